"""The laws that importance sampling draws the latent variables from, and how they adapt."""

import math
from itertools import groupby, pairwise

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.estimates import effective_size
from mixdirpy.laws.max_mixture.bodies import View
from mixdirpy.laws.max_mixture.tabulated import LOG_ODDS, stable_quantiles

# The t laws have these degrees of freedom. Their heavy tails keep the weights bounded.
PROPOSAL_DF = 16.0
# Draws come in multiples of this, for the kernels.
STEP = 32
# A guess may be wrong, so a defensive part of a proposal starts with this share of the draws. No
# part of a proposal gets less than the second share.
DEFENSIVE_SHARE = 0.1
MIN_SHARE = 0.01


class TMixture:
    """A mixture of t laws for standard normal variables, from (share, mean, covariance) of each.

    Its first components are defensive: they never move, and always get a share of the draws.
    """

    def __init__(self, components: list[tuple[float, Floats, Floats]]) -> None:
        self.defensive_count = len(components)
        self._set(components)

    def _set(self, components: list[tuple[float, Floats, Floats]]) -> None:
        shares, self.means, self.covariances = map(np.array, zip(*components, strict=True))
        self.shares = shares / shares.sum()
        self.size = self.means.shape[1]
        self.roots = np.linalg.cholesky(self.covariances + 1e-6 * np.eye(self.size))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats, Integers]:
        """Draw n points, a component at a time.

        Returns the points, of shape (size, n); each component's term of the density over the normal
        one; and each component's number of points.
        """
        ends = [0, *(round(n * share) for share in self.shares.cumsum().tolist())]
        points = rng.standard_normal((self.size, n))
        points *= np.sqrt(PROPOSAL_DF / rng.chisquare(PROPOSAL_DF, n))
        for k, (start, end) in enumerate(pairwise(ends)):
            points[:, start:end] = self.roots[k] @ points[:, start:end] + self.means[k, :, None]
        counts = np.diff(ends)
        ratios = _kernels.density_ratios(points, self.means, self.roots, counts / n, PROPOSAL_DF)
        return points, ratios, counts

    def reweigh(self, ratios: Floats, weights: Floats) -> None:
        """Share the draws out by the mass and the variance that each component answers for."""
        relative = weights / ratios.sum(axis=0)
        mass = ratios @ relative
        variance = ratios @ (relative * weights)
        least_defensive_share = 0.12
        floors = np.full(len(mass), MIN_SHARE)
        floors[: self.defensive_count] = least_defensive_share / self.defensive_count
        shares = np.maximum((mass / mass.sum() + variance / variance.sum()) / 2, floors)
        self.shares = shares / shares.sum()

    def refit(self, points: Floats, ratios: Floats, weights: Floats) -> None:
        """Take a step of EM (Cappé et al., 2008), and add a component at a dominant draw."""
        self.reweigh(ratios, weights)
        responsibilities = ratios / ratios.sum(axis=0)
        moved = [self._moved(k, points, row * weights) for k, row in enumerate(responsibilities)]
        count = self.defensive_count
        if len(moved) == count:
            # The first step adds a moved copy of each, and the originals keep little of the share.
            kept_share = 0.15
            self.shares *= kept_share
            components = moved
        else:
            components = moved[count:]
        heaviest = weights.argmax()
        dominant_share = 0.02
        if weights[heaviest] > dominant_share * weights.sum():
            *_, covariance = moved[responsibilities[:, heaviest].argmax()]
            components = [*components, (DEFENSIVE_SHARE, points[:, heaviest], covariance)]
        defensive = zip(self.shares[:count], self.means, self.covariances, strict=False)
        self._set([*defensive, *components])

    def _moved(self, k: int, points: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
        """Move a component towards the weighted moments, as far as the effective size allows."""
        mean = self.means[k]
        covariance = self.roots[k] @ self.roots[k].T
        if not weights.any():
            return self.shares[k], mean, covariance
        weights = weights / weights.max()
        # Uneven weights are flattened by a power, until they are worth enough for a covariance.
        enough_draws = 20 + 3 * self.size
        for _ in range(8):
            effective = effective_size(weights)
            if effective > enough_draws:
                break
            weights = weights**0.7
        weights = weights / weights.sum()
        centre = points @ weights
        gaps = points - centre[:, None]
        # The old mean counts as three draws, and the old covariance as two for each dimension.
        mean = mean + effective / (effective + 3) * (centre - mean)
        trust = effective / (effective + 2 * self.size)
        return self.shares[k], mean, trust * (gaps * weights) @ gaps.T + (1 - trust) * covariance


def first_mixture(view: View, above: np.ndarray, shock_rates: Floats, has_shocks: bool) -> TMixture:
    """Return components in which a body meets all of its conditions, none of them, or some.

    The lasting columns, which take its variables above at `shock_rates`, then meet the rest. The
    covariances are a little wider than the guesses, as a narrow proposal gives heavy weights.
    """
    mean, covariance = view.guess(np.arange(len(above)))
    unit = np.eye(len(mean))
    meets_all = (1.0, mean, 1.1 * covariance)
    if not has_shocks:
        return TMixture([meets_all, (DEFENSIVE_SHARE, mean, (covariance + unit) / 2)])
    # A shock takes the variables with the largest entries first, and keeps none below. So the body
    # is left with those that must stay below, and perhaps with the first third of the others.
    order = np.where(above, shock_rates, -1).argsort(kind="stable")
    below = np.count_nonzero(~above)
    none_mean, none_covariance = view.guess(order[:below]) if below else (0 * mean, unit)
    some_mean, some_covariance = view.guess(order[: below + max((above.sum() + 1) // 3, 1)])
    none_share = 0.6
    some_share = 0.4
    components = [
        meets_all,
        (none_share, none_mean, none_covariance),
        (some_share, some_mean, (some_covariance + none_covariance) / 2),
    ]
    # With many conditions the two ends lie far apart, so two more components bridge them.
    for fraction in (0.3, 0.7) if len(above) > 8 else ():
        between = fraction * mean + (1 - fraction) * none_mean
        components.append((some_share, between, (covariance + 2 * none_covariance) / 3))
    return TMixture(components)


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
        self, met: Floats, weights: Floats, rng: np.random.Generator, adapting: bool
    ) -> Floats:
        """Draw the sizes, raise `met` by what they take above, and correct `weights`."""
        n = len(weights)
        self.by_bin = np.empty((self.bins.shape[1], n)) if adapting and self.guessing else None
        column = self.variables, self.logs, self.later, self.hits, self.bins, self.alpha
        sizes, self.chosen_bins = _kernels.cover_column(
            met, weights, *column, *self.table, rng.random((2, n)), self.by_bin
        )
        return sizes

    def refit(self, weights: Floats) -> None:
        """Favour the bins that the last draws found more weight in than they were expected to."""
        if self.by_bin is None:
            return
        weights = weights / weights.sum()
        observed = np.bincount(self.chosen_bins.astype(int), weights, len(self.by_bin))
        expected = self.by_bin @ weights
        # Both start with the weight of two effective draws, so that an empty bin is not lost.
        prior = 2 * (weights @ weights) + 1e-3
        favoured_masses = self.bins[3]
        favoured_masses *= (observed + prior) / (expected + prior)


def column_proposals(
    shocks: Floats, alpha: Floats, tilts: Floats, drawn: np.ndarray
) -> dict[int, ColumnProposal]:
    """Return the proposal of each `drawn` column, in the order of drawing, which is widest first.

    `shocks` has each entry times its rate. The proposals are planned from the last one back, since
    each looks ahead to those that follow it.
    """
    members = {s: shocks[:, s].nonzero()[0].tolist() for s in drawn.nonzero()[0].tolist()}
    next_column = [-1] * len(shocks)
    # A later column takes a whole group above at about this part of its least rate there.
    joint_part = 0.7
    plans: dict[int, tuple[list[int], list[float]]] = {}
    for s in sorted(members, key=lambda s: len(members[s])):
        # A column's variables are grouped by the column that is drawn next for them.
        held = sorted(members[s], key=next_column.__getitem__)
        later = []
        for _, (*group,) in groupby(held, next_column.__getitem__):
            rate = shocks[group].min(axis=0)[list(plans)].sum()
            later += [-1.0] * (len(group) - 1) + [-math.expm1(-joint_part * rate)]
        plans[s] = held, later
        for j in held:
            next_column[j] = s
    guessing = [s for s, (_, later) in plans.items() if max(later, default=0) > 0]
    defensive = max(DEFENSIVE_SHARE / max(len(guessing), 1), MIN_SHARE)
    proposals = {}
    for s, (held, later) in reversed(plans.items()):
        column = np.array(held, np.int64), np.log(shocks[held, s]), np.array(later)
        proposals[s] = ColumnProposal(alpha[s], *column, tilts[s], defensive * (s in guessing))
    return proposals
