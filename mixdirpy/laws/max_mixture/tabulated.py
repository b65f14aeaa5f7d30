"""The laws of one variable behind a max-mixture: a positive stable one, and W (Z + skew).

Neither has a closed form, so both are tabulated against normal scores, and are drawn through them.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, read_only

# The common scale of a Gaussian body is bounded, at this many standard deviations of its log.
SCALE_BOUND = 4.0
# A stable law is tabulated at these normal scores, and is linear between them.
STABLE_SCORES = read_only(np.linspace(-37.0, 14.0, 51 * 256 + 1))
# A second table has it at these log odds of its distribution function.
STABLE_LOG_ODDS = read_only(np.linspace(-120.0, 90.0, 210 * 64 + 1))
# From this index on, a stable variable is the constant 1, and its column ties nothing together.
INDEPENDENT_ALPHA = 1 - 1e-9


def stable_sizes(alpha: float, scores: Floats) -> Floats:
    """Return alpha log S at any normal scores."""
    table = stable_table(alpha)
    step = STABLE_SCORES[1] - STABLE_SCORES[0]
    index = np.clip((scores - STABLE_SCORES[0]) / step, 0, len(table) - 1.000001)
    left = index.astype(np.intp)
    return table[left] + (index - left) * (table[left + 1] - table[left])


@lru_cache(maxsize=256)
def stable_table(alpha: float) -> Floats:
    """Return alpha log S at each of STABLE_SCORES, where E exp(-t S) = exp(-t^alpha).

    By Kanter (1975), T = alpha / (1 - alpha) log S is log A(angle) - log E, with a uniform angle
    and an exponential E, where

        A(u) = (sin(alpha u)^alpha / sin u)^(1 / (1 - alpha)) sin((1 - alpha) u).

    So P(T <= t) is the mean of exp(-A e^-t) over the angle. That is integrated for 200 values of t,
    over v = -log(1 - angle / pi), where the integrand moves, and is then inverted.
    """
    if alpha > INDEPENDENT_ALPHA:
        return read_only(np.zeros(len(STABLE_SCORES)))

    def log_a(v: Floats) -> Floats:
        angle = -np.pi * np.expm1(-v)
        rest = np.pi * np.exp(-v)

        def log_sine(share: float, other: float) -> Floats:
            """Return log sin(share * angle), from the nearer of 0 and pi. `other` is 1 - share."""
            return np.log(np.sin(np.minimum(share * angle, rest + other * angle)))

        power = alpha * log_sine(alpha, 1 - alpha) - log_sine(1, 0)
        return power / (1 - alpha) + log_sine(1 - alpha, alpha)

    # Each value t of T has its own three panels of nodes, cut where log A passes near it.
    v = np.geomspace(1e-4, 160, 1500)
    log_a_values = np.maximum.accumulate(log_a(v))
    t = log_a_values[0] + np.sinh(np.linspace(-2.62, np.arcsinh(105 / (1 - alpha)), 200))
    ends = [t - 25 / alpha, t - 4, t, np.logaddexp(log_a_values[0], t + np.log(40))]
    cuts = np.maximum.accumulate([np.interp(end, log_a_values, v, left=1e-12) for end in ends])
    nodes, weights = _legendre(24)
    widths = np.diff(cuts, axis=0)[..., None]
    points = cuts[:-1, :, None] + widths * nodes
    mass = widths * weights * np.exp(-points)
    ratio = np.exp(log_a(points) - t[:, None])
    before_first_cut = np.where(cuts[0] > 1e-12, -np.expm1(-cuts[0]), 0)
    below = before_first_cut + (mass * np.exp(-ratio)).sum(axis=(0, 2))
    above = np.exp(-cuts[-1]) - (mass * np.expm1(-ratio)).sum(axis=(0, 2))
    scores = _normal_scores(below, above)
    known = np.isfinite(scores)
    heights = _interpolated(STABLE_SCORES, scores[known], np.arcsinh(t[known] - log_a_values[0]))
    return read_only((1 - alpha) * (log_a_values[0] + np.sinh(heights)))


@lru_cache(maxsize=256)
def stable_quantiles(alpha: float, tilt: float) -> Floats:
    """Return alpha log S at STABLE_LOG_ODDS, with S weighted by exp(-S tilt^(1 / alpha))."""
    if not tilt:
        return read_only(stable_sizes(alpha, _odds_scores()))
    table = stable_table(alpha)
    # Each step of the table has the normal density at its middle score, times the weight there.
    middles = (table[1:] + table[:-1]) / 2
    logs = -((STABLE_SCORES[1:] + STABLE_SCORES[:-1]) ** 2) / 8 - hazard(
        middles + np.log(tilt), alpha
    )
    below = np.logaddexp.accumulate(logs)
    above = np.logaddexp.accumulate(logs[::-1])[::-1]
    return read_only(np.interp(STABLE_LOG_ODDS, below[:-1] - above[1:], table[1:-1]))


def hazard(logs: Floats, alpha: float | Floats) -> Floats:
    """Return S x^(1 / alpha), the hazard of a rate below x given S, from alpha log S + log x."""
    return np.exp(np.minimum(np.maximum(logs / alpha, -600), 20))


class ScaleMixture:
    """The law of Y = W (Z + skew), as tables over w = arcsinh(Y / unit).

    Attributes
    ----------
    scales, weights : ndarray
        A quadrature rule for W, with its two atoms where it is clipped.
    log_rates : tuple
        The values of log(-log F(Y)) at equal steps of w, and the first and last w.
    """

    def __init__(self, spread: float, skew: float) -> None:
        self.scales = self.weights = np.ones(1)
        if spread:
            nodes, weights = _legendre(48)
            nodes = SCALE_BOUND * (2 * nodes - 1)
            weights = 2 * SCALE_BOUND * weights * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
            self.scales = np.exp(spread * np.r_[-SCALE_BOUND, nodes, SCALE_BOUND])
            self.weights = np.pad(weights, 1, constant_values=special.ndtr(-SCALE_BOUND))
        self.unit = self.scales[0]
        # The table reaches 13 deviations of Z, and its fine steps come from 600 exact values.
        reach = np.outer(self.scales, [skew - 13, skew + 13]) / self.unit
        low, high = np.arcsinh([reach.min(), reach.max()])
        w = np.linspace(low, high, 600)
        z = self.unit * np.sinh(w)[:, None] / self.scales - skew
        scores = _normal_scores(special.ndtr(z) @ self.weights, special.ndtr(-z) @ self.weights)
        self._steps = np.linspace(low, high, 8192)
        self._scores = _interpolated(self._steps, w, scores)
        self.log_rates = np.log(-special.log_ndtr(self._scores)), low, high

    def threshold(self, rates: Floats) -> Floats:
        """Return the values that Y stays below with the probabilities exp(-rates)."""
        return self.unit * np.sinh(np.interp(special.ndtri_exp(-rates), self._scores, self._steps))


scale_mixture = lru_cache(maxsize=64)(ScaleMixture)


def normal_above(bounds: Floats, rng: np.random.Generator) -> Floats:
    """Draw standard normal variables, given that they are above `bounds`."""
    return -special.ndtri_exp(special.log_ndtr(-bounds) - rng.standard_exponential(bounds.shape))


def scores_given(
    log_probability: Callable[[Floats, Floats], Floats], keys: Floats, rng: np.random.Generator
) -> Floats:
    """Draw a normal score for each key, weighted by exp(log_probability(key, score)).

    The weight is monotone, so a step function bounds the density, and serves for rejection.
    """
    grid, step = np.linspace(-12, 9, 21 * 12 + 1, retstep=True)
    distinct, which = np.unique(keys, return_inverse=True)
    ends = log_probability(distinct[:, None], grid)
    envelope = np.maximum(ends[:, 1:], ends[:, :-1]) - np.minimum(grid[1:] ** 2, grid[:-1] ** 2) / 2
    # The distribution functions of the keys' envelopes are stacked, so that one search serves all.
    total = special.softmax(envelope, axis=1).cumsum(axis=1)
    cumulative = (total / total[:, -1:] + np.arange(len(total))[:, None]).ravel()
    scores = np.empty(len(keys))
    pending = np.arange(len(keys))
    while count := len(pending):
        cells = np.searchsorted(cumulative, which[pending] + rng.uniform(1e-12, 1, count))
        proposed = grid[cells % envelope.shape[1]] + step * rng.random(count)
        scores[pending] = proposed
        gaps = envelope.ravel()[cells] - log_probability(keys[pending], proposed) + proposed**2 / 2
        pending = pending[rng.standard_exponential(count) < gaps]
    return scores


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _normal_scores(below: Floats, above: Floats) -> Floats:
    """Return the normal quantiles of probabilities, from the tail that keeps their digits."""
    return np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))


def _interpolated(points: Floats, nodes: Floats, values: Floats) -> Floats:
    """Evaluate the cubic through the four nodes around each point, in Newton's form.

    SciPy's splines would take longer to import than a fit takes to run.
    """
    differences = [values]
    for order in (1, 2, 3):
        differences.append(np.diff(differences[-1]) / (nodes[order:] - nodes[:-order]))
    first = np.clip(np.searchsorted(nodes, points) - 2, 0, len(nodes) - 4)
    result = differences[3][first]
    for order in (2, 1, 0):
        result = differences[order][first] + (points - nodes[first + order]) * result
    return result


@cache
def _odds_scores() -> Floats:
    """Return the normal scores of STABLE_LOG_ODDS."""
    return _normal_scores(special.expit(STABLE_LOG_ODDS), special.expit(-STABLE_LOG_ODDS))
