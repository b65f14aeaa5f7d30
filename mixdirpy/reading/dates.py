"""Turn a column of cells into dates."""

import datetime
import re

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import DateParts, label, split_date
from mixdirpy.reading.raw import Log, RawTable, Settings

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
STAMP = "datetime64[us]"


def iso_dates(column: np.ndarray) -> np.ndarray | None:
    """Read a column of ISO dates without zones in one pass, or return None."""
    import pyarrow as pa

    try:
        return np.asarray(pa.array(column, pa.string()).cast(pa.timestamp("us")))
    except pa.ArrowException:
        return None


def to_dates(table: RawTable, j: int, name: str, settings: Settings, log: Log) -> np.ndarray:
    """Read a column of written dates, or of a spreadsheet's date cells, as datetime64."""
    column = table.columns[j]
    order = settings.date_order
    date_format = settings.date_format
    if column.dtype.kind == "M":
        return column.astype(STAMP)
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    if len(cells) < len(column):  # a long table has each date many times
        firsts = table.rows(np.unique(codes, return_index=True)[1])
        return to_dates(firsts, j, name, settings, log)[codes]
    texts = [label(cell) for cell in column]

    def fail(i: int, reason: str) -> InputError:
        return InputError(f"{table.place(i)}, column {name!r}: {texts[i][:80]!r} " + reason)

    if date_format is not None:
        stamps = []
        for i, cell in enumerate(column):
            try:
                if not isinstance(cell, datetime.datetime):
                    cell = datetime.datetime.strptime(texts[i], date_format)
            except (ValueError, re.error):
                raise fail(i, "does not match " + keyword("date_format", date_format)) from None
            stamps.append(cell.replace(tzinfo=None))
        return np.array(stamps, dtype=STAMP)
    if vague := [i for i, text in enumerate(texts) if re.fullmatch(r"\d{4}-\d\d-00", text)]:
        log.warn(f"An unknown day or month, as in {texts[vague[0]]!r}, was read as the first.")
        for i in vague:
            texts[i] = texts[i].replace("-00", "-01")

    parts = []
    for i, text in enumerate(texts):
        found = split_date(text)
        if found is None:
            raise fail(i, "is not a date. Correct it, or set " + fill_in("date_format", "FORMAT"))
        parts.append(found)

    open_rows = [i for i, found in enumerate(parts) if len(found.orders) > 1]
    orders = [order] if order else list(_ORDER_NAMES) if open_rows else ["ymd"]
    attempts = {candidate: _assemble(parts, candidate) for candidate in orders}
    readings = {o: days for o, days in attempts.items() if isinstance(days, np.ndarray)}
    if not readings:
        chosen = max(attempts, key=lambda candidate: int(attempts[candidate]))
        i = int(attempts[chosen])
        how = f" with the {_ORDER_NAMES[chosen]}" if len(parts[i].orders) > 1 else ""
        raise fail(i, f"is not a valid date{how}")
    if len(readings) > 1 and "dmy" in readings and re.match(r"\d+\.", texts[open_rows[0]]):
        readings = {"dmy": readings["dmy"]}  # no country puts the month first with points
    if len(readings) > 1 and "ymd" in readings:
        # 24-01-15 fits two orders. The wrong one scatters the rows over the years.
        readings = {o: days for o, days in readings.items() if is_sorted(days)} or readings
    chosen, days = next(iter(readings.items()))
    for other, other_days in readings.items():
        if (days != other_days).any():
            i = int((days != other_days).argmax())
            raise fail(
                i,
                f"can mean {days[i]} or {other_days[i]}; set "
                + option("date_order", chosen)
                + " or "
                + option("date_order", other),
            )
    if open_rows:
        log.note(f"Dates are written with the {_ORDER_NAMES[chosen]}.")
    return _add_times(days, parts, settings.joined, log)


def is_sorted(values: np.ndarray) -> bool:
    """Tell whether values never fall, or never rise."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _assemble(parts: list[DateParts], order: str) -> np.ndarray | int:
    """Return the days under one order of the fields, or the first row that rules it out."""
    rows = []
    for i, found in enumerate(parts):
        own = found.orders[0] if len(found.orders) == 1 else order
        if own not in found.orders:
            return i
        rows.append([found.fields[own.index(field)] for field in "ymd"])
    year, month, day = np.array(rows).T
    days = from_fields(_full_years(year), month, day)
    return int(np.isnat(days).argmax()) if np.isnat(days).any() else days


def _full_years(years: np.ndarray) -> np.ndarray:
    """Put two-digit years in the latest century that is not beyond next year."""
    latest = datetime.date.today().year + 1
    full = np.where(years < 100, latest - (latest - years) % 100, years)
    if (years < 100).all() and not is_sorted(full):
        # A series of about a century or more passes the same two digits again.
        running = np.unwrap(years, period=100)
        if is_sorted(running) and np.abs(np.diff(running)).max() <= 1:
            return running + (latest - running.max()) // 100 * 100
    return full


def from_fields(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Build days from whole numbers, with NaT where no such day exists."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int)
    days[~valid | (days.astype("datetime64[M]") != months)] = np.datetime64("NaT", "D")
    return days


def _add_times(days: np.ndarray, parts: list[DateParts], joined: bool, log: Log) -> np.ndarray:
    seconds = np.array([found.seconds for found in parts])
    # A daily series keeps its local days, whatever their zone. Finer times need one zone.
    offsets = {found.offset for found in parts}
    several = len(offsets) > 1 or (joined and offsets - {None, 0})
    if several and seconds.any() and len(np.unique(days)) < len(days):
        seconds = seconds - np.array([found.offset or 0 for found in parts])
        log.note("Times were converted to UTC.")
    return add_seconds(days, seconds)


def add_seconds(days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Add seconds to dates."""
    return days.astype(STAMP) + np.round(seconds * 1e6).astype("timedelta64[us]")


def compact_dates(values: np.ndarray) -> np.ndarray | None:
    """Read numbers of the form YYYYMMDD or YYYYMM, with NaT where one is not a date.

    The result is None unless most of the numbers are dates.
    """
    if (values % 1).any() or np.abs(values).max() > 1e14 or are_unix_times(values):
        return None
    whole = values.astype(np.int64)
    digits = len(str(int(np.median(whole))))
    if digits not in (6, 8, 10, 12, 14):
        return None
    whole = whole * 100 + 1 if digits == 6 else whole
    day, clock = np.divmod(whole, 10 ** max(digits - 8, 0))
    clock = clock * 10 ** (14 - max(digits, 8))
    year = np.where((day >= 1700_00_00) & (day < 2200_00_00), day // 10_000, 0)
    days = from_fields(year, day // 100 % 100, day % 100)
    days[clock > 24_00_00] = np.datetime64("NaT", "D")
    if np.isnat(days).mean() > 0.4:
        return None
    return add_seconds(days, clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100)


def are_unix_times(values: np.ndarray) -> bool:
    """Tell Unix times by their size, and by steps that are whole minutes."""
    seconds = unix_seconds(values)
    if seconds is None or len(distinct := np.unique(seconds)) < 3:
        return False
    minutes = np.diff(distinct) / 60
    return bool(np.mean((minutes > 0.5) & (np.abs(minutes - minutes.round()) < 1e-3)) >= 0.9)


def unix_seconds(values: np.ndarray) -> np.ndarray | None:
    """Each value's size tells its unit, from seconds to nanoseconds, since a file may change it."""
    seconds = np.full(len(values), np.nan)
    for scale in (1, 1e3, 1e6, 1e9):
        fits = (values >= 1e8 * scale) & (values < 5e9 * scale)
        seconds[fits] = values[fits] / scale
    return None if np.isnan(seconds).any() else seconds


def counted_dates(values: np.ndarray, name: str, log: Log) -> np.ndarray | None:
    """Read spreadsheet serial numbers or Unix times, or return None if the range fits neither."""
    low = values.min()
    high = values.max()
    if low >= 3000 and high < 80_000:
        seconds = np.round((values - 25_569) * 86_400)
        meaning = "spreadsheet serial dates"
    else:
        unix = unix_seconds(values)
        if unix is None:
            return None
        seconds = unix
        meaning = "Unix times"
    stamps = add_seconds(np.array("1970-01-01", dtype=STAMP), seconds)
    log.note(f"Column {name!r} holds {meaning}: {label(values[0])} is {show(stamps[0])}.")
    return stamps


def show(stamp: object) -> str:
    """Write an entry of an index, without the time if that is midnight."""
    if isinstance(stamp, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(stamp)).removesuffix(" 00:00:00")
    return label(stamp)
