"""Rows of a max-stable model of any family, given that variables are above or below levels."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.models import chances
from mixdirpy.models.chances import DRAWS, Estimate
from mixdirpy.models.exceedances import Event
from mixdirpy.models.forcing import ForcedOutcomes, add_ordinary_shocks, effective_size, resample
from mixdirpy.models.shocks import Mixture

# Resampled rows seldom repeat if the weighted draws have this effective size for each row.
EFFECTIVE_A_ROW = 2
# That may take no more than this many draws for each row, which bounds the time.
MOST_DRAWS_A_ROW = 100
# This is the least distance from 1 that a double can hold. Drawn levels keep it.
LEVEL_MARGIN = 1.2e-16


def too_rare(tries: int) -> InputError:
    """Return the error for conditions that no draw met."""
    return InputError(
        f"the conditions are impossible, or too rare to draw from: none of {tries:,} tries met them"
    )


def check_repeats(efficiency: float, n: int) -> None:
    """Warn if the effective size of n resampled rows, `efficiency` times n, is under n / 2."""
    if efficiency < 0.5:
        warn(
            f"the conditions are hard to meet: the {n:,} rows repeat each other, and are worth"
            f" about {max(round(efficiency * n), 1):,} independent ones",
            ConvergenceWarning,
        )


def levels_of(rates: Floats) -> Floats:
    """Return exp(-rates), kept strictly between 0 and 1. The rates are overwritten."""
    np.clip(rates, LEVEL_MARGIN, 700, out=rates)
    return np.exp(np.negative(rates, out=rates), out=rates)


class ShockRows:
    """A model as a law of boxes: events in which each variable is above, below or free."""

    def __init__(self, model: Mixture) -> None:
        self.model = model
        self.d = model.d
        # A batch of this many rows stays in the cache.
        self._batch_rows = max(1024, 2**19 // model.d)

    def _forced(self, box: Event, n: int, rng: np.random.Generator) -> ForcedOutcomes:
        ceiling = np.full(self.d, np.inf)
        ceiling[list(box.below)] = -np.log(-np.log(list(box.below.values())))
        rarest_first = sorted(box.clauses, key=lambda clause: -clause[0].level)
        return ForcedOutcomes(self.model, rarest_first, n, rng, ceiling)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        """Return P(none of `below` exceeds) P(all of `above` exceed | none of `below` does)."""
        if not box.below:
            return chances.evaluate(self.model, box.clauses, draws, rng)
        rates = np.zeros(self.d)
        rates[list(box.below)] = -np.log(list(box.below.values()))
        none_exceeds = Estimate(math.exp(-self.model.stdf(rates)))
        if not box.above:
            return none_exceeds
        forced = self._forced(box, min(draws, self._batch_rows), rng)
        return chances.product([none_exceeds, chances.mean_of(forced.weights_by_ancestor())])

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> Floats:
        """Draw n rows with uniform margins within a box, by resampling forced outcomes."""
        size = min(max(4 * n, 1024), self._batch_rows) if box.above else n
        maxima = []
        count = 0
        tries = 0
        efficiency = 1.0
        while count < n:
            forced = self._forced(box, size, rng)
            tries += size
            independent = effective_size(forced.weights_by_ancestor())
            if not independent:
                if not count and tries > 2 * DRAWS:
                    raise too_rare(tries)
                continue
            if np.ptp(forced.weights[forced.weights > 0]) == 0:
                taken = round(independent)
            else:
                taken = max(round(independent / EFFECTIVE_A_ROW), size // MOST_DRAWS_A_ROW)
            efficiency = min(efficiency, independent / taken)
            rows = rng.permutation(resample(forced.weights, taken, rng))[: n - count]
            maxima.append(forced.maxima[rows])
            add_ordinary_shocks(self.model, maxima[-1], forced.ceiling[rows], rng)
            count += taken
        check_repeats(efficiency, n)
        return levels_of(np.exp(-np.vstack(maxima)))
