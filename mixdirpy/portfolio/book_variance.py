"""The variance of one book's loss, from the past of the positions that it holds.

Let y[t] be the loss that today's positions would have had, and g[t] the volatility that the assets'
own volatilities predict for it. The variance of the next loss is g^2 times a running mean of
(y / g)^2, times a small power of how far the assets have lately strayed from each other. So it is
exact for a hedge among any number of columns, and a column that is not held has no say in it.
"""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.portfolio.dynamics import DECAYS, LARGEST_SQUARE, SHARES, mean_decay
from mixdirpy.portfolio.shortfall import expected_shortfall
from mixdirpy.portfolio.volatility import Filtered, Rows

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


def bounded_variance(losses: Floats, weights: Floats | None = None) -> float:
    """Return the v that is the mean of min(y^2, LARGEST_SQUARE v), for centred losses y."""
    squares = np.square(losses)
    variance = np.average(squares, weights=weights)
    for _ in range(4):
        variance = np.average(np.minimum(squares, LARGEST_SQUARE * variance), weights=weights)
    return float(variance)


class BookVariance:
    """The forecasts of a book's variance from each row on. None uses its own row or a later one.

    The news of a horizon's last row reaches the followers only in part, unless it counts `in_full`.
    """

    def __init__(self, filtered: Filtered, amounts: Floats) -> None:
        self._filtered = filtered
        exposures = np.abs(amounts) * filtered.usual_volatility
        coverage = np.einsum("tj,j->t", filtered.priced, exposures) / exposures.sum()
        weights = coverage**_COVERAGE_POWER + 1e-9
        dispersion = _dispersion(filtered, exposures)

        leads = filtered.aligned.leads
        self._synchronised = self._at_closes = _LossRecord(filtered, amounts, weights, dispersion)
        if leads:
            at_closes = leads.at_the_closes(amounts)
            self._at_closes = _LossRecord(filtered, at_closes, weights, dispersion)

    def _last_row(self, in_full: bool) -> "_LossRecord":
        return self._synchronised if in_full else self._at_closes

    def ahead(self, row: Rows, horizon: int, in_full: bool = False) -> Floats:
        """Return the variance of the loss over so many rows from `row` on."""
        volatility = self._filtered.volatility_ahead(row, horizon)
        last, record = self._last_row(in_full), self._synchronised
        last_row = last.predicted(volatility[..., -1, :]) * last.relative_variance(row, horizon)
        if horizon == 1:
            return last_row
        earlier_rows = record.predicted(volatility[..., :-1, :]).sum(axis=-1)
        earlier_rows *= record.relative_variance(row, horizon)
        return (earlier_rows + last_row) * record.variance_ratio(horizon)

    def within(self, period: slice, horizon: int, in_full: bool = False) -> float:
        """Return the variance over a horizon of rows like those of a past period."""
        earlier_rows = (horizon - 1) * np.square(self._synchronised.losses[period])
        return float(np.mean(earlier_rows + np.square(self._last_row(in_full).losses[period])))

    def scale_of(self, losses: Floats, horizon: int, in_full: bool = False) -> float:
        """Return the standard deviation that simulated losses stand for.

        It is the root of their `bounded_variance`. For one row it is mostly the one at which their
        tail is as large as the book's own has been, and then it hardly depends on the law.
        """
        centred = losses - losses.mean()
        scale = np.sqrt(bounded_variance(centred))
        past = self._last_row(in_full).standardised
        shortfalls = [expected_shortfall(x, _TAIL_LEVEL) for x in (centred, past)]
        if horizon > 1 or min(shortfalls) <= 0:
            return float(scale)
        share = len(past) / (len(past) + _PRIOR_ROWS)
        return float(scale ** (1 - share) * (shortfalls[0] / shortfalls[1]) ** share)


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
        usual = bounded_variance(ratios[fitted], weights[fitted])
        self._means = np.full((1 + len(DECAYS), len(losses) + 1), usual)
        if filtered.garch is not None:
            self._means[1:] = _kernels.running_squares(
                np.square(ratios), weights, usual, DECAYS, SHARES, LARGEST_SQUARE
            )
        scores = ratios[fitted] / np.sqrt(self.relative_variance(fitted, 1) + 1e-300)
        # Running means are noisy, so the losses are on average a little larger than they forecast.
        excess = bounded_variance(scores, weights[fitted]) or 1.0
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
