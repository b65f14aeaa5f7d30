"""Which rows and returns are kept, so that all cover the same time.

Rows may change their spacing, as when daily prices go on as hourly ones. Series may lack different
days, and the dates may jump.
"""

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import keyword, option
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit, Flaw, place
from mixdirpy.preprocessing.flaws import between_values
from mixdirpy.preprocessing.jumps import MAX_ORDINARY_SCORE, SD_PER_MEDIAN, last_values
from mixdirpy.preprocessing.times import (
    MAX_HOLIDAY_ROWS,
    PERIODS,
    days_between,
    period_of,
    row_times,
)
from mixdirpy.reading.grid import runs
from mixdirpy.reading.screening.checks import typical_sizes

GAPS = ("auto", "skip", "merge", "span")
SPACINGS = ("auto", *PERIODS, "keep")
# The spacing is the median of this many steps running, which holidays and nights do not move.
SPACING_STEPS = 21
# Exchanges close for up to about two weeks. A longer pause of the dates is a hole in the data.
MAX_CLOSURE_DAYS = 15


def evenly_spaced(frame: pd.DataFrame, spacing: str, audit: Audit, sums: bool) -> pd.DataFrame:
    """Give every row the same period: its last value or, for log-returns, the `sums` in it."""
    times = row_times(frame.index)
    if times is None and spacing in PERIODS:
        raise InputError(keyword("spacing", spacing) + " needs dates, and the rows have none")
    if times is None or spacing == "keep":
        return frame
    period = _evident_period(frame, times) if spacing == "auto" else spacing
    if period is None:
        return frame
    keep = option("spacing", "keep") + "."
    keys = times.tz_localize(None).to_period(period[0].upper()).asi8  # a week starts on Monday
    last = np.r_[keys[1:] != keys[:-1], True]
    if not last.all():
        groups = frame.groupby(keys)
        frame = (groups.sum(min_count=1) if sums else groups.last()).set_axis(frame.index[last])
        audit.repair(
            f"The rows from {label_text(times[last.argmin()])} on were closer than a {period}, so"
            f" {counted(len(last), 'row')} became {len(frame):,}, one a {period}. To keep them as"
            " they are, set " + keep
        )
    # A live quote may follow weekly or monthly rows.
    ends_early = (days_between(times[last][-2:]) < PERIODS[period][0]).any()
    if spacing == "auto" and period != "day" and ends_early:
        audit.repair(
            f"Left out the last row, of {label_text(frame.index[-1])}, which covers only part of a"
            f" {period}. To keep it, set " + keep
        )
        frame = frame.iloc[:-1]
    return frame


def _evident_period(frame: pd.DataFrame, times: pd.DatetimeIndex) -> str | None:
    """Return the period that all rows can be given, and refuse where there is a choice."""
    steps = days_between(times)
    spacings = pd.Series(steps).rolling(SPACING_STEPS, center=True).median().bfill().ffill()
    period = period_of(spacings.max())
    if period is None or not times.is_unique:
        return None
    # A holiday shortens a week or a month, but not by this much.
    closer = spacings.to_numpy() <= 0.7 * PERIODS[period][0]
    # Hours are seldom kept for long, so a daily record that ends in them is meant to be daily.
    if not closer.any() or (period == "day" and steps[closer].sum() < steps[~closer].sum()):
        return period
    change = np.flatnonzero(np.diff(closer))[-1] + 1
    raise InputError(
        f"the rows change their spacing at about {label_text(frame.index[change])}, from"
        f" {spacings[change - 1]:.2g} days to {spacings[change]:.2g}, so their moves cannot be"
        f" compared. Give only the rows of one spacing or, for one row a {period}, set "
        + option("spacing", period)
        + "; to take the rows as they are, set "
        + option("spacing", "keep")
    )


def returns_of_prices(prices: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Return the log-returns, each dated by the later of its two prices."""
    if (merged := _rows_to_merge(prices, policy, audit)).any():
        prices = prices[~merged]
    # The ratio comes first, so that equal moves give exactly equal returns at any price level.
    ratios = last_values(prices)
    np.divide(prices.to_numpy(), ratios, out=ratios)
    moves = np.log(ratios, out=ratios)[1:]
    returns = pd.DataFrame(moves, prices.index[1:], prices.columns, copy=False)
    has_return = ~np.isnan(moves)
    spanning = has_return & prices.isna().to_numpy()[:-1]
    # A weekly series among daily ones has no return of one row. Two others must remain.
    usable = has_return if policy == "span" else has_return & ~spanning
    isolated = ~usable.any(axis=0)
    if isolated.any() and (~isolated).sum() < 2:
        name = prices.columns[isolated].tolist()[0]
        if (count := prices[name].count()) < 2:
            raise InputError(f"column {name!r} has {counted(count, 'price')}, and a return needs 2")
        remedy = option("gaps", "span" if policy == "merge" else "merge")
        raise InputError(f"column {name!r} never has a price in two rows running; set " + remedy)
    if policy == "auto" and spanning.any():
        after_holiday = spanning & ~isolated & ~np.isnan(last_values(prices, MAX_HOLIDAY_ROWS)[1:])
        spanning &= ~after_holiday
        if after_holiday.any():
            audit.notes.append(
                "A closed market counts as unchanged, and catches up when it opens. That keeps"
                f" {counted(after_holiday.sum(), 'return')} after a holiday."
            )
    returns = _across_gaps(returns, spanning, policy != "span", audit)
    return _across_pauses(returns, prices.index, policy, audit)


def with_gaps_treated(returns: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Treat the gaps of log-returns, of which the one after a gap may or may not span it."""
    if (merged := _rows_to_merge(returns, policy, audit)).any():
        kept = returns[~merged]
        sums = returns.groupby(np.cumsum(~merged) - ~merged).sum().to_numpy()[: len(kept)]
        returns = kept.where(kept.isna(), sums)
    present = returns.notna().to_numpy()
    spanning = present & np.roll(between_values(present) & ~present, 1, axis=0)
    return _across_gaps(returns, spanning, policy in ("skip", "merge"), audit)


def _rows_to_merge(frame: pd.DataFrame, policy: str, audit: Audit) -> np.ndarray:
    """Mark the rows to leave out, so that the next return covers them in every column."""
    present = frame.notna().to_numpy()
    empty = np.zeros(len(frame), dtype=bool)
    if present.all():
        return empty
    times = row_times(frame.index)
    if times is not None:  # without dates, the caller could not tell which rows had gone
        empty = _short_runs(~present.any(axis=1), MAX_HOLIDAY_ROWS)
    if empty.any():
        audit.notes.append(
            f"Left out {counted(empty.sum(), 'row')} on which no series has a value, "
            f"the first {place(frame.index, int(empty.argmax()))}."
        )
    closed = between_values(present) & ~present & ~empty[:, None]
    if policy == "merge":
        for j in np.flatnonzero(closed.any(axis=0)):
            steps = np.diff(np.flatnonzero(present[:, j]))  # a monthly series has long ones
            closed[:, j] = _short_runs(closed[:, j], max(MAX_HOLIDAY_ROWS, 2 * np.median(steps)))
    elif policy == "auto" and times is not None:
        # Only the weekdays are merged on which a series of five trading days never has a value.
        weekdays = times.day_of_week
        counts = np.array([present[weekdays == day].sum(axis=0) for day in range(7)])
        trading_days = (counts >= 3).sum(axis=0)  # one or two values may be stray ones
        closed &= (counts == 0)[weekdays] & (trading_days >= 5)
    else:
        return empty
    if (days := closed.any(axis=1)).any():
        audit.repair(
            f"Merged {counted(days.sum(), 'row')} with the next, the first"
            f" {place(frame.index, days.argmax())}, since the market of"
            f" {listing(frame.columns[closed.any(axis=0)], 3)} is closed on those days. To"
            " keep them, set " + option("gaps", "skip") + "."
        )
    return empty | days


def _short_runs(marked: np.ndarray, limit: float) -> np.ndarray:
    """Mark the runs of marked rows that are no longer than `limit`."""
    short = marked.copy()
    for start, stop in runs(marked):
        short[start:stop] = stop - start <= limit
    return short


def _across_gaps(
    returns: pd.DataFrame, spanning: np.ndarray, skip: bool, audit: Audit
) -> pd.DataFrame:
    """Name the returns that follow a gap, largest first, and leave them out if `skip`."""
    if not spanning.any():
        return returns
    values = returns.to_numpy()
    positions = np.argwhere(spanning)[np.argsort(-np.abs(values[spanning]), kind="stable")]
    flaws = [Flaw(j, i, i, f"{np.expm1(values[i, j]):+.1%}") for i, j in positions]
    count = counted(len(flaws), "return")
    advice = "To merge holidays with the next day in all columns, set " + option("gaps", "merge")
    if skip:
        action = f"Left out {count} that would span a gap, and so cover more time than the others"
        advice += "; to keep such returns, set " + option("gaps", "span")
    else:
        action = f"Kept {count} that may span a gap, and so cover more time than the others"
        advice += "; to leave such returns out, set " + option("gaps", "skip")
    audit.report(returns, flaws, "gap", action, advice, repaired=skip)
    return returns.mask(spanning) if skip else returns


def _across_pauses(
    returns: pd.DataFrame, index: pd.Index, policy: str, audit: Audit
) -> pd.DataFrame:
    """Leave out the returns across dates that have no row at all, unless one may be a crash."""
    times = row_times(index)
    if times is None or policy == "span":
        return returns
    days = days_between(times)
    step = float(np.median(days))
    pauses = days > max(MAX_CLOSURE_DAYS, MAX_HOLIDAY_ROWS * step)
    if not pauses.any():
        return returns
    # Over a pause, the standard deviation grows with the square root of its length in rows. A crash
    # is three of those, and no less than it would be in one row.
    rows = np.flatnonzero(pauses)
    scores = np.maximum(3 * np.sqrt(days[rows] / step), MAX_ORDINARY_SCORE)
    limits = np.outer(scores, SD_PER_MEDIAN * typical_sizes(returns))
    crashes = np.argwhere(np.abs(returns.to_numpy()[rows]) > limits)
    span = option("gaps", "span")
    if policy == "auto" and len(crashes):
        pause, j = crashes[0]
        i = rows[pause]
        raise InputError(
            f"the dates jump {place(index, i, i + 1)}, and column {returns.columns.tolist()[j]!r}"
            f" moves by {np.expm1(returns.iat[i, j]):+.1%} across them. If rows are missing, set "
            + option("gaps", "skip")
            + "; if the market was closed and this is one move, set "
            + span
        )
    longest = int(days.argmax())
    audit.repair(
        f"Left out the returns across {counted(len(rows), 'jump')} of the dates, at most by"
        f" {days[longest]:.0f} days, {place(index, longest, longest + 1)}. To keep them, set "
        + span
        + "."
    )
    return returns[~pauses]
