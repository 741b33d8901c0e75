import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sitecraft as sc
from sitecraft.models import GENERAL_SOLVERS, MODELS
from tests.conformance import SAMPLES, check, optimum

PAIRS = [(model, method) for model in SAMPLES for method in MODELS[model].methods]
OWN = [pair for pair in PAIRS if pair[1] not in GENERAL_SOLVERS]
GENERAL = [pair for pair in PAIRS if pair[1] in GENERAL_SOLVERS]


@pytest.mark.parametrize(("model", "method"), OWN)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), extreme=st.booleans())
def test_our_methods_agree_with_the_independent_optimum(model, method, seed, extreme):
    problem = SAMPLES[model].random_problem(seed, extreme=extreme)
    check(problem, method, optimum(problem))


@pytest.mark.parametrize(("model", "method"), GENERAL)
def test_general_solvers_agree_with_the_independent_optimum(model, method):
    problems = [SAMPLES[model].random_problem(seed) for seed in range(6)]
    results = [check(problem, method, optimum(problem)) for problem in problems]
    assert any(result and result.solver and result.plan for result in results)


@pytest.mark.parametrize(("model", "method"), OWN)
def test_a_seed_repeats_on_any_number_of_threads(model, method):
    compared = 0
    for seed in range(8):
        problem = SAMPLES[model].random_problem(seed)
        try:
            one, two = (sc.solve(problem, method=method, seed=7, threads=n) for n in (1, 2))
        except sc.UnsupportedError:
            continue
        assert one.plan == two.plan
        compared += one.plan is not None
    assert compared


@pytest.mark.parametrize("model", SAMPLES)
def test_a_result_survives_strict_json(model):
    for seed in range(10):
        result = sc.solve(SAMPLES[model].random_problem(seed))
        text = json.dumps(result.to_dict(), allow_nan=False)
        assert sc.Result.from_dict(json.loads(text)) == result


@pytest.mark.parametrize("model", SAMPLES)
def test_with_no_time_what_is_returned_is_still_true(model):
    for seed in range(10):
        problem = SAMPLES[model].random_problem(seed)
        result, limits = sc.solve(problem, time_limit=0), optimum(problem)
        if limits is None:
            assert result.plan is None
        else:
            assert result.status != "infeasible"
            assert result.bound is None or result.bound >= limits[0] - 1e-9 * abs(limits[0])


@pytest.mark.parametrize("model", SAMPLES)
def test_reference_cases_are_proven(model, shared):
    folders = sorted((shared / "cases").glob(f"{model}-*"))
    assert folders
    for folder in folders:
        result = sc.solve(sc.read(folder / "problem.toml"), gap=1e-6)
        expected = json.loads((folder / "expected.json").read_text())["objective"]
        assert result.status == "optimal", folder.name
        assert result.objective == pytest.approx(expected, rel=1e-6), folder.name
