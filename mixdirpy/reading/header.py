"""Give each column of a table its name from the header rows, and find a column by its name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import words
from mixdirpy.reading.grid import CellGrid, Table
from mixdirpy.reading.log import Log


def name_columns(grid: CellGrid, na_values: Sequence[str] = ()) -> Table:
    """Return the table of a grid, in which the cells that hold one of `na_values` are empty.

    Of several header rows, the first that tells all columns apart and holds no units gives the
    names. If there is none, each name is put together from all rows.
    """
    if not len(grid.lines) or not grid.columns:
        raise InputError("the table has no rows")
    if na_values:
        grid = replace(grid, columns=[_blanked(cells, na_values) for cells in grid.columns])
    rows = name_rows(grid) or [[""] * len(grid.columns)]
    distinct = [row for row in rows if len(set(row[1:]) - {""}) == len(row) - 1]
    if distinct:
        worded = (row for row in distinct if not all(map(words.UNIT.fullmatch, row[1:])))
        names = list(next(worded, distinct[0]))
    else:
        levels = [*map(spread, rows[:-1]), rows[-1]]
        names = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
        names[0] = rows[-1][0]
    # The name of the dates may stand in any row, and pandas gives it a row of its own.
    names[0] = next((row[0] for row in rows if words.role(row[0])), names[0])
    if len(rows) < len(grid.header):
        for j, name in enumerate(grid.header[-1]):
            if words.role(name) or not words.UNIT.fullmatch(name):
                names[j] = name
    return Table(grid, names)


def _blanked(cells: np.ndarray, na_values: Sequence[str]) -> np.ndarray:
    """Empty the cells of text that stand for no value. Numbers are looked at once they are read."""
    if cells.dtype != object:
        return cells
    return np.where(pd.Index(cells, dtype=object).isin(na_values), "", cells)


def name_rows(grid: CellGrid) -> list[list[str]]:
    """Return the header without a last row that only names the index."""
    rows = grid.header
    is_sparse = len(rows) > 2 and rows[-1].count("") > len(rows[-1]) / 2
    has_only_corner = len(rows) > 1 and not any(rows[-1][1:])
    return rows[:-1] if is_sparse or has_only_corner else rows


def spread(row: list[str]) -> list[str]:
    """Repeat the name of a merged cell over the columns that it spans."""
    names = row[:2]
    for name in row[2:]:
        names.append(name or names[-1])
    return names


def make_distinct(names: Sequence[str], log: Log) -> list[str]:
    """Number the repeats of a name, as in ``flow`` and ``flow.1``."""
    taken = set(names)
    numbers: Counter[str] = Counter()
    distinct = []
    for name in names:
        while numbers[name] and f"{name}.{numbers[name]}" in taken:
            numbers[name] += 1
        distinct.append(f"{name}.{numbers[name]}" if numbers[name] else name)
        numbers[name] += 1
    if repeated := listing(name for name, count in numbers.items() if count > 1):
        log.repair(f"Several columns are named {repeated}. Repeats end in .1, .2 and so on.")
    return distinct


def find_column(names: Sequence[str], wanted: str, setting: str) -> int:
    """Return the position of a name. Letter case counts only where it tells two names apart."""
    matches = [j for j, name in enumerate(names) if name == wanted]
    matches = matches or [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(matches) != 1:
        problem = "several columns" if matches else "no column"
        known = listing(filter(None, names), 40)
        raise InputError(
            keyword(setting) + f": {wanted!r} matches {problem}. The columns are {known}"
        )
    return matches[0]


def find_columns(names: Sequence[str], columns: Sequence[str]) -> list[int]:
    """Return the positions of the columns that the user asked for."""
    positions = [find_column(names, name, "columns") for name in columns]
    if len(set(positions)) < len(positions):
        raise InputError(f"columns names a column twice: {listing(columns)}")
    return positions
