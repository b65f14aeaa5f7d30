"""Values that are no prices: zeros, negative values, and stretches that were filled in."""

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted
from mixdirpy.preprocessing.audit import Audit, Flaw, refuse
from mixdirpy.preprocessing.jumps import around, last_values
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.grid import runs

STALE = ("drop", "keep")
NONPOSITIVE = ("error", "drop")
# A run of unchanged values is never suspect below the first length, and always from the second.
MIN_SUSPECT_RUN = 5
MIN_FILLED_RUN = 20
# Between those lengths, a run is suspect if a series would have one with this probability.
RUN_SIGNIFICANCE = 1e-4
# So many rows on each side tell how often a series stands still at that time.
NEARBY_ROWS = 100
KEEP_ADVICE = "If they are real, set " + option("stale", "keep")


def between_values(present: np.ndarray) -> np.ndarray:
    """Mark each column from its first True to its last."""
    return np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]


def mask_nonpositive(prices: pd.DataFrame, policy: str, audit: Audit) -> pd.DataFrame:
    """Make the zeros that stand for no price missing. Refuse or drop other prices of 0 or less."""
    values = prices.to_numpy()
    if not (values <= 0).any():
        return prices
    # A yield reaches 0 by small steps, and a zero that stands for no price does not.
    positive = prices.where(prices > 0)
    usual_step = (positive - last_values(positive)).abs().median()
    lower_neighbour = np.minimum(positive.ffill(), positive.bfill())
    is_far = np.asarray(lower_neighbour > 20 * usual_step)
    zeros = (values == 0) & (is_far | ~between_values(values > 0))
    wrong = (values <= 0) & ~zeros
    as_levels = "For yields or spreads, set " + option("input", "levels")
    # About half of all returns are negative, which shows in a few dozen values.
    nonzero = (np.abs(values) > 0).sum()
    if nonzero > 20 and (values < 0).sum() > nonzero / 4:
        as_returns = "If these are returns, set " + option("input", "returns")
        refuse(prices, wrong, "a price must be positive. " + as_returns + ". " + as_levels)
    if policy == "error":
        count = counted(wrong.sum(), "value")
        drop = f"To leave out the {count} of 0 or less, set " + option("nonpositive", "drop")
        # A mistake strikes single values, but a yield stays below zero for a while.
        lasts = (wrong[1:] & wrong[:-1]).sum() > 2
        advice = as_levels + ". " + drop if lasts else drop + ". " + as_levels
        refuse(prices, wrong, "a price must be positive. " + advice)
    action = "Read prices of 0, as before a listing or after a failure, as missing values"
    audit.mask(prices, zeros, "zeros", action)
    audit.mask(prices, wrong, "nonpositive", "Left out prices of 0 or less")
    return positive


def mask_filled_prices(prices: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Make the copies in a filled stretch missing values, and keep the price that was copied."""
    moves = prices.to_numpy() - last_values(prices)
    times = row_times(prices.index)
    if times is not None and (weekend := times.day_of_week >= 5).sum() >= 2 * MIN_SUSPECT_RUN:
        # A series was filled on weekends if it never moves then, and does on most weekdays.
        still = moves == 0
        moved = np.abs(moves) > 0
        rests = ~moved[weekend].any(axis=0) & (moved.sum(axis=0) > still[~weekend].sum(axis=0))
        copies = still & weekend[:, None] & rests
        flaws = [
            Flaw(j, rows[0], rows[-1], counted(len(rows), "value"))
            for j, rows in enumerate(map(np.flatnonzero, copies.T))
            if len(rows)
        ]
        action = "Read weekend prices that repeat Friday's as missing values"
        audit.report(prices, flaws, "filled", action, KEEP_ADVICE)
        prices = prices.mask(copies)
        moves[copies] = np.nan
    filled = _standstills(moves)
    for j in np.flatnonzero(filled.any(axis=0)):
        rows = np.flatnonzero(prices.iloc[:, j].notna())
        if filled[rows[1], j]:  # filled backwards, so the last of the equal prices is the real one
            filled[rows[0], j] = True
            filled[rows[filled[rows, j].argmin() - 1], j] = False
    action = "Read prices that stand still, as if filled in or halted, as missing values"
    return audit.mask(prices, filled, "filled", action, KEEP_ADVICE)


def mask_filled_returns(returns: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """Make long runs of zeros missing values."""
    action = "Read runs of zeros, as if filled in or halted, as missing values"
    advice = "The value after a halt is kept, though it may span the halt. " + KEEP_ADVICE
    return audit.mask(returns, _standstills(returns.to_numpy()), "filled", action, advice)


def _standstills(moves: Floats) -> np.ndarray:
    """Mark the runs of zeros that are too long for chance.

    Among n moves, each of which is 0 with the probability p, about n p^m runs have m zeros.
    """
    marked = np.zeros(moves.shape, dtype=bool)
    for j in np.flatnonzero((moves == 0).sum(axis=0) >= MIN_SUSPECT_RUN):
        rows = np.flatnonzero(~np.isnan(moves[:, j]))
        sizes = np.abs(moves[rows, j])
        still = sizes == 0
        if still.all():  # nothing to compare with; the filter refuses a constant
            continue
        suspects = runs(still)
        suspects = suspects[suspects[:, 1] - suspects[:, 0] >= MIN_SUSPECT_RUN]
        # A suspect run counts as a short one, so that several halts do not excuse each other.
        ordinary = np.ones(len(rows), dtype=bool)
        for start, stop in suspects:
            ordinary[start + MIN_SUSPECT_RUN : stop] = False
        overall = (still[ordinary].sum() - MIN_SUSPECT_RUN) / ordinary.sum()
        for start, stop in suspects:
            # A pegged currency hardly moves around its standstill either.
            if (
                np.median(around(sizes, start, stop, MIN_SUSPECT_RUN))
                < np.median(sizes[~still]) / 10
            ):
                continue
            nearby = around(still, start, stop, NEARBY_ROWS)
            nearby = nearby[around(ordinary, start, stop, NEARBY_ROWS)]
            # Laplace's rule of succession gives the local share of zeros.
            probability = max((nearby.sum() + 1) / (len(nearby) + 2), overall)
            length = stop - start
            if length >= MIN_FILLED_RUN or len(rows) * probability**length < RUN_SIGNIFICANCE:
                marked[rows[start:stop], j] = True
    return marked
