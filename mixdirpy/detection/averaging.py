"""The law of a block: an average of a few laws, weighted by how well they predict unseen rows.

Laws that claim to be exact must beat the smoothed rows. The weight that they leave goes to
the smoothed rows, the t copula and the paper's mixture, in shares that move slowly with the data.
docs/law.md says how the constants were chosen.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.correlations import filled, noise_correlation, plain_correlation
from mixdirpy.detection.held_out import HeldOut, scored_variables
from mixdirpy.detection.limit_fit import BlockFit
from mixdirpy.detection.parametric import inverted_alpha, inverted_logistic, refinements
from mixdirpy.detection.verdicts import WEAKENS
from mixdirpy.detection.whole_rows import FEW_ROWS, WholeRows
from mixdirpy.laws.average import Average
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.smoothed_rows import SmoothedRows, row_scores
from mixdirpy.laws.student import StudentCopula, fit_freedom
from mixdirpy.parallel.threads import thread_map
from mixdirpy.records.decisions import LASTING, Block

# The blurs that are weighed. The prior's centre falls with the rows, as a bandwidth does.
BLURS = np.array([0.3, 0.5, 0.7, 0.9])
BLUR_AT_500_ROWS = 0.63
BLUR_DECAY = 0.12
BLUR_DOUBT = 0.35
# The smoothed rows are averaged over having no common scale, and that of a t law. These are their
# degrees of freedom. Far beyond the record, the average is steadier than a choice.
FREEDOMS = (math.inf, 9.0)
# To be a fair rival in the pairs' tables, they take the best of these.
TABLE_FREEDOMS = (math.inf, 15.0, 5.0)
# The events of the tail's score overlap, and together count as this many. So do the pairs' tables.
EVENTS = 1.5
PAIRS = 2.0
# What a law gains over the smoothed rows in the tail counts this many times beside the tables.
TAIL_WEIGHT = 3.0
# A law that is this far behind in the tables gets no weight, so its tail is not simulated.
HOPELESS = -3.0
# The smoothed rows took the best of several blurs and scales. A Gaussian or an inverted logistic
# copula, which has nothing to adapt, gets this much back.
HEAD_START = 1.2
# The t copula takes at most this share from the smoothed rows, along a logistic curve in its gain
# with this centre and scale. So a near tie between the two cannot swing an answer.
MOST_STUDENT = 0.85
STUDENT_CURVE = (2.5, 4.0)
# The mixture's share moves from the first to the second as its groups are seen to last.
LASTING_SHARES = (0.045, 0.95)
# A law with a smaller weight is left out.
LEAST_WEIGHT = 0.005
# The smoothed rows keep no more rows than this, the most extreme ones first.
MOST_ROWS = 6000


def average_law(rows: WholeRows, n_jobs: int, fit: BlockFit) -> Law:
    """The law of a block's variables, in the order of the sample."""
    variables = fit.block.variables
    thinned = rows.for_tests is not rows
    tested = rows.for_tests.with_ordered_floors(variables)
    rows = rows.with_ordered_floors(variables) if thinned else tested
    scored = variables[scored_variables(tested, variables)]
    trial = HeldOut(tested, scored)
    view = np.searchsorted(fit.positions, scored)
    labels = fit.model.labels
    n = rows.usual_rows(fit.positions)
    normal_scores = special.ndtri(tested.u[fit.positions])
    correlation = plain_correlation(normal_scores)

    blur, scale_weights, in_tail = _smoothing(trial, n, n_jobs)
    in_tables = _best_table_score(trial, n)

    @cache
    def tail_gain(law: Law) -> float:
        return TAIL_WEIGHT * (trial.tail_score_of(law, view) - in_tail)

    def gain(law: Law, handicap: float) -> float:
        """The few extremes can refute a law, but not show that it is exact."""
        found = trial.table_score_of(law, view) - in_tables - handicap
        return found + (min(tail_gain(law), 0) if found > HOPELESS else 0)

    mixture = MaxMixture(fit.model)
    inverted = inverted_logistic(labels, inverted_alpha(tested, variables))
    handicaps = [(mixture, 0.0), (inverted, -HEAD_START), *refinements(tested, fit)]
    student = StudentCopula(labels, correlation, fit_freedom(trial.scores, trial.correlation))
    of_student = -math.inf
    of_gaussian = -math.inf
    in_its_tables = trial.table_score_of(student, view) - in_tables
    in_its_tail = TAIL_WEIGHT * (trial.tail_score(1, student.freedom) - in_tail)
    if math.isinf(student.freedom):
        of_gaussian = in_its_tables + min(in_its_tail, 0) + HEAD_START
    else:
        of_student = in_its_tables + in_its_tail
    gains = [*(gain(*one) for one in handicaps), of_gaussian, max(of_student, 0)]
    weights = special.softmax(PAIRS * np.array(gains))
    laws: list[Law] = [*(law for law, _ in handicaps), student]

    # The last two weights are those of the t or Gaussian copula, and of the smoothed rows.
    share = MOST_STUDENT * special.expit((of_student - STUDENT_CURVE[0]) / STUDENT_CURVE[1])
    weights[-2:] += share * weights[-1] * np.array([1, -1])
    # Whole rows cannot rule out a small lasting part beside them.
    if fit.block.kept and weights[-2:].sum() >= LEAST_WEIGHT:
        seen = _seen_to_last(tested, fit.block)
        if seen > LEAST_WEIGHT:
            seen *= special.expit(tail_gain(mixture) / PAIRS)
        lasting = np.interp(seen, [0, 1], LASTING_SHARES)
        weights[0] += lasting * weights[-2:].sum()
        weights[-2:] *= 1 - lasting
    if weights[-1] >= LEAST_WEIGHT:
        kept, masses = _kept_rows(rows.u[fit.positions])
        whole = row_scores(filled(special.ndtri(kept), correlation, np.random.default_rng(0)))
        noise = noise_correlation(normal_scores)
        laws.append(SmoothedRows(labels, whole, masses, noise, blur, FREEDOMS, scale_weights))
    order = [i for i in np.argsort(weights)[::-1].tolist() if weights[i] >= LEAST_WEIGHT]
    if len(order) == 1:
        return laws[order[0]]
    chosen = np.take(weights, order)
    return Average([laws[i] for i in order], chosen / chosen.sum())


def _usual_blur(n: float) -> float:
    return min(BLUR_AT_500_ROWS * (n / 500) ** -BLUR_DECAY, BLURS[-1])


def _best_table_score(trial: HeldOut, n: float) -> float:
    """Of the smoothed rows at their best: first over the scales, and then with less blur."""
    blur = _usual_blur(n)
    best, freedom = max((trial.table_score(blur, x), x) for x in TABLE_FREEDOMS)
    return max(best, trial.table_score(blur / 2, freedom))


def _smoothing(trial: HeldOut, n: float, n_jobs: int) -> tuple[float, Floats, float]:
    """The posterior mean of the blur, the weights of FREEDOMS, and the mean score in the tail."""
    pairs = [(blur, freedom) for blur in BLURS.tolist() for freedom in FREEDOMS]
    found = thread_map(lambda pair: trial.tail_score(*pair), pairs, n_jobs, "blurs")
    scores = np.reshape(found, (len(BLURS), -1))
    prior = -(((BLURS[:, None] - _usual_blur(n)) / BLUR_DOUBT) ** 2) / 2
    posterior = special.softmax(EVENTS * scores + prior)
    weights = np.maximum(posterior.sum(axis=0), LEAST_WEIGHT)
    blur = float(posterior.sum(axis=1) @ BLURS)
    return blur, weights / weights.sum(), float(np.vdot(posterior, scores))


def _seen_to_last(rows: WholeRows, block: Block) -> float:
    """The share of the groups that last, if enough rows show no weakening."""
    sizes = block.A.sum(axis=0)[block.kept]
    seen = np.average([block.verdicts[s] == LASTING for s in block.kept], weights=sizes)
    seen *= min(rows.usual_rows(block.variables) / (2 * FEW_ROWS), 1) ** 2
    if seen:
        seen *= special.ndtr(WEAKENS - rows.weakening(block.variables))
    return float(seen)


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
