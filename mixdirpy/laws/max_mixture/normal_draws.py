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


def above_bar(bars: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal draws, given that they are above `bars`."""
    return -special.ndtri_exp(special.log_ndtr(-bars) - rng.standard_exponential(bars.shape))


def scores_given(
    log_chance: Callable[[Floats, Floats], Floats], keys: Floats, rng: np.random.Generator
) -> Floats:
    """For each key, a normal score weighted by exp(log_chance(key, score)), which is monotone.

    It is drawn by rejection from under a staircase.
    """
    grid, step = np.linspace(-12, 9, 21 * 12 + 1, retstep=True)
    distinct, which = np.unique(keys, return_inverse=True)
    ends = log_chance(distinct[:, None], grid)
    roof = np.maximum(ends[:, 1:], ends[:, :-1]) - np.minimum(grid[1:] ** 2, grid[:-1] ** 2) / 2
    total = np.cumsum(np.exp(roof - roof.max(axis=1, keepdims=True)), axis=1)
    ladder = (total / total[:, -1:] + np.arange(len(total))[:, None]).ravel()
    scores = np.empty(len(keys))
    left = np.arange(len(keys))
    while left.size:
        cells = np.searchsorted(ladder, which[left] + rng.uniform(1e-12, 1, len(left)))
        scores[left] = found = grid[cells % roof.shape[1]] + step * rng.random(len(left))
        gaps = roof.ravel()[cells] - log_chance(keys[left], found) + found**2 / 2
        left = left[rng.standard_exponential(len(left)) < gaps]
    return scores
