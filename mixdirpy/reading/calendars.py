"""Build dates, and put series in one row for each day, week, month or year."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.log import Log

STAMP = "datetime64[us]"
#: The seconds of a day.
DAY = 86_400
#: Records and projections lie within these years.
MIN_YEAR = 1500
MAX_YEAR = 2200
#: Series whose steps differ by more than this factor are for periods of different length.
MAX_STEP_RATIO = 3
# The months in which a year may end: the calendar year's first, and then those of water years.
YEAR_ENDS = ("DEC", "SEP", "OCT", "AUG", "NOV", "JUL", "JUN", "MAY", "APR", "MAR", "FEB", "JAN")
# For each period, the least and the most days between its values, and pandas' names for the kinds
# of it. The peaks of two years can lie days or nearly two years apart.
JOINING_PERIODS = {
    "week": (5, 10, ["W"]),
    "month": (20, 45, ["M"]),
    "quarter": (70, 120, ["Q"]),
    "year": (200, 800, [f"Y-{month}" for month in YEAR_ENDS]),
}


def from_fields(
    year: np.ndarray, month: np.ndarray | int = 1, day: np.ndarray | int = 1
) -> np.ndarray:
    """Build days from whole numbers, with NaT where no such day exists."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int)
    days[~valid | (days.astype("datetime64[M]") != months)] = np.datetime64("NaT", "D")
    return days


def add_seconds(days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Add seconds to dates."""
    return days.astype(STAMP) + np.round(seconds * 1e6).astype("timedelta64[us]")


def unix_times(seconds: np.ndarray) -> np.ndarray:
    """Return the times that lie so many seconds after the start of 1970."""
    return np.round(seconds * 1e6).astype(STAMP)


def full_years(years: np.ndarray) -> np.ndarray:
    """Put two-digit years in the latest century that is not beyond next year."""
    latest = datetime.date.today().year + 1
    full = np.where(years < 100, latest - (latest - years) % 100, years)
    if (years < 100).all() and not is_sorted(full):
        # A series of about a century or more passes the same two digits again.
        running = np.unwrap(years, period=100)
        if is_sorted(running) and np.abs(np.diff(running)).max() <= 1:
            return running + (latest - running.max()) // 100 * 100
    return full


def are_years(values: np.ndarray | pd.Index) -> bool:
    """Tell whether all numbers can be years of a record or of a projection."""
    return values.min() >= MIN_YEAR and values.max() < MAX_YEAR


def is_sorted(values: np.ndarray) -> bool:
    """Tell whether values never fall, or never rise."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def time_step(index: pd.Index) -> float:
    """Return the usual step between dates, in days."""
    steps = np.diff(np.unique(np.asarray(index, dtype=STAMP))) / np.timedelta64(1, "D")
    return np.median(steps) if len(steps) else 1.0


def trading_days(stamps: pd.DatetimeIndex, utc: bool) -> pd.DatetimeIndex | None:
    """Return the day of each stamp of one series, or None if it has several stamps a day.

    East of Greenwich, a local midnight written in UTC falls on the day before: Monday in Hong Kong
    is Sunday 16:00. A week then runs from Sunday to Thursday, while one of closing times has its
    Friday. Where the weekdays do not tell, a round hour counts as a midnight if it is in `utc`.
    """
    days = stamps.normalize()
    hours = (stamps - days) / pd.Timedelta(hours=1)
    # Zones reach 14 hours east, lie on quarter hours, and move by at most two hours in summer.
    late = np.asarray(hours >= 10)
    if late.any() and not np.any(hours[late] % 0.25) and np.ptp(hours[late]) <= 2:
        fridays = int(np.sum(days[late].day_of_week == 4))
        sundays = int(np.sum(days[late].day_of_week == 6))
        are_closes = fridays > max(1, 2 * sundays) or (hours[late] == 12).all()
        starts_on_sunday = sundays > 2 * fridays + (0 if utc else 1)
        if starts_on_sunday or (utc and not are_closes):
            days = days + pd.to_timedelta(late.astype(int), unit="D")
    return pd.DatetimeIndex(days.as_unit("us"), name=stamps.name) if days.is_unique else None


def merge_staggered(frame: pd.DataFrame, utc: bool, log: Log) -> pd.DataFrame:
    """Merge the rows of a table whose columns seldom meet, because each has its own stamps."""
    if not isinstance(frame.index, pd.DatetimeIndex) or not frame.index.is_unique:
        return frame
    present = frame.notna().to_numpy()
    counts = present.sum(axis=0)
    apart_from_fullest = present[~present[:, counts.argmax()]].sum(axis=0)
    if (apart_from_fullest <= counts / 4).all():  # as for mere holidays
        return frame
    series = [column.dropna().sort_index() for _, column in frame.items()]
    zones = [utc] * len(series)
    merges_rows = len(align(series, zones, Log())) < present.any(axis=1).sum()
    return align(series, zones, log) if merges_rows else frame


def align(series: list[pd.Series], utc: list[bool], log: Log) -> pd.DataFrame:
    """Join sorted series by the period that they all have one value for."""
    indexes: list[Any] = [column.index for column in series]
    if isinstance(indexes[0], pd.DatetimeIndex):
        indexes = _by_period(series, _by_day(series, indexes, utc, log), log)
    series = list(map(pd.Series.set_axis, series, indexes))
    return pd.concat(series, axis=1, sort=True).rename_axis(indexes[0].name)


def _by_day(
    series: list[pd.Series], stamps: list[pd.DatetimeIndex], utc: list[bool], log: Log
) -> list[Any]:
    """Return the days of each series if none has two stamps on one day, or else the stamps."""
    if all(index.is_normalized for index in stamps):
        return stamps
    days: list[Any] = list(map(trading_days, stamps, utc))
    if any(index is None for index in days):
        return stamps
    log.repair("Times of day were dropped, to join the series by day.")
    examples = {
        column.name: f"{label_text(old[moved][0])} is the day {label_text(new[moved][0])}"
        for column, old, new in zip(series, stamps, days, strict=True)
        if (moved := new > old).any()
    }
    if examples:
        log.repair(
            f"The stamps of {listing(examples, 4)} were read as local midnights written in UTC:"
            f" {next(iter(examples.values()))}."
        )
    return days


def _period_of(indexes: list[Any]) -> str:
    """Return the period for which every series has about one value, or else ""."""
    steps = [time_step(index) for index in indexes if len(index) > 2]
    for period, (min_step, max_step, _) in JOINING_PERIODS.items():
        if steps and min_step <= min(steps) and max(steps) <= max_step:
            return period
    return ""


def _by_period(series: list[pd.Series], stamps: list[pd.DatetimeIndex], log: Log) -> list[Any]:
    """Date the series by the kind of week, month or year in which none has two values.

    Annual maxima may be of calendar years or of water years. Of the kinds that fit, the one that
    brings the dates of each row closest together is taken.
    """
    period = _period_of(stamps)
    if not period:
        return stamps
    dates = pd.DatetimeIndex(np.concatenate(stamps)).unique()

    def misfit(kind: str) -> tuple[int, int]:
        rows = dates.to_series().groupby(dates.to_period(kind))
        return rows.ngroups, (rows.max() - rows.min()).dt.days.sum()

    kinds = [
        x for x in JOINING_PERIODS[period][2] if all(own.to_period(x).is_unique for own in stamps)
    ]
    kind = min(kinds, key=misfit, default=None)
    if kind is None or dates.to_period(kind).is_unique:
        return stamps
    first = dates.min().to_period(kind)
    log.repair(
        f"The series are dated differently within each {period}, and were joined by {period}, such"
        f" as that from {first.start_time.date()} to {first.end_time.date()}."
    )
    periods = [own.to_period(kind) for own in stamps]
    if period == "year":  # a water year has the number of the year in which it ends
        return [pd.Index(own.year, np.int64, name="year") for own in periods]
    if period == "week":
        _move_sundays(series, stamps, periods)
    return [own.to_timestamp().as_unit("us") for own in periods]


def _move_sundays(
    series: list[pd.Series], stamps: list[pd.DatetimeIndex], weeks: list[pd.PeriodIndex]
) -> None:
    """Move a series that is dated on Sundays to the next `weeks`, if its Sunday begins a week.

    It takes the week in which its changes agree with those of another series, by three standard
    errors. Where they do not tell, it takes that in which the two series share more weeks.
    """
    changes = [
        column.diff().rank().set_axis(own) for column, own in zip(series, weeks, strict=True)
    ]
    on_sundays = [set(own.day_of_week) == {6} for own in stamps]
    other = changes[max(range(len(series)), key=lambda k: (not on_sundays[k], len(series[k])))]
    for k in np.flatnonzero(on_sundays):
        later = changes[k].set_axis(weeks[k] + 1)
        gain = abs(later.corr(other)) - abs(changes[k].corr(other))
        if not abs(gain) > 3 / np.sqrt(len(other)):
            gain = later.index.isin(other.index).sum() - weeks[k].isin(other.index).sum()
        weeks[k] += int(gain > 0)


def check_steps(frame: pd.DataFrame) -> None:
    """Refuse joined series whose values of one row would be for different periods."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        return
    # Five values or fewer show no step.
    indexes = {name: column.dropna().index for name, column in frame.items() if column.count() > 5}
    are_annual = _period_of([*indexes.values()]) == "year"
    if are_annual and len(frame) > 1.5 * frame.index.year.nunique():  # most share no row
        raise InputError(
            "the series have about one value a year, but two fall in one year wherever it starts,"
            " so they cannot be paired; give each row its year in place of its date"
        )
    steps = pd.Series({name: time_step(index) for name, index in indexes.items()}, dtype=float)
    fine = steps.index[steps <= MAX_STEP_RATIO * steps.min()].tolist()
    if len(fine) < len(steps):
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
