"""The probability that two variables both exceed, by formula and quadrature."""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import Grid
from mixdirpy.laws.interface import pair_cells
from mixdirpy.laws.max_mixture.parts import Parts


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


def tables(parts: Parts, pairs: Integers, levels: Floats) -> Floats:
    """Compute `Law.pair_chances`."""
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
