"""Recognise a long table, in which a column names the series of each row."""

import re

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import key, label
from mixdirpy.reading.raw import RawTable
from mixdirpy.reading.roles import Roles, is_id_name, key_values


def labels_of(column: np.ndarray) -> np.ndarray:
    """Write each cell of a column as a name."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    names = [re.sub(r"^(\d+)\.0$", r"\1", label(cell)) for cell in cells]
    return np.array(names, dtype=object)[codes]


def _distinct(*columns: np.ndarray) -> int:
    return int((~pd.DataFrame(dict(enumerate(columns))).duplicated()).sum())


def find_name_column(table: RawTable, names: list[str], roles: Roles) -> int | None:
    """Find the column that names the series of each row, if the table is a long one."""
    if roles.index is None:
        return None
    times = roles.index.to_numpy()
    n = len(roles.index)
    distinct_dates = roles.index.nunique()
    named = [j for j, name in enumerate(names) if is_id_name(name) and j not in roles.empty]
    named = [j for j in named if j not in table.literal]
    dated = isinstance(roles.index, pd.DatetimeIndex)
    others = roles.text if dated or len(roles.numeric) == 1 else []
    if dated and distinct_dates <= 0.75 * n:
        others = others + [j for j in roles.numeric if _numbers_series(table.columns[j], times)]
    scores = {}
    for j in named + others:
        if distinct_dates > 0.75 * n and not (j in named and j in roles.text):
            continue
        labels = labels_of(table.columns[j])
        count = len(set(labels))
        pairs = _distinct(times, labels)
        repeats = 1 < count <= n / 2 or (j in named and 1 < count < n)
        if repeats and pairs >= 0.75 * n and (distinct_dates < n or len(roles.numeric) == 1):
            scores[j] = (pairs, "" not in labels)
    return max(scores, key=lambda j: scores[j], default=None)


def _numbers_series(column: np.ndarray, times: np.ndarray) -> bool:
    """Tell station numbers: whole, one for each row of a date, and no count of hours."""
    values = key_values(column)
    if not np.isfinite(values).all() or (values % 1).any() or values.min() < 0:
        return False
    distinct = np.unique(values)
    in_blocks = np.count_nonzero(np.diff(values)) == len(distinct) - 1
    most = pd.Series(times).value_counts().max()
    return bool(in_blocks or (len(distinct) == most and distinct.max() > 60))


def rows_of_field(
    table: RawTable, names: list[str], roles: Roles, field: str | None
) -> np.ndarray | None:
    """Mark the rows of one field, where a column names the quantity of each row."""
    if roles.index is None or roles.index.is_unique:
        return None
    if field is not None and key(field) in map(key, names):
        return None
    times = roles.index.to_numpy()
    n = len(roles.index)
    few = [j for j in roles.numeric if len(pd.unique(table.columns[j][:1000])) <= min(5, n / 20)]
    labels = {j: labels_of(table.columns[j]) for j in roles.text + few}
    if field is not None:
        return next((own == field for own in labels.values() if field in own), None)
    if any(_distinct(times, own) > 0.9 * n for own in labels.values()):
        return None
    for i in [i for i, name in enumerate(names) if is_id_name(name)][:1] or roles.text[:1]:
        series = labels_of(table.columns[i])
        for own in labels.values() if _distinct(times, series) <= 0.9 * n else ():
            if _distinct(times, series, own) == n and len(set(own)) <= n / 4:
                raise InputError(
                    f"each series has rows for the fields {listing(sorted(set(own)))}; "
                    "choose with " + fill_in("field", "NAME")
                )
    return None
