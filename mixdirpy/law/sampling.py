"""Rows of a law with a logistic limit, as a function of independent noise.

A row is computed as rates, -log(level), so that a level next to 1 keeps its digits.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mixdirpy.checks import Floats, Integers
from mixdirpy.law.bodies import SCALE_BOUND, GaussianBody
from mixdirpy.law.pairs import depth
from mixdirpy.law.parts import Parts
from mixdirpy.law.tables import interpolate, scale_mixture, stable_table
from mixdirpy.parallel.threads import thread_map


@dataclass
class Noise:
    """All that is random in n rows. Each array has n columns.

    Attributes
    ----------
    columns : ndarray
        For each lasting column, the normal score of its stable variable S.
    entries : ndarray
        For each of `Parts.entries`, an exponential E. The entry gives the rate (E / S)^alpha / a.
    common : ndarray
        For each body, the normal score of its W or S.
    factors : list of ndarray
        For each body, its normal factors.
    own : ndarray
        For each variable, a normal score that raises its own part.
    """

    columns: Floats
    entries: Floats
    common: Floats
    factors: list[Floats]
    own: Floats


def draw_noise(parts: Parts, n: int, rng: np.random.Generator) -> Noise:
    ranks = [b.loadings.shape[1] if isinstance(b, GaussianBody) else 0 for b in parts.bodies]
    return Noise(
        rng.standard_normal((len(parts.alpha), n)),
        rng.standard_exponential((len(parts.entries[0]), n)),
        rng.standard_normal((len(ranks), n)),
        [rng.standard_normal((p, n)) for p in ranks],
        rng.standard_normal((parts.d, n)),
    )


def own_deviations(body: GaussianBody) -> Floats:
    return np.sqrt(1 - (body.loadings**2).sum(axis=1))


def scale(body: GaussianBody, scores: Floats) -> Floats:
    """W at its normal scores."""
    return np.exp(body.spread * np.clip(scores, -SCALE_BOUND, SCALE_BOUND))


def rates_of(parts: Parts, noise: Noise) -> tuple[Floats, Integers]:
    """The rows' rates, and the column of the limit that set each or -1, both of shape (n, d)."""
    logs = np.empty_like(noise.own)
    alone = parts.home[0] < 0
    logs[alone] = np.log(-special.log_ndtr(noise.own[alone]))
    for body, common, factors in zip(parts.bodies, noise.common, noise.factors, strict=True):
        own = noise.own[body.variables]
        if isinstance(body, GaussianBody):
            margin = scale_mixture(body.spread, body.skew)
            z = body.loadings @ factors + own_deviations(body)[:, None] * own
            w = np.arcsinh(scale(body, common) * (z + body.skew) / margin.unit)
            nodes = np.linspace(margin.low, margin.high, len(margin.log_rates))
            logs[body.variables] = np.interp(w, nodes, margin.log_rates)
        else:
            power = body.alpha * np.log(-special.log_ndtr(-own))
            power -= interpolate(stable_table(body.alpha), common)
            logs[body.variables] = np.log(depth(np.exp(power)) + 1e-300)
    with np.errstate(divide="ignore"):
        logs -= np.log(parts.own)[:, None]
    source = np.full(logs.shape, -1)
    sizes = [
        interpolate(stable_table(a), u) for a, u in zip(parts.alpha, noise.columns, strict=True)
    ]
    for j, s, e in zip(*parts.entries, noise.entries, strict=True):
        value = parts.alpha[s] * np.log(e + 1e-300) - sizes[s] - np.log(parts.A[j, s])
        source[j, value < logs[j]] = parts.columns[s]
        logs[j] = np.minimum(logs[j], value)
    return np.exp(logs.T), source.T


def uniform(rates: Floats) -> Floats:
    """The levels of these rates, strictly between 0 and 1."""
    return np.clip(np.exp(-rates), 1e-300, 1 - 2.0**-53)


def batch_rows(d: int) -> int:
    """Rows whose noise stays in the cache."""
    return max(256, 2**16 // d // 8 * 8)


def sample(parts: Parts, n: int, seed: int, n_jobs: int) -> Floats:
    """See `Law.sample`. Each batch has its own stream of random numbers."""
    rows, step = np.empty((n, parts.d)), batch_rows(parts.d)

    def fill(first: int) -> None:
        rng = np.random.Generator(np.random.SFC64([first, seed]))
        noise = draw_noise(parts, min(step, n - first), rng)
        rows[first : first + step] = uniform(rates_of(parts, noise)[0])

    thread_map(fill, range(0, n, step), n_jobs if n > 4 * step else 1, "rows")
    return rows
