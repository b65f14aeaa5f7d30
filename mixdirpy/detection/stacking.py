"""The law of a block: a mix of a few laws, weighted by how well they predict held-out rows.

Most real data get the flexible mix: pooled rows, with some of the t copula and of the paper's
mixture. Data from a simple law get that law, since no flexible estimate comes near it far out.
Whichever leads, the numbers of variables that exceed at once set the weights (stacking).
docs/method.md says how the constants were chosen.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from mixdirpy.detection.held_out import HeldOut, Prediction, scored_variables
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
PRIOR_WEIGHTS = (0.66, 0.22, 0.09, 0.03)
PRIOR_DRAWS = 128
# The weights of the counts at each level, from the lowest up, in the flexible mix. They are below
# 1 because the levels and the sets share their rows.
TAIL_WEIGHTS = np.array([0.0, 0.1, 0.4, 0.4])
# In the contest of a simple law, the counts at all levels have this weight beside the tables.
COUNT_WEIGHT = 0.5
# Pooling widens the kernels, so single rows stand in for the pools with this much more bandwidth.
# They meet a simple law at the better of that and of a narrow bandwidth, which suits tight data.
POOLING_FACTOR = 1.1
NARROW_FACTOR = 0.65
NARROW_DF = 30.0
# A true simple law beats the rows by about 0.15 sqrt(n) in log-likelihood. It must win by this
# multiple of sqrt(n), which is about half of that, up to the second number.
MARGIN_FACTOR = 0.07
MOST_MARGIN = 4.5
# Its share is a logistic curve in what it wins beyond the margin, with this slope. The t copula
# often nearly ties with the rows, so its curve is flat, and a near tie cannot swing an answer.
SLOPE = 3.0
STUDENT_SLOPE = 0.4
# A share within this of 0 or 1 is rounded, since even a little of a wrong law decides far answers.
ROUNDING = 0.1
# A law that is this far behind the rows in the tables is not simulated.
MOST_DEFICIT = 3.0
# Another law joins a simple one if it gains this much in the counts, at the best of these shares.
JOINING_COST = 3.0
JOINING_SHARES = np.geomspace(0.004, 0.7, 12)
MOST_JOINED = 2
# A rare lasting part is too tight for the mixture of all extremes to show. These alphas try it.
RARE_ALPHAS = (0.4, 0.6)
# They may join only a law that wins the tables by this much, or one storm would pass for them.
# The t copula comes close to much real data, so it needs more.
CLEAR_GAIN = 4.0
CLEAR_STUDENT_GAIN = 10.0
# A parameter that is fitted to the scored rows owes this much log-likelihood, as in Akaike's rule.
PARAMETER_COST = 1.0
# Dependence tightens towards the tail if the z-score of its weakening is below this.
TIGHTENING_SCORE = -3.0


@dataclass(eq=False)
class Candidate:
    """A law that is scored on a few variables, and is built in full only if it earns weight.

    `cost` is the log-likelihood that it owes for parameters that were fitted to the scored rows.
    """

    predict: Callable[[], Prediction]
    build: Callable[[], Law]
    cost: float = 0.0
    slope: float = SLOPE

    @cached_property
    def prediction(self) -> Prediction:
        return self.predict()


Weights = dict[Candidate, float]


def stack_laws(latent: Latent, mixtures: list[tuple[MaxMixture, float]]) -> Law:
    """Return the law of a block's variables, in the order of the sample.

    `mixtures` has the paper's mixture and any richer forms of it, each with its cost.
    """
    block = _Candidates(latent, mixtures)
    flexible = _flexible_weights(block.held_out, block.flexible)
    share, simple = _mixture_in_the_tail(block) if block.tightens else _best_simple_law(block)
    weights = {candidate: (1 - share) * weight for candidate, weight in flexible.items()}
    if simple and next(iter(simple)).slope == STUDENT_SLOPE:
        # A t copula is no more than a good approximation, so the mixture keeps its share beside it.
        weights[block.flexible[-1]] = flexible[block.flexible[-1]]
    remaining = 1 - sum(weights.values()) if share else 0.0
    for candidate, weight in simple.items():
        weights[candidate] = weights.get(candidate, 0) + remaining * weight
    chosen = sorted((one for one in weights if weights[one] > 0), key=weights.__getitem__)[::-1]
    if len(chosen) == 1:
        return chosen[0].build()
    return Average([one.build() for one in chosen], [weights[one] for one in chosen])


def _flexible_weights(held_out: HeldOut, candidates: list[Candidate]) -> Weights:
    """Return the posterior geometric means of the weights, given the counts in the tail."""
    half = np.random.default_rng(0).standard_normal((PRIOR_DRAWS // 2, len(candidates)))
    draws = special.softmax(np.log(PRIOR_WEIGHTS) + np.vstack([half, -half]), axis=1)
    predictions = [candidate.prediction for candidate in candidates]
    by_level = TAIL_WEIGHTS / held_out.dispersion
    posterior = special.softmax(held_out.count_score(predictions, draws, by_level))
    weights = special.softmax(posterior @ np.log(draws))
    return dict(zip(candidates, weights.tolist(), strict=True))


def _best_simple_law(block: "_Candidates") -> tuple[float, Weights]:
    """Return the share that the best simple law earns, and that law with any that join it."""
    held_out = block.held_out
    rivals = [candidate.prediction for candidate in block.rivals]
    in_tables = max(map(held_out.table_score, rivals))
    in_counts = held_out.count_score(rivals, np.eye(len(rivals))).max()
    best: tuple[float, Weights] = -math.inf, {}
    for candidate in block.simple:
        gain = held_out.table_score(candidate.prediction) - in_tables - candidate.cost
        if gain > -MOST_DEFICIT:
            score, weights = _with_partners(held_out, candidate, block.partners_of(candidate, gain))
            gain += COUNT_WEIGHT * (score - in_counts)
            best = max(best, (gain, weights), key=lambda pair: pair[0])
    gain, weights = best
    if not weights:
        return 0.0, {}
    margin = min(MARGIN_FACTOR * math.sqrt(block.rows), MOST_MARGIN)
    gain = min(gain, gain / held_out.dispersion)
    return _share(next(iter(weights)).slope * (gain - margin)), weights


def _mixture_in_the_tail(block: "_Candidates") -> tuple[float, Weights]:
    """Return the mixture's share where dependence tightens, as it does for extremes under noise.

    The pooled rows would fade beyond the record, against that trend. So the mixture need not fit
    the body of the data, and keeps the tail unless the counts there refute it.
    """
    mixture = block.published
    predictions = [candidate.prediction for candidate in (mixture, *block.rivals)]
    scores = block.held_out.count_score(predictions, np.eye(len(predictions)), TAIL_WEIGHTS)
    gain = (scores[0] - scores[1:].max()) / block.held_out.dispersion
    return _share(gain + MOST_DEFICIT), {mixture: 1.0}


def _share(log_odds: float) -> float:
    share = float(special.expit(log_odds))
    return round(share) if min(share, 1 - share) < ROUNDING else share


def _with_partners(
    held_out: HeldOut, leader: Candidate, partners: list[Candidate]
) -> tuple[float, Weights]:
    """Let the partners that gain most join in turn. Return the score, less costs, and weights."""
    members = [leader]
    weights = np.ones(1)
    score = held_out.count_score([leader.prediction], weights[None])[0]
    for joined in range(MOST_JOINED if partners else 0):
        mixes = np.column_stack([np.outer(1 - JOINING_SHARES, weights), JOINING_SHARES])
        others = [partner for partner in partners if partner not in members]
        scores = np.array(
            [held_out.count_score([x.prediction for x in (*members, one)], mixes) for one in others]
        )
        scores -= JOINING_COST * held_out.dispersion * (joined + 1)
        if scores.max() <= score:
            break
        partner, mix = np.unravel_index(scores.argmax(), scores.shape)
        members.append(others[partner])
        weights = mixes[mix]
        score = scores.max()
    return float(score), dict(zip(members, weights.tolist(), strict=True))


class _Candidates:
    """The laws of one block, and the rows that score them."""

    def __init__(self, latent: Latent, mixtures: list[tuple[MaxMixture, float]]) -> None:
        self._latent = latent
        self._labels = mixtures[0][0].labels
        self.rows = latent.scores.usual_rows
        correlation = latent.correlations.factors()
        self._scored = scored_variables(correlation.loadings)
        # The noise has the correlations of the upper halves, which are nearer those of the tail.
        self._noise = LatentCorrelations(latent.scores, bound=0.0).factors()
        self._bandwidth = pooled_rows.default_bandwidth(self.rows)
        tested, normal = latent.for_tests(self._scored)
        plain = correlation.select(self._scored)
        self.held_out = HeldOut(tested, plain.matrix())
        self.tightens = weakening(tested) < TIGHTENING_SCORE
        self._tested_rows = pooled_rows.row_scores(normal)

        wide = POOLING_FACTOR * self._bandwidth
        self._pools = [
            Candidate(
                partial(self._by_rows, self._noise.select(self._scored), wide, df),
                partial(self._pooled_with, df),
            )
            for df in SCALE_DFS
        ]
        narrow = partial(self._by_rows, plain, NARROW_FACTOR * self._bandwidth, NARROW_DF)
        self.rivals = [*self._pools, replace(self._pools[0], predict=narrow)]

        df = fit_df(normal, plain.matrix())
        self._student = self._of(
            StudentCopula(latent.labels, correlation, df).select(latent.sample_order)
        )
        self._student.slope = SLOPE if math.isinf(df) else STUDENT_SLOPE
        self._mixtures = [replace(self._of(law), cost=cost) for law, cost in mixtures]
        plain_mixture = mixtures[0][0]
        is_logistic = type(plain_mixture.limit) is MixtureLogistic
        self.published = self._mixtures[0]
        if is_logistic:
            positions = latent.positions[self._scored]
            refitted = with_likeliest_alpha(plain_mixture, self.held_out.table, positions)
            self._mixtures[0] = replace(self._of(refitted), cost=PARAMETER_COST)
        inverted = self._of_family(inverted_logistic, inverted_alpha(tested))
        self.flexible = [*self._pools, self._student, self.published]
        self.simple = [*self._mixtures, self._student, inverted]
        self._rare = []
        if is_logistic:
            self._rare = [self._of_family(logistic, alpha) for alpha in RARE_ALPHAS]

    def partners_of(self, leader: Candidate, gain: float) -> list[Candidate]:
        """Return the laws that may join a leader, which gains so much in the tables."""
        partners = [*self._pools, self._student]
        if leader in self._mixtures:
            # The richer forms are flexible enough already.
            return partners if leader is self._mixtures[0] else []
        clear = gain > (CLEAR_GAIN if leader.slope == SLOPE else CLEAR_STUDENT_GAIN)
        return partners + self._rare if clear else partners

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
