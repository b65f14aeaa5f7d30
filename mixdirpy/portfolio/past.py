"""Today's book on the days of the past."""

from functools import cached_property

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.backfill import backfill
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.currencies import Conversion
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.moves import Moves
from mixdirpy.portfolio.revaluation import RevaluedBook
from mixdirpy.preprocessing.alignment import align
from mixdirpy.preprocessing.holidays import Closures

# An asset needs this many returns of its own, before its relation to the others can stand in.
_FEWEST_RETURNS = 200


class PastMoves:
    """The whole record of the assets, with estimates where one was not listed or was halted."""

    def __init__(self, history: History) -> None:
        self.history = history

    @cached_property
    def _gaps(self) -> np.ndarray:
        """The marks of the missing losses that are no holiday."""
        return Closures(self.history.losses.to_numpy()).absences()

    @cached_property
    def _log_losses(self) -> Floats:
        """The losses at the closes, with 0 on a holiday, and NaN where no estimate can be made."""
        losses = self.history.losses.fillna(0).to_numpy()
        if not self._gaps.any():
            return losses
        aligned = align(self.history.losses, self.history.spans, synchronise=True)
        estimates = backfill(np.where(self._gaps, np.nan, aligned.synchronised), self._gaps)
        estimates -= np.diff(aligned.following, axis=0)
        return np.where(self._gaps, estimates, losses)

    def estimated(self, rows: slice, held: np.ndarray) -> list:
        """Name the held assets that have estimates in these rows, and refuse if one cannot have."""
        lacking = held & self._gaps[rows].any(axis=0)
        if not lacking.any():
            return []
        losses = self.history.losses
        counts = losses.count().to_numpy()
        period = " to ".join(dict.fromkeys(map(label_text, losses.index[rows][[0, -1]])))
        advice = "; choose another period, or leave that position out of the book"
        if (short := lacking & (counts < _FEWEST_RETURNS)).any():
            raise InputError(
                f"there are no returns of {listing(list(losses.columns[short]))} for {period}, and"
                f" {counts[short].max()} returns are too few to estimate them from the other"
                f" assets, which takes {_FEWEST_RETURNS}" + advice
            )
        if (alone := lacking & np.isnan(self._log_losses[rows]).any(axis=0)).any():
            raise InputError(
                f"there are no returns of {listing(list(losses.columns[alone]))} for {period}, and"
                " no asset with a longer record has any to estimate them from" + advice
            )
        return losses.columns[lacking].tolist()

    def replay(self, book: Book | RevaluedBook, rows: slice) -> pd.Series:
        """Return each position's loss over some rows."""
        estimated = self.estimated(rows, book.held)
        losses = self._log_losses if estimated else self.history.losses.to_numpy()
        gains = self.history.gains(np.nansum(losses[rows], axis=0, keepdims=True))
        name = f"loss, estimated for {listing(estimated)}" if estimated else "loss"
        replayed = pd.Series(book.parts(gains)[0], book.amounts.index, name=name)
        replayed.attrs["estimated"] = estimated
        return replayed

    def _totals(self, days: int) -> pd.DataFrame:
        """Return the gains over each stretch of so many rows, by its last."""
        losses = self.history.losses
        sums = np.cumsum(np.vstack([np.zeros(losses.shape[1]), np.nan_to_num(self._log_losses)]), 0)
        gains = self.history.gains(sums[days:] - sums[:-days])
        return pd.DataFrame(gains, losses.index[days - 1 :], losses.columns, copy=False)

    def worst_days(self, book: Book | RevaluedBook, days: int, n: int) -> pd.Series:
        """Return the n largest losses over so many rows."""
        totals = self._totals(days)
        losses = book.losses(totals.to_numpy())
        chosen = _apart(np.argsort(-losses), days, n)
        worst = pd.Series(losses[chosen], totals.index[chosen], name="loss")
        gaps = self._gaps[np.add.outer(chosen, np.arange(days)).astype(int).ravel()].any(axis=0)
        worst.attrs["estimated"] = totals.columns[gaps & book.held].tolist()
        return worst

    def nearest_days(
        self, book: Book | RevaluedBook, moves: Moves, days: int, n: int
    ) -> pd.DataFrame:
        """Return the n stretches in which the stressed assets came nearest to their moves."""
        totals = self._totals(days)
        quoted = Conversion.of(self.history.rates, self.history.labels).to_quoted(totals.to_numpy())
        moved = pd.DataFrame(quoted[:, list(moves)], totals.index, totals.columns[list(moves)])
        goals = [move.size for move in moves.values()]
        distances = np.square((moved - goals) / moved.std()).sum(axis=1).to_numpy()
        chosen = _apart(np.argsort(distances), days, n)
        losses = pd.Series(
            book.losses(totals.to_numpy()[chosen]), totals.index[chosen], name="loss"
        )
        return pd.concat([losses, moved.iloc[chosen]], axis=1)


def _apart(order: Integers, days: int, n: int) -> list[int]:
    """Return the first n of these stretches that do not overlap."""
    chosen: list[int] = []
    for row in order.tolist():
        if len(chosen) == n:
            break
        if all(abs(row - other) >= days for other in chosen):
            chosen.append(row)
    return chosen
