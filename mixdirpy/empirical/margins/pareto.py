"""The generalized Pareto law of the values above a threshold u.

With the scale sigma and the shape xi, P(X > u + y | X > u) = (1 + xi y / sigma)^(-1 / xi). Both are
fitted by maximising the likelihood times a prior on the shape, which steadies a short record.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats

# A tail needs this many values above its threshold. Coarse rounding may leave few distinct ones,
# but a scale and a shape need three.
MIN_EXCESSES = 10
MIN_DISTINCT_EXCESSES = 3
# The prior of the shape is Student's t with these degrees of freedom. Its tails are heavy, so that
# enough data overrule it.
SHAPE_PRIOR_DF = 3
# Below this shape the likelihood has no regular maximum.
MIN_SHAPE = -0.9
# A negative shape gives an end, which a short record often puts too low. So such a tail goes on as
# an exponential one from the value that is passed once in this many records.
RECORDS_BEFORE_TURN = 2
# A fit is refuted if it expects this many values above the record, as happens once in 100 samples.
# The threshold is then raised until it expects no more than the second number, but so many values
# must remain. Groundwater that reaches the surface has such a tail.
REFUTING_COUNT = 4.6
PLAUSIBLE_COUNT = 1.2
MIN_REFITTED_EXCESSES = 30
# A largest value that repeats this often, and twice as often as the next, is a cap.
MIN_TIES_AT_CAP = 5
# The search for log(1 + shape * largest excess / scale) starts on this range.
SEARCH_RANGE = (-12.0, 40.0)


class ShapePrior(NamedTuple):
    """What is known of the shape beforehand. By default most tails in nature and finance fit in.

    `weight` is what one excess counts for, which is below 1 if excesses come in clusters.
    """

    centre: float = 0.05
    scale: float = 0.3
    weight: float = 1.0
    heaviest: float = math.inf


USUAL_PRIOR = ShapePrior()


class Tail(NamedTuple):
    """The values above `threshold` are the given `share` of all, and are generalized Pareto.

    The formulas write u, sigma and xi for the threshold, the scale and the shape.
    `excesses` is the number of those that it was fitted to. No value exceeds `end`, which is a cap
    that values reach, or a natural bound that they only approach.
    """

    threshold: float
    share: float
    shape: float
    scale: float
    excesses: float
    end: float = math.inf

    @classmethod
    def fit(
        cls, ordered: Floats, k: int, prior: ShapePrior = USUAL_PRIOR, bound: float = math.inf
    ) -> Self | None:
        """Fit about the k largest of rising values, or return None if too few of them differ."""
        tail = cls._fit_top(ordered, k, prior, bound)
        if tail is None or tail._expected_above(ordered) < REFUTING_COUNT:
            return tail
        while k >= 2 * MIN_REFITTED_EXCESSES and tail._expected_above(ordered) > PLAUSIBLE_COUNT:
            k //= 2
            tail = cls._fit_top(ordered, k, prior, bound) or tail
        return tail

    @classmethod
    def _fit_top(cls, ordered: Floats, k: int, prior: ShapePrior, bound: float) -> Self | None:
        """Fit the k largest values below any cap, with those at the cap as censored."""
        capped = _count_at_cap(ordered)
        highest_below = ordered[max(len(ordered) - k - capped - 1, 0)]
        above = ordered[np.searchsorted(ordered, highest_below, "right") :]
        if len(above) - capped < MIN_EXCESSES or len(np.unique(above)) < MIN_DISTINCT_EXCESSES:
            return None
        # A rounded value stands for those up to half a step away.
        threshold = float(highest_below + above[0]) / 2
        reach = math.inf if capped else bound - threshold
        shape, scale = fit_pareto(above - threshold, prior, capped, reach)
        end = float(above[-1]) if capped else bound
        return cls(threshold, len(above) / len(ordered), shape, scale, len(above), end)

    def _expected_above(self, ordered: Floats) -> float:
        """Return the number of values that the tail expects above the largest one."""
        return len(ordered) * float(self.probability_above(ordered[-1:])[0])

    def _continuation(self) -> tuple[float, float, float, float]:
        """Return the probability and value at which a bounded tail turns, and its scale and shape.

        That shape is 0, an exponential tail, unless it must close in on a natural bound.
        """
        wait = RECORDS_BEFORE_TURN * self.excesses
        value = self.threshold + self.scale * special.boxcox(wait, self.shape)
        if self.shape >= 0 or value >= self.end:
            return 0.0, math.inf, 1.0, 0.0
        scale = self.scale * wait**self.shape
        return self.share / wait, value, scale, -scale / (self.end - value)

    def exceeded_with(self, probability: Floats) -> Floats:
        """Return u + sigma ((share / p)^xi - 1) / xi for each p, or its continuation."""
        excesses = self.scale * special.boxcox(self.share / probability, self.shape)
        values = np.array(self.threshold + excesses)
        turning, start, scale, shape = self._continuation()
        far = probability < turning
        values[far] = start + scale * special.boxcox(turning / probability[far], shape)
        return np.minimum(values, self.end)

    def probability_above(self, value: Floats) -> Floats:
        """Return share (1 + xi (x - u) / sigma)^(-1/xi) for each value x, or its continuation."""
        turning, start, scale, shape = self._continuation()
        excess = (np.minimum(value, min(start, self.end)) - self.threshold) / self.scale
        probabilities = np.array(self.share / special.inv_boxcox(excess, self.shape))
        far = (value > start) & (value < self.end)
        probabilities[far] = turning / special.inv_boxcox((value[far] - start) / scale, shape)
        return np.where(value < self.end, probabilities, 0.0)


def _count_at_cap(ordered: Floats) -> int:
    """Return how many values are tied at the top, if they pile up there as at a cap, and else 0."""
    first = int(np.searchsorted(ordered, ordered[-1]))
    tied = len(ordered) - first
    next_tied = first - int(np.searchsorted(ordered, ordered[first - 1]))
    return tied if first and tied >= max(MIN_TIES_AT_CAP, 2 * next_tied + 1) else 0


def fit_pareto(
    excesses: Floats,
    prior: ShapePrior | None = USUAL_PRIOR,
    censored: int = 0,
    reach: float = math.inf,
) -> tuple[float, float]:
    """Return the shape and the scale that maximise the likelihood times the prior.

    The last `censored` excesses are only lower bounds, and the law must end within `reach`. Given
    the ratio of shape to scale, the likeliest shape is the sum of log(1 + ratio x) over the number
    of exact excesses, so the search has one dimension.
    """
    largest = excesses.max()
    exact = len(excesses) - censored
    low, high = SEARCH_RANGE
    if math.isfinite(reach):
        high = max(math.log1p(-largest / reach), low)
    centre, width, weight, heaviest = prior or ShapePrior(scale=math.inf)
    shape, ratio = _kernels.pareto_search(
        np.asarray(excesses / largest, float),
        exact,
        low,
        high,
        MIN_SHAPE,
        heaviest,
        weight,
        centre,
        width,
        SHAPE_PRIOR_DF,
    )
    return shape, float(largest * shape / ratio)
