"""Probabilities of joint exceedances under a model's max-stable law.

With x_j = -log(level_j), no variable of a set exceeds with probability exp(-stdf(x)). Inclusion and
exclusion gives every other event from that, but its terms double with each variable and cancel
when the event is very rare. Importance sampling, which only adds and multiplies, then takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Self

import numpy as np

from mixdirpy.checks import Floats, Seed, check_choice, check_integer, check_number, check_seed
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.messages import keyword
from mixdirpy.models.exceedances import (
    Clause,
    Levels,
    Variables,
    exceedances,
    independent_blocks,
    is_listed,
)
from mixdirpy.models.forcing import Forced
from mixdirpy.models.shocks import Mixture
from mixdirpy.parallel.threads import progress

DRAWS = 100_000
MAX_DRAWS = 100_000_000
# Inclusion and exclusion takes this many clauses. Where its terms are normal integrals, it takes
# this many variables of one column, since wider integrals are slow and have only four digits.
EXACT_CLAUSES, EXACT_INTEGRAL = 12, 4
# A simulated answer with a larger relative standard error than this gets a warning.
NOISY = 0.1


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


# The probability of an event, from at most so many draws.
Evaluator = Callable[[list[Clause], int, np.random.Generator], Estimate]


def product(factors: Iterable[Estimate]) -> Estimate:
    """The product of independent estimates."""
    value, error = 1.0, 0.0
    for factor in factors:
        value, error = value * factor, math.hypot(error * factor, value * factor.standard_error)
    return Estimate(value, error)


def probability(
    evaluator: Evaluator,
    labels: Sequence[Hashable],
    variables: Variables,
    level: Levels,
    how: str,
    given: Variables,
    given_level: Levels | None,
    draws: int,
    seed: Seed,
) -> Estimate:
    """See `MixtureModel.probability`."""
    asked = exceedances(variables, level, labels)
    each = check_choice("how", how, ("all", "any")) == "all"
    event = [(member,) for member in asked] if each else [asked]
    condition = _condition(labels, given, given_level, level)
    draws = check_integer("draws", draws, 100, MAX_DRAWS)
    rng = np.random.default_rng(check_seed(seed))

    found = evaluator(condition + event, draws, rng)
    if condition:
        base = evaluator(condition, draws, rng)
        if base == 0:
            raise InputError(
                f"the {len(condition)} variables of given all exceed with a probability too small"
                " to compute; give fewer, or a lower level"
            )
        ratio = found / base
        error = math.hypot(found.standard_error, ratio * base.standard_error) / base
        found = Estimate(min(ratio, 1.0), error)
    if found == 0:
        warn(f"the probability is too small to find with {draws:,} draws", ConvergenceWarning)
    elif found.standard_error > NOISY * found:
        warn(
            f"the simulated probability is {found!r}; raise "
            + keyword("draws")
            + f" above {draws:,} to narrow it",
            ConvergenceWarning,
        )
    return found


def return_period(chance: Estimate, per_year: float | None) -> Estimate:
    """The mean wait for an event of this probability."""
    unit = 1.0 if per_year is None else check_number("per_year", per_year, 0, np.inf, "()")
    if chance == 0:
        return Estimate(math.inf)
    period = 1 / chance / unit
    return Estimate(period, period * (chance.standard_error / chance))


def _condition(
    labels: Sequence[Hashable], given: Variables, given_level: Levels | None, level: Levels
) -> list[Clause]:
    if given is None or (isinstance(given, list | tuple | set) and not given):
        if given_level is not None:
            raise InputError("given_level needs variables in given, but given is empty")
        return []
    if given_level is None and is_listed(level):
        raise InputError("level lists one value for each of variables, so given needs given_level")
    names = ("given", "level" if given_level is None else "given_level")
    members = exceedances(given, level if given_level is None else given_level, labels, names)
    return [(member,) for member in members]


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
    points, signs = np.zeros((1, model.d)), np.ones(1)
    for row in rates:
        points, signs = np.vstack([points, np.maximum(points, row)]), np.append(signs, -signs)
    # The signs sum to zero, so expm1 may stand for exp. It keeps the digits of a small stdf.
    terms = signs[1:] * np.expm1(-model.stdf(points[1:]))
    total, rounding = math.fsum(terms), 1e-10 if model.pairwise and widest > 2 else 1e-14
    return None if rounding * np.abs(terms).sum() > 1e-6 * total else Estimate(min(total, 1.0))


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
    top, draws = weights.max(), len(weights)
    if top == 0:
        return Estimate(0.0)
    weights = weights / top  # the square of a tiny weight would underflow
    return Estimate(min(1.0, top * weights.mean()), top * weights.std(ddof=1) / math.sqrt(draws))
