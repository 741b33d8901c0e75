"""The markets model on the general solvers."""

from sitecraft.formulations.chain_markets import formulate
from sitecraft.formulations.selection import assign_selection
from sitecraft.heuristics.chain_markets import search
from sitecraft.solvers.general import GeneralMethods

_METHODS = GeneralMethods(formulate, search, assign_selection)
highs, scip, bonmin = _METHODS.highs, _METHODS.scip, _METHODS.bonmin
