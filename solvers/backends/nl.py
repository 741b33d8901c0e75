"""Pyomo models out as AMPL .nl files, and solvers' values back in."""

import math
from collections.abc import Sequence
from pathlib import Path

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter


def write_nl(model: pyo.ConcreteModel, path: Path) -> list[pyo.Var]:
    """Returns the variables in the file's order."""
    with path.open("w", encoding="utf-8", newline="") as file:
        # Presolve and scaling would change what the values mean. Named expressions are written
        # in place because casadi's reader mishandles them.
        written = NLWriter().write(
            model, file, linear_presolve=False, scale_model=False, export_defined_variables=False
        )
    return list(written.variables)


def load_values(variables: Sequence[pyo.Var], values: Sequence[float] | None) -> bool:
    """Returns whether there was a finite value for each variable."""
    if values is None or len(values) != len(variables) or not all(map(math.isfinite, values)):
        return False
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(float(value), skip_validation=True)
    return True
