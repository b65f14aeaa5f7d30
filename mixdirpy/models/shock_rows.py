"""Rows of a max-stable model of any family, given that variables are above or below levels."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.models import chances
from mixdirpy.models.chances import DRAWS, Estimate
from mixdirpy.models.exceedances import Event
from mixdirpy.models.forcing import Forced, add_ordinary_shocks, effective, resample
from mixdirpy.models.shocks import Mixture

# Rows are picked from weighted draws that are worth this many times as many, but from no more than
# MOST_POOL times as many.
WORTH = 2
MOST_POOL = 100
# The values of one batch of draws, which then stays in the cache.
BATCH_CELLS = 2**19


def too_rare(tries: int) -> InputError:
    return InputError(
        f"the conditions are impossible, or too rare to draw from: none of {tries:,} tries met them"
    )


def check_worth(worth: float, n: int) -> None:
    """Warn if n resampled rows are worth under half as many independent ones."""
    if worth < 0.5:
        warn(
            f"the conditions are hard to meet: the {n:,} rows repeat each other, and are worth"
            f" about {max(round(worth * n), 1):,} independent ones",
            ConvergenceWarning,
        )


def levels_of(rates: Floats) -> Floats:
    """exp(-rates), strictly between 0 and 1. The rates are overwritten."""
    np.clip(rates, 1.2e-16, 700, out=rates)
    return np.exp(np.negative(rates, out=rates), out=rates)


class ShockRows:
    """The chance of a box, and rows within it, from the model's shocks."""

    def __init__(self, model: Mixture) -> None:
        self.model = model
        self.d = model.d

    def _forced(self, box: Event, n: int, rng: np.random.Generator) -> Forced:
        ceiling = np.full(self.d, np.inf)
        ceiling[list(box.below)] = -np.log(-np.log(list(box.below.values())))
        rarest_first = sorted(box.clauses, key=lambda clause: -clause[0].level)
        return Forced(self.model, rarest_first, n, rng, ceiling)

    def box_chance(self, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
        if not box.below:
            return chances.evaluate(self.model, box.clauses, draws, rng)
        rates = np.zeros(self.d)
        rates[list(box.below)] = -np.log(list(box.below.values()))
        calm = Estimate(math.exp(-self.model.stdf(rates)))
        if not box.above:
            return calm
        forced = self._forced(box, min(draws, max(1024, BATCH_CELLS // self.d)), rng)
        return chances.product([calm, chances.mean_of(forced.families())])

    def rows_given(self, box: Event, n: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
        size = min(max(4 * n, 1024), max(1024, BATCH_CELLS // self.d)) if box.above else n
        tops = []
        sources = []
        count = tried = 0
        least_worth = 1.0
        while count < n:
            forced = self._forced(box, size, rng)
            tried += size
            worth = effective(forced.families())
            if not worth:
                if not count and tried > 2 * DRAWS:
                    raise too_rare(tried)
                continue
            even = np.ptp(forced.weights[forced.weights > 0]) == 0
            wanted = round(worth) if even else max(round(worth / WORTH), size // MOST_POOL)
            least_worth = min(least_worth, worth / wanted)
            chosen = rng.permutation(resample(forced.weights, wanted, rng))[: n - count]
            tops.append(forced.top[chosen])
            sources.append(forced.source[chosen].astype(np.int64))
            add_ordinary_shocks(self.model, tops[-1], sources[-1], forced.drawn_above[chosen], rng)
            count += wanted
        check_worth(least_worth, n)
        source = np.vstack(sources)
        joint = np.count_nonzero(self.model.A, axis=0) > 1
        return levels_of(np.exp(-np.vstack(tops))), np.where(joint[source], source, -1)
