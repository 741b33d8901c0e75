"""A user's table, read column by column with errors that name the place."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sitecraft.problems.arrays import Bools, Floats, Ints
from sitecraft.problems.errors import InputError, listing, suggestion


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the user gave them. The frame's index is the row number the user sees."""

    frame: pd.DataFrame
    origin: str
    """The file, or the argument's name."""
    headers: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column, to theirs, where the user has said."""
    is_matrix: bool = False
    """A bare two-dimensional array, whose rows and columns have no ids."""

    @classmethod
    def of(cls, data: TableLike, name: str) -> Table:
        """Take a snapshot of a data frame, a mapping of columns, or a matrix."""
        if isinstance(data, Table):
            return data
        origin = f"the {name} table"
        try:
            frame = pd.DataFrame(data).copy()
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{origin} is not a table ({error}). "
                "Give a data frame, or a dict of columns of one length."
            ) from None
        is_matrix = isinstance(data, np.ndarray) and data.ndim == 2
        if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
            label = frame.index.name or "id"
            if len(frame) and label not in frame.columns:
                frame.insert(0, label, frame.index)
        frame.columns = [str(header) for header in frame.columns]
        frame.index = pd.RangeIndex(len(frame))
        return cls(frame, origin, is_matrix=is_matrix)

    def __len__(self) -> int:
        return len(self.frame)

    def header(self, column: str) -> str | None:
        """The user's header for one of our columns, if the table has it."""
        if column in self.headers:
            return self.headers[column]
        free = [header for header in self.frame.columns if header not in self.headers.values()]
        return column if column in free else None

    def has(self, *columns: str) -> bool:
        return all(self.header(column) is not None for column in columns)

    def error(self, row: int | None, column: str | None, message: str) -> InputError:
        """An error at a row (by position) and one of our columns. End `message` with a remedy."""
        place = [self.origin]
        if row is not None:
            place.append(f"row {self.frame.index[row]}")
        if column is not None:
            place.append(f"column '{self.header(column) or column}'")
        return InputError(f"{', '.join(place)}: {message}")

    def refuse(self, wrong: Bools, column: str, message: str) -> None:
        """Raise at the first wrong row. '{value}' in `message` stands for its cell."""
        if wrong.any():
            row = int(np.argmax(wrong))
            value = self._cells(column).iloc[row]
            others = f" ({wrong.sum():,} rows have this fault.)" if wrong.sum() > 1 else ""
            raise self.error(row, column, message.replace("{value}", str(value)) + others)

    def filled(self, column: str) -> Bools:
        """Which rows have something in the column; none do where it is absent."""
        if not self.has(column):
            return np.zeros(len(self), dtype=bool)
        cells = self._cells(column)
        if pd.api.types.is_numeric_dtype(cells):
            return np.asarray(cells.notna(), dtype=bool)
        return np.asarray(self.text(column, needed=False) != "", dtype=bool)

    def text(self, column: str, *, needed: Bools | bool = True) -> np.ndarray:
        """Trimmed text. A blank is an error in the `needed` rows, and '' elsewhere."""
        codes, distinct = pd.factorize(self._cells(column))
        words = np.array([*map(_as_text, distinct), ""], dtype=object)[codes]
        self.refuse((words == "") & needed, column, "the cell is empty. Fill it in.")
        return words

    def ids(self, column: str = "id") -> tuple[str, ...]:
        """The table's own ids: at least one, and no two alike."""
        words = self.text(column)
        if not len(words):
            raise self.error(None, None, "there are no rows. Add at least one.")
        self.refuse_repeats(column)
        return tuple(words)

    def refuse_repeats(self, *columns: str) -> None:
        """Raise where two rows agree in all of `columns`."""
        keys = pd.DataFrame({column: self.text(column, needed=False) for column in columns})
        repeated = keys.duplicated().to_numpy()
        if repeated.any():
            row = int(np.argmax(repeated))
            first = int(np.argmax((keys == keys.iloc[row]).all(axis=1)))
            key = " with ".join(f"{column} '{keys[column].iloc[row]}'" for column in columns)
            raise self.error(
                row,
                columns[-1],
                f"{key} is a duplicate of row {self.frame.index[first]}. Remove or rename one.",
            )

    def lookup(
        self, column: str, ids: Sequence[str], of: str, *, needed: Bools | bool = True
    ) -> Ints:
        """Each row's position among `ids`, which come from the table named `of`; -1 if blank."""
        words = self.text(column, needed=needed)
        positions = np.asarray(pd.Index(ids).get_indexer(words), dtype=np.int64)
        self.refuse(
            (positions < 0) & (words != ""),
            column,
            f"'{{value}}' is not an id in {of}, which has {listing(ids, 4)}. "
            "Correct it here, or add it there.",
        )
        return positions

    def choices(
        self, column: str, allowed: Collection[str], *, default: str | None = None
    ) -> np.ndarray:
        """One of `allowed` in each row, in any letter case; `default` stands for a blank."""
        if default is not None and not self.has(column):
            return np.full(len(self), default, dtype=object)
        typed = self.text(column, needed=default is None)
        words = np.array([word.casefold() or default for word in typed], dtype=object)
        for row, word in enumerate(words):
            if word not in allowed:
                message = f"'{typed[row]}' is not known. {suggestion(word, allowed)}"
                raise self.error(row, column, message)
        return words

    def numbers(
        self,
        column: str,
        *,
        default: float | None = None,
        needed: Bools | bool = True,
        at_least: float = -math.inf,
        above: float = -math.inf,
        at_most: float = math.inf,
    ) -> Floats:
        """Finite numbers within the limits.

        `default` stands for an absent column. A blank cell is an error in the `needed` rows, and
        NaN elsewhere: a gap in a column is more often a slip than a wish for the default.
        """
        if not self.has(column) and (default is not None or not np.any(needed)):
            return np.full(len(self), math.nan if default is None else default)
        filled = self.filled(column)
        values = np.array(pd.to_numeric(self._cells(column), errors="coerce"), dtype=np.float64)
        self.refuse(~filled & needed, column, "the cell is empty. Fill in a number.")
        for wrong, message in (
            (filled & ~np.isfinite(values), "'{value}' is not a finite number. Replace it."),
            (values < at_least, f"{{value}} is too small. Give at least {at_least:g}."),
            (values <= above, f"{{value}} is too small. Give more than {above:g}."),
            (values > at_most, f"{{value}} is too large. Give at most {at_most:g}."),
        ):
            self.refuse(wrong, column, message)
        return values

    def _cells(self, column: str) -> pd.Series:
        header = self.header(column)
        if header not in self.frame.columns:
            raise self.error(
                None,
                None,
                f"there is no column '{header or column}'; it has {listing(self.frame.columns)}. "
                f'Add it, or name yours in the problem file with {column} = "YOUR HEADER".',
            )
        return self.frame[header]


TableLike: TypeAlias = Table | pd.DataFrame | Mapping[str, Any] | np.ndarray


def _as_text(cell: object) -> str:
    # A column of whole numbers turns to floats as soon as it has one blank.
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
