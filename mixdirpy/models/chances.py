"""Probabilities of joint exceedances under a model's max-stable law.

With x_j = -log(level_j), no variable of a set exceeds with probability exp(-stdf(x)). Inclusion and
exclusion gives every other event from that, but its terms double with each variable and cancel
when the event is very rare. Importance sampling, which only adds and multiplies, then takes over.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.models.exceedances import (
    Clause,
    Event,
    independent_blocks,
)
from mixdirpy.models.forcing import Forced
from mixdirpy.models.shocks import Mixture
from mixdirpy.parallel.threads import progress

DRAWS = 100_000
MAX_DRAWS = 100_000_000
# Inclusion and exclusion takes this many clauses. Where its terms are normal integrals, it takes
# this many variables of one column, since wider integrals are slow and have only four digits.
EXACT_CLAUSES = 12
EXACT_INTEGRAL = 4
# A simulated answer with a larger relative standard error than this gets a warning.
NOISY = 0.1
# A simulation stops at this relative standard error, or at less if it is given more than DRAWS.
TARGET = 0.027


class Estimate(float):
    """A number that knows its Monte Carlo error. It is a float in every other way.

    Attributes
    ----------
    standard_error : float
        0 if the number comes from a formula. It does not cover the uncertainty of a fit.

    Examples
    --------
    >>> p = md.MaxLinear([[1], [1]]).probability(level=0.99)
    >>> round(p, 12), p.standard_error
    (0.01, 0.0)
    """

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.standard_error = float(standard_error)
        return estimate

    def __repr__(self) -> str:
        return f"{self:.4g} ± {self.standard_error:.2g}" if self.standard_error else str(self)

    def __str__(self) -> str:
        return float.__repr__(self)


def target_error(draws: int) -> float:
    return TARGET * math.sqrt(min(DRAWS / draws, 1))


def product(factors: Iterable[Estimate]) -> Estimate:
    """The product of independent estimates."""
    value = 1.0
    error = 0.0
    for factor in factors:
        value, error = value * factor, math.hypot(error * factor, value * factor.standard_error)
    return Estimate(value, error)


def total(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """The probability that is a weighted sum of independent estimates."""
    listed = list(terms)
    value = math.fsum(weight * term for weight, term in listed)
    error = math.hypot(*(weight * term.standard_error for weight, term in listed))
    return Estimate(min(max(value, 0.0), 1.0), error)


def evaluate(model: Mixture, event: list[Clause], draws: int, rng: np.random.Generator) -> Estimate:
    """The probability of an event under a model."""
    # Simulation does best when it starts from the rarest clause.
    event = sorted(set(event), key=lambda clause: (sum(1 - m.level for m in clause), clause))
    touches = np.array([model.A[[m.position for m in clause]].any(axis=0) for clause in event])
    factors = []
    for block in independent_blocks(touches):
        part = [event[i] for i in block]
        exact = by_formula(model, part)
        factors.append(by_simulation(model, part, draws, rng) if exact is None else exact)
    return product(factors)


def by_formula(model: Mixture, event: list[Clause]) -> Estimate | None:
    """Inclusion and exclusion over the clauses, or None if it is too long or too inaccurate."""
    rates = np.zeros((len(event), model.d))
    for row, clause in zip(rates, event, strict=True):
        for position, level in clause:
            row[position] = -math.log(level)
    widest = np.count_nonzero(model.A[rates.any(axis=0)], axis=0).max()
    if len(event) > EXACT_CLAUSES or (model.pairwise and widest > EXACT_INTEGRAL):
        return None
    points = np.zeros((1, model.d))
    signs = np.ones(1)
    for row in rates:
        points = np.vstack([points, np.maximum(points, row)])
        signs = np.append(signs, -signs)
    return _signed_sum(model, points[1:], signs[1:], widest)


def _signed_sum(model: Mixture, points: Floats, signs: Floats, widest: int) -> Estimate | None:
    """The sum of inclusion and exclusion, or None if rounding leaves it under six digits."""
    # The signs sum to zero, so expm1 may stand for exp. It keeps the digits of a small stdf.
    terms = signs * np.expm1(-model.stdf(points))
    value = math.fsum(terms)
    rounding = 1e-10 if model.pairwise and widest > 2 else 1e-14
    return None if rounding * np.abs(terms).sum() > 1e-6 * value else Estimate(min(value, 1.0))


def by_simulation(
    model: Mixture, event: list[Clause], draws: int, rng: np.random.Generator
) -> Estimate:
    """The mean of the unbiased weights of `Forced`, and its standard error."""
    step = max(1000, 2**20 // model.d)
    sizes = [min(step, draws - first) for first in range(0, draws, step)]
    batches = (Forced(model, event, n, rng) for n in progress(sizes, "draws"))
    return mean_of(np.concatenate([batch.families() for batch in batches]))


def mean_of(weights: Floats) -> Estimate:
    """A probability, as the mean of independent weights."""
    top = weights.max()
    draws = len(weights)
    if top == 0:
        return Estimate(0.0)
    weights = weights / top  # the square of a tiny weight would underflow
    return Estimate(min(1.0, top * weights.mean()), top * weights.std(ddof=1) / math.sqrt(draws))


def at_least_by_formula(model: Mixture, event: Event) -> Estimate | None:
    """The chance that `least` of `some` exceed, with all of `above`, or None as in `by_formula`.

    It is the sum over k >= m of (-1)^(k - m) C(k - 1, m - 1) S_k, where S_k adds up the chances
    that all of a set of k exceed (Jordan's formula). Collecting the terms of each stdf gives the
    coefficient (-1)^(t - s + m) C(t - 1, s - m) to the event that t of the s variables stay below.
    """
    count = len(event.some)
    touched = np.count_nonzero(model.A[event.variables], axis=0).max()
    if count + len(event.above) > EXACT_CLAUSES or (model.pairwise and touched > EXACT_INTEGRAL):
        return None
    members = [*event.some.items(), *event.above.items()]
    chosen = (np.arange(1, 2 ** len(members))[:, None] >> np.arange(len(members))) & 1
    points = np.zeros((len(chosen), model.d))
    for (j, level), inside in zip(members, chosen.T, strict=True):
        points[:, j] = np.maximum(points[:, j], -math.log(level) * inside)
    spare = count - event.least
    sizes = range(1, count + 1)
    factors = np.array([1] + [(-1) ** abs(t - spare) * math.comb(t - 1, spare) for t in sizes])
    signs = factors[chosen[:, :count].sum(axis=1)] * (-1) ** chosen[:, count:].sum(axis=1)
    return _signed_sum(model, points, signs, touched)
