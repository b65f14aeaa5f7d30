"""The covariance of an estimated stdf under a model (Einmahl, Kiriliouk and Segers, 2018).

sqrt(k) times the error at x tends to B(x) = W(x) - sum_j l_j(x) W(x_j e_j). Here l_j is a partial
derivative of the stdf l, and W is a Gaussian process with Cov(W(x), W(y)) = l(x) + l(y) - l(x v y),
where x v y is the componentwise maximum.

For the finite-level estimator on max-stable data, that covariance c becomes (exp(t c) - 1) / t at
the tail fraction t = k / n. This keeps the noise of the exceedances that coincide by chance, which
is all the noise that independent variables have.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mixdirpy._utils.checks import MAX_INFERENCE_POINTS, Floats, check_limit, check_number, shown
from mixdirpy._utils.messages import phrase
from mixdirpy.empirical.grid import Grid, as_grid
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel

# Central differences with this step have an error of about 1e-8.
DIFFERENCE_STEP = 1e-4
# The stdf is evaluated at this many points at a time, which bounds the memory.
POINTS_PER_PASS = 100_000


def asymptotic_covariance(
    model: MixtureModel, points: ArrayLike, tail_fraction: float = 0
) -> Floats:
    """Return k times the covariance of the estimated stdf at some points, under a model.

    Parameters
    ----------
    model : MixtureModel
    points : array_like of shape (q, d)
    tail_fraction : float
        The default gives the limit, as tailDepFun's ``AsymVar`` functions do. With k / n, the
        result is the covariance of the "finite-level" estimator at that level.

    Returns
    -------
    ndarray of shape (q, q)

    References
    ----------
    Einmahl, Kiriliouk and Segers (2018), A continuous updating weighted least squares estimator of
    tail dependence in high dimensions, Extremes 21.

    Examples
    --------
    >>> md.asymptotic_covariance(md.MixtureLogistic([[1], [1]], 0.7), [[1, 1]]).round(4)
    array([[0.1905]])
    """
    if not isinstance(model, MixtureModel):
        raise InputError(f"model must be a mixture model, such as result.model, got {shown(model)}")
    grid = as_grid(points, model.labels)
    check_point_count(grid.q)
    tail_fraction = check_number("tail_fraction", tail_fraction, 0, 1, "[)")
    return stdf_covariance(model, grid, tail_fraction)


def stdf_covariance(
    model: MixtureModel,
    grid: Grid,
    tail_fraction: float,
    derivatives: Floats | None = None,
    smoothing: float = 0,
) -> Floats:
    """Return the covariance of B on a grid.

    Parameters
    ----------
    derivatives : ndarray, optional
        The partial derivatives l_j(x), one for each entry of the grid. By default they are the
        model's.
    smoothing : float
        The estimator at x is taken to be a mean over points X whose coordinates are independent,
        with mean x_j and variance `smoothing` times x_j. To first order, that puts E[X v Y] in the
        place of x v y.
    """
    variables, values, level_of_entry = grid.levels
    points = grid.followed_by(Grid.on_axes(grid.d, variables, values)).dense()

    # B is linear in W at the grid's points and at their entries on the axes, which follow them.
    stdf = _stdf(model, points)
    cov_ww = stdf[:, None] + stdf - _stdf_of_maxima(model, points, smoothing)
    if tail_fraction:
        cov_ww = np.expm1(tail_fraction * cov_ww) / tail_fraction

    if derivatives is None:
        steps = DIFFERENCE_STEP * grid.values
        above, below = stdf_on_either_side(model, grid, steps)
        derivatives = (above - below) / (2 * steps)
    slopes = np.zeros((grid.q, len(values)))
    slopes[grid.owners, level_of_entry] = derivatives
    cov_bw = cov_ww[: grid.q] - slopes @ cov_ww[grid.q :]
    return cov_bw[:, : grid.q] - cov_bw[:, grid.q :] @ slopes.T


def _stdf(model: MixtureModel, points: Floats) -> Floats:
    """Return the stdf at points of shape (q, d), with integrals good to three digits."""
    return model.evaluate(Grid.from_points(points), model.A, model.theta, tolerance=1e-3)


def _maximum(x: Floats, y: Floats, smoothing: float) -> Floats:
    """Return E[max(X, Y)] for independent normal X and Y, as `stdf_covariance` describes them.

    It is max(x, y) + s (phi(z) - z Phi(-z)), where s^2 is the variance of X - Y, and z is
    |x - y| / s.
    """
    if not smoothing:
        return np.maximum(x, y)
    spread = np.sqrt(smoothing * (x + y))
    z = np.abs(x - y) / np.where(spread > 0, spread, 1)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    excess = spread * (density - z * special.ndtr(-z))
    # Rounding lets distant coordinates give exactly their maximum, so that more maxima recur.
    return np.maximum(x, y) + excess.round(6)


def _stdf_of_maxima(model: MixtureModel, points: Floats, smoothing: float) -> Floats:
    """Return the matrix of l(x v y) for all pairs of points.

    On a grid most maxima recur, and each is evaluated once. They are told apart by a sum of random
    64-bit words, one for each variable and value.
    """
    first, second = np.triu_indices(len(points))
    rng = np.random.default_rng(0)
    keys = np.zeros(len(first), np.uint64)
    for column in points.T:
        values, codes = np.unique(column, return_inverse=True)
        table = _maximum(values[:, None], values, smoothing)
        maxima, indices = np.unique(table, return_inverse=True)
        words = rng.integers(2**64, size=len(maxima), dtype=np.uint64)
        keys += words[indices].reshape(table.shape)[codes[first], codes[second]]
    _, distinct, index_of_pair = np.unique(keys, return_index=True, return_inverse=True)

    stdf = []
    for pairs in np.array_split(distinct, math.ceil(len(distinct) / POINTS_PER_PASS)):
        stdf.append(_stdf(model, _maximum(points[first[pairs]], points[second[pairs]], smoothing)))
    matrix = np.empty((len(points), len(points)))
    matrix[first, second] = np.concatenate(stdf)[index_of_pair]
    matrix[second, first] = matrix[first, second]
    return matrix


def stdf_on_either_side(model: MixtureModel, grid: Grid, steps: Floats) -> list[Floats]:
    """Return l(x + h e_j) and l(x - h e_j) for each entry x_j of the grid and its step h."""
    points = grid.dense()[grid.owners]
    moves = np.zeros(points.shape)
    moves[np.arange(len(points)), grid.variables] = steps
    return np.split(_stdf(model, np.vstack([points + moves, points - moves])), 2)


def check_point_count(count: int) -> None:
    """Refuse more points than a covariance matrix can be computed for."""
    stability = phrase("md.stability", shell="--stability", r="md_stability")
    remedy = "Use fewer variables or points, or " + stability
    check_limit("the number of points", count, MAX_INFERENCE_POINTS, remedy)
