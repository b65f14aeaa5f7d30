"""Step 4: make the law of a block from a few laws, weighted by how well they predict its rows.

Most real data get the flexible mix: pooled rows, with some of the t copula and of the paper's
mixture. Data from a simple law get that law, since no flexible estimate comes near it far out.
Whichever leads, the numbers of variables that exceed at once set the weights (stacking).

A law's gain is the log-likelihood by which it beats the smoothed rows. docs/method.md describes
the rule, and says how its constants were chosen.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy.detection.candidates import Candidate, Candidates, MixtureCandidates, Weights
from mixdirpy.detection.held_out import HeldOut
from mixdirpy.detection.mixture import BlockFit
from mixdirpy.laws.average import Average
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture

# The prior weights of the two kinds of pooled rows, the t copula and the mixture. Their logarithms
# have a standard deviation of 1, and the posterior is found from this many draws of them.
PRIOR_WEIGHTS = (0.63, 0.22, 0.12, 0.03)
PRIOR_DRAWS = 128
# The weights of the counts at each level, from the lowest up, when the tail alone is judged. They
# are below 1 because the levels and the sets share their rows.
TAIL_LEVEL_WEIGHTS = np.array([0.0, 0.1, 0.4, 0.4])
# In a gain, the counts at all levels have this weight beside the tables.
COUNT_SCORE_WEIGHT = 0.5
# The true law of n rows gains about this multiple of sqrt(n).
TRUE_GAIN_FACTOR = 0.14
# Much real data come close to a t copula, and yet differ from it far out. So as its gain rises
# from half of a true law's to the whole, it takes no more than this share from the pooled rows.
MAX_STUDENT_SHARE = 0.65
# A wrong lasting law does most harm, so a mixture must gain half as much as a true law, up to this.
MAX_LASTING_HANDICAP = 3.5
# The tail refutes a law whose counts there are this far behind those of the rows.
MAX_TAIL_DEFICIT = 3.0
# A partner joins a law if it gains this much in the counts, at the best of these shares.
JOINING_COST = 4.0
JOINING_SHARES = np.geomspace(0.004, 0.7, 12)
# A rare lasting part joins a t copula only if that copula gains this much in the tables. Otherwise
# one storm would pass for such a part.
MIN_CLEAR_GAIN = 10.0


class Challenge(NamedTuple):
    """A simple law with any partner that joined it, and their gain."""

    gain: float
    weights: Weights


def stack_laws(candidates: Candidates, fit: BlockFit, with_body: MaxMixture | None) -> Law:
    """Return the law of a block's variables, in the order of the sample.

    `fit` holds the paper's mixture, and `with_body` is its form with a Gaussian body, if any.
    """
    mixtures = candidates.of_mixture(fit, with_body)
    challenge = _best_challenge(candidates, mixtures)
    share = _share_earned(candidates, challenge)
    weights = challenge.weights
    if share < 1:
        weights = _mixed(_flexible_mix(candidates, mixtures), weights, share)
    chosen = [law for law in weights if weights[law] > 0]
    chosen = sorted(chosen, key=weights.__getitem__)[::-1]
    if len(chosen) == 1:
        return chosen[0].build()
    return Average([law.build() for law in chosen], [weights[law] for law in chosen])


def _true_gain(candidates: Candidates) -> float:
    """Return about what the true law of the block would gain."""
    return TRUE_GAIN_FACTOR * math.sqrt(candidates.rows)


def _mixed(first: Weights, second: Weights, share: float) -> Weights:
    """Return the average of two sets of weights, in which the second has this share."""
    return {
        candidate: (1 - share) * first.get(candidate, 0) + share * second.get(candidate, 0)
        for candidate in first | second
    }


def _flexible_mix(candidates: Candidates, mixtures: MixtureCandidates) -> Weights:
    """Weigh the pooled rows, the t copula and the mixture, and give a good t copula more."""
    parts = [*candidates.pools, candidates.student, mixtures.fitted]
    weights = _posterior_weights(candidates.held_out, parts)
    mixture_share = weights.pop(mixtures.fitted)
    others = {candidate: weight / (1 - mixture_share) for candidate, weight in weights.items()}
    student_gain = candidates.table_gain(candidates.student)
    is_clear = student_gain > MIN_CLEAR_GAIN * candidates.held_out.dispersion
    student = _challenge(candidates, candidates.student, mixtures.rare if is_clear else [])
    gains = [_true_gain(candidates) / 2, _true_gain(candidates)]
    student_share = float(np.interp(student.gain, gains, [0, MAX_STUDENT_SHARE]))
    others = _mixed(others, student.weights, student_share)
    return _mixed(others, {mixtures.fitted: 1.0}, mixture_share)


def _posterior_weights(held_out: HeldOut, candidates: list[Candidate]) -> Weights:
    """Return the posterior geometric means of the weights, given the counts in the tail.

    Antithetic draws from the prior are weighted by their likelihood.
    """
    half = np.random.default_rng(0).standard_normal((PRIOR_DRAWS // 2, len(candidates)))
    draws = special.softmax(np.log(PRIOR_WEIGHTS) + np.vstack([half, -half]), axis=1)
    predictions = [candidate.prediction for candidate in candidates]
    level_weights = TAIL_LEVEL_WEIGHTS / held_out.dispersion
    posterior = special.softmax(held_out.count_scores(predictions, draws, level_weights))
    weights = special.softmax(posterior @ np.log(draws))
    return dict(zip(candidates, weights.tolist(), strict=True))


def _best_challenge(candidates: Candidates, mixtures: MixtureCandidates) -> Challenge:
    """Return the simple law that gains most beyond what it owes."""
    if candidates.tightens:
        # The pooled rows would fade beyond the record, against the trend of the data. So the
        # mixture need not fit their body, as with extremes under noise.
        return Challenge(math.inf, {mixtures.fitted: 1.0})
    partners = [*candidates.pools, candidates.student, *mixtures.rare]
    challenges = [_challenge(candidates, law, partners) for law in candidates.fading]
    handicap = min(_true_gain(candidates) / 2, MAX_LASTING_HANDICAP)
    for law, cost in mixtures.lasting.items():
        gain, weights = _challenge(candidates, law, [], cost)
        challenges.append(Challenge(gain - handicap, weights))
    return max(challenges, key=lambda challenge: challenge.gain)


def _challenge(
    candidates: Candidates, leader: Candidate, partners: list[Candidate], cost: float = 0.0
) -> Challenge:
    """Set a law against the rows, with the partner that helps it most in the counts.

    A law that loses in the tables is not simulated.
    """
    held_out = candidates.held_out
    gain = candidates.table_gain(leader) - cost
    if gain < 0:
        return Challenge(-math.inf, {})
    weights = {leader: 1.0}
    count_gain = candidates.count_gain(weights)
    mixes = np.column_stack([1 - JOINING_SHARES, JOINING_SHARES])
    for partner in partners:
        if partner is leader:
            continue
        scores = held_out.count_scores([leader.prediction, partner.prediction], mixes)
        joined = dict(zip((leader, partner), mixes[scores.argmax()].tolist(), strict=True))
        joined_gain = candidates.count_gain(joined) - JOINING_COST * held_out.dispersion
        if joined_gain > count_gain:
            count_gain = joined_gain
            weights = joined
    gain += COUNT_SCORE_WEIGHT * count_gain
    # Rows that repeat each other discount a gain, but excuse no loss.
    return Challenge(min(gain, gain / held_out.dispersion), weights)


def _share_earned(candidates: Candidates, challenge: Challenge) -> float:
    """Return a share that rises from 0 to 1 as the gain goes from -1 to 1, unless the tail objects.

    It reaches both ends, since even a little of a wrong law decides the answers far out.
    """
    if challenge.gain <= -1:
        return 0.0
    tail_gain = candidates.count_gain(challenge.weights, TAIL_LEVEL_WEIGHTS)
    gain = min(challenge.gain, tail_gain / candidates.held_out.dispersion + MAX_TAIL_DEFICIT)
    return float(np.interp(gain, [-1, 1], [0, 1]))
