"""Importance sampling of the latent variables, for conditions on variables that hang together.

Given the latent variables, the variables are independent, so the probability of the conditions is
a product. The bodies' latents are drawn first, from mixtures with a component for each way in which
the event can come about. Each lasting column is then drawn given all before it.

The numbers that shape the proposals decide only how soon the error falls, since the weights correct
for any of them.
"""

import math
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.estimates import NOISY, Estimate
from mixdirpy.laws.max_mixture.bodies import View
from mixdirpy.laws.max_mixture.proposals import STEP, TMixture, column_proposals, first_mixture
from mixdirpy.laws.max_mixture.sources import Conditions
from mixdirpy.laws.max_mixture.tabulated import INDEPENDENT_ALPHA

# A batch has at most this many draws. The proposals adapt to one batch in each round.
BATCH_DRAWS = 4096
MAX_ROUNDS = 10
# They are left as they are if they promise the wanted error within this many draws, and the first
# batch has a relative error below the second number, so that its promise can be trusted.
CHEAP_DRAWS = 16_000
TRUSTED_ERROR = 0.15
# They stop adapting when one round reaches this relative error, and never spend more than this
# share of the draws on it.
ADAPTED_ERROR = 0.06
ADAPTING_SHARE = 0.45


class BodyProposal(NamedTuple):
    """A body's number, the indices of its conditions, and the proposal for its latents."""

    number: int
    rows: Integers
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
    """The mean of the weights of several stratified batches, and its error."""

    def __init__(self) -> None:
        self.count = 0
        self.total = 0.0
        self.deviation = 0.0

    def add(self, batch: Batch) -> "RunningMean":
        self.count += len(batch.weights)
        if top := batch.weights.max():
            weights = batch.weights / top  # The square of a tiny weight would underflow.
            counts = batch.strata[batch.strata > 0]
            sums = np.add.reduceat(weights, counts.cumsum() - counts)
            squares = weights @ weights - (sums * sums / (counts + 1)).sum()
            self.total += top * sums.sum()
            self.deviation = math.hypot(self.deviation, top * math.sqrt(max(squares, 0)))
        return self

    @property
    def error(self) -> float:
        """The relative standard error."""
        return self.deviation / self.total if self.total else 1.0

    def needs(self, target: float) -> float:
        """Return the number of such draws that would bring the relative error to `target`."""
        return self.count * (self.error / target) ** 2


class Sampler:
    """Weighted draws of the latents, whose mean weight is the probability of the conditions.

    A body or a column that holds only one of the variables is drawn only `for_rows`, since a
    probability does not need it.
    """

    def __init__(self, conditions: Conditions, for_rows: bool = False) -> None:
        self.conditions = conditions
        above = conditions.signs > 0
        fewest = 1 if for_rows else 2
        alpha = conditions.sources.alpha
        drawn = ((conditions.shocks > 0).sum(axis=0) >= fewest) & (alpha < INDEPENDENT_ALPHA)
        shocks = conditions.shocks * drawn

        self.bodies = []
        is_free = np.ones(len(above), bool)
        for number, body in enumerate(conditions.bodies):
            if len(rows := body.variables) >= fewest:
                is_free[rows] = False
                view = body.view(conditions.own[rows], conditions.signs[rows])
                has_shocks = bool(conditions.shocks[rows].any())
                mixture = first_mixture(view, above[rows], shocks[rows].sum(axis=1), has_shocks)
                self.bodies.append(BodyProposal(number, rows, view, mixture))
        # What is not drawn acts on each variable alone, at these rates.
        alone = conditions.shocks @ ~drawn + conditions.own * is_free
        # This is the probability that each condition is met without any latent variable.
        self.met = np.where(above, -np.expm1(-alone), is_free)[:, None]

        # A column keeps the variables that must stay below there with the probability exp(-tilt),
        # where the tilt is its logistic stdf.
        top = shocks[~above].max(axis=0, initial=1e-300)
        tilts = top * ((shocks[~above] / top) ** (1 / alpha)).sum(axis=0) ** alpha
        self.constant = math.exp(-tilts.sum() - alone[~above].sum())
        self.columns = column_proposals(shocks * above[:, None], alpha, tilts, drawn)
        # The probabilities of a batch should stay in the cache.
        self.batch_size = min(max(2**18 // len(above), 1024), BATCH_DRAWS) // STEP * STEP + STEP

    def run(self, n: int, rng: np.random.Generator, adapting: bool = False) -> Batch:
        """Make about n draws."""
        n = max(n // STEP, 1) * STEP
        # This is the probability that each condition is met, given the latents drawn so far.
        met = np.repeat(self.met, n, axis=1)
        weights = np.full(n, self.constant)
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
            probabilities = body.view.probabilities(points)
            probabilities *= 1 - self.met[body.rows]
            probabilities += self.met[body.rows]
            met[body.rows] = probabilities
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
        batch = self.run(min(STEP * (10 + 3 * len(self.met)), BATCH_DRAWS // 2, draws), rng)
        mean = RunningMean().add(batch)
        if mean.error < target:
            return mean, 0
        if mean.total:
            for body, ratios in zip(self.bodies, batch.ratios, strict=True):
                body.mixture.reweigh(ratios, batch.weights / batch.weights.max())
        size = min(BATCH_DRAWS, draws // 4)
        spent = mean.count
        budget = ADAPTING_SHARE * draws - size
        is_cheap = mean.needs(target) < CHEAP_DRAWS and mean.error < TRUSTED_ERROR
        if is_cheap or size < 8 * STEP or spent > budget:
            return mean, 0
        error_before = math.inf
        for _ in range(MAX_ROUNDS):
            if spent > budget:
                break
            batch = self.run(size, rng, adapting=True)
            spent += len(batch.weights)
            if not batch.weights.any():
                continue
            weights = batch.weights / batch.weights.max()
            for body, points, ratios in zip(self.bodies, batch.points, batch.ratios, strict=True):
                body.mixture.refit(points, ratios, weights)
            for column in self.columns.values():
                column.refit(weights)
            error = RunningMean().add(batch).error
            has_stalled = 0.9 * error_before < error < NOISY
            if error < ADAPTED_ERROR or has_stalled:
                break
            error_before = error
        # Draws that chose a proposal would bias the answer, so they are not counted.
        return RunningMean(), spent

    def estimate(self, target: float, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability, to the relative error `target` or from `draws` draws."""
        mean, spent = self.adapt(target, draws, rng)
        while (left := draws - spent - mean.count) >= STEP and mean.error >= target:
            size = min(self.batch_size, left)
            if mean.count:
                size = min(size, int(max(mean.needs(target) - mean.count, BATCH_DRAWS // 8)))
            mean.add(self.run(size, rng))
        return Estimate(min(mean.total / mean.count, 1.0), mean.deviation / mean.count)
