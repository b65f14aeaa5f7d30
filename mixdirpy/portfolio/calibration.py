"""The market's outcomes, rescaled so that one book's loss has the variance that its past gives."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.book_variance import BookVariance
from mixdirpy.portfolio.market import Market


class Rescaling(NamedTuple):
    """A book's loss y becomes y + shift + (factor - 1) y.

    Each asset's return takes its part of that change, by its regression on y, which is `slopes`.
    """

    shift: float
    factor: float
    slopes: Floats

    def changes(self, losses: Floats) -> Floats:
        return self.shift + (self.factor - 1) * losses


class CalibratedBook:
    """A book in a market. `in_full` says whether followers catch up with the last row's news."""

    def __init__(self, market: Market, book: Book) -> None:
        self.market = market
        self.book = book
        self._rescalings: dict[bool, Rescaling] = {}
        self._raw_losses: dict[bool, Floats] = {}
        self._returns: dict[bool, Floats] = {}
        self._larger: dict[int, CalibratedBook] = {}

    def redrawn(self, draws: int, seed: int) -> Self:
        """Return the same book on other paths, with the same rescaling."""
        other = type(self)(self.market.redrawn(draws, seed), self.book)
        other._rescalings = {in_full: self.rescaling(in_full) for in_full in (False, True)}
        return other

    def with_paths(self, fewest: int) -> "CalibratedBook":
        """Return the book on at least so many paths."""
        if self.market.paths.shape[1] >= fewest:
            return self
        if fewest not in self._larger:
            self._larger[fewest] = self.redrawn(fewest, 0)
        return self._larger[fewest]

    @cached_property
    def _variance(self) -> BookVariance:
        return BookVariance(self.market.filtered, self.book.amounts.to_numpy())

    def _market_losses(self, in_full: bool) -> Floats:
        if in_full not in self._raw_losses:
            self._raw_losses[in_full] = self.book.losses(self.market.returns(in_full))
        return self._raw_losses[in_full]

    def volatility_ratio(self, in_full: bool = False) -> float:
        """Return the book's volatility by its own past, over that in the market's outcomes."""
        market = self.market
        losses = self._market_losses(in_full)
        simulated = self._variance.scale_of(losses, market.horizon, in_full)
        if market.period is None:
            wanted = float(self._variance.ahead(market.row, market.horizon, in_full))
        else:
            wanted = self._variance.within(market.period, market.horizon, in_full)
        return float(np.sqrt(wanted) / simulated) if simulated else 1.0

    def rescaling(self, in_full: bool) -> Rescaling:
        """Return the rescaling, which is none for a law that the user gave."""
        if in_full not in self._rescalings:
            returns = self.market.returns(in_full)
            losses = self._market_losses(in_full)
            centred = losses - losses.mean()
            rescaling = Rescaling(0.0, 1.0, np.zeros(returns.shape[1]))
            if centred.any() and not self.market.law.is_given:
                factor = self.volatility_ratio(in_full)
                expected = -self.market.expected_returns() @ self.book.amounts.to_numpy()
                slopes = np.einsum("nj,n->j", returns, centred, dtype=float) / (centred @ centred)
                rescaling = Rescaling(expected - factor * losses.mean(), factor, slopes)
            self._rescalings[in_full] = rescaling
        return self._rescalings[in_full]

    def returns(self, in_full: bool) -> Floats:
        """Return the assets' gains on each path, of shape (n, d)."""
        if in_full not in self._returns:
            rescaling = self.rescaling(in_full)
            changes = rescaling.changes(self._market_losses(in_full))
            returns = np.outer(rescaling.slopes.astype(np.float32), changes.astype(np.float32)).T
            returns += self.market.returns(in_full)
            lowest = self.market.lowest_returns.astype(np.float32)
            self._returns[in_full] = np.maximum(returns, lowest, out=returns)
        return self._returns[in_full]

    def losses(self, in_full: bool) -> Floats:
        """Return the book's losses, without the work of `returns` for all assets."""
        rescaling = self.rescaling(in_full)
        returns = self.market.returns(in_full)
        losses = self._market_losses(in_full)
        changes = rescaling.changes(losses)
        losses = losses + changes
        # A price that the rescaling would take below 0 stops there.
        lowest = returns.min(axis=0) - np.abs(rescaling.slopes) * np.abs(changes).max()
        for j in np.flatnonzero((lowest < self.market.lowest_returns) & self.book.held):
            beyond = np.minimum(1 + returns[:, j] + rescaling.slopes[j] * changes, 0)
            losses += self.book.amounts.iloc[j] * beyond
        return losses
