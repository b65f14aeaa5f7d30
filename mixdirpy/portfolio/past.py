"""The assets' moves on the days of the past, with estimates where one was not yet listed."""

from functools import cached_property

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.history import History
from mixdirpy.preprocessing.alignment import Closures, align
from mixdirpy.preprocessing.factors import principal_components, sizes_and_volatility

# An asset needs this many returns of its own, before its relation to the others can stand in.
MIN_BACKFILL_RETURNS = 200
# The older assets enter a regression through this many principal components, but through at most
# one for every so many returns of the young asset.
MAX_BACKFILL_FACTORS = 20
MIN_ROWS_A_FACTOR = 25
# Assets are taken in this many classes by the length of their records, the longest first.
AGE_CLASSES = 10


class PastMoves:
    """The whole record of the assets, which may be longer than the rows of the fit."""

    def __init__(self, history: History) -> None:
        self.history = history

    @cached_property
    def gaps(self) -> np.ndarray:
        """The marks of the missing losses that are no holiday."""
        return Closures(self.history.losses.to_numpy()).absences()

    @cached_property
    def _log_losses(self) -> Floats:
        """The losses at the closes, with 0 on a holiday, and NaN where no estimate can be made."""
        losses = self.history.losses.fillna(0).to_numpy()
        if not self.gaps.any():
            return losses
        aligned = align(self.history.losses, self.history.spans, synchronise=True)
        estimates = backfill(np.where(self.gaps, np.nan, aligned.synchronised), self.gaps)
        estimates -= np.diff(aligned.following, axis=0)
        return np.where(self.gaps, estimates, losses)

    def estimated(self, rows: slice, held: np.ndarray) -> list:
        """Name the held assets that have estimates in these rows, and refuse if one cannot have."""
        lacking = held & self.gaps[rows].any(axis=0)
        if not lacking.any():
            return []
        losses = self.history.losses
        counts = losses.count().to_numpy()
        if (refused := lacking & (counts < MIN_BACKFILL_RETURNS)).any():
            reason = (
                f"{counts[refused].max()} returns are too few to estimate them from the other"
                f" assets, which takes {MIN_BACKFILL_RETURNS}"
            )
        elif (refused := lacking & np.isnan(self._log_losses[rows]).any(axis=0)).any():
            reason = "no asset with a longer record has any to estimate them from"
        else:
            return losses.columns[lacking].tolist()
        period = " to ".join(dict.fromkeys(map(label_text, losses.index[rows][[0, -1]])))
        raise InputError(
            f"there are no returns of {listing(losses.columns[refused])} for {period}, and"
            f" {reason}; choose another period, or leave that position out of the book"
        )

    def returns_over(self, rows: slice, with_estimates: bool) -> Floats:
        """Return each asset's return over some rows, of shape (1, d)."""
        losses = self._log_losses if with_estimates else self.history.losses.to_numpy()
        return self.history.gains(np.nansum(losses[rows], axis=0, keepdims=True))

    def rolling_returns(self, horizon: int) -> pd.DataFrame:
        """Return the returns over each stretch of so many rows, by its last."""
        losses = self.history.losses
        sums = np.nancumsum(np.vstack([np.zeros(losses.shape[1]), self._log_losses]), axis=0)
        gains = self.history.gains(sums[horizon:] - sums[:-horizon])
        return pd.DataFrame(gains, losses.index[horizon - 1 :], losses.columns, copy=False)


def lowest_stretches(scores: Floats, horizon: int, n: int) -> list[int]:
    """Return the n stretches of `horizon` rows that have the lowest scores and do not overlap."""
    chosen: list[int] = []
    for row in np.argsort(scores).tolist():
        if len(chosen) == n:
            break
        if all(abs(row - other) >= horizon for other in chosen):
            chosen.append(row)
    return chosen


def backfill(moves: Floats, gaps: np.ndarray, noisy: bool = False) -> Floats:
    """Fill the marked cells by regressing each asset on those with longer records.

    A class of assets is filled before it serves the next, so that an asset of middle age still
    informs a young one. A cell stays NaN if no older asset has a value in its row. With `noisy`,
    the asset's own residuals are added, so that it keeps its variance.
    """
    if not gaps.any():
        return moves
    sizes, volatility = sizes_and_volatility(moves)
    scores = moves / sizes / volatility
    classes = np.ceil(AGE_CLASSES * gaps.mean(axis=0))
    # If no record is whole, the longest must serve the others.
    classes[gaps.sum(axis=0).argmin()] = 0
    for age in np.unique(classes)[1:]:
        older = scores[:, classes < age]
        informed = ~np.isnan(older).all(axis=1)
        older = np.nan_to_num(older)
        factors = older @ principal_components(older, MAX_BACKFILL_FACTORS)[1]
        for j in np.flatnonzero(classes == age):
            known = informed & ~np.isnan(scores[:, j])
            own = factors[:, : max(known.sum() // MIN_ROWS_A_FACTOR, 1)]
            moments = own[known].T @ own[known]
            fitted = own @ np.linalg.lstsq(moments, scores[known, j] @ own[known], rcond=1e-9)[0]
            wanted = gaps[:, j] & informed
            scores[wanted, j] = fitted[wanted]
            if noisy and known.any():
                # Newest first, so that assets of one age keep the correlation of their residuals.
                scores[wanted, j] += np.resize((scores[:, j] - fitted)[known][::-1], wanted.sum())
    return np.where(gaps, scores * sizes * volatility, moves)
