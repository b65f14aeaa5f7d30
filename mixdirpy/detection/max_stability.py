"""A test of whether the dependence of some variables weakens as the level rises.

With y = -log(uniform score), the smaller y of a max-stable pair is exactly exponential. If the
dependence weakens, the hazard of that minimum falls. The statistic is minus the score for the shape
of a Weibull law, censored at any tied floor, and summed over close pairs. Its variance allows for
the ranking (Genest, Ghoudi and Rivest, 1995), which removes most of it when a pair is tight.
"""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.pair_table import closest_pairs
from mixdirpy.detection.scores import Scores, variance_of_sum

# Each variable is tested with this many of its closest partners.
TESTED_PARTNERS = 3
# This is added to the variance of the statistic, which for a perfect pair would be zero.
MIN_STATISTIC_VARIANCE = 4.0
# Each pair needs a number for every row, so only this many are scored at a time.
SCORED_PAIRS_AT_ONCE = 32


def weakening(scores: Scores) -> float:
    """Return the z-score against max-stability, which is positive if the dependence weakens."""
    pairs = closest_pairs(scores.correlation(), TESTED_PARTNERS)
    uniform = scores.uniform.astype(float, order="C")
    y = -np.log(uniform)
    log_y = np.log(y)
    slopes_of_log_y = 1 / (uniform * y)
    orders = np.argsort(y, axis=1)

    def shape_scores(batch: Integers) -> tuple[Floats, Floats]:
        """Return the statistic of each pair, and the influence of each row on it."""
        # With no floor, the censoring lies below the lowest score, which is 0.5 / n.
        floors = np.maximum(scores.floors[batch].max(axis=1), 0.25 / scores.n)
        return _kernels.shape_scores(y, log_y, slopes_of_log_y, orders, batch, -np.log(floors))

    # The statistic of a variable with itself is the bias that the coarseness of ranks gives.
    [bias], _ = shape_scores(np.zeros((1, 2), np.int64))
    total = -len(pairs) * bias
    influence = np.zeros(scores.n)
    for start in range(0, len(pairs), SCORED_PAIRS_AT_ONCE):
        statistics, influences = shape_scores(pairs[start : start + SCORED_PAIRS_AT_ONCE])
        total += statistics.sum()
        influence += influences.sum(axis=0)
    return float(total / np.sqrt(variance_of_sum(influence) + MIN_STATISTIC_VARIANCE))
