"""How many rows a year has."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_number
from mixdirpy.preprocessing.order import row_times

# A month or a year with no row is a gap in the record if it should have had this many.
_GAP_ROWS = 4


def rows_a_year(data: Any) -> float | None:
    """Return `attrs["per_year"]` if no row has gone since it was counted, or else use the dates."""
    if not isinstance(data, pd.DataFrame):
        return None
    times = row_times(data.index)
    counted = data.attrs.get("counted_rows", len(data))
    if "per_year" in data.attrs and (counted == len(data) or times is None):
        stated = check_number("attrs['per_year']", data.attrs["per_year"], 0, math.inf, "()")
        return stated if counted == len(data) else None
    return None if times is None else rate_of(times.dropna())


def rate_of(times: pd.DatetimeIndex) -> float | None:
    """Return the sum over the calendar months of their mean number of rows.

    So a record of winters counts each winter as a year, and gaps do not count.
    """
    if times.nunique() < 2:
        return None
    days = (times.max() - times.min()) / pd.Timedelta(days=1)
    if days < 365:
        return (len(times) - 1) / days * 365.25
    months = np.asarray((times.year - times.year.min()) * 12 + times.month - 1)
    counts = np.bincount(months, minlength=12 * (months.max() // 12 + 1)).reshape(-1, 12)
    positions = np.arange(counts.size).reshape(counts.shape)
    covered = (positions >= months.min()) & (positions <= months.max())
    rates = counts.sum(axis=0) / np.maximum(covered.sum(axis=0), 1)
    covered &= (counts > 0) | (rates < _GAP_ROWS)
    covered &= counts.any(axis=1, keepdims=True) | (rates.sum() < _GAP_ROWS / 2)
    return float((counts.sum(axis=0) / np.maximum(covered.sum(axis=0), 1)).sum())
