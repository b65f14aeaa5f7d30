"""Values that are no prices: zeros, negative values, and stretches that were filled in."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import option, phrase
from mixdirpy._utils.names import counted
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.series import announce, place, refuse, runs

STALE = ("drop", "keep")
NONPOSITIVE = ("error", "drop")
_NAMED = 5  # flaws in one warning
# A run of unchanged values is never suspect below the first length, and always from the second.
_SHORT_RUN = 5
_LONG_RUN = 20
_CHANCE = 1e-4  # between them, it is if a series would have one this seldom
_NEARBY = 100  # rows on each side, which tell how often a series stands still at that time


class Flaw(NamedTuple):
    """Rows `first` to `last`, by position, of one column."""

    column: Hashable
    first: int
    last: int
    detail: str = ""


@dataclass
class Findings:
    """What the steps from a table to losses found and did."""

    notes: list[str] = field(default_factory=list)
    rows: list[tuple] = field(default_factory=list)

    def report(self, kind: str, index: pd.Index, flaws: list[Flaw], what: str, advice: str) -> None:
        """Record all flaws of one kind, and give one warning that names the first few."""
        if not flaws:
            return
        self.rows += [(f.column, kind, index[f.first], index[f.last], f.detail) for f in flaws]
        named = "; ".join(
            f"{f.column!r} {place(index, f.first, f.last)}" + (f.detail and f" ({f.detail})")
            for f in flaws[:_NAMED]
        )
        if rest := flaws[_NAMED:]:
            columns = counted(len({f.column for f in rest}), "column")
            table = phrase("prepare(...).flaws", shell="--json", r="md_prepare(...)$flaws")
            named += f"; and {len(rest)} more in {columns}, listed in " + table
        announce(f"{what}: " + named + (". " + advice if advice else "."), self.notes)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=["column", "kind", "first", "last", "detail"])


def between_values(present: np.ndarray) -> np.ndarray:
    """Mark each column from its first True to its last."""
    since = np.logical_or.accumulate(present)
    return since & np.logical_or.accumulate(present[::-1])[::-1]


def stretches(frame: pd.DataFrame, marked: np.ndarray) -> list[Flaw]:
    """One flaw for each run of marked values, which missing values do not interrupt."""
    flaws = []
    for j in np.flatnonzero(marked.any(axis=0)):
        rows = np.flatnonzero(frame.iloc[:, j].notna())
        name = frame.columns.tolist()[j]
        flaws += [
            Flaw(name, rows[start], rows[stop - 1], counted(stop - start, "value"))
            for start, stop in zip(*runs(marked[rows, j]), strict=True)
        ]
    return flaws


def mask_nonpositive(prices: pd.DataFrame, policy: str, found: Findings) -> pd.DataFrame:
    """Zeros at the ends of a series are missing values. Other prices of 0 or less may be."""
    values = prices.to_numpy()
    if not (values <= 0).any():
        return prices
    outside = (values == 0) & ~between_values(values > 0)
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
    what = "Read zeros before the first or after the last price as missing values"
    found.report("zeros", prices.index, stretches(prices, outside), what, "")
    what = "Left out prices of 0 or less, and the returns to and from them"
    found.report("nonpositive", prices.index, stretches(prices, wrong), what, "")
    return prices.mask(values <= 0)


def mask_total_losses(returns: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Simple returns of -100% or less have no logarithm."""
    wrong = returns.to_numpy() <= -1
    what = "Left out returns of -100% or less"
    found.report("nonpositive", returns.index, stretches(returns, wrong), what, "")
    return returns.mask(wrong)


def mask_filled_prices(prices: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Make the copies in a filled stretch missing values, and keep the price that was copied."""
    values = prices.to_numpy()
    moves = values - prices.ffill().shift().to_numpy()
    times = row_times(prices.index)
    if (
        times is not None
        and (weekend := np.asarray(times.day_of_week >= 5)).sum() >= 2 * _SHORT_RUN
    ):
        copies = _filled_weekends(moves, weekend)
        flaws = [
            Flaw(name, rows[0], rows[-1], counted(len(rows), "value"))
            for name, rows in zip(prices, map(np.flatnonzero, copies.T), strict=True)
            if len(rows)
        ]
        what = "Read weekend prices that repeat Friday's as missing values"
        found.report("filled", prices.index, flaws, what, _keep_advice())
        prices = prices.mask(copies)
        moves = np.where(copies, np.nan, moves)
    filled = _standstills(moves)
    for j in np.flatnonzero(filled.any(axis=0)):
        rows = np.flatnonzero(prices.iloc[:, j].notna())
        if filled[rows[1], j]:  # filled backwards, so the last of the equal prices is the real one
            filled[rows[0], j] = True
            filled[rows[filled[rows, j].argmin() - 1], j] = False
    what = "Read prices that stand still, as if filled in or halted, as missing values"
    found.report("filled", prices.index, stretches(prices, filled), what, _keep_advice())
    return prices.mask(filled)


def mask_filled_returns(returns: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Make long runs of zeros missing values."""
    filled = _standstills(returns.to_numpy())
    if not filled.any():
        return returns
    what = "Read runs of zeros, as if filled in or halted, as missing values"
    advice = "The value after a halt is kept, though it may span the halt. " + _keep_advice()
    found.report("filled", returns.index, stretches(returns, filled), what, advice)
    return returns.mask(filled)


def _keep_advice() -> str:
    return "If they are real, set " + option("stale", "keep") + "."


def _filled_weekends(moves: np.ndarray, weekend: np.ndarray) -> np.ndarray:
    still = moves == 0
    moved = np.abs(moves) > 0
    rests = ~moved[weekend].any(axis=0) & (moved.sum(axis=0) > still[~weekend].sum(axis=0))
    return still & weekend[:, None] & rests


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
            near = np.r_[max(start - _NEARBY, 0) : start, stop : min(stop + _NEARBY, len(rows))]
            around = still[near[ordinary[near]]]
            share = max((around.sum() + 1) / (len(around) + 2), overall)
            if stop - start >= _LONG_RUN or len(rows) * share ** (stop - start) < _CHANCE:
                marked[rows[start:stop], j] = True
    return marked
