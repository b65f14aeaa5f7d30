"""The laws that importance sampling draws the latent variables from, and how they learn."""

import math

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy.checks import Floats, Integers
from mixdirpy.law.tables import LOG_ODDS, hazard, stable_quantiles

# Degrees of freedom of the t laws, whose tails keep the weights bounded.
FREEDOM = 16.0
# Draws come in multiples of this, for the kernels.
STEP = 32


def effective(weights: Floats) -> float:
    """The number of equal draws that these weighted ones are worth."""
    top = weights.max()
    return 0.0 if top == 0 else float((weights / top).sum() ** 2 / ((weights / top) ** 2).sum())


class TMixture:
    """A mixture of t laws for standard normal variables.

    Its first components are the defence: they keep their place and a share of the draws.
    """

    def __init__(self, starts: list[tuple[Floats, Floats]], shares: list[float]) -> None:
        self.means = np.array([mean for mean, _ in starts])
        self.size, self.fixed = self.means.shape[1], len(starts)
        self.roots = self._roots(np.array([covariance for _, covariance in starts]))
        self.shares = np.array(shares) / sum(shares)
        half = self.size / 2
        self._constant = math.lgamma(FREEDOM / 2 + half) - math.lgamma(FREEDOM / 2)
        self._constant -= half * math.log(FREEDOM / 2)

    def _roots(self, covariances: Floats) -> Floats:
        return np.linalg.cholesky(covariances + 1e-6 * np.eye(self.size))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats, Integers]:
        """n points, a component at a time.

        Returns
        -------
        The points, of shape (size, n); each component's term of the density over the normal one;
        and each component's number of points.
        """
        counts = np.diff(np.rint(np.cumsum(self.shares) * n).astype(np.int64), prepend=0)
        noise = rng.standard_normal((self.size, n))
        noise *= np.sqrt(FREEDOM / rng.chisquare(FREEDOM, n))
        points, first = np.empty_like(noise), 0
        for mean, root, count in zip(self.means, self.roots, counts.tolist(), strict=True):
            part = slice(first, first + count)
            np.add(root @ noise[:, part], mean[:, None], out=points[:, part])
            first += count
        offsets = self._constant + np.log(counts / n + 1e-200)
        ratios = _kernels.density_ratios(points, self.means, self.roots, offsets, FREEDOM)
        return points, ratios, counts

    def reweigh(self, ratios: Floats, weights: Floats) -> None:
        """Share the draws out by the mass and the variance that each component answers for."""
        relative = weights / ratios.sum(axis=0)
        mass, variance = ratios @ relative, ratios @ (relative * weights)
        floor = np.where(np.arange(len(mass)) < self.fixed, 0.12 / self.fixed, 0.01)
        shares = np.maximum((mass / mass.sum() + variance / variance.sum()) / 2, floor)
        self.shares = shares / shares.sum()

    def refit(self, points: Floats, ratios: Floats, weights: Floats) -> None:
        """A step of EM (Cappé et al., 2008), and a new component at the heaviest draw.

        Uneven weights are flattened, which takes a component only part of the way.
        """
        self.reweigh(ratios, weights)
        blame = ratios / ratios.sum(axis=0)
        fitted = [self._fit(k, points, blame[k] * weights) for k in range(len(blame))]
        first = len(fitted) == self.fixed
        moved = slice(0 if first else self.fixed, None)
        means, covariances = [m for m, _ in fitted[moved]], [c for _, c in fitted[moved]]
        shares = np.r_[self.shares[: self.fixed] * (0.15 if first else 1), self.shares[moved]]
        heaviest = weights.argmax()
        if weights[heaviest] > 0.02 * weights.sum():
            means.append(points[:, heaviest])
            covariances.append(fitted[blame[:, heaviest].argmax()][1])
            shares = np.append(shares, 0.1)
        self.means = np.vstack([self.means[: self.fixed], means])
        self.roots = np.vstack([self.roots[: self.fixed], self._roots(np.array(covariances))])
        self.shares = shares / shares.sum()

    def _fit(self, k: int, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        mean, covariance = self.means[k], self.roots[k] @ self.roots[k].T
        if not weights.any():
            return mean, covariance
        weights = weights / weights.max()
        for _ in range(8):
            worth = effective(weights)
            if worth > 20 + 3 * self.size:
                break
            weights = weights**0.7
        weights = weights / weights.sum()
        centre = points @ weights
        gaps = points - centre[:, None]
        trust = worth / (worth + 2 * self.size)
        covariance = trust * (gaps * weights) @ gaps.T + (1 - trust) * covariance
        return mean + worth / (worth + 3) * (centre - mean), covariance


class ColumnProposal:
    """Draws one lasting column's size, alpha log S, given all that was drawn before it.

    The sizes are cut into bins. A bin's chance is its mass, times the chance that the column's
    variables then end above their levels. For those that later columns hold too, that is a guess,
    and `refit` learns a correction.

    Parameters
    ----------
    variables : ndarray of shape (m,)
        Those of the event that the column may take above, as places in the event.
    logs : ndarray of shape (m,)
        log(entry * rate) of each.
    later : ndarray of shape (m,)
        See md_cover in kernels.h.
    tilt : float
        The column keeps the variables that must stay below there with the chance exp(-tilt).
    caution : float
        The share of the draws that ignore the guess.
    """

    def __init__(
        self,
        alpha: float,
        variables: Integers,
        logs: Floats,
        later: Floats,
        tilt: float,
        caution: float,
    ) -> None:
        self.alpha, self.variables, self.logs, self.later = alpha, variables, logs, later
        self.quantiles = stable_quantiles(alpha, tilt)
        self.guessing = caution > 0
        edges = self._edges()
        odds = np.exp(np.interp(edges, self.quantiles, LOG_ODDS))
        above = np.concatenate([[1], 1 / (1 + odds), [0]])
        below = np.concatenate([[0], odds * above[1:-1], [1]])
        mass = np.where(below[1:] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])
        defence = caution / 2 * (mass + 1 / len(mass))
        self.bins = np.array([mass, below[:-1], above[1:], mass, defence])
        ends = np.concatenate([[-np.inf], edges, [self.quantiles[-1]]])
        self.hits = -np.expm1(-np.maximum(hazard(logs[:, None] + ends, alpha), 1e-80))

    def _edges(self) -> Floats:
        """Even steps where the column starts to take variables above, and longer ones beneath."""
        alpha, quantiles = self.alpha, self.quantiles
        top = min(2 * alpha - self.logs.min(), quantiles[-1]) if len(self.logs) else quantiles[-1]
        core = -self.logs.max() - alpha if len(self.logs) else top
        step = max(0.8 * alpha, 0.1, (top - core) / 40)
        bottom = quantiles[len(quantiles) * 4 // 7 - 128]  # about the first decile
        edges = [float(top)]
        while edges[-1] > bottom:
            edges.append(edges[-1] - step - 0.4 * (1 - alpha) * max(core - edges[-1], 0))
        return np.array(edges[::-1])

    def draw(
        self, cover: Floats, weights: Floats, rng: np.random.Generator, learning: bool
    ) -> Floats:
        """Draw the sizes, raise `cover` by what they take above, and correct `weights`."""
        n = len(weights)
        chances = np.empty((self.bins.shape[1], n)) if learning and self.guessing else None
        column = self.variables, self.logs, self.later, self.hits, self.bins, self.alpha
        table = self.quantiles, LOG_ODDS[0], LOG_ODDS[-1]
        drawn = _kernels.cover_column(cover, weights, *column, *table, rng.random((2, n)), chances)
        self._last = None if chances is None else (drawn[1].astype(np.intp), chances)
        return drawn[0]

    def refit(self, weights: Floats) -> None:
        """Favour the bins that the last draws found more weight in than they were expected to."""
        if self._last is None:
            return
        chosen, chances = self._last
        weights = weights / weights.sum()
        found, expected = np.bincount(chosen, weights, len(chances)), chances @ weights
        doubt = 2 * (weights @ weights) + 1e-3
        self.bins[3] *= (found + doubt) / (expected + doubt)


def column_proposals(
    shocks: Floats, alphas: Floats, tilts: Floats
) -> list[tuple[int, ColumnProposal]]:
    """The proposal of each column, widest first. `shocks` holds each entry times its rate."""
    member: NDArray[np.bool_] = shocks > 0
    order = np.argsort(-member.sum(axis=0), kind="stable").tolist()
    following, plans = np.full(len(shocks), -1), []
    for place, s in reversed(list(enumerate(order))):
        held = np.flatnonzero(member[:, s])
        held = held[np.argsort(following[held], kind="stable")]
        groups, later, first = following[held].tolist(), np.full(len(held), -1.0), 0
        for last, group in enumerate(groups):
            if last + 1 == len(groups) or groups[last + 1] != group:
                rest = shocks[held[first : last + 1]][:, order[place + 1 :]] if group >= 0 else None
                later[last] = 0 if rest is None else -math.expm1(-0.7 * rest.min(axis=0).sum())
                first = last + 1
        following[held] = s
        plans.append((s, held, later, max(groups, default=-1) >= 0))
    caution = max(0.1 / max(sum(plan[3] for plan in plans), 1), 0.01)
    return [
        (s, ColumnProposal(alphas[s], held, np.log(shocks[held, s]), later, tilts[s], caution * on))
        for s, held, later, on in reversed(plans)
    ]
