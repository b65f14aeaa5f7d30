"""Find the columns that date or count the rows, in a file or in a table in memory.

A column's name only suggests its role, and its values must agree. Under any other name, the values
alone must leave no doubt.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy.errors import InputError
from mixdirpy.reading import dates, header, words
from mixdirpy.reading.cells import Kind, any_number, label
from mixdirpy.reading.dates import Times
from mixdirpy.reading.grid import FEWEST_ROWS, Grid, is_filled, numbers_of, sample_of
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.spelling import seconds_of_day

# The largest value of each part of a date. An hour may be written as 2400, and a cycle is a week.
_LARGEST = {"month": 12, "day": 31, "dayofyear": 366, "hour": 2400, "minute": 59, "cycle": 53}
# The units, in seconds, of Unix times, of Windows' ticks, of serial days and of decimal years.
_CLOCK_UNITS = (1e-9, 1e-7, 1e-6, 1e-3, 1.0, 86_400.0, 31_556_952.0)


@dataclass(frozen=True)
class Timeline:
    """The dates or years of a table's rows, if it has any."""

    index: pd.Index | None = None
    #: The columns that the index was made of.
    sources: list[int] = field(default_factory=list)
    #: Those, and all others that only tell the time or count the rows.
    keys: list[int] = field(default_factory=list)
    #: Whether the times are given in UTC.
    utc: bool = False


def find_timeline(grid: Grid, names: list[str], options: Options, log: Log) -> Timeline:
    """Read the dates of the rows, and find every column that is no variable for that reason."""
    free = [j for j in range(len(names)) if j not in grid.literal]
    roles = {j: words.role(names[j]) for j in free}
    clocks = [j for j in free if grid.kinds[j] is Kind.DATE and _is_clock(grid.columns[j])]
    numbers = {j: numbers_of(grid.columns[j]) for j in free if _may_count(grid, j, roles[j])}
    dated = [j for j in free if j not in clocks and holds_dates(grid, j, roles[j])]
    parts = _calendar_parts(grid, roles, numbers, search=not dated)
    years = [j for j in numbers if j not in dated and _holds_years(numbers[j], roles[j])]

    # Written dates come before numbers that are dates, and those before years.
    dated.sort(key=lambda j: (grid.kinds[j] is not Kind.DATE, roles[j] != "date"))
    years.sort(key=lambda j: j != parts.get("year"))
    if options.index is not None:
        dated = [header.find_column(names, options.index, "index")]
    elif options.date_format is not None and not dated:
        dated = [next((j for j in free if roles[j] in ("date", "time")), 0)]
    keys = {*dated, *clocks, *years, *(j for j in numbers if _counts(numbers[j], roles[j], j))}
    if not names[0] and any(names) and 0 not in grid.literal and grid.kinds[0] is Kind.NUMBER:
        keys.add(0)  # row numbers, as pandas and R write them
    # Without dates, a short name in capitals, such as MO or HR, needs values that run on.
    like_tickers = {j for j in parts.values() if re.fullmatch("[A-Z]{2,3}", names[j])}
    cycles = {j for j in parts.values() if j not in like_tickers or _runs_on(numbers[j])}
    if not dated and not years:
        return Timeline(keys=sorted(keys | cycles))

    first = (dated or years)[0]
    name = names[first]
    times, offsets = _read_column(grid, first, name or f"number {first + 1}", options, log)
    sources = [first]
    if times.dtype.kind != "M":
        days = _from_parts(grid, times, parts, numbers)
        if days is None:
            index = pd.Index(times, name=name or "year")
            return Timeline(index, sources, sorted(keys | cycles))
        times = days
        name = "date"
        sources += [parts[part] for part in ("month", "day", "dayofyear") if part in parts]
    times, used = _add_time_of_day(grid, names, times, clocks, parts, numbers)
    keys |= {*sources, *used}
    keys |= {j for j in numbers if j not in keys and _keeps_step(numbers[j], roles[j], times)}
    if offsets is not None and _needs_one_zone(times, offsets, options.joined):
        times = dates.add_seconds(times, -offsets)
        log.note("Times were converted to UTC.")
    utc = offsets is not None and not offsets.any()
    return Timeline(pd.DatetimeIndex(times, name=name or "date"), sources + used, sorted(keys), utc)


def holds_dates(grid: Grid, j: int, role: str) -> bool:
    """Tell a column of dates, or one that its name obliges to be."""
    if grid.kinds[j] is not Kind.NUMBER:
        is_dates = grid.kinds[j] is Kind.DATE and not _is_clock(grid.columns[j])
        is_faulty = grid.kinds[j] is Kind.TEXT and role == "date"
        return is_dates or (is_faulty and bool(re.search(r"\d", str(sample_of(grid.columns[j])))))
    if not _may_count(grid, j, role):
        return False
    if role in ("date", "time") and _is_month_and_year(grid.columns[j]):
        return True
    values = _finite(numbers_of(grid.columns[j]))
    times = dates.numbered_dates(values, role in ("date", "time")) if len(values) else None
    if times is None or role == "date":
        return times is not None
    if np.isnat(times.local).any() or len(np.unique(values)) < 2:
        return False
    if dates.is_sorted(values):
        return j == 0 or role == "time" or len(values) >= 5
    # Numbers such as 20240131 are no measurements in any order, but a Unix time can be one.
    is_compact = times.offsets is None and values.min() > 1e5 and len(values) >= 3 * FEWEST_ROWS
    return is_compact or _runs_on(values)


def _runs_on(values: np.ndarray) -> bool:
    """Tell values that keep their direction, but for a new start of the year or of a series."""
    steps = np.diff(values)
    return bool(max((steps >= 0).sum(), (steps <= 0).sum()) >= max(FEWEST_ROWS, 0.75 * len(steps)))


def _may_count(grid: Grid, j: int, role: str) -> bool:
    """Pass over the ordinary variables at little cost: keys have names, or are large or whole."""
    if grid.kinds[j] is not Kind.NUMBER:
        return False
    column = grid.columns[j]
    ends = column[[0, len(column) // 2, -1]].tolist()
    ends = list(map(any_number, ends)) if column.dtype == object else ends
    known = [value for value in ends if value is not None and value == value]
    is_whole = all(value % 1 == 0 for value in known)
    is_clock = len(known) == 3 and min(known) > 1500 and sorted(known)[1] == known[1]
    return bool(role) or (bool(known) and is_whole) or is_clock


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _is_clock(column: np.ndarray) -> bool:
    """Tell a column of times of day, such as 9:30."""
    return column.dtype == object and seconds_of_day(sample_of(column)[0]) is not None


def _is_month_and_year(column: np.ndarray) -> bool:
    """Tell months such as 1.2024, which would otherwise pass for numbers."""
    return isinstance(column[0], str) and bool(re.fullmatch(r"\d\d?\.\d{4}", column[0]))


def _holds_years(values: np.ndarray, role: str) -> bool:
    """Tell a column of years. Without a name that says so, they must run on in small steps."""
    values = _finite(values)
    if not len(values):
        return False
    is_whole = not (values % 1).any()
    in_order = dates.is_sorted(values)
    if not dates.are_years(values):  # as simulated years are numbered
        return role == "year" and is_whole and in_order
    if role in ("year", "date", "time"):
        return in_order or is_whole
    steps = np.abs(np.diff(values))
    is_long = len(values) >= FEWEST_ROWS
    return bool(is_whole and in_order and is_long and steps.any() and np.mean(steps <= 1) >= 0.8)


def _counts(values: np.ndarray, role: str, j: int) -> bool:
    """Tell row numbers, also after some rows were deleted, and time that is counted from 0."""
    known = _finite(values)
    if len(known) < max(2, 0.8 * len(values)):
        return False
    in_order = dates.is_sorted(known)
    if role in ("date", "time"):
        return in_order or (role == "date" and not (known % 1).any())
    if (known % 1).any():
        return False
    steps = np.abs(np.diff(known))
    is_id = role == "id" and (len(np.unique(known)) == len(known) or _runs_on(known))
    if is_id or (role == "counter" and in_order and steps.all()):
        return True
    if j == 0 and len(known) >= 5 and known.min() in (0, 1) and in_order and (steps == 1).all():
        return True
    is_dense = bool(steps.all() and np.mean(steps == 1) >= 0.6)
    return len(known) >= FEWEST_ROWS and in_order and is_dense


def _read_column(grid: Grid, j: int, name: str, options: Options, log: Log) -> Times:
    """Read the column that dates the rows. Years, and numbers that are no dates, stay numbers."""
    column = grid.columns[j]
    has_format = options.date_format not in (None, "%Y.%m")  # strptime takes 1990.1 for January
    if grid.kinds[j] is not Kind.NUMBER or has_format or _is_month_and_year(column):
        return dates.written_dates(grid, j, name, options, log)
    values = numbers_of(column)
    faulty = ~np.isfinite(values)
    times = None if faulty.any() else dates.numbered_dates(values, named=True)
    faulty = faulty if times is None else np.isnat(times.local)
    if faulty.any():
        i = int(faulty.argmax())
        raise dates.no_date(grid, i, name, column[i], "is not a valid date")
    if times is None:
        return Times(values if (values % 1).any() else values.astype(np.int64))
    log.note(f"In the column {name!r}, {label(column[0])} is {label_text(times.local[0].item())}.")
    return times


def _calendar_parts(
    grid: Grid, roles: dict[int, str], numbers: dict[int, np.ndarray], search: bool
) -> dict[str, int]:
    """Find the columns of years, months, days, hours and minutes. Month names join `numbers`."""
    parts: dict[str, int] = {}
    for j, role in roles.items():
        if role == "month" and grid.kinds[j] is Kind.TEXT:
            months = [words.MONTHS.get(words.key(label(cell))) for cell in grid.columns[j]]
            numbers[j] = np.array(months, dtype=float)
        if role == "month" and "hour" in parts and "month" in parts:
            role = "minute"  # MM is both
        if j in numbers and role in ("year", *_LARGEST) and role not in parts:
            values = numbers[j]
            fits = (values % 1 == 0) & (values >= 0) & (values <= _LARGEST.get(role, 9999))
            if fits.mean() >= 0.9:
                parts[role] = j
    if not search or {"year", "month", "day"} <= {*parts} or len(grid.lines) < FEWEST_ROWS:
        return parts
    # Under names in another language, or none, three neighbours give mostly successive days.
    for j in range(6):
        for order in ((j, j + 1, j + 2), (j + 2, j + 1, j), (j + 2, j, j + 1)):
            if {*order} <= {*numbers} and dates.are_years(numbers[order[0]]):
                days = dates.from_fields(*(numbers[k][:100] for k in order))
                if np.mean(np.abs(np.diff(days)) == np.timedelta64(1, "D")) >= 0.6:
                    roles[order[0]] = "year"
                    return parts | dict(zip(("year", "month", "day"), order, strict=True))
    return parts


def _from_parts(
    grid: Grid, years: np.ndarray, parts: dict[str, int], numbers: dict[int, np.ndarray]
) -> np.ndarray | None:
    """Join years with the columns of months and days, if the table has them."""
    if "month" in parts and "day" in parts:
        month = numbers[parts["month"]]
        days = dates.from_fields(dates.full_years(years), month, numbers[parts["day"]])
    elif "dayofyear" in parts and dates.are_years(years):
        elapsed = numbers[parts["dayofyear"]] - 1
        days = dates.add_seconds(dates.from_fields(years), 86_400 * elapsed)
    elif "month" in parts and dates.are_years(years):
        days = dates.from_fields(years, numbers[parts["month"]])
        named = any(words.names_series(name) for row in grid.header for name in row)
        if len(np.unique(days)) < len(days) and not named:
            return None  # the rows are events, of which a month can have several
    else:
        return None
    if np.isnat(days).any():
        raise InputError(f"{grid.place(int(np.isnat(days).argmax()))} has no valid date")
    return days.astype(dates.STAMP)


def _add_time_of_day(
    grid: Grid,
    names: list[str],
    times: np.ndarray,
    clocks: list[int],
    parts: dict[str, int],
    numbers: dict[int, np.ndarray],
) -> tuple[np.ndarray, list[int]]:
    """Add a column of times, such as 9:30, 9, 930 or 93000, to days. Also return the columns."""
    if (times != times.astype("datetime64[D]")).any():
        return times, []
    if clocks:
        column = grid.columns[clocks[0]]
        codes, cells = pd.factorize(np.where(is_filled(column), column, "0:00"))
        seconds = np.array([seconds_of_day(cell) for cell in cells], dtype=float)[codes]
        if np.isnan(seconds).any():
            i = int(np.isnan(seconds).argmax())
            place = grid.place(i, names[clocks[0]])
            raise InputError(f"{place}: {label(column[i])!r} is not a time of day")
        return dates.add_seconds(times, seconds), clocks[:1]
    timed = [j for j in numbers if words.role(names[j]) == "time"]
    for j in [parts["hour"]] if "hour" in parts else timed:
        hours = np.nan_to_num(numbers[j])
        clock = hours * (10_000 if hours.max() <= 24 else 100 if hours.max() <= 2400 else 1)
        is_time = not (hours % 1).any() and (clock % 10_000 < 6000).all() and clock.max() <= 240_000
        if is_time and (len(np.unique(times)) < len(times) or not np.ptp(hours)):
            minutes = [parts["minute"]] if "minute" in parts else []
            seconds = dates.clock_seconds(clock) + sum(60 * numbers[k] for k in minutes)
            return dates.add_seconds(times, np.nan_to_num(seconds)), [j, *minutes]
    return times, []


def _keeps_step(values: np.ndarray, role: str, times: np.ndarray) -> bool:
    """Tell a column that only repeats the dates: a part of them, or a clock in another unit."""
    rows = np.flatnonzero(np.isfinite(values))[:: max(1, len(values) // 200)]
    if len(rows) < 2:
        return False
    values = values[rows]
    stamps = pd.DatetimeIndex(times[rows])
    if role in ("year", *_LARGEST):
        parts = [stamps.month, stamps.day, stamps.day_of_year, stamps.quarter, stamps.minute]
        parts += [stamps.hour, 100 * stamps.hour, stamps.isocalendar().week.to_numpy(int)]
        is_weekday = values.max() <= 7 and not np.ptp((values - stamps.day_of_week) % 7)
        is_year = np.abs(values - stamps.year).max() <= 1  # a water year is ahead for some months
        return is_weekday or is_year or any((values == part).all() for part in parts)
    if values.min() < (1500 if len(values) >= FEWEST_ROWS else 1e8):
        return False
    seconds = stamps.as_unit("us").asi8 / 1e6
    slack = min(1.5 * 86_400, np.ptp(seconds) / 10)
    if np.median(np.abs(np.diff(seconds))) > 20 * 86_400:
        slack *= 3  # a decimal year gives all months the same length, and is rounded
    return any(np.ptp(values * unit - seconds) < slack for unit in _CLOCK_UNITS)


def _needs_one_zone(local: np.ndarray, offsets: np.ndarray, joined: bool) -> bool:
    """Tell times that the local clock would put out of step. Daily series keep their local days."""
    times = pd.DataFrame({"day": local.astype("datetime64[D]"), "offset": offsets, "time": local})
    times = times.drop_duplicates()
    is_daily = times["day"].nunique() > 1 and not times.duplicated(["day", "offset"]).any()
    clashes = np.ptp(offsets) > 3600 or times["time"].duplicated().any()
    return bool(offsets.any() and not is_daily and (joined or clashes))
