"""The covariance of the empirical stdf under a model (Einmahl, Kiriliouk and Segers, 2018).

sqrt(k) times the error at x tends to B(x) = W(x) - sum_j l_j(x) W(x_j e_j), where l_j is a partial
derivative of the stdf l, and Cov(W(x), W(y)) = l(x) + l(y) - l(x v y). For max-stable data at the
level t = k / n, that covariance c is expm1(t c) / t. This keeps the noise of chance coincidences,
which is all the noise that independent variables have.
"""

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_number, shown
from mixdirpy._utils.limits import MAX_INFERENCE_POINTS, check_limit
from mixdirpy._utils.messages import phrase
from mixdirpy.empirical.grid import Grid, as_grid
from mixdirpy.errors import InputError
from mixdirpy.models.base import MixtureModel

# The relative step of central differences. Their error is then about 1e-8.
STEP = 1e-4
# The points that are evaluated at once.
CHUNK = 100_000


USE_STABILITY = phrase("md.stability", shell="--stability", r="md_stability")


def check_points(count: int) -> None:
    remedy = "Use fewer variables or points, or " + USE_STABILITY
    check_limit("the number of points", count, MAX_INFERENCE_POINTS, remedy)


def asymptotic_covariance(
    model: MixtureModel, points: ArrayLike, tail_fraction: float = 0
) -> Floats:
    """k times the covariance of the empirical stdf at some points, under a model.

    Parameters
    ----------
    model : MixtureModel
    points : array_like of shape (q, d)
    tail_fraction : float
        k / n. The default gives the limit, as tailDepFun's ``AsymVar`` functions do.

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
    check_points(grid.q)
    return stdf_covariance(model, grid, check_number("tail_fraction", tail_fraction, 0, 1, "[)"))


def stdf_covariance(
    model: MixtureModel, grid: Grid, tail_fraction: float, derivatives: Floats | None = None
) -> Floats:
    """See `asymptotic_covariance`. `derivatives` may replace the model's, one for each entry."""
    variables, values, level_of_entry = grid.levels
    on_axes = np.zeros((len(values), grid.d))
    on_axes[np.arange(len(values)), variables] = values
    unions = _stdf_of_maxima(model, np.vstack([grid.dense(), on_axes]))
    own = np.diag(unions)
    kernel = own[:, None] + own - unions
    if tail_fraction:
        kernel = np.expm1(tail_fraction * kernel) / tail_fraction
    slopes = np.zeros((grid.q, len(values)))
    if derivatives is None:
        derivatives = _partial_derivatives(model, grid)
    slopes[grid.owners, level_of_entry] = derivatives
    rows = kernel[: grid.q] - slopes @ kernel[grid.q :]
    return np.asarray(rows[:, : grid.q] - rows[:, grid.q :] @ slopes.T)


def _stdf(model: MixtureModel, points: Floats) -> Floats:
    return model.evaluate(Grid.from_points(points), model.A, model.theta, tolerance=1e-3)


def _stdf_of_maxima(model: MixtureModel, points: Floats) -> Floats:
    """l(x v y) for all pairs of points. On a grid most maxima recur, and are evaluated once."""
    first, second = np.triu_indices(len(points))
    rng = np.random.default_rng(0)
    keys = np.zeros(len(first), np.uint64)
    for column in points.T:
        levels, codes = np.unique(column, return_inverse=True)
        hashes = rng.integers(2**64, size=len(levels), dtype=np.uint64)
        keys += hashes[np.maximum(codes[first], codes[second])]
    _, distinct, which = np.unique(keys, return_index=True, return_inverse=True)
    chunks = np.array_split(distinct, -(-len(distinct) // CHUNK))
    found = [_stdf(model, np.maximum(points[first[x]], points[second[x]])) for x in chunks]
    matrix = np.empty((len(points), len(points)))
    matrix[first, second] = matrix[second, first] = np.concatenate(found)[which]
    return matrix


def _partial_derivatives(model: MixtureModel, grid: Grid) -> Floats:
    """One for each non-zero entry of the grid."""
    points = grid.dense()[grid.owners]
    steps = np.zeros(points.shape)
    steps[np.arange(len(points)), grid.variables] = STEP * grid.values
    above, below = np.split(_stdf(model, np.vstack([points + steps, points - steps])), 2)
    return (above - below) / (2 * STEP * grid.values)
