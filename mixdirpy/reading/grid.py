"""The two forms of cells that are not interpreted yet: a sheet's rows, and a table's columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy.reading.cells import Kind, any_number, is_missing, kind_of, label

#: In fewer rows than this, a variable may by chance look like a counter, a constant or a low price.
FEWEST_ROWS = 10
# A measurement with a unit, a flag or a bound, such as "12.3 m", "4.5E" or "<0.1".
_ANNOTATED_NUMBER = re.compile(r"[<>≤≥~] ?-?[\d.,]+|-?\d[\d,.]*([.,]\d+ ?| )[^\d\s]\S{0,5}")


class Row(NamedTuple):
    """A row of a sheet or a text file, with its number from 1."""

    line: int
    cells: list[Any]


class Sheet:
    """Rows of cells, in which titles, headers and data are yet to be told apart."""

    #: The character between fields, if the cells come from text.
    separator: str | None = None

    def __init__(self, rows: list[list[Any]]) -> None:
        self._rows = [Row(line, cells) for line, cells in enumerate(rows, 1)]

    def rows(self) -> list[Row]:
        """Return every row."""
        return self._rows

    def outline(self) -> list[Row]:
        """Return the rows that show the layout. Any other row is like the one above it."""
        return self.rows()

    def cut(self, body: list[Row], width: int, is_key: Callable[[int], bool]) -> "Grid":
        """Return the columns of the rows that `body` outlines.

        The columns for which `is_key` is true must keep their spelling.
        """
        cells = np.empty((len(body), width), dtype=object)
        for i, row in enumerate(body):
            cells[i] = padded(row.cells, width)
        return Grid(list(cells.T), np.array([row.line for row in body]), self.separator)


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells with its header."""

    #: Each column is an array of floats, an array of objects, or a DatetimeIndex.
    columns: list[Any]
    #: The number of each row in the file.
    lines: np.ndarray
    separator: str | None = None
    #: The header rows, top first, each as long as `columns`.
    header: list[list[str]] = field(default_factory=list)
    title: str = ""
    #: The rows of text above the header.
    above: list[list[str]] = field(default_factory=list)
    #: The decimal mark, if columns that are floats by now have shown it.
    mark: str | None = None
    #: What the file itself gives as its words or numbers for "no value".
    codes: tuple[str, ...] = ()
    #: The columns that are variables, whatever their names and values suggest.
    literal: frozenset[int] = frozenset()

    @cached_property
    def kinds(self) -> list[Kind]:
        """Return what each column holds."""
        return [_column_kind(column) for column in self.columns]

    def place(self, row: int, name: str = "") -> str:
        """Name the place of a row or a cell in the file, as in ``line 12, column 'Inn'``."""
        place = f"{'line' if self.separator else 'row'} {self.lines[row]}"
        return f"{place}, column {name!r}" if name else place

    def rows(self, keep: np.ndarray) -> "Grid":
        """Keep some of the rows."""
        columns = [column[keep] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[keep])


def padded(cells: list[Any], width: int) -> list[Any]:
    """Cut a row to a width, or fill it up with empty cells."""
    return (cells + [""] * width)[:width]


def grid_of(frame: pd.DataFrame, title: str = "") -> Grid:
    """Lay a DataFrame out as a file would, with its index in the first columns."""
    levels = [frame.columns.get_level_values(i) for i in range(frame.columns.nlevels)]
    header = [[label(name) for name in level] for level in levels]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        header = [[f"V{j + 1}" for j in range(frame.shape[1])]]
    columns = arrays_of(frame)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        columns[:0] = [_cells(frame.index.get_level_values(i)) for i in range(frame.index.nlevels)]
        header = [[label(name) for name in frame.index.names] + row for row in header]
    return Grid(columns, np.arange(1, len(frame) + 1), header=header, title=title)


def arrays_of(frame: pd.DataFrame) -> list[Any]:
    """Return the columns of a DataFrame in the form that a `Grid` has."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return list(frame.to_numpy(dtype=float, na_value=np.nan).T)
    return [_cells(column) for _, column in frame.items()]


def _cells(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(column).to_timestamp()
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column)
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if pd.api.types.infer_dtype(column) == "string":
        codes, texts = pd.factorize(column)  # a missing cell has the code -1
        return np.array([*map(str.strip, texts.tolist()), ""], dtype=object)[codes]
    cells = np.where(pd.isna(column), "", column.to_numpy(dtype=object))
    scalars = (cell if np.ndim(cell) == 0 else str(cell) for cell in cells)
    return np.array([x.strip() if isinstance(x, str) else x for x in scalars], dtype=object)


def is_filled(column: Any) -> np.ndarray:
    """Mark the cells of a column that have a value."""
    if column.dtype != object:
        return ~np.asarray(pd.isna(column))
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return ~np.array([is_missing(cell) for cell in cells], dtype=bool)[codes]


def labels_of(column: Any) -> np.ndarray:
    """Write each cell of a column as a name."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    names = [re.sub(r"^(\d+)\.0$", r"\1", label(cell)) for cell in cells]
    return np.array(names, dtype=object)[codes]


def numbers_of(column: Any) -> np.ndarray:
    """Read a column of dates or counts as floats, with NaN for a cell that is no number."""
    try:
        return np.asarray(column, dtype=float)
    except (TypeError, ValueError):
        # No date has a mark for thousands, so a lone comma is a decimal one.
        cells = (re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", label(cell)) for cell in column)
        return np.array([any_number(cell) for cell in cells], dtype=float)


def sample_of(column: Any) -> list[Any]:
    """Return up to about 100 distinct cells with a value, from all over a column."""
    cells = [cell for cell in column[:: max(1, len(column) // 100)] if not is_missing(cell)]
    return list(dict.fromkeys(cells or column[is_filled(column)][:100]))


def _column_kind(column: Any) -> Kind:
    if column.dtype != object:
        if column[-1] != column[-1] and pd.isna(column).all():
            return Kind.MISSING
        return Kind.DATE if column.dtype.kind == "M" else Kind.NUMBER
    cells = sample_of(column)
    kinds = [kind_of(cell) for cell in cells]
    if not kinds:
        return Kind.MISSING
    if kinds.count(Kind.DATE) >= len(kinds) / 2:
        return Kind.DATE
    # A column with a fair share of numbers is a variable with faults, which must be reported.
    texts = [str(cell) for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.TEXT]
    numbers = kinds.count(Kind.NUMBER) + sum(bool(_ANNOTATED_NUMBER.fullmatch(x)) for x in texts)
    return Kind.NUMBER if numbers >= len(kinds) / 3 else Kind.TEXT
