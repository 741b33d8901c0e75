"""Small solved problems for the tests of output."""

from functools import cache
from pathlib import Path

import sitecraft as sc

TEMPLATES = Path(sc.__file__).parent / "templates"
MODELS = sorted(path.parent.name for path in TEMPLATES.glob("*/problem.toml"))
AWKWARD = ("=1+1", "</script><b>St. Émile</b>", "_$x^$ & 'y'", "007")


def town(ids=("north", "south", "ours", "rival"), **changes):
    """Two candidates, a site of ours and a competitor, each beside one demand point."""
    places = {"lat": [50.1, 49.9, 50.0, 50.0], "lon": [8.0, 8.0, 7.8, 8.2]}
    return sc.CompetitiveProblem(
        demand={"id": [f"near {site}" for site in ids], "weight": [400, 300, 200, 100]}
        | {"lat": [lat - 0.03 for lat in places["lat"]], "lon": places["lon"]},
        sites={"id": ids, "status": ["candidate", "candidate", "existing", "competitor"]} | places,
        **{"facilities": 2, "beta": 2, "elasticity": 30} | changes,
    )


def solved(problem):
    return problem, sc.solve(problem, method="enumerate")


@cache
def solved_template(model):
    problem = sc.read(TEMPLATES / model / "problem.toml")
    return problem, sc.solve(problem, threads=1)
