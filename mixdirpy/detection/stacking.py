"""The law of a block: a mix of a few laws, weighted by how well they predict held-out rows.

Most real data get the flexible mix: pooled rows, with some of the t copula and of the paper's
mixture. Data from a simple law get that law, since no flexible estimate comes near it far out.
Whichever leads, the numbers of variables that exceed at once set the weights (stacking).

A law's gain is the log-likelihood by which it beats the smoothed rows. docs/method.md describes
the rule, and says how its constants were chosen.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.held_out import ALL_LEVELS, HeldOut, Prediction, scored_variables
from mixdirpy.detection.latent import Latent, LatentCorrelations
from mixdirpy.detection.max_stability import weakening
from mixdirpy.detection.simple_laws import (
    inverted_alpha,
    inverted_logistic,
    logistic,
    with_likeliest_alpha,
)
from mixdirpy.laws import pooled_rows
from mixdirpy.laws.average import Average
from mixdirpy.laws.correlation import Correlation
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.pooled_rows import PooledRows
from mixdirpy.laws.student import StudentCopula, fit_df
from mixdirpy.models.logistic import MixtureLogistic

# The pooled rows come with no common scale, and with that of a t law. These are their degrees of
# freedom. Far beyond the record, the average of the two is steadier than a choice.
SCALE_DFS = (math.inf, 12.0)
# The prior weights of those two, the t copula and the mixture. Their logarithms have a standard
# deviation of 1, and the posterior is found from this many draws of them.
PRIOR_WEIGHTS = (0.63, 0.22, 0.12, 0.03)
PRIOR_DRAWS = 128
# The weights of the counts at each level, from the lowest up, when the tail alone is judged. They
# are below 1 because the levels and the sets share their rows.
TAIL_WEIGHTS = np.array([0.0, 0.1, 0.4, 0.4])
# In a gain, the counts at all levels have this weight beside the tables.
COUNT_WEIGHT = 0.5
# Single rows stand in for the pools, at this multiple of the bandwidth since pooling widens them.
POOLING_FACTOR = 1.1
# A law must also beat the rows at a narrow bandwidth, which suits tight data.
NARROW_FACTOR = 0.65
NARROW_DF = 30.0
# The true law of n rows gains about this multiple of sqrt(n).
TRUE_GAIN = 0.14
# Much real data come close to a t copula, and yet differ from it far out. So as its gain rises
# from half of a true law's to the whole, it takes no more than this share from the pooled rows.
MOST_STUDENT_SHARE = 0.65
# A wrong lasting law does most harm, so a mixture must gain half as much as a true law, up to this.
MOST_MARGIN = 3.5
# The tail refutes a law whose counts there are this far behind those of the rows.
TAIL_DEFICIT = 3.0
# A partner joins a law if it gains this much in the counts, at the best of these shares.
JOINING_COST = 4.0
JOINING_SHARES = np.geomspace(0.004, 0.7, 12)
# A rare lasting part is too tight for the mixture of all extremes to show. This alpha tries it.
RARE_ALPHA = 0.5
# It joins a t copula only if that gains this much in the tables, or one storm would pass for it.
CLEAR_GAIN = 10.0
# Dependence tightens towards the tail if the z-score of its weakening is below this.
TIGHTENING_SCORE = -3.0


@dataclass(eq=False)
class Candidate:
    """A law that is scored on a few variables, and is built in full only if it earns weight."""

    predict: Callable[[], Prediction]
    build: Callable[[], Law]

    @cached_property
    def prediction(self) -> Prediction:
        return self.predict()


Weights = dict[Candidate, float]


class Challenge(NamedTuple):
    """A simple law with any partner that joined it, and their gain."""

    gain: float
    weights: Weights


def stack_laws(latent: Latent, mixtures: list[tuple[MaxMixture, float]]) -> Law:
    """Return the law of a block's variables, in the order of the sample.

    `mixtures` has the paper's mixture and any richer forms of it. Each comes with the
    log-likelihood that it owes for the parameters that were fitted to the scored rows.
    """
    block = _Candidates(latent, mixtures)
    challenge = _best_challenge(block)
    share = _share_earned(block, challenge)
    weights = challenge.weights
    if share < 1:
        weights = _mixed(_flexible_mix(block), weights, share)
    chosen = sorted((one for one in weights if weights[one] > 0), key=weights.__getitem__)[::-1]
    if len(chosen) == 1:
        return chosen[0].build()
    return Average([one.build() for one in chosen], [weights[one] for one in chosen])


def _mixed(first: Weights, second: Weights, share: float) -> Weights:
    """Return the average of two sets of weights, in which the second has this share."""
    return {
        candidate: (1 - share) * first.get(candidate, 0) + share * second.get(candidate, 0)
        for candidate in first | second
    }


def _flexible_mix(block: "_Candidates") -> Weights:
    """Weigh the pooled rows, the t copula and the mixture, and give a good t copula more."""
    weights = _posterior_weights(block.held_out, [*block.pools, block.student, block.mixture])
    mixture_share = weights.pop(block.mixture)
    others = {candidate: weight / (1 - mixture_share) for candidate, weight in weights.items()}
    is_clear = block.table_gain(block.student) > CLEAR_GAIN * block.held_out.dispersion
    student = _challenge(block, block.student, block.rare if is_clear else [])
    gains = [block.true_gain / 2, block.true_gain]
    student_share = float(np.interp(student.gain, gains, [0, MOST_STUDENT_SHARE]))
    others = _mixed(others, student.weights, student_share)
    return _mixed(others, {block.mixture: 1.0}, mixture_share)


def _posterior_weights(held_out: HeldOut, candidates: list[Candidate]) -> Weights:
    """Return the posterior geometric means of the weights, given the counts in the tail."""
    half = np.random.default_rng(0).standard_normal((PRIOR_DRAWS // 2, len(candidates)))
    draws = special.softmax(np.log(PRIOR_WEIGHTS) + np.vstack([half, -half]), axis=1)
    predictions = [candidate.prediction for candidate in candidates]
    by_level = TAIL_WEIGHTS / held_out.dispersion
    posterior = special.softmax(held_out.count_score(predictions, draws, by_level))
    weights = special.softmax(posterior @ np.log(draws))
    return dict(zip(candidates, weights.tolist(), strict=True))


def _best_challenge(block: "_Candidates") -> Challenge:
    """Return the simple law that gains most beyond what it owes."""
    if block.tightens:
        # The pooled rows would fade beyond the record, against the trend of the data. So the
        # mixture need not fit their body, as with extremes under noise.
        return Challenge(math.inf, {block.mixture: 1.0})
    partners = [*block.pools, block.student, *block.rare]
    challenges = [_challenge(block, law, partners) for law in block.fading]
    margin = min(block.true_gain / 2, MOST_MARGIN)
    for law, cost in block.lasting.items():
        gain, weights = _challenge(block, law, [], cost)
        challenges.append(Challenge(gain - margin, weights))
    return max(challenges, key=lambda challenge: challenge.gain)


def _challenge(
    block: "_Candidates", leader: Candidate, partners: list[Candidate], cost: float = 0.0
) -> Challenge:
    """Set a law against the rows, with the partner that helps it most in the counts.

    A law that loses in the tables is not simulated.
    """
    held_out = block.held_out
    gain = block.table_gain(leader) - cost
    if gain < 0:
        return Challenge(-math.inf, {})
    weights = {leader: 1.0}
    in_counts = block.count_gain(weights)
    mixes = np.column_stack([1 - JOINING_SHARES, JOINING_SHARES])
    for partner in (one for one in partners if one is not leader):
        scores = held_out.count_score([leader.prediction, partner.prediction], mixes)
        joined = dict(zip((leader, partner), mixes[scores.argmax()].tolist(), strict=True))
        joined_gain = block.count_gain(joined) - JOINING_COST * held_out.dispersion
        if joined_gain > in_counts:
            in_counts = joined_gain
            weights = joined
    gain += COUNT_WEIGHT * in_counts
    return Challenge(min(gain, gain / held_out.dispersion), weights)


def _share_earned(block: "_Candidates", challenge: Challenge) -> float:
    """Return a share that rises from 0 to 1 as the gain goes from -1 to 1, unless the tail objects.

    It reaches both ends, since even a little of a wrong law decides the answers far out.
    """
    if challenge.gain <= -1:
        return 0.0
    in_tail = block.count_gain(challenge.weights, TAIL_WEIGHTS) / block.held_out.dispersion
    return float(np.interp(min(challenge.gain, in_tail + TAIL_DEFICIT), [-1, 1], [0, 1]))


class _Candidates:
    """The laws of one block, and the rows that score them.

    Attributes
    ----------
    pools, student, mixture
        The parts of the flexible mix.
    fading, lasting
        The simple laws that may replace that mix. Each lasting one has its cost.
    rare
        A tight logistic law that may join another, if the family is logistic.
    """

    def __init__(self, latent: Latent, mixtures: list[tuple[MaxMixture, float]]) -> None:
        self._latent = latent
        self._labels = mixtures[0][0].labels
        self.true_gain = TRUE_GAIN * math.sqrt(latent.scores.usual_rows)
        correlation = latent.correlations.factors()
        self._scored = scored_variables(correlation.loadings)
        # The noise has the correlations of the upper halves, which are nearer those of the tail.
        self._noise = LatentCorrelations(latent.scores, bound=0.0).factors()
        self._bandwidth = pooled_rows.default_bandwidth(latent.scores.usual_rows)
        tested, normal = latent.for_tests(self._scored)
        plain = correlation.select(self._scored)
        self.held_out = HeldOut(tested, plain.matrix())
        self.tightens = weakening(tested) < TIGHTENING_SCORE * math.sqrt(self.held_out.dispersion)
        self._tested_rows = pooled_rows.row_scores(normal)

        wide = POOLING_FACTOR * self._bandwidth
        self.pools = [
            Candidate(
                partial(self._by_rows, self._noise.select(self._scored), wide, df),
                partial(self._pooled_with, df),
            )
            for df in SCALE_DFS
        ]
        narrow = self._by_rows(plain, NARROW_FACTOR * self._bandwidth, NARROW_DF)
        self._rivals = [*(pools.prediction for pools in self.pools), narrow]

        df = fit_df(normal, plain.matrix())
        self.student = self._of(
            StudentCopula(latent.labels, correlation, df).select(latent.sample_order)
        )
        self.fading = [self._of_family(inverted_logistic, inverted_alpha(tested))]
        if math.isinf(df):
            self.fading.append(self.student)

        (mixture, cost), *richer = mixtures
        self.mixture = self._of(mixture)
        self.rare = []
        simplest = self.mixture
        if type(mixture.limit) is MixtureLogistic:
            self.rare = [self._of_family(logistic, RARE_ALPHA)]
            positions = latent.positions[self._scored]
            simplest = self._of(with_likeliest_alpha(mixture, self.held_out.table, positions))
            cost += 1  # Akaike's rule, for that alpha
        self.lasting = {simplest: cost} | {self._of(law): cost for law, cost in richer}

    def table_gain(self, candidate: Candidate) -> float:
        """Return by how much a law beats the best of the smoothed rows in the pairs' tables."""
        best = max(map(self.held_out.table_score, self._rivals))
        return self.held_out.table_score(candidate.prediction) - best

    def count_gain(self, weights: Weights, by_level: Floats = ALL_LEVELS) -> float:
        """Return by how much a mix beats the best of the smoothed rows in the counts."""
        predictions = [candidate.prediction for candidate in weights]
        score = self.held_out.count_score(predictions, np.array([[*weights.values()]]), by_level)
        rivals = self.held_out.count_score(self._rivals, np.eye(len(self._rivals)), by_level)
        return float(score[0] - rivals.max())

    def _of(self, law: MaxMixture | StudentCopula) -> Candidate:
        positions = self._latent.positions[self._scored]
        return Candidate(partial(self.held_out.by_law, law.select(positions)), lambda: law)

    def _of_family(
        self, family: Callable[[tuple[Hashable, ...], float], Law], alpha: float
    ) -> Candidate:
        scored = family(tuple(self._scored.tolist()), alpha)
        return Candidate(
            partial(self.held_out.by_law, scored), partial(family, self._labels, alpha)
        )

    def _by_rows(self, noise: Correlation, bandwidth: float, df: float) -> Prediction:
        labels = tuple(self._scored.tolist())
        kernels = pooled_rows.smoothed_rows(labels, self._tested_rows, noise, bandwidth, df)
        return self.held_out.by_other_rows(kernels)

    @cached_property
    def _pooled(self) -> PooledRows:
        rows = pooled_rows.row_scores(self._latent.normal)
        kernels = pooled_rows.smoothed_rows(
            self._latent.labels, rows, self._noise, self._bandwidth, math.inf
        )
        return pooled_rows.pooled(kernels).select(self._latent.sample_order)

    def _pooled_with(self, df: float) -> PooledRows:
        return self._pooled.with_df(df)
