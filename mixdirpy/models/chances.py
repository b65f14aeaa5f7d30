"""Probabilities of joint exceedances under a model's max-stable law.

With x_j = -log(level_j), no variable of a set exceeds with probability exp(-stdf(x)). Inclusion and
exclusion gives every other event from that, but its terms double with each variable and cancel
when the event is very rare. Importance sampling, which only adds and multiplies, then takes over.
"""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.models.exceedances import Clause, Event, independent_blocks
from mixdirpy.models.forcing import ForcedOutcomes
from mixdirpy.models.shocks import Mixture
from mixdirpy.parallel.threads import progress

# A simulation makes at most this many draws by default, and a user may ask for the second number.
DRAWS = 100_000
MAX_DRAWS = 100_000_000
# Inclusion and exclusion takes up to this many clauses, which make 4,095 terms.
EXACT_CLAUSES = 12
# Where its terms are normal integrals, it takes up to this many variables of one column, since
# wider integrals are slow and have only four digits.
MAX_INTEGRAL_VARIABLES = 4
# A simulated answer with a larger relative standard error than this gets a warning.
NOISY = 0.1


class Estimate(float):
    """A number that knows its Monte Carlo error. It is a float in every other way.

    Attributes
    ----------
    standard_error : float
        It is 0 if the number comes from a formula. It does not cover the uncertainty of a fit.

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
    """Return the relative standard error at which a simulation stops.

    It is 2.7%, so that a 95% interval reaches about 5% to either side, or less for extra draws.
    """
    return 0.027 * math.sqrt(min(DRAWS / draws, 1))


def product(factors: Iterable[Estimate]) -> Estimate:
    """Multiply independent estimates, with the standard error of the delta method."""
    value = 1.0
    error = 0.0
    for factor in factors:
        error = math.hypot(error * factor, value * factor.standard_error)
        value *= factor
    return Estimate(value, error)


def total(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """Return the probability that is a weighted sum of independent estimates."""
    listed = list(terms)
    value = math.fsum(weight * term for weight, term in listed)
    error = math.hypot(*(weight * term.standard_error for weight, term in listed))
    return Estimate(min(max(value, 0.0), 1.0), error)


def mean_of(weights: Floats) -> Estimate:
    """Return the probability that is the mean of independent importance weights."""
    largest = weights.max()
    if largest == 0:
        return Estimate(0.0)
    relative = weights / largest  # The square of a tiny weight would underflow.
    error = largest * relative.std(ddof=1) / math.sqrt(len(weights))
    return Estimate(min(1.0, largest * relative.mean()), error)


def evaluate(model: Mixture, event: list[Clause], draws: int, rng: np.random.Generator) -> Estimate:
    """Return the probability that all clauses hold, as a product over independent blocks."""
    # Simulation does best when it starts from the rarest clause.
    event = sorted(set(event), key=lambda clause: (sum(1 - m.level for m in clause), clause))
    owners = np.repeat(np.arange(len(event)), [len(clause) for clause in event])
    A = model.coefficients.take_rows([member.position for clause in event for member in clause])
    A = A.take_columns(A.joint_columns)
    touches = np.zeros((len(event), A.shape[1]), bool)
    touches[owners[A.rows], A.columns] = True
    factors = []
    for block in independent_blocks(touches):
        clauses = [event[i] for i in block]
        exact = by_formula(model, clauses)
        factors.append(by_simulation(model, clauses, draws, rng) if exact is None else exact)
    return product(factors)


def by_formula(model: Mixture, event: list[Clause]) -> Estimate | None:
    """Apply inclusion and exclusion to the clauses. None says that it is too long or inaccurate."""
    variables = sorted({member.position for clause in event for member in clause})
    widest = model.coefficients.take_rows(variables).sizes.max()
    if _too_long(model, len(event), widest):
        return None
    rates = np.zeros((len(event), model.d))
    for row, clause in zip(rates, event, strict=True):
        for position, level in clause:
            row[position] = -math.log(level)
    points = np.zeros((1, model.d))
    signs = np.ones(1)
    for row in rates:
        points = np.vstack([points, np.maximum(points, row)])
        signs = np.append(signs, -signs)
    return _signed_sum(model, points[1:], signs[1:], widest)


def at_least_by_formula(model: Mixture, event: Event) -> Estimate | None:
    """Return the probability that m of s variables exceed, with all of `above`, or else None.

    It is the sum over k >= m of (-1)^(k - m) C(k - 1, m - 1) S_k, where S_k adds up the
    probabilities that all of a set of k exceed (Jordan's formula). Collecting the terms of each
    stdf gives the coefficient (-1)^(t - s + m) C(t - 1, s - m) to the event that t of the s
    variables stay below.
    """
    s = len(event.some)
    members = [*event.some.items(), *event.above.items()]
    widest = model.coefficients.take_rows(event.variables).sizes.max()
    if _too_long(model, len(members), widest):
        return None
    subsets = (np.arange(1, 2 ** len(members))[:, None] >> np.arange(len(members))) & 1
    points = np.zeros((len(subsets), model.d))
    for (j, level), in_subset in zip(members, subsets.T, strict=True):
        points[:, j] = np.maximum(points[:, j], -math.log(level) * in_subset)
    spare = s - event.least
    coefficients = [1] + [(-1) ** abs(t - spare) * math.comb(t - 1, spare) for t in range(1, s + 1)]
    signs = np.array(coefficients)[subsets[:, :s].sum(axis=1)] * (-1) ** subsets[:, s:].sum(axis=1)
    return _signed_sum(model, points, signs, widest)


def _too_long(model: Mixture, clauses: int, widest: int) -> bool:
    """Tell whether a formula is too slow. `widest` is the most of its variables in one column."""
    return clauses > EXACT_CLAUSES or (model.pairwise and widest > MAX_INTEGRAL_VARIABLES)


def _signed_sum(model: Mixture, points: Floats, signs: Floats, widest: int) -> Estimate | None:
    """Return 1 + sum_i sign_i exp(-l(x_i)), or None if rounding leaves it under six digits."""
    # With that 1, the signs sum to zero, so expm1 may stand for exp. It keeps a small l's digits.
    terms = signs * np.expm1(-model.stdf(points))
    value = math.fsum(terms)
    rounding = 1e-10 if model.pairwise and widest > 2 else 1e-14
    return None if rounding * np.abs(terms).sum() > 1e-6 * value else Estimate(min(value, 1.0))


def by_simulation(
    model: Mixture, event: list[Clause], draws: int, rng: np.random.Generator
) -> Estimate:
    """Estimate the probability by sequential importance sampling, in batches of draws."""
    step = max(1000, 2**20 // model.d)
    sizes = [min(step, draws - first) for first in range(0, draws, step)]
    weights = [
        ForcedOutcomes(model, event, n, rng).weights_by_ancestor() for n in progress(sizes, "draws")
    ]
    return mean_of(np.concatenate(weights))
