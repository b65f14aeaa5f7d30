"""Exact rows of a law, given that at least one of some variables exceeds.

One source is made to take one variable, the anchor, above. A row could come from several such
choices, and keeping it for only one of them leaves the conditional law (Karp and Luby, 1983).
"""

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.max_mixture.normal_draws import BodyNoise, normal_above
from mixdirpy.laws.max_mixture.parts import Conditions, Parts
from mixdirpy.laws.max_mixture.sampling import Noise, draw_noise, rates_of
from mixdirpy.laws.max_mixture.tabulated import hazard, stable_sizes


def batch_size(n: int, d: int) -> int:
    """Return a little over n rows, or as many as stay in the cache. It is an odd multiple of 8."""
    return min(n + n // 4 + 200, max(1024, 2**19 // d)) // 16 * 16 + 8


def rates_given_any(parts: Parts, triggers: Conditions, n: int, rng: np.random.Generator) -> Floats:
    """Draw the rates of n rows in which at least one of the triggers exceeds."""
    size = batch_size(n * min(len(triggers.variables), 4), parts.d)
    rates = np.empty((n, parts.d))
    filled = 0
    while filled < n:
        batch = _anchored_rates(parts, triggers, size, rng)[: n - filled]
        rates[filled : filled + len(batch)] = batch
        filled += len(batch)
    return rates


def _anchored_rates(parts: Parts, triggers: Conditions, n: int, rng: np.random.Generator) -> Floats:
    """Draw n rows, a multiple of 8, each given that one source takes one trigger above.

    A row is returned only if that source set the anchor's value, and no earlier trigger exceeds.
    """
    variables, thresholds, _ = triggers
    # A variable's first source is its own part, and the others are the lasting columns.
    by_source = np.column_stack([parts.own[variables], parts.A[variables]]) * thresholds[:, None]
    probabilities = -np.expm1(-by_source)
    codes = rng.choice(probabilities.size, n, p=probabilities.ravel() / probabilities.sum())
    anchors, sources = np.divmod(codes, probabilities.shape[1])
    noise = draw_noise(parts, n, rng)
    limits = by_source.ravel()[codes]
    for code in np.unique(sources).tolist():
        rows = np.flatnonzero(sources == code)
        if code:
            _force_column(parts, code - 1, noise, rows, variables[anchors[rows]], limits[rows], rng)
        else:
            _force_own(parts, noise, rows, variables[anchors[rows]], limits[rows], rng)
    rates, setters = rates_of(parts, noise, n)
    cells = np.arange(n), variables[anchors]
    # The tables may leave an anchor a hair short of its level.
    rates[cells] = np.minimum(rates[cells], thresholds[anchors] * (1 - 1e-9))
    is_first = (rates[:, variables] < thresholds).argmax(axis=1) == anchors
    return rates[is_first & (setters[cells] == np.append(-1, parts.columns)[sources])]


def _force_column(
    parts: Parts,
    s: int,
    noise: Noise,
    rows: Integers,
    variables: Integers,
    limits: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw x = (E / S)^alpha, which is exponential, below its limit.

    Given x, S is a stable variable tilted by t = x^(1 / alpha), plus Gamma(1 - alpha) / t.
    """
    alpha = float(parts.alpha[s])
    logs = np.log(-np.log1p(np.expm1(-limits) * (1 - rng.random(len(rows)))))
    sizes = noise.sizes[s, rows]
    left = np.arange(len(rows))
    while left.size and alpha < 1 - 1e-9:
        left = left[rng.standard_exponential(len(left)) < hazard(sizes[left] + logs[left], alpha)]
        sizes[left] = stable_sizes(alpha, rng.standard_normal(len(left)))
    jump = np.log(rng.gamma(2 - alpha, size=len(rows)))
    jump -= rng.standard_exponential(len(rows)) / max(1 - alpha, 1e-12)
    log_noise = np.logaddexp((sizes + logs) / alpha, jump)
    noise.sizes[s, rows] = alpha * log_noise - logs
    entries = np.flatnonzero(parts.entries[1] == s)
    entries = entries[np.searchsorted(parts.entries[0][entries], variables)]
    noise.entries[entries, rows] = np.exp(log_noise)


def _force_own(
    parts: Parts,
    noise: Noise,
    rows: Integers,
    variables: Integers,
    limits: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the noise of each row, given that the own part of its variable exceeds."""
    bodies = parts.body_of[variables]
    indices = parts.index_in_body[variables]
    alone = bodies < 0
    noise.own[variables[alone], rows[alone]] = normal_above(special.ndtri_exp(-limits[alone]), rng)
    for number in np.unique(bodies[~alone]).tolist():
        held = bodies == number
        at = rows[held]
        entries = variables[held], at
        factors = noise.factors[number]
        free = BodyNoise(noise.own[entries], noise.common[number, at], factors[:, at])
        forced = parts.bodies[number].forced(indices[held], limits[held], free, rng)
        noise.own[entries], noise.common[number, at], factors[:, at] = forced
