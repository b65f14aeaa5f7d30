"""Rows of a law with a logistic limit, as a function of independent noise.

A row is computed as rates, -log(level), so that a level next to 1 keeps its digits.
"""

from dataclasses import dataclass

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.max_mixture.gaussian_body import GaussianBody
from mixdirpy.laws.max_mixture.parts import Parts
from mixdirpy.laws.max_mixture.tabulated import stable_sizes


@dataclass
class Noise:
    """All that is random in n rows. Each array has n columns, and n is a multiple of 8.

    Attributes
    ----------
    sizes : ndarray
        For each lasting column, alpha log S of its stable variable.
    entries : ndarray
        For each of `Parts.entries`, an exponential E. The entry gives the rate (E / S)^alpha / a.
    common : ndarray
        For each body, the normal score of its W or S.
    factors : list of ndarray
        For each body, its normal factors.
    own : ndarray
        For each variable, a normal score that raises its own part.
    """

    sizes: Floats
    entries: Floats
    common: Floats
    factors: list[Floats]
    own: Floats


def draw_noise(parts: Parts, n: int, rng: np.random.Generator) -> Noise:
    """Draw the noise of at least n rows."""
    n += -n % 8
    sizes = rng.standard_normal((len(parts.alpha), n))
    for row, alpha in zip(sizes, parts.alpha.tolist(), strict=True):
        row[:] = stable_sizes(alpha, row)
    ranks = [body.factors for body in parts.bodies]
    return Noise(
        sizes,
        rng.standard_exponential((len(parts.entries[0]), n)),
        rng.standard_normal((len(ranks), n)),
        [rng.standard_normal((p, n)) for p in ranks],
        rng.standard_normal((parts.d, n)),
    )


def _fill(parts: Parts, noise: Noise, out: Floats, source: Integers | None) -> None:
    """Turn noise, which is used up, into rates and their sources, or into levels alone."""
    logs = noise.own
    latents = list(zip(parts.bodies, noise.common, noise.factors, strict=True))
    alone = np.flatnonzero(parts.body_of < 0)
    if alone.size:
        latents.append((GaussianBody(alone, np.empty((len(alone), 0))), logs[0] * 0, logs[:0]))
    for body, common, factors in latents:
        body.to_log_rates(logs, common, factors)
    lasting = parts.A, parts.alpha, parts.columns, noise.sizes, noise.entries
    _kernels.finish_rows(logs, parts.own, *lasting, out, source)


def rates_of(parts: Parts, noise: Noise, n: int) -> tuple[Floats, Integers]:
    """Return the first n rows' rates, and the column of the limit that set each, or -1."""
    rates = np.empty((n, parts.d))
    source = np.empty((n, parts.d), np.int64)
    _fill(parts, noise, rates, source)
    return rates, source


def levels(parts: Parts, n: int, rng: np.random.Generator) -> Floats:
    """Draw n rows with uniform margins."""
    rows = np.empty((n, parts.d))
    _fill(parts, draw_noise(parts, n, rng), rows, None)
    return rows
