"""Values that are no prices: zeros, negative values, and stretches that were filled in."""

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted
from mixdirpy.preprocessing.audit import Audit, Flaw
from mixdirpy.preprocessing.jumps import last_values
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.series import refuse, runs

STALE = ("drop", "keep")
NONPOSITIVE = ("error", "drop")
# A run of unchanged values is never suspect below the first length, and always from the second.
_SHORT_RUN = 5
_LONG_RUN = 20
# Between those lengths, a run is suspect if a series would have one with this probability.
_SIGNIFICANCE = 1e-4
# So many rows on each side tell how often a series stands still at that time.
_NEARBY_ROWS = 100
_KEEP_ADVICE = "If they are real, set " + option("stale", "keep") + "."


def between_values(present: np.ndarray) -> np.ndarray:
    """Mark each column from its first True to its last."""
    since = np.logical_or.accumulate(present)
    return since & np.logical_or.accumulate(present[::-1])[::-1]


def stretches(frame: pd.DataFrame, marked: np.ndarray) -> list[Flaw]:
    """Return one flaw for each run of marked values, which missing values do not interrupt."""
    flaws = []
    labels = frame.columns.tolist()
    for j in np.flatnonzero(marked.any(axis=0)):
        rows = np.flatnonzero(frame.iloc[:, j].notna())
        flaws += [
            Flaw(labels[j], rows[start], rows[stop - 1], counted(stop - start, "value"))
            for start, stop in zip(*runs(marked[rows, j]), strict=True)
        ]
    return flaws


def mask_nonpositive(prices: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Make the zeros that stand for no price missing. Refuse or drop other prices of 0 or less."""
    values = prices.to_numpy()
    if not (values <= 0).any():
        return prices
    outside = (values == 0) & (~between_values(values > 0) | _far_from_zero(prices))
    wrong = (values <= 0) & ~outside
    if (values < 0).sum() > 0.25 * (np.abs(values) > 0).sum() > 5:
        reason = "a price must be positive. If these are returns, set " + option("input", "returns")
        refuse(prices, wrong, reason + "; for yields or spreads, set " + option("input", "levels"))
    if policy == "error":
        count = counted(int(wrong.sum()), "value")
        drop = f"To leave out the {count} of 0 or less, set " + option("nonpositive", "drop")
        levels = "For yields or spreads, set " + option("input", "levels")
        # A mistake strikes single values, but a yield stays below zero for a while.
        first, second = (levels, drop) if (wrong[1:] & wrong[:-1]).sum() > 2 else (drop, levels)
        refuse(prices, wrong, "a price must be positive. " + first + ". " + second)
    what = "Read prices of 0, as before a listing or after a failure, as missing values"
    audit.report("zeros", prices.index, stretches(prices, outside), what)
    what = "Left out prices of 0 or less"
    audit.report("nonpositive", prices.index, stretches(prices, wrong), what)
    return prices.mask(values <= 0)


def _far_from_zero(prices: pd.DataFrame) -> np.ndarray:
    """Mark the rows between two prices that are far above 0. A yield reaches 0 by small steps."""
    positive = prices.where(prices > 0)
    before = positive.ffill()
    usual_step = (positive - before.shift()).abs().median()
    return np.asarray(np.minimum(before, positive.bfill()) > 20 * usual_step)


def mask_filled_prices(prices: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Make the copies in a filled stretch missing values, and keep the price that was copied."""
    values = prices.to_numpy()
    moves = values - last_values(prices)
    times = row_times(prices.index)
    weekend = np.asarray([] if times is None else times.day_of_week >= 5)
    if weekend.sum() >= 2 * _SHORT_RUN:
        copies = _filled_weekends(moves, weekend)
        flaws = [
            Flaw(name, rows[0], rows[-1], counted(len(rows), "value"))
            for name, rows in zip(prices, map(np.flatnonzero, copies.T), strict=True)
            if len(rows)
        ]
        what = "Read weekend prices that repeat Friday's as missing values"
        audit.report("filled", prices.index, flaws, what, _KEEP_ADVICE)
        prices = prices.mask(copies)
        moves = np.where(copies, np.nan, moves)
    filled = _standstills(moves)
    for j in np.flatnonzero(filled.any(axis=0)):
        rows = np.flatnonzero(prices.iloc[:, j].notna())
        if filled[rows[1], j]:  # filled backwards, so the last of the equal prices is the real one
            filled[rows[0], j] = True
            filled[rows[filled[rows, j].argmin() - 1], j] = False
    what = "Read prices that stand still, as if filled in or halted, as missing values"
    audit.report("filled", prices.index, stretches(prices, filled), what, _KEEP_ADVICE)
    return prices.mask(filled) if filled.any() else prices


def mask_filled_returns(returns: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Make long runs of zeros missing values."""
    filled = _standstills(returns.to_numpy())
    if not filled.any():
        return returns
    what = "Read runs of zeros, as if filled in or halted, as missing values"
    advice = "The value after a halt is kept, though it may span the halt. " + _KEEP_ADVICE
    audit.report("filled", returns.index, stretches(returns, filled), what, advice)
    return returns.mask(filled)


def _filled_weekends(moves: np.ndarray, weekend: np.ndarray) -> np.ndarray:
    """Mark the weekends of the series that move on most weekdays, and never at a weekend."""
    still = moves == 0
    moved = np.abs(moves) > 0
    rests = ~moved[weekend].any(axis=0) & (moved.sum(axis=0) > still[~weekend].sum(axis=0))
    return still & weekend[:, None] & rests


def _is_pegged(moves: np.ndarray, start: int, stop: int) -> bool:
    """Tell whether a series hardly moves around a standstill either, as a pegged currency does."""
    before = moves[max(start - _SHORT_RUN, 0) : start]
    around = np.abs(np.r_[before, moves[stop : stop + _SHORT_RUN]])
    return bool(np.median(around) < np.median(np.abs(moves[moves != 0])) / 10)


def _standstills(moves: np.ndarray) -> np.ndarray:
    """Mark the runs of zeros that are too long for chance, given how often a series is still."""
    marked = np.zeros(moves.shape, dtype=bool)
    for j in np.flatnonzero((moves == 0).sum(axis=0) >= _SHORT_RUN):
        rows = np.flatnonzero(~np.isnan(moves[:, j]))
        still = moves[rows, j] == 0
        if still.all():  # nothing to compare with; the filter refuses a constant
            continue
        starts, stops = runs(still)
        long = stops - starts >= _SHORT_RUN
        # A suspect run counts as a short one, so that several halts do not excuse each other.
        ordinary = np.ones(len(rows), dtype=bool)
        for start, stop in zip(starts[long], stops[long], strict=True):
            ordinary[start + _SHORT_RUN : stop] = False
        overall = (still[ordinary].sum() - _SHORT_RUN) / ordinary.sum()
        for start, stop in zip(starts[long], stops[long], strict=True):
            if _is_pegged(moves[rows, j], start, stop):
                continue
            near = np.r_[
                max(start - _NEARBY_ROWS, 0) : start, stop : min(stop + _NEARBY_ROWS, len(rows))
            ]
            around = still[near[ordinary[near]]]
            share = max((around.sum() + 1) / (len(around) + 2), overall)
            if stop - start >= _LONG_RUN or len(rows) * share ** (stop - start) < _SIGNIFICANCE:
                marked[rows[start:stop], j] = True
    return marked
