"""Intervals for probabilities, frequencies and return levels, from the fits of half-samples."""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import expit, logit

from mixdirpy._utils.checks import Floats, check_array, check_integer, check_jobs, check_seed
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.interface import Law
from mixdirpy.laws.tightness import FADING, LASTING
from mixdirpy.models.chances import DRAWS as USUAL_DRAWS
from mixdirpy.models.chances import MAX_DRAWS
from mixdirpy.models.exceedances import ByPosition, Event, Levels, Variables
from mixdirpy.parallel.threads import thread_map
from mixdirpy.resampling.spread import interval
from mixdirpy.results.findings import Findings
from mixdirpy.results.result import Result
from mixdirpy.results.units import in_years
from mixdirpy.results.units.thresholds import are_thresholds, in_levels, margin_of
from mixdirpy.years.frequencies import Frequency, Years

Answer = TypeVar("Answer")

# For each resample's probability, whose spread is far above the error of this many.
DRAWS = 1000
# The data tell how tight the variables are down to the level that this many rows exceed.
KNOWN_ROWS = 10
# The level at which so many rows hold a joint event is interpolated between this many levels.
EDGE_STEPS = 4
# The rate at which that tightness falls is taken over this factor of chances.
FADING_SPAN = 4.0
# A half-sample whose tail ends below a threshold counts as this share of the whole one's chance.
LEAST_RATIO = 0.01
# The prior of the shape holds the halves' tails together, so their spread is widened by this.
PRIOR_WIDENING = 1.4
# Each half-sample runs this share of the simulation of years, whose noise is below their spread.
EFFORT = 0.1
# The limits of a return level are followed from short periods to long ones in steps of this ratio.
PERIOD_STEP = 2**0.25


class Interval(NamedTuple):
    """An estimate, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Resamples:
    """The fits of half-samples, each made of half of so many `blocks` of rows.

    `refitted` is the law that the halves' kind of fit gives on all rows, if it is another. `rows`
    has the quantile levels of the data, and `aligned_rows` the same with the lags taken out.
    """

    result: Result
    halves: tuple[Findings, ...]
    refitted: Law | None
    blocks: int
    level: float
    rows: Floats
    aligned_rows: Floats
    _years: dict[float | None, list[Years]] = field(default_factory=dict)

    def in_years(
        self, answer: Callable[[Findings, Years], Answer], per_year: float | None
    ) -> list[Answer]:
        """Return the answer of each half-sample. The variables that it simulates are kept."""
        if per_year not in self._years:
            self._years[per_year] = [in_years.years_of(x, per_year, EFFORT) for x in self.halves]

        def answer_of(number: int) -> Answer:
            years = self._years[per_year][number]
            found = answer(self.halves[number], years)
            years.release()
            return found

        threads = check_jobs(-1) if self.result.findings.time else 1
        return thread_map(answer_of, range(len(self.halves)), threads, "resamples")

    def across_lags(self) -> "Resamples":
        """Return the resamples of rows in which each variable is moved back by its lag."""
        if self.result.findings.unaligned_law is None:
            return self
        result = self.result.with_findings(unaligned_law=None)
        halves = tuple(replace(half, unaligned_law=None) for half in self.halves)
        return replace(self, result=result, halves=halves, refitted=None, rows=self.aligned_rows)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_years": {}}


def of_probability(
    resamples: Resamples, variables: Variables, level: Levels, question: dict[str, Any]
) -> Interval:
    """Return a probability with the interval that `Stability.probability` describes."""
    result = resamples.result
    draws = check_integer("draws", question.pop("draws", DRAWS), 100, MAX_DRAWS)
    seed = check_seed(question.pop("seed", 0))
    rng = np.random.default_rng(seed)
    keywords = in_levels(result.findings, variables, level, question)
    asked, least, known = result.law._question(**keywords)
    asked_in_units = _is_in_units(question)
    known_in_units = are_thresholds(question.get("given"), question.get("given_level"))
    chance = partial(_conditional, least, draws, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the interval holds that error
        estimate = result.probability(variables, level, seed=seed, **question)
        halves = []
        for half in resamples.halves:
            own_asked = _levels_in(result, half, asked) if asked_in_units else asked
            own_known = _levels_in(result, half, known) if known_in_units else known
            halves.append(chance(half.row_law, own_asked, own_known))
        centre = float(estimate)
        if resamples.refitted is not None and resamples.refitted != result.law:
            centre = chance(resamples.refitted, asked, known)
        down, up = _doubts(
            result, result.law, resamples.rows, asked, known, least, chance, estimate
        )
    odds = _log_odds([centre, estimate, *halves])
    low, high = interval(odds[0], odds[1], odds[2:], resamples.blocks, resamples.level)
    # The kinds of doubt are independent, so their squares add.
    low = expit(odds[1] - math.hypot(odds[1] - low, down))
    high = expit(odds[1] + math.hypot(high - odds[1], up))
    if not known and least == len(asked) and not asked_in_units:  # no likelier than its rarest part
        high = np.minimum(high, 1 - max(asked.values()))
    return Interval(estimate, min(float(low), estimate), max(float(high), estimate))


def of_frequency(
    resamples: Resamples,
    variables: Variables,
    level: Levels,
    per_year: float | None,
    keywords: dict[str, Any],
) -> tuple[Frequency, ...]:
    """Return an event's frequency, and the lower and upper ends of its interval."""
    result = resamples.result
    findings = result.findings
    draws = check_integer("draws", keywords.pop("draws", DRAWS), 100, MAX_DRAWS)
    seed = check_seed(keywords.pop("seed", 0))
    question = in_years.question_of(findings, variables, level, keywords)
    estimate = in_years.frequency_of(findings, question, per_year, USUAL_DRAWS, seed)
    if not estimate.rate:
        return estimate, estimate, estimate
    if findings.time is None and question.within == question.duration == 1:
        of_row = {name: x for name, x in keywords.items() if name not in ("within", "duration")}
        row = of_probability(resamples, variables, level, of_row | {"draws": draws, "seed": seed})
        return estimate, *(estimate.times(end / row.estimate) for end in row[1:])
    asked = {j: 1 - share for j, share in question.shares.items()}

    def rate_in(half: Findings, years: Years) -> float:
        levels = _levels_in(result, half, asked) if _is_in_units(keywords) else asked
        own = question._replace(shares={j: 1 - x for j, x in levels.items()})
        return years.frequency(own, draws, seed).rate / estimate.rate

    spans_lags = findings.time is None or question.within >= findings.time.lags.span([*asked])
    law = findings.law if spans_lags else findings.row_law
    rows = resamples.aligned_rows if spans_lags else resamples.rows
    chance = partial(_conditional, question.least, draws, np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # Near 1 this spreads as the log does, but a half with no such event does not swamp it.
        roots = 2 * np.sqrt(resamples.in_years(rate_in, per_year))
        by_law = chance(law, asked, {})
        down, up = _doubts(result, law, rows, asked, {}, question.least, chance, by_law)
    low, high = interval(np.zeros(()), np.zeros(()), roots, resamples.blocks, resamples.level)
    factors = math.exp(-math.hypot(low, down)), math.exp(math.hypot(high, up))
    return estimate, *map(estimate.times, factors)


def _is_in_units(question: Mapping[str, Any]) -> bool:
    return question.get("above") is not None or question.get("below") is not None


def _log_odds(probabilities: list[float]) -> Floats:
    return np.asarray(logit(np.clip(probabilities, 1e-300, 1 - 1e-16)))


def _conditional(
    least: int, draws: int, rng: np.random.Generator, law: Law, asked: ByPosition, known: ByPosition
) -> float:
    both = law.chance(Event.of(asked, least, known), draws, rng)
    return both / max(law.chance(Event(known), draws, rng), 1e-300) if known else both


def _doubts(
    result: Result,
    law: Law,
    rows: Floats,
    asked: ByPosition,
    known: ByPosition,
    least: int,
    chance: Callable[[Law, ByPosition, ByPosition], float],
    estimate: float,
) -> tuple[float, float]:
    """Return by how much, in log odds down and up, a bias that all resamples share may move it."""
    by_law = partial(chance, law)

    def joint_chance(factor: float) -> float:
        event = Event.of(_nearer(asked, factor), least, _nearer(known, factor))
        return law.chance(event, DRAWS, np.random.default_rng(0))

    answers = _lasting_or_fading(result, law, asked, known, by_law, joint_chance)
    if answers:  # an average is biased if one of its laws is the true one
        answers.append(chance(law.heaviest(), asked, known))
    gaps = _log_odds([estimate, *answers]) - _log_odds([estimate])
    misfits = _misfits(rows, asked, least, known, by_law)
    return math.hypot(gaps.min(), min(misfits)), math.hypot(gaps.max(), max(misfits))


def _levels_in(result: Result, half: Findings, levels: ByPosition) -> ByPosition:
    """Return the levels that the same thresholds have in the margins of a half-sample."""
    moved = {}
    for j, level in levels.items():
        label = result.labels[j]
        threshold = margin_of(result.findings, label).exceeded_with(1 - level)
        ratio = float(margin_of(half, label).chance_above(threshold)) / (1 - level)
        share = (1 - level) * max(ratio, LEAST_RATIO) ** PRIOR_WIDENING
        moved[j] = float(np.clip(1 - share, 1e-15, 1 - 1e-15))
    return moved


def _lasting_or_fading(
    result: Result,
    law: Law,
    asked: ByPosition,
    known: ByPosition,
    chance: Callable[..., float],
    joint_chance: Callable[[float], float],
) -> list[float]:
    """Return the answers if the tightness that was last seen stayed, and if it went on falling.

    `joint_chance` is that of the event and its conditions, at levels so many times as common.
    """
    labels = {result.labels[j] for j in (*asked, *known)}
    statuses = {status for group, status in result.groups.items() if labels <= set(group)}
    edge = KNOWN_ROWS / (result.n or 1)
    if len(labels) < 2 or not statuses or FADING_SPAN * edge > 0.5:
        return []
    commonest = 1 - min([*asked.values(), *known.values()])
    beyond = edge / commonest

    def lasting_from(factor: float) -> float:
        nearer = chance(_nearer(asked, factor), _nearer(known, factor))
        return float(nearer) / (1 if known else factor)

    found = []
    if statuses != {FADING}:
        # A joint event runs out of rows sooner than its variables do.
        factors = np.geomspace(beyond, 0.5 / FADING_SPAN / commonest, EDGE_STEPS)
        chances = np.maximum.accumulate([max(joint_chance(x), 1e-300) for x in factors])
        last_seen = math.exp(np.interp(math.log(edge), np.log(chances), np.log(factors)))
        if last_seen > 1:
            found.append(lasting_from(last_seen))
    if beyond > 1 and (LASTING not in statuses or not law.max_stable):
        lasting = lasting_from(beyond)
        falls = min(lasting / max(lasting_from(FADING_SPAN * beyond), 1e-300), 1)
        found.append(lasting * falls ** math.log(beyond, FADING_SPAN))
    return found


def _misfits(
    rows: Floats,
    asked: ByPosition,
    least: int,
    known: ByPosition,
    chance: Callable[..., float],
) -> list[float]:
    """Return 0, and the log odds by which the law misses the event's count at commoner levels.

    Resamples cannot show a bias that they all share. One is added to each count, so that an event
    that is neither seen nor expected has no misfit.
    """
    variables = list({*asked, *known})
    if len(variables) < 2:
        return [0.0]
    rows = rows[~np.isnan(rows[:, variables]).any(axis=1)]
    chances = 1 - np.array([*asked.values(), *known.values()])
    found = [0.0]
    for count in (KNOWN_ROWS, FADING_SPAN * KNOWN_ROWS):
        factor = max(count / max(len(rows), 1) / chances.min(), 1)
        if factor * chances.max() >= 1:
            continue
        nearer = _nearer(asked, factor)
        given = _nearer(known, factor)
        trials = Event(given).holds(rows).sum()
        observed = Event.of(nearer, least, given).holds(rows).sum()
        expected = trials * min(chance(nearer, given), 1)
        odds = logit((np.array([observed, expected]) + 1) / (trials + 2))
        found.append(float(odds[0] - odds[1]))
    return found


def _nearer(levels: ByPosition, factor: float) -> ByPosition:
    """Return the levels that are exceeded so many times as often."""
    return {j: 1 - factor * (1 - level) for j, level in levels.items()}


def of_return_level(
    resamples: Resamples, label: Hashable, years: Any, per_year: float | None
) -> Floats:
    """Return the levels, their lower limits and their upper limits, each in the shape of `years`.

    The interval is Student's for the log of the height above the median, where the errors are more
    even. Its lower limit rises at least as fast as the level of the flattest half-sample.
    """
    findings = resamples.result.findings
    asked = check_array("years", years)
    whole = in_years.years_of(findings, per_year)
    estimates = in_years.levels_for(findings, label, asked, whole)
    j = findings.position_of(label)
    margin = margin_of(findings, label)
    steps = np.arange(
        math.log(min(asked.min(), 1), PERIOD_STEP) // 1, math.log(asked.max(), PERIOD_STEP)
    )
    steps = PERIOD_STEP**steps
    periods = np.union1d(steps[whole.share_for(j, 1 / steps) < 0.25], asked)

    def levels_in(half: Findings, years: Years) -> Floats:
        return margin_of(half, label).exceeded_with(years.share_for(j, 1 / periods).clip(max=1))

    levels = np.array([levels_in(findings, whole), *resamples.in_years(levels_in, per_year)])
    base = margin.exceeded_with(np.clip(2 * whole.share_for(j, 1 / periods), 0.5, 1))
    logs = np.log(np.maximum(levels - base, 1e-3 * (levels[0] - base) + 1e-300))
    spread = logs[0] + PRIOR_WIDENING * (logs[1:] - logs[0])
    low, high = base + np.exp(interval(logs[0], logs[0], spread, resamples.blocks, resamples.level))
    least_rises = np.append(0, np.cumsum(np.diff(levels, axis=1).min(axis=0)))
    low = np.minimum(least_rises + np.maximum.accumulate(low - least_rises), levels[0])
    high = np.minimum(np.maximum(high, levels[0]), margin.upper.end if margin.upper else np.inf)
    ends = np.array([low, high])[:, np.searchsorted(periods, asked)]
    return np.array([estimates, *(0.0 - ends[::-1] if findings.lower else ends)])
