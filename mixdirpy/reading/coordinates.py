"""The places of stations, from a table or a file."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import files, sources
from mixdirpy.reading.cells import label
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.raw import Log, located

# The names of the two columns, without any unit. The first pair is in degrees.
AXES = (("lon|long|lng|longitude", "lat|latitude"), ("x|east|easting", "y|north|northing"))


class Places(NamedTuple):
    """`xy` has one row for each variable, and `edges` holds pairs of their positions."""

    xy: Floats
    in_degrees: bool
    edges: list[tuple[int, int]]


def as_places(coordinates: Any, labels: Sequence[Hashable]) -> Places:
    """From a table or its file, a dict of (x, y), or a pair of a table and its edges."""
    edges: Any = ()
    if isinstance(coordinates, tuple) and len(coordinates) == 2:
        coordinates, edges = coordinates
    if isinstance(coordinates, str | os.PathLike):
        coordinates = _read(os.fspath(coordinates))
    if isinstance(coordinates, Mapping):
        coordinates = pd.DataFrame.from_dict(dict(coordinates), "index", columns=["x", "y"])
    table = as_pandas(coordinates)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"coordinates must be a table of the stations, got {shown(table)}")
    names = [label_text(x) for x in labels]
    columns, in_degrees = _axes(table)
    chosen = _rows_of(table, names)[columns]
    xy = chosen.map(_number).to_numpy(float)
    wrong = ~np.isfinite(xy) | (np.abs(xy) > ([360, 90] if in_degrees else np.inf))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"the {columns[column]} of {names[row]!r} cannot be {shown(chosen.iat[row, column])}"
        )
    pairs = [[label_text(x) for x in edge] for edge in edges]
    known = [(names.index(a), names.index(b)) for a, b in pairs if a in names and b in names]
    return Places(xy, in_degrees, known)


def _read(path: str) -> pd.DataFrame:
    log = Log()
    content = sources.find_files([path], None, log)[0].content
    with located(path):
        rows = [[label(cell) for cell in row] for _, row in files.rows_of_cells(content, log)[0]]
    table = pd.DataFrame(rows).fillna("")
    # Titles may stand above the header, which is the first full row.
    first = int((table != "").sum(axis=1).ge(table.shape[1] - 1).argmax()) if len(table) else 0
    return pd.DataFrame(table.to_numpy()[first + 1 :], columns=table.iloc[first] if rows else None)


def _axes(table: pd.DataFrame) -> tuple[list[Any], bool]:
    words = {re.sub(r"\s*[(\[].*", "", str(name)).strip().lower(): name for name in table.columns}
    for patterns in AXES:
        found = [[name for x, name in words.items() if re.fullmatch(one, x)] for one in patterns]
        if all(found):
            return [names[0] for names in found], patterns == AXES[0]
    raise InputError(
        f"coordinates needs the columns lon and lat, or x and y; it has {shown(list(table))}"
    )


def _rows_of(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """By the column, or else the index, that holds the most of the variables' names."""
    candidates = [*(column for _, column in table.items()), table.index]
    keys = max(
        (pd.Index(map(label_text, one)) for one in candidates), key=lambda x: len({*x} & {*names})
    )
    absent = [name for name in names if name not in keys]
    if absent:
        raise InputError(f"coordinates has no row for {listing(absent)}")
    twice = keys[keys.duplicated() & keys.isin(names)]
    if len(twice):
        raise InputError(f"coordinates has {twice[0]!r} twice")
    return table.set_axis(keys).loc[names]


def _number(cell: Any) -> float:
    """No coordinate has a mark for thousands, so a comma is a decimal one."""
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except (TypeError, ValueError):
        return np.nan
