"""What a plan achieves, in the shape that the terminal and the report show for any model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from sitecraft.problems.arrays import Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's value and its parts. In every table, a name ending in 'share' is a fraction."""

    objective: float
    violations: tuple[str, ...]
    """The rules that the plan breaks, in the user's terms."""
    sentence: str
    """The decision and what it achieves, in plain words."""
    sites: pd.DataFrame
    """A row a site: `id`, `role` (new, existing, competitor, closed or forbidden), the position
    where there is one, then the model's columns, of which the last is the site's main figure."""
    demand: pd.DataFrame
    """A row a demand point, area or region: `id`, the position, then the model's columns. A map
    draws `weight` as size, `main_site` as the catchment and `share` as shade, where present."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Totals, such as `market_share`."""
    sources: Mapping[str, float] = field(default_factory=dict)
    """Where the new sites' takings come from: `competitors`, `own_sites`, `new_demand`."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables of the model's own, such as `flows`."""

    @property
    def feasible(self) -> bool:
        return not self.violations


@dataclass(frozen=True, eq=False)
class Surface:
    """A share at each node of a grid; all three arrays have the grid's shape."""

    label: str
    x: Floats
    y: Floats
    share: Floats


@dataclass(frozen=True, eq=False)
class Overlay:
    """What a map shows beyond an evaluation's points, in (x, y) or (lon, lat)."""

    outlines: Sequence[Floats | None] = ()
    """A polygon, or None, for each row of the table by demand point."""
    rings: Sequence[Floats] = ()
    """Closed curves around facilities: their reach."""
    surface: Surface | None = None


def readable(value: float) -> str:
    """A number for a sentence or a table: about six digits, and no exponent at usual sizes."""
    if abs(value) >= 1e15 or abs(value) < 1000:
        return f"{value:.6g}"
    return f"{value:,.2f}".rstrip("0").rstrip(".")


def share_of(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0
