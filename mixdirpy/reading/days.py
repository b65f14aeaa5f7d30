"""Turn the time stamps of daily series into the trading days that they stand for."""

import numpy as np
import pandas as pd

from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.dates import show
from mixdirpy.reading.raw import Log

_HOUR = pd.Timedelta(hours=1)


def trading_days(stamps: pd.DatetimeIndex, utc: bool) -> pd.DatetimeIndex | None:
    """Return the day of each stamp of one series, or None if it has several stamps a day.

    East of Greenwich, a local midnight written in UTC falls on the day before: Monday in Hong Kong
    is Sunday 16:00. A week then runs from Sunday to Thursday, while one of closing times has its
    Friday. Where the weekdays do not tell, a round hour counts as a midnight if it is in `utc`.
    """
    days = stamps.normalize()
    hours = (stamps - days) / _HOUR
    late = np.asarray(hours >= 10)
    if late.any() and not np.any(hours[late] % 0.25) and np.ptp(hours[late]) <= 2:
        fridays, sundays = (int((days[late].day_of_week == day).sum()) for day in (4, 6))
        closes = fridays > max(1, 2 * sundays) or (hours[late] == 12).all()
        if sundays > 2 * fridays + (not utc) or (utc and not closes):
            days = days + pd.to_timedelta(late.astype(int), unit="D")
    return pd.DatetimeIndex(days.as_unit("us"), name=stamps.name) if days.is_unique else None


def by_trading_day(series: list[pd.Series], utc: list[bool], log: Log) -> list[pd.Series]:
    """Date daily series by their trading days. Series of hours or minutes keep their times."""
    stamps = [pd.DatetimeIndex(one.index) for one in series]
    if all(index.is_normalized for index in stamps):
        return series
    days = [trading_days(index, zoned) for index, zoned in zip(stamps, utc, strict=True)]
    finer = [one.name for one, index in zip(series, days, strict=True) if index is None]
    daily = [one.name for one in series if one.name not in finer and len(one) > 1]
    if finer and daily:
        raise InputError(
            f"{listing(finer, 3)} has several values a day, and {listing(daily, 3)} at most one, "
            "so they cannot be joined; give all series the same time step"
        )
    if finer:
        return series
    dated = [one.set_axis(pd.Index(index)) for one, index in zip(series, days, strict=True)]
    log.note("Times of day were dropped, to join the series by trading day.")
    later = [
        (new.name, old[moved][0], new.index[moved][0])
        for old, new in zip(stamps, dated, strict=True)
        if (moved := new.index > old).any()
    ]
    if later:
        log.warn(
            f"The stamps of {listing([name for name, _, _ in later], 4)} were read as local "
            f"midnights written in UTC: {show(later[0][1])} is the day {show(later[0][2])}."
        )
    return dated


def merge_staggered(frame: pd.DataFrame, utc: bool, log: Log) -> pd.DataFrame:
    """Join daily columns whose rows never meet, because each market has its own time of day."""
    index = frame.index
    if not isinstance(index, pd.DatetimeIndex) or index.is_normalized or not index.is_unique:
        return frame
    if frame.count().max() > 0.9 * len(frame) and frame.count().min() > 0.5 * len(frame):
        return frame
    series = [frame[name].dropna() for name in frame]
    own = Log()
    if any(trading_days(pd.DatetimeIndex(one.index), utc) is None for one in series):
        return frame
    merged = pd.concat(by_trading_day(series, [utc] * len(series), own), axis=1, sort=True)
    if len(merged) == len(frame.dropna(how="all")) > 0.75 * len(frame):
        return frame
    log.add(own)
    return merged
