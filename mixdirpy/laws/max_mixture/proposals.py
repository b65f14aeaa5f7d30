"""The laws that importance sampling draws the latent variables from, and how they adapt.

A body's latents come from a mixture of t laws, and a lasting column's size from a histogram. The
numbers that shape them decide only how soon the error falls, since the weights correct for any.
"""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.estimates import effective_size
from mixdirpy.laws.max_mixture.bodies import View
from mixdirpy.laws.max_mixture.tabulated import STABLE_LOG_ODDS, stable_quantiles

# The t laws have these degrees of freedom. Their heavy tails keep the weights bounded.
PROPOSAL_DF = 16.0
# The kernels work on whole vectors, so draws come in multiples of this.
DRAW_MULTIPLE = 32
# A guess may be wrong, so a defensive part of a proposal starts with this share of the draws. No
# part of a proposal gets less than the second share.
DEFENSIVE_SHARE = 0.1
MIN_COMPONENT_SHARE = 0.01


class Component(NamedTuple):
    """One t law of a `TMixture`. The shares of a mixture are scaled to sum to 1."""

    share: float
    mean: Floats
    covariance: Floats


class TMixture:
    """A mixture of t laws, from which a body's standard normal latents are drawn.

    Its first components are defensive: they never move, and always get a share of the draws.
    """

    def __init__(self, components: list[Component]) -> None:
        self.defensive_count = len(components)
        self._set(components)

    def _set(self, components: list[Component]) -> None:
        shares, self.means, self.covariances = map(np.array, zip(*components, strict=True))
        self.shares = shares / shares.sum()
        self.size = self.means.shape[1]
        self.roots = np.linalg.cholesky(self.covariances + 1e-6 * np.eye(self.size))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats, Integers]:
        """Draw n points, a component at a time.

        Returns the points, of shape (size, n), the ratios, and each component's number of points.
        A ratio is one component's term of the mixture's density, over the normal density.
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
        min_defensive_share = 0.12
        floors = np.full(len(mass), MIN_COMPONENT_SHARE)
        floors[: self.defensive_count] = min_defensive_share / self.defensive_count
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
            self.shares *= 0.15
            adaptive = moved.copy()
        else:
            adaptive = moved[count:]
        # A draw with a fiftieth of all weight has found a way to the event that is seldom proposed.
        heaviest = weights.argmax()
        if weights[heaviest] > 0.02 * weights.sum():
            nearest = moved[responsibilities[:, heaviest].argmax()]
            adaptive.append(Component(DEFENSIVE_SHARE, points[:, heaviest], nearest.covariance))
        defensive = map(Component, self.shares[:count], self.means, self.covariances)
        self._set([*defensive, *adaptive])

    def _moved(self, k: int, points: Floats, weights: Floats) -> Component:
        """Move a component towards the weighted moments, as far as the effective size allows."""
        mean = self.means[k]
        covariance = self.roots[k] @ self.roots[k].T
        if not weights.any():
            return Component(self.shares[k], mean, covariance)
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
        deviations = points - centre[:, None]
        # The old mean counts as three draws, and the old covariance as two for each dimension.
        mean = mean + effective / (effective + 3) * (centre - mean)
        trust = effective / (effective + 2 * self.size)
        covariance = trust * (deviations * weights) @ deviations.T + (1 - trust) * covariance
        return Component(self.shares[k], mean, covariance)


def first_mixture(view: View, above: np.ndarray, shock_rates: Floats, has_shocks: bool) -> TMixture:
    """Return components in which a body meets all of its conditions, none of them, or some.

    The lasting columns, which take its variables above at `shock_rates`, then meet the rest. The
    covariances are a little wider than the guesses, as a narrow proposal gives heavy weights.
    """
    mean, covariance = view.guess(np.arange(len(above)))
    identity = np.eye(len(mean))
    meets_all = Component(1.0, mean, 1.1 * covariance)
    if not has_shocks:
        return TMixture([meets_all, Component(DEFENSIVE_SHARE, mean, (covariance + identity) / 2)])

    # A shock takes the variables with the largest entries first, and keeps none below. So the body
    # is left with those that must stay below, and perhaps with the first third of the others.
    order = np.where(above, shock_rates, -1).argsort(kind="stable")
    below_count = np.count_nonzero(~above)
    meets_none = Component(0.6, np.zeros_like(mean), identity)
    if below_count:
        meets_none = Component(meets_none.share, *view.guess(order[:below_count]))
    third = max((above.sum() + 1) // 3, 1)
    some_mean, some_covariance = view.guess(order[: below_count + third])
    meets_some = Component(0.4, some_mean, (some_covariance + meets_none.covariance) / 2)
    components = [meets_all, meets_none, meets_some]

    # With many conditions the two ends lie far apart, so two more components bridge them.
    if len(above) > 8:
        bridge_covariance = (covariance + 2 * meets_none.covariance) / 3
        for fraction in (0.3, 0.7):
            between = fraction * mean + (1 - fraction) * meets_none.mean
            components.append(Component(meets_some.share, between, bridge_covariance))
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
    log_rates : ndarray of shape (m,)
        The logarithm of the rate at which its shocks take each of them above.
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
        log_rates: Floats,
        later: Floats,
        tilt: float,
        defensive: float,
    ) -> None:
        self.alpha = alpha
        self.variables = variables
        self.log_rates = log_rates
        self.later = later
        self.table = stable_quantiles(alpha, tilt), STABLE_LOG_ODDS[0], STABLE_LOG_ODDS[-1]
        self.guessing = defensive > 0
        self.bins, self.hits = _kernels.column_bins(log_rates, alpha, *self.table, defensive)

    def draw(
        self, met: Floats, weights: Floats, rng: np.random.Generator, adapting: bool
    ) -> Floats:
        """Draw the sizes, raise `met` by what they take above, and correct `weights`."""
        n = len(weights)
        self.bin_probabilities = (
            np.empty((self.bins.shape[1], n)) if adapting and self.guessing else None
        )
        column = self.variables, self.log_rates, self.later, self.hits, self.bins, self.alpha
        sizes, self.chosen_bins = _kernels.cover_column(
            met, weights, *column, *self.table, rng.random((2, n)), self.bin_probabilities
        )
        return sizes

    def refit(self, weights: Floats) -> None:
        """Favour the bins that the last draws found more weight in than they were expected to."""
        if self.bin_probabilities is None:
            return
        weights = weights / weights.sum()
        observed = np.bincount(self.chosen_bins.astype(int), weights, len(self.bin_probabilities))
        expected = self.bin_probabilities @ weights
        # Both start with the weight of two effective draws, so that an empty bin is not lost.
        prior = 2 * (weights @ weights) + 1e-3
        favoured_masses = self.bins[3]  # md_cover in kernels/kernels.h describes these rows.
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
    plans: dict[int, tuple[list[int], list[float]]] = {}
    for s in sorted(members, key=lambda s: len(members[s])):
        # A column's variables are grouped by the column that is drawn next for them.
        variables = sorted(members[s], key=next_column.__getitem__)
        later = []
        for _, grouped in groupby(variables, next_column.__getitem__):
            group = list(grouped)
            # A later column takes a whole group above at about 0.7 of its least rate there.
            joint_rate = 0.7 * shocks[group].min(axis=0)[list(plans)].sum()
            later += [-1.0] * (len(group) - 1)
            later.append(-math.expm1(-joint_rate))
        plans[s] = variables, later
        for j in variables:
            next_column[j] = s

    # The columns that rely on a guess share the defensive draws among them.
    guessing = [s for s, (_, later) in plans.items() if max(later, default=0) > 0]
    defensive = max(DEFENSIVE_SHARE / max(len(guessing), 1), MIN_COMPONENT_SHARE)
    return {
        s: ColumnProposal(
            alpha[s],
            np.array(variables, np.int64),
            np.log(shocks[variables, s]),
            np.array(later),
            tilts[s],
            defensive if s in guessing else 0.0,
        )
        for s, (variables, later) in reversed(plans.items())
    }
