"""Find the columns that date or count the rows, and put a table's index together from them.

Files and tables in memory pass the same rules. A column's name only suggests its role, and its
values must agree. Under any other name, the values alone must leave no doubt.
"""

import math
import re

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading import header, stamps, words
from mixdirpy.reading.calendars import (
    DAY,
    MIN_YEAR,
    STAMP,
    add_seconds,
    are_years,
    from_fields,
    full_years,
    is_sorted,
)
from mixdirpy.reading.cells import Kind, any_number, seconds_of_day
from mixdirpy.reading.grid import MIN_TELLING_ROWS, GridColumn, Table
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options

# The largest value of each part of a date. An hour may be written as 2400, and a cycle is a week.
MAX_OF_PART = dict(year=9999, month=12, day=31, dayofyear=366, hour=2400, minute=59, cycle=53)
# The units, in seconds, of Unix times, of Windows' ticks, of serial days and of decimal years.
CLOCK_UNITS = (1e-9, 1e-7, 1e-6, 1e-3, 1.0, DAY, 365.2425 * DAY)
# Days and row numbers step by 1 in at least this share of the rows, which allows for weekends and
# for deleted rows. A measurement hardly ever does.
MIN_UNIT_STEPS = 0.6


def read_dates(table: Table, options: Options, log: Log) -> None:
    """Fill in a table's index, and its keys: all columns that only tell the time or count."""
    columns = [column for column in table.columns if not column.is_literal]
    counts = [column for column in columns if _may_count(column, column.role)]
    dated = [column for column in columns if holds_dates(column, column.role)]
    parts = _named_parts(counts)
    if not dated and not {"year", "month", "day"} <= parts.keys():
        parts |= _unnamed_parts(counts)
    years = list(filter(_holds_years, counts))

    # Written dates come before numbers that are dates, and those before years.
    dated.sort(key=lambda column: (column.kind is not Kind.DATE, column.role != "date"))
    years.sort(key=lambda column: column is not parts.get("year"))
    if options.index is not None:
        dated = [table.columns[header.find_column(table.names, options.index, "index")]]
    elif options.date_format is not None and not dated:
        dated = [next((x for x in columns if x.role in words.TIME_ROLES), table.columns[0])]
    table.keys = {*dated, *years, *filter(_is_clock, columns), *filter(_counts_rows, counts)}
    first = table.columns[0]
    if not first.name and any(table.names) and not first.is_literal and first.kind is Kind.NUMBER:
        table.keys.add(first)  # row numbers, as pandas and R write them
    if dated or years:
        table.sources = (dated or years)[:1]
        _set_index(table, counts, parts, options, log)
    if not table.has_dates:
        # A short name in capitals, such as MO or HR, may be a ticker, unless its values run on.
        for column in parts.values():
            if not re.fullmatch("[A-Z]{2,3}", column.name) or _runs_on(column.numbers):
                table.keys.add(column)


def holds_dates(column: GridColumn, role: str) -> bool:
    """Tell whether a column holds dates, or has a name whose `role` obliges it to."""
    if column.kind is Kind.TEXT:
        return role == "date" and bool(re.search(r"\d", str(column.sample)))
    if column.kind is Kind.DATE:
        return not _is_clock(column)
    if not _may_count(column, role):
        return False
    is_named = role in words.TIME_ROLES
    if is_named and stamps.is_month_and_year(column):
        return True
    values = _finite(column)
    times = stamps.numbered_dates(values, is_named) if len(values) else None
    if times is None or role == "date":
        return times is not None
    if np.isnat(times.local).any() or not np.ptp(values):
        return False
    if is_sorted(values):
        # Five values fall in order by chance once in 60 times.
        return column.position == 0 or is_named or len(values) >= 5
    # Numbers such as 20240131 are no measurements in any order, but a Unix time can be one.
    is_compact = times.offsets is None and values.min() > 1e5  # six digits or more
    return (is_compact and len(values) >= 3 * MIN_TELLING_ROWS) or _runs_on(values)


def _may_count(column: GridColumn, role: str) -> bool:
    """Pass over the ordinary variables at little cost: keys have names, or are large or whole."""
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.TEXT and role == "month"
    # The first, the middle and the last value stand for all.
    cells = column.cells[[0, len(column.cells) // 2, -1]].tolist()
    values = map(any_number, cells) if column.cells.dtype == object else cells
    known = [value for value in values if value is not None and not math.isnan(value)]
    are_whole = bool(known) and all(value % 1 == 0 for value in known)
    are_times = len(known) == 3 and min(known) > MIN_YEAR and sorted(known)[1] == known[1]
    return bool(role) or are_whole or are_times


def _finite(column: GridColumn) -> np.ndarray:
    """Return the numbers of a column without its gaps."""
    return column.numbers[np.isfinite(column.numbers)]


def _runs_on(values: np.ndarray) -> bool:
    """Tell whether values keep their direction, but for a new start of the year or of a series."""
    steps = np.diff(values)
    in_one_direction = max((steps >= 0).sum(), (steps <= 0).sum())
    # Quarters start anew at every fourth step, and a measurement turns at every second.
    return in_one_direction >= max(MIN_TELLING_ROWS, 0.75 * len(steps))


def _is_clock(column: GridColumn) -> bool:
    """Tell whether a column holds times of day, such as 9:30."""
    is_written = column.kind is Kind.DATE and column.cells.dtype == object and not column.is_literal
    return is_written and seconds_of_day(column.sample[0]) is not None


def _holds_years(column: GridColumn) -> bool:
    """Tell whether a column holds years. Without a name that says so, they move in small steps."""
    values = _finite(column)
    if not len(values):
        return False
    are_whole = not (values % 1).any()
    if not are_years(values):  # as simulated years are numbered
        return column.role == "year" and are_whole and is_sorted(values)
    if column.role in ("year", *words.TIME_ROLES):
        return are_whole or is_sorted(values)
    steps = np.abs(np.diff(values))
    # Up to a fifth of the steps may pass over years with no record.
    has_small_steps = len(values) >= MIN_TELLING_ROWS and steps.any() and np.mean(steps <= 1) >= 0.8
    return are_whole and is_sorted(values) and bool(has_small_steps)


def _counts_rows(column: GridColumn) -> bool:
    """Tell whether a column holds row numbers, of which some may be deleted, or time from 0."""
    values = _finite(column)
    if len(values) < max(2, 0.8 * len(column.cells)):  # a counter has few gaps
        return False
    are_whole = not (values % 1).any()
    if column.role in words.TIME_ROLES:
        return is_sorted(values) or (column.role == "date" and are_whole)
    if are_whole and column.role == "id" and (pd.Index(values).is_unique or _runs_on(values)):
        return True
    steps = np.abs(np.diff(values))
    if not (are_whole and is_sorted(values) and steps.all()):
        return False
    # In the first column, five numbers that count from 0 or 1 are enough.
    is_first = column.position == 0 and len(values) >= 5 and values.min() in (0, 1)
    is_dense = len(values) >= MIN_TELLING_ROWS and np.mean(steps == 1) >= MIN_UNIT_STEPS
    return column.role == "counter" or is_dense or (is_first and (steps == 1).all())


def _named_parts(counts: list[GridColumn]) -> dict[str, GridColumn]:
    """Return the columns of years, months, days, hours and minutes, by their roles."""
    parts: dict[str, GridColumn] = {}
    for column in counts:
        role = column.role
        if role == "month" and {"hour", "month"} <= parts.keys():
            role = "minute"  # MM is both
        if role in MAX_OF_PART:
            values = column.numbers
            fits = (values % 1 == 0) & (values >= 0) & (values <= MAX_OF_PART[role])
            if fits.mean() >= 0.9:  # a few faulty rows are reported later
                parts.setdefault(role, column)
    return parts


def _unnamed_parts(counts: list[GridColumn]) -> dict[str, GridColumn]:
    """Find years, months and days under any names: neighbours that give mostly successive days."""
    for a, b, c in zip(counts, counts[1:], counts[2:], strict=False):
        are_neighbours = c.position == a.position + 2
        # Only a few columns about the station stand before a date.
        if not are_neighbours or a.position >= 6 or len(a.cells) < MIN_TELLING_ROWS:
            continue
        for year, month, day in ((a, b, c), (c, b, a), (c, a, b)):
            if not are_years(year.numbers):
                continue
            days = from_fields(year.numbers, month.numbers, day.numbers)[:100]
            if np.mean(np.abs(np.diff(days)) == np.timedelta64(1, "D")) >= MIN_UNIT_STEPS:
                year.role = "year"
                return {"year": year, "month": month, "day": day}
    return {}


def _set_index(
    table: Table, counts: list[GridColumn], parts: dict[str, GridColumn], options: Options, log: Log
) -> None:
    """Read the table's first source, and add what other columns tell of the day and the time."""
    source = table.sources[0]
    name = source.name
    if not name:
        source = GridColumn(table.grid, source.position, f"number {source.position + 1}")
    times, offsets = stamps.read_times(source, options, log)
    if times.dtype.kind != "M":
        days = _from_parts(table, times, parts)
        if days is None:
            table.index = pd.Index(times, name=name or "year")
            return
        times = days
        name = ""
    if (times == times.astype("datetime64[D]")).all():
        times = _with_time_of_day(table, times, counts, parts)
    table.keys.update(table.sources)
    table.keys |= {x for x in counts if x not in table.keys and _repeats_dates(x, times)}
    if offsets is not None:
        table.utc = not offsets.any()
        if not table.utc and _needs_one_zone(times, offsets, options.joined):
            times = add_seconds(times, -offsets)
            log.note("Times were converted to UTC.")
    table.index = pd.DatetimeIndex(times, name=name or "date")


def _from_parts(table: Table, years: np.ndarray, parts: dict[str, GridColumn]) -> np.ndarray | None:
    """Join years with the columns of months and days, if the table has them."""
    if "month" in parts and "day" in parts:
        days = from_fields(full_years(years), parts["month"].numbers, parts["day"].numbers)
    elif "dayofyear" in parts and are_years(years):
        days = add_seconds(from_fields(years), DAY * (parts["dayofyear"].numbers - 1))
    elif "month" in parts and are_years(years):
        days = from_fields(years, parts["month"].numbers)
        is_long = any(words.names_series(name) for row in table.grid.header for name in row)
        if len(np.unique(days)) < len(days) and not is_long:
            return None  # the rows are events, of which a month can have several
    else:
        return None
    if np.isnat(days).any():
        raise InputError(f"{table.grid.place(int(np.isnat(days).argmax()))} has no valid date")
    table.sources += [parts[part] for part in ("month", "day", "dayofyear") if part in parts]
    return days.astype(STAMP)


def _with_time_of_day(
    table: Table, days: np.ndarray, counts: list[GridColumn], parts: dict[str, GridColumn]
) -> np.ndarray:
    """Add a column of times, such as 9:30, 9, 930 or 93000, to days, and to the table's sources."""
    if clock := next(filter(_is_clock, table.columns), None):
        seconds = np.where(clock.filled, clock.map(seconds_of_day, float), 0)
        stamps.refuse_first(clock, np.isnan(seconds), "is not a time of day")
        table.sources.append(clock)
        return add_seconds(days, seconds)
    timed = [column for column in counts if column.role == "time"]
    for column in [parts["hour"]] if "hour" in parts else timed:
        hours = np.nan_to_num(column.numbers)
        hhmmss = hours
        if hours.max() <= 24:
            hhmmss = 1_00_00 * hours
        elif hours.max() <= 24_00:
            hhmmss = 1_00 * hours
        is_in_range = hhmmss.max() <= 24_00_00 and (hhmmss % 1_00_00).max() < 60_00
        # Beside days that all differ, an hour that varies is a variable, such as that of a peak.
        is_needed = len(np.unique(days)) < len(days) or not np.ptp(hours)
        if is_in_range and is_needed and not (hours % 1).any():
            seconds = stamps.clock_seconds(hhmmss)
            table.sources.append(column)
            if "minute" in parts:
                seconds += 60 * parts["minute"].numbers
                table.sources.append(parts["minute"])
            return add_seconds(days, np.nan_to_num(seconds))
    return days


def _repeats_dates(column: GridColumn, times: np.ndarray) -> bool:
    """Tell whether a column is a part of the dates, or the same clock in another unit."""
    rows = np.flatnonzero(np.isfinite(column.numbers))[:: max(1, len(times) // 200)]  # a sample
    if len(rows) < 2:
        return False
    values = column.numbers[rows]
    if column.role in MAX_OF_PART:
        dates = pd.DatetimeIndex(times[rows])
        parts = [dates.month, dates.day, dates.day_of_year, dates.quarter, dates.minute]
        parts += [dates.hour, 100 * dates.hour, dates.isocalendar().week.to_numpy(int)]
        is_weekday = values.max() <= 7 and not np.ptp((values - dates.day_of_week) % 7)
        is_year = np.abs(values - dates.year).max() <= 1  # a water year is ahead for some months
        return is_weekday or is_year or any((values == part).all() for part in parts)
    # In a few rows, any but the largest numbers may follow the clock by chance.
    if values.min() < (MIN_YEAR if len(values) >= MIN_TELLING_ROWS else stamps.MIN_UNIX_SECONDS):
        return False
    seconds = times[rows].astype(float) / 1e6
    # The two clocks may differ by a time of day and a zone, but by little of the whole record.
    slack = min(1.5 * DAY, np.ptp(seconds) / 10)
    is_monthly = np.median(np.abs(np.diff(seconds))) > 20 * DAY
    if is_monthly:  # a decimal year gives all months the same length, and is rounded
        slack *= 3
    return any(np.ptp(values * unit - seconds) < slack for unit in CLOCK_UNITS)


def _needs_one_zone(local: np.ndarray, offsets: np.ndarray, joined: bool) -> bool:
    """Tell whether local clocks would put times out of step. Daily series keep their local days."""
    times = pd.DataFrame({"day": local.astype("datetime64[D]"), "offset": offsets, "time": local})
    times = times.drop_duplicates()
    is_daily = times["day"].nunique() > 1 and not times.duplicated(["day", "offset"]).any()
    # Summer time moves a clock by an hour, so a larger difference is another zone.
    clashes = np.ptp(offsets) > 3600 or times["time"].duplicated().any()
    return not is_daily and (joined or clashes)
