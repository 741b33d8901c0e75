"""What the Pyomo models of a chain's profit share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sitecraft.formulations.reading import attach_reading
from sitecraft.formulations.selection import read_selection
from sitecraft.problems.chain import ChainProblem


def typical_size(profits: Iterable[float]) -> float:
    """A unit of profit that puts a model's coefficients near 1, whatever the currency."""
    sizes = [abs(profit) for profit in profits if profit]
    return float(np.median(sizes)) if sizes else 1.0


def finish(
    model: pyo.ConcreteModel, problem: ChainProblem, profit: Any, unit: float, convex: bool = True
) -> pyo.ConcreteModel:
    """Maximise `profit`, which is in units of `unit`."""
    model.objective = pyo.Objective(expr=profit, sense=pyo.maximize)
    return attach_reading(
        model, problem, lambda m: read_selection(m, problem.selection), unit=unit, convex=convex
    )
