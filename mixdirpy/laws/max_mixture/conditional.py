"""Rows of a law, given that variables are above or below their quantiles."""

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.laws.max_mixture.anchored import batch_size
from mixdirpy.laws.max_mixture.importance import Batch, Sampler
from mixdirpy.laws.max_mixture.normal_draws import normal_above
from mixdirpy.laws.max_mixture.parts import Conditions, Parts
from mixdirpy.laws.max_mixture.sampling import Noise, draw_noise, rates_of
from mixdirpy.laws.max_mixture.tabulated import hazard
from mixdirpy.models.chances import DRAWS
from mixdirpy.models.forcing import effective_size, resample
from mixdirpy.models.shock_rows import EFFECTIVE_A_ROW, MOST_DRAWS_A_ROW, check_repeats, too_rare

# Rows need more even weights than a probability does, so the proposals adapt towards this error.
PROPOSAL_ERROR = 0.005


def rates_given(parts: Parts, conditions: Conditions, n: int, rng: np.random.Generator) -> Floats:
    """Draw the rates of n rows: resample the latent variables, then draw the rest given them."""
    variables, thresholds, signs = conditions
    samplers = []
    for block in parts.blocks(variables) if len(variables) else []:
        samplers.append(Sampler(parts, conditions.take(block), whole=True))
        samplers[-1].adapt(PROPOSAL_ERROR, DRAWS, rng)
    size = batch_size(n, parts.d)
    rates = np.empty((n, parts.d))
    efficiency = 1.0
    for first in range(0, n, size):
        noise = draw_noise(parts, size, rng)
        for sampler in samplers:
            efficiency = min(efficiency, _impose(parts, sampler, noise, size, rng))
        rates[first : first + size] = rates_of(parts, noise, size)[0][: n - first]
    check_repeats(efficiency, n)
    # The tables may leave a value a hair on the wrong side.
    bounds = (signs - 1e-9) * thresholds
    rates[:, variables] = signs * np.minimum(signs * rates[:, variables], bounds)
    return rates


def _impose(
    parts: Parts, sampler: Sampler, noise: Noise, n: int, rng: np.random.Generator
) -> float:
    """Make the noise of n rows meet one block's conditions. Return the effective size over n."""
    variables, rates, signs = sampler.conditions
    batches: list[Batch] = []
    weights = np.zeros(1)
    while effective_size(weights) < EFFECTIVE_A_ROW * n and len(weights) < MOST_DRAWS_A_ROW * n:
        for _ in range(1 + len(batches) // 3):
            batches.append(sampler.run(sampler.batch_size, rng))
        weights = np.concatenate([batch.weights for batch in batches])
    if not weights.any():
        raise too_rare(len(weights))
    chosen = rng.permutation(resample(weights, n, rng))
    for i, s in enumerate(sampler.numbers):
        noise.sizes[s] = np.concatenate([batch.sizes[i] for batch in batches])[chosen]
    points = [
        np.hstack([batch.points[i] for batch in batches])[:, chosen]
        for i in range(len(sampler.bodies))
    ]
    # A variable's own part exceeds where its normal score is above this bound.
    bounds = np.repeat(special.ndtri_exp(-parts.own[variables] * rates)[:, None], n, axis=1)
    for body, latents in zip(sampler.bodies, points, strict=True):
        bounds[body.rows] = -signs[body.rows, None] * body.view.margins(latents)
    free = noise.own[variables]
    for condition in zip(variables, rates, signs, bounds, strict=True):
        _impose_on_variable(parts, noise, *condition, rng)
    for body, latents in zip(sampler.bodies, points, strict=True):
        held = variables[body.rows]
        factors = noise.factors[body.number]
        noise.common[body.number] = latents[0]
        noise.own[held] = body.view.complete(latents, noise.own[held], factors, free[body.rows])
    return effective_size(weights) / n


def _impose_on_variable(
    parts: Parts,
    noise: Noise,
    j: int,
    rate: float,
    sign: float,
    bounds: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw which source is the first to be above, if any. Those before it are below."""
    entries = np.flatnonzero(parts.entries[0] == j)
    columns = parts.entries[1][entries]
    n = len(bounds)
    logs = noise.sizes[columns] + np.log(parts.A[j, columns, None] * rate)
    hazards = np.vstack([-special.log_ndtr(bounds), hazard(logs, parts.alpha[columns, None])])
    first = np.full(n, len(hazards))
    if sign > 0:
        reached = -np.expm1(-np.cumsum(hazards, axis=0))
        first = (reached < (1 - rng.random(n)) * reached[-1]).sum(axis=0)
    flip = np.where(first == 0, 1, -1)
    noise.own[j] = flip * normal_above(flip * bounds, rng)
    for source, (entry, limit) in enumerate(zip(entries, hazards[1:], strict=True), 1):
        hit = -np.log1p(np.expm1(-limit) * rng.random(n))
        noise.entries[entry] = np.where(
            first == source, hit, noise.entries[entry] + (first > source) * limit
        )
