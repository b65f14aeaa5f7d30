"""Importance sampling of the latent variables, for conditions on variables that hang together.

Given the latent variables, the variables are independent, so the probability of the conditions is
a product. The bodies' latents are drawn first, from mixtures with a component for each way in which
the event can come about. Each lasting column is then drawn given all before it.

The shares and thresholds that shape the proposals decide only how soon the error falls. The weights
correct for any of them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.max_mixture.bodies import View
from mixdirpy.laws.max_mixture.parts import Conditions, Parts
from mixdirpy.laws.max_mixture.proposals import STEP, TMixture, column_proposals
from mixdirpy.models.chances import Estimate

# The proposals adapt in up to this many rounds, of this many draws each.
MOST_ROUNDS = 10
ROUND_DRAWS = 4096
# They are left as they are, if they promise the wanted error within this many draws.
CHEAP_DRAWS = 16_000


class BodyProposal(NamedTuple):
    """A body, its conditions as indices into the event, and the proposal for its latents."""

    number: int
    rows: Integers
    view: View
    mixture: TMixture


@dataclass
class Batch:
    """Draws of the latents. `ratios` and `strata` are those of `TMixture.draw`."""

    weights: Floats
    points: list[Floats]
    ratios: list[Floats]
    sizes: list[Floats]
    strata: Integers


class RunningMean:
    """The mean of the weights of several batches, and its error."""

    def __init__(self) -> None:
        self.count = 0
        self.total = 0.0
        self.deviation = 0.0

    def add(self, batch: Batch) -> "RunningMean":
        top = batch.weights.max()
        counts = batch.strata[batch.strata > 0]
        self.count += len(batch.weights)
        if top > 0:
            weights = batch.weights / top  # the square of a tiny weight would underflow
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

    @property
    def estimate(self) -> Estimate:
        return Estimate(min(self.total / self.count, 1.0), self.deviation / self.count)


class Sampler:
    """Weighted draws of the latents, whose mean weight is the probability of the conditions.

    Parameters
    ----------
    whole : bool
        Whether to draw the bodies and columns that hold only one of the variables. A probability
        does not need them, but rows do.
    """

    def __init__(self, parts: Parts, conditions: Conditions, whole: bool = False) -> None:
        variables, rates, signs = self.conditions = conditions
        up = signs > 0
        shocks = parts.A[variables] * rates[:, None]
        drawn = ((shocks > 0).sum(axis=0) > (not whole)) & (parts.alpha < 1 - 1e-9)
        bodies = parts.body_of[variables]
        indices = parts.index_in_body[variables]
        own = parts.own[variables] * rates
        # What is not drawn acts on each variable alone, at these rates.
        alone = shocks[:, ~drawn].sum(axis=1) + own
        shocks = shocks[:, drawn]
        alphas = parts.alpha[drawn]

        self.bodies = []
        free = np.ones(len(variables), bool)
        for number, body in enumerate(parts.bodies):
            rows = (bodies == number).nonzero()[0]
            if len(rows) > (not whole):
                alone[rows] = (parts.A[variables[rows]] @ ~drawn) * rates[rows]
                free[rows] = False
                view = body.view(indices[rows], own[rows], signs[rows])
                mixture = _first_mixture(view, shocks[rows], not parts.A[variables[rows]].any())
                self.bodies.append(BodyProposal(number, rows, view, mixture))
        # This is the probability that each condition is met without any latent variable.
        self.met = np.where(up, -np.expm1(-alone), free)[:, None]

        # A column keeps the variables that must stay below there with the probability exp(-tilt).
        tilts = np.zeros(len(alphas))
        if not up.all():
            top = shocks[~up].max(axis=0) + 1e-300
            tilts = top * ((shocks[~up] / top) ** (1 / alphas)).sum(axis=0) ** alphas
            shocks[~up] = 0
        self.constant = math.exp(-tilts.sum() - alone[~up].sum())
        proposals = column_proposals(shocks, alphas, tilts)
        self.numbers = drawn.nonzero()[0][[s for s, _ in proposals]]
        self.columns = [proposal for _, proposal in proposals]
        # The probabilities of a batch should stay in the cache.
        self.batch_size = min(max(2**18 // len(variables), 1024), 4096) // STEP * STEP + STEP

    def run(self, n: int, rng: np.random.Generator, adapting: bool = False) -> Batch:
        """Make about n draws."""
        n = max(n // STEP, 1) * STEP
        # This is the probability that each condition is met, given the latents drawn so far.
        cover = np.repeat(self.met, n, axis=1)
        batch = Batch(np.full(n, self.constant), [], [], [], np.array([n]))
        for body in self.bodies:
            points, ratios, counts = body.mixture.draw(n, rng)
            if batch.points:  # the components of two bodies must meet at random
                order = rng.permutation(n)
                points = points[:, order]
                ratios = ratios[:, order]
            else:
                batch.strata = counts
            probabilities = body.view.probabilities(points)
            met = self.met[body.rows]
            if met.any():
                probabilities *= 1 - met
                probabilities += met
            cover[body.rows] = probabilities
            batch.weights /= ratios.sum(axis=0)
            batch.points.append(points)
            batch.ratios.append(ratios)
        batch.sizes = [column.draw(cover, batch.weights, rng, adapting) for column in self.columns]
        batch.weights *= cover.prod(axis=0)
        return batch

    def adapt(self, target: float, draws: int, rng: np.random.Generator) -> tuple[RunningMean, int]:
        """Improve the proposals while that pays.

        Returns the draws that may count towards the answer, and the number of those that may not.
        """
        batch = self.run(min(320 + 96 * len(self.met), 2048, draws), rng)
        mean = RunningMean().add(batch)
        spent = 0
        if mean.error < target:
            return mean, 0
        if mean.total:
            for body, ratios in zip(self.bodies, batch.ratios, strict=True):
                body.mixture.reweigh(ratios, batch.weights / batch.weights.max())
        if mean.needs(target) < CHEAP_DRAWS and mean.error < 0.15:
            return mean, 0
        size = min(ROUND_DRAWS, draws // 4)
        before = math.inf
        for _ in range(MOST_ROUNDS):
            if size < 256 or spent + mean.count + size > 0.45 * draws:
                break
            batch = self.run(size, rng, adapting=True)
            mean, spent = RunningMean().add(batch), spent + mean.count
            if not mean.total:
                continue
            weights = batch.weights / batch.weights.max()
            for body, points, ratios in zip(self.bodies, batch.points, batch.ratios, strict=True):
                body.mixture.refit(points, ratios, weights)
            for column in self.columns:
                column.refit(weights)
            if mean.error < 0.06 or 0.9 * before < mean.error < 0.1:
                break
            before = mean.error
        # Draws that chose a proposal would bias the answer, so they are not counted.
        return (RunningMean(), spent + mean.count) if spent else (mean, 0)

    def estimate(self, target: float, draws: int, rng: np.random.Generator) -> Estimate:
        """Return the probability, to the relative error `target` or from `draws` draws."""
        mean, spent = self.adapt(target, draws, rng)
        while (left := draws - spent - mean.count) >= STEP and mean.error >= target:
            wanted = max(mean.needs(target) - mean.count, 512) if mean.count else self.batch_size
            mean.add(self.run(int(min(wanted, self.batch_size, left)), rng))
        return mean.estimate


def _first_mixture(view: View, shocks: Floats, alone: bool) -> TMixture:
    """Return components in which the body meets all of the conditions, some of them, or none.

    `shocks` has the rates at which the lasting columns take the variables above, and `alone`
    says that they have none.
    """
    up = view.signs > 0
    everything = np.arange(len(shocks))
    mean, covariance = view.guess(everything)
    starts = [(mean, 1.1 * covariance)]
    shares = [1.0]
    unit = np.eye(view.size)
    if alone:
        return TMixture([*starts, (mean, (covariance + unit) / 2)], [1.0, 0.1])
    # A shock takes the variables with the largest entries first.
    order = np.where(up, shocks.sum(axis=1), -1).argsort(kind="stable")
    down = up.tolist().count(False)
    rest = view.guess(order[:down]) if down else (np.zeros(view.size), unit)
    part = view.guess(order[: down + max((len(up) - down + 1) // 3, 1)])
    starts += [rest, (part[0], (part[1] + rest[1]) / 2)]
    shares += [0.6, 0.4]
    if len(up) > 8:
        for share in (0.3, 0.7):
            starts.append((share * mean + (1 - share) * rest[0], (covariance + 2 * rest[1]) / 3))
            shares.append(0.4)
    return TMixture(starts, shares)
