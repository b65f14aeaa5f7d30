"""A variable's quantiles: observed in the bulk, and generalized Pareto in the tail."""

from collections.abc import Hashable

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.messages import keyword

FEWEST_EXCESSES = 10


def fit_pareto(excesses: Floats, heaviest: float = np.inf) -> tuple[float, float]:
    """The most likely shape, from -1 to `heaviest`, and scale of a generalized Pareto law.

    Given the ratio of shape to scale, the best shape is the mean of log(1 + ratio x), so the search
    has one dimension. It runs over t = log(1 + ratio max(x)).
    """
    from scipy.optimize import minimize_scalar

    largest = excesses.max()

    def profile(t: float) -> tuple[float, float, float]:
        ratio = np.expm1(t or 1e-12)
        mean = np.log1p(ratio * (excesses / largest)).mean()
        shape = min(max(mean, -1.0), heaviest)
        return np.log(shape / ratio) + (1 + 1 / shape) * mean, shape, largest * shape / ratio

    best = min(np.linspace(-12, 40, 27), key=lambda t: profile(t)[0])
    found = minimize_scalar(lambda t: profile(t)[0], bounds=(best - 2, best + 2))
    return profile(found.x)[1:]


class Margin:
    """The law of one column, with its tail fitted to the k largest values by maximum likelihood.

    A column with NaN keeps the tail fraction k / n, unless that leaves too few values to fit.
    `heaviest` bounds the tail's shape.
    """

    def __init__(self, values: Floats, k: int, label: Hashable, heaviest: float = np.inf) -> None:
        ordered = np.sort(values[~np.isnan(values)])
        least = min(k, 2 * FEWEST_EXCESSES, len(ordered) - 1)
        top = min(max(round(k * len(ordered) / len(values)), least), len(ordered) - 1)
        self.threshold = ordered[-top - 1]
        self.bulk = ordered[ordered <= self.threshold]
        excesses = ordered[len(self.bulk) :] - self.threshold
        distinct = len(np.unique(excesses))
        if distinct < FEWEST_EXCESSES:
            raise InputError(
                f"the tail of column {label!r} cannot be fitted: it has {distinct} distinct "
                f"values above its threshold at k = {k}, and needs {FEWEST_EXCESSES}; raise "
                + keyword("k")
            )
        self.share = len(excesses) / len(ordered)
        self.shape, self.scale = fit_pareto(excesses, heaviest)

    def exceeded_with(self, chance: Floats) -> Floats:
        """The values that are exceeded with these probabilities."""
        from scipy.special import boxcox

        steps = np.linspace(self.share, 1, len(self.bulk))
        values = np.interp(chance, steps, self.bulk[::-1])
        far = chance < self.share
        excess = self.scale * boxcox(self.share / chance[far], self.shape)
        values[far] = self.threshold + excess
        return values
