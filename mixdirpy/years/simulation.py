"""Simulate many years of rows, and find the rows in which an event happens.

Only the ranks of the simulated scores count, so a threshold is given by its share: the probability
that one row passes it. Its rarity is -log of that share. The rows close in a circle.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache, reduce

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.interface import Law
from mixdirpy.years.calendar import months_of
from mixdirpy.years.maxima import annual_maxima
from mixdirpy.years.process import Scores
from mixdirpy.years.time_model import TimeModel

# The variables that were last asked about are kept, up to this many values in all (130 MB).
MAX_KEPT_VALUES = 2**25
# A variable's quantiles are tabulated at this many ranks, in equal ratios from the largest value.
QUANTILE_KNOTS = 400


def simulate(
    law: Law, time: TimeModel | None, coverage: Floats | None, n: int, seed: int
) -> Scores:
    """Start a simulation of n rows: in order of time, or else independent ones from the law.

    In order of time, a variable has the score -inf in the months in which its `coverage` is 0.
    """
    if time is None:
        rows = law.sample(n, seed)
        return lambda j: np.ascontiguousarray(rows[:, j], np.float32)
    process_scores = time.process.simulate(time.calendar, time.lags, n, seed)
    months = months_of(time.calendar.days)

    def scores(j: int) -> Floats:
        values = process_scores(j)
        if coverage is not None:
            values[np.resize(coverage[j, months] == 0, n)] = -np.inf
        return values

    return scores


class Simulation:
    """The n rows that `start` simulates, once the first variable is asked about.

    Attributes
    ----------
    release : callable
        It frees what only further variables would need, which is made again for those.
    """

    def __init__(self, start: Callable[[], Scores], n: int) -> None:
        self.n = n
        started = cache(start)
        self.release = started.cache_clear
        kept_variables = max(MAX_KEPT_VALUES // n, 2)
        self._column = lru_cache(kept_variables)(lambda j: _with_quantiles(started()(j)))

    def rows_of(
        self, shares: Mapping[int, float], least: int = 1, within: int = 1, duration: int = 1
    ) -> Integers:
        """Return the rows that end a spell of `duration` rows with an event.

        The event is that `least` or more variables have passed their thresholds, each on some of
        the last `within` rows.
        """
        counts = np.zeros(self.n, np.min_scalar_type(len(shares)))
        for j, share in shares.items():
            counts += _over_rows(np.logical_or, self._passes(j, share), within).view(np.uint8)
        return np.flatnonzero(_over_rows(np.logical_and, counts >= least, duration))

    def nested_rows(self, j: int, shares: list[float]) -> Iterator[Integers]:
        """Yield the rows in which one variable passes each threshold, for falling `shares`."""
        scores, _, _ = self._column(j)
        rows = np.flatnonzero(self._passes(j, shares[0]))
        for share in shares:
            rows = rows[scores[rows] > self._threshold(j, share)]
            yield rows

    def count_together(self, shares: Mapping[int, float], lags: Integers) -> int:
        """Count the rows in which all variables pass, once each is moved back by its lag."""
        passed = (np.roll(self._passes(j, share), -lags[j]) for j, share in shares.items())
        return int(np.count_nonzero(reduce(np.logical_and, passed)))

    def maxima_shares(self, j: int, rows_a_year: int, duration: int) -> Floats:
        """Return the share of each whole year's highest value that `duration` rows running pass."""
        scores, quantiles, rarities = self._column(j)
        starts = np.arange(0, self.n - rows_a_year + 1, rows_a_year)
        maxima = annual_maxima(scores[: starts[-1] + rows_a_year], starts, duration)
        return np.exp(-np.interp(maxima, quantiles, rarities))

    def _passes(self, j: int, share: float) -> np.ndarray:
        """Tell in which rows a variable passes the quantile that this share of them does."""
        scores, _, _ = self._column(j)
        return scores > self._threshold(j, share)

    def _threshold(self, j: int, share: float) -> np.float32:
        """Return the score of a variable that this share of the rows passes."""
        _, quantiles, rarities = self._column(j)
        return np.float32(np.interp(-np.log(share), rarities, quantiles))


def _with_quantiles(scores: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a variable's scores, some of their quantiles in rising order, and their rarities."""
    ordered = np.sort(scores)
    count = len(ordered) - np.searchsorted(ordered, -np.inf, "right")
    ranks = np.unique(np.geomspace(1, count, QUANTILE_KNOTS).round().astype(int))[::-1]
    return scores, ordered[-ranks].astype(float), -np.log((ranks - 0.5) / count)


def _over_rows(combine: np.ufunc, flags: np.ndarray, length: int) -> np.ndarray:
    """Combine each flag with those of the `length` rows that end there, by doubling the reach."""
    reach = 1
    while reach < length:
        shift = min(reach, length - reach)
        flags = combine(flags, np.roll(flags, shift))
        reach += shift
    return flags
