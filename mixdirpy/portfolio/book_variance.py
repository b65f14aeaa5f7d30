"""The variance of one book's next loss, forecast from the losses that it would have had.

Let y[t] be the loss that today's positions would have had, and g[t] the volatility that the assets'
own volatilities predict for it. The variance of the next loss is g^2 times a running mean of
(y / g)^2, times a small power of how far the assets have lately strayed from each other. So it is
exact for a hedge among any number of columns, and a column that is not held has no say in it.
"""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.portfolio.covariance import (
    MAX_SQUARED_MOVE,
    RUNNING_DECAYS,
    RUNNING_SHARES,
    mean_decay,
)
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.shortfall import expected_shortfall
from mixdirpy.portfolio.volatility import Filtered, Rows

# The predicted volatility is a geometric mean. It gives this weight to the sum of the positions'
# volatilities, and the rest to that under a fixed correlation, which is too nervous for a hedge.
GROSS_VOLATILITY_WEIGHT = 0.25
# The dispersion of the assets enters by this power of its exponential mean, with this decay a row.
DISPERSION_POWER = 0.22
DISPERSION_DECAY = 0.5
# A row's weight is this power of the share of the book that had a price. The rest is estimated.
COVERAGE_POWER = 4
# One row's loss is matched to the book's own past by its expected shortfall at this level. A past
# of this many rows counts as much as the law does, and a longer one for more.
MATCHED_LEVEL = 0.95
LAW_PRIOR_ROWS = 250
# The losses of a book may be correlated over this many rows, as those of a thin market are.
MAX_SERIAL_LAG = 4
# The power method and the bounded variance both settle within this many steps.
FIXED_POINT_STEPS = 4


class BookVariance:
    """The forecasts of a book's variance in a market. None uses its own row or a later one."""

    def __init__(self, market: Market, amounts: Floats) -> None:
        self._market = market
        filtered = market.filtered
        exposures = np.abs(amounts) * filtered.usual_volatility
        coverage = np.einsum("tj,j->t", filtered.priced, exposures) / exposures.sum()
        weights = coverage**COVERAGE_POWER + 1e-9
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
        simulated_tail = expected_shortfall(centred, MATCHED_LEVEL)
        past_tail = expected_shortfall(past, MATCHED_LEVEL)
        if self._market.horizon > 1 or min(simulated_tail, past_tail) <= 0:
            return scale
        share = len(past) / (len(past) + LAW_PRIOR_ROWS)
        return scale ** (1 - share) * (simulated_tail / past_tail) ** share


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
        self._means = np.full((1 + len(RUNNING_DECAYS), len(losses) + 1), usual)
        if filtered.garch is not None:
            self._means[1:] = _kernels.running_squares(
                np.square(ratios), weights, usual, RUNNING_DECAYS, RUNNING_SHARES, MAX_SQUARED_MOVE
            )
        scores = ratios[fitted] / np.sqrt(self.relative_variance(fitted, 1) + 1e-300)
        # Running means are noisy, so the losses are on average a little larger than they forecast.
        excess = _bounded_variance(scores, weights[fitted]) or 1.0
        self._means *= excess
        well_priced = weights[fitted] >= weights[fitted].max() / 2
        self.standardised = scores[well_priced] / np.sqrt(excess)

    def predicted(self, volatility: Floats) -> Floats:
        """Return g^2, from volatilities whose last axis is the assets."""
        correlated = self._filtered.predicted_variance(volatility * self._amounts)
        gross = np.square(volatility @ np.abs(self._amounts))
        return correlated ** (1 - GROSS_VOLATILITY_WEIGHT) * gross**GROSS_VOLATILITY_WEIGHT + 1e-300

    def relative_variance(self, rows: Rows | slice, horizon: int) -> Floats:
        """Return the forecast of (y / g)^2. Over a longer horizon, the last rows count for less."""
        shares = RUNNING_SHARES * mean_decay(RUNNING_DECAYS, horizon)
        running = (1 - shares.sum()) * self._means[0, rows] + shares @ self._means[1:, rows]
        return running * self._dispersion[rows] ** mean_decay(DISPERSION_DECAY, horizon)

    def variance_ratio(self, horizon: int) -> float:
        """Return the variance of a sum of rows, over what it would be if they were independent.

        It is 1 + 2 sum (1 - k / horizon) rho[k], from the autocorrelations rho. It is shrunk
        towards 1, all the way if it is within two standard errors of that.
        """
        scores = self.standardised
        lags = np.arange(1, min(horizon, MAX_SERIAL_LAG + 1))
        weights = 2 * (1 - lags / horizon)
        excess = weights @ [scores[lag:] @ scores[:-lag] for lag in lags]
        excess /= scores @ scores + 1e-300
        # Each autocorrelation has the variance 1 / n, so this is the square of two standard errors.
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
    # The power method finds the first principal component, from the largest position on.
    common = residuals[:, shares.argmax()]
    for _ in range(FIXED_POINT_STEPS):
        common = residuals @ (shares * (common[fitted] @ residuals[fitted]))
        common /= np.linalg.norm(common[fitted])
    residuals -= np.outer(common, common[fitted] @ residuals[fitted])
    squares = np.square(residuals, out=residuals)
    # The floor keeps rounding from passing for dispersion among copies of one asset.
    squares /= squares[fitted].mean(axis=0) + 1e-9
    dispersion = np.minimum(squares, MAX_SQUARED_MOVE, out=squares) @ shares + 1e-3
    dispersion /= dispersion[fitted].mean()
    decay = np.array([DISPERSION_DECAY])
    running = _kernels.running_squares(dispersion, np.ones(n), 1.0, decay, 0 * decay, np.inf)[0]
    # One or two assets say little about it. 1 / sum(shares^2) is their effective number.
    others = 1 / np.square(shares).sum() - 1
    return running ** (DISPERSION_POWER * others / (others + 2))


def _bounded_variance(losses: Floats, weights: Floats | None = None) -> float:
    """Return the v that is the mean of min(y^2, MAX_SQUARED_MOVE v), for centred losses y."""
    squares = np.square(losses)
    variance = np.average(squares, weights=weights)
    for _ in range(FIXED_POINT_STEPS):
        variance = np.average(np.minimum(squares, MAX_SQUARED_MOVE * variance), weights=weights)
    return float(variance)
