"""Which returns are kept, where the series lack different days."""

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit, Flaw, place
from mixdirpy.preprocessing.flaws import between_values
from mixdirpy.preprocessing.jumps import LONGEST_HOLIDAY, SD_PER_MEDIAN, last_values
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.rows import days_between
from mixdirpy.preprocessing.series import runs
from mixdirpy.reading.screening.checks import typical_sizes

GAPS = ("auto", "skip", "merge", "span")
# A return of this many standard deviations counts as a crash, and is never left out unasked.
_CRASH_SCORE = 5.0
# Exchanges close for up to about two weeks. A longer pause of the dates is a hole in the data.
_LONGEST_CLOSURE_DAYS = 15


def returns_of_prices(prices: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Return the log-returns, each dated by the later of its two prices."""
    if (merged := _rows_to_merge(prices, policy, audit)).any():
        prices = prices[~merged]
    values = prices.to_numpy()
    # The ratio comes first, so that equal moves give exactly equal returns at any price level.
    moves = np.log(values[1:] / last_values(prices)[1:])
    returns = pd.DataFrame(moves, prices.index[1:], prices.columns, copy=False)
    after_gap = np.isnan(values[:-1])
    isolated = _isolated_columns(prices, after_gap, policy)
    if policy == "auto" and after_gap.any():
        after_halt = np.isnan(last_values(prices, LONGEST_HOLIDAY)[1:]) | isolated
        if count := int((after_gap & ~after_halt & ~np.isnan(moves)).sum()):
            audit.notes.append(
                "A closed market counts as unchanged, and catches up when it opens. That keeps"
                f" {counted(count, 'return')} after a holiday."
            )
        after_gap = after_halt
    returns = _across_gaps(returns, after_gap, policy != "span", audit)
    return _across_pauses(returns, prices.index, policy, audit)


def _isolated_columns(prices: pd.DataFrame, after_gap: np.ndarray, policy: str) -> np.ndarray:
    """Mark the columns with no return of one row, such as weekly ones. Two others must remain."""
    has_return = prices.notna().to_numpy()[1:] & (~after_gap | (policy == "span"))
    isolated = ~has_return.any(axis=0)
    if not isolated.any() or (~isolated).sum() >= 2:
        return isolated
    name = prices.columns[isolated].tolist()[0]
    if prices[name].count() < 2:
        count = counted(prices[name].count(), "price")
        raise InputError(f"column {name!r} has {count}, and a return needs 2")
    remedy = option("gaps", "span" if policy == "merge" else "merge")
    raise InputError(f"column {name!r} never has a price in two rows running; set " + remedy)


def align_returns(returns: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Treat the gaps of log-returns, of which the one after a gap may or may not span it."""
    merged = _rows_to_merge(returns, policy, audit)
    if merged.any():
        kept = returns[~merged]
        sums = returns.groupby(np.cumsum(~merged) - ~merged).sum().to_numpy()[: len(kept)]
        returns = kept.where(kept.isna(), sums)
    present = returns.notna().to_numpy()
    after_gap = np.roll(between_values(present) & ~present, 1, axis=0)
    return _across_gaps(returns, after_gap, policy in ("skip", "merge"), audit)


def _rows_to_merge(frame: pd.DataFrame, policy: str, audit: Audit) -> np.ndarray:
    """Mark the rows to leave out, so that the next return covers them in every column."""
    present = frame.notna().to_numpy()
    merged = np.zeros(len(frame), dtype=bool)
    if present.all():
        return merged
    times = row_times(frame.index)
    if times is not None:  # without dates, the caller could not tell which rows had gone
        merged = _short_runs(~present.any(axis=1), LONGEST_HOLIDAY)
        if merged.any():
            audit.notes.append(
                f"Left out {counted(int(merged.sum()), 'row')} on which no series has a value, "
                f"the first {place(frame.index, int(merged.argmax()))}."
            )
    absent = between_values(present) & ~present & ~merged[:, None]
    closed = np.zeros_like(absent)
    if policy == "merge":
        for j in np.flatnonzero(absent.any(axis=0)):
            steps = np.diff(np.flatnonzero(present[:, j]))  # a monthly series has long ones
            closed[:, j] = _short_runs(absent[:, j], max(LONGEST_HOLIDAY, 2 * np.median(steps)))
    elif policy == "auto" and times is not None:
        weekday = np.asarray(times.day_of_week)
        counts = np.array([present[weekday == day].sum(axis=0) for day in range(7)])
        never = (counts == 0) & ((counts >= 3).sum(axis=0) >= 5)
        closed = absent & never[weekday]
    if (days := closed.any(axis=1)).any():
        audit.repair(
            f"Merged {counted(int(days.sum()), 'row')} with the next, the first"
            f" {place(frame.index, int(days.argmax()))}, since the market of"
            f" {listing(frame.columns[closed.any(axis=0)], 3)} is closed on those days. To"
            " keep them, set " + option("gaps", "skip") + "."
        )
    return merged | days


def _short_runs(marked: np.ndarray, limit: float) -> np.ndarray:
    """Mark the runs of marked rows that are no longer than `limit`."""
    short = marked.copy()
    for start, stop in zip(*runs(marked), strict=True):
        short[start:stop] = stop - start <= limit
    return short


def _across_gaps(
    returns: pd.DataFrame, after_gap: np.ndarray, skip: bool, audit: Audit
) -> pd.DataFrame:
    """Name the returns that follow a gap, largest first, and leave them out if `skip`."""
    values = returns.to_numpy()
    spanning = after_gap & ~np.isnan(values)
    if not spanning.any():
        return returns
    names = list(returns.columns)
    positions = np.argwhere(spanning)
    flaws = [
        Flaw(names[j], i, i, f"{np.expm1(values[i, j]):+.1%}")
        for i, j in positions[np.argsort(-np.abs(values[spanning]), kind="stable")]
    ]
    count = counted(len(flaws), "return")
    merge = "To merge holidays with the next day in all columns, set " + option("gaps", "merge")
    if skip:
        what = f"Left out {count} that would span a gap, and so cover more time than the others"
        advice = merge + "; to keep such returns, set " + option("gaps", "span") + "."
    else:
        what = f"Kept {count} that may span a gap, and so cover more time than the others"
        advice = merge + "; to leave such returns out, set " + option("gaps", "skip") + "."
    audit.report("gap", returns.index, flaws, what, advice, repaired=skip)
    return returns.mask(spanning) if skip else returns


def _across_pauses(
    returns: pd.DataFrame, index: pd.Index, policy: str, audit: Audit
) -> pd.DataFrame:
    """Leave out the returns across dates that have no row at all, unless one may be a crash."""
    times = row_times(index)
    if times is None or len(times) < 3 or policy == "span":
        return returns
    days = days_between(times)
    pauses = days > max(_LONGEST_CLOSURE_DAYS, LONGEST_HOLIDAY * np.median(days))
    if not pauses.any():
        return returns
    rows = np.flatnonzero(pauses)
    usual = SD_PER_MEDIAN * typical_sizes(returns).to_numpy()
    # Over a pause, ordinary moves add up to the square root of its length in rows.
    spread = np.sqrt(days[rows] / np.median(days))[:, None] * usual
    crashes = np.abs(returns.to_numpy()[rows]) > np.maximum(spread * 3, _CRASH_SCORE * usual)
    if policy == "auto" and crashes.any():
        i, j = np.argwhere(crashes)[0]
        raise InputError(
            f"the dates jump {place(index, rows[i], rows[i] + 1)}, and column"
            f" {returns.columns.tolist()[j]!r} moves by {np.expm1(returns.iat[rows[i], j]):+.1%}"
            " across them. If rows are missing, set "
            + option("gaps", "skip")
            + "; if the market was closed and this is one move, set "
            + option("gaps", "span")
        )
    longest = int(days.argmax())
    audit.repair(
        f"Left out the returns across {counted(len(rows), 'jump')} of the dates, at most by"
        f" {days[longest]:.0f} days, {place(index, longest, longest + 1)}. To keep them, set "
        + option("gaps", "span")
        + "."
    )
    return returns[~pauses]
