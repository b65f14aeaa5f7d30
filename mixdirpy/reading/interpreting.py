"""A table whose header, dates and values have been read, before its series are picked out."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import header, instruments, words
from mixdirpy.reading.cells import Kind, is_padded, label
from mixdirpy.reading.grid import FEWEST_ROWS, Grid
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.timeline import Timeline, find_timeline
from mixdirpy.reading.values import Variable, read_variables


@dataclass(frozen=True)
class Table:
    """The columns of a grid with their names and roles. All are known by their positions."""

    grid: Grid
    names: list[str]
    timeline: Timeline
    #: Every column that can be read as floats.
    numbers: dict[int, Variable]
    #: Those of them that are variables, with values or without.
    variables: list[int]
    #: The columns of text, and those that hold only the number of a station.
    labels: list[int]
    #: What to call the table's series if it has only one, and its place among several tables.
    name: str = ""
    place: str = ""

    @property
    def index(self) -> Any:
        """Return the dates or years of the rows, or None."""
        return self.timeline.index

    @cached_property
    def measured(self) -> list[int]:
        """Return the variables but for flags, empty columns and constants such as a latitude."""
        filled = [j for j in self.variables if self.grid.kinds[j] is Kind.NUMBER]
        varying = [j for j in filled if not _is_constant(self.grid.columns[j], FEWEST_ROWS)]
        return [j for j in varying if not words.FLAG.fullmatch(self.names[j])] or varying or filled

    @cached_property
    def identifiers(self) -> list[str]:
        """Return what stands in every row alike, such as a station's number, the best first."""
        columns = [j for j in self.labels if _is_constant(self.grid.columns[j])]
        columns.sort(key=lambda j: j not in self.numbers and not words.names_series(self.names[j]))
        return [label(self.grid.columns[j][0]) for j in columns]

    @cached_property
    def is_instrument(self) -> bool:
        """Tell whether the variables are the open, high, low and so on of one instrument."""
        if not 1 < len(self.measured) <= 30:
            return False
        names = [self.names[j] for j in self.measured]
        frame = pd.DataFrame(self.sample(self.measured), columns=names)
        return bool(instruments.instrument_fields(frame))

    def sample(self, columns: list[int], rows: np.ndarray | None = None) -> np.ndarray:
        """Return the latest values of some columns, oldest first, among all or the given rows."""
        order = np.arange(len(self.grid.lines)) if rows is None else rows
        if self.index is not None:
            order = order[np.argsort(self.index.to_numpy()[order], kind="stable")]
        latest = order[-instruments.SAMPLE_ROWS :]
        return np.array([self.numbers[j].values[latest] for j in columns]).T

    def note_left_out(self, log: Log) -> None:
        """Say which named columns are no variables. Of one named Date, that needs no saying."""
        names = [self.names[j] for j in self.timeline.keys]
        if keys := [name for name in names if name and words.role(name) != "date"]:
            log.note(f"Not analysed, as dates, years or row numbers: {listing(keys)}.")
        if labels := [self.names[j] for j in self.labels if self.names[j]]:
            log.note(f"Not analysed, as text or the number of a station: {listing(labels)}.")


def interpret(grid: Grid, options: Options, log: Log) -> Table:
    """Read the header, the dates and the values of a grid."""
    if not len(grid.lines) or not grid.columns:
        raise InputError("the table has no rows")
    if options.na_values:
        grid = replace(grid, columns=[_blank(column, options) for column in grid.columns])
    names = header.column_names(grid)
    timeline = find_timeline(grid, names, options, log)
    keys = set(timeline.keys)
    numeric = [
        j
        for j, kind in enumerate(grid.kinds)
        if kind is Kind.NUMBER or (kind is Kind.MISSING and names[j] and not words.role(names[j]))
    ]
    numeric = [j for j in numeric if j not in timeline.sources]
    numbers = read_variables(grid, names, numeric, options)
    labels = [j for j, kind in enumerate(grid.kinds) if kind is Kind.TEXT and j not in keys]
    if timeline.sources:
        for j in numeric:
            is_flag = numbers[j].fault and words.FLAG.fullmatch(names[j])
            if is_flag or _is_station_number(grid, j, names[j], j < timeline.sources[0]):
                labels.append(j)
    variables = [j for j in numeric if j not in keys and j not in labels]
    for number, j in enumerate(variables, 1):
        names[j] = names[j] or ("" if j in grid.literal else f"V{number}")
    return Table(grid, names, timeline, numbers, variables, sorted(labels), grid.title)


def _blank(column: Any, options: Options) -> Any:
    """Empty the cells that hold one of the user's words for "no value"."""
    if column.dtype != object:
        return column
    return np.where(pd.Index(column, dtype=object).isin(options.na_values), "", column)


def _is_constant(column: Any, fewest: int = 3) -> bool:
    return len(column) >= fewest and column[0] == column[-1] and bool((column == column[0]).all())


def _is_station_number(grid: Grid, j: int, name: str, before_dates: bool) -> bool:
    column = grid.columns[j]
    if j in grid.literal or not _is_constant(column) or not label(column[0]).isdecimal():
        return False
    return before_dates or words.names_series(name) or is_padded(column[0])
