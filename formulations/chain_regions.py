"""Equations (6) to (8) of Gaspars-Wieloch as a multiple-choice knapsack."""

import pyomo.environ as pyo

from sitecraft.formulations.chain import finish, typical_size
from sitecraft.formulations.selection import add_selection
from sitecraft.problems.chain import joined
from sitecraft.problems.chain_regions import ChainRegionsProblem


def formulate(problem: ChainRegionsProblem) -> pyo.ConcreteModel:
    """`combination[sites]` is 1 for the one that its region opens.

    Every listed combination has a variable, and not just the best of each size, so that a
    constraint of the user's own on `open` finds the best that is left.
    """
    model = pyo.ConcreteModel(problem.model)
    selection = problem.selection
    add_selection(model, selection)
    names = {c: joined(selection, c) for choices in problem.choices for c in choices if c}
    model.combination = pyo.Var(list(names.values()), domain=pyo.Binary)

    model.one_combination = pyo.ConstraintList()
    for choices in problem.choices:
        if any(choices):
            model.one_combination.add(sum(model.combination[names[c]] for c in choices if c) <= 1)

    holding: dict[str, list[pyo.Var]] = {site: [] for site in model.sites}
    for combination, name in names.items():
        for site in combination:
            holding[selection.ids[site]].append(model.combination[name])
    model.opens = pyo.Constraint(model.sites, rule=lambda m, s: m.open[s] == sum(holding[s]))

    unit = typical_size(map(problem.profit, names))
    profit = sum(problem.profit(c) / unit * model.combination[name] for c, name in names.items())
    return finish(model, problem, profit, unit)
