"""Positions in the plane or on the globe, and straight-line distances between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sitecraft.problems.arrays import Floats, Ints
from sitecraft.problems.tables import Table

EARTH_RADIUS_KM = 6371.0088
POSITION_COLUMNS = ("x", "y", "lat", "lon")


@dataclass(frozen=True, eq=False)
class Positions:
    """Points as rows of (x, y), or of (lon, lat) in degrees where `geographic`."""

    points: Floats
    geographic: bool

    @classmethod
    def read(cls, table: Table) -> Positions | None:
        """The table's positions, or None if it has no such columns."""
        if table.has("lat") or table.has("lon"):
            lat = table.numbers("lat", at_least=-90, at_most=90)
            lon = table.numbers("lon", at_least=-180, at_most=180)
            return cls(np.column_stack([lon, lat]), geographic=True)
        if table.has("x") or table.has("y"):
            return cls(np.column_stack([table.numbers("x"), table.numbers("y")]), geographic=False)
        return None

    def take(self, rows: Ints) -> Positions:
        return Positions(self.points[rows], self.geographic)

    def distances_to(self, others: Positions) -> Floats:
        """A row for each of these points: Euclidean, or great-circle kilometres."""
        x, y = self.points.T[:, :, None]
        other_x, other_y = others.points.T[:, None, :]
        if not self.geographic:
            return np.hypot(x - other_x, y - other_y)
        x, y, other_x, other_y = map(np.radians, (x, y, other_x, other_y))
        haversine = (
            np.sin((y - other_y) / 2) ** 2
            + np.cos(y) * np.cos(other_y) * np.sin((x - other_x) / 2) ** 2
        )
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def position_columns(positions: Positions | None) -> dict[str, Floats]:
    """The columns that place the rows of a result's table."""
    if positions is None:
        return {}
    x, y = positions.points.T
    return {"lat": y, "lon": x} if positions.geographic else {"x": x, "y": y}
