"""The probability of a box under a max-mixture: by a formula if there is one, or by simulation."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import Grid
from mixdirpy.laws.interface import pair_cells
from mixdirpy.laws.max_mixture.importance import Sampler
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


def both_exceed(
    parts: Parts, variables: Integers, rates: Floats, first: Integers, second: Integers
) -> Floats:
    """Return the probabilities of pairs of events, in which `variables` exceed exp(-rates).

    Each is the product of their probabilities, plus the covariance of the two events. That is also
    the covariance of staying below, which needs both the columns and the body to stay below.
    """
    shocks = parts.A[variables] * rates[:, None]
    member = shocks > 0
    held, columns = np.nonzero(member[first] & member[second])
    one = shocks[first[held], columns]
    other = shocks[second[held], columns]
    low = np.minimum(one, other)
    high = np.maximum(one, other)
    alpha = parts.alpha[columns]
    by_column = low - high * np.expm1(alpha * np.log1p((low / high) ** (1 / alpha)))
    # This is the rate of the lasting shocks that take both above.
    shared = np.maximum(np.bincount(held, by_column, len(first)), 0)
    own = parts.own[variables] * rates
    q = -np.expm1(-own)
    lasting = shocks.sum(axis=1)
    joint = q[first] * q[second]
    bodies = parts.body_of[variables]
    indices = parts.index_in_body[variables]
    for number, body in enumerate(parts.bodies):
        inside = bodies == number
        held = np.flatnonzero(inside[first] & inside[second])
        if held.size:
            within = np.cumsum(inside) - 1
            pairs = within[first[held]], within[second[held]]
            joint[held] = body.restricted(indices[inside]).both_exceed(own[inside], *pairs)
    # The columns take both above, one, or neither. All four terms are positive.
    x = lasting[first]
    y = lasting[second]
    return (
        np.expm1(-x) * np.expm1(-y)
        + np.exp(-x - y) * np.expm1(shared)
        - np.exp(-x) * np.expm1(shared - y) * q[first]
        - np.exp(-y) * np.expm1(shared - x) * q[second]
        + np.exp(shared - x - y) * joint
    )


def pair_tables(parts: Parts, pairs: Integers, levels: Floats) -> Floats:
    """Return what `Law.pair_chances` describes."""
    rates = -np.log(levels)
    size = len(levels)
    if not parts.logistic:
        limit = parts.limit
        grid = Grid.from_subsets(parts.d, [(pairs[:, ::-1], rates.tolist())])
        stdf = limit.evaluate(grid, limit.coefficients, limit.theta)
        below = np.exp(-stdf).reshape(-1, size, size)
        return np.asarray(below + 1 - levels[:, None] - levels)
    variables, at_levels, first, second = pair_cells(pairs, levels)
    return both_exceed(parts, variables, -np.log(at_levels), first, second).reshape(-1, size, size)
