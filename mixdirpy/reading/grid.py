"""The forms that a file takes on its way through the reader.

A `Sheet` has `Row`s of cells. A `CellGrid` is the rectangle of one table, with its header rows. A
`Table` has the grid's `GridColumn`s with their names, and gains its dates and its values in turn.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Integers
from mixdirpy.reading import words
from mixdirpy.reading.cells import Kind, any_number, is_missing, is_padded, is_value, kind_of, label

#: In fewer rows than this, a variable may by chance look like a counter, a constant or a low price.
MIN_TELLING_ROWS = 10
#: This many rows and columns show what a row of data looks like, however large the table is.
SAMPLED_CELLS = 40
#: In a long table, at most this share of the dates differ. Events share a date less often.
MAX_DISTINCT_SHARE = 0.75
# A measurement with a unit, a flag or a bound, such as "12.3 m", "4.5E" or "<0.1".
ANNOTATED_NUMBER = re.compile(r"[<>≤≥~] ?-?[\d.,]+|-?\d[\d,.]*([.,]\d+ ?| )[^\d\s]\S{0,5}")


class Row(NamedTuple):
    """A row of a sheet or a text file, with its number from 1."""

    line: int
    cells: list[Any]

    @property
    def extent(self) -> int:
        """Count the cells up to the last one that is filled."""
        n = len(self.cells)
        while n and self.cells[n - 1] == "":
            n -= 1
        return n

    @property
    def filled(self) -> int:
        """Count the cells that are not empty."""
        return len(self.cells) - self.cells.count("")

    @property
    def text(self) -> str:
        """Return the row as it is quoted in a message or serves as a title."""
        return ", ".join(label(cell) for cell in self.cells[:SAMPLED_CELLS] if cell != "")

    @property
    def has_value(self) -> bool:
        """Tell whether the row has a number or a date."""
        return any(map(is_value, self.cells[:SAMPLED_CELLS]))

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        return str(first).startswith(("#", "//", "```")) and kind_of(first) is Kind.TEXT

    @property
    def is_summary(self) -> bool:
        """Tell whether the row has numbers and one word, such as Total."""
        texts = [
            cell for cell in self.cells[:SAMPLED_CELLS] if kind_of(cell) in (Kind.TEXT, Kind.DATE)
        ]
        return len(texts) == 1 and bool(words.SUMMARY.fullmatch(str(texts[0]))) and self.has_value

    def spans(self, width: int) -> bool:
        """Tell whether the row reaches across a table, as a header does and a title does not."""
        if width <= 2:
            return self.extent >= width
        return self.extent >= width - 1 and self.filled >= max(2, (width - 1) // 2)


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

    def cut(self, body: list[Row], width: int, keys: set[int]) -> "CellGrid":
        """Return the columns of the rows that `body` outlines. The `keys` keep their spelling."""
        cells = np.empty((len(body), width), dtype=object)
        for i, row in enumerate(body):
            cells[i] = padded(row.cells, width)
        return CellGrid(list(cells.T), np.array([row.line for row in body]), self.separator)


@dataclass(frozen=True)
class CellGrid:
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
    #: The positions of the columns that are variables, whatever their names and values suggest.
    literal: frozenset[int] = frozenset()

    def place(self, row: int, name: str = "") -> str:
        """Name the place of a row or a cell in the file, as in ``line 12, column 'Inn'``."""
        line = f"{'line' if self.separator else 'row'} {self.lines[row]}"
        return f"{line}, column {name!r}" if name else line

    def rows(self, keep: np.ndarray) -> "CellGrid":
        """Keep some of the rows."""
        columns = [column[keep] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[keep])


class GridColumn:
    """One column of a grid: its name, its cells, and what they hold."""

    def __init__(self, grid: CellGrid, position: int, name: str) -> None:
        self.grid = grid
        self.position = position
        self.name = name
        self.cells = grid.columns[position]
        self.header = [row[position] for row in grid.header]
        self.is_literal = position in grid.literal
        self.role = words.role(name)
        self.kind = self._kind()
        # `values.read_numbers` fills in the rest.
        #: The floats, with NaN where a value is missing or faulty. They are none for text or dates.
        self.values = np.empty(0)
        self.percent = False
        #: Why the column cannot be used, which is only an error if it is wanted, and any doubt
        #: about its scale.
        self.fault = ""
        self.doubt = ""
        #: How often each of the file's own codes was read as missing.
        self.codes: Counter[str] = Counter()

    def _kind(self) -> Kind:
        """Return what the column holds, by a sample of its cells."""
        if self.cells.dtype != object:
            if pd.isna(self.cells[-1]) and not self.filled.any():
                return Kind.MISSING
            return Kind.DATE if self.cells.dtype.kind == "M" else Kind.NUMBER
        kinds = [kind_of(cell) for cell in self.sample]
        if not kinds:
            return Kind.MISSING
        if kinds.count(Kind.DATE) >= len(kinds) / 2:
            return Kind.DATE
        # A column with a fair share of numbers is a variable with faults, which must be reported.
        texts = [str(x) for x, kind in zip(self.sample, kinds, strict=True) if kind is Kind.TEXT]
        annotated = [text for text in texts if ANNOTATED_NUMBER.fullmatch(text)]
        numbers = kinds.count(Kind.NUMBER) + len(annotated)
        return Kind.NUMBER if numbers >= len(kinds) / 3 else Kind.TEXT

    def place(self, row: int) -> str:
        """Name the place of a cell in the file."""
        return self.grid.place(row, self.name)

    def map(self, function: Callable[[Any], object], dtype: type) -> np.ndarray:
        """Apply a function to the cells, once for each distinct one."""
        indices, cells = pd.factorize(self.cells, use_na_sentinel=False)
        return np.array([function(cell) for cell in cells], dtype)[indices]

    @property
    def filled(self) -> np.ndarray:
        """Mark the cells that have a value."""
        if self.cells.dtype != object:
            return ~pd.isna(self.cells)
        return ~self.map(is_missing, bool)

    @property
    def is_constant(self) -> bool:
        """Tell whether three or more rows all have the same cell."""
        cells = self.cells
        return len(cells) >= 3 and cells[0] == cells[-1] and (cells == cells[0]).all()

    @cached_property
    def sample(self) -> list[Any]:
        """Return up to about 100 distinct cells with a value, from all over the column."""
        cells = [x for x in self.cells[:: max(1, len(self.cells) // 100)] if not is_missing(x)]
        return list(dict.fromkeys(cells or self.cells[self.filled][:100]))

    @cached_property
    def labels(self) -> np.ndarray:
        """Return each cell as a name."""
        return self.map(lambda cell: re.sub(r"^(\d+)\.0$", r"\1", label(cell)), object)

    @cached_property
    def numbers(self) -> np.ndarray:
        """Return a column of dates, counts or months as floats, with NaN for any other cell."""
        if self.kind is Kind.TEXT:
            return self.map(lambda cell: words.MONTHS.get(words.key(label(cell))), float)
        return numbers_of(self.cells)


class Table:
    """The named columns of a grid, and what the stages of the reader have found among them."""

    def __init__(self, grid: CellGrid, names: list[str]) -> None:
        self.grid = grid
        self.columns = [GridColumn(grid, j, name) for j, name in enumerate(names)]
        #: What to call the table's series if it has only one, and its place among several tables.
        self.name = grid.title
        self.place = ""
        # `dates.read_dates` fills in these.
        #: The dates or years of the rows, or None, and whether the times are given in UTC.
        self.index: Any = None
        self.utc = False
        #: The columns that the index was made of.
        self.sources: list[GridColumn] = []
        #: Those, and all others that only tell the time or count the rows.
        self.keys: set[GridColumn] = set()
        # `values.read_values` fills in these.
        #: The columns that are variables, with values or without.
        self.variables: list[GridColumn] = []
        #: The columns of text, and those that hold only the number of a station.
        self.labels: list[GridColumn] = []

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_dates(self) -> bool:
        """Tell whether the rows have dates, and not only years or nothing."""
        return isinstance(self.index, pd.DatetimeIndex)

    @cached_property
    def measured(self) -> list[GridColumn]:
        """Return the variables but for flags, empty columns and constants such as a latitude."""
        filled = [column for column in self.variables if column.kind is Kind.NUMBER]
        is_short = len(self.grid.lines) < MIN_TELLING_ROWS
        varying = [column for column in filled if is_short or not column.is_constant]
        unflagged = [column for column in varying if not words.FLAG.fullmatch(column.name)]
        return unflagged or varying or filled

    @cached_property
    def identifiers(self) -> list[str]:
        """Return what stands in every row alike, such as a station's number, the best first."""
        columns = [column for column in self.labels if column.is_constant]
        columns.sort(key=lambda x: x.kind is Kind.TEXT and not words.names_series(x.name))
        return [label(column.cells[0]) for column in columns]

    def is_station_number(self, column: GridColumn) -> bool:
        """Tell whether a column of a dated table holds one whole number that is a name."""
        first = column.cells[0]
        if not self.sources or column.is_literal or not column.is_constant:
            return False
        is_before_dates = column.position < self.sources[0].position
        is_name = is_before_dates or words.names_series(column.name) or is_padded(first)
        return is_name and label(first).isdecimal()


def padded(cells: list[Any], width: int) -> list[Any]:
    """Cut a row to a width, or fill it up with empty cells."""
    return (cells + [""] * width)[:width]


def runs(marked: np.ndarray) -> Integers:
    """Return one row for each run of True, with its start and the position after its end."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def numbers_of(cells: np.ndarray) -> np.ndarray:
    """Read dates or counts as floats, with NaN for a cell that is no number."""
    try:
        return np.asarray(cells, dtype=float)
    except (TypeError, ValueError):
        # No date has a mark for thousands, so a lone comma is a decimal one.
        texts = (re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", label(cell)) for cell in cells)
        return np.array([any_number(text) for text in texts], dtype=float)


def grid_of(frame: pd.DataFrame, title: str = "") -> CellGrid:
    """Lay a DataFrame out as a file would, with its index in the first columns."""
    header = [[label(name) for name in level] for level in levels_of(frame.columns)]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        header = [[f"V{j + 1}" for j in range(frame.shape[1])]]
    columns = arrays_of(frame)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        columns = [*map(_cells, levels_of(frame.index)), *columns]
        header = [[*map(label, frame.index.names), *row] for row in header]
    return CellGrid(columns, np.arange(1, len(frame) + 1), header=header, title=title)


def levels_of(index: pd.Index) -> list[pd.Index]:
    """Return the labels of each level of an index."""
    return [index.get_level_values(i) for i in range(index.nlevels)]


def arrays_of(frame: pd.DataFrame) -> list[Any]:
    """Return the columns of a DataFrame in the form that a `CellGrid` has."""
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return list(frame.to_numpy(dtype=float, na_value=np.nan).T)
    return [_cells(column) for _, column in frame.items()]


def _cells(column: pd.Series | pd.Index) -> Any:
    """Return a column as dates, as floats, or as objects in which a missing cell is empty."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(column).to_timestamp()
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column)
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if pd.api.types.infer_dtype(column) == "string":
        indices, texts = pd.factorize(column)  # a missing cell has the index -1
        return np.array([*map(str.strip, texts.tolist()), ""], dtype=object)[indices]
    cells = np.where(pd.isna(column), "", column.to_numpy(dtype=object))
    scalars = (cell if np.ndim(cell) == 0 else str(cell) for cell in cells)
    return np.array([x.strip() if isinstance(x, str) else x for x in scalars], dtype=object)
