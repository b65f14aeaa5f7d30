"""Normal scores, drawn under a condition."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats


class BodyNoise(NamedTuple):
    """For each of n rows: one variable's own score, that of W or S, and a column of factors."""

    own: Floats
    common: Floats
    factors: Floats


def normal_above(bounds: Floats, rng: np.random.Generator) -> Floats:
    """Draw standard normal variables, given that they are above `bounds`."""
    return -special.ndtri_exp(special.log_ndtr(-bounds) - rng.standard_exponential(bounds.shape))


def scores_given(
    log_probability: Callable[[Floats, Floats], Floats], keys: Floats, rng: np.random.Generator
) -> Floats:
    """For each key, draw a normal score weighted by exp(log_probability(key, score)).

    The weight is monotone, so a step function bounds the density, and serves for rejection.
    """
    grid, step = np.linspace(-12, 9, 21 * 12 + 1, retstep=True)
    distinct, which = np.unique(keys, return_inverse=True)
    ends = log_probability(distinct[:, None], grid)
    envelope = np.maximum(ends[:, 1:], ends[:, :-1]) - np.minimum(grid[1:] ** 2, grid[:-1] ** 2) / 2
    total = np.cumsum(np.exp(envelope - envelope.max(axis=1, keepdims=True)), axis=1)
    cumulative = (total / total[:, -1:] + np.arange(len(total))[:, None]).ravel()
    scores = np.empty(len(keys))
    left = np.arange(len(keys))
    while left.size:
        cells = np.searchsorted(cumulative, which[left] + rng.uniform(1e-12, 1, len(left)))
        scores[left] = proposed = grid[cells % envelope.shape[1]] + step * rng.random(len(left))
        gaps = envelope.ravel()[cells] - log_probability(keys[left], proposed) + proposed**2 / 2
        left = left[rng.standard_exponential(len(left)) < gaps]
    return scores
