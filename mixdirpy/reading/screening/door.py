"""The checks that every table of numbers passes."""

from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option, phrase
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import DataWarning, warn
from mixdirpy.reading.screening import suspects

#: Numbers that data libraries write for "no value".
MISSING_CODES = (-99.99, -999.0, -9999.0)


def mask_codes(frame: pd.DataFrame, keep_codes: bool) -> tuple[pd.DataFrame, list[str]]:
    """Return a file's table with NaN for the usual and the evident codes, and the repairs made."""
    if keep_codes:
        return frame, []
    values = frame.to_numpy(copy=True)
    evident = {code.column: code.value for code in suspects.find_codes(values) if code.certain}
    codes = dict.fromkeys([*MISSING_CODES, *evident.values()], 0)
    affected = {}
    for j, (name, column) in enumerate(zip(frame.columns, values.T, strict=True)):
        for code in {*MISSING_CODES, evident.get(j, np.nan)}:
            # A code that passed through single precision is off in its eighth digit.
            if (found := np.abs(column - code) < 1e-5).any():
                column[found] = np.nan
                affected[name] = True
                codes[code] += int(found.sum())
    if not affected:
        return frame, []
    shown = " or ".join(f"{code:.10g}" for code, count in codes.items() if count)
    repair = (
        f"Read {counted(sum(codes.values()), 'value')} of {shown} as missing, in "
        f"{listing(list(affected))}. If they are real values, set "
        + option("keep_codes", True)
        + "."
    )
    return pd.DataFrame(values, frame.index, frame.columns), [repair]


def admit_file(frame: pd.DataFrame, keep_codes: bool) -> pd.DataFrame:
    """Take the last step of `read_table`, on a table whose notes are in ``attrs["notes"]``."""
    doubts = [] if keep_codes else suspects.code_warnings(frame, in_file=True)
    for doubt in doubts + suspects.twin_warnings(frame, in_file=True):
        frame.attrs["notes"].append(doubt)
        warn(doubt, DataWarning)
    return mark_checked(frame)


def _repeated_dates(index: pd.Index) -> list[str]:
    """Many repeats are several events of one day or year, and are no mistake."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return []
    twice = index[index.duplicated()]
    if not 0 < len(twice) < len(index) / 2:
        return []
    remedy = phrase("data[~data.index.duplicated('last')]", r="!duplicated(dates, fromLast = TRUE)")
    return [
        f"The date {label_text(twice[0])} stands twice, so it counts twice"
        f" ({counted(len(twice), 'such row')} in all). To keep the last of each, take "
        + remedy
        + "."
    ]


def mark_checked(frame: pd.DataFrame) -> pd.DataFrame:
    """Spare the table and its parts a second round of the same warnings."""
    frame.attrs["checked"] = list(frame.shape)
    return frame


def check_table(frame: pd.DataFrame, source: Any) -> None:
    """Give a table of floats the warnings that a file gets, unless its `source` has had them."""
    rows, columns = getattr(source, "attrs", {}).get("checked", (0, 0))
    if len(frame) <= rows and frame.shape[1] <= columns:
        return
    doubts = _repeated_dates(frame.index) + suspects.code_warnings(frame, in_file=False)
    if not isinstance(frame.columns, pd.RangeIndex):  # simulated arrays may have true twins
        doubts += suspects.twin_warnings(frame, in_file=False)
    for doubt in doubts:
        warn(doubt, DataWarning)
