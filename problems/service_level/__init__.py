"""Facility location based on service level (Ahmadi-Javid and Davoudpour)."""

from sitecraft.problems.service_level.problem import ServiceLevelProblem

__all__ = ["ServiceLevelProblem"]
