"""Rows of a law, given that variables are above or below their quantiles."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from mixdirpy.checks import Floats, Integers, check_integer, check_number, shown
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.law import probabilities
from mixdirpy.law.anchored import Rows, batch_size, gather, given_any, shock_rows
from mixdirpy.law.importance import Batch, Sampler
from mixdirpy.law.latents import above_bar
from mixdirpy.law.parts import Conditions, Parts
from mixdirpy.law.sampling import Noise, draw_noise, rates_of, uniform
from mixdirpy.law.tabulated import hazard
from mixdirpy.models.chances import DRAWS, Estimate, evaluate, mean_of, product
from mixdirpy.models.exceedances import Clause, Exceedance
from mixdirpy.models.forcing import Forced, effective, resample

# Rows are picked from weighted draws that are worth this many times as many, but from no more than
# MOST_POOL times as many.
WORTH, MOST_POOL = 2, 100


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely rows of a law, given a condition.

    Attributes
    ----------
    rows : ndarray of shape (n, d)
        Quantile levels, which are uniform where there is no condition.
    probability : Estimate
        That of the condition.
    source : ndarray of shape (n, d)
        The column of `limit.A` that set each value, or -1 for the variable's own part: its body,
        or a column that holds it alone.
    """

    rows: Floats
    probability: Estimate
    source: Integers


def _check_levels(name: str, levels: Mapping[int, float] | None, d: int) -> dict[int, float]:
    if not isinstance(levels, Mapping | None):
        raise InputError(f"{name} must be a dict of levels by position, got {shown(levels)}")
    checked = {}
    for key, level in (levels or {}).items():
        j = check_integer(f"a position in {name}", key, 0, d - 1)
        checked[j] = check_number(f"{name}[{j}]", level, 0, 1, "()")
    return dict(sorted(checked.items()))


def draw(
    parts: Parts,
    n: int,
    rng: np.random.Generator,
    above: Mapping[int, float] | None,
    below: Mapping[int, float] | None,
) -> Draws:
    """See `Law.draw`."""
    above, below = _check_levels("above", above, parts.d), _check_levels("below", below, parts.d)
    # Of a variable's two bounds, the rarer is forced, and the other is met by rejection.
    bands = {j: (above[j], below[j]) for j in above if j in below}
    for j, (low, high) in bands.items():
        if low >= high:
            raise InputError(f"variable {j} cannot be above the level {low:g} and below {high:g}")
        del (below if 1 - low < high else above)[j]
    size = batch_size(n * (1 + 3 * bool(bands)), parts.d)
    forced = (_Latent if parts.logistic else _Shocks)(parts, above, below, rng)
    met = tried = 0

    def batches() -> Iterator[Rows]:
        nonlocal met, tried
        while True:
            if len(above) == 1 and not below:
                rates, source = given_any(parts, (Exceedance(*above.copy().popitem()),), size, rng)
            else:
                rates, source = forced.rows(size)
            for j, (low, high) in bands.items():
                kept = (rates[:, j] < -math.log(low)) & (rates[:, j] > -math.log(high))
                rates, source = rates[kept], source[kept]
            met, tried = met + len(rates), tried + size
            if tried > 100_000 and met < 1e-4 * tried:
                raise InputError(
                    f"the bands of levels {shown(bands)} are too narrow: {met} of {tried:,} rows"
                    " fell within them"
                )
            yield rates, source

    rates, source = gather(batches(), n, parts.d)
    if forced.worth < 0.5:
        warn(
            f"the conditions are hard to meet: the {n:,} rows repeat each other, and are worth"
            f" about {max(round(forced.worth * n), 1):,} independent ones",
            ConvergenceWarning,
        )
    if len(above) + len(below) == 1:
        low, high = next(iter(bands.values()), (sum(above.values()), sum(below.values()) or 1))
        return Draws(uniform(rates), Estimate(high - low), source)
    share = Estimate(met / tried, math.sqrt(met * (1 - met / tried)) / tried)
    return Draws(uniform(rates), product([forced.probability(), share]), source)


def _too_rare(count: int) -> InputError:
    return InputError(
        f"the conditions are impossible, or too rare to draw from: none of {count:,} tries met them"
    )


class _Latent:
    """Rows of a law with a logistic limit: resample the latents, then draw the rest given them."""

    def __init__(
        self,
        parts: Parts,
        above: dict[int, float],
        below: dict[int, float],
        rng: np.random.Generator,
    ) -> None:
        self.parts, self.rng, self.worth = parts, rng, 1.0
        self.conditions = Conditions.of(above, below)
        self.samplers: list[Sampler] = []

    def probability(self) -> Estimate:
        if not len(self.conditions.variables):
            return Estimate(1.0)
        return probabilities.all_hold(self.parts, self.conditions, 4 * DRAWS, self.rng)

    def rows(self, n: int) -> Rows:
        parts, (variables, rates, signs) = self.parts, self.conditions
        if len(variables) and not self.samplers:
            for block in parts.blocks(variables):
                self.samplers.append(Sampler(parts, self.conditions.take(block), whole=True))
                self.samplers[-1].learn(0.005, DRAWS, self.rng)
        noise = draw_noise(parts, n, self.rng)
        for sampler in self.samplers:
            self._impose(sampler, noise, n)
        found, source = rates_of(parts, noise, n)
        # The tables may leave a value a hair on the wrong side.
        found[:, variables] = signs * np.minimum(
            signs * found[:, variables], (signs - 1e-9) * rates
        )
        return found, source

    def _impose(self, sampler: Sampler, noise: Noise, n: int) -> None:
        parts, rng, (variables, rates, signs) = self.parts, self.rng, sampler.conditions
        pool: list[Batch] = []
        weights = np.zeros(1)
        while effective(weights) < WORTH * n and len(weights) < MOST_POOL * n:
            for _ in range(1 + len(pool) // 3):
                pool.append(sampler.run(sampler.most, rng))
            weights = np.concatenate([batch.weights for batch in pool])
        if not weights.any():
            raise _too_rare(len(weights))
        self.worth = min(self.worth, effective(weights) / n)
        chosen = rng.permutation(resample(weights, n, rng))
        for i, s in enumerate(sampler.numbers):
            noise.sizes[s] = np.concatenate([batch.sizes[i] for batch in pool])[chosen]
        points = [
            np.hstack([batch.points[i] for batch in pool])[:, chosen]
            for i in range(len(sampler.bodies))
        ]
        # The own part is above where its normal score is above the bar.
        bars = np.repeat(special.ndtri_exp(-parts.own[variables] * rates)[:, None], n, axis=1)
        for body, latents in zip(sampler.bodies, points, strict=True):
            bars[body.rows] = -signs[body.rows, None] * body.view.margins(latents)
        free = noise.own[variables]
        for condition in zip(variables, rates, signs, bars, strict=True):
            _impose_on_variable(parts, noise, *condition, rng)
        for body, latents in zip(sampler.bodies, points, strict=True):
            held, factors = variables[body.rows], noise.factors[body.number]
            noise.common[body.number] = latents[0]
            noise.own[held] = body.view.complete(latents, noise.own[held], factors, free[body.rows])


def _impose_on_variable(
    parts: Parts,
    noise: Noise,
    j: int,
    rate: float,
    sign: float,
    bars: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw which source is the first to be above, if any. Those before it are below."""
    entries = np.flatnonzero(parts.entries[0] == j)
    columns, n = parts.entries[1][entries], len(bars)
    logs = noise.sizes[columns] + np.log(parts.A[j, columns, None] * rate)
    hazards = np.vstack([-special.log_ndtr(bars), hazard(logs, parts.alpha[columns, None])])
    first = np.full(n, len(hazards))
    if sign > 0:
        reached = -np.expm1(-np.cumsum(hazards, axis=0))
        first = (reached < (1 - rng.random(n)) * reached[-1]).sum(axis=0)
    flip = np.where(first == 0, 1, -1)
    noise.own[j] = flip * above_bar(flip * bars, rng)
    for place, (entry, limit) in enumerate(zip(entries, hazards[1:], strict=True), 1):
        hit = -np.log1p(np.expm1(-limit) * rng.random(n))
        noise.entries[entry] = np.where(
            first == place, hit, noise.entries[entry] + (first > place) * limit
        )


class _Shocks:
    """Rows of a max-stable law of any family, from its shocks."""

    def __init__(
        self,
        parts: Parts,
        above: dict[int, float],
        below: dict[int, float],
        rng: np.random.Generator,
    ) -> None:
        self.parts, self.rng, self.worth = parts, rng, 1.0
        self.event: list[Clause] = [
            (Exceedance(j, above[j]),) for j in sorted(above, key=lambda j: -above[j])
        ]
        self.rates, self.ceiling = np.zeros(parts.d), np.full(parts.d, np.inf)
        self.rates[list(below)] = -np.log(list(below.values()))
        self.ceiling[list(below)] = -np.log(self.rates[list(below)])
        self.families: list[Floats] = []

    def probability(self) -> Estimate:
        if not self.rates.any() and self.event:
            return evaluate(self.parts.limit, self.event, DRAWS, self.rng)
        calm = math.exp(-self.parts.limit.stdf(self.rates)) if self.rates.any() else 1.0
        return product([Estimate(calm), mean_of(np.concatenate(self.families))])

    def rows(self, n: int) -> Rows:
        found, count, tried = [], 0, 0
        size = min(max(4 * n, 8192), max(1024, 2**19 // self.parts.d)) if self.event else n
        while count < n:
            forced = Forced(self.parts.limit, self.event, size, self.rng, self.ceiling)
            self.families.append(forced.families())
            tried, worth = tried + size, effective(self.families[-1])
            if not (count or worth) and tried > 2 * DRAWS:
                raise _too_rare(tried)
            if worth:
                even = np.ptp(forced.weights[forced.weights > 0]) == 0
                wanted = round(worth) if even else max(round(worth / WORTH), size // MOST_POOL)
                self.worth = min(self.worth, worth / wanted)
                chosen = self.rng.permutation(resample(forced.weights, wanted, self.rng))
                found.append(shock_rows(self.parts, forced, chosen[: n - count], self.rng))
                count += wanted
        return gather(iter(found), n, self.parts.d)
