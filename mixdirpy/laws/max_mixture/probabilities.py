"""The probability of a box under a max-mixture: by a formula if there is one, or by simulation."""

import math

import numpy as np

from mixdirpy.laws.max_mixture.importance import Sampler
from mixdirpy.laws.max_mixture.pairs import both_exceed
from mixdirpy.laws.max_mixture.parts import Conditions, Parts
from mixdirpy.models.chances import Estimate, by_formula, product, target_error
from mixdirpy.models.exceedances import Event


def all_hold(
    parts: Parts, conditions: Conditions, draws: int, rng: np.random.Generator
) -> Estimate:
    """Return the probability that all conditions hold, as a product over independent blocks."""
    blocks = [conditions.take(rows) for rows in parts.blocks(conditions.variables)]
    factors = [_exact(parts, block) for block in blocks]
    target = target_error(draws) / math.sqrt(max(sum(factor is None for factor in factors), 1))
    return product(
        Sampler(parts, block).estimate(target, draws, rng) if factor is None else factor
        for block, factor in zip(blocks, factors, strict=True)
    )


def _exact(parts: Parts, conditions: Conditions) -> Estimate | None:
    """Return the probability of one block's conditions, or None if no formula gives it."""
    variables, rates, signs = conditions
    if len(variables) == 1:
        return Estimate(-math.expm1(-rates[0]) if signs[0] > 0 else math.exp(-rates[0]))
    if signs.min() < 0:
        return None
    if len(variables) == 2:
        return Estimate(both_exceed(parts, variables, rates, np.array([0]), np.array([1]))[0])
    bodies = [number for number in parts.body_of[variables].tolist() if number >= 0]
    if len(set(bodies)) == len(bodies):  # No two share a body, so their law is the limit's.
        levels = dict(zip(variables.tolist(), np.exp(-rates).tolist(), strict=True))
        return by_formula(parts.limit, Event(levels).clauses)
    if parts.A[variables].any():
        return None
    probability = parts.bodies[bodies[0]].all_exceed(rates)
    return None if probability is None else Estimate(probability)
