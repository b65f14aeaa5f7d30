"""The generalized Pareto law of the values above a threshold."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats

# A tail needs this many values above its threshold. Coarse rounding may leave few distinct ones,
# but a scale and a shape need three.
FEWEST_EXCESSES = 10
FEWEST_DISTINCT = 3
# The prior of the shape is Student's t, with this centre, scale and degrees of freedom. Most tails
# in nature and finance lie within it. Its own tails are heavy, so that enough data overrule it.
PRIOR_CENTRE = 0.05
PRIOR_SCALE = 0.3
PRIOR_FREEDOM = 3
# Below this shape the likelihood has no regular maximum.
LEAST_SHAPE = -0.9
# A negative shape gives an end, which a short record often puts too low. So such a tail goes on as
# an exponential one from the value that is passed once in this many records.
RECORDS = 2
# The search over log(1 + shape * largest excess / scale) narrows on grids of this many points.
SEARCH_RANGE = (-12.0, 40.0)
SEARCH_POINTS = 14
SEARCH_ROUNDS = 7


class Tail(NamedTuple):
    """The values above `threshold` are the given `share` of all, and are generalized Pareto.

    `excesses` is the number of those that it was fitted to.
    """

    threshold: float
    share: float
    shape: float
    scale: float
    excesses: float

    @classmethod
    def fit(cls, ordered: Floats, k: int, heaviest: float = np.inf) -> Self | None:
        """From about the k largest of rising values, or None if too few of them differ."""
        highest_below = ordered[-k - 1]
        above = ordered[np.searchsorted(ordered, highest_below, "right") :]
        if len(above) < FEWEST_EXCESSES or len(np.unique(above)) < FEWEST_DISTINCT:
            return None
        # A rounded value stands for those up to half a step away.
        threshold = (highest_below + above[0]) / 2
        shape, scale = fit_pareto(above - threshold, heaviest)
        return cls(float(threshold), len(above) / len(ordered), shape, scale, len(above))

    @property
    def _turn(self) -> tuple[float, float, float]:
        """The chance and the value at which a bounded tail turns exponential, and its scale."""
        wait = RECORDS * self.excesses
        value = self.threshold + self.scale * special.boxcox(wait, self.shape)
        return self.share / wait, value, self.scale * wait**self.shape

    def exceeded_with(self, chance: Floats) -> Floats:
        values = self.threshold + self.scale * special.boxcox(self.share / chance, self.shape)
        if self.shape >= 0:
            return values
        least, start, scale = self._turn
        return np.where(chance < least, start + scale * np.log(least / chance), values)

    def chance_above(self, value: Floats) -> Floats:
        least, start, scale = self._turn if self.shape < 0 else (0.0, np.inf, 1.0)
        excess = (np.minimum(value, start) - self.threshold) / self.scale
        chances = self.share / special.inv_boxcox(excess, self.shape)
        far = value > start
        chances[far] = least * np.exp((start - value[far]) / scale)
        return chances


def fit_pareto(
    excesses: Floats, heaviest: float = np.inf, prior: bool = True
) -> tuple[float, float]:
    """The shape, up to `heaviest`, and the scale that maximise the likelihood times the prior.

    Given the ratio of shape to scale, the likeliest shape is the mean of log(1 + ratio x), so the
    search has one dimension.
    """
    largest = excesses.max()
    low, high = SEARCH_RANGE
    for _ in range(SEARCH_ROUNDS):
        grid, step = np.linspace(low, high, SEARCH_POINTS, retstep=True)
        ratios = np.expm1(np.where(grid == 0, 1e-12, grid))
        means = np.log1p(np.outer(ratios, excesses / largest)).mean(axis=1)
        shapes = np.clip(means, LEAST_SHAPE, heaviest)
        losses = len(excesses) * (np.log(shapes / ratios) + (1 + 1 / shapes) * means)
        if prior:
            distances = (shapes - PRIOR_CENTRE) / PRIOR_SCALE
            losses += (PRIOR_FREEDOM + 1) / 2 * np.log1p(distances**2 / PRIOR_FREEDOM)
        best = losses.argmin()
        low = grid[best] - step
        high = grid[best] + step
    return float(shapes[best]), float(largest * shapes[best] / ratios[best])
