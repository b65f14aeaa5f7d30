"""Importance sampling of the latent variables, for conditions on variables that hang together.

Given the latent variables L, the variables are independent (sources.py), so

    P(all conditions are met) = E[prod_j P(condition j is met | L)].

L is drawn from a proposal q in place of its law p, and the product is weighted by p(L) / q(L). The
bodies' latents come first, from mixtures with a component for each way in which the event can come
about. Each lasting column is then drawn given all before it. proposals.py has both kinds.
"""

import math
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.estimates import MAX_RELATIVE_ERROR, Estimate, cached_rows
from mixdirpy.laws.max_mixture.bodies import View
from mixdirpy.laws.max_mixture.proposals import (
    DRAW_MULTIPLE,
    TMixture,
    column_proposals,
    first_mixture,
)
from mixdirpy.laws.max_mixture.sources import Conditions
from mixdirpy.laws.max_mixture.tabulated import INDEPENDENT_ALPHA

# A batch has at most this many draws. The proposals adapt to one batch in each round.
MAX_BATCH_DRAWS = 4096
MAX_ADAPTING_ROUNDS = 10
# They are left as they are if they promise the wanted error within this many draws, and the first
# batch has a relative error below the second number, so that its promise can be trusted.
MAX_CHEAP_DRAWS = 16_000
MAX_TRUSTED_ERROR = 0.15
# They stop adapting when one round reaches this relative error, and never spend more than this
# share of the draws on it.
ADAPTED_ERROR = 0.06
MAX_ADAPTING_SHARE = 0.45


class BodyProposal(NamedTuple):
    """A body's number, the indices of its conditions, and the proposal for its latents."""

    number: int
    conditions: Integers
    view: View
    mixture: TMixture


class Batch(NamedTuple):
    """Weighted draws of the columns' sizes, and of each body's latents.

    `ratios` and `strata` are those of `TMixture.draw`. The strata are those of the first body.
    """

    weights: Floats
    sizes: list[Floats]
    points: list[Floats]
    ratios: list[Floats]
    strata: Integers


class RunningMean:
    """The mean of the weights of some stratified batches, and its error."""

    def __init__(self, *batches: Batch) -> None:
        self.count = 0
        self.total = 0.0
        self.total_error = 0.0
        for batch in batches:
            self.add(batch)

    def add(self, batch: Batch) -> None:
        """Add a batch's weights to the total, and their spread within strata to its variance."""
        self.count += len(batch.weights)
        largest = batch.weights.max()
        if not largest:
            return
        weights = batch.weights / largest  # The square of a tiny weight would underflow.
        counts = batch.strata[batch.strata > 0]
        sums = np.add.reduceat(weights, counts.cumsum() - counts)
        # Dividing by one more than the count leaves some variance to a stratum of one draw.
        squares = weights @ weights - (sums * sums / (counts + 1)).sum()
        self.total += largest * sums.sum()
        self.total_error = math.hypot(self.total_error, largest * math.sqrt(max(squares, 0)))

    @property
    def error(self) -> float:
        """The relative standard error."""
        return self.total_error / self.total if self.total else 1.0

    def needed_draws(self, target: float) -> float:
        """Return the number of such draws that would bring the relative error to `target`."""
        return self.count * (self.error / target) ** 2


class Sampler:
    """Weighted draws of the latents, whose mean weight is the probability of the conditions.

    A body or a column that holds only one of the variables is drawn only `for_rows`, since a
    probability does not need it.

    Attributes
    ----------
    bodies : list of BodyProposal
    columns : dict
        The `ColumnProposal` of each lasting column that is drawn, in the order of drawing.
    met : ndarray of shape (m, 1)
        The probability that each condition is met by the sources that are not drawn.
    none_passes : float
        The probability that no column, and no own part outside `bodies`, takes a variable above
        that must stay below. The columns are drawn given that.
    """

    def __init__(self, conditions: Conditions, for_rows: bool = False) -> None:
        self.conditions = conditions
        above = conditions.signs > 0
        min_size = 1 if for_rows else 2
        alpha = conditions.sources.alpha
        drawn = ((conditions.shocks > 0).sum(axis=0) >= min_size) & (alpha < INDEPENDENT_ALPHA)
        shocks = conditions.shocks * drawn

        self.bodies = []
        in_no_body = np.ones(len(above), bool)
        for number, body in enumerate(conditions.bodies):
            members = body.variables
            if len(members) >= min_size:
                in_no_body[members] = False
                view = body.view(conditions.own[members], conditions.signs[members])
                shock_rates = shocks[members].sum(axis=1)
                has_shocks = bool(conditions.shocks[members].any())
                mixture = first_mixture(view, above[members], shock_rates, has_shocks)
                self.bodies.append(BodyProposal(number, members, view, mixture))

        # What is not drawn acts on each variable alone, at these rates.
        lone_rates = conditions.shocks @ ~drawn + conditions.own * in_no_body
        self.met = np.where(above, -np.expm1(-lone_rates), in_no_body)[:, None]

        # A column keeps the variables that must stay below there with the probability exp(-tilt),
        # where the tilt is its logistic stdf.
        largest = shocks[~above].max(axis=0, initial=1e-300)
        tilts = largest * ((shocks[~above] / largest) ** (1 / alpha)).sum(axis=0) ** alpha
        self.none_passes = math.exp(-tilts.sum() - lone_rates[~above].sum())
        self.columns = column_proposals(shocks * above[:, None], alpha, tilts, drawn)
        self.batch_size = min(cached_rows(len(above)), MAX_BATCH_DRAWS) + DRAW_MULTIPLE
        self.batch_size -= self.batch_size % DRAW_MULTIPLE

    def estimate(self, target: float, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability, to the relative error `target` or from `draws` draws."""
        mean, spent = self.adapt(target, draws, rng)
        while (allowed := draws - spent - mean.count) >= DRAW_MULTIPLE and mean.error >= target:
            size = min(self.batch_size, allowed)
            if mean.count:
                lacking = mean.needed_draws(target) - mean.count
                size = min(size, int(max(lacking, MAX_BATCH_DRAWS // 8)))
            mean.add(self.run(size, rng))
        return Estimate(min(mean.total / mean.count, 1.0), mean.total_error / mean.count)

    def run(self, n: int, rng: np.random.Generator, adapting: bool = False) -> Batch:
        """Make about n draws."""
        n = max(n // DRAW_MULTIPLE, 1) * DRAW_MULTIPLE
        # This is the probability that each condition is met, given the latents drawn so far.
        met = np.repeat(self.met, n, axis=1)
        weights = np.full(n, self.none_passes)
        strata = np.array([n])
        all_points: list[Floats] = []
        all_ratios = []
        for body in self.bodies:
            points, ratios, counts = body.mixture.draw(n, rng)
            if all_points:  # The components of two bodies must meet at random.
                order = rng.permutation(n)
                points = points[:, order]
                ratios = ratios[:, order]
            else:
                strata = counts
            # Either the body meets a condition, or the sources that are not drawn do.
            probabilities = body.view.probabilities(points)
            probabilities *= 1 - self.met[body.conditions]
            probabilities += self.met[body.conditions]
            met[body.conditions] = probabilities
            weights /= ratios.sum(axis=0)
            all_points.append(points)
            all_ratios.append(ratios)
        sizes = [column.draw(met, weights, rng, adapting) for column in self.columns.values()]
        return Batch(weights * met.prod(axis=0), sizes, all_points, all_ratios, strata)

    def adapt(self, target: float, draws: int, rng: np.random.Generator) -> tuple[RunningMean, int]:
        """Improve the proposals while that pays.

        Returns the draws that may count towards the answer, and the number of those that may not.
        """
        # The first batch grows with the number of conditions, up to half of a full one.
        first_size = min(DRAW_MULTIPLE * (10 + 3 * len(self.met)), MAX_BATCH_DRAWS // 2, draws)
        batch = self.run(first_size, rng)
        mean = RunningMean(batch)
        if mean.error < target:
            return mean, 0
        if mean.total:
            for body, ratios in zip(self.bodies, batch.ratios, strict=True):
                body.mixture.reweigh(ratios, batch.weights / batch.weights.max())
        size = min(MAX_BATCH_DRAWS, draws // 4)
        spent = mean.count
        budget = MAX_ADAPTING_SHARE * draws - size
        is_cheap = mean.needed_draws(target) < MAX_CHEAP_DRAWS and mean.error < MAX_TRUSTED_ERROR
        is_too_small = size < 8 * DRAW_MULTIPLE  # So few draws cannot shape a proposal.
        if is_cheap or is_too_small or spent > budget:
            return mean, 0

        previous_error = math.inf
        for _ in range(MAX_ADAPTING_ROUNDS):
            if spent > budget:
                break
            batch = self.run(size, rng, adapting=True)
            spent += len(batch.weights)
            if not batch.weights.any():
                continue
            self._refit(batch)
            error = RunningMean(batch).error
            has_stalled = 0.9 * previous_error < error < MAX_RELATIVE_ERROR
            if error < ADAPTED_ERROR or has_stalled:
                break
            previous_error = error
        # Draws that chose a proposal would bias the answer, so they are not counted.
        return RunningMean(), spent

    def _refit(self, batch: Batch) -> None:
        """Move every proposal towards the weighted draws of a batch."""
        weights = batch.weights / batch.weights.max()
        for body, points, ratios in zip(self.bodies, batch.points, batch.ratios, strict=True):
            body.mixture.refit(points, ratios, weights)
        for column in self.columns.values():
            column.refit(weights)
