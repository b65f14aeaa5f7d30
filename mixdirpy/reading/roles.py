"""Decide what each column is: the dates, a counter, text, or a variable."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in
from mixdirpy.errors import InputError
from mixdirpy.reading import dates, headers
from mixdirpy.reading.cells import (
    Kind,
    is_missing,
    key,
    kind_of,
    label,
    seconds_of_day,
    split_date,
    to_number,
)
from mixdirpy.reading.raw import Log, RawTable, Settings

_DATE_NAMES = {"date", "dates", "datum", "fecha", "datetime", "timestamp", "caldt", "yyyymmdd"}
_DATE_NAMES |= {"yyyymm", "tradedate", "datadate", "timeperiod", "дата", "日付", "日期"}
YEAR_NAMES = {"year", "years", "yr", "yyyy", "jahr", "annee", "ano", "anno", "jaar", "wateryear"}
MONTH_NAMES = {"month", "mon", "monat", "mois", "mes"}
_DAY_NAMES = {"day", "dd", "tag", "jour", "dia"}
_HOUR_NAMES = {"hour", "hh", "stunde", "heure", "hora", "uur"}
# These count time or rows only if they hold whole numbers: DAY is also a ticker.
_COUNTER_NAMES = (
    MONTH_NAMES | _DAY_NAMES | _HOUR_NAMES | {"minute", "week", "weekday", "quarter", "doy"}
)
_COUNTER_NAMES |= {"id", "row", "rowid", "rownum", "rownumber", "rownames", "obs", "observation"}
_COUNTER_NAMES |= {"unnamed0", "dayofyear", "eventid"}
# These do so only if they are also in order: Index is also a price, and T a temperature.
_ORDINAL_NAMES = {"index", "idx", "no", "nr", "num", "number", "n", "i", "t", "event", "level0"}
_TIME_NAMES = {"time", "zeit", "period", "data", "dt", "ds", "ts", "epoch"}
_ID_NAMES = {"ticker", "symbol", "permno", "isin", "ric", "asset", "stock", "security", "name"}
_ID_NAMES |= {"station", "stationid", "site", "siteno", "gauge", "series", "variable", "id", "code"}
_ID_NAMES |= {"stn", "staid", "stationsid", "instrument"}
# Neighbouring columns that are named as in a date format. MM is both the month and the minute.
_LETTERED = re.compile(r"(yy|yyyy|yr) (mm|mo) (dd|dy) ((hh|hr) ((mm|mn|mi) )?)?", re.IGNORECASE)
_SHORTEST_COUNTER = 10
# The units, in seconds, of Unix times, of Windows' ticks, of serial days and of decimal years.
_CLOCK_UNITS = (1e-9, 1e-7, 1e-6, 1e-3, 1.0, 86_400.0, 31_556_952.0)


@dataclass(frozen=True)
class Roles:
    """The positions of the columns of each kind."""

    numeric: list[int]
    text: list[int]
    empty: list[int]
    #: Columns of dates, years and row numbers.
    keys: list[int]
    #: Those of `keys` that only their values gave away. Asking for one by name overrules that.
    guessed: list[int]
    #: Columns that hold one number, that of a station or a series.
    ids: list[int]
    #: The dates or years of the rows, if the table has any, and whether they are given in UTC.
    index: pd.Index | None = None
    utc: bool = False


def assign_roles(table: RawTable, names: list[str], settings: Settings, log: Log) -> Roles:
    """Sort the columns by what they hold, and read the dates."""
    index = None if settings.index is None else headers.find_column(names, settings.index, "index")
    kinds = [column_kind(column) for column in table.columns]
    if Kind.DATE not in kinds and not table.literal:
        names = _with_calendar_names(table, names)
    numeric = []
    keys = []
    guessed = []
    clocks = [j for j, kind in enumerate(kinds) if kind is Kind.DATE and is_clock(table.columns[j])]
    for j, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        if j == index or kind is Kind.DATE or (kind is Kind.TEXT and names_dates(name, False)):
            keys.append(j)
        elif kind is Kind.NUMBER and j in table.literal:
            numeric.append(j)
        elif kind is Kind.NUMBER:
            first = all(other is Kind.MISSING for other in kinds[:j])
            corner = first and not name and any(names)
            if corner or _is_named_key(name, table.columns[j]):
                keys.append(j)
            elif _looks_like_key(table.columns[j], first):
                keys.append(j)
                guessed.append(j)
            else:
                numeric.append(j)
    text = [j for j, kind in enumerate(kinds) if kind is Kind.TEXT and j not in keys]
    empty = [j for j, kind in enumerate(kinds) if kind is Kind.MISSING and j not in keys]
    empty = [j for j in empty if key(names[j]) != "hhmm"]

    def read(j: int) -> np.ndarray | None:
        return _read_times(table, j, names[j], kinds[j], j == index, settings, log)

    # Written dates come before numbers that may be dates, and those before years.
    candidates = [j for j in keys if j not in clocks] if index is None else [index]
    candidates.sort(key=lambda j: (kinds[j] is not Kind.DATE, not names_dates(names[j], True)))
    found = next(((j, t) for j in candidates if (t := read(j)) is not None), None)
    if found is None:
        return Roles(numeric, text, empty, keys, guessed, [])
    j, times = found
    name = names[j] or ("date" if times.dtype.kind == "M" else "year")
    if times.dtype.kind != "M":
        days = _join_calendar(table, names, keys, times)
        times, name = (times, name) if days is None else (days, "date")
    elif clocks:
        times = _add_clock(table, times, clocks[0], names[clocks[0]])
    else:
        times = _add_numbered_clock(table, names, [k for k in keys if k != j], times)
    free = [k for k in numeric if k not in table.literal]
    ids = [k for k in free if _is_id(table.columns[k], names[k], k < j)]
    others = [k for k in free if _is_other_clock(table.columns[k], times)]
    numeric = [k for k in numeric if k not in ids + others]
    written = split_date(label(table.columns[j][0]))
    unix = kinds[j] is Kind.NUMBER and dates.are_unix_times(key_values(table.columns[j]))
    utc = table.utc or unix or (written is not None and written.offset == 0)
    keys = sorted(keys + others)
    guessed = guessed + others
    return Roles(numeric, text, empty, keys, guessed, ids, pd.Index(times, name=name), utc)


def _with_calendar_names(table: RawTable, names: list[str]) -> list[str]:
    """Name the neighbouring columns that count years, months and days, in any language or none."""
    if len(table.lines) < _SHORTEST_COUNTER or any(names_dates(name, False) for name in names):
        return names
    for j in range(min(len(names), 8)):
        if found := _LETTERED.match(" ".join(names[j : j + 5]) + " "):
            parts = ["year", "month", "day", "hour", "minute"][: len(found[0].split())]
            return [*names[:j], *parts, *names[j + len(parts) :]]
    heads = [key_values(column[:100]) for column in table.columns[:8]]
    for j in range(len(heads) - 2):
        for order in ((j, j + 1, j + 2), (j + 2, j + 1, j), (j + 2, j, j + 1)):
            year, month, day = fields = np.array([heads[k] for k in order])
            if np.isfinite(fields).all() and not (fields % 1).any() and _are_years(year):
                steps = np.diff(dates.from_fields(year, month, day)) / np.timedelta64(1, "D")
                if np.mean(np.abs(steps) == 1) >= 0.6:
                    renamed = dict(zip(order, ("year", "month", "day"), strict=True))
                    return [renamed.get(k, name) for k, name in enumerate(names)]
    return names


def is_filled(column: np.ndarray) -> np.ndarray:
    """Mark the cells that have a value."""
    return ~(
        np.array([*map(is_missing, column)], bool) if column.dtype == object else pd.isna(column)
    )


def is_constant(column: np.ndarray) -> bool:
    """Tell whether a column of several rows repeats one cell."""
    return len(column) > 2 and column[0] == column[-1] and bool((column == column[0]).all())


def is_padded(cell: object) -> bool:
    """Tell a cell such as ``007``, which is a name."""
    return isinstance(cell, str) and cell[:1] == "0" and cell[1:2].isdigit()


def is_clock(column: np.ndarray) -> bool:
    """Tell times of day from dates."""
    return seconds_of_day(_sample(column)[0]) is not None


def is_id_name(name: str) -> bool:
    """Tell a name such as ``ticker`` or ``site_no``."""
    return key(name) in _ID_NAMES


def _is_id(column: np.ndarray, name: str, before_dates: bool) -> bool:
    if not is_constant(column) or not label(column[0]).isdecimal():
        return False
    return before_dates or is_id_name(name) or is_padded(column[0])


def _is_other_clock(column: np.ndarray, times: np.ndarray) -> bool:
    """Tell a column that keeps step with the dates, in any usual unit and from any origin."""
    step = max(1, len(column) // 200)
    if times.dtype.kind != "M" or len(column) < 5 or not key_values(column[-1:])[0] > 1500:
        return False
    values = key_values(column[::step])
    seconds = times[::step].astype(np.int64) / 1e6
    known = np.isfinite(values)
    if known.mean() < 0.8 or (len(column) < _SHORTEST_COUNTER and values[known].min() < 1e8):
        return False
    if (unix := dates.unix_seconds(values[known])) is not None:
        values[known] = unix
    slack = min(1.5 * 86_400, np.ptp(seconds) / 10)
    return any(np.ptp(values[known] * unit - seconds[known]) < slack for unit in _CLOCK_UNITS)


def are_numbered_days(column: np.ndarray, named: bool) -> bool:
    """Tell dates written as numbers."""
    if not named and (np.modf(key_values(column[:5]))[0] > 0).any():
        return False
    values = key_values(column)
    values = values[np.isfinite(values)]
    if len(values) < 2 or not dates.is_sorted(values) or np.mean(np.diff(values) != 0) < 0.75:
        return False
    if (days := dates.compact_dates(values)) is not None:
        return not np.isnat(days).any() and (named or len(values) >= _SHORTEST_COUNTER)
    steps = np.abs(np.diff(values))
    serial = values.min() > 20_000 and np.mean(steps == 1) >= 0.6 and not (values % 1).any()
    likely = named or (serial and len(values) >= _SHORTEST_COUNTER)
    return likely and dates.counted_dates(values, "", Log()) is not None


def _sample(column: np.ndarray) -> list[object]:
    """Return up to about 200 filled cells from all over a column."""
    cells = [cell for cell in column[:: max(1, len(column) // 200)] if not is_missing(cell)]
    return cells or [cell for cell in column if not is_missing(cell)][:200]


def column_kind(column: np.ndarray) -> Kind:
    """Return what most cells of a column are."""
    if column.dtype != object:
        if pd.isna(column).all():
            return Kind.MISSING
        return Kind.DATE if column.dtype.kind == "M" else Kind.NUMBER
    kinds = [kind_of(cell) for cell in _sample(column)]
    if not kinds:
        return Kind.MISSING
    # A column with a fair share of numbers is a variable with faults, which must be reported.
    if kinds.count(Kind.DATE) >= len(kinds) / 2:
        return Kind.DATE
    return Kind.NUMBER if kinds.count(Kind.NUMBER) >= len(kinds) / 3 else Kind.TEXT


def key_values(column: np.ndarray) -> np.ndarray:
    """Read a possible key as floats, with NaN for anything else."""
    try:
        return column.astype(float)
    except (TypeError, ValueError):
        return np.array([_any_number(label(cell)) for cell in column], dtype=float)


def _any_number(text: str) -> float | None:
    spellings = ((text.replace(",", "."), "."), (text, "."), (text, ","))
    readings = (to_number(*spelling) for spelling in spellings)
    return next((value for value in readings if value is not None), None)


def names_time(name: str) -> bool:
    """Tell a name that makes a column a key, whatever it holds."""
    return names_dates(name, True) or key(name) in YEAR_NAMES or name == "#"


def may_be_key(name: str) -> bool:
    """Tell a name that makes a column a key, if its values fit."""
    known = _COUNTER_NAMES | _ORDINAL_NAMES | _TIME_NAMES | _ID_NAMES
    return names_time(name) or key(name) in known


def names_dates(name: str, loosely: bool) -> bool:
    """Tell a name such as ``Date``, or `loosely` also ``start date``."""
    words = [key(word) for word in re.findall(r"[^\W_]+", name)]
    return key(name) in _DATE_NAMES or (loosely and not _DATE_NAMES.isdisjoint(words))


def _is_named_key(name: str, column: np.ndarray) -> bool:
    word = key(name)
    if word in _DATE_NAMES | YEAR_NAMES or name == "#":
        return True
    loose_date = names_dates(name, True)
    if not loose_date and word not in _COUNTER_NAMES | _ORDINAL_NAMES | _TIME_NAMES:
        return False
    values = key_values(column)
    values = values[np.isfinite(values)]
    whole = not (values % 1).any()
    if word in _COUNTER_NAMES:
        return whole or (len(values) >= _SHORTEST_COUNTER and dates.is_sorted(values))
    if word in _TIME_NAMES or loose_date:
        return dates.is_sorted(values) or (whole and (loose_date or word == "time"))
    return whole and dates.is_sorted(values)


def _looks_like_key(column: np.ndarray, first: bool) -> bool:
    """Recognise row numbers, years and compact dates under any name."""
    head = key_values(column[:20])
    if (head[np.isfinite(head)] % 1).any():
        return False
    values = key_values(column)
    values = values[np.isfinite(values)]
    if (values % 1).any() or len(values) < max(2, 0.8 * len(column)):
        return False
    steps = np.diff(values)
    n = len(values)
    if n >= 5 and dates.are_unix_times(values):
        return True
    days = dates.compact_dates(values)
    if days is not None and not np.isnat(days).any():
        in_order = dates.is_sorted(values) and steps.any()
        return bool((in_order and (first or n >= _SHORTEST_COUNTER)) or n >= 30)
    if (steps == 1).all() or (steps == -1).all():
        return n >= _SHORTEST_COUNTER or (first and n >= 5 and values.min() in (0, 1))
    if n < _SHORTEST_COUNTER or not dates.is_sorted(values):
        return False
    if _are_years(values):
        return bool(steps.any() and np.mean(np.abs(steps) <= 1) >= 0.8)
    # Row numbers after some rows were deleted, or serial dates without their weekends.
    return bool(steps.all() and np.mean(np.abs(steps) == 1) >= 0.6)


def _are_years(values: np.ndarray) -> bool:
    return bool(values.min() >= 1500 and values.max() < 2200)


def _are_times(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 0 and (_are_years(values) or dates.compact_dates(values) is not None)


def _read_times(
    table: RawTable,
    j: int,
    name: str,
    kind: Kind,
    chosen: bool,
    settings: Settings,
    log: Log,
) -> np.ndarray | None:
    """Read a key column as dates or years. Return None if it only counts rows."""
    column = table.columns[j]
    word = key(name)
    name = name or f"number {j + 1}"
    declared = chosen or names_dates(name, True) or word in YEAR_NAMES
    written = kind is Kind.DATE and column.dtype == object and settings.date_format is None
    if written and (days := dates.iso_dates(column)) is not None:
        return days
    filled = is_filled(column)
    if not filled.all():
        gap = int(filled.argmin())
        if not declared and kind is not Kind.DATE and not _are_times(key_values(column)):
            return None
        raise InputError(
            f"{table.place(gap)}, column {name!r}: the date is missing. Fill it in or "
            f"delete the {table.unit}, or name another date column with " + fill_in("index", "NAME")
        )
    month_and_year = declared and re.fullmatch(r"\d\d?\.\d{4}", label(column[0]))
    if (
        kind is not Kind.NUMBER
        or month_and_year
        or (settings.date_format is not None and (declared or j == 0))
    ):
        return dates.to_dates(table, j, name, settings, log)
    values = key_values(column)
    if not np.isfinite(values).all():
        i = int(np.isfinite(values).argmin())
        raise InputError(
            f"{table.place(i)}, column {name!r}: {label(column[i])[:80]!r} is not a date, a year "
            "or a row number, as the rest of the column is"
        )
    days = dates.compact_dates(values)
    if days is not None and np.isnat(days).any():
        if not declared and np.isnat(days).mean() > 0.1:
            return None
        i = int(np.isnat(days).argmax())
        raise InputError(
            f"{table.place(i)}, column {name!r}: {label(column[i])!r} is not a valid date"
        )
    if days is not None:
        return days
    if word in YEAR_NAMES or (_are_years(values) and (declared or dates.is_sorted(values))):
        return values if (values % 1).any() else values.astype(np.int64)
    if declared or word in _TIME_NAMES or dates.are_unix_times(values):
        days = dates.counted_dates(values, name, log)
        if days is None and declared and not chosen and not dates.is_sorted(values):
            raise InputError(
                f"{table.place(0)}, column {name!r}: {label(column[0])!r} is not a date; "
                "set " + fill_in("date_format", "FORMAT")
            )
        return values if days is None and chosen else days
    return None


def _join_calendar(
    table: RawTable, names: list[str], keys: list[int], years: np.ndarray
) -> np.ndarray | None:
    """Join columns of years, months, days and hours into dates, if the table has them."""

    def part(known: set[str]) -> np.ndarray | None:
        return next((key_values(table.columns[j]) for j in keys if key(names[j]) in known), None)

    month = part(MONTH_NAMES)
    day = part(_DAY_NAMES)
    if month is None or not _are_years(years):
        return None
    days = dates.from_fields(years, month, np.ones(len(years)) if day is None else day)
    if np.isnat(days).any():
        raise InputError(f"{table.place(int(np.isnat(days).argmax()))} has no valid date")
    if day is None and len(np.unique(days)) < len(days):
        return None
    seconds = np.zeros(len(days))
    for known, length in ((_HOUR_NAMES, 3600), ({"minute"}, 60)):
        values = part(known)
        seconds += 0 if values is None else length * np.nan_to_num(values)
    return dates.add_seconds(days, seconds)


def _add_clock(table: RawTable, days: np.ndarray, j: int, name: str) -> np.ndarray:
    seconds = np.array([seconds_of_day(cell) for cell in table.columns[j]], dtype=float)
    seconds[~is_filled(table.columns[j])] = 0
    if np.isnan(seconds).any():
        i = int(np.isnan(seconds).argmax())
        cell = label(table.columns[j][i])
        raise InputError(f"{table.place(i)}, column {name!r}: {cell!r} is not a time of day")
    return dates.add_seconds(days.astype("datetime64[D]"), seconds)


def _add_numbered_clock(
    table: RawTable, names: list[str], keys: list[int], days: np.ndarray
) -> np.ndarray:
    """Add a column of hours, or of times such as 93000, to days that repeat."""
    for j in (j for j in keys if key(names[j]) in _HOUR_NAMES | {"time"}):
        values = key_values(table.columns[j])
        whole_days = (days == days.astype("datetime64[D]")).all()
        if whole_days and len(np.unique(days)) < len(days) and (values <= 240_000).all():
            clock = values * (10_000 if values.max() <= 24 else 100 if values.max() <= 2400 else 1)
            seconds = clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
            return dates.add_seconds(days, seconds)
    return days
