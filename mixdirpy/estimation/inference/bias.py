"""Take the bias out of the "empirical" and "beta" estimates of the stdf.

At the tail fraction t = k / n, the empirical stdf L(x) estimates (1 - C(1 - t x)) / t, where C is
the copula. That tends to the stdf l only as t tends to 0: at t = 0.05, exceedances that coincide by
chance keep it up to five standard errors below l. A max-stable copula has
C(u) = exp(-l(-log u)), so

    -log(1 - t L(x)) / t   estimates   l(y),   where y_j = -log(1 - t x_j) / t.

The left side is the finite-level estimator at the point y, and so it has that estimator's
covariance.

The beta estimator at x is the mean of L(S / k) over independent S_j ~ Binomial(n, t x_j). It has
the same bias, and a second one from this smoothing, which also lowers its variance.
"""

from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import Grid
from mixdirpy.estimation.inference.conditions import SupportFit
from mixdirpy.estimation.inference.covariance import stdf_on_either_side
from mixdirpy.estimation.inference.parameters import Parameters
from mixdirpy.models.base import MixtureModel


class UnbiasedFit(NamedTuple):
    """Unbiased estimates of the stdf on a grid, and the model that least squares fits to them.

    `smoothing` is the argument of `stdf_covariance` that gives the covariance of the estimates.
    """

    model: MixtureModel
    grid: Grid
    stdf: Floats
    smoothing: float = 0.0


def unbiased_fit(fit: SupportFit) -> UnbiasedFit:
    """Remove the bias from the estimates that a fit of given directions kept, and fit again."""
    points, values, tied_counts = fit.stdf
    estimator = fit.estimator
    if estimator == "finite-level" and tied_counts is None:
        return UnbiasedFit(fit.model, Grid.from_points(points), values)

    # This is k x_j, the number of values of each variable that lie above the point's level.
    counts = fit.k * points
    if tied_counts is not None:
        given = Grid.from_points(points)
        counts[given.owners, given.variables] = tied_counts[given.levels.of_entry]
    elif estimator == "empirical":
        # The ranks are whole numbers, and the conventions differ at a half-integer.
        threshold = fit.n + 0.5 - counts
        strict = fit.convention == "strict"
        counts = fit.n - (np.floor(threshold) if strict else np.ceil(threshold) - 1)
    t = fit.k / fit.n
    grid = Grid.from_points(-np.log1p(-counts / fit.n) / t)
    if estimator == "finite-level":
        # That estimator scales its value from the realised point back to the given one.
        stdf = values * grid.sum_entries(grid.values) / points.sum(axis=1)
    else:
        stdf = -np.log1p(-t * values) / t
    model = _refit(fit.model, grid, stdf)
    if estimator != "beta":
        return UnbiasedFit(model, grid, stdf)

    smoothing = 1 / fit.k
    stdf = stdf - _smoothing_bias(model, grid, smoothing)
    return UnbiasedFit(_refit(model, grid, stdf), grid, stdf, smoothing)


def _refit(model: MixtureModel, grid: Grid, stdf: Floats) -> MixtureModel:
    parameters = Parameters(model, grid)
    return parameters.to_model(parameters.least_squares(stdf, np.eye(grid.q)))


def _smoothing_bias(model: MixtureModel, grid: Grid, smoothing: float) -> Floats:
    """Return E[l(X)] - l(x), where each X_j has mean x_j and variance `smoothing` times x_j.

    For a point with m non-zero entries, the mean is taken over the 2 m points that lie sqrt(m)
    standard deviations from x along one axis. That rule is exact for polynomials of degree 3.
    """
    sizes = np.diff(grid.starts)[grid.owners]
    steps = np.minimum(np.sqrt(sizes * smoothing * grid.values), grid.values)
    above, below = stdf_on_either_side(model, grid, steps)
    mean = grid.sum_entries((above + below) / (2 * sizes))
    return mean - model.evaluate(grid, model.A, model.theta)
