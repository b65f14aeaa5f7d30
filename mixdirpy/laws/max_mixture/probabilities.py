"""The probability of an event under a law: which method answers which event."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.max_mixture.anchored import anchored_rows
from mixdirpy.laws.max_mixture.importance import Sampler
from mixdirpy.laws.max_mixture.pairs import both_exceed
from mixdirpy.laws.max_mixture.parts import Conditions, Parts
from mixdirpy.models import chances
from mixdirpy.models.chances import Estimate, by_formula, mean_of, product, target_error, total
from mixdirpy.models.exceedances import Clause, Exceedance


def evaluate(parts: Parts, event: list[Clause], draws: int, rng: np.random.Generator) -> Estimate:
    """The chance that every clause holds. At most one has several members."""
    is_pair = len(event) == 2 == sum(map(len, event))  # its own formula loses no digits
    short = len(event) <= chances.EXACT_CLAUSES and not is_pair
    if not parts.bodies and (short or not parts.logistic):
        return chances.evaluate(parts.limit, event, draws, rng)
    above: dict[int, float] = {}
    choices: Clause = ()
    for clause in event:
        if len(clause) > 1:
            choices = clause
        else:
            j, level = clause[0]
            above[j] = max(level, above.get(j, 0))
    if choices and not any(above.get(j, 0) >= level for j, level in choices):
        if above:
            return _all_and_any(parts, above, choices, draws, rng)
        return any_exceeds(parts, Conditions.of(dict(sorted(choices)), {}), draws, rng)
    return all_hold(parts, Conditions.of(dict(sorted(above.items())), {}), draws, rng)


def all_hold(
    parts: Parts, conditions: Conditions, draws: int, rng: np.random.Generator
) -> Estimate:
    """The chance of all of the conditions: a product over the independent blocks."""
    blocks = [conditions.take(rows) for rows in parts.blocks(conditions.variables)]
    factors = [_exact(parts, block) for block in blocks]
    target = target_error(draws) / math.sqrt(max(sum(factor is None for factor in factors), 1))
    return product(
        Sampler(parts, block).estimate(target, draws, rng) if factor is None else factor
        for block, factor in zip(blocks, factors, strict=True)
    )


def _exact(parts: Parts, conditions: Conditions) -> Estimate | None:
    variables, rates, signs = conditions
    if len(variables) == 1:
        return Estimate(-math.expm1(-rates[0]) if signs[0] > 0 else math.exp(-rates[0]))
    if signs.min() < 0:
        return None
    if len(variables) == 2:
        return Estimate(_pair(parts, variables, rates))
    homes = [number for number in parts.home[0][variables].tolist() if number >= 0]
    if len(set(homes)) == len(homes):
        levels = zip(variables.tolist(), np.exp(-rates).tolist(), strict=True)
        return by_formula(parts.limit, [(Exceedance(*each),) for each in levels])
    chance = None if parts.A[variables].any() else parts.bodies[homes[0]].all_exceed(rates)
    return None if chance is None else Estimate(chance)


def _pair(parts: Parts, variables: Integers, rates: Floats) -> float:
    return float(both_exceed(parts, variables, rates, np.array([0]), np.array([1]))[0])


def _logistic(rates: Floats, alpha: Floats) -> float:
    """The sum of the logistic stdfs of the columns of `rates`."""
    top = rates.max(axis=0) + 1e-300
    return float(top @ ((rates / top) ** (1 / alpha)).sum(axis=0) ** alpha)


def any_exceeds(
    parts: Parts, conditions: Conditions, draws: int, rng: np.random.Generator
) -> Estimate:
    """1 - P(no source takes a variable above). Only a body with three or more is simulated."""
    variables, rates, _ = conditions
    homes = parts.home[0][variables]
    own = parts.own[variables] * rates
    rate = _logistic(parts.A[variables] * rates[:, None], parts.alpha) + own[homes < 0].sum()
    chances = [Estimate(-math.expm1(-rate))]
    for number in np.unique(homes[homes >= 0]):
        chances.append(
            _body_any(parts, variables[homes == number], own[homes == number], draws, rng)
        )
    error = product(Estimate(1 - p, p.standard_error) for p in chances).standard_error
    certain = max(chances) >= 1
    return Estimate(1.0 if certain else -math.expm1(sum(math.log1p(-p) for p in chances)), error)


def _body_any(
    parts: Parts, variables: Integers, rates: Floats, draws: int, rng: np.random.Generator
) -> Estimate:
    m = len(variables)
    expected = -np.expm1(-rates).sum()
    if m == 1:
        return Estimate(expected)
    body = parts.body_alone(variables)
    places = np.arange(m)
    if m == 2:
        return Estimate(expected - _pair(body, places, rates))
    # Given that a variable chosen by its chance exceeds, weigh by expected / the number that do.
    weights: list[Floats] = []
    size = min(draws, max(1024, min(2**19 // m, 4096))) // 8 * 8
    while size * (len(weights) + 1) <= draws:
        rows = anchored_rows(body, places, rates, size, rng)[0]
        weights.append(expected / (rows < rates).sum(axis=1))
        found = mean_of(np.concatenate(weights))
        if found.standard_error < target_error(draws) / 2 * found:
            break
    if found < 0.7:
        return found
    calm = all_hold(body, Conditions(places, rates, -np.ones(m)), draws, rng)
    return Estimate(1 - calm, calm.standard_error)


def _all_and_any(
    parts: Parts, above: dict[int, float], choices: Clause, draws: int, rng: np.random.Generator
) -> Estimate:
    """All of `above` exceed, and one of `choices` does."""

    def chance(up: dict[int, float], down: dict[int, float]) -> Estimate:
        return all_hold(parts, Conditions.of(up, down), draws, rng)

    # A choice that is in `above` too, at a lower level, splits the event at its own level.
    for j, level in choices:
        if j in above:
            rest = tuple(member for member in choices if member.position != j)
            higher = above | {j: level}
            terms = [(1, chance(higher, {}))]
            for sign, given in ((1, above), (-1, higher)) if rest else ():
                event = [(Exceedance(*each),) for each in given.items()]
                terms.append((sign, evaluate(parts, [*event, rest], draws, rng)))
            return total(terms)
    whole = chance(above, {})
    none = chance(above, dict(choices))
    if none < 0.5 * whole:
        return total([(1, whole), (-1, none)])
    # Otherwise that difference would lose its digits, so add up by the first choice that exceeds.
    firsts = (chance(above | {j: level}, dict(choices[:i])) for i, (j, level) in enumerate(choices))
    return total([(1, term) for term in firsts])
