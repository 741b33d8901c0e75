"""A profit as a sum of small tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sitecraft.problems.arrays import Floats, Ints

WIDEST = 16
"""No term is tabulated over more sites than this."""
MOST_CELLS = 1 << 25
"""Terms are narrowed until they hold no more than this between them."""


class Term(NamedTuple):
    """A value for each pattern of some sites. Bit k of a pattern says whether sites[k] is open.

    A pattern that is not allowed has -inf. Where a part of the profit depends on too many sites
    to tabulate, the rest are `omitted`, and each value is an upper limit whatever those do.
    """

    sites: tuple[int, ...]
    values: Floats
    omitted: tuple[int, ...] = ()


def affordable_width(widths: Ints) -> int:
    """The most sites to tabulate, for parts of the profit that depend on this many each."""
    affordable = (
        w for w in range(WIDEST, 1, -1) if (1 << np.minimum(widths, w)).sum() <= MOST_CELLS
    )
    return next(affordable, 1)


def subset_sums(amounts: Sequence[float] | np.ndarray, start: float = 0.0) -> np.ndarray:
    """For each pattern, `start` and the amounts of its open sites, in the type of `start`."""
    sums = np.full(1 << len(amounts), start)
    for bit, amount in enumerate(amounts):
        np.add(sums[: 1 << bit], amount, out=sums[1 << bit : 2 << bit])
    return sums


def restriction(sites: Sequence[int], part: Sequence[int]) -> Ints:
    """For each pattern of `sites`, the pattern that it gives to a part of them."""
    return subset_sums([1 << part.index(site) if site in part else 0 for site in sites], 0)


def add_up(terms: Iterable[Term], sites: Sequence[int]) -> Term:
    """The sum of terms, over sites that include all of theirs."""
    sites = tuple(sites)
    values = np.zeros(1 << len(sites))
    omitted: set[int] = set()
    for term in terms:
        values += (
            term.values if term.sites == sites else term.values[restriction(sites, term.sites)]
        )
        omitted.update(term.omitted)
    return Term(sites, values, tuple(omitted))


def merge(terms: Iterable[Term]) -> list[Term]:
    """Add each term into another that has all its sites: fewer tables, and a tighter bound."""
    alike: dict[frozenset[int], Term] = {}
    for term in terms:
        key = frozenset(term.sites)
        alike[key] = add_up([alike[key], term], term.sites) if key in alike else term
    guests: dict[frozenset[int], list[Term]] = {}
    hosts_of: dict[int, list[frozenset[int]]] = {}
    for key in sorted(alike, key=len, reverse=True):
        # The narrowest host is the last, and the cheapest to add into.
        hosts = reversed(hosts_of.get(min(key, default=-1), []))
        host = next((host for host in hosts if key <= host), key)
        guests.setdefault(host, []).append(alike.pop(key))
        for site in key if host is key else ():
            hosts_of.setdefault(site, []).append(key)
    return [add_up(guests.pop(host), sorted(host)) for host in list(guests)]
