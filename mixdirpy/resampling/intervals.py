"""Intervals for probabilities and return levels, from the fits of half-samples."""

import math
import warnings
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from mixdirpy._utils.checks import Floats, check_integer, check_seed
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.interface import Law
from mixdirpy.laws.tightness import FADING, LASTING
from mixdirpy.models.chances import MAX_DRAWS
from mixdirpy.models.exceedances import ByPosition, Event, Levels, Variables
from mixdirpy.models.questions import are_thresholds
from mixdirpy.resampling.resampling import interval
from mixdirpy.results.result import Result
from mixdirpy.results.units import return_levels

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


class Interval(NamedTuple):
    """An estimate, and the ends of its confidence interval."""

    estimate: float
    low: float
    high: float


class Resamples(NamedTuple):
    """`refitted` is the law that the halves' kind of fit gives on all rows, if it is another."""

    result: Result
    laws: tuple[Law, ...]
    margins: tuple[Margins, ...]
    refitted: Law | None
    blocks: int
    level: float
    rows: Floats | None


def of_probability(
    resamples: Resamples, variables: Variables, level: Levels, question: dict[str, Any]
) -> Interval:
    """See `Stability.probability`."""
    result = resamples.result
    draws = check_integer("draws", question.pop("draws", DRAWS), 100, MAX_DRAWS)
    seed = check_seed(question.pop("seed", 0))
    rng = np.random.default_rng(seed)
    asked, least, known = result._question(variables, level, **question)
    asked_in_units = question.get("above") is not None
    known_in_units = are_thresholds(question.get("given"), question.get("given_level"))

    def chance(law: Law, asked: ByPosition, known: ByPosition) -> float:
        both = law.chance(Event.of(asked, least, known), draws, rng)
        return both / max(law.chance(Event(known), draws, rng), 1e-300) if known else both

    def joint_chance(factor: float) -> float:
        event = Event.of(_nearer(asked, factor), least, _nearer(known, factor))
        return result.law.chance(event, draws, rng)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the interval holds that error
        estimate = result.probability(variables, level, seed=seed, **question)
        halves = []
        for i, law in enumerate(resamples.laws):
            own_asked = _levels_in(result, resamples.margins[i], asked) if asked_in_units else asked
            own_known = _levels_in(result, resamples.margins[i], known) if known_in_units else known
            halves.append(chance(law, own_asked, own_known))
        centre = float(estimate)
        if resamples.refitted is not None and resamples.refitted != result.law:
            centre = chance(resamples.refitted, asked, known)
        by_law = partial(chance, result.law)
        doubts = _lasting_or_fading(result, asked, known, by_law, joint_chance)
        if doubts:  # an average is biased if one of its laws is the true one
            doubts.append(chance(result.law.heaviest(), asked, known))
        misfits = _misfits(resamples.rows, asked, least, known, by_law)
    odds = logit(np.clip([centre, estimate, *halves], 1e-300, 1 - 1e-16))
    low, high = interval(odds[0], odds[1], odds[2:], resamples.blocks, resamples.level)
    # The three kinds of doubt are independent, so their squares add.
    gaps = logit(np.clip([estimate, *doubts], 1e-300, 1 - 1e-16)) - odds[1]
    low = expit(odds[1] - math.hypot(odds[1] - low, gaps.min(), min(misfits)))
    high = expit(odds[1] + math.hypot(high - odds[1], gaps.max(), max(misfits)))
    if not known and least == len(asked) and not asked_in_units:  # no likelier than its rarest part
        high = np.minimum(high, 1 - max(asked.values()))
    return Interval(estimate, min(float(low), estimate), max(float(high), estimate))


def _levels_in(result: Result, margins: Margins, levels: ByPosition) -> ByPosition:
    """The levels that the same thresholds have in the margins of a half-sample."""
    moved = {}
    for j, level in levels.items():
        label = result.labels[j]
        threshold = return_levels.margin_of(result.findings, label).exceeded_with(1 - level)
        ratio = max(float(margins[label].chance_above(threshold)) / (1 - level), LEAST_RATIO)
        moved[j] = float(np.clip(1 - (1 - level) * ratio**PRIOR_WIDENING, 1e-15, 1 - 1e-15))
    return moved


def _lasting_or_fading(
    result: Result,
    asked: ByPosition,
    known: ByPosition,
    chance: Callable[..., float],
    joint_chance: Callable[[float], float],
) -> list[float]:
    """The answers if the tightness that was last seen stayed, and if it went on falling.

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
    if beyond > 1 and (LASTING not in statuses or not result.law.max_stable):
        lasting = lasting_from(beyond)
        falls = min(lasting / max(lasting_from(FADING_SPAN * beyond), 1e-300), 1)
        found.append(lasting * falls ** math.log(beyond, FADING_SPAN))
    return found


def _misfits(
    rows: Floats | None,
    asked: ByPosition,
    least: int,
    known: ByPosition,
    chance: Callable[..., float],
) -> list[float]:
    """0, and the log odds by which the law misses this event at the nearest levels with a count.

    Resamples cannot show a bias that they all share. One is added to each count, so that an event
    that is neither seen nor expected has no misfit.
    """
    variables = list({*asked, *known})
    if rows is None or len(variables) < 2:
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
        seen = Event.of(nearer, least, given).holds(rows).sum()
        expected = trials * min(chance(nearer, given), 1)
        odds = logit((np.array([seen, expected]) + 1) / (trials + 2))
        found.append(float(odds[0] - odds[1]))
    return found


def _nearer(levels: ByPosition, factor: float) -> ByPosition:
    """The levels that are exceeded so many times as often."""
    return {j: 1 - factor * (1 - level) for j, level in levels.items()}


def of_return_level(
    resamples: Resamples, label: Hashable, years: float, per_year: float | None
) -> Interval:
    """On the scale of the log of the height above the median, where the errors are more even."""
    result = resamples.result
    estimate = float(return_levels.return_level(result.findings, label, years, per_year))
    chance = return_levels.chance_of(years, return_levels.rows_in_year(result.findings, per_year))
    margin = return_levels.margin_of(result.findings, label)
    base = float(margin.exceeded_with(np.clip(2 * chance, 0.5, 1)))
    heights = [estimate, *(float(x[label].exceeded_with(chance)) for x in resamples.margins)]
    logs = np.log(np.maximum(np.array(heights) - base, 1e-300))
    spread = logs[0] + PRIOR_WIDENING * (logs[1:] - logs[0])
    ends = interval(logs[0], logs[0], spread, resamples.blocks, resamples.level)
    return Interval(estimate, *(base + math.exp(end) for end in ends))
