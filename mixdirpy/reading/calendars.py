"""Put series in one row for each day, week, month or year, where each has its own stamps."""

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.log import Log

# For each period, the least and the most days between its values, and pandas' names for the kinds
# of it, the most usual first. The peaks of two years can lie days or nearly two years apart.
_YEAR_ENDS = ("DEC", "SEP", "OCT", "AUG", "NOV", "JUL", "JUN", "MAY", "APR", "MAR", "FEB", "JAN")
_PERIODS = {
    "week": (5, 10, ["W"]),
    "month": (20, 45, ["M"]),
    "quarter": (70, 120, ["Q"]),
    "year": (200, 800, [f"Y-{month}" for month in _YEAR_ENDS]),
}


def time_step(index: pd.Index) -> float:
    """Return the usual step between dates, in days."""
    steps = np.diff(np.unique(np.asarray(index, dtype="datetime64[us]"))) / np.timedelta64(1, "D")
    return float(np.median(steps)) if len(steps) else 1.0


def trading_days(stamps: pd.DatetimeIndex, utc: bool) -> pd.DatetimeIndex | None:
    """Return the day of each stamp of one series, or None if it has several stamps a day.

    East of Greenwich, a local midnight written in UTC falls on the day before: Monday in Hong Kong
    is Sunday 16:00. A week then runs from Sunday to Thursday, while one of closing times has its
    Friday. Where the weekdays do not tell, a round hour counts as a midnight if it is in `utc`.
    """
    days = stamps.normalize()
    hours = (stamps - days) / pd.Timedelta(hours=1)
    late = np.asarray(hours >= 10)
    if late.any() and not np.any(hours[late] % 0.25) and np.ptp(hours[late]) <= 2:
        fridays, sundays = (int((days[late].day_of_week == day).sum()) for day in (4, 6))
        closes = fridays > max(1, 2 * sundays) or (hours[late] == 12).all()
        if sundays > 2 * fridays + (not utc) or (utc and not closes):
            days = days + pd.to_timedelta(late.astype(int), unit="D")
    return pd.DatetimeIndex(days.as_unit("us"), name=stamps.name) if days.is_unique else None


def merge_staggered(frame: pd.DataFrame, utc: bool, log: Log) -> pd.DataFrame:
    """Merge the rows of a table whose columns seldom meet, because each has its own stamps."""
    if not isinstance(frame.index, pd.DatetimeIndex) or not frame.index.is_unique:
        return frame
    present = frame.notna().to_numpy()
    counts = present.sum(axis=0)
    if (present[~present[:, counts.argmax()]].sum(axis=0) <= counts / 4).all():
        return frame
    series = [column.dropna().sort_index() for _, column in frame.items()]
    if len(align(series, [utc] * len(series), Log())) >= present.any(axis=1).sum():
        return frame
    return align(series, [utc] * len(series), log)


def align(series: list[pd.Series], utc: list[bool], log: Log) -> pd.DataFrame:
    """Join sorted series by the period that they all have one value for."""
    if isinstance(series[0].index, pd.DatetimeIndex):
        series = _by_period(_by_day(series, utc, log), log)
    return pd.concat(series, axis=1, sort=True).rename_axis(series[0].index.name)


def _by_day(series: list[pd.Series], utc: list[bool], log: Log) -> list[pd.Series]:
    """Drop the times of day, if no series has two stamps on one day."""
    stamps = [pd.DatetimeIndex(one.index) for one in series]
    if all(index.is_normalized for index in stamps):
        return series
    days = [trading_days(index, zoned) for index, zoned in zip(stamps, utc, strict=True)]
    if any(index is None for index in days):
        return series
    dated = [one.set_axis(pd.Index(index)) for one, index in zip(series, days, strict=True)]
    log.repair("Times of day were dropped, to join the series by day.")
    later = {
        new.name: f"{label_text(old[moved][0])} is the day {label_text(new.index[moved][0])}"
        for old, new in zip(stamps, dated, strict=True)
        if (moved := new.index > old).any()
    }
    if later:
        log.repair(
            f"The stamps of {listing(later, 4)} were read as local midnights written in UTC:"
            f" {next(iter(later.values()))}."
        )
    return dated


def _period_of(series: list[pd.Series]) -> str | None:
    """Return the period for which every series has about one value, if there is one."""
    steps = [time_step(one.index) for one in series if len(one) > 2]
    fitting = (x for x, (low, high, _) in _PERIODS.items() if all(low <= y <= high for y in steps))
    return next(fitting, None) if steps else None


def _by_period(series: list[pd.Series], log: Log) -> list[pd.Series]:
    """Date the series by the kind of week, month or year in which none has two values.

    Annual maxima may be of calendar years or of water years. Of the kinds that fit, the one that
    brings the dates of each row closest together is taken.
    """
    period = _period_of(series)
    if period is None:
        return series
    stamps = [pd.DatetimeIndex(one.index) for one in series]
    every = pd.DatetimeIndex(np.concatenate(stamps)).unique()

    def misfit(kind: str) -> tuple[int, int]:
        rows = every.to_series().groupby(every.to_period(kind))
        return rows.ngroups, (rows.max() - rows.min()).dt.days.sum()

    kinds = [x for x in _PERIODS[period][2] if all(own.to_period(x).is_unique for own in stamps)]
    kind = min(kinds, key=misfit, default=None)
    if kind is None or every.to_period(kind).is_unique:
        return series
    periods = _weeks(series) if period == "week" else [own.to_period(kind) for own in stamps]
    first = every.to_period(kind).min()
    log.repair(
        f"The series are dated differently within each {period}, and were joined by {period}, such"
        f" as that from {label_text(first.start_time)} to {first.end_time.date()}."
    )
    if period == "year":  # a water year has the number of the year in which it ends
        labels = [pd.Index(own.year, np.int64, name="year") for own in periods]
    else:
        labels = [own.to_timestamp().as_unit("us") for own in periods]
    return [one.set_axis(index) for one, index in zip(series, labels, strict=True)]


def _weeks(series: list[pd.Series]) -> list[pd.PeriodIndex]:
    """Return each value's week from Monday. A Sunday may end its week, or begin the next.

    It takes the week in which its changes agree with those of another series, by three standard
    errors. Where they do not tell, it takes that in which the two series share more weeks.
    """
    weeks = [pd.DatetimeIndex(one.index).to_period("W") for one in series]
    changes = [one.diff().rank().set_axis(own) for one, own in zip(series, weeks, strict=True)]
    on_sundays = [{*pd.DatetimeIndex(one.index).day_of_week} == {6} for one in series]
    other = changes[max(range(len(series)), key=lambda k: (not on_sundays[k], len(series[k])))]
    for k in np.flatnonzero(on_sundays):
        readings = [changes[k].set_axis(weeks[k] + lag) for lag in (0, 1)]
        gain = abs(readings[1].corr(other)) - abs(readings[0].corr(other))
        if not abs(gain) > 3 / np.sqrt(len(other)):
            gain = readings[1].index.isin(other.index).sum() - weeks[k].isin(other.index).sum()
        weeks[k] += int(gain > 0)
    return weeks


def check_steps(frame: pd.DataFrame) -> None:
    """Refuse joined series whose values of one row would be for different periods."""
    series = [column.dropna() for _, column in frame.items() if column.count() > 5]
    if not isinstance(frame.index, pd.DatetimeIndex) or not series:
        return
    if _period_of(series) == "year" and len(frame) > 1.5 * frame.index.year.nunique():
        raise InputError(
            "the series have about one value a year, but two fall in one year wherever it starts,"
            " so they cannot be paired; give each row its year in place of its date"
        )
    steps = pd.Series({one.name: time_step(one.index) for one in series})
    if steps.max() > 3 * steps.min():
        fine = steps.index[steps <= 3 * steps.min()].tolist()
        raise InputError(
            f"{steps.idxmax()!r} has a value every {steps.max():.3g} days, and {steps.idxmin()!r}"
            f" every {steps.min():.3g}, so one row would hold periods of different length; give"
            " all series the same step, or choose those of one step, as with "
            + (option("columns", fine) if len(fine) <= 20 else fill_in("columns", "NAMES"))
        )


def oldest_first(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Sort by date. Rows of the same date or year keep their order in time."""
    if frame.index.is_monotonic_increasing:
        return frame
    if frame.index.is_monotonic_decreasing:
        log.note("The newest row came first, so the rows were reversed.")
        return frame.iloc[::-1]
    log.repair("The rows were not in order of date, and were sorted.")
    return frame.sort_index(kind="stable")
