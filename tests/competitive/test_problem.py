import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sitecraft as sc
from tests.samples.competitive import random_problem


def town(**changes):
    arguments = {
        "demand": {"id": ["a", "b"], "x": [0, 4], "y": [0, 0], "weight": [10, 30]},
        "sites": {
            "id": ["west", "east", "ours", "rival"],
            "x": [0, 4, 1, 3],
            "y": [0, 0, 0, 0],
            "status": ["candidate", "candidate", "existing", "competitor"],
            "attractiveness": [None, None, 2, 4],
        },
        "designs": {"design": ["small", "big"], "attractiveness": [1, 5], "cost": [1.4, 3]},
        "beta": 2,
        "elasticity": 0.5,
    }
    return sc.CompetitiveProblem(**arguments | changes)


def test_the_objective_is_equation_one_worked_by_hand():
    ours = [5 / 25 + 2 / 4, 5 / 1 + 2 / 16]
    theirs = [4 / 16, 4 / 4]
    expected = sum(
        w * (1 - math.exp(-0.5 * (u + c))) * u / (u + c)
        for w, u, c in zip((10, 30), ours, theirs, strict=True)
    )
    assert sc.evaluate(town(), {"east": "big"}).objective == pytest.approx(expected, rel=1e-13)


def test_without_elasticity_or_competitors_any_reach_wins_the_whole_customer():
    problem = sc.CompetitiveProblem(
        demand={"id": ["near", "far", "cut off"], "weight": [1, 2, 4]},
        sites={"id": ["s", "t"]},
        distances=np.array([[1, 1], [5000, np.nan], [np.nan, 1]]),
        decay="exponential",
        beta=10,
        facilities=1,
    )
    assert sc.evaluate(problem, ["s"]).objective == pytest.approx(3)
    assert sc.evaluate(problem, []).objective == 0
    assert sc.solve(problem).objective == pytest.approx(5)


def test_shares_hold_when_every_utility_underflows():
    problem = sc.CompetitiveProblem(
        demand={"id": ["a"]},
        sites={"id": ["s", "rival"], "status": ["candidate", "competitor"]},
        distances=np.array([[1000, 1000 + math.log(3)]]),
        decay="exponential",
        beta=1,
    )
    assert sc.solve(problem).objective == pytest.approx(0.75)


def test_zero_distance_with_zero_offset_names_the_pair_and_the_remedy():
    with pytest.raises(sc.InputError, match=r"'west'.*'a'.*distance_offset"):
        town(distance_offset=0)


def test_great_circle_distances_are_in_kilometres():
    problem = sc.CompetitiveProblem(
        demand={"id": ["equator"], "lat": [0], "lon": [10]},
        sites={"id": ["north"], "lat": [1], "lon": [10]},
        beta=1,
    )
    assert problem.distances.rows(np.array([0]))[0, 0] == pytest.approx(111.195, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"facilities": 2, "budget": 2.5}, "2 facilities cost at least 2.8; the budget is 2.5"),
        ({"facilities": 3}, "facilities is 3, but only 2 sites may open"),
    ],
)
def test_an_infeasible_problem_says_why(changes, reason):
    result = sc.solve(town(**changes))
    assert (result.status, result.stopped_by, result.plan) == ("infeasible", "proof", None)
    assert reason in result.message


def test_costs_that_add_up_to_the_budget_fit_it_despite_rounding():
    designs = {"site": ["west", "east"], "design": "d", "attractiveness": 1, "cost": [0.1, 0.2]}
    assert sc.solve(town(designs=designs, facilities=2, budget=0.3)).status == "optimal"


def test_evaluate_lists_each_broken_rule():
    evaluation = sc.evaluate(town(facilities=1, budget=4), {"west": "big", "east": "small"})
    assert evaluation.violations == (
        "the plan opens 2 sites; facilities is 1",
        "the plan costs 4.4; the budget is 4",
    )


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"wset": "big"}, "Did you mean 'west'"),
        ({"west": "huge"}, "unknown design 'huge'"),
        (["west"], "no design"),
        (["rival"], "competitor"),
        ([("west", "big"), ("west", "small")], "twice"),
        ({"x": 1, "y": 2}, "is a point"),
    ],
)
def test_a_plan_that_is_not_this_problems_is_an_error(plan, words):
    with pytest.raises(sc.InputError, match=words):
        sc.evaluate(town(), plan)


@given(st.integers(0, 10**6), st.booleans())
def test_the_tables_and_the_sources_add_up_to_the_objective(seed, extreme):
    problem = random_problem(seed, extreme=extreme)
    if (plan := sc.solve(problem, method="greedy").plan) is None:
        return
    evaluation = sc.evaluate(problem, plan)
    by_role = evaluation.sites.groupby("role")["captured"].sum()
    noise = {"abs": 1e-9 * by_role.sum() + 1e-300}
    new = by_role.get("new", 0)
    assert new + by_role.get("existing", 0) == pytest.approx(evaluation.objective, **noise)
    assert evaluation.demand["captured"].sum() == pytest.approx(evaluation.objective, **noise)
    assert sum(evaluation.sources.values()) == pytest.approx(new, **noise)


@pytest.mark.parametrize("unit", [1e-6, 1e3, 1e9])
def test_changing_the_unit_of_distance_does_not_change_the_plan(unit):
    rng = np.random.default_rng(0)
    distances = rng.uniform(0, 20, (30, 12))

    def solved(unit):
        return sc.solve(
            sc.CompetitiveProblem(
                demand={"id": range(30)},
                sites={"id": range(12), "status": ["competitor"] * 2 + ["candidate"] * 10},
                distances=distances * unit,
                distance_offset=unit,
                elasticity=3 * unit**2,
                beta=2,
                facilities=3,
            )
        )

    assert solved(unit).plan == solved(1).plan
    assert solved(unit).objective == pytest.approx(solved(1).objective, rel=1e-10)


def test_a_problem_cannot_be_changed_even_through_its_inputs():
    demand = pd.DataFrame({"id": ["a", "b"], "x": [0, 4], "y": [0, 0], "weight": [10, 30]})
    problem = town(demand=demand)
    demand.loc[0, "weight"] = 999
    for copy in (problem, problem.replace(budget=3), pickle.loads(pickle.dumps(problem))):
        assert copy.weights.tolist() == [10, 30]
        with pytest.raises(ValueError, match="read-only"):
            copy.weights[0] = 1
        with pytest.raises(AttributeError, match="replace"):
            copy.budget = 5


@pytest.mark.parametrize("distance", [530, 600])
def test_a_market_worth_less_than_1e_minus_200_is_still_solved(distance):
    problem = sc.CompetitiveProblem(
        demand={"id": ["a"]},
        sites={"id": ["far", "near"]},
        distances=np.array([[distance + 1, distance]]),
        decay="exponential",
        beta=1,
        elasticity=1,
        facilities=1,
    )
    result = sc.solve(problem)
    assert (result.status, result.plan.ids) == ("optimal", ("near",))
    assert result.objective == pytest.approx(math.exp(-distance), rel=1e-9, abs=0)
