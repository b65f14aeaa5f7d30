"""A variable's quantiles: observed in the bulk, and generalized Pareto in the tail."""

from collections.abc import Hashable

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.errors import InputError

FEWEST_EXCESSES = 10


class Margin:
    """The law of one column, with its tail fitted to the k largest values by maximum likelihood.

    A column with NaN keeps the tail fraction k / n, unless that leaves too few values to fit.
    """

    def __init__(self, values: Floats, k: int, label: Hashable) -> None:
        from scipy.stats import genpareto

        ordered = np.sort(values[~np.isnan(values)])
        least = min(k, 2 * FEWEST_EXCESSES, len(ordered) - 1)
        top = min(max(round(k * len(ordered) / len(values)), least), len(ordered) - 1)
        self.threshold = ordered[-top - 1]
        self.bulk = ordered[ordered <= self.threshold]
        excesses = ordered[len(self.bulk) :] - self.threshold
        distinct = len(np.unique(excesses))
        if distinct < FEWEST_EXCESSES:
            raise InputError(
                f"the tail of column {label!r} cannot be fitted: it has {distinct} distinct values"
                f" above its threshold at k = {k}, and needs {FEWEST_EXCESSES}; raise k"
            )
        self.share = len(excesses) / len(ordered)
        unit = np.median(excesses)  # the optimiser's tolerances are absolute
        shape, _, scale = genpareto.fit(excesses / unit, 0.1, floc=0, scale=1.0)
        self.tail = genpareto(shape, self.threshold, scale * unit)

    def exceeded_with(self, chance: Floats) -> Floats:
        """The values that are exceeded with these probabilities."""
        steps = np.linspace(self.share, 1, len(self.bulk))
        values = np.interp(chance, steps, self.bulk[::-1])
        far = chance < self.share
        values[far] = self.tail.isf(chance[far] / self.share)
        return values
