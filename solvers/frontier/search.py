"""Rounds of elimination and sweeping, each wider than the last, until the gap closes."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable
from itertools import takewhile

import numpy as np

from sitecraft.heuristics.run import Run
from sitecraft.heuristics.subsets import SubsetSearch
from sitecraft.problems.selection import Selection
from sitecraft.solvers.frontier.buckets import ROUNDING, Buckets, eliminate, sweep_order
from sitecraft.solvers.frontier.states import WORD, sweep
from sitecraft.solvers.frontier.terms import Term, merge

ROUNDS = ((10, 1 << 10), (14, 1 << 13), (16, 1 << 16), (16, 1 << 18), (16, 1 << 21))
"""The width of the groups, and the beam: the most states kept."""
INEXACT_ROUNDS = 3
"""Where terms are only upper limits, a wider beam than this round's seldom closes the gap."""
MOST_REGRETS = 1 << 24
"""The width is lowered until one group for each site holds no more cells than this."""
MOST_WORDS = 1 << 23
"""The beam is narrowed until its states hold no more integers than this."""
FEW_SITES = 16
"""With no more free sites than this, every plan fits in a beam: prices are not worth fitting."""

log = logging.getLogger(__name__)


def prove(terms: Iterable[Term], local: SubsetSearch, selection: Selection, run: Run) -> None:
    """Maximise a profit that the terms, over free sites, add up to or bound from above."""
    local.descend(local.greedy())
    terms = merge(takewhile(lambda _: not run.halted, terms))
    if run.halted:
        return
    run.prove(_ceiling(terms))
    sites = np.flatnonzero(selection.free).tolist()
    inexact = {site for term in terms if term.omitted for site in term.sites + term.omitted}
    order = sweep_order(terms, sites)
    if len(sites) > FEW_SITES:
        from sitecraft.solvers.frontier.prices import reprice

        terms = reprice(terms, sites, _to_choose(selection), run)
        run.prove(_ceiling(terms))

    widest = (MOST_REGRETS // max(1, len(sites))).bit_length() - 1
    buckets, built_width = None, None
    for number, (width, beam) in enumerate(ROUNDS[: INEXACT_ROUNDS if inexact else None]):
        if number == 2:
            # The problem is a hard one, and a better plan prunes more.
            local.search()
        if min(width, widest) != built_width:
            # The old tables are let go before the new ones are made.
            buckets, built_width = None, min(width, widest)
            buckets = eliminate(terms, order, built_width, run)
        if buckets is None or not _round(buckets, beam, (), not inexact, selection, run):
            break
    if inexact and buckets is not None and not run.closed:
        # Of two plans with the same upper limits either may be the better, so keep them apart.
        _round(buckets, ROUNDS[INEXACT_ROUNDS - 1][1], inexact, True, selection, run)


def _round(
    buckets: Buckets,
    beam: int,
    distinct: Collection[int],
    merges_exactly: bool,
    selection: Selection,
    run: Run,
) -> bool:
    """Sweep, offer the plans that reach the end, and prove. Returns whether a wider one may help."""
    beam = min(beam, MOST_WORDS // (len(selection.ids) // WORD + 1))
    swept = sweep(buckets, _to_choose(selection), distinct, beam, run)
    required = np.flatnonzero(selection.required)
    bound = swept.dropped if merges_exactly else swept.bounds.max(initial=swept.dropped)
    for row, limit in enumerate(swept.bounds):
        if limit <= run.cutoff or run.halted:
            bound = max(bound, limit)
            break
        run.offer(selection.plan([*required, *swept.sites(row)]))
    run.prove(max(bound, run.objective))
    run.details["beam"] = beam
    log.debug(
        "Beam %d: ceiling %g, bound %g, plan %g.", beam, buckets.ceiling, bound, run.objective
    )
    if run.plan is None and bound == -np.inf:
        run.prove_infeasible("every choice of sites breaks a rule")
    return swept.overflowed and not (run.closed or run.halted)


def _ceiling(terms: Iterable[Term]) -> float:
    maxima = np.array([term.values.max() for term in terms])
    return float(maxima.sum() + ROUNDING * np.abs(maxima[maxima > -np.inf]).sum())


def _to_choose(selection: Selection) -> int | None:
    return None if selection.facilities is None else selection.most - int(selection.required.sum())
