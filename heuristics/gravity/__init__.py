"""Plans for the gravity model: the paper's two heuristics, and our search."""

from sitecraft.heuristics.gravity.iterated import search
from sitecraft.heuristics.gravity.paper import add_interchange, annealing

__all__ = ["add_interchange", "annealing", "search"]
