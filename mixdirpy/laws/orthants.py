"""Normal vectors above lower bounds, by importance sampling."""

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.correlation import Correlation

# A loading stays below this, so that each variable keeps some noise of its own.
MOST_LOADING = 0.9995
# Both iterations below settle well within this many steps.
STEPS = 12


def one_factor(correlation: Correlation) -> Floats:
    """Return loadings whose products are close to the correlations (alternating least squares)."""
    factors = correlation.loadings
    if len(factors) == 1:
        return np.zeros(1)
    explained = np.square(factors).sum(axis=1)
    signs = np.where(factors @ factors[0] < 0, -1, 1)
    loadings = signs * np.sqrt(explained / 2)
    for _ in range(STEPS):
        from_others = factors @ (loadings @ factors) - explained * loadings
        best = from_others / np.maximum(loadings @ loadings - loadings**2, 1e-12)
        loadings = np.clip((loadings + best) / 2, -MOST_LOADING, MOST_LOADING)
    return loadings


def through_factors(correlation: Correlation) -> bool:
    """Tell whether there are so many variables that their factors are cheaper to draw."""
    m, p = correlation.loadings.shape
    return correlation.is_factor_model and m > 2 * p


def setup_cost(correlation: Correlation) -> float:
    """Return roughly the operations that `draw_above` spends on each row of bounds."""
    m, p = correlation.loadings.shape
    return float(m * p**2 if through_factors(correlation) else m**3)


def draw_above(
    correlation: Correlation, bounds: Floats, which: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each i of `which`, which rises, draw Z above ``bounds[i]``.

    The mean of the weights of one i is the probability that Z is above those bounds.

    Returns
    -------
    draws : ndarray of shape (m, n)
    log_weights : ndarray of shape (n,)
    """
    if not through_factors(correlation):
        return _one_by_one(np.linalg.cholesky(correlation.matrix()), bounds, which, rng)
    counts = np.bincount(which).tolist()
    parts = [_by_factors(correlation, row, n, rng) for row, n in zip(bounds, counts, strict=True)]
    return np.hstack([draws for draws, _ in parts]), np.hstack([logs for _, logs in parts])


def _one_by_one(
    root: Floats, bounds: Floats, which: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the variables in turn, each above its bound given the earlier ones.

    Each draw is tilted by the saddle point of the weight, the minimax tilt, which keeps the weights
    nearly equal however rare the event is. `root` is the Cholesky factor of the correlation.
    """
    m = len(root)
    diagonal = np.diag(root)
    unit = root / diagonal[:, None]
    scaled = np.ascontiguousarray(bounds / diagonal)
    hazards = _kernels.saddle_hazards(unit @ unit.T - np.eye(m), scaled)
    tilts = (hazards @ (unit - np.eye(m))).T
    z = rng.standard_exponential((m, len(which)))
    log_weights = np.zeros(len(which))
    for j in range(m):
        tilt = tilts[j, which]
        room = tilt + unit[j, :j] @ z[:j] - scaled[which, j]
        below, log_probability = _kernels.normals_below(room, z[j])
        z[j] = tilt - below
        log_weights += log_probability + tilt * (tilt / 2 - z[j])
    return root @ z, log_weights


def _by_factors(
    correlation: Correlation, bounds: Floats, n: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the factors from Laplace's approximation of their law given the event.

    Given the factors F the variables are independent, and Z_j passes its bound b_j with the
    probability Phi((L_j F - b_j) / u_j).
    """
    deviations = correlation.own_deviation[:, None]
    slopes = correlation.loadings / deviations
    offsets = bounds / deviations[:, 0]
    p = slopes.shape[1]
    mode = np.zeros(p)
    for _ in range(STEPS):
        t = slopes @ mode - offsets
        hazards = np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))
        precision = np.eye(p) + (slopes.T * (hazards * (hazards + t))) @ slopes
        mode += np.linalg.solve(precision, hazards @ slopes - mode)
    root = np.linalg.cholesky(precision)
    noise = rng.standard_normal((p, n))
    factors = mode[:, None] + np.linalg.solve(root.T, noise)
    common = slopes @ factors
    exponentials = rng.standard_exponential(common.shape)
    below, log_probabilities = _kernels.normals_below(common - offsets[:, None], exponentials)
    log_weights = log_probabilities.sum(axis=0) - np.log(np.diag(root)).sum()
    log_weights += (noise**2 - factors**2).sum(axis=0) / 2
    return deviations * (common - below), log_weights
