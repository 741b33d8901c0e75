import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Polygon
from typer.testing import CliRunner

import sitecraft as sc
from sitecraft.cli.app import app
from tests.conformance import optimum

EXAMPLES = Path(__file__).parents[2] / "examples"
PROFITS = {"area": ["k"] * 2, "site": ["a", "b"], "profit": [7, 6]}
BOTH = [("k", "a+b", "a", 0.75), ("k", "b+a", "b", 0.5)]


def markets(shares=(), profits=PROFITS, **arguments):
    shares = pd.DataFrame(list(shares), columns=["area", "open", "site", "share"])
    return sc.ChainMarketsProblem(profits=profits, shares=shares, **arguments)


def crowd(sites, rule, shares=(), facilities=3):
    """Four areas that every site covers."""
    rng = np.random.default_rng(1)
    profits = {
        "area": np.repeat(list("klmn"), sites),
        "site": [f"s{site}" for site in range(sites)] * 4,
        "profit": rng.uniform(-2, 9, 4 * sites),
        "pull": rng.uniform(1, 9, 4 * sites),
    }
    return markets(shares, profits, rule=rule, facilities=facilities)


def test_the_papers_equation_26():
    problem = markets(BOTH)
    plans = [], ["a"], ["b"], ["a", "b"]
    assert [sc.evaluate(problem, plan).objective for plan in plans] == [0, 7, 6, 8.25]
    assert sc.evaluate(problem, ["a", "b"]).sites["taken_by_others"].tolist() == [1.75, 3]
    result = sc.solve(problem)
    assert (result.status, result.objective) == ("optimal", 8.25)


def test_a_missing_pattern_is_named_unless_no_plan_can_bring_it_about():
    missing = r"area 'k' has no shares for the open sites a\+b"
    with pytest.raises(sc.InputError, match=missing):
        markets()
    assert sc.solve(markets(sites={"id": ["a"], "status": ["forbidden"]})).objective == 6
    assert sc.solve(markets(facilities=1)).objective == 7
    with pytest.raises(sc.InputError, match=missing):
        sc.evaluate(markets(facilities=1), ["a", "b"])


@pytest.mark.parametrize(
    ("rule", "pull", "expected"),
    [
        ("voronoi", {}, 7),
        ("voronoi", {"pull": [1, 3]}, 6),
        ("voronoi", {"pull": [2, 2]}, 7),
        ("proportional", {}, 85 / 13),
        ("proportional", {"pull": [1, 3]}, 6.25),
    ],
)
def test_a_rule_gives_the_shares_that_are_not_listed(rule, pull, expected):
    by_rule, listed = (markets(shares, PROFITS | pull, rule=rule) for shares in ((), BOTH))
    assert sc.evaluate(by_rule, ["a", "b"]).objective == pytest.approx(expected)
    assert sc.evaluate(listed, ["a", "b"]).objective == 8.25


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        (BOTH[:1], "row 0, column 'open': this pattern has no share for b"),
        ([*BOTH, BOTH[0]], "row 2, column 'site': a already has a share"),
        ([("k", "a+c", "a", 1)], "'c' is not a site"),
        ([("k", "a", "b", 1)], "b is not among this row's open sites"),
        ([("k", "a", "a", 0.5)], "open alone keeps all"),
        ([("k", "a+b", "a", 75)], "column 'share'"),
        ([("x", "a+b", "a", 1)], "column 'area'"),
    ],
)
def test_a_bad_share_is_named(shares, message):
    with pytest.raises(sc.InputError, match=message):
        markets(shares)


@pytest.mark.parametrize("rule", ["voronoi", "proportional"])
def test_forty_sites_in_one_area_are_never_expanded(rule):
    problem = crowd(40, rule, facilities=2)
    assert sc.formulate(problem).nvariables() <= 40 + 4 * 41
    assert problem.built()["shares"].empty
    result = sc.solve(problem, gap=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(problem)[0])


@pytest.mark.parametrize("rule", ["voronoi", "proportional"])
@pytest.mark.parametrize("share", [0, 1])
def test_the_milp_states_a_rule_and_its_exceptions(rule, share):
    best = sc.solve(crowd(8, rule))
    listed = [(area, "+".join(best.plan.ids), s, share) for area in "kl" for s in best.plan.ids]
    problem = crowd(8, rule, listed)
    result = sc.solve(problem, method="highs", heuristic=False)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(problem)[0])
    assert result.objective != pytest.approx(best.objective)


def test_the_builder_draws_a_weighted_voronoi_diagram():
    problem = sc.ChainMarketsProblem(
        demand={"x": [1, 1.2, 2, 3, 12], "y": [0] * 5, "weight": [4, 6, 10, 10, 10]},
        sites={"id": ["small", "large"], "x": [0, 5], "y": [0, 0], "attractiveness": [1, 2]},
        range=5,
        hexagon_width=1,
    )
    areas = sc.evaluate(problem, ["small", "large"]).demand
    assert areas["x"].tolist() == [1, 2, 3, 12]
    # The second hexagon is nearer the small site, but 2 / 3 outpulls 1 / 2.
    assert areas["main_site"].fillna("").tolist() == ["small", "large", "large", ""]
    assert areas["profit"].tolist() == pytest.approx([8, 4, 6, 0])
    shared = sc.evaluate(problem.replace(rule="proportional"), ["small", "large"]).demand
    assert shared["profit"][0] == pytest.approx(8 * 2 / 3 + 2 * 1 / 3)


@pytest.mark.parametrize("columns", [("x", "y"), ("lon", "lat")])
def test_each_point_is_counted_in_the_hexagon_that_holds_it(columns):
    points = np.random.default_rng(0).uniform([-1, 50], [1, 52], (300, 2))
    width = 0.4 if "x" in columns else 40
    problem = sc.ChainMarketsProblem(
        demand=dict(zip(columns, points.T, strict=True)),
        sites={"id": ["a"], columns[0]: [0], columns[1]: [51]},
        range=3 * width,
        hexagon_width=width,
    )
    outlines = problem.overlay(sc.solve(problem).plan).outlines
    inside = [Polygon(outline).contains_points(points).sum() for outline in outlines]
    assert inside == sc.evaluate(problem, ["a"]).demand["weight"].tolist()


def test_ranges_on_the_globe_are_kilometres():
    problem = sc.ChainMarketsProblem(
        demand={"lat": [60], "lon": [10]}, sites={"id": ["a"], "lat": [61], "lon": [10]}, range=200
    )
    degree = 6371.0088 * math.pi / 180
    assert sc.evaluate(problem, ["a"]).objective == pytest.approx(1 - degree / 200)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"range": None}, "range of coverage in exactly one way"),
        ({"range": 0.5, "hexagon_width": 0.1}, "no range reaches any demand"),
        ({"profits": PROFITS}, "'demand' is for building"),
        ({"sites": None}, "needs the table 'profits'"),
        ({"sites": {"id": ["a"]}}, "no positions"),
        ({"sites": {"id": ["a"], "lat": [0], "lon": [0]}}, "Use one kind"),
        ({"sites": {"id": ["a+b"], "x": [0], "y": [0]}}, "Rename the site"),
        ({"hexagon_width": 1e-20}, "too fine"),
    ],
)
def test_the_builder_refuses_what_it_cannot_use(change, message):
    arguments = {"demand": {"x": [1], "y": [1]}, "sites": {"id": ["a"], "x": [0], "y": [0]}}
    with pytest.raises(sc.InputError, match=message):
        sc.ChainMarketsProblem(**arguments | {"range": 5} | change)


@pytest.mark.parametrize("rule", ["voronoi", "proportional"])
def test_the_built_tables_state_the_same_problem(rule):
    problem = sc.generate("chain-markets", hexagons=60, sites=10, overlap=4, rule=rule)
    tables = sc.evaluate(problem, []).tables
    assert len(tables["shares"])
    restated = sc.ChainMarketsProblem(**tables, rule=rule)
    for seed in range(10):
        plan = [f"s{site}" for site in np.random.default_rng(seed).permutation(10)[:6]]
        expected = sc.evaluate(problem, plan).objective
        assert sc.evaluate(restated, plan).objective == pytest.approx(expected, rel=1e-12)


def test_the_tables_command_writes_a_problem_to_edit_and_solve(tmp_path):
    example = EXAMPLES / "chain-markets"
    command = ["tables", str(example), str(tmp_path)]
    assert CliRunner().invoke(app, command).exit_code == 0
    original, written = sc.read(example), sc.read(tmp_path)
    plan = original.selection.ids[:12]
    before = sc.evaluate(written, plan)
    assert before.feasible
    assert before.objective == pytest.approx(sc.evaluate(original, plan).objective, rel=1e-12)

    profits = pd.read_csv(tmp_path / "profits.csv")
    profits.assign(profit=2 * profits["profit"]).to_csv(tmp_path / "profits.csv", index=False)
    assert "already has" in str(CliRunner().invoke(app, command).exception)
    assert sc.evaluate(sc.read(tmp_path), plan).objective == pytest.approx(2 * before.objective)


def test_the_tables_command_refuses_a_model_that_builds_none(tmp_path):
    result = CliRunner().invoke(app, ["tables", str(EXAMPLES / "chain-regions"), str(tmp_path)])
    assert "builds no tables" in str(result.exception)
    assert not any(tmp_path.iterdir())
