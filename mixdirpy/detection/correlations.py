"""The correlations of normal scores with gaps, and the values that those gaps may hold."""

from functools import cache

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.factors import completed

# A pair needs this many shared rows for a correlation of its own.
FEWEST_SHARED = 30
# No eigenvalue is below this, so that even copies of a variable have a density.
LEAST_EIGENVALUE = 1e-5
# The noise of the smoothed rows takes this share of its correlation from the scores above
# TAIL_SCORE, and the rest from all scores, which are steadier.
TAIL_SHARE = 2 / 3
TAIL_SCORE = 1.0
# Ties at the least value matter from this share. Their order settles within this many sweeps.
FEW_TIES = 0.1
SWEEPS = 20


def _pairwise(values: Floats) -> Floats:
    """Of rows of shape (m, n), each pair on the columns that it shares."""
    seen = ~np.isnan(values)
    centred = np.where(seen, values - np.nanmean(values, axis=1, keepdims=True), 0)
    products = centred @ centred.T
    if seen.all():
        squares = np.diag(products)[:, None]
        return np.asarray(products / np.sqrt(np.maximum(squares * squares.T, 1e-12)))
    present = seen.astype(values.dtype)
    squares = centred**2 @ present.T
    correlation = products / np.sqrt(np.maximum(squares * squares.T, 1e-12))
    return completed(correlation, present @ present.T >= FEWEST_SHARED)


def positive_definite(correlation: Floats) -> Floats:
    """Raise the eigenvalues that are too low, and restore the diagonal."""
    values, vectors = np.linalg.eigh(correlation.astype(float))
    raised = (vectors * np.maximum(values, LEAST_EIGENVALUE)) @ vectors.T
    sizes = np.sqrt(np.diag(raised))
    return np.asarray((raised + raised.T) / (2 * np.outer(sizes, sizes)))


def plain_correlation(scores: Floats) -> Floats:
    """Of normal scores of shape (m, n), with NaN where missing."""
    return positive_definite(_pairwise(scores))


@cache
def _excess_correlations() -> tuple[Floats, Floats]:
    """The correlation of two normal variables' excesses over TAIL_SCORE, and their own.

    By Price's theorem, the slope of the covariance is the chance that both exceed.
    """
    rho, step = np.linspace(-0.3, 1, 261, retstep=True)
    share = special.ndtr(-TAIL_SCORE)
    both = share - 2 * special.owens_t(TAIL_SCORE, np.sqrt((1 - rho) / (1 + rho)))
    covariance = (np.cumsum(both) - both / 2) * step
    covariance -= np.interp(0, rho, covariance)
    return covariance / covariance[-1], rho


def noise_correlation(scores: Floats) -> Floats:
    """Nearer to the Gaussian copula that ties the large scores as the data do."""
    excesses = np.maximum(scores - np.float32(TAIL_SCORE), 0)
    in_tail = np.interp(_pairwise(excesses), *_excess_correlations())
    return positive_definite(TAIL_SHARE * in_tail + (1 - TAIL_SHARE) * _pairwise(scores))


def filled(scores: Floats, correlation: Floats, rng: np.random.Generator) -> Floats:
    """A copy in which each NaN is drawn from the normal law, given the rest of its row."""
    missing = np.isnan(scores)
    if not missing.any():
        return scores
    whole = np.where(missing, 0, scores).astype(float)
    precision = np.linalg.inv(correlation)
    patterns, which = np.unique(np.packbits(missing, axis=0), axis=1, return_inverse=True)
    for number in range(patterns.shape[1]):
        rows = np.flatnonzero(which.ravel() == number)
        gaps = np.flatnonzero(missing[:, rows[0]])
        block = precision[np.ix_(gaps, gaps)]
        noise = np.linalg.cholesky(block) @ rng.standard_normal((len(gaps), len(rows)))
        whole[np.ix_(gaps, rows)] = np.linalg.solve(block, noise - precision[gaps] @ whole[:, rows])
    return whole


def below_floors(levels: Floats, floors: Floats) -> Floats:
    """Levels of shape (m, n), with the ties at each floor in an order that suits the other values.

    Dry days in a random order would loosen the dependence. They are drawn again and again from the
    normal law given the rest of their row, and the correlations follow (stochastic EM).
    """
    rng = np.random.default_rng(0)
    m, n = levels.shape
    scores = np.nan_to_num(special.ndtri(levels))
    ceilings = special.ndtri(floors)
    tied = {j: np.flatnonzero(levels[j] < floors[j]) for j in np.flatnonzero(floors > FEW_TIES)}
    for _ in range(SWEEPS):
        covariance = (scores @ scores.T + m * np.eye(m)) / (n + m)
        precision = np.linalg.inv(covariance).astype(scores.dtype)
        for j, rows in tied.items():
            spread = precision[j, j] ** -0.5
            mean = (scores[j] - precision[j] @ scores * spread**2)[rows]
            chance = special.ndtr((ceilings[j] - mean) / spread) * (1 - rng.random(len(rows)))
            scores[j, rows] = mean + spread * special.ndtri(np.clip(chance, 1e-30, 1 - 1e-9))
    ordered = levels.copy()
    for j, rows in tied.items():
        ordered[j, rows[np.argsort(scores[j, rows])]] = np.sort(levels[j, rows])
    return ordered
