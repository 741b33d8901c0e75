"""Elastic, size-attracted, gravity-type demand (Bigotte and Antunes)."""

from sitecraft.problems.gravity.problem import GravityProblem

__all__ = ["GravityProblem"]
