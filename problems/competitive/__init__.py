"""Competitive location and design (Levanova and Gnusarev, 2018)."""

from sitecraft.problems.competitive.problem import CompetitiveProblem

__all__ = ["CompetitiveProblem"]
