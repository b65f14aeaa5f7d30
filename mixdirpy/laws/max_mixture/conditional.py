"""Rows of a law, given that variables are above or below their quantiles."""

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.laws.max_mixture.anchored import Rows
from mixdirpy.laws.max_mixture.importance import Batch, Sampler
from mixdirpy.laws.max_mixture.normal_draws import above_bar
from mixdirpy.laws.max_mixture.parts import Conditions, Parts
from mixdirpy.laws.max_mixture.sampling import Noise, draw_noise, rates_of
from mixdirpy.laws.max_mixture.tabulated import hazard
from mixdirpy.models.chances import DRAWS
from mixdirpy.models.forcing import effective, resample
from mixdirpy.models.shock_rows import MOST_POOL, WORTH, too_rare


class LatentRows:
    """Rows of a law with a logistic limit: resample the latents, then draw the rest given them."""

    def __init__(self, parts: Parts, conditions: Conditions, rng: np.random.Generator) -> None:
        self.parts = parts
        self.conditions = conditions
        self.rng = rng
        self.worth = 1.0
        self.samplers: list[Sampler] = []

    def rows(self, n: int) -> Rows:
        parts = self.parts
        variables, rates, signs = self.conditions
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
        parts = self.parts
        rng = self.rng
        variables, rates, signs = sampler.conditions
        pool: list[Batch] = []
        weights = np.zeros(1)
        while effective(weights) < WORTH * n and len(weights) < MOST_POOL * n:
            for _ in range(1 + len(pool) // 3):
                pool.append(sampler.run(sampler.most, rng))
            weights = np.concatenate([batch.weights for batch in pool])
        if not weights.any():
            raise too_rare(len(weights))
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
            held = variables[body.rows]
            factors = noise.factors[body.number]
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
    columns = parts.entries[1][entries]
    n = len(bars)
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
