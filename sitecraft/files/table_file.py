"""Read one table from a file, as text."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from sitecraft.problems.errors import InputError
from sitecraft.problems.tables import Table


def read_table(path: Path, headers: Mapping[str, str] | None = None) -> Table:
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check the file.") from None
    frame.index += 2
    return Table(frame, str(path), headers or {})
