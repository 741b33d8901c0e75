"""One call of a method: its deadline, its random numbers, and what it has found and proven."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from sitecraft.heuristics.deadline import Deadline
from sitecraft.problems.plans import Plan
from sitecraft.problems.problem import Problem

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

ROUNDING = 1e-9
"""A relative gap this small is rounding, and counts as closed whatever gap was asked for."""
BOUND_TOLERANCE = 1e-6
"""A bound further than this below a known plan is a fault: the general solvers' own tolerance."""

log = logging.getLogger(__name__)


class Run(Deadline):
    """A method is `method(problem, run, *, options)`, and reports only through its run.

    It offers plans as it finds them and bounds as it proves them, and returns soon after
    `halted` turns true. Nothing it says of a plan is trusted: the problem judges each one.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        time_limit: float = math.inf,
        gap: float = 1e-4,
        seed: int = 0,
        threads: int = 1,
    ) -> None:
        super().__init__(time_limit)
        self.problem = problem
        self.gap = gap
        self.threads = threads
        self.rng = np.random.default_rng(seed)
        self.plan: Plan | None = None
        self.objective = -math.inf
        self.infeasibility: str | None = None
        self.notes: list[str] = []
        """Sentences for the user about this result."""
        self.details: dict[str, Any] = {}
        """Figures of the method's own, fit for JSON."""
        self.solver: dict[str, str] | None = None
        self._bounds: list[float] = []

    def offer(self, plan: Plan) -> float:
        """Keep the plan if it is feasible and the best so far. Returns its value, or -inf."""
        objective, violations = self.problem.assess(plan)
        if violations or not math.isfinite(objective):
            return -math.inf
        if objective > self.objective:
            self.plan, self.objective = plan, float(objective)
            self._discard_beaten_bounds()
        return objective

    def prove(self, bound: float) -> None:
        """Record that no feasible plan of the true problem is worth more than `bound`."""
        if math.isfinite(bound):
            self._bounds.append(float(bound))
            self._discard_beaten_bounds()

    def prove_infeasible(self, reason: str) -> None:
        """Record that no plan exists, and why, in the user's terms."""
        self.infeasibility = reason

    @property
    def bound(self) -> float:
        return max(min(self._bounds, default=math.inf), self.objective)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound is at most this need not be explored."""
        if self.plan is None:
            return -math.inf
        return self.objective + self.margin * abs(self.objective)

    @property
    def margin(self) -> float:
        """Just inside the gap, so that the final gap, with its own rounding, is within it."""
        return 0.999 * max(self.gap, ROUNDING)

    @property
    def closed(self) -> bool:
        """Whether the best plan is proven within the gap."""
        allowed = max(self.gap, ROUNDING) * abs(self.objective)
        return self.plan is not None and self.bound - self.objective <= allowed

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Apply a kernel to each item on this run's threads, keeping the order.

        So that a seed repeats, items share nothing that changes, and what they are does not
        depend on `threads`. Offer their plans afterwards, in order.
        """
        items = list(items)
        if min(self.threads, len(items)) <= 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(work, items))

    def _discard_beaten_bounds(self) -> None:
        floor = self.objective - BOUND_TOLERANCE * abs(self.objective)
        beaten = [bound for bound in self._bounds if bound < floor]
        if beaten:
            log.info("Bound %r is below the known plan's %r.", min(beaten), self.objective)
            self.note("A bound was below the value of a known plan, and was discarded.")
            self.details["discarded_bound"] = min(beaten)
            self._bounds = [bound for bound in self._bounds if bound >= floor]
