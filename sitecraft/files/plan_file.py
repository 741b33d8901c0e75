"""A plan in a file: a result's JSON, or a table of sites or of one point."""

import json
import os
from pathlib import Path

from sitecraft.files.table_file import read_table
from sitecraft.problems.errors import InputError
from sitecraft.problems.plans import GlobePlan, OpenSite, Plan, PointPlan, SitePlan, as_plan
from sitecraft.problems.positions import Positions


def read_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a result's JSON, or a table of id[,design], or of x,y or lat,lon."""
    path = Path(path)
    if path.suffix == ".json":
        try:
            saved = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}). Check the file.") from None
        return as_plan(saved.get("plan", saved))
    table = read_table(path)
    if not table.has("id") and (positions := Positions.read(table)):
        x, y = positions.points[0]
        return GlobePlan(y, x) if positions.geographic else PointPlan(x, y)
    designs = table.text("design", needed=False) if table.has("design") else [""] * len(table)
    return SitePlan(tuple(OpenSite(s, d or None) for s, d in zip(table.ids(), designs, strict=True)))
