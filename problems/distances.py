"""Distances from sites to demand points: given as a table, or measured between positions."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from sitecraft.problems.arrays import Floats, Ints
from sitecraft.problems.errors import InputError, counted, listing
from sitecraft.problems.positions import Positions
from sitecraft.problems.tables import Table, TableLike

DISTANCE_COLUMNS = ("demand", "site", "distance")

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Places:
    """The ids of a table's rows, and their positions if it gives any."""

    ids: tuple[str, ...]
    positions: Positions | None
    origin: str

    @classmethod
    def read(cls, table: Table) -> Places:
        return cls(table.ids(), Positions.read(table), table.origin)

    def __len__(self) -> int:
        return len(self.ids)


class Distances:
    """Rows are measured on request, so that a large problem never holds them all twice."""

    def __init__(self, sites: Places, demand: Places, given: TableLike | None) -> None:
        self._source: Floats | tuple[Positions, Positions] = (
            _matching_positions(sites, demand)
            if given is None
            else _read_matrix(Table.of(given, "distances"), sites, demand)
        )

    def rows(self, sites: Ints) -> Floats:
        """A new array with a row a site and a column a demand point; inf is unreachable."""
        if isinstance(self._source, tuple):
            site_positions, demand_positions = self._source
            return site_positions.take(sites).distances_to(demand_positions)
        return self._source[sites]


def _matching_positions(sites: Places, demand: Places) -> tuple[Positions, Positions]:
    if sites.positions is None or demand.positions is None:
        lacking = demand if demand.positions is None else sites
        raise InputError(
            f"{lacking.origin}: there are no positions. "
            "Add columns x and y, or lat and lon, or give a distances table."
        )
    if sites.positions.geographic != demand.positions.geographic:
        raise InputError(
            f"{sites.origin} and {demand.origin}: one has x and y, the other lat and lon. "
            "Use the same kind in both."
        )
    return sites.positions, demand.positions


def _read_matrix(table: Table, sites: Places, demand: Places) -> Floats:
    if table.is_matrix:
        matrix = _read_array(table, sites, demand)
    elif table.has("distance") or table.has("site"):
        matrix = _read_long(table, sites, demand)
    else:
        matrix = _read_wide(table, sites, demand)

    absent = np.isnan(matrix)
    for places, axis, noun in ((sites, 1, "site"), (demand, 0, "demand point")):
        missing = [places.ids[row] for row in np.flatnonzero(absent.all(axis=axis))]
        if missing:
            raise table.error(
                None,
                None,
                f"there is no distance for {noun} {listing(missing, 5)}. "
                f"Add its distances, or remove it from {places.origin}.",
            )
    if absent.any():
        pairs = counted(int(absent.sum()), "pair")
        log.warning("%s: no distance for %s, taken as unreachable.", table.origin, pairs)
        matrix[absent] = np.inf
    return matrix


def _read_array(table: Table, sites: Places, demand: Places) -> Floats:
    if table.frame.shape != (len(demand), len(sites)):
        raise table.error(
            None,
            None,
            f"the array's shape is {table.frame.shape}. Give a row for each demand point and a "
            f"column for each site: {(len(demand), len(sites))}.",
        )
    return np.array([_read_distances(table, header) for header in table.frame.columns])


def _read_long(table: Table, sites: Places, demand: Places) -> Floats:
    site = table.lookup("site", sites.ids, sites.origin)
    point = table.lookup("demand", demand.ids, demand.origin)
    table.refuse_repeats("demand", "site")
    matrix = np.full((len(sites), len(demand)), np.nan)
    matrix[site, point] = _read_distances(table, "distance")
    return matrix


def _read_wide(table: Table, sites: Places, demand: Places) -> Floats:
    id_header = table.headers.get("demand", table.frame.columns[0])
    table = replace(table, headers={"demand": id_header})
    point = table.lookup("demand", demand.ids, demand.origin)
    table.refuse_repeats("demand")
    site_rows = {site: row for row, site in enumerate(sites.ids)}
    matrix = np.full((len(sites), len(demand)), np.nan)
    for header in table.frame.columns.drop(id_header):
        if header.strip() not in site_rows:
            message = f"this is not an id in {sites.origin}. Correct it here, or add it there."
            raise table.error(None, header, message)
        column = replace(table, headers={"distance": header})
        matrix[site_rows[header.strip()], point] = _read_distances(column, "distance")
    return matrix


def _read_distances(table: Table, column: str) -> Floats:
    if not table.has(column):
        table.numbers(column)
    return table.numbers(column, needed=False, at_least=0)
