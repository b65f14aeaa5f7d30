"""The rules for rows: missing-value codes, order, duplicate dates and gaps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import to_number
from mixdirpy.reading.dates import show
from mixdirpy.reading.raw import Log, RawTable


def mask_codes(columns: np.ndarray, names: list[str], declared: Sequence[str], log: Log) -> None:
    """Put NaN in place of the codes for "no value" that the file declares."""
    own = [to_number(code.replace(",", "."), ".") for code in declared]
    known = list(filter(None, own))
    codes = dict.fromkeys(known, 0)
    affected = {}
    for name, values in zip(names, columns, strict=True):
        low = np.fmin.reduce(values)
        high = np.fmax.reduce(values)
        for code in {x for x in known if low - 1 < x < high + 1}:
            # A code that passed through single precision is off in its eighth digit.
            if (found := np.abs(values - code) < 1e-5).any():
                values[found], affected[name] = np.nan, True
                codes[code] += int(found.sum())
    if affected:
        shown = " or ".join(f"{code:.10g}" for code, count in codes.items() if count)
        log.warn(
            f"Read {counted(sum(codes.values()), 'value')} of {shown} as missing, in "
            f"{listing(list(affected))}. If they are real values, set "
            + option("keep_codes", True)
            + "."
        )


def drop_repeats(
    frame: pd.DataFrame, labels: np.ndarray | None, table: RawTable, policy: str, log: Log
) -> tuple[pd.DataFrame, np.ndarray]:
    """Leave one row of each date, or of each date and name. Also mark the rows that stay."""
    keys = [frame.index] if labels is None else [frame.index, pd.Index(labels)]
    pairs = frame.index if labels is None else pd.MultiIndex.from_arrays(keys)
    if policy == "keep" or pairs.is_unique:
        return frame, np.ones(len(frame), dtype=bool)
    drop = pairs.duplicated(keep="last" if policy == "last" else "first")
    kept = f"The {policy} of each was kept"
    if policy == "error":
        # Rows of one date may fill each other's gaps, as those of two markets do.
        merged = frame.groupby(keys).transform("first")
        conflict = (frame.notna() & (frame != merged)).any(axis=1).to_numpy()
        if conflict.any():
            i = int(conflict.argmax())
            first = int(pairs.isin([pairs[i]]).argmax())
            what = show(frame.index[i]) + ("" if labels is None else f" for {labels[i]!r}")
            choose = "set " + option("duplicates", "last") + " or 'first'"
            if labels is None:
                name = "if a column names the series of each row, set " + fill_in("by", "NAME")
                every = "to keep every row, set " + option("duplicates", "keep")
                # Where most dates repeat, to keep one row of each would discard a series.
                most = drop.sum() > max(2, 0.3 * len(frame))
                choose = name if most else choose + "; " + every
            raise InputError(
                f"{table.place(first)} and {table.place(i)} both have the date {what}, with "
                "different values; " + choose
            )
        kept = "The copies were identical" if merged.equals(frame) else "No value was lost"
        frame = merged
    log.warn(
        f"Dropped {counted(int(drop.sum()), 'row')} with a duplicate date, such as "
        f"{show(frame.index[int(drop.argmax())])}. {kept}."
    )
    return frame[~drop], ~drop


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
            f"{place}, column {name!r}: the value is missing ({worst}). To drop such rows, "
            "set " + option("missing", "drop")
        )
    n = int(incomplete.sum())
    if policy == "keep":
        log.note(f"Kept {counted(n, 'row')} with missing values ({worst}).")
        return frame
    remedy = "set " + option("missing", "keep") + ", or " + _fewer_columns(gaps)
    if incomplete.all():
        raise InputError(f"no row has a value in every column ({worst}); " + remedy)
    advice = (" To keep more rows, " + remedy + ".") if n > len(frame) / 10 else ""
    log.warn(
        f"Dropped {counted(n, 'row')} of {len(frame)} with missing values ({worst}), the "
        f"first at {place}." + advice
    )
    return frame[~incomplete]


def _fewer_columns(gaps: pd.DataFrame) -> str:
    """Advise the columns to keep: the complete ones, or else those with the fewest gaps."""
    counts = gaps.sum()
    complete = (counts == 0).sum() > 1
    names = list(gaps.columns[counts <= (0 if complete else counts.min() + len(gaps) / 20)])
    if not 1 < len(names) < gaps.shape[1] or gaps[names].any(axis=1).all():
        return "leave out the columns with many gaps by " + fill_in("columns", "NAMES")
    start = "keep the complete columns" if complete else "keep the fullest columns"
    if len(names) > 40:
        return f"{start}, {listing(names)}, by " + fill_in("columns", "NAMES")
    return f"{start} with " + option("columns", names)
