"""Turn one column into dates, whether they are written out or are numbers."""

import datetime
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import is_missing, label
from mixdirpy.reading.grid import Grid
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options
from mixdirpy.reading.spelling import DateParts, split_date

STAMP = "datetime64[us]"
_EPOCH = np.array("1970-01-01", dtype=STAMP)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class AmbiguousDateError(InputError):
    """The day and the month of a column's dates can be swapped."""


class Times(NamedTuple):
    """Dates as the local clock shows them, with their seconds east of UTC if those are known."""

    local: np.ndarray
    offsets: np.ndarray | None = None


def no_date(grid: Grid, row: int, name: str, cell: Any, reason: str) -> InputError:
    """Return the refusal of a cell that does not give its row a date."""
    if is_missing(cell):
        return InputError(
            f"{grid.place(row, name)}: the date is missing. Fill it in or delete the row, or name"
            " another date column with " + fill_in("index", "NAME")
        )
    return InputError(f"{grid.place(row, name)}: {label(cell)[:80]!r} " + reason)


def written_dates(grid: Grid, j: int, name: str, options: Options, log: Log) -> Times:
    """Read a column of dates that are text, a spreadsheet's date cells, or typed already."""
    column = grid.columns[j]
    if isinstance(column, pd.DatetimeIndex):
        if column.hasnans:
            raise no_date(grid, int(column.isna().argmax()), name, None, "")
        local = column.tz_localize(None)
        offsets = None if column.tz is None else (local - column.tz_convert(None)).total_seconds()
        return Times(local.to_numpy(STAMP), None if offsets is None else offsets.to_numpy())
    codes, cells = pd.factorize(column, use_na_sentinel=False)  # a long table repeats its dates
    are_texts = options.date_format is None and pd.api.types.infer_dtype(cells) == "string"
    if are_texts and _ISO.fullmatch(cells[0]) and min(map(len, cells)) >= len("2024-01-31"):
        stamps = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True, cache=False)
        if not stamps.hasnans:
            return Times(stamps.tz_localize(None).to_numpy(STAMP)[codes])
    texts = [label(cell) for cell in cells]

    def refusal(i: int, reason: str) -> InputError:
        return no_date(grid, int((codes == i).argmax()), name, texts[i], reason)

    if vague := [i for i, text in enumerate(texts) if re.fullmatch(r"\d{4}-\d\d-00", text)]:
        log.repair(f"An unknown day or month, as in {texts[vague[0]]!r}, was read as the first.")
        for i in vague:
            texts[i] = texts[i].replace("-00", "-01")
    parts = []
    for i, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if options.date_format is not None and not isinstance(cell, datetime.date):
            try:
                text = str(datetime.datetime.strptime(text, options.date_format))
            except (ValueError, re.error):
                reason = "does not match " + keyword("date_format", options.date_format)
                raise refusal(i, reason) from None
        if (found := split_date(text)) is None:
            raise refusal(
                i, "is not a date. Correct it, or set " + fill_in("date_format", "FORMAT")
            )
        parts.append(found)

    days = _settle_order(parts, texts, options.date_order, refusal, log)
    local = add_seconds(days, np.array([found.seconds for found in parts]))[codes]
    if all(found.offset is None for found in parts):
        return Times(local)
    return Times(local, np.array([found.offset or 0 for found in parts])[codes])


def _settle_order(
    parts: list[DateParts],
    texts: list[str],
    given: str | None,
    refusal: Callable[[int, str], InputError],
    log: Log,
) -> np.ndarray:
    """Return the days under the one order of day, month and year that fits all the dates."""
    doubtful = next((i for i, found in enumerate(parts) if len(found.orders) > 1), None)
    orders = ["ymd"] if doubtful is None else list(_ORDER_NAMES)
    attempts = {order: _assemble(parts, order) for order in ([given] if given else orders)}
    readings = {order: days for order, days in attempts.items() if not np.isnat(days).any()}
    if not readings:
        furthest = max(int(np.isnat(days).argmax()) for days in attempts.values())
        raise refusal(furthest, "is not a valid date, if it is read like the dates above it")
    if doubtful is not None and "dmy" in readings and re.match(r"\d+\.", texts[doubtful]):
        readings = {"dmy": readings["dmy"]}  # no country puts the month first with points
    if "ymd" in readings:  # 24-01-15 fits two orders, and the wrong one scatters the years
        readings = {order: days for order, days in readings.items() if is_sorted(days)} or readings
    order, days = next(iter(readings.items()))
    for other, other_days in readings.items():
        if (days != other_days).any():
            i = int((days != other_days).argmax())
            advice = option("date_order", order) + " or " + option("date_order", other)
            reason = f"can mean {days[i]} or {other_days[i]}; set " + advice
            raise AmbiguousDateError(str(refusal(i, reason)))
    if doubtful is not None:
        log.note(f"Dates are written with the {_ORDER_NAMES[order]}.")
    return days


def _assemble(parts: list[DateParts], order: str) -> np.ndarray:
    """Return the days under one order of the fields, with NaT where that order gives none."""
    rows = []
    for found in parts:
        own = found.orders[0] if len(found.orders) == 1 else order
        rows.append([found.fields[own.index(field)] * (own in found.orders) for field in "ymd"])
    year, month, day = np.array(rows).T
    return from_fields(full_years(year), month, day)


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


def numbered_dates(values: np.ndarray, named: bool) -> Times | None:
    """Read finite numbers as dates, with NaT for a faulty one, or return None if they are none.

    They may be 20240131 or 202401, 1990.1 for October, a spreadsheet's serial numbers, or Unix
    times. Unless the column is `named` as dates, the steps must be those of a calendar.
    """
    if are_years(values):
        year, month = np.divmod(np.round(100 * values, 6), 100)
        is_month = (month % 1 == 0) & (month >= 1) & (month <= 12)
        if is_month.all() and (named or is_sorted(values)):
            return Times(from_fields(year, month).astype(STAMP))
        return None
    if named and values.min() >= 3000 and values.max() < 80_000:  # day 25,569 is 1970-01-01
        return Times(add_seconds(_EPOCH, np.round((values - 25_569) * 86_400)))
    if not named and np.abs(values).max() < 1700_01:
        return None
    seconds = _unix_seconds(values)
    steps = np.diff(np.unique(seconds))
    in_minutes = len(steps) > 1 and np.mean(np.abs((steps + 30) % 60 - 30) < 0.01) >= 0.9
    is_large = np.abs(seconds).max() >= 1e8  # three years from 1970
    unix = Times(add_seconds(_EPOCH, seconds), np.zeros(len(values)))
    if in_minutes and np.median(steps) >= (60 if is_large else 3600) and (is_large or named):
        return unix
    return _compact_dates(values) or (unix if named and seconds.min() >= 1e8 else None)


def _unix_seconds(values: np.ndarray) -> np.ndarray:
    """Convert Unix times in any unit from seconds to nanoseconds, which may change in a file."""
    ratios = values / max(values.min(), 1e8)
    if values.min() >= 1e8 and ((ratios < 5) | (ratios > 500)).all():
        values = np.where(ratios > 500, values / 1000, values)
    steps = np.diff(np.unique(values))
    # The unit is the largest in which the times end before 2128, and are at most a year apart.
    while np.abs(values).max() >= 5e9 or (len(steps) and np.median(steps) > 4e7):
        values = values / 1000
        steps = steps / 1000
    return values


def _compact_dates(values: np.ndarray) -> Times | None:
    """Read numbers from YYYYMM to YYYYMMDDhhmmss, if most of them are such."""
    digits = len(str(int(np.median(values))))
    if (values % 1).any() or np.abs(values).max() > 1e14 or digits not in (6, 8, 10, 12, 14):
        return None
    whole = values.astype(np.int64) * 100 + 1 if digits == 6 else values.astype(np.int64)
    day, clock = np.divmod(whole * 10 ** (14 - max(digits, 8)), 10**6)
    year = np.where((day >= 1700_00_00) & (day < 2200_00_00) & (clock <= 24_00_00), day // 10**4, 0)
    days = from_fields(year, day // 100 % 100, day % 100)
    return None if np.isnat(days).mean() > 0.4 else Times(add_seconds(days, clock_seconds(clock)))


def clock_seconds(clock: np.ndarray) -> np.ndarray:
    """Convert times of day that are written as the number hhmmss."""
    return clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100


def are_years(values: np.ndarray | pd.Index) -> bool:
    """Tell whether all numbers can be years of a record or of a projection."""
    return bool(values.min() >= 1500 and values.max() < 2200)


def is_sorted(values: np.ndarray) -> bool:
    """Tell whether values never fall, or never rise."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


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
