"""The covariance of the assets, corrected by how it has lately fared.

The assets' own volatilities and a fixed correlation predict a covariance for each past row. Let P
be a running mean of those predictions, and S the same mean of the products of the losses that came.
With a matrix A for which A P A' = S, today's prediction T becomes A T A'. A combination of assets
that has never moved then stays still, whatever the single volatilities say.

All these matrices are those of the leading principal components, which are all there are for a few
dozen assets. What the components leave of an asset keeps its own volatility.
"""

from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.laws.estimates import resample
from mixdirpy.portfolio.volatility import MAX_MARKET_COMPONENTS, Filtered
from mixdirpy.preprocessing.factors import principal_components

# A running mean gives these shares to two exponential means with these decays a row, which
# remember about a week and five months, and the rest to the mean of all rows.
RUNNING_SHARES = np.array([0.25, 0.55])
RUNNING_DECAYS = np.array([0.85, 0.99])
# A squared move counts as at most this many times its variance, so that no day rules a forecast.
MAX_SQUARED_MOVE = 16.0
# The correction was learnt at the recent volatilities. If one asset's has since moved by more than
# this factor against the others', the excess is left out, so that it does not leak into theirs.
MAX_SURGE = 1.5
# A smaller variance, relative to the largest, is a rounding error of zero.
MIN_RELATIVE_VARIANCE = 1e-12


class Mixing(NamedTuple):
    """The map z -> z + left (right' z) + shift of the residuals z. Both sides have few columns."""

    left: Floats
    right: Floats
    shift: Floats

    def apply(self, residuals: Floats) -> Floats:
        """Change residuals of shape (d, n) in place."""
        left, right, shift = (part.astype(residuals.dtype) for part in self)
        scores = right.T @ residuals
        # A few assets at a time need no second array of the size of the residuals.
        for first in range(0, len(residuals), MAX_MARKET_COMPONENTS):
            assets = slice(first, first + MAX_MARKET_COMPONENTS)
            residuals[assets] += left[assets] @ scores + shift[assets, None]
        return residuals


def mean_decay(decay: float | Floats, horizon: int) -> Floats:
    """Return the mean of decay^k over the rows of a horizon, which is 1 for a single row."""
    return np.power.outer(decay, np.arange(horizon)).mean(axis=-1)


def fit_mixing(
    filtered: Filtered, row: int, horizon: int, period: slice | None, drawn: Floats | None
) -> Mixing:
    """Return the map that gives residuals the corrected covariance, over a horizon from `row` on.

    A past `period` takes the place of the running mean. `drawn` holds residuals of the law, of
    shape (d, n), whose mean and covariance are replaced too. With None, the law keeps its own.
    """
    weights = _row_weights(filtered, row, horizon, period)
    fitted = slice(filtered.fitted_rows)
    # Each asset is in units of its usual volatility, and each row in units of its own.
    past = filtered.past_volatility[:row] / filtered.usual_volatility
    past /= np.sqrt(np.mean(np.square(past), axis=1, keepdims=True))
    residuals = filtered.losses[:row] / filtered.past_volatility[:row]
    residuals *= _shrinkage(np.mean(np.square(residuals), axis=1))[:, None]
    losses = residuals * past

    # S is the weighted covariance of the losses, along their principal components.
    basis = principal_components(losses[fitted], MAX_MARKET_COMPONENTS)[1]
    factors = _outlier_shrinkage(residuals @ basis, fitted)[:, None]
    realised = _covariance(factors * (losses @ basis) * np.sqrt(row * weights)[:, None])

    # P is the covariance of residuals at the volatilities of rows that are drawn by their weights.
    residuals = residuals[fitted]
    rng = np.random.default_rng(0)
    partners = rng.permutation(resample(weights, len(residuals), rng))
    predicted = _covariance(factors[fitted] * ((residuals * past[partners]) @ basis))
    correction = _matching(predicted, realised)

    # T is the covariance of residuals at today's volatilities, and A T A' is wanted.
    recent = np.sqrt(np.einsum("t,tj,tj->j", weights, past, past))
    volatility = filtered.volatility_ahead(row, horizon, period).mean(axis=0)
    surge = volatility / filtered.usual_volatility / recent
    today = recent * np.clip(surge / np.median(surge), 1 / MAX_SURGE, MAX_SURGE)
    right = today[:, None] * basis
    if drawn is None:
        change = basis @ (correction - np.eye(len(correction)))
        return Mixing(change / today[:, None], right, np.zeros(len(today)))
    wanted = correction @ _covariance(residuals @ right) @ correction.T
    return _recoloured(drawn, right, wanted)


def _row_weights(filtered: Filtered, row: int, horizon: int, period: slice | None) -> Floats:
    """Return the weights of the rows before `row` in a running mean, or in that of a period."""
    weights = np.zeros(row)
    if period is not None or filtered.garch is None:
        weights[period or slice(filtered.fitted_rows)] = 1
        return weights / weights.sum()
    shares = RUNNING_SHARES * mean_decay(RUNNING_DECAYS, horizon)
    weights += shares * (1 - RUNNING_DECAYS) @ np.power.outer(RUNNING_DECAYS, np.arange(row)[::-1])
    weights[: filtered.fitted_rows] += (1 - weights.sum()) / filtered.fitted_rows
    return weights


def _recoloured(drawn: Floats, right: Floats, wanted: Floats) -> Mixing:
    """Centre the draws, and give their components right' z the `wanted` covariance.

    Each asset follows the components by its regression on them.
    """
    d, n = drawn.shape
    means = drawn.mean(axis=1, dtype=float)
    scores = (right.T.astype(drawn.dtype) @ drawn).T - means @ right
    slopes = np.linalg.pinv(right).T
    if d > len(wanted):
        covariances = drawn @ scores.astype(drawn.dtype) / n
        slopes = covariances @ _power(_covariance(scores), -1)
    scores *= _shrinkage(np.einsum("jn,jn->n", drawn, drawn) / d)[:, None]
    left = slopes @ (_matching(_covariance(scores), wanted) - np.eye(len(wanted)))
    return Mixing(left, right, -means - left @ (means @ right))


def _shrinkage(squares: Floats, bound: float = MAX_SQUARED_MOVE) -> Floats:
    """Return the factors that bound the rows' squares. A whole row shrinks, to keep its hedges."""
    return np.sqrt(bound / np.maximum(squares, bound))


def _outlier_shrinkage(scores: Floats, fitted: slice) -> Floats:
    """Return the factors that bound each row's squared Mahalanobis distance.

    In k dimensions the bound is MAX_SQUARED_MOVE + 2 (k - 1). Without it, one firm's collapse on a
    good day for the others would turn their correlations negative.
    """
    distances = np.square(scores @ _power(_covariance(scores[fitted]), -0.5)).sum(axis=1)
    return _shrinkage(distances, MAX_SQUARED_MOVE + 2 * (scores.shape[1] - 1))


def _covariance(rows: Floats) -> Floats:
    return rows.T @ rows / len(rows)


def _power(matrix: Floats, exponent: float) -> Floats:
    """Raise a covariance matrix to a power, within the directions in which it has variance."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > MIN_RELATIVE_VARIANCE * values[-1]
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T


def _matching(current: Floats, target: Floats) -> Floats:
    """Return the A with A current A' = target that does not rotate the whitened variables.

    It leaves alone any direction in which `current` has no variance.
    """
    identity = np.eye(len(current))
    whitening = _power(current, -0.5)
    change = _power(whitening @ target @ whitening, 0.5) - identity
    return identity + _power(current, 0.5) @ change @ whitening
