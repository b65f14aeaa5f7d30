"""The covariance of the empirical stdf under a model (Einmahl, Kiriliouk and Segers, 2018).

sqrt(k) times the error at x tends to B(x) = W(x) - sum_j l_j(x) W(x_j e_j), where l_j is a partial
derivative of the stdf l, and Cov(W(x), W(y)) = l(x) + l(y) - l(x v y). For max-stable data at the
level t = k / n, that covariance c is expm1(t c) / t. This keeps the noise of chance coincidences,
which is all the noise that independent variables have.
"""

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.models.base import MixtureModel
from mixdirpy.tail.grid import Grid

# The relative step of central differences. Their error is then about 1e-8.
STEP = 1e-4
# The points that are evaluated at once.
CHUNK = 100_000


def stdf_covariance(model: MixtureModel, grid: Grid, tail_fraction: float) -> Floats:
    """k times the covariance of the estimates at the grid's points, of shape (q, q)."""
    variables, values, level_of_entry = grid.levels
    on_axes = np.zeros((len(values), grid.d))
    on_axes[np.arange(len(values)), variables] = values
    unions = _stdf_of_maxima(model, np.vstack([grid.dense(), on_axes]))
    own = np.diag(unions)
    kernel = own[:, None] + own - unions
    if tail_fraction:
        kernel = np.expm1(tail_fraction * kernel) / tail_fraction
    slopes = np.zeros((grid.q, len(values)))
    slopes[grid.owners, level_of_entry] = _partial_derivatives(model, grid)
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
