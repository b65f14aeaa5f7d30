"""Put dated rows on a regular grid of time, and say which rows a year has."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.names import counted

# A usual year has no leap day. These are its days, the hours of a week, and its months' first days.
DAYS_A_YEAR = 365
HOURS_A_WEEK = 168
MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
# Rows are regular if this share of their steps is within the tolerance of the median step. Business
# days reach the share, and months stay within the tolerance.
MIN_REGULAR_SHARE = 0.7
STEP_TOLERANCE = 0.15
# From a step of this many days, rows are counted in months. Beyond the second they are annual.
MIN_MONTHLY_STEP = 26
MAX_STEP_DAYS = 200
# Rows that are less than a minute apart, in days, have too long a year to simulate.
MIN_STEP_DAYS = 1 / 1441
# A date or an hour belongs to the calendar if it has this share of the values of the fullest one.
MIN_COVERED_SHARE = 0.25
# A gap of more rows than this is cut out, since it tells nothing of how rows follow each other.
MAX_GAP_ROWS = 10
# A grid is not built if it would have this many times the rows of the table.
MAX_GRID_FACTOR = 20
# A season shows only in a record of at least this many days, which is two years less a few weeks.
MIN_SEASONAL_DAYS = 700
# A month needs this many rows to show that a variable does not run in it.
MIN_MONTH_ROWS = 8
# Extreme rows belong to separate events if this many days lie between them.
SEPARATION_DAYS = 7
# The units in which a span of rows is told, each with its days.
DAYS_BY_UNIT = {
    "quarter": 91.25,
    "month": 30.42,
    "week": 7,
    "day": 1,
    "hour": 1 / 24,
    "minute": 1 / 1440,
}


@dataclass(frozen=True, eq=False)
class Calendar:
    """The rows of a usual year.

    Attributes
    ----------
    step : float
        The days from one row to the next, or 0 if the rows have no dates. Those count as days.
    offset : float
        The time of a year's first row, in days.
    dates, hours : ndarray
        1 for each day of the year, and for each hour of the week, that has rows.
    seasonal : bool
        Whether the record is long enough to show a season.
    """

    step: float
    offset: float
    dates: Floats
    hours: Floats
    seasonal: bool

    @cached_property
    def days(self) -> Floats:
        """The time of each row of a year that starts on a Monday, in days from its start."""
        days = self.offset + self.days_a_row * np.arange(round(DAYS_A_YEAR / self.days_a_row))
        days = np.minimum(days, DAYS_A_YEAR - 1e-6)
        hours = np.round(24 * days, 6).astype(int) % HOURS_A_WEEK
        return days[(self.dates[days.astype(int)] > 0) & (self.hours[hours] > 0)]

    @property
    def days_a_row(self) -> float:
        """The step, where rows with no dates count as days."""
        return self.step or 1.0

    def rows_in(self, days: float) -> int:
        """Return the number of rows in so many days, and at least 1."""
        return max(round(days / self.days_a_row), 1)

    def count_events(self, rows: Integers) -> int:
        """Return the number of separate events among rising row numbers."""
        return int(np.count_nonzero(np.diff(rows) > self.rows_in(SEPARATION_DAYS))) + (
            len(rows) > 0
        )

    def span_text(self, rows: float) -> str:
        """Return so many rows in words, such as "2 days"."""
        for unit, days in DAYS_BY_UNIT.items():
            if self.step > 0.95 * days:  # Months and quarters differ a little in length.
                return counted(round(rows * self.step / days), unit)
        return counted(round(rows), "row")


# Rows with no dates count as the days of years with no season.
UNDATED = Calendar(0.0, 0.0, np.ones(DAYS_A_YEAR), np.ones(HOURS_A_WEEK), seasonal=False)


class Record(NamedTuple):
    """A table on its calendar. A row that the table lacks is all NaN.

    `days` and `years` give the time of each row. `indices` says where each row of the table went.
    """

    values: Floats
    days: Floats
    years: Integers
    indices: Integers
    calendar: Calendar

    @property
    def year_starts(self) -> Integers:
        """The first row of each year."""
        return np.flatnonzero(np.diff(self.years, prepend=self.years[0] - 1))


def months_of(days: Floats) -> Integers:
    """Return the month, from 0, of times in days from the start of a year."""
    return np.searchsorted(MONTH_STARTS, days, "right") - 1


def on_calendar(values: Floats, times: pd.DatetimeIndex | None) -> Record | None:
    """Return the record of rising times, or None if they are irregular or annual."""
    if times is None:
        rows = np.arange(len(values))
        return Record(
            values, (rows % DAYS_A_YEAR).astype(float), rows // DAYS_A_YEAR, rows, UNDATED
        )
    regular = _grid_of(times)
    if regular is None:
        return None
    grid, indices, step = regular
    days = _days_of(grid, step)
    has_value = ~np.isnan(values).all(axis=1)
    observed = np.zeros(len(grid), bool)
    observed[indices] = has_value
    hours = np.asarray(24 * grid.day_of_week + grid.hour)
    seasonal = (grid[-1].to_pydatetime() - grid[0].to_pydatetime()).days >= MIN_SEASONAL_DAYS
    calendar = Calendar(
        step,
        # A row of several days stands in the middle of them.
        step / 2 if step > 1.5 else float(days[0] % step),
        _covered_dates(days, observed, step) if seasonal else UNDATED.dates,
        _covered(hours, observed, HOURS_A_WEEK) if step <= 1 else UNDATED.hours,
        seasonal,
    )

    # The record has the observed rows, and the short gaps that lie within the calendar.
    kept = (calendar.dates[days.astype(int)] > 0) & (calendar.hours[hours] > 0)
    gap_numbers = np.cumsum(observed)
    kept &= np.bincount(gap_numbers, kept)[gap_numbers] <= MAX_GAP_ROWS + 1
    kept |= observed
    indices = np.maximum(np.cumsum(kept)[indices] - 1, 0)
    if len(values) != kept.sum() or (np.diff(indices) != 1).any():
        gridded = np.full((kept.sum(), values.shape[1]), np.nan)
        gridded[indices[has_value]] = values[has_value]
        values = gridded
    return Record(values, days[kept], np.asarray(grid.year[kept], np.int64), indices, calendar)


def is_regular(times: pd.DatetimeIndex) -> bool:
    """Tell whether rows follow each other at one step of less than a year, but for gaps."""
    return _grid_of(times) is not None


def _grid_of(times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Integers, float] | None:
    """Return a grid that spans the times, the index of each on it, and its step in days."""
    times = times.tz_localize(None).as_unit("us")  # Nanoseconds span less than 300 years.
    if times.hasnans or not times.is_monotonic_increasing:
        return None
    elapsed = (times - times[0]).to_numpy() / np.timedelta64(1, "D")
    steps = np.diff(elapsed)
    step = float(np.quantile(steps, 0.5, method="lower"))
    is_usual = np.abs(steps - step) <= STEP_TOLERANCE * step
    if not MIN_STEP_DAYS < step < MAX_STEP_DAYS or is_usual.mean() < MIN_REGULAR_SHARE:
        return None
    if elapsed[-1] / step > MAX_GRID_FACTOR * len(times):
        return None
    if step < MIN_MONTHLY_STEP:
        step = round(step * 86_400) / 86_400 if step < 1 else round(step)
        indices = np.round(elapsed / step).astype(np.int64)
        seconds = np.round(86_400 * step * np.arange(indices[-1] + 1)).astype(np.int64)
        return times[0] + pd.TimedeltaIndex(seconds.astype("timedelta64[s]")), indices, float(step)
    months = round(step * 12 / DAYS_A_YEAR)
    indices = np.asarray(12 * (times.year - times.year[0]) + times.month - times.month[0]) // months
    grid = pd.date_range(times[0].normalize().replace(day=1), None, indices[-1] + 1, f"{months}MS")
    return grid, indices.astype(np.int64), months * DAYS_A_YEAR / 12


def _days_of(grid: pd.DatetimeIndex, step: float) -> Floats:
    """Return the times within a year of 365 days. A month's row stands in its middle."""
    if step >= MIN_MONTHLY_STEP:
        return np.asarray((grid.month - 0.5) * DAYS_A_YEAR / 12)
    days = np.asarray(grid.day_of_year - 1 + (grid - grid.normalize()) / pd.Timedelta(days=1))
    return np.asarray(days - (grid.is_leap_year & (days >= MONTH_STARTS[2])))


def _covered(cells: Integers, observed: np.ndarray, size: int) -> Floats:
    """Return 1 for each cell whose rows are observed often enough, or that the grid never meets."""
    rows = np.bincount(cells, minlength=size)
    shares = np.bincount(cells, observed, size) / np.maximum(rows, 1)
    return np.asarray((shares >= MIN_COVERED_SHARE * shares.max()) | (rows == 0), float)


def _covered_dates(days: Floats, observed: np.ndarray, step: float) -> Floats:
    """Return 1 for each day of the year that the record covers."""
    width = max(step, 1.0)
    cells = _covered((days / width).astype(int), observed, DAYS_A_YEAR)
    dates = cells[((np.arange(DAYS_A_YEAR) + 0.5) / width).astype(int)]
    # A date that is left out alone is a holiday, or has fallen on weekends.
    return np.maximum(dates, np.roll(dates, 2) * np.roll(dates, -2))


def coverage_of(values: Floats, times: pd.DatetimeIndex | None) -> Floats | None:
    """Return, for each variable and month, that month's share of the rows, if the variable runs.

    Returns None unless some variable is left out of a month in which others run.
    """
    present = ~np.isnan(values)
    if times is None or times.hasnans or present.all() or times.year.nunique() < 2:
        return None
    months = np.asarray(times.month - 1)
    rows = np.bincount(months, minlength=12)
    shares = np.array([present[months == month].sum(axis=0) for month in range(12)]).T
    shares = shares / np.maximum(rows, 1)
    lacking = (shares < MIN_COVERED_SHARE * shares.max(axis=1)[:, None]) & (rows >= MIN_MONTH_ROWS)
    return np.asarray(~lacking * rows / rows.sum()) if lacking.any() else None
