"""The variables and rules that all site models share."""

from typing import cast

import numpy as np
import pyomo.environ as pyo

from sitecraft.problems.plans import Plan, SitePlan
from sitecraft.problems.selection import Selection


def add_selection(model: pyo.ConcreteModel, selection: Selection) -> None:
    """Add `sites`, the binary `open[site]` for each that may open, and `count`."""
    allowed = np.flatnonzero(selection.allowed)
    model.sites = pyo.Set(initialize=[selection.ids[site] for site in allowed])
    model.open = pyo.Var(model.sites, domain=pyo.Binary)
    for site in np.flatnonzero(selection.required):
        model.open[selection.ids[site]].setlb(1)
    if selection.facilities is not None and len(allowed):
        model.count = pyo.Constraint(expr=sum(model.open.values()) == selection.facilities)


def is_chosen(variable: pyo.Var) -> bool:
    """Whether a binary is 1. One that is in no constraint has no value, and takes its least."""
    return bool((variable.lb if variable.value is None else variable.value) > 0.5)


def read_selection(model: pyo.ConcreteModel, selection: Selection) -> SitePlan:
    return selection.plan(
        selection.numbers[site] for site in model.sites if is_chosen(model.open[site])
    )


def assign_selection(model: pyo.ConcreteModel, plan: Plan) -> None:
    """Put a plan into the model's variables, as a start."""
    opened = set(cast(SitePlan, plan).ids)
    for site in model.sites:
        model.open[site].value = int(site in opened)
