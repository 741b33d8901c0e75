"""`compare`: several methods on one problem, each measured against the best bound."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from sitecraft.models import find_model
from sitecraft.problems.errors import MissingDependencyError, UnsupportedError, refuse_unknown
from sitecraft.problems.problem import Problem, require_problem
from sitecraft.result import Progress, relative_gap
from sitecraft.solving import solve

COLUMNS = ("method", "status", "stopped_by", "objective", "bound", "gap", "seconds", "message")


def compare(
    problem: Problem,
    *,
    methods: Sequence[str] | None = None,
    time_limit: float | None = 60,
    gap: float = 1e-4,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> pd.DataFrame:
    """A row a method. `gap` is to the best bound that any of them proved.

    `time_limit` is for each. A method that does not apply, or whose solver is missing, has the
    status 'skipped' and a message. Ctrl-C returns the rows so far.
    """
    require_problem(problem)
    known = find_model(problem.model).methods
    refuse_unknown(methods or (), known, f"{problem.model} method")
    rows: list[dict[str, Any]] = []
    for method in methods or known:
        try:
            result = solve(
                problem, method=method, time_limit=time_limit, gap=gap, seed=seed, progress=progress
            )
        except (UnsupportedError, MissingDependencyError) as refusal:
            rows.append({"method": method, "status": "skipped", "message": str(refusal)})
            continue
        rows.append({column: getattr(result, column) for column in COLUMNS})
        if result.stopped_by == "interrupt":
            break

    best = max((row["objective"] for row in rows if row.get("objective") is not None), default=None)
    bounds = [row["bound"] for row in rows if row.get("bound") is not None]
    # One method's bound may be beaten by another's plan, if only within a solver's tolerance.
    bound = None if best is None or not bounds else max(best, min(bounds))
    for row in rows:
        row["gap"] = relative_gap(row.get("objective"), bound)
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.astype(dict.fromkeys(("objective", "bound", "gap", "seconds"), float))
