"""Read the dates of one column, whether they are written as text or as numbers."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import label_text
from mixdirpy.errors import InputError
from mixdirpy.reading.calendars import (
    DAY,
    STAMP,
    add_seconds,
    are_years,
    from_fields,
    full_years,
    is_sorted,
    unix_times,
)
from mixdirpy.reading.cells import Kind, label, split_date
from mixdirpy.reading.grid import GridColumn
from mixdirpy.reading.log import MAX_QUOTED, Log
from mixdirpy.reading.options import Options

# The orders of `WrittenDate.readings`.
DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: Unix times pass this many seconds in 1973. Smaller numbers are far more often measurements.
MIN_UNIX_SECONDS = 1e8


class AmbiguousDateError(InputError):
    """The day and the month of a column's dates can be swapped."""


class Times(NamedTuple):
    """Dates as the local clock shows them, with their seconds east of UTC if those are known."""

    local: np.ndarray
    offsets: np.ndarray | None = None


def read_times(column: GridColumn, options: Options, log: Log) -> Times:
    """Read the column that dates the rows. Years, and numbers that are no dates, stay numbers."""
    has_format = options.date_format not in (None, "%Y.%m")  # strptime takes 1990.1 for January
    if column.kind is not Kind.NUMBER or has_format or is_month_and_year(column):
        return read_written(column, options, log)
    values = column.numbers
    refuse_first(column, ~np.isfinite(values), "is not a valid date")
    times = numbered_dates(values, is_named=True)
    if times is None:
        return Times(values if (values % 1).any() else values.astype(np.int64))
    refuse_first(column, np.isnat(times.local), "is not a valid date")
    first_date = label_text(times.local[0].item())
    log.note(f"In the column {column.name!r}, {label(column.cells[0])} is {first_date}.")
    return times


def is_month_and_year(column: GridColumn) -> bool:
    """Tell whether a column holds months such as 1.2024, which would otherwise be numbers."""
    first = column.cells[0]
    return isinstance(first, str) and bool(re.fullmatch(r"\d\d?\.\d{4}", first))


def refuse_first(
    column: GridColumn, faulty: np.ndarray, reason: str, error: type[InputError] = InputError
) -> None:
    """Refuse the first of the `faulty` cells, if there is one, since it gives its row no date."""
    if not faulty.any():
        return
    row = int(faulty.argmax())
    if column.filled[row]:
        raise error(f"{column.place(row)}: {label(column.cells[row])[:MAX_QUOTED]!r} " + reason)
    raise InputError(
        f"{column.place(row)}: the date is missing. Fill it in or delete the row, or name another"
        " date column with " + fill_in("index", "NAME")
    )


def read_written(column: GridColumn, options: Options, log: Log) -> Times:
    """Read a column of dates that are text, a spreadsheet's date cells, or typed already."""
    if isinstance(stamps := column.cells, pd.DatetimeIndex):
        refuse_first(column, stamps.isna(), "")
        local = stamps.tz_localize(None).to_numpy(STAMP)
        if stamps.tz is None:
            return Times(local)
        return Times(local, (local - stamps.to_numpy(STAMP)) / np.timedelta64(1, "s"))
    # A long table repeats its dates, so each is read once. `indices` gives each row its own.
    indices, cells = pd.factorize(column.cells, use_na_sentinel=False)
    if options.date_format is None and _are_iso(cells):
        stamps = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True, cache=False)
        if not stamps.hasnans:
            return Times(stamps.tz_localize(None).to_numpy(STAMP)[indices])
    texts = [label(cell) for cell in cells]
    if vague := {x: x.replace("-00", "-01") for x in texts if re.fullmatch(r"\d{4}-\d\d-00", x)}:
        log.repair(f"An unknown day or month, as in {next(iter(vague))!r}, was read as the first.")
        texts = [vague.get(text, text) for text in texts]
    reason = "is not a date. Correct it, or set " + fill_in("date_format", "FORMAT")
    if options.date_format is not None:
        reason = "does not match " + keyword("date_format", options.date_format)
        for i, cell in enumerate(cells):
            if not isinstance(cell, datetime.date):
                texts[i] = _as_iso(texts[i], options.date_format)
    dates = list(map(split_date, texts))
    refuse_first(column, np.array([date is None for date in dates])[indices], reason)
    readings, seconds, offsets = map(np.array, zip(*filter(None, dates), strict=True))
    days = _settle_order(column, indices, readings, options.date_order, log)
    local = add_seconds(days, seconds)[indices]
    return Times(local, None if np.isnan(offsets).all() else np.nan_to_num(offsets)[indices])


def _are_iso(cells: np.ndarray) -> bool:
    """Tell whether cells are written as 2024-01-31 is, which pandas reads much faster."""
    if pd.api.types.infer_dtype(cells) != "string" or min(map(len, cells)) < len("2024-01-31"):
        return False
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?", cells[0]))


def _as_iso(text: str, date_format: str) -> str:
    """Rewrite a date of the user's format, or return nothing if it does not match."""
    try:
        return str(datetime.datetime.strptime(text, date_format))
    except (ValueError, re.error):
        return ""


def _settle_order(
    column: GridColumn, indices: np.ndarray, readings: np.ndarray, given: str | None, log: Log
) -> np.ndarray:
    """Return the days under the one order of day, month and year that fits all the dates.

    `readings` has the shape (dates, orders, 3), and `indices` gives each row its date.
    """
    attempts = {
        order: from_fields(full_years(year), month, day)
        for order, (year, month, day) in zip(DATE_ORDERS, readings.transpose(1, 2, 0), strict=True)
        if given in (None, order)
    }
    valid = {order: days for order, days in attempts.items() if not np.isnat(days).any()}
    if not valid:
        # The order that fits longest shows the faulty date.
        furthest = max(map(np.isnat, attempts.values()), key=np.argmax)
        reason = "is not a valid date, if it is read like the dates above it"
        refuse_first(column, furthest[indices], reason)
    doubtful = column.cells[np.ptp(readings, axis=1).any(axis=1)[indices]]
    if len(doubtful) and "dmy" in valid and re.match(r"\d+\.", label(doubtful[0])):
        valid = {"dmy": valid["dmy"]}  # no country puts the month first with points
    if "ymd" in valid:  # 24-01-15 fits two orders, and the wrong one scatters the years
        valid = {order: days for order, days in valid.items() if is_sorted(days)} or valid
    (order, days), *others = valid.items()
    for other, other_days in others:
        differs = days != other_days
        i = differs.argmax()
        advice = option("date_order", order) + " or " + option("date_order", other)
        reason = f"can mean {days[i]} or {other_days[i]}; set " + advice
        refuse_first(column, differs[indices], reason, AmbiguousDateError)
    if len(doubtful):
        log.note(f"Dates are written with the {DATE_ORDERS[order]}.")
    return days


def numbered_dates(values: np.ndarray, is_named: bool) -> Times | None:
    """Read finite numbers as dates, with NaT for a faulty one, or return None if they are none.

    They may be 1990.1 for October, a spreadsheet's serial numbers, Unix times, or 20240131 and
    202401. Unless the column `is_named` as dates, the steps must be those of a calendar.
    """
    if are_years(values):
        year, month = np.divmod(np.round(100 * values, 6), 100)
        if np.isin(month, range(1, 13)).all() and (is_named or is_sorted(values)):
            return Times(from_fields(year, month).astype(STAMP))
        return None
    # These serial numbers run from 1908 to 2119, and that of 1970-01-01 is 25,569.
    if is_named and values.min() >= 3000 and values.max() < 80_000:
        return Times(unix_times(np.round((values - 25_569) * DAY)))
    if not is_named and np.abs(values).max() < 1700_01:  # the least date, January 1700
        return None
    seconds = _unix_seconds(values)
    unix = Times(unix_times(seconds), np.zeros(len(values)))
    steps = np.diff(np.unique(seconds))
    # Nearly all steps of a logger or an exchange are whole minutes, unlike those of a variable.
    in_minutes = len(steps) > 1 and np.mean(np.abs((steps + 30) % 60 - 30) < 0.01) >= 0.9
    is_large = np.abs(seconds).max() >= MIN_UNIX_SECONDS
    # Small numbers in steps under an hour are rather the seconds since a start.
    min_step = 60 if is_large else 3600
    if in_minutes and np.median(steps) >= min_step and (is_large or is_named):
        return unix
    if compact := _compact_dates(values):
        return compact
    return unix if is_named and seconds.min() >= MIN_UNIX_SECONDS else None


def _unix_seconds(values: np.ndarray) -> np.ndarray:
    """Convert Unix times in any unit from seconds to nanoseconds, which may change in a file."""
    if values.min() >= MIN_UNIX_SECONDS:
        # Times in one unit differ by a small factor, and those in the next are 1,000 times larger.
        ratios = values / values.min()
        is_finer = ratios > 500
        if (is_finer | (ratios < 5)).all():
            values = np.where(is_finer, values / 1000, values)
    steps = np.diff(np.unique(values))
    # The unit is the largest in which times end before 2128, and are at most 15 months apart.
    while np.abs(values).max() >= 5e9 or (len(steps) and np.median(steps) > 4e7):
        values = values / 1000
        steps /= 1000
    return values


def _compact_dates(values: np.ndarray) -> Times | None:
    """Read numbers from YYYYMM to YYYYMMDDhhmmss, if most of them are such."""
    digits = len(str(int(np.median(values))))
    if (values % 1).any() or np.abs(values).max() > 1e14 or digits not in (6, 8, 10, 12, 14):
        return None
    day, clock = np.divmod(values * 10 ** (14 - digits), 10**6)
    day += digits == 6  # a month is dated by its first day
    is_plausible = (day >= 1700_00_00) & (day < 2200_00_00) & (clock <= 24_00_00)
    year = np.where(is_plausible, day // 10**4, np.nan)
    days = from_fields(year, day // 100 % 100, day % 100)
    # A few impossible days are faults to report. Of other numbers, far more are impossible.
    if np.isnat(days).mean() > 0.4:
        return None
    return Times(add_seconds(days, clock_seconds(clock)))


def clock_seconds(clock: np.ndarray) -> np.ndarray:
    """Convert times of day that are written as the number hhmmss."""
    return clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
