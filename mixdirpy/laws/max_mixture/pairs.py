"""The chance that two variables both exceed, by formula and quadrature."""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import Grid
from mixdirpy.laws.interface import pair_cells
from mixdirpy.laws.max_mixture.parts import Parts
from mixdirpy.models.base import MixtureModel


def limit_chi(limit: MixtureModel, level: float) -> Floats:
    """`Law.chi` of a max-stable law."""
    return 1 - level + level**2 * np.expm1(-np.log(level) * limit.chi()) / (1 - level)


def chi(parts: Parts, level: float) -> Floats:
    """`Law.chi` of a law with a body."""
    first, second = np.triu_indices(parts.d, 1)
    rates = np.full(parts.d, -np.log(level))
    values = both_exceed(parts, np.arange(parts.d), rates, first, second) / (1 - level)
    matrix = np.eye(parts.d)
    matrix[first, second] = matrix[second, first] = np.minimum(values, 1)
    return matrix


def both_exceed(
    parts: Parts, variables: Integers, rates: Floats, first: Integers, second: Integers
) -> Floats:
    """The chances of pairs of events, in which `variables` are above the levels exp(-rates).

    Each is the product of their chances, plus the covariance of the two events. That is also the
    covariance of staying below, which needs both the columns and the body to stay below.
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
    home, place = (x[variables] for x in parts.home)
    for number, body in enumerate(parts.bodies):
        inside = home == number
        held = np.flatnonzero(inside[first] & inside[second])
        if held.size:
            within = np.cumsum(inside) - 1
            pairs = within[first[held]], within[second[held]]
            joint[held] = body.restricted(place[inside]).both_exceed(own[inside], *pairs)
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
    """`Law.pair_chances`."""
    rates = -np.log(levels)
    size = len(levels)
    if not parts.logistic:
        limit = parts.limit
        grid = Grid.from_subsets(parts.d, [(pairs[:, ::-1], rates.tolist())])
        below = np.exp(-limit.evaluate(grid, limit.coefficients, limit.theta)).reshape(
            -1, size, size
        )
        return np.asarray(below + 1 - levels[:, None] - levels)
    variables, at_levels, first, second = pair_cells(pairs, levels)
    return both_exceed(parts, variables, -np.log(at_levels), first, second).reshape(-1, size, size)
