"""The law of a block: an average of a few laws, weighted by how well they predict unseen rows.

Whole rows tell apart laws with few parameters, and say whether any of them is as good as the
smoothed rows. The joint extremes choose the blur and the scale of those, and how much of the
paper's mixture goes with them. docs/law.md says how the constants were chosen.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy.checks import Floats
from mixdirpy.detector.correlations import filled, noise_correlation, plain_correlation
from mixdirpy.detector.held_out import HeldOut, Prediction, scored_variables
from mixdirpy.detector.limit_fit import BlockFit
from mixdirpy.detector.parametric import inverted_alpha, inverted_logistic, refinements
from mixdirpy.detector.verdicts import WEAKENS
from mixdirpy.detector.whole_rows import FEW_ROWS, WholeRows
from mixdirpy.law.average import Average
from mixdirpy.law.base import Law
from mixdirpy.law.max_mixture.law import MaxMixture
from mixdirpy.law.smoothed_rows import SmoothedRows, row_scores
from mixdirpy.law.student import StudentCopula, fit_freedom
from mixdirpy.models.combining import select
from mixdirpy.parallel.threads import thread_map
from mixdirpy.records.decisions import LASTING, Block

# The blurs that are weighed. The prior's centre falls with the rows, as a bandwidth does.
BLURS = np.array([0.3, 0.5, 0.7, 0.9])
BLUR_AT_500_ROWS = 0.7
BLUR_DECAY = 0.12
BLUR_DOUBT = 0.17
# The standard deviations of the log of the common scale that are weighed, and their prior.
SPREADS = np.array([0.04, 0.19, 0.34])
SPREAD_PRIOR = np.array([0.3, 0.5, 0.2])
# The mixture's share beside the smoothed rows has a prior that is normal in its log odds. Its
# centre moves from the first to the second share with the evidence that the block is max-stable.
SHARES = special.expit(np.linspace(-6, 3, 37))
SHARE_PRIOR = (0.045, 0.7)
SHARE_DOUBT = (0.3, 1.0)
# The events of the tail's score overlap, and together count as this many. So do the pairs' tables.
EVENTS = 1.5
PAIRS = 2.0
# What a law must gain over the smoothed rows, in the log-likelihood of a pair, for each parameter
# that it fitted to the scored rows.
HANDICAP = 1.0
# A law with a smaller weight is left out.
LEAST_WEIGHT = 0.005
# The smoothed rows keep no more rows than this, the most extreme ones first.
MOST_ROWS = 6000


class Candidate(NamedTuple):
    """A law with few parameters: its score, and how to build it on all variables of the block."""

    score: float
    build: Callable[[], Law]


def average_law(rows: WholeRows, n_jobs: int, fit: BlockFit) -> Law:
    """The law of a block's variables, in the order of the sample."""
    thinned = rows.for_tests is not rows
    tested = rows.for_tests.with_ordered_floors(fit.block.variables)
    rows = rows.with_ordered_floors(fit.block.variables) if thinned else tested
    places = scored_variables(tested, fit.block.variables)
    trial = HeldOut(tested, fit.block.variables[places])
    view = np.searchsorted(fit.positions, trial.variables)
    labels = fit.model.labels
    n = rows.usual_rows(fit.positions)
    normal_scores = cache(lambda: special.ndtri(tested.u[fit.positions]))
    correlation = cache(lambda: plain_correlation(normal_scores()))

    def candidate(law: Law, parameters: float, build: Callable[[], Law]) -> Candidate:
        return Candidate(trial.table_score(trial.predict_law(law)) - HANDICAP * parameters, build)

    few = tuple(range(len(view)))
    freedom = fit_freedom(trial.scores, trial.correlation)
    student = StudentCopula(few, trial.correlation, freedom)
    alpha = inverted_alpha(tested, fit.block.variables)
    parameters = 0 if math.isinf(freedom) else min(freedom / 5, 3)
    candidates = [
        candidate(student, parameters, lambda: StudentCopula(labels, correlation(), freedom)),
        candidate(inverted_logistic(few, alpha), -0.5, lambda: inverted_logistic(labels, alpha)),
    ]
    for law, parameters in refinements(tested, fit):
        score = trial.table_score(trial.predict_law(law, view)) - HANDICAP * parameters
        candidates.append(Candidate(score, lambda law=law: law))  # type: ignore[misc]
    mixture = MaxMixture(fit.model)
    lasting = trial.predict_law(MaxMixture(select(fit.model, view)))
    candidates.append(Candidate(trial.table_score(lasting), lambda: mixture))

    scores = [*(one.score for one in candidates), _best_table_score(trial, n)]
    *weights, rest = special.softmax(PAIRS * np.array(scores)).tolist()
    builders = [one.build for one in candidates]
    if rest >= LEAST_WEIGHT:
        blur, spread = _blur_and_spread(trial, n, n_jobs)
        alone = trial.predict(trial.smoothed(blur, _freedom(spread)), tables=False)
        share = _lasting_share(trial, alone, lasting, _max_stability(tested, fit.block))
        share *= bool(fit.block.kept)
        weights[-1] += share * rest
        rest *= 1 - share
        kept, masses = _kept_rows(rows.u[fit.positions])
        whole = row_scores(filled(special.ndtri(kept), correlation(), np.random.default_rng(0)))
        noise = noise_correlation(normal_scores())
        weights.append(rest)
        builders.append(lambda: SmoothedRows(labels, whole, masses, noise, blur, _freedom(spread)))
    order = [i for i in np.argsort(weights)[::-1].tolist() if weights[i] >= LEAST_WEIGHT]
    laws = [builders[i]() for i in order]
    chosen = np.take(weights, order)
    return laws[0] if len(laws) == 1 else Average(laws, chosen / chosen.sum())


def _usual_blur(n: float) -> float:
    return min(BLUR_AT_500_ROWS * (n / 500) ** -BLUR_DECAY, BLURS[-1])


def _freedom(spread: float) -> float:
    """The degrees of freedom of the t law whose log scale has about this standard deviation."""
    return 1 + 0.5 / spread**2


def _best_table_score(trial: HeldOut, n: float) -> float:
    """Of the smoothed rows at their best: first over the spreads, and then with less blur."""

    def score(blur: float, spread: float) -> float:
        return trial.table_score(trial.predict(trial.smoothed(blur, _freedom(spread), False)))

    blur = _usual_blur(n)
    best, spread = max((score(blur, spread), spread) for spread in SPREADS.tolist())
    return max(best, score(blur / 2, spread))


def _blur_and_spread(trial: HeldOut, n: float, n_jobs: int) -> tuple[float, float]:
    """Their posterior means. A law at the mean predicts as well as the average of the laws."""

    def score(pair: tuple[float, float]) -> float:
        draws = trial.smoothed(pair[0], _freedom(pair[1]))
        return trial.tail_score(trial.predict(draws, tables=False).counts)

    pairs = [(blur, spread) for blur in BLURS.tolist() for spread in SPREADS.tolist()]
    logs = EVENTS * np.reshape(thread_map(score, pairs, n_jobs, "blurs"), (len(BLURS), -1))
    logs += np.log(SPREAD_PRIOR) - ((BLURS[:, None] - _usual_blur(n)) / BLUR_DOUBT) ** 2 / 2
    posterior = special.softmax(logs)
    return float(posterior.sum(axis=1) @ BLURS), float(posterior.sum(axis=0) @ SPREADS)


def _max_stability(rows: WholeRows, block: Block) -> float:
    """The share of the groups that is seen to last, if enough rows show no weakening."""
    if not block.kept:
        return 0.0
    sizes = block.A.sum(axis=0)[block.kept]
    seen = np.average([block.verdicts[s] == LASTING for s in block.kept], weights=sizes)
    power = min(rows.usual_rows(block.variables) / (2 * FEW_ROWS), 1) ** 2
    return float(0.9 * seen * power * special.ndtr(WEAKENS - rows.weakening(block.variables)))


def _lasting_share(trial: HeldOut, rows: Prediction, mixture: Prediction, seen: float) -> float:
    """The posterior mean of the mixture's share beside the smoothed rows."""
    logs = [trial.tail_score(x * mixture.counts + (1 - x) * rows.counts) for x in SHARES]
    gaps = (special.logit(SHARES)[:, None] - special.logit(SHARE_PRIOR)) / SHARE_DOUBT
    prior = np.exp(-(gaps**2) / 2) @ (np.array([1 - seen, seen]) / SHARE_DOUBT)
    posterior = special.softmax(EVENTS * np.array(logs) + np.log(prior + 1e-300))
    return float(special.expit(posterior @ special.logit(SHARES)))


def _kept_rows(levels: Floats) -> tuple[Floats, Floats]:
    """Rows drawn by how extreme they are (priority sampling), and how many each stands for."""
    levels = levels[:, ~np.isnan(levels).all(axis=0)]
    n = levels.shape[1]
    if n <= MOST_ROWS:
        return levels, np.ones(n)
    sizes = 1 / (1 - np.nanmax(levels, axis=0).astype(float) + 0.5 / n)
    sizes += math.sqrt(n / MOST_ROWS) * np.median(sizes)  # ordinary rows still need their share
    priorities = sizes / (1 - np.random.default_rng(0).random(n))
    bar = np.partition(priorities, -MOST_ROWS - 1)[-MOST_ROWS - 1]
    kept = priorities > bar
    return levels[:, kept], np.maximum(bar / sizes[kept], 1)
