"""The gravity model on SCIP, which is global, and Bonmin, which on this model is local."""

from sitecraft.formulations.gravity import formulate
from sitecraft.heuristics.gravity import search
from sitecraft.solvers.general import GeneralMethods

_METHODS = GeneralMethods(formulate, search)
scip, bonmin = _METHODS.scip, _METHODS.bonmin
