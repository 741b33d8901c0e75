"""Degenerate problems whose optimum is known."""

import math

import numpy as np
import pytest

import sitecraft as sc
from tests.samples.service_level import optimum


def proven(radius, rows, gap=0):
    demand = [{"id": number, **row} for number, row in enumerate(rows)]
    result = sc.solve(sc.ServiceLevelProblem(demand=demand, radius=radius), gap=gap, time_limit=20)
    assert result.status == "optimal"
    return result


def point(x, y, **more):
    return {"x": x, "y": y, **more}


def box(west, south, east, north, **more):
    return {"xmin": west, "ymin": south, "xmax": east, "ymax": north, **more}


@pytest.mark.parametrize("shift", [0, 0.1, 4_321_987.6])
def test_tangent_circles_meet_at_one_point(shift):
    result = proven(0.5, [point(shift, shift), point(shift + 0.6, shift + 0.8), point(9, 0)])
    assert result.objective == 2
    assert (result.plan.x, result.plan.y) == pytest.approx((shift + 0.3, shift + 0.4), abs=1e-4)


def test_circles_that_nearly_touch_do_not_meet():
    assert proven(0.5, [point(0, 0), point(0.6, 0.8 + 1e-7)]).objective == 1


def test_many_circles_through_one_point_all_count():
    angles = np.arange(17) * 2 * math.pi / 17
    assert proven(3, [point(3 * math.cos(a), 3 * math.sin(a)) for a in angles]).objective == 17


def test_a_lattice_full_of_ties():
    lattice = [point(x, y, id=f"{x} {y}") for x in range(9) for y in range(9)]
    problem = sc.ServiceLevelProblem(demand=lattice, radius=2.5)
    assert proven(2.5, lattice).objective == optimum(problem)[0]


def test_zero_radius_picks_exactly_the_heaviest_coincident_place():
    rows = [point(0.1, 0.7), point(0.1, 0.7), point(3, 3, weight=1.5), box(0, 0, 5, 5, weight=9)]
    result = proven(0, [{"weight": 1} | row for row in rows])
    assert (result.objective, result.plan.x, result.plan.y) == (2, 0.1, 0.7)
    assert proven(0, [point(0, 0), point(0, 0), point(1, 3)]).plan.to_dict() == point(0, 0)


def test_nothing_to_gain_is_optimal_at_zero():
    assert proven(0, [box(0, 0, 5, 5), point(1, 1, sd_x=1, sd_y=1)]).objective == 0
    assert proven(1, [point(0, 0, weight=0)]).objective == 0


def test_a_radius_that_covers_everything():
    assert proven(1e9, [box(0, 0, 5, 5), point(9, 9), point(1, 1, sd_x=1, sd_y=2)]).objective == 3


def test_the_plan_for_points_is_well_inside_their_discs():
    result = proven(2, [point(0, 0), point(3, 0), point(20, 9)])
    assert (result.plan.x, result.plan.y) == pytest.approx((1.5, 0), abs=1e-5)


TILES = [box(x / 10, y / 10, (x + 1) / 10, (y + 1) / 10) for x in range(30) for y in range(30)]


@pytest.mark.parametrize(
    ("radius", "rows", "expected"),
    [
        (1, [box(0, 0, 1000, 1000)], math.pi / 1e6),
        (1, [box(0, 0, 100, 100), box(50, 50, 150, 150), box(100, 0, 300, 40)], 2 * math.pi / 1e4),
        (0.25, TILES, math.pi * 0.25**2 * 100),
        (1, [box(0, 0, 0, 1e5)], 2e-5),
        (1, [box(0, 0, 1e4, 0), box(0, 1.2, 1e4, 1.2)], 4 * 0.8 / 1e4),
        (1, [box(0, 0, 10, 10), point(10, 5)], 1 + math.pi / 100),
    ],
    ids=["plateau", "overlap", "tiles", "ridge", "two ridges", "a point at a plateau's edge"],
)
def test_plateaus_and_ridges_close_in_few_cells(radius, rows, expected):
    result = proven(radius, rows, gap=1e-7)
    assert result.objective == pytest.approx(expected, rel=1e-7)
    assert result.details["nodes"] < 100_000


def test_a_point_holds_the_facility_on_its_circle_against_a_normal():
    result = proven(1, [point(0, 0), point(1.8, 2.4, sd_x=1, sd_y=1)], gap=1e-8)
    assert (result.plan.x, result.plan.y) == pytest.approx((0.6, 0.8), abs=1e-3)


def test_coordinates_in_the_millions_change_nothing():
    rows = np.random.default_rng(0).integers(0, 20, (12, 2))
    near, far = (
        proven(4, [box(*row + shift, *row + shift + 3) for row in rows]) for shift in (0, 7e6)
    )
    assert far.objective == pytest.approx(near.objective, rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_points_are_exact_whatever_the_gap(seed):
    problem = sc.generate("service-level", points=60, shape="point", seed=seed)
    result = sc.solve(problem, gap=0.5)
    assert result.objective == result.bound == optimum(problem)[0]
