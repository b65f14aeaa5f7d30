"""One row for each time, and the periods for which rows stand."""

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, label_text
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.order import row_times
from mixdirpy.reading.screening.checks import Choices

DUPLICATES = ("error", "first", "last", "keep")
#: The periods that rows may stand for, with the least and the most days between two such rows.
PERIODS = {"day": (0.8, 4), "week": (5, 10), "month": (25, 35)}
# Among fewer distinct rows than this, all may come equally often by chance.
_FEWEST_DISTINCT = 20


def without_repeats(
    frame: pd.DataFrame, choices: Choices, audit: Audit
) -> tuple[pd.DataFrame, np.ndarray]:
    """Leave out the rows that repeat another, and mark those that stay."""
    if choices.duplicates == "keep":
        return frame, np.ones(len(frame), dtype=bool)
    times = row_times(frame.index)
    # A year may have several events, so years that repeat count as no dates.
    if times is not None and (times.is_unique or not times.is_year_start.all()):
        return _without_repeated_dates(frame, times, choices, audit)
    copied = _copied_rows(frame, choices, audit)
    return frame[~copied] if copied.any() else frame, ~copied


def period_of(days: float) -> str | None:
    """Return the period for which rows stand that are so many days apart, if there is one."""
    return next((name for name, (low, high) in PERIODS.items() if low <= days <= high), None)


def days_between(times: pd.DatetimeIndex) -> np.ndarray:
    """Return the days from each time to the next."""
    return np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1))


def _copied_rows(frame: pd.DataFrame, choices: Choices, audit: Audit) -> np.ndarray:
    """Mark the copies in a table without dates, if it holds each of its rows twice or more."""
    values = frame.to_numpy()
    none = np.zeros(len(values), dtype=bool)
    if np.count_nonzero(values[:, 0] == values[0, 0]) == 1:
        return none
    hashes = pd.util.hash_pandas_object(frame, index=False)
    counts = hashes.value_counts().to_numpy()
    copies = int(np.gcd.reduce(counts))
    if copies == 1 or len(counts) < _FEWEST_DISTINCT:
        return none
    if len(values) - len(counts) <= choices.kept.get("repeats", 0):
        return none
    copied = (hashes.groupby(hashes.to_numpy()).cumcount() % copies > 0).to_numpy()
    audit.repair(
        f"Every row stood {copies} times, so {counted(int(copied.sum()), 'row')} were left out as"
        " copies. If they are real, set " + option("duplicates", "keep") + "."
    )
    return copied


def _without_repeated_dates(
    frame: pd.DataFrame, times: pd.DatetimeIndex, choices: Choices, audit: Audit
) -> tuple[pd.DataFrame, np.ndarray]:
    """Join the rows of each date if they agree, or as the user chose. Mark the rows that stay."""
    repeated = times.duplicated()
    policy = choices.duplicates
    allowed = choices.kept.get("repeats", 0) if policy == "error" else 0
    if repeated.sum() <= allowed:
        return frame, np.ones(len(frame), dtype=bool)
    joined = frame.groupby(times.asi8).transform("last" if policy == "last" else "first")
    conflicts = (frame.notna() & (frame != joined)).to_numpy()
    if policy == "error" and conflicts.any():
        i, j = np.argwhere(conflicts)[0]
        raise choices.refusal(
            f"the date {label_text(frame.index[i])} stands twice, and column"
            f" {frame.columns.tolist()[j]!r} has both {joined.iat[i, j]:g} and {frame.iat[i, j]:g}."
            " To take the last row of each date, set "
            + option("duplicates", "last")
            + "; if they are separate events, set "
            + option("duplicates", "keep")
        )
    outcome = f"The {policy} values were kept." if conflicts.any() else "No value was lost."
    audit.repair(
        f"Left out {counted(int(repeated.sum()), 'row')} with a repeated date, the first on"
        f" {label_text(frame.index[repeated.argmax()])}. {outcome}"
    )
    return joined[~repeated], ~repeated
