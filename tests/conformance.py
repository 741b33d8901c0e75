"""What every method owes on every model. A model joins with a file in `tests/samples`.

That file gives `random_problem(seed, *, extreme=False)`. A model that cannot be enumerated also
gives `optimum(problem)`: a lower and an upper limit on it, worked out independently. It may give
`LOCAL`, the proving methods that need not close the gap on it.
"""

import math
from importlib import import_module
from pathlib import Path

import sitecraft as sc
from sitecraft.models import GENERAL_SOLVERS, MODELS

SAMPLES = {
    path.stem.replace("_", "-"): import_module(f"tests.samples.{path.stem}")
    for path in sorted(Path(__file__).with_name("samples").glob("*.py"))
}
GAP = 1e-6


def optimum(problem):
    """Limits on the optimum, or None if there is no plan."""
    samples = SAMPLES[problem.model]
    if hasattr(samples, "optimum"):
        return samples.optimum(problem)
    values = [value for value, broken in map(problem.assess, problem.plans()) if not broken]
    return (max(values), max(values)) if values else None


def check(problem, method, limits):
    """Assert everything a result promises. Returns it, or None if the method refused."""
    general = method in GENERAL_SOLVERS
    gap = 1e-4 if general else GAP
    try:
        result = sc.solve(problem, method=method, gap=gap, seed=3, time_limit=120)
    except sc.UnsupportedError as refusal:
        assert method != "auto" and method in str(refusal)
        return None
    must_prove = method in MODELS[problem.model].proving and method not in getattr(
        SAMPLES[problem.model], "LOCAL", ()
    )
    assert result.stopped_by in ("proof", "search_end"), result
    assert general or "discarded_bound" not in result.details, result
    if limits is None:
        assert result.plan is None
        assert result.status == "infeasible" or not must_prove, result
        assert result.message
        return result

    low, high = limits
    slack = (1e-6 if general else 1e-9) * max(abs(low), abs(high))
    assert result.status != "infeasible", result
    assert result.status == "optimal" or not must_prove, result
    if result.bound is not None:
        assert result.bound >= low - slack, result
    if result.plan is not None:
        evaluation = sc.evaluate(problem, result.plan)
        assert evaluation.feasible
        assert math.isclose(evaluation.objective, result.objective, rel_tol=1e-12)
        assert result.objective <= high + slack, result
        check_statuses(problem, result.plan)
    if result.status == "optimal":
        assert result.gap <= gap
        assert result.objective >= low - gap * abs(result.objective) - slack, result
    return result


def check_statuses(problem, plan):
    if selection := getattr(problem, "selection", None):
        status = dict(zip(selection.ids, selection.statuses, strict=True))
        assert {status[site] for site in plan.ids} <= {"candidate", "required"}
        assert {site for site in status if status[site] == "required"} <= set(plan.ids)
        assert selection.facilities in (None, len(plan.ids))
