"""A test of whether the dependence of some variables weakens as the level rises."""

import numpy as np

from mixdirpy import _kernels
from mixdirpy.detection.scores import Scores, variance_of_sum

# Each variable is tested with this many of its closest partners.
PARTNERS = 3
# The variance of the statistic is at least this, which keeps that of a perfect pair above zero.
MIN_VARIANCE = 4.0
# Pairs are scored this many at a time, since each needs a number for every row.
BATCH = 32


def closest_pairs(correlation: np.ndarray, partners: int) -> np.ndarray:
    """Return each variable with its closest partners, as distinct pairs in rising order."""
    d = len(correlation)
    distances = np.where(np.eye(d, dtype=bool), np.inf, -correlation)
    closest = np.argsort(distances, axis=1, kind="stable")[:, : min(partners, d - 1)]
    pairs = np.column_stack([np.repeat(np.arange(d), closest.shape[1]), closest.ravel()])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def weakening(scores: Scores) -> float:
    """Return the z-score against max-stability, which is positive if the dependence weakens.

    With y = -log(uniform score), the smaller y of a max-stable pair is exactly exponential. If the
    dependence weakens, its hazard falls. The statistic is minus the score of a Weibull shape,
    censored at the tied floor. Its variance allows for the ranking (Genest, Ghoudi and Rivest,
    1995), which removes most of it when the pair is tight.
    """
    pairs = closest_pairs(scores.correlation(), PARTNERS)
    uniform = scores.uniform.astype(float, order="C")
    y = -np.log(uniform)
    margins = y, np.log(y), 1 / (uniform * y), np.argsort(y, axis=1)

    def shape_scores(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = -np.log(np.maximum(scores.floors[some].max(axis=1), 0.25 / scores.n))
        return _kernels.shape_scores(*margins, some, ends)

    # The score of a variable with itself is the bias that the coarseness of ranks gives.
    total = -len(pairs) * shape_scores(np.zeros((1, 2), np.int64))[0][0]
    influence = np.zeros(scores.n)
    for first in range(0, len(pairs), BATCH):
        statistics, influences = shape_scores(pairs[first : first + BATCH])
        total += statistics.sum()
        influence += influences.sum(axis=0)
    return float(total / np.sqrt(variance_of_sum(influence) + MIN_VARIANCE))
