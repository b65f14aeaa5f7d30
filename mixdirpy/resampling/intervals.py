"""Intervals for probabilities, frequencies and return levels, from the fits of half-samples.

Each is Student's interval on a scale where the errors are about even. Resamples cannot show a bias
that they all share, so the interval of an event also allows for one. The two kinds of error are
independent, and their squares add.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, stdtrit

from mixdirpy._utils.checks import Floats, check_jobs
from mixdirpy.laws.estimates import DEFAULT_DRAWS
from mixdirpy.laws.events import THRESHOLD_LEVEL_GAP
from mixdirpy.laws.interface import Law
from mixdirpy.laws.tightness import FADING, LASTING
from mixdirpy.parallel.threads import thread_map
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.frequencies import Frequency, Years
from mixdirpy.results.units.in_years import frequency_of, rows_in_year, years_of
from mixdirpy.results.units.thresholds import Question, Shares, margin_of

# Each resample's probability takes this many draws, whose error is far below their spread. Each
# runs this share of the simulation of years, for the same reason.
RESAMPLE_DRAWS = 1000
RESAMPLE_EFFORT = 0.1
# The data tell how tight the variables are down to the level that this many rows exceed.
KNOWN_ROWS = 10
# The level at which so many rows hold a joint event is interpolated between this many levels.
EDGE_STEPS = 4
# The rate at which that tightness falls is taken over this factor of probabilities.
FADING_SPAN = 4.0
# A half-sample whose tail ends below a threshold counts as this share of the whole one's.
MIN_SHARE_RATIO = 0.01
# The prior of the shape holds the halves' tails together, so their spread is widened by this.
PRIOR_WIDENING = 1.4
# The limits of a return level are followed from short periods to long ones in steps of this ratio.
PERIOD_STEP = 2**0.25


class Interval(NamedTuple):
    """An estimate, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Resamples:
    """The fit of all rows, and those of half-samples, each made of half of so many `blocks`.

    `refitted` is the law that the halves' kind of fit gives on all rows, if it is another. `rows`
    has the quantile levels of the data, and `aligned_rows` the same with the lags taken out.
    """

    whole: Findings
    halves: tuple[Findings, ...]
    refitted: Law | None
    blocks: int
    level: float
    rows: Floats
    aligned_rows: Floats
    _years: dict[float, list[Years]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_years": {}}

    def half_width(self, estimates: Floats) -> Floats:
        """Return half of the width of Student's interval, from one row of estimates a half."""
        kept = self.blocks // 2
        error = estimates.std(axis=0, ddof=1) * np.sqrt(kept / (self.blocks - kept))
        # The error is uncertain both from the few halves and from the few blocks.
        df = 1 / (1 / (len(estimates) - 1) + 1 / (self.blocks - 1))
        return stdtrit(df, (1 + self.level) / 2) * error

    def probability(
        self,
        question: Question,
        estimate: float,
        draws: int = RESAMPLE_DRAWS,
        seed: int = 0,
        aligned: bool = False,
    ) -> Interval:
        """Return the interval about the estimate of one row's probability, from its log odds.

        In an `aligned` row, each variable is moved back by its lag.
        """
        probability = partial(_probability, draws=draws, rng=np.random.default_rng(seed))
        halves = [
            probability(_law(half, aligned), self._moved(question, half)) for half in self.halves
        ]
        centre = estimate
        if self.refitted is not None and self.refitted != self.whole.row_law:
            centre = probability(self.refitted, question)
        odds = _log_odds([estimate, centre, *halves])
        # The halves scatter about the refitted law's answer, so the interval moves with it.
        shift = odds[1] - odds[0]
        half_width = float(self.half_width(odds[2:]))
        down, up = self._biases(question, estimate, probability, aligned)
        low = expit(odds[0] - math.hypot(max(half_width - shift, 0), down))
        high = expit(odds[0] + math.hypot(max(half_width + shift, 0), up))
        if question.least == len(question.shares) and not (question.given or question.in_units):
            high = min(high, *question.shares.values())  # It is no likelier than its rarest part.
        return Interval(estimate, min(float(low), estimate), max(float(high), estimate))

    def frequency(
        self, question: Question, per_year: float | None, draws: int, seed: int
    ) -> tuple[Frequency, ...]:
        """Return an event's frequency, and the lower and upper ends of its interval."""
        estimate = frequency_of(self.whole, question, per_year, DEFAULT_DRAWS, seed)
        if not estimate.rate:
            return estimate, estimate, estimate
        if self.whole.time is None and question.within == question.duration == 1:
            in_row = question.joint_probability(self.whole.row_law, DEFAULT_DRAWS, seed)
            _, *ends = self.probability(question, in_row, draws, seed)
            return estimate, *(estimate.times(end / in_row) for end in ends)

        def rate(years: Years) -> float:
            return years.frequency(self._moved(question, years.findings), draws, seed).rate

        # Near 1 this spreads as the log does, but a half with no such event does not swamp it.
        roots = 2 * np.sqrt(self._of_halves(rate, per_year) / estimate.rate)
        half_width = float(self.half_width(roots))
        aligned = years_of(self.whole, per_year).spans_lags(question)
        probability = partial(_probability, draws=draws, rng=np.random.default_rng(seed))
        by_law = probability(_law(self.whole, aligned), question)
        down, up = self._biases(question, by_law, probability, aligned)
        factors = math.exp(-math.hypot(half_width, down)), math.exp(math.hypot(half_width, up))
        return estimate, *map(estimate.times, factors)

    def return_level(self, label: Hashable, asked: Floats, per_year: float | None) -> Floats:
        """Return the levels, their lower limits and their upper limits, for the periods asked.

        The interval is that of the log of the height above the median. Its lower limit rises at
        least as fast as the level of the flattest half-sample.
        """
        whole = years_of(self.whole, per_year)
        estimates = whole.return_levels(label, asked)
        margin = margin_of(self.whole, label)
        # The limits start from one year, or from where a level is in the top quarter of the rows.
        first = math.log(asked.min(initial=1), PERIOD_STEP) // 1
        steps = PERIOD_STEP ** np.arange(first, math.log(asked.max(initial=1), PERIOD_STEP))
        periods = np.union1d(steps[whole.shares_for(label, steps) < 0.25], asked)

        def levels_in(years: Years) -> Floats:
            shares = years.shares_for(label, periods).clip(max=1)
            return margin_of(years.findings, label).exceeded_with(shares)

        levels = np.vstack([levels_in(whole), self._of_halves(levels_in, per_year)])
        # The base is the median, or lower still for a level that is near it.
        base = margin.exceeded_with(np.clip(2 * whole.shares_for(label, periods), 0.5, 1))
        # A half whose level lies below the base counts as just above it.
        logs = np.log(np.maximum(levels - base, 1e-3 * (levels[0] - base) + 1e-300))
        half_width = PRIOR_WIDENING * self.half_width(logs[1:])
        low, high = base + np.exp([logs[0] - half_width, logs[0] + half_width])
        least_rises = np.append(0, np.cumsum(np.diff(levels, axis=1).min(axis=0)))
        low = np.minimum(least_rises + np.maximum.accumulate(low - least_rises), levels[0])
        high = np.clip(high, levels[0], margin.upper.end if margin.upper else np.inf)
        ends = np.array([low, high])[:, np.searchsorted(periods, asked)]
        return np.array([estimates, *(0.0 - ends[::-1] if self.whole.lower else ends)])

    def _of_halves(self, answer: Callable[[Years], Any], per_year: float | None) -> Floats:
        """Return each half's answer in years. The variables that it simulates are kept."""
        rows = rows_in_year(self.whole, per_year)
        if rows not in self._years:
            self._years[rows] = [Years(half, rows, RESAMPLE_EFFORT) for half in self.halves]

        def answer_and_release(years: Years) -> Any:
            figures = answer(years)
            years.release()
            return figures

        threads = check_jobs(-1) if self.whole.time else 1
        return np.array(thread_map(answer_and_release, self._years[rows], threads, "resamples"))

    def _moved(self, question: Question, half: Findings) -> Question:
        """Return the question with the shares that thresholds in units have in a half's margins."""

        def moved(shares: Shares) -> Shares:
            in_half = {}
            for j, share in shares.items():
                label = half.labels[j]
                threshold = margin_of(self.whole, label).exceeded_with(share)
                ratio = margin_of(half, label).probability_above(threshold) / share
                widened = share * np.maximum(ratio, MIN_SHARE_RATIO) ** PRIOR_WIDENING
                in_half[j] = float(np.clip(widened, THRESHOLD_LEVEL_GAP, 1 - THRESHOLD_LEVEL_GAP))
            return in_half

        return question._replace(
            shares=moved(question.shares) if question.in_units else question.shares,
            given=moved(question.given) if question.given_in_units else question.given,
        )

    def _biases(
        self,
        question: Question,
        estimate: float,
        probability: Callable[[Law, Question], float],
        aligned: bool,
    ) -> tuple[float, float]:
        """Return how far down and up, in log odds, a bias that all resamples share may reach."""
        if len({*question.shares, *question.given}) < 2:
            return 0.0, 0.0
        law = _law(self.whole, aligned)
        by_law = partial(probability, law)
        answers = _lasting_or_fading(self.whole, law, question, by_law)
        if answers:  # An average is biased if one of its laws is the true one.
            answers.append(probability(law.heaviest(), question))
        gaps = _log_odds([estimate, *answers]) - _log_odds([estimate])
        misfits = _misfits(self.aligned_rows if aligned else self.rows, question, by_law)
        return math.hypot(gaps.min(), min(misfits)), math.hypot(gaps.max(), max(misfits))


def _law(findings: Findings, aligned: bool) -> Law:
    return findings.law if aligned else findings.row_law


def _log_odds(probabilities: list[float]) -> Floats:
    return logit(np.clip(probabilities, 1e-300, 1 - 1e-16))


def _probability(law: Law, question: Question, draws: int, rng: np.random.Generator) -> float:
    """Return the probability that one row passes the thresholds, given any condition."""
    joint = question.joint_probability(law, draws, rng)
    if not question.given:
        return joint
    return joint / max(law.chance(question.condition, draws, rng), 1e-300)


def _lasting_or_fading(
    findings: Findings, law: Law, question: Question, probability: Callable[[Question], float]
) -> list[float]:
    """Return the answers if the tightness at the record's edge stayed, and if it went on falling.

    Let P(c) be the probability with thresholds that are passed c times as often. If dependence
    lasts from there, the answer is P(c) / c. If that falls by a factor f over each FADING_SPAN of
    c, the answer is f^log(c) P(c) / c, with the log to that base.
    """
    labels = {findings.labels[j] for j in (*question.shares, *question.given)}
    statuses = {status for group, status in findings.groups.items() if labels <= set(group)}
    edge = KNOWN_ROWS / (findings.n or 1)
    if not statuses or FADING_SPAN * edge > 0.5:
        return []
    commonest = max([*question.shares.values(), *question.given.values()])
    beyond = edge / commonest

    def lasting_from(factor: float) -> float:
        return probability(question.times(factor)) / (1 if question.given else factor)

    answers = []
    if statuses != {FADING}:
        # A joint event runs out of rows sooner than its variables do.
        factors = np.geomspace(beyond, 0.5 / FADING_SPAN / commonest, EDGE_STEPS)
        joint = [
            question.times(factor).joint_probability(law, RESAMPLE_DRAWS, 0) for factor in factors
        ]
        logs = np.log(np.maximum.accumulate(joint).clip(1e-300))
        edge_factor = math.exp(np.interp(math.log(edge), logs, np.log(factors)))
        if edge_factor > 1:
            answers.append(lasting_from(edge_factor))
    if beyond > 1 and (LASTING not in statuses or not law.max_stable):
        lasting = lasting_from(beyond)
        fall = min(lasting / max(lasting_from(FADING_SPAN * beyond), 1e-300), 1)
        answers.append(lasting * fall ** math.log(beyond, FADING_SPAN))
    return answers


def _misfits(
    rows: Floats, question: Question, probability: Callable[[Question], float]
) -> list[float]:
    """Return 0, and the log odds by which the law misses the event's count at commoner levels.

    One is added to each count, so that an event that is neither seen nor expected has no misfit.
    """
    rows = rows[~np.isnan(rows[:, [*question.shares, *question.given]]).any(axis=1)]
    shares = [*question.shares.values(), *question.given.values()]
    misfits = [0.0]
    for count in (KNOWN_ROWS, FADING_SPAN * KNOWN_ROWS):
        factor = max(count / max(len(rows), 1) / min(shares), 1)
        if factor * max(shares) < 1:
            commoner = question.times(factor)
            trials = commoner.condition.holds(rows).sum()
            observed = commoner.event.holds(rows).sum()
            expected = trials * min(probability(commoner), 1)
            odds = logit((np.array([observed, expected]) + 1) / (trials + 2))
            misfits.append(odds[0] - odds[1])
    return misfits
