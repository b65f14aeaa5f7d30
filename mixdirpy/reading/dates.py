"""Find the columns that date or count the rows, and read the dates.

Files and tables in memory pass the same rules. A column's name only suggests its role, and its
values must agree. Under any other name, the values alone must leave no doubt.
"""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import label_text
from mixdirpy.errors import InputError
from mixdirpy.reading import header, words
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
from mixdirpy.reading.cells import Kind, any_number, label, seconds_of_day, split_date
from mixdirpy.reading.grid import MIN_ROWS, Column, Table
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options

# The orders of `WrittenDate.readings`.
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# The largest value of each part of a date. An hour may be written as 2400, and a cycle is a week.
_PARTS = dict(year=9999, month=12, day=31, dayofyear=366, hour=2400, minute=59, cycle=53)
# The units, in seconds, of Unix times, of Windows' ticks, of serial days and of decimal years.
_CLOCK_UNITS = (1e-9, 1e-7, 1e-6, 1e-3, 1.0, DAY, 365.2425 * DAY)


class AmbiguousDateError(InputError):
    """The day and the month of a column's dates can be swapped."""


class Times(NamedTuple):
    """Dates as the local clock shows them, with their seconds east of UTC if those are known."""

    local: np.ndarray
    offsets: np.ndarray | None = None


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


def holds_dates(column: Column, role: str) -> bool:
    """Tell whether a column holds dates, or has a name whose `role` obliges it to."""
    if column.kind is Kind.TEXT:
        return role == "date" and bool(re.search(r"\d", str(column.sample)))
    if column.kind is Kind.DATE:
        return not _is_clock(column)
    if not _may_count(column, role):
        return False
    is_named = role in words.TIME_ROLES
    if is_named and _is_month_and_year(column):
        return True
    values = _finite(column)
    times = _numbered_dates(values, is_named) if len(values) else None
    if times is None or role == "date":
        return times is not None
    if np.isnat(times.local).any() or not np.ptp(values):
        return False
    if is_sorted(values):
        return column.position == 0 or is_named or len(values) >= 5
    # Numbers such as 20240131 are no measurements in any order, but a Unix time can be one.
    is_compact = times.offsets is None and values.min() > 1e5 and len(values) >= 3 * MIN_ROWS
    return is_compact or _runs_on(values)


def _may_count(column: Column, role: str) -> bool:
    """Pass over the ordinary variables at little cost: keys have names, or are large or whole."""
    if column.kind is not Kind.NUMBER:
        return column.kind is Kind.TEXT and role == "month"
    cells = column.cells[[0, len(column.cells) // 2, -1]].tolist()
    values = map(any_number, cells) if column.cells.dtype == object else cells
    known = [value for value in values if value is not None and value == value]
    are_whole = bool(known) and all(value % 1 == 0 for value in known)
    are_times = len(known) == 3 and min(known) > 1500 and sorted(known)[1] == known[1]
    return bool(role) or are_whole or are_times


def _finite(column: Column) -> np.ndarray:
    return column.numbers[np.isfinite(column.numbers)]


def _runs_on(values: np.ndarray) -> bool:
    """Tell whether values keep their direction, but for a new start of the year or of a series."""
    steps = np.diff(values)
    return max((steps >= 0).sum(), (steps <= 0).sum()) >= max(MIN_ROWS, 0.75 * len(steps))


def _is_clock(column: Column) -> bool:
    """Tell whether a column holds times of day, such as 9:30."""
    is_written = column.kind is Kind.DATE and column.cells.dtype == object and not column.is_literal
    return is_written and seconds_of_day(column.sample[0]) is not None


def _is_month_and_year(column: Column) -> bool:
    """Tell whether a column holds months such as 1.2024, which would otherwise be numbers."""
    first = column.cells[0]
    return isinstance(first, str) and bool(re.fullmatch(r"\d\d?\.\d{4}", first))


def _holds_years(column: Column) -> bool:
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
    has_small_steps = len(values) >= MIN_ROWS and steps.any() and np.mean(steps <= 1) >= 0.8
    return are_whole and is_sorted(values) and bool(has_small_steps)


def _counts_rows(column: Column) -> bool:
    """Tell whether a column holds row numbers, of which some may be deleted, or time from 0."""
    values = _finite(column)
    if len(values) < max(2, 0.8 * len(column.cells)):
        return False
    are_whole = not (values % 1).any()
    if column.role in words.TIME_ROLES:
        return is_sorted(values) or (column.role == "date" and are_whole)
    if are_whole and column.role == "id" and (pd.Index(values).is_unique or _runs_on(values)):
        return True
    steps = np.abs(np.diff(values))
    if not (are_whole and is_sorted(values) and steps.all()):
        return False
    is_first = column.position == 0 and len(values) >= 5 and values.min() in (0, 1)
    is_dense = len(values) >= MIN_ROWS and np.mean(steps == 1) >= 0.6
    return column.role == "counter" or is_dense or (is_first and (steps == 1).all())


def _named_parts(counts: list[Column]) -> dict[str, Column]:
    """Return the columns of years, months, days, hours and minutes, by their roles."""
    parts: dict[str, Column] = {}
    for column in counts:
        role = column.role
        if role == "month" and {"hour", "month"} <= parts.keys():
            role = "minute"  # MM is both
        if role in _PARTS:
            values = column.numbers
            if np.mean((values % 1 == 0) & (values >= 0) & (values <= _PARTS[role])) >= 0.9:
                parts.setdefault(role, column)
    return parts


def _unnamed_parts(counts: list[Column]) -> dict[str, Column]:
    """Find years, months and days under any names: neighbours that give mostly successive days."""
    for a, b, c in zip(counts, counts[1:], counts[2:], strict=False):
        if a.position >= 6 or c.position > a.position + 2 or len(a.cells) < MIN_ROWS:
            continue
        for year, month, day in ((a, b, c), (c, b, a), (c, a, b)):
            if not are_years(year.numbers):
                continue
            days = from_fields(year.numbers, month.numbers, day.numbers)[:100]
            if np.mean(np.abs(np.diff(days)) == np.timedelta64(1, "D")) >= 0.6:
                year.role = "year"
                return {"year": year, "month": month, "day": day}
    return {}


def _set_index(
    table: Table, counts: list[Column], parts: dict[str, Column], options: Options, log: Log
) -> None:
    """Read the table's first source, and add what other columns tell of the day and the time."""
    source = table.sources[0]
    name = source.name
    if not name:
        source = Column(table.grid, source.position, f"number {source.position + 1}")
    times, offsets = _read_source(source, options, log)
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


def _read_source(column: Column, options: Options, log: Log) -> Times:
    """Read the column that dates the rows. Years, and numbers that are no dates, stay numbers."""
    has_format = options.date_format not in (None, "%Y.%m")  # strptime takes 1990.1 for January
    if column.kind is not Kind.NUMBER or has_format or _is_month_and_year(column):
        return read_written(column, options, log)
    values = column.numbers
    _refuse_first(column, ~np.isfinite(values), "is not a valid date")
    times = _numbered_dates(values, is_named=True)
    if times is None:
        return Times(values if (values % 1).any() else values.astype(np.int64))
    _refuse_first(column, np.isnat(times.local), "is not a valid date")
    first_date = label_text(times.local[0].item())
    log.note(f"In the column {column.name!r}, {label(column.cells[0])} is {first_date}.")
    return times


def _refuse_first(
    column: Column, faulty: np.ndarray, reason: str, error: type[InputError] = InputError
) -> None:
    """Refuse the first of the `faulty` cells, if there is one, since it gives its row no date."""
    if not faulty.any():
        return
    row = int(faulty.argmax())
    if column.filled[row]:
        raise error(f"{column.place(row)}: {label(column.cells[row])[:80]!r} " + reason)
    raise InputError(
        f"{column.place(row)}: the date is missing. Fill it in or delete the row, or name another"
        " date column with " + fill_in("index", "NAME")
    )


def read_written(column: Column, options: Options, log: Log) -> Times:
    """Read a column of dates that are text, a spreadsheet's date cells, or typed already."""
    if isinstance(stamps := column.cells, pd.DatetimeIndex):
        _refuse_first(column, stamps.isna(), "")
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
    _refuse_first(column, np.array([date is None for date in dates])[indices], reason)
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
    column: Column, indices: np.ndarray, readings: np.ndarray, given: str | None, log: Log
) -> np.ndarray:
    """Return the days under the one order of day, month and year that fits all the dates.

    `readings` has the shape (dates, orders, 3), and `indices` gives each row its date.
    """
    attempts = {
        order: from_fields(full_years(year), month, day)
        for order, (year, month, day) in zip(_ORDERS, readings.transpose(1, 2, 0), strict=True)
        if given in (None, order)
    }
    valid = {order: days for order, days in attempts.items() if not np.isnat(days).any()}
    if not valid:
        furthest = max(map(np.isnat, attempts.values()), key=np.argmax)
        reason = "is not a valid date, if it is read like the dates above it"
        _refuse_first(column, furthest[indices], reason)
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
        _refuse_first(column, differs[indices], reason, AmbiguousDateError)
    if len(doubtful):
        log.note(f"Dates are written with the {_ORDERS[order]}.")
    return days


def _numbered_dates(values: np.ndarray, is_named: bool) -> Times | None:
    """Read finite numbers as dates, with NaT for a faulty one, or return None if they are none.

    They may be 20240131 or 202401, 1990.1 for October, a spreadsheet's serial numbers, or Unix
    times. Unless the column `is_named` as dates, the steps must be those of a calendar.
    """
    if are_years(values):
        year, month = np.divmod(np.round(100 * values, 6), 100)
        if np.isin(month, range(1, 13)).all() and (is_named or is_sorted(values)):
            return Times(from_fields(year, month).astype(STAMP))
        return None
    if is_named and values.min() >= 3000 and values.max() < 80_000:  # day 25,569 is 1970-01-01
        return Times(unix_times(np.round((values - 25_569) * DAY)))
    if not is_named and np.abs(values).max() < 1700_01:
        return None
    seconds = _unix_seconds(values)
    steps = np.diff(np.unique(seconds))
    is_large = np.abs(seconds).max() >= 1e8  # three years from 1970
    in_minutes = len(steps) > 1 and np.mean(np.abs((steps + 30) % 60 - 30) < 0.01) >= 0.9
    unix = Times(unix_times(seconds), np.zeros(len(values)))
    if in_minutes and np.median(steps) >= (60 if is_large else 3600) and (is_large or is_named):
        return unix
    return _compact_dates(values) or (unix if is_named and seconds.min() >= 1e8 else None)


def _unix_seconds(values: np.ndarray) -> np.ndarray:
    """Convert Unix times in any unit from seconds to nanoseconds, which may change in a file."""
    ratios = values / max(values.min(), 1e8)
    if values.min() >= 1e8 and ((ratios < 5) | (ratios > 500)).all():
        values = np.where(ratios > 500, values / 1000, values)
    steps = np.diff(np.unique(values))
    # The unit is the largest in which the times end before 2128, and are at most a year apart.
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
    year = np.where((day >= 1700_00_00) & (day < 2200_00_00) & (clock <= 24_00_00), day // 10**4, 0)
    days = from_fields(year, day // 100 % 100, day % 100)
    return None if np.isnat(days).mean() > 0.4 else Times(add_seconds(days, _clock_seconds(clock)))


def _clock_seconds(clock: np.ndarray) -> np.ndarray:
    """Convert times of day that are written as the number hhmmss."""
    return clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100


def _from_parts(table: Table, years: np.ndarray, parts: dict[str, Column]) -> np.ndarray | None:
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
    table: Table, days: np.ndarray, counts: list[Column], parts: dict[str, Column]
) -> np.ndarray:
    """Add a column of times, such as 9:30, 9, 930 or 93000, to days, and to the table's sources."""
    if clock := next(filter(_is_clock, table.columns), None):
        seconds = np.where(clock.filled, clock.map(seconds_of_day, float), 0)
        _refuse_first(clock, np.isnan(seconds), "is not a time of day")
        table.sources.append(clock)
        return add_seconds(days, seconds)
    timed = [column for column in counts if column.role == "time"]
    for column in [parts["hour"]] if "hour" in parts else timed:
        hours = np.nan_to_num(column.numbers)
        digits = hours * (10_000 if hours.max() <= 24 else 100 if hours.max() <= 2400 else 1)
        are_times = not (hours % 1).any() and (digits % 10_000).max() < 6000
        is_needed = len(np.unique(days)) < len(days) or not np.ptp(hours)
        if are_times and digits.max() <= 24_00_00 and is_needed:
            seconds = _clock_seconds(digits)
            table.sources.append(column)
            if "minute" in parts:
                seconds += 60 * parts["minute"].numbers
                table.sources.append(parts["minute"])
            return add_seconds(days, np.nan_to_num(seconds))
    return days


def _repeats_dates(column: Column, times: np.ndarray) -> bool:
    """Tell whether a column is a part of the dates, or the same clock in another unit."""
    rows = np.flatnonzero(np.isfinite(column.numbers))[:: max(1, len(times) // 200)]
    if len(rows) < 2:
        return False
    values = column.numbers[rows]
    if column.role in _PARTS:
        stamps = pd.DatetimeIndex(times[rows])
        parts = [stamps.month, stamps.day, stamps.day_of_year, stamps.quarter, stamps.minute]
        parts += [stamps.hour, 100 * stamps.hour, stamps.isocalendar().week.to_numpy(int)]
        is_weekday = values.max() <= 7 and not np.ptp((values - stamps.day_of_week) % 7)
        is_year = np.abs(values - stamps.year).max() <= 1  # a water year is ahead for some months
        return is_weekday or is_year or any((values == part).all() for part in parts)
    if values.min() < (1500 if len(values) >= MIN_ROWS else 1e8):
        return False
    seconds = times[rows].astype(float) / 1e6
    slack = min(1.5 * DAY, np.ptp(seconds) / 10)
    if np.median(np.abs(np.diff(seconds))) > 20 * DAY:
        slack *= 3  # a decimal year gives all months the same length, and is rounded
    return any(np.ptp(values * unit - seconds) < slack for unit in _CLOCK_UNITS)


def _needs_one_zone(local: np.ndarray, offsets: np.ndarray, joined: bool) -> bool:
    """Tell whether local clocks would put times out of step. Daily series keep their local days."""
    times = pd.DataFrame({"day": local.astype("datetime64[D]"), "offset": offsets, "time": local})
    times = times.drop_duplicates()
    is_daily = times["day"].nunique() > 1 and not times.duplicated(["day", "offset"]).any()
    clashes = np.ptp(offsets) > 3600 or times["time"].duplicated().any()
    return not is_daily and (joined or clashes)
