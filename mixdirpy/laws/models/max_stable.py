"""Probabilities and conditional rows of a max-stable model of any family.

With x_j = -log(level_j), no variable of a set exceeds with probability exp(-stdf(x)). Inclusion and
exclusion gives every other event from that, but its terms double with each variable and cancel
when the event is very rare. Importance sampling, which only adds and multiplies, then takes over.

A clause holds if one of its variables exceeds its level; see `Event.clauses`.
"""

import math

import numpy as np
from scipy.special import comb

from mixdirpy._utils.checks import Floats
from mixdirpy.laws import estimates
from mixdirpy.laws.estimates import Estimate, cached_rows, mean_of, product
from mixdirpy.laws.events import ByPosition, Event, independent_blocks, levels_of, rates_of
from mixdirpy.laws.models.shocks import ForcedOutcomes, Mixture
from mixdirpy.parallel.threads import progress

# Inclusion and exclusion takes up to this many clauses, which make 4,095 terms.
MAX_EXACT_CLAUSES = 12
# Where its terms are normal integrals, it takes up to this many variables of one column, since
# wider integrals are slow and have only four digits.
MAX_INTEGRAL_VARIABLES = 4


def box_probability(model: Mixture, box: Event, draws: int, rng: np.random.Generator) -> Estimate:
    """Return P(none of `below` exceeds) P(all of `above` exceed | none of `below` does)."""
    if not box.below:
        return _all_hold(model, box.clauses, draws, rng)
    none_exceeds = Estimate(math.exp(-model.stdf(_point(model, box.below))))
    if not box.above:
        return none_exceeds
    outcomes = _forced_into(model, box, min(draws, cached_rows(model.d, 2)), rng)
    return product([none_exceeds, mean_of(outcomes.weights_by_ancestor())])


def some_exceed(
    model: Mixture, event: Event, draws: int, rng: np.random.Generator
) -> Estimate | None:
    """Return the probability of an event that is no box, or None if it is left to counting.py."""
    if event.below:
        return None
    if event.least == 1:
        return _all_hold(model, event.clauses, draws, rng)
    return by_formula(model, event.clauses, event.least)


def _all_hold(
    model: Mixture, clauses: list[ByPosition], draws: int, rng: np.random.Generator
) -> Estimate:
    """Return the probability that all clauses hold, as a product over independent blocks."""
    # Simulation does best when it starts from the rarest clause.
    clauses = sorted(clauses, key=_expected_count)
    owners = np.repeat(np.arange(len(clauses)), [len(clause) for clause in clauses])
    A = model.coefficients.take_rows([j for clause in clauses for j in clause])
    A = A.take_columns(A.joint_columns)
    touches = np.zeros((len(clauses), A.shape[1]), bool)
    touches[owners[A.rows], A.columns] = True
    factors = []
    for indices in independent_blocks(touches):
        block = [clauses[i] for i in indices]
        exact = by_formula(model, block)
        factors.append(by_simulation(model, block, draws, rng) if exact is None else exact)
    return product(factors)


def _expected_count(clause: ByPosition) -> tuple[float, list[tuple[int, float]]]:
    """Return how many of a clause's variables exceed on average, and its items to settle ties."""
    return sum(1 - level for level in clause.values()), list(clause.items())


def by_formula(model: Mixture, clauses: list[ByPosition], least: int = 1) -> Estimate | None:
    """Return the probability that all clauses hold, the last with `least` of its variables.

    The indicator that m of s variables exceed is 1, plus (-1)^(t - s + m) C(t - 1, s - m) for each
    set of t of them that all stay below (Jordan's formula). For m = 1, only the whole set counts.
    Multiplying out the indicators gives a sum of terms c exp(-stdf(x)).

    None says that the sum is too long, or that rounding leaves it under six digits.
    """
    *others, last = clauses
    length = len(others) + (len(last) if least > 1 else 1)
    widest = model.coefficients.take_rows(sorted(set().union(*clauses))).sizes.max()
    if length > MAX_EXACT_CLAUSES or (model.pairwise and widest > MAX_INTEGRAL_VARIABLES):
        return None
    points = np.array([np.zeros(model.d), _point(model, last)])
    coefficients = np.array([1.0, -1.0])
    if least > 1:
        subsets = (np.arange(2 ** len(last))[:, None] >> np.arange(len(last))) & 1
        points = np.zeros((len(subsets), model.d))
        points[:, list(last)] = subsets * rates_of(last)
        sizes = subsets.sum(axis=1)
        spare = len(last) - least
        coefficients = (-1.0) ** (sizes - spare) * comb(sizes - 1, spare).round()
        coefficients[0] = 1
    for clause in others:
        points = np.vstack([points, np.maximum(points, _point(model, clause))])
        coefficients = np.append(coefficients, -coefficients)
    # The coefficients sum to zero, so expm1 may stand for exp. It keeps a small stdf's digits.
    terms = coefficients[1:] * np.expm1(-model.stdf(points[1:]))
    value = math.fsum(terms)
    # This is the relative error of a term: that of a normal integral, or else of rounding.
    rounding = 1e-10 if model.pairwise and widest > 2 else 1e-14
    return None if rounding * np.abs(terms).sum() > 1e-6 * value else Estimate(min(value, 1.0))


def _point(model: Mixture, levels: ByPosition) -> Floats:
    """Return the point x at which exp(-stdf(x)) is the probability that none of these exceeds."""
    point = np.zeros(model.d)
    point[list(levels)] = rates_of(levels)
    return point


def by_simulation(
    model: Mixture, clauses: list[ByPosition], draws: int, rng: np.random.Generator
) -> Estimate:
    """Estimate the probability that all clauses hold, by sequential importance sampling."""
    step = max(1000, 4 * estimates.CACHED_VALUES // model.d)
    weights = [
        ForcedOutcomes(model, clauses, {}, min(step, draws - first), rng).weights_by_ancestor()
        for first in progress(range(0, draws, step), "draws")
    ]
    return mean_of(np.concatenate(weights))


def rows_given(model: Mixture, box: Event, n: int, rng: np.random.Generator) -> Floats:
    """Draw n rows with uniform margins within a box, by resampling forced outcomes."""
    size = min(max(4 * n, 1024), cached_rows(model.d, 2)) if box.above else n
    batches = []
    count = 0
    tries = 0
    efficiency = 1.0
    while count < n:
        outcomes = _forced_into(model, box, size, rng)
        tries += size
        effective = estimates.effective_size(outcomes.weights_by_ancestor())
        if not effective:
            if not count and tries > 2 * estimates.DEFAULT_DRAWS:
                raise estimates.too_rare(tries)
            continue
        taken = round(effective)  # Equal weights give each outcome once.
        if np.ptp(outcomes.weights[outcomes.weights > 0]):
            taken = round(effective / estimates.EFFECTIVE_DRAWS_PER_ROW)
            taken = max(taken, size // estimates.MAX_DRAWS_PER_ROW)
        efficiency = min(efficiency, effective / taken)
        chosen = rng.permutation(estimates.resample(outcomes.weights, taken, rng))
        batches.append(outcomes.completed(chosen[: n - count], rng))
        count += taken
    estimates.check_repeats(efficiency, n)
    return levels_of(np.exp(-np.vstack(batches)))


def _forced_into(model: Mixture, box: Event, n: int, rng: np.random.Generator) -> ForcedOutcomes:
    """Return n weighted outcomes within a box."""
    rarest_first = sorted(box.clauses, key=lambda clause: -max(clause.values()))
    return ForcedOutcomes(model, rarest_first, box.below, n, rng)
