"""The market's outcomes, rescaled so that one book's loss has the variance that its past gives.

Let y[t] be the loss that today's positions would have had, and g[t] the volatility that the assets'
own volatilities predict for it. The variance of the next loss is g^2 times a running mean of
(y / g)^2, times a small power of how far the assets have lately strayed from each other. So it is
exact for a hedge among any number of columns, and a column that is not held has no say in it.
"""

from functools import cached_property

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy._utils.names import label_text, listing
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.covariance import DECAYS, LARGEST_SQUARE, SHARES, mean_decay
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.shortfall import expected_shortfall
from mixdirpy.portfolio.volatility import Filtered, Rows

#: A stress starts from at least this many outcomes with no condition.
STRESS_DRAWS = 20_000
# The predicted volatility is a geometric mean. It gives this weight to the sum of the positions'
# volatilities, and the rest to that under a fixed correlation, which is too nervous for a hedge.
_GROSS_WEIGHT = 0.25
# The dispersion of the assets enters by this power of its exponential mean, with this decay a row.
_DISPERSION_POWER = 0.22
_DISPERSION_DECAY = 0.5
# A row's weight is this power of the share of the book that had a price. The rest is estimated.
_COVERAGE_POWER = 4
# One row's loss is matched to the book's own past by its expected shortfall at this level. A past
# of this many rows counts as much as the law does, and a longer one for more.
_TAIL_LEVEL = 0.95
_PRIOR_ROWS = 250
# The losses of a book may be correlated over this many rows, as those of a thin market are.
_SERIAL_LAGS = 4
# Fewer returns than this say little about a tail.
_FEW_RETURNS = 500
# A price that is this many rows old may be no holiday's.
_LATE_ROWS = 3
# Two sound forecasts of a book's volatility seldom differ by this factor.
_DISAGREEMENT = 2.0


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
        if late := losses.columns[held & ~filtered.priced[-_LATE_ROWS:].any(axis=0)].tolist():
            cautions.append(
                f"there is no return of {listing(late)} in the last {_LATE_ROWS} rows, up to"
                f" {label_text(losses.index[-1])}, so the forecast rests on older prices"
            )
        if short := losses.columns[held & (filtered.priced.sum(axis=0) < _FEW_RETURNS)].tolist():
            cautions.append(f"the tails of {listing(short)} rest on under {_FEW_RETURNS} returns")
        if failed := losses.columns[held & filtered.failed].tolist():
            cautions.append(
                f"the GARCH filter failed for {listing(failed)}, so its volatility moves only with"
                " the running covariance"
            )
        ratio = self._volatility_ratio() if self.market.law.is_bare else 1.0
        if ratio and not 1 / _DISAGREEMENT < ratio < _DISAGREEMENT:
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


class BookVariance:
    """The forecasts of a book's variance in a market. None uses its own row or a later one."""

    def __init__(self, market: Market, amounts: Floats) -> None:
        self._market = market
        filtered = market.filtered
        exposures = np.abs(amounts) * filtered.usual_volatility
        coverage = np.einsum("tj,j->t", filtered.priced, exposures) / exposures.sum()
        weights = coverage**_COVERAGE_POWER + 1e-9
        dispersion = _dispersion(filtered, exposures)
        self._earlier = self._last = _LossRecord(filtered, amounts, weights, dispersion)
        # The news of a horizon's last row reaches the followers only in part.
        if market.lagging:
            at_closes = filtered.aligned.leads.at_the_closes(amounts)
            self._last = _LossRecord(filtered, at_closes, weights, dispersion)

    def ahead(self, row: Rows) -> Floats:
        """Return the variance of the loss over the horizon from `row` on, or in a past period."""
        horizon = self._market.horizon
        earlier = self._earlier
        last = self._last
        if (period := self._market.period) is not None:
            return np.mean((horizon - 1) * earlier.losses[period] ** 2 + last.losses[period] ** 2)
        volatility = self._market.filtered.volatility_ahead(row, horizon)
        last_row = last.predicted(volatility[..., -1, :]) * last.relative_variance(row, horizon)
        earlier_rows = earlier.predicted(volatility[..., :-1, :]).sum(axis=-1)
        earlier_rows *= earlier.relative_variance(row, horizon)
        return (earlier_rows + last_row) * earlier.variance_ratio(horizon)

    def scale_of(self, losses: Floats) -> float:
        """Return the standard deviation that simulated losses stand for.

        It is the root of their bounded variance. For one row it is mostly the one at which their
        tail is as large as the book's own has been, and then it hardly depends on the law.
        """
        centred = losses - losses.mean()
        scale = np.sqrt(_bounded_variance(centred))
        past = self._last.standardised
        shortfalls = [expected_shortfall(x, _TAIL_LEVEL) for x in (centred, past)]
        if self._market.horizon > 1 or min(shortfalls) <= 0:
            return scale
        share = len(past) / (len(past) + _PRIOR_ROWS)
        return scale ** (1 - share) * (shortfalls[0] / shortfalls[1]) ** share


class _LossRecord:
    """A book's past losses y, and the running means of (y / g)^2.

    Attributes
    ----------
    standardised : ndarray
        The losses over their forecast volatilities, on the fitted rows that had the prices.
    """

    def __init__(
        self, filtered: Filtered, amounts: Floats, weights: Floats, dispersion: Floats
    ) -> None:
        self._filtered = filtered
        self._amounts = amounts
        self._dispersion = dispersion
        self.losses = losses = filtered.losses @ amounts
        fitted = slice(filtered.fitted_rows)
        ratios = losses / np.sqrt(self.predicted(filtered.past_volatility))
        usual = _bounded_variance(ratios[fitted], weights[fitted])
        self._means = np.full((1 + len(DECAYS), len(losses) + 1), usual)
        if filtered.garch is not None:
            self._means[1:] = _kernels.running_squares(
                np.square(ratios), weights, usual, DECAYS, SHARES, LARGEST_SQUARE
            )
        scores = ratios[fitted] / np.sqrt(self.relative_variance(fitted, 1) + 1e-300)
        # Running means are noisy, so the losses are on average a little larger than they forecast.
        excess = _bounded_variance(scores, weights[fitted]) or 1.0
        self._means *= excess
        self.standardised = scores[weights[fitted] >= weights[fitted].max() / 2] / np.sqrt(excess)

    def predicted(self, volatility: Floats) -> Floats:
        """Return g^2, from volatilities whose last axis is the assets."""
        correlated = self._filtered.predicted_variance(volatility * self._amounts)
        gross = np.square(volatility @ np.abs(self._amounts))
        return correlated ** (1 - _GROSS_WEIGHT) * gross**_GROSS_WEIGHT + 1e-300

    def relative_variance(self, rows: Rows | slice, horizon: int) -> Floats:
        """Return the forecast of (y / g)^2. Over a longer horizon, the last rows count for less."""
        shares = SHARES * mean_decay(DECAYS, horizon)
        running = (1 - shares.sum()) * self._means[0, rows] + shares @ self._means[1:, rows]
        return running * self._dispersion[rows] ** mean_decay(_DISPERSION_DECAY, horizon)

    def variance_ratio(self, horizon: int) -> float:
        """Return the variance of a sum of rows, over what it would be if they were independent.

        It is 1 + 2 sum (1 - k / horizon) rho[k], from the autocorrelations rho. It is shrunk
        towards 1, all the way if it is within two standard errors of that.
        """
        scores = self.standardised
        lags = np.arange(1, min(horizon, _SERIAL_LAGS + 1))
        weights = 2 * (1 - lags / horizon)
        excess = weights @ [scores[lag:] @ scores[:-lag] for lag in lags]
        excess /= scores @ scores + 1e-300
        noise = 4 * (weights @ weights) / len(scores)
        if excess**2 <= noise:
            return 1.0
        # Over any horizon, the changes of a spread that always comes back keep one row's variance.
        return float(max(1 + excess - noise / excess, 1 / horizon))


def _dispersion(filtered: Filtered, exposures: Floats) -> Floats:
    """Return the factor of the variance for each row, and for the row after the last.

    A row's dispersion is the mean square of what the first principal component leaves of the held
    assets' residuals. Each asset counts by its exposure, so a tiny position has a tiny effect.
    """
    n = len(filtered.losses)
    held = np.flatnonzero(exposures)
    if filtered.garch is None or len(held) < 2:
        return np.ones(n + 1)
    fitted = slice(filtered.fitted_rows)
    shares = exposures[held] / exposures.sum()
    residuals = filtered.losses[:, held] / filtered.past_volatility[:, held]
    common = residuals[:, shares.argmax()]
    for _ in range(4):
        common = residuals @ (shares * (common[fitted] @ residuals[fitted]))
        common /= np.linalg.norm(common[fitted])
    residuals -= np.outer(common, common[fitted] @ residuals[fitted])
    squares = np.square(residuals, out=residuals)
    # The floor keeps rounding from passing for dispersion among copies of one asset.
    squares /= squares[fitted].mean(axis=0) + 1e-9
    dispersion = np.minimum(squares, LARGEST_SQUARE, out=squares) @ shares + 1e-3
    dispersion /= dispersion[fitted].mean()
    decay = np.array([_DISPERSION_DECAY])
    running = _kernels.running_squares(dispersion, np.ones(n), 1.0, decay, 0 * decay, np.inf)[0]
    # One or two assets say little about it.
    others = 1 / np.square(shares).sum() - 1
    return running ** (_DISPERSION_POWER * others / (others + 2))


def _bounded_variance(losses: Floats, weights: Floats | None = None) -> float:
    """Return the v that is the mean of min(y^2, LARGEST_SQUARE v), for centred losses y."""
    squares = np.square(losses)
    variance = np.average(squares, weights=weights)
    for _ in range(4):
        variance = np.average(np.minimum(squares, LARGEST_SQUARE * variance), weights=weights)
    return float(variance)
