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
from mixdirpy.reading import formats, sources
from mixdirpy.reading.cells import any_number, label
from mixdirpy.reading.frames import to_pandas
from mixdirpy.reading.log import Log, located
from mixdirpy.reading.options import Options

# The names of the two columns, without any unit. The first pair is in degrees.
AXIS_NAMES = (("lon|long|lng|longitude", "lat|latitude"), ("x|east|easting", "y|north|northing"))


class Places(NamedTuple):
    """`xy` has one row for each variable, and `edges` holds pairs of their positions."""

    xy: Floats
    in_degrees: bool
    edges: list[tuple[int, int]]


def as_places(coordinates: Any, labels: Sequence[Hashable]) -> Places:
    """Return the places from a table or its file, a dict of (x, y), or a table and its edges."""
    edges: Any = ()
    if isinstance(coordinates, tuple) and len(coordinates) == 2:
        coordinates, edges = coordinates
    if isinstance(coordinates, str | os.PathLike):
        coordinates = _read(os.fspath(coordinates))
    if isinstance(coordinates, Mapping):
        coordinates = pd.DataFrame.from_dict(dict(coordinates), "index", columns=["x", "y"])
    table = to_pandas(coordinates)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"coordinates must be a table of the stations, got {shown(table)}")
    names = [label_text(x) for x in labels]
    axes = _find_axes(list(table.columns))
    if axes is None:
        raise InputError(
            f"coordinates needs the columns lon and lat, or x and y; it has {shown(list(table))}"
        )
    columns, in_degrees = axes
    chosen = _rows_of(table, names).iloc[:, columns]
    xy = chosen.map(_number).to_numpy(float)
    wrong = ~np.isfinite(xy) | (np.abs(xy) > ([360, 90] if in_degrees else np.inf))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"the {chosen.columns[column]} of {names[row]!r} cannot be"
            f" {shown(chosen.iat[row, column])}"
        )
    pairs = [[label_text(x) for x in edge] for edge in edges]
    known = [(names.index(a), names.index(b)) for a, b in pairs if a in names and b in names]
    return Places(xy, in_degrees, known)


def _read(path: str) -> pd.DataFrame:
    """Return the rows under the first that names the coordinates. Titles may stand above it."""
    content = sources.one_file(path).content
    with located(path):
        sheets = formats.read_rows(content, Options(), Log()).values()
    tables = [pd.DataFrame([row.cells for row in sheet.rows()]).map(label) for sheet in sheets]
    for table in tables:
        for i, names in enumerate(table.to_numpy().tolist()):
            if _find_axes(names):
                return table.iloc[i + 1 :].set_axis(names, axis=1)
    first = tables[0].iloc[0].tolist() if tables and len(tables[0]) else []
    return pd.DataFrame(columns=first)


def _find_axes(names: list[Any]) -> tuple[list[int], bool] | None:
    """Return the positions of the two coordinates among some names, and whether in degrees."""
    plain = [re.sub(r"\s*[(\[].*", "", str(name)).strip().lower() for name in names]
    for patterns in AXIS_NAMES:
        matches = [[j for j, name in enumerate(plain) if re.fullmatch(x, name)] for x in patterns]
        if all(matches):
            return [positions[0] for positions in matches], patterns == AXIS_NAMES[0]
    return None


def _rows_of(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return the variables' rows, by the column or the index that holds most of their names."""
    candidates = [*(column for _, column in table.items()), table.index]
    spelt = [pd.Index(map(label_text, column)) for column in candidates]
    keys = max(spelt, key=lambda texts: len({*texts} & {*names}))
    absent = [name for name in names if name not in keys]
    if absent:
        raise InputError(f"coordinates has no row for {listing(absent)}")
    twice = keys[keys.duplicated() & keys.isin(names)]
    if len(twice):
        raise InputError(f"coordinates has {twice[0]!r} twice")
    return table.set_axis(keys).loc[names]


def _number(cell: Any) -> float:
    """Read a coordinate. A comma is its decimal mark, since it needs none for thousands."""
    value = any_number(cell.replace(",", ".") if isinstance(cell, str) else cell)
    return np.nan if value is None else value
