"""The rules for rows: long tables, missing-value codes, order, duplicate dates and gaps."""

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.names import counted, listing, option
from mixdirpy.reading.cells import key, label
from mixdirpy.reading.dates import show
from mixdirpy.reading.raw import Log, RawTable
from mixdirpy.reading.roles import Roles

#: Numbers that data libraries write for "no value".
MISSING_CODES = (-99.99, -999.0, -9999.0)
_ID_NAMES = {"ticker", "symbol", "permno", "isin", "ric", "asset", "stock", "security", "name"}
_ID_NAMES |= {"station", "stationid", "site", "siteno", "gauge", "series", "variable", "id", "code"}


def find_name_column(table: RawTable, names: list[str], roles: Roles) -> int | None:
    """Find the column that names the variable of each row, if the table is a long one."""
    if roles.index is None:
        return None
    n, distinct_dates = len(roles.index), roles.index.nunique()
    named = [j for j, name in enumerate(names) if key(name) in _ID_NAMES and j not in roles.empty]
    dated = isinstance(roles.index, pd.DatetimeIndex)
    others = roles.text if dated or len(roles.numeric) == 1 else []
    for j in named + others:
        if distinct_dates > 0.75 * n and not (j in named and j in roles.text):
            continue
        labels = [label(cell) for cell in table.columns[j]]
        distinct_pairs = len(set(zip(roles.index.to_numpy(), labels, strict=True)))
        repeats = 1 < len(set(labels)) <= n / 2 or (j in named and 1 < len(set(labels)) < n)
        if (
            repeats
            and distinct_pairs >= 0.75 * n
            and (distinct_dates < n or len(roles.numeric) == 1)
        ):
            return j
    return None


def mask_codes(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Replace the usual codes for "no value" by NaN."""
    values = frame.to_numpy()
    # A code that passed through single precision is off in its eighth digit.
    found = [np.abs(values - code) < 1e-5 for code in MISSING_CODES]
    coded = np.logical_or.reduce(found)
    if not coded.any():
        return frame
    codes = [f"{code:g}" for code, hits in zip(MISSING_CODES, found, strict=True) if hits.any()]
    log.warn(
        f"Read {counted(int(coded.sum()), 'value')} of {' or '.join(codes)} as missing, in "
        f"{listing(list(frame.columns[coded.any(axis=0)]))}. "
        f"If they are real values, set {option('keep_codes', True)}."
    )
    return frame.mask(coded)


def repeated_rows(
    frame: pd.DataFrame, labels: list[str] | None, table: RawTable, policy: str, log: Log
) -> np.ndarray:
    """Mark the rows to drop for a repeated date, or a repeated date and name in a long table."""
    keys = pd.DataFrame({"date": frame.index, "name": labels or ""})
    if policy == "keep" or not keys.duplicated().any():
        return np.zeros(len(frame), dtype=bool)
    drop = keys.duplicated(keep="last" if policy == "last" else "first").to_numpy()
    if policy == "error":
        rows = pd.concat([keys, pd.DataFrame(frame.to_numpy())], axis=1)
        conflict = drop & ~rows.duplicated().to_numpy()
        if conflict.any():
            i = int(conflict.argmax())
            first = int((keys == keys.iloc[i]).all(axis=1).to_numpy().argmax())
            what = show(frame.index[i]) + (f" for {labels[i]!r}" if labels else "")
            further = f"; if each row is of one variable, set {option('by', 'NAME')}"
            raise InputError(
                f"{table.place(first)} and {table.place(i)} both have the date {what}, with "
                f"different values; set {option('duplicates', 'last')}, 'first'"
                + ("" if labels else f" or 'keep'{further}")
            )
    kept = "The copies were identical" if policy == "error" else f"The {policy} of each was kept"
    log.warn(
        f"Dropped {counted(int(drop.sum()), 'row')} with a duplicate date, such as "
        f"{show(frame.index[int(drop.argmax())])}. {kept}."
    )
    return drop


def oldest_first(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Sort by date. Rows of the same date or year keep their order in time."""
    if frame.index.is_monotonic_increasing:
        return frame
    if frame.index.is_monotonic_decreasing:
        log.note("The newest row came first, so the rows were reversed.")
        return frame.iloc[::-1]
    log.warn("The rows were not in order of date, and were sorted.")
    return frame.sort_index(kind="stable")


def apply_missing(
    frame: pd.DataFrame, policy: str, table: RawTable | None, log: Log
) -> pd.DataFrame:
    """Drop, keep or refuse the rows with gaps. `table` gives line numbers, if rows match it."""
    gaps = frame.isna()
    incomplete = gaps.any(axis=1).to_numpy()
    if not incomplete.any():
        return frame
    i = int(incomplete.argmax())
    place = show(frame.index[i]) if table is None else table.place(i)
    totals = gaps.sum().sort_values(ascending=False, kind="stable")
    worst = ", ".join(f"{name!r} lacks {n}" for name, n in totals[totals > 0].head(5).items())
    if policy == "error":
        name = frame.columns[int(gaps.iloc[i].to_numpy().argmax())]
        raise InputError(
            f"{place}, column {name!r}: the value is missing ({worst}). "
            f"To drop such rows, set {option('missing', 'drop')}"
        )
    n = int(incomplete.sum())
    if policy == "keep":
        log.note(f"Kept {counted(n, 'row')} with missing values ({worst}).")
        return frame
    remedy = f"leave out the columns with many gaps by {option('columns', 'NAMES')}"
    if incomplete.all():
        raise InputError(f"no row has a value in every column ({worst}); {remedy}")
    advice = f" To keep more rows, {remedy}." if n > len(frame) / 10 else ""
    log.warn(
        f"Dropped {counted(n, 'row')} of {len(frame)} with missing values ({worst}), "
        f"the first at {place}.{advice}"
    )
    return frame[~incomplete]
