"""Distances from sites to demand points: given as a table, or measured between positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sitecraft.problems.arrays import Floats, Ints
from sitecraft.problems.distance_table import read_distances
from sitecraft.problems.errors import InputError
from sitecraft.problems.limits import MOST_PAIRS, MOST_PLACES, refuse_beyond
from sitecraft.problems.positions import Positions
from sitecraft.problems.slips import STRAY_KM, STRAY_RADII
from sitecraft.problems.tables import Table, TableLike

DISTANCE_COLUMNS = ("demand", "site", "distance")


@dataclass(frozen=True, eq=False)
class Places:
    """The ids of a table's rows, and their positions if it gives any."""

    ids: tuple[str, ...]
    positions: Positions | None
    table: Table

    @classmethod
    def read(cls, table: Table) -> Places:
        refuse_beyond(MOST_PLACES, len(table), "rows", table.origin, "Merge nearby points.")
        return cls(table.ids(), Positions.read(table), table)

    @property
    def origin(self) -> str:
        return self.table.origin

    def __len__(self) -> int:
        return len(self.ids)


class Distances:
    """Rows are measured on request, so that a large problem never holds them all twice."""

    def __init__(self, sites: Places, demand: Places, given: TableLike | None) -> None:
        refuse_beyond(
            MOST_PAIRS,
            len(sites) * len(demand),
            "pairs of a site and a demand point",
            f"{sites.origin} and {demand.origin}",
            "Merge nearby demand points, or list fewer sites.",
        )
        self._source: Floats | tuple[Positions, Positions] = (
            _matching_positions(sites, demand)
            if given is None
            else read_distances(Table.of(given, "distances"), sites, demand)
        )
        check_alignment(sites, demand, measured=given is None)

    def rows(self, sites: Ints) -> Floats:
        """A new array with a row a site and a column a demand point; inf is unreachable."""
        if isinstance(self._source, tuple):
            site_positions, demand_positions = self._source
            return site_positions.take(sites).distances_to(demand_positions)
        return self._source[sites]

    def between(self, sites: Ints, points: Ints) -> Floats:
        """`rows`, for some demand points only."""
        if isinstance(self._source, tuple):
            site_positions, demand_positions = self._source
            return site_positions.take(sites).distances_to(demand_positions.take(points))
        return self._source[np.ix_(sites, points)]


def check_alignment(sites: Places, demand: Places, *, measured: bool) -> None:
    """Catch positions that are not on one map. If not `measured`, they are only drawn."""
    here, there, table = sites.positions, demand.positions, sites.table
    if here is None or there is None or here.geographic != there.geographic:
        return
    unit = " km" if here.geographic else ""
    extent = float(max(here.from_middle_of(here).max(), there.from_middle_of(there).max()))
    apart = float(np.median(here.from_middle_of(there)))
    distant = f"its points are {apart:,.0f}{unit} from those of {demand.origin}."
    fault = None
    if here.geographic:
        radius = max(np.median(here.from_middle_of(here)), np.median(there.from_middle_of(there)))
        near = max(STRAY_KM, STRAY_RADII * float(radius))
        if apart > near > 2 * np.median(here.swapped().from_middle_of(there)):
            fault = f"{distant} Latitude and longitude look swapped in one. Exchange them there."
        elif apart > near:
            table.warn(None, None, f"{distant} Check the signs of latitude and longitude.")
    elif len({table.projection, demand.table.projection} - {None}) > 1:
        fault = (
            f"its projection is {table.projection}, but that of {demand.origin} is "
            f"{demand.table.projection}. Convert one to the other."
        )
    elif len(demand) > 2 and apart > STRAY_RADII * extent > 0:
        table.warn(None, None, f"{distant} Check that x and y have one order, unit and origin.")
    elif measured and _look_like_degrees(there.points):
        message = "x and y look like degrees. If they are, call them lon and lat, for true km."
        demand.table.warn(None, None, message)
    if fault and measured:
        raise table.error(None, None, fault)
    if fault:
        table.warn(None, None, fault)


def _look_like_degrees(points: Floats) -> bool:
    """Within their range, and the size of a city or a region, far from the origin."""
    in_range = (np.abs(points) <= (180, 90)).all()
    span = np.ptp(points, axis=0).max()
    return bool(len(points) > 2 and in_range and 0 < span < 3 and np.abs(points).max() > 30)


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
