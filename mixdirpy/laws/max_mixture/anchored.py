"""Exact rows of a law, given that at least one of some variables exceeds.

One source is made to take one variable, the anchor, above. A row could come from several such
choices, and keeping it for only one of them leaves the conditional law (Karp and Luby, 1983).
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.max_mixture.normal_draws import BodyNoise, above_bar
from mixdirpy.laws.max_mixture.parts import Parts
from mixdirpy.laws.max_mixture.sampling import Noise, draw_noise, rates_of
from mixdirpy.laws.max_mixture.tabulated import hazard, stable_sizes
from mixdirpy.models.exceedances import Clause

Rows = tuple[Floats, Integers]


def gather(batches: Iterator[Rows], n: int, d: int) -> Rows:
    """The first n rows of endless batches of rates and sources."""
    rates = np.empty((n, d))
    source = np.empty((n, d), np.int64)
    filled = 0
    while filled < n:
        more, origin = (part[: n - filled] for part in next(batches))
        rates[filled : filled + len(more)], source[filled : filled + len(more)] = more, origin
        filled += len(more)
    return rates, source


def batch_size(n: int, d: int) -> int:
    return min(n + n // 4 + 200, max(1024, 2**19 // d)) // 16 * 16 + 8


def given_any(parts: Parts, clause: Clause, n: int, rng: np.random.Generator) -> Rows:
    """The rates and sources of n rows in which the clause holds."""
    variables = np.array([m.position for m in clause])
    rates = -np.log([m.level for m in clause])
    size = batch_size(n * min(len(clause), 4), parts.d)

    def batches() -> Iterator[Rows]:
        while True:
            rows, source, anchors, agrees = anchored_rows(parts, variables, rates, size, rng)
            kept = agrees & ((rows[:, variables] < rates).argmax(axis=1) == anchors)
            yield rows[kept], source[kept]

    return gather(batches(), n, parts.d)


def anchored_rows(
    parts: Parts, variables: Integers, rates: Floats, n: int, rng: np.random.Generator
) -> tuple[Floats, Integers, Integers, Integers]:
    """n rows, a multiple of 8, each given that one source takes one of `variables` above.

    Returns
    -------
    The rates and the sources; the anchors, as places in `variables`; and whether the chosen source
    is the one that set the anchor's value.
    """
    shares = np.column_stack([parts.own[variables], parts.A[variables]]) * rates[:, None]
    chances = -np.expm1(-shares)
    codes = rng.choice(chances.size, n, p=chances.ravel() / chances.sum())
    anchors, sources = np.divmod(codes, chances.shape[1])
    noise = draw_noise(parts, n, rng)
    limits = shares.ravel()[codes]
    for code in np.unique(sources).tolist():
        rows = np.flatnonzero(sources == code)
        if code:
            _force_column(parts, code - 1, noise, rows, variables[anchors[rows]], limits[rows], rng)
        else:
            _force_own(parts, noise, rows, variables[anchors[rows]], limits[rows], rng)
    found, source = rates_of(parts, noise, n)
    agrees = source[np.arange(n), variables[anchors]] == np.append(-1, parts.columns)[sources]
    # The tables may leave an anchor a hair short of its level.
    place = np.arange(n), variables[anchors]
    found[place] = np.minimum(found[place], rates[anchors] * (1 - 1e-9))
    return found, source, anchors, agrees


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
    homes, places = (row[variables] for row in parts.home)
    alone = homes < 0
    noise.own[variables[alone], rows[alone]] = above_bar(special.ndtri_exp(-limits[alone]), rng)
    for number in np.unique(homes[~alone]).tolist():
        held = homes == number
        at = rows[held]
        entries = variables[held], at
        factors = noise.factors[number]
        free = BodyNoise(noise.own[entries], noise.common[number, at], factors[:, at])
        forced = parts.bodies[number].forced(places[held], limits[held], free, rng)
        noise.own[entries], noise.common[number, at], factors[:, at] = forced
