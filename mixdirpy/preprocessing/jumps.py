"""What spikes and splits share: the moves of a table, and prices that are off by a factor."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.preprocessing.audit import Flaw

#: The standard deviation of a normal law, over the median of its sizes.
SD_PER_MEDIAN = 1.48
#: A gap of more rows than this is no holiday, and the move across it is no move of one row.
LONGEST_HOLIDAY = 10
#: The rows on each side of a jump that give its series' volatility, and that feel a real shock.
VOLATILITY_ROWS = 40
AFTERSHOCK_ROWS = 5
#: Above this volatility a series jumps by nature, as power prices and failing banks do.
HIGH_VOLATILITY = 0.06


class Misquote(NamedTuple):
    """Prices from row `start` up to `stop` whose logarithms are too high by `excess`.

    None stands for the table's end, and an excess of NaN for prices that are unknown.
    """

    column: int
    start: int | None
    stop: int | None
    excess: float


@dataclass(frozen=True)
class Quotes:
    """A table of prices or log-returns, with the row and column of each jump known as `real`."""

    frame: pd.DataFrame
    are_prices: bool
    real: frozenset[tuple[int | None, int]] = frozenset()

    @cached_property
    def moves(self) -> Floats:
        """The log-return to each value, across holidays too, or NaN."""
        if not self.are_prices:
            return self.frame.to_numpy()
        moves = last_values(self.frame, LONGEST_HOLIDAY)
        return np.log(np.divide(self.frame.to_numpy(), moves, out=moves), out=moves)

    def price_before(self, row: int, column: int) -> float | None:
        """Return the price from which a move started, if the table has prices."""
        if not self.are_prices:
            return None
        return float(self.frame.iat[row, column] / np.exp(self.moves[row, column]))

    def flaw(self, column: int, first: int, last: int, remark: str = "") -> Flaw:
        """Return the flaw of some rows, described by the move with which they start."""
        if self.are_prices:
            move = f"{self.price_before(first, column):.6g} to {self.frame.iat[first, column]:.6g}"
        else:
            move = f"{np.expm1(self.moves[first, column]):+.1%}"
        return Flaw(self.frame.columns.tolist()[column], first, last, move + remark)

    def corrected(self, misquotes: list[Misquote]) -> "Quotes":
        """Return the table with the misquotes put right."""
        if not misquotes:
            return self
        values = self.frame.to_numpy(copy=True)
        for column, start, stop, excess in misquotes:
            if self.are_prices:
                values[start:stop, column] /= np.exp(excess)
                continue
            if start is not None:
                values[start, column] -= excess
            if stop is not None:
                values[stop, column] += excess
        return Quotes(
            pd.DataFrame(values, self.frame.index, self.frame.columns, copy=False), self.are_prices
        )


def last_values(frame: pd.DataFrame, limit: int | None = None) -> Floats:
    """Return the last value before each row, across a gap of at most `limit` rows."""
    values = frame.to_numpy()
    before = np.empty_like(values)
    before[:1] = np.nan
    before[1:] = values[:-1]
    gappy = np.isnan(values).any(axis=0)
    before[1:, gappy] = frame.iloc[:-1, gappy].ffill(limit=limit).to_numpy()
    return before


def ends_early(moves: Floats, row: int) -> bool:
    """Tell whether a move is the last of a series that stops before its table, as a failure is."""
    return row < len(moves) - 1 and bool(np.isnan(moves[row + 1 :]).all())


def sizes_around(moves: Floats, start: int, stop: int, rows: int) -> Floats:
    """Return the sizes of the moves in so many rows before `start` and after `stop`."""
    sizes = np.abs(np.r_[moves[max(start - rows, 0) : start], moves[stop + 1 : stop + 1 + rows]])
    return sizes[~np.isnan(sizes)]


def volatility_around(moves: Floats, start: int, stop: int) -> float:
    """Return the usual size of a move near some rows, or NaN if there are too few moves."""
    sizes = sizes_around(moves, start, stop, VOLATILITY_ROWS)
    sizes = sizes[sizes > 0]
    # Even a quiet share moves by about this much on the day of a split.
    least = 0.008
    if len(sizes) < AFTERSHOCK_ROWS:
        return np.nan
    return max(SD_PER_MEDIAN * float(np.median(sizes)), least)
