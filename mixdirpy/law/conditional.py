"""Rows of a law, given that variables are above or below their quantiles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mixdirpy.checks import Floats, Integers, check_integer, check_number, shown
from mixdirpy.errors import InputError
from mixdirpy.law.parts import Box, Parts
from mixdirpy.law.sampling import draw_noise, rates_of, uniform
from mixdirpy.models.events import Clause
from mixdirpy.models.forcing import add_ordinary_shocks
from mixdirpy.models.risk import Estimate


@dataclass(frozen=True, eq=False)
class Draws:
    """Rows of a law, given a condition.

    Attributes
    ----------
    rows : ndarray of shape (n, d)
        Quantile levels, which are uniform where there is no condition.
    weights : ndarray of shape (n,), or None
        They sum to 1. None if they are equal.
    probability : Estimate
        That of the condition.
    source : ndarray of shape (n, d)
        The column of `limit.A` that set each value, or -1 for the variable's own part: its body,
        or a column that holds it alone.
    """

    rows: Floats
    weights: Floats | None
    probability: Estimate
    source: Integers


def check_box(above: Mapping[int, float] | None, below: Mapping[int, float] | None, d: int) -> Box:
    bounds = np.array([np.full(d, np.inf), np.zeros(d)])
    for name, levels, rates in zip(("above", "below"), (above, below), bounds, strict=True):
        if not isinstance(levels, Mapping | None):
            raise InputError(f"{name} must be a dict of levels by position, got {shown(levels)}")
        for key, level in (levels or {}).items():
            j = check_integer(f"a position in {name}", key, 0, d - 1)
            rates[j] = -np.log(check_number(f"{name}[{j}]", level, 0, 1, "()"))
    for j in np.flatnonzero(bounds[0] <= bounds[1]):
        low, high = np.exp(-bounds[:, j])
        raise InputError(f"variable {j} cannot be above the level {low:g} and below {high:g}")
    variables = np.flatnonzero((bounds[0] < np.inf) | (bounds[1] > 0))
    return Box(variables, bounds[0, variables], bounds[1, variables])


def _rejection(parts, n, rng, keep):  # type: ignore[no-untyped-def]
    found, count, tried, size = [], 0, 0, max(1000, 2**19 // parts.d)
    while count < n:
        if tried * parts.d > 1e9:
            raise InputError(f"the condition is too rare: {count} of {tried:,} rows met it")
        if parts.logistic:
            rates, source = rates_of(parts, draw_noise(parts, size, rng))
        else:
            top, source = np.full((size, parts.d), -np.inf), np.zeros((size, parts.d), np.int64)
            add_ordinary_shocks(parts.limit, top, source, -top, rng)
            rates, source = np.exp(-top), np.where(np.isin(source, parts.columns), source, -1)
        kept = keep(rates)
        found.append((rates[kept], source[kept]))
        count, tried = count + kept.sum(), tried + size
    rates, source = (np.concatenate(part)[:n] for part in zip(*found, strict=True))
    p = count / tried
    return rates, source, Estimate(p, np.sqrt(p * (1 - p) / tried))


def given_any(
    parts: Parts, clause: Clause, n: int, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """The rates and sources of n rows in which the clause holds."""
    variables, bars = [m.position for m in clause], -np.log([m.level for m in clause])
    return _rejection(parts, n, rng, lambda x: (x[:, variables] < bars).any(axis=1))[:2]


def draw(parts: Parts, box: Box, n: int, rng: np.random.Generator) -> Draws:
    """See `Law.draw`."""

    def keep(x: Floats) -> object:
        return ((x[:, box.variables] < box.above) & (x[:, box.variables] > box.below)).all(axis=1)

    rates, source, chance = _rejection(parts, n, rng, keep)
    return Draws(uniform(rates), None, chance, source)
