"""Rows that change their spacing, as when daily prices go on as hourly ones."""

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import keyword, option
from mixdirpy._utils.names import counted, label_text
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.rows import PERIODS, days_between, period_of

SPACINGS = ("auto", *PERIODS, "keep")
# The spacing is the median of this many steps running, which holidays and nights do not move.
_STEPS = 21


def evenly_spaced(frame: pd.DataFrame, spacing: str, audit: Audit, sums: bool) -> pd.DataFrame:
    """Give every row the same period: its last value or, for log-returns, the `sums` in it."""
    times = row_times(frame.index)
    if times is None and spacing in PERIODS:
        raise InputError(keyword("spacing", spacing) + " needs dates, and the rows have none")
    if times is None or spacing == "keep" or len(times) < 2:
        return frame
    period = spacing if spacing in PERIODS else _evident_period(frame, times)
    if period is None:
        return frame
    keys = times.tz_localize(None).to_period(period[0].upper()).asi8  # a week starts on Monday
    last = np.r_[keys[1:] != keys[:-1], True]
    if not last.all():
        groups = frame.groupby(keys)
        frame = (groups.sum(min_count=1) if sums else groups.last()).set_axis(frame.index[last])
        audit.repair(
            f"The rows from {label_text(times[last.argmin()])} on were closer than a {period}, so"
            f" {counted(len(last), 'row')} became {len(frame):,}, one a {period}. To keep them as"
            " they are, set " + option("spacing", "keep") + "."
        )
    # A live quote may follow weekly or monthly rows.
    ends_early = (days_between(times[last][-2:]) < PERIODS[period][0]).any()
    if spacing == "auto" and period != "day" and ends_early:
        audit.repair(
            f"Left out the last row, of {label_text(frame.index[-1])}, which covers only part of a"
            f" {period}. To keep it, set " + option("spacing", "keep") + "."
        )
        frame = frame.iloc[:-1]
    return frame


def _evident_period(frame: pd.DataFrame, times: pd.DatetimeIndex) -> str | None:
    """Return the period that all rows can be given, and refuse where there is a choice."""
    steps = days_between(times)
    if len(steps) < _STEPS or not times.is_unique:
        return None
    spacings = pd.Series(steps).rolling(_STEPS, center=True).median().bfill().ffill().to_numpy()
    period = period_of(spacings.max())
    if period is None:
        return None
    # A holiday shortens a week or a month, but not by this much.
    closer = spacings <= 0.7 * PERIODS[period][0]
    if not closer.any():
        return period
    # Hours are seldom kept for long, so a daily record that ends in them is meant to be daily.
    if period == "day" and steps[closer].sum() < steps[~closer].sum():
        return period
    change = int(np.flatnonzero(closer[1:] != closer[:-1])[-1]) + 1
    raise InputError(
        f"the rows change their spacing at about {label_text(frame.index[change])}, from"
        f" {spacings[change - 1]:.2g} days to {spacings[change]:.2g}, so their moves cannot be"
        f" compared. Give only the rows of one spacing or, for one row a {period}, set "
        + option("spacing", period)
        + "; to take the rows as they are, set "
        + option("spacing", "keep")
    )
