"""A long simulation of rows, and the rows of it in which an event happens."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers

# The variables that were last asked about are kept, up to this many values in all.
KEPT_VALUES = 2**25
# A variable's quantiles are tabulated at this many ranks, in equal ratios from the largest value.
KNOTS = 400


class Question(NamedTuple):
    """At least `least` variables pass their thresholds, each on some of `within` rows running.

    That holds for `duration` rows running. `shares` has the probability that one row passes each
    variable's threshold, by position.
    """

    shares: Mapping[int, float]
    least: int
    within: int = 1
    duration: int = 1


class Column(NamedTuple):
    """A variable's simulated scores, and a table of rising `quantiles` with their `rarities`."""

    scores: Floats
    quantiles: Floats
    rarities: Floats


class Simulation:
    """Simulated rows. `draw` gives the n scores of a variable, with -inf where it does not run."""

    def __init__(self, draw: Callable[[int], Floats], n: int) -> None:
        self.n = n
        self.column = lru_cache(max(KEPT_VALUES // n, 2))(lambda j: _column(draw(j)))

    def rows_of(self, question: Question) -> Integers:
        """Return the rows in which the event happens, or in which a spell of it ends."""
        counts = np.zeros(self.n, np.min_scalar_type(len(question.shares)))
        for j, share in question.shares.items():
            passed = _over_rows(np.logical_or, self._passes(j, share), question.within)
            counts += passed.view(np.uint8)
        happens = counts >= question.least
        return np.flatnonzero(_over_rows(np.logical_and, happens, question.duration))

    def rows_together(self, shares: Mapping[int, float], lags: Integers) -> int:
        """Count the rows in which all variables pass, once each is moved back by its lag."""
        together = np.ones(self.n, bool)
        for j, share in shares.items():
            together &= np.roll(self._passes(j, share), -lags[j])
        return int(np.count_nonzero(together))

    def _passes(self, j: int, share: float) -> np.ndarray:
        scores, quantiles, rarities = self.column(j)
        return scores > np.float32(np.interp(-np.log(share), rarities, quantiles))


def _column(scores: Floats) -> Column:
    ordered = np.sort(scores)
    count = len(ordered) - np.searchsorted(ordered, -np.inf, "right")
    ranks = np.unique(np.geomspace(1, count, KNOTS).round().astype(int))[::-1]
    return Column(scores, ordered[-ranks].astype(float), -np.log((ranks - 0.5) / count))


def _over_rows(combine: np.ufunc, flags: np.ndarray, length: int) -> np.ndarray:
    """Combine each flag with those of the `length` rows that end there, by doubling the reach."""
    reach = 1
    while reach < length:
        shift = min(reach, length - reach)
        flags = combine(flags, np.roll(flags, shift))
        reach += shift
    return flags
