"""The laws that importance sampling draws the latent variables from, and how they adapt."""

import math
from itertools import accumulate, groupby, pairwise

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.max_mixture.tabulated import LOG_ODDS, stable_quantiles
from mixdirpy.models.forcing import effective_size

# The t laws have these degrees of freedom. Their heavy tails keep the weights bounded.
PROPOSAL_DF = 16.0
# Draws come in multiples of this, for the kernels.
STEP = 32


class TMixture:
    """A mixture of t laws for standard normal variables.

    Its first components are defensive: they never move, and always get a share of the draws.
    """

    def __init__(self, starts: list[tuple[Floats, Floats]], shares: list[float]) -> None:
        self.means = np.array([mean for mean, _ in starts])
        self.size = self.means.shape[1]
        self.fixed = len(starts)
        self.roots = self._roots(np.array([covariance for _, covariance in starts]))
        self.shares = np.array(shares) / sum(shares)
        half = self.size / 2
        self._constant = math.lgamma(PROPOSAL_DF / 2 + half) - math.lgamma(PROPOSAL_DF / 2)
        self._constant -= half * math.log(PROPOSAL_DF / 2)

    def _roots(self, covariances: Floats) -> Floats:
        return np.asarray(np.linalg.cholesky(covariances + 1e-6 * np.eye(self.size)), float)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats, Integers]:
        """Draw n points, a component at a time.

        Returns
        -------
        The points, of shape (size, n); each component's term of the density over the normal one;
        and each component's number of points.
        """
        ends = [0, *(round(n * share) for share in accumulate(self.shares.tolist()))]
        noise = rng.standard_normal((self.size, n))
        noise *= np.sqrt(PROPOSAL_DF / rng.chisquare(PROPOSAL_DF, n))
        points = np.empty_like(noise)
        counts = np.array([b - a for a, b in pairwise(ends)])
        for k, (a, b) in enumerate(pairwise(ends)):
            np.add(self.roots[k] @ noise[:, a:b], self.means[k, :, None], out=points[:, a:b])
        offsets = np.log(counts + 1e-200) + (self._constant - math.log(n))
        ratios = _kernels.density_ratios(points, self.means, self.roots, offsets, PROPOSAL_DF)
        return points, ratios, counts

    def reweigh(self, ratios: Floats, weights: Floats) -> None:
        """Share the draws out by the mass and the variance that each component answers for."""
        relative = weights / ratios.sum(axis=0)
        mass = ratios @ relative
        variance = ratios @ (relative * weights)
        floor = np.where(np.arange(len(mass)) < self.fixed, 0.12 / self.fixed, 0.01)
        shares = np.maximum((mass / mass.sum() + variance / variance.sum()) / 2, floor)
        self.shares = shares / shares.sum()

    def refit(self, points: Floats, ratios: Floats, weights: Floats) -> None:
        """Take a step of EM (Cappé et al., 2008), and add a component at the heaviest draw.

        Uneven weights are flattened, which takes a component only part of the way.
        """
        self.reweigh(ratios, weights)
        responsibilities = ratios / ratios.sum(axis=0)
        fitted = [
            self._fit(k, points, responsibilities[k] * weights)
            for k in range(len(responsibilities))
        ]
        first = len(fitted) == self.fixed
        moved = slice(0 if first else self.fixed, None)
        means = [m for m, _ in fitted[moved]]
        covariances = [c for _, c in fitted[moved]]
        shares = np.r_[self.shares[: self.fixed] * (0.15 if first else 1), self.shares[moved]]
        heaviest = weights.argmax()
        if weights[heaviest] > 0.02 * weights.sum():
            means.append(points[:, heaviest])
            covariances.append(fitted[responsibilities[:, heaviest].argmax()][1])
            shares = np.append(shares, 0.1)
        self.means = np.vstack([self.means[: self.fixed], means])
        self.roots = np.vstack([self.roots[: self.fixed], self._roots(np.array(covariances))])
        self.shares = shares / shares.sum()

    def _fit(self, k: int, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Move a component towards the weighted moments, as far as the effective size allows."""
        mean = self.means[k]
        covariance = self.roots[k] @ self.roots[k].T
        if not weights.any():
            return mean, covariance
        weights = weights / weights.max()
        # Weights are flattened until they are worth enough draws for a covariance.
        for _ in range(8):
            independent = effective_size(weights)
            if independent > 20 + 3 * self.size:
                break
            weights = weights**0.7
        weights = weights / weights.sum()
        centre = points @ weights
        gaps = points - centre[:, None]
        trust = independent / (independent + 2 * self.size)
        covariance = trust * (gaps * weights) @ gaps.T + (1 - trust) * covariance
        return mean + independent / (independent + 3) * (centre - mean), covariance


class ColumnProposal:
    """The proposal for one lasting column's size, alpha log S, given all that was drawn before it.

    The sizes are cut into bins. A bin is drawn by its mass, times the probability that the
    column's variables then end above their levels. For those that later columns hold too, that is
    a guess, and `refit` learns a correction.

    Parameters
    ----------
    variables : ndarray of shape (m,)
        Those of the event that the column may take above, as indices into the event.
    logs : ndarray of shape (m,)
        log(entry * rate) of each.
    later : ndarray of shape (m,)
        The variables come in groups. The last of each has the guessed probability that later
        columns take its whole group above, and the others have -1.
    tilt : float
        The column keeps the variables that must stay below there with probability exp(-tilt).
    defensive : float
        The share of the draws that ignore the guess.
    """

    def __init__(
        self,
        alpha: float,
        variables: Integers,
        logs: Floats,
        later: Floats,
        tilt: float,
        defensive: float,
    ) -> None:
        self.alpha = alpha
        self.variables = variables
        self.logs = logs
        self.later = later
        self.table = stable_quantiles(alpha, tilt), LOG_ODDS[0], LOG_ODDS[-1]
        self.guessing = defensive > 0
        self.bins, self.hits = _kernels.column_bins(logs, alpha, *self.table, defensive)

    def draw(
        self, cover: Floats, weights: Floats, rng: np.random.Generator, adapting: bool
    ) -> Floats:
        """Draw the sizes, raise `cover` by what they take above, and correct `weights`."""
        n = len(weights)
        by_bin = np.empty((self.bins.shape[1], n)) if adapting and self.guessing else None
        column = self.variables, self.logs, self.later, self.hits, self.bins, self.alpha
        uniforms = rng.random((2, n))
        drawn = _kernels.cover_column(cover, weights, *column, *self.table, uniforms, by_bin)
        self._last = None if by_bin is None else (drawn[1].astype(np.intp), by_bin)
        return drawn[0]

    def refit(self, weights: Floats) -> None:
        """Favour the bins that the last draws found more weight in than they were expected to."""
        if self._last is None:
            return
        chosen, by_bin = self._last
        weights = weights / weights.sum()
        observed = np.bincount(chosen, weights, len(by_bin))
        expected = by_bin @ weights
        prior = 2 * (weights @ weights) + 1e-3
        self.bins[3] *= (observed + prior) / (expected + prior)


def column_proposals(
    shocks: Floats, alphas: Floats, tilts: Floats
) -> list[tuple[int, ColumnProposal]]:
    """Return the proposal of each column, widest first. `shocks` has each entry times its rate."""
    rows = shocks.tolist()
    columns = shocks.T.tolist()
    members = [[j for j, shock in enumerate(column) if shock] for column in columns]
    following = [-1] * len(rows)
    plans = []
    done: list[int] = []
    for s in sorted(range(len(members)), key=lambda s: len(members[s])):
        # A column's variables are grouped by the column that is drawn next for them.
        held = sorted(members[s], key=following.__getitem__)
        later = []
        for _, grouped in groupby(held, following.__getitem__):
            group = list(grouped)
            rate = sum(min(columns[t][j] for j in group) for t in done if rows[group[0]][t])
            later += [-1.0] * (len(group) - 1) + [-math.expm1(-0.7 * rate)]
        plans.append((s, held, later, any(following[j] >= 0 for j in held)))
        for j in held:
            following[j] = s
        done.append(s)
    defensive = max(0.1 / max(sum(plan[3] for plan in plans), 1), 0.01)
    proposals = []
    for s, held, later, guessing in reversed(plans):
        column = np.array(held, np.int64), np.log([columns[s][j] for j in held]), np.array(later)
        proposals.append((s, ColumnProposal(alphas[s], *column, tilts[s], defensive * guessing)))
    return proposals
