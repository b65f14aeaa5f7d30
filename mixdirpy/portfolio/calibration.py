"""The market's outcomes, rescaled so that one book's loss has the variance that its past gives.

The law of all the assets gives a book's loss its shape. Its size is better forecast from that one
series, which `book_variance` does. This file moves the outcomes to that size, and shares the change
among the assets so that their returns still add up to the book's loss.
"""

from functools import cached_property

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import label_text, listing
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.book_variance import BookVariance
from mixdirpy.portfolio.market import Market

# A stress starts from at least this many outcomes with no condition.
STRESS_DRAWS = 20_000
# Fewer returns than this say little about a tail.
MIN_TRUSTED_RETURNS = 500
# A price that is this many rows old may be no holiday's.
LATE_PRICE_ROWS = 3
# Two sound forecasts of a book's volatility seldom differ by this factor.
MAX_VOLATILITY_RATIO = 2.0


class CalibratedBook:
    """A book in a market, whose loss y on each path becomes y + shift + (factor - 1) y.

    Each asset's return takes its part of that change, by its slope in a regression on y. A bare law
    is not rescaled. The shift, the factor and the slopes are fitted, unless `rescaling` has them.
    """

    def __init__(
        self, market: Market, book: Book, rescaling: tuple[float, float, Floats] | None = None
    ) -> None:
        self.market = market
        self.book = book
        self._raw_losses = book.losses(market.returns)
        self._rescaling = rescaling or self._fit_rescaling()
        shift, factor, self._slopes = self._rescaling
        self._changes = shift + (factor - 1) * self._raw_losses

    def _fit_rescaling(self) -> tuple[float, float, Floats]:
        """Return the shift, the factor and the slopes that give the forecast mean and variance."""
        market = self.market
        mean = self._raw_losses.mean()
        centred = self._raw_losses - mean
        if market.law.is_bare or not centred.any():
            return 0.0, 1.0, np.zeros(len(market.days))
        factor = self._volatility_ratio()
        expected = -market.expected_returns() @ self.book.amounts
        slopes = np.einsum("nj,n->j", market.returns, centred, dtype=float) / (centred @ centred)
        return expected - factor * mean, factor, slopes

    def _volatility_ratio(self) -> float:
        """Return the book's volatility by its own past, over that in the market's outcomes."""
        variance = BookVariance(self.market, self.book.amounts)
        simulated = variance.scale_of(self._raw_losses)
        return float(np.sqrt(variance.ahead(self.market.row)) / simulated) if simulated else 1.0

    @cached_property
    def returns(self) -> Floats:
        """The assets' gains on each path, of shape (n, d)."""
        returns = np.outer(self._slopes.astype(np.float32), self._changes.astype(np.float32)).T
        returns += self.market.returns
        lowest = self.market.history.lowest_returns.astype(np.float32)
        return np.maximum(returns, lowest, out=returns)

    def losses(self) -> Floats:
        """Return the book's losses, without the work of `returns` for all assets."""
        raw = self.market.returns
        losses = self._raw_losses + self._changes
        # A price that the rescaling would take below 0 stops there.
        lowest = raw.min(axis=0) - np.abs(self._slopes) * np.abs(self._changes).max()
        for j in np.flatnonzero((lowest < self.market.history.lowest_returns) & self.book.held):
            beyond = np.minimum(1 + raw[:, j] + self._slopes[j] * self._changes, 0)
            losses += self.book.amounts[j] * beyond
        return losses

    def cautions(self) -> tuple[str, ...]:
        """Return the doubts about the assets that are held, and about a bare law."""
        filtered = self.market.filtered
        losses = filtered.history.losses
        held = self.book.held
        cautions = []
        has_recent = filtered.priced[-LATE_PRICE_ROWS:].any(axis=0)
        if late := losses.columns[held & ~has_recent].tolist():
            cautions.append(
                f"there is no return of {listing(late)} in the last {LATE_PRICE_ROWS} rows, up to"
                f" {label_text(losses.index[-1])}, so the forecast rests on older prices"
            )
        counts = filtered.priced.sum(axis=0)
        if short := losses.columns[held & (counts < MIN_TRUSTED_RETURNS)].tolist():
            cautions.append(
                f"the tails of {listing(short)} rest on under {MIN_TRUSTED_RETURNS} returns"
            )
        if failed := losses.columns[held & filtered.failed].tolist():
            cautions.append(
                f"the GARCH filter failed for {listing(failed)}, so its volatility moves only with"
                " the running covariance"
            )
        ratio = self._volatility_ratio() if self.market.law.is_bare else 1.0
        if ratio and not 1 / MAX_VOLATILITY_RATIO < ratio < MAX_VOLATILITY_RATIO:
            cautions.append(
                f"under the given law, the book's volatility is {1 / ratio:.2g} times what the"
                " book's own past losses suggest"
            )
        return tuple(cautions)

    def redrawn(self, draws: int, seed: int) -> "CalibratedBook":
        """Return the same book on other paths, with the same rescaling."""
        return CalibratedBook(self.market.redrawn(draws, seed), self.book, self._rescaling)

    def caught_up(self) -> "CalibratedBook":
        """Return the book once the followers have seen all the news, as they have in a stress."""
        return self._caught_up if self.market.lagging else self

    @cached_property
    def _caught_up(self) -> "CalibratedBook":
        return CalibratedBook(self.market.caught_up, self.book)

    @cached_property
    def enlarged(self) -> "CalibratedBook":
        """The same book on as many paths as a stress needs."""
        return self.redrawn(STRESS_DRAWS, 0)
