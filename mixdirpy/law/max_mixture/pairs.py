"""The chance that two variables both exceed, by formula and quadrature."""

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy.checks import Floats, Integers
from mixdirpy.law.max_mixture.bodies import Body, InvertedBody
from mixdirpy.law.max_mixture.parts import Parts
from mixdirpy.law.max_mixture.tabulated import legendre, scale_mixture
from mixdirpy.models.base import MixtureModel


def limit_chi(limit: MixtureModel, level: float) -> Floats:
    """`Law.chi` of a max-stable law."""
    return 1 - level + level**2 * np.expm1(-np.log(level) * limit.chi()) / (1 - level)


def chi(parts: Parts, level: float) -> Floats:
    """`Law.chi` of a law with a body."""
    first, second = np.triu_indices(parts.d, 1)
    values = both_exceed(parts, np.full(parts.d, -np.log(level)), first, second) / (1 - level)
    matrix = np.eye(parts.d)
    matrix[first, second] = matrix[second, first] = np.minimum(values, 1)
    return matrix


def both_exceed(parts: Parts, rates: Floats, first: Integers, second: Integers) -> Floats:
    """For each pair, the chance that both are above their levels exp(-rates).

    It is the product of their chances, plus the covariance of the two events. That is also the
    covariance of staying below, which needs both the columns and the body to stay below.
    """
    shared = np.zeros(len(first))  # the rate of the lasting shocks that take both above
    member = parts.A > 0
    for s in (member[rates > 0].sum(axis=0) > 1).nonzero()[0].tolist():
        held, shocks = (member[first, s] & member[second, s]).nonzero()[0], parts.A[:, s] * rates
        x, y = shocks[first[held]], shocks[second[held]]
        low, high, alpha = np.minimum(x, y), np.maximum(x, y), parts.alpha[s]
        shared[held] += low - high * np.expm1(alpha * np.log1p((low / high) ** (1 / alpha)))
    shared = np.maximum(shared, 0)
    own = parts.own * rates
    q, lasting = -np.expm1(-own), parts.A.sum(axis=1) * rates
    joint = q[first] * q[second]
    home, place = parts.home
    for number, body in enumerate(parts.bodies):
        held = ((home[first] == number) & (home[second] == number)).nonzero()[0]
        if held.size:
            i, j = place[first[held]], place[second[held]]
            joint[held] = _body_pairs(body, own[body.variables], i, j)
    # The columns take both above, one, or neither. All four terms are positive.
    x, y = lasting[first], lasting[second]
    return (
        np.expm1(-x) * np.expm1(-y)
        + np.exp(-x - y) * np.expm1(shared)
        - np.exp(-x) * np.expm1(shared - y) * q[first]
        - np.exp(-y) * np.expm1(shared - x) * q[second]
        + np.exp(shared - x - y) * joint
    )


def _body_pairs(body: Body, rates: Floats, first: Integers, second: Integers) -> Floats:
    if isinstance(body, InvertedBody):
        x, y = (np.log(depth(rates[j])) / body.alpha for j in (first, second))
        return np.exp(-np.exp(body.alpha * np.logaddexp(x, y)))
    margin = scale_mixture(body.spread, body.skew)
    used = rates.nonzero()[0]
    first, second = used.searchsorted(first), used.searchsorted(second)
    bars = margin.threshold(rates[used])[:, None] / margin.scales - body.skew
    loadings = body.loadings[used]
    rho = (loadings @ loadings.T)[first, second]
    tails = special.ndtr(-bars)
    return _kernels.normal_pairs(bars, tails, margin.weights, first, second, rho, *legendre(32))


def depth(rates: Floats) -> Floats:
    """-log(1 - exp(-rates)), which is its own inverse."""
    with np.errstate(divide="ignore"):
        return np.where(rates < 0.7, -np.log(-np.expm1(-rates)), -np.log1p(-np.exp(-rates)))
