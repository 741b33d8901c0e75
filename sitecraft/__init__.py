"""Where to put facilities, with a proof of how good the answer is.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command line answers at once.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sitecraft.files.problem_file import read as read
    from sitecraft.modelling import evaluate as evaluate
    from sitecraft.modelling import formulate as formulate
    from sitecraft.modelling import generate as generate
    from sitecraft.solving import solve as solve

_HOMES = {
    "read": "files.problem_file",
    "solve": "solving",
    "evaluate": "modelling",
    "formulate": "modelling",
    "generate": "modelling",
    "compare": "comparing",
    "sweep": "sweeping",
    "calibrate": "calibrating",
    "plot": "report.figure",
    "write": "files.output",
    "Result": "result",
    "Progress": "result",
    "Evaluation": "problems.evaluation",
    "Problem": "problems.problem",
    "CompetitiveProblem": "problems.competitive",
    "ServiceLevelProblem": "problems.service_level",
    "GravityProblem": "problems.gravity",
    "ChainRegionsProblem": "problems.chain_regions",
    "ChainTerritoryProblem": "problems.chain_territory",
    "ChainMarketsProblem": "problems.chain_markets",
    "SitecraftError": "problems.errors",
    "InputError": "problems.errors",
    "UnsupportedError": "problems.errors",
    "MissingDependencyError": "problems.errors",
}
__all__ = list(_HOMES)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
