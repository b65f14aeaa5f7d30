"""How often a year has an event, from one simulation of whole years and from the law beyond it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, check_jobs
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.laws.interface import Law
from mixdirpy.models.chances import DRAWS, Estimate
from mixdirpy.models.exceedances import LEVEL_ROOM, Event
from mixdirpy.parallel.threads import once, thread_map
from mixdirpy.years import maxima
from mixdirpy.years.calendar import DAYS, UNDATED, months_of
from mixdirpy.years.process import Run
from mixdirpy.years.simulation import Question, Simulation
from mixdirpy.years.time_model import TimeModel, count_events

# The simulation has this many years, within these bounds on its rows.
SIMULATED_YEARS = 2000
SIMULATED_ROWS = (2**18, 2**22)
# A simulation of independent rows draws all variables at once, and so at most this many values.
MOST_DRAWN = 2**23
# It is counted down to events that it has this many of. The law goes on from there.
ENOUGH_EVENTS = 80
# The level at which it has so many is found by this many halvings, and lies above this share.
SEARCH_STEPS = 7
COMMONEST_SHARE = 0.5
# The law and the simulation differ on how many rows have a joint event. The answer takes their
# geometric mean, which predicts held-out years better than either. Each count gets this many rows
# more, so that a small one moves nothing.
PRIOR_ROWS = 30
# Spells thin out faster than their rows do. That power is measured over this factor of shares, and
# is at most the second number.
POWER_SPAN = 4.0
MOST_POWER = 4.0
# The count of separate events takes over from that of years as the annual probability to this
# power, which is 0.1 at three years in four.
TAKEOVER_POWER = 8
# One variable's frequencies are tabulated at this many levels.
CURVE_KNOTS = 36


class Frequency(NamedTuple):
    """How often an event happens.

    `rate` is the number of separate events in a year, and `hazard` is -log P(none in a year). They
    are equal for all but common events, so that events in one wet year count as one.
    """

    rate: float
    hazard: float
    relative_error: float = 0.0

    def times(self, factor: float, relative_error: float = 0.0) -> "Frequency":
        error = math.hypot(self.relative_error, relative_error)
        return Frequency(self.rate * factor, self.hazard * factor, error)

    @property
    def annual_probability(self) -> Estimate:
        error = self.hazard * self.relative_error * math.exp(-self.hazard)
        return Estimate(-math.expm1(-self.hazard), error if self.relative_error else 0.0)


class Years:
    """The frequencies of events in years of `per_year` rows.

    Parameters
    ----------
    row_law, event_law : Law
        The law of one row, and that of rows in which each variable is moved back by its lag.
    margin_of : callable
        It gives the margin of a position.
    time : TimeModel or None
        None stands for independent rows.
    coverage : ndarray of shape (d, 12) or None
        As `calendar.coverage_of` gives it.
    effort : float
        The share of the usual simulation that is run.
    """

    def __init__(
        self,
        row_law: Law,
        event_law: Law,
        margin_of: Callable[[int], Margin],
        time: TimeModel | None,
        coverage: Floats | None,
        per_year: float,
        effort: float = 1.0,
    ) -> None:
        self._row_law = row_law
        self._event_law = event_law
        self._margin_of = margin_of
        self._time = time
        self._coverage = coverage
        self.per_year = per_year
        self._effort = effort
        self._calendar = time.calendar if time else UNDATED
        # Without dates, only the rows of a year tell how many of them separate two events.
        step = self._calendar.step or DAYS / per_year
        self._counting_calendar = replace(self._calendar, step=step)
        self.rarity_map = lru_cache(None)(self._rarity_map)
        self._curve = lru_cache(None)(self._tabulate)
        self._run = lru_cache(2)(self._start)

    def release(self) -> None:
        """Free what only further variables would need. It is made again if they are asked about."""
        self._run.cache_clear()

    def frequency(self, question: Question, draws: int = DRAWS, seed: int = 0) -> Frequency:
        """Return how often an event happens. `draws` and `seed` are for the law's probabilities."""
        if self._time is None and question.within == question.duration == 1:
            return self._of_independent_rows(question, draws, seed)
        if self._time is None or question.duration > 1:
            return self._simulated(self._moved(question), draws, seed)
        singles = sorted(self._of_one_variable(*one) for one in question.shares.items())
        if len(singles) == 1:
            return singles[0]
        joint = self._simulated(self._moved(question), draws, seed)
        # No noise may make "all" likelier than its rarest part, or "any" rarer than its commonest.
        if question.least == len(singles):
            return joint.times(min(singles[0].hazard / max(joint.hazard, 1e-300), 1))
        if question.least == 1 and joint.hazard < singles[-1].hazard:
            return singles[-1]
        return joint

    def _of_one_variable(self, j: int, share: float) -> Frequency:
        rarities, logs = self._curve(j)
        rate, hazard = (math.exp(np.interp(-math.log(share), rarities, x)) for x in logs)
        return Frequency(rate, hazard)

    def share_for(self, j: int, rates: Floats) -> Floats:
        """Return the probabilities in one row of the levels that a variable passes at these rates.

        They are 1 or more where no level is passed so often.
        """
        if self._time is None:
            return rates / self.per_year / self._running_share([j])
        rarities, (logs, _) = self._curve(j)
        return np.exp(-np.interp(-np.log(rates), -logs, rarities, left=0.0))

    def shares_in_time(self, n: int, kept: int, rng: np.random.Generator) -> Floats:
        """Simulate n rows, and return the first `kept` as probabilities of shape (d, kept).

        The ranks of each variable get sorted uniform numbers, so that its margin is exact.
        """
        seed = int(rng.integers(1, 2**31))
        scores_of = self._draw(n, seed)
        # Both runs are started before the threads share them.
        self._run(self._simulation.n, 0)
        self._run(n, seed)
        # All variables share the uniform numbers, so that equal ranks stay equally rare.
        sums = np.cumsum(rng.standard_exponential(n + 1))

        def shares_of(j: int) -> Floats:
            scores = scores_of(j)
            count = np.count_nonzero(scores > -np.inf)
            moves = self.rarity_map(j, 1)
            rarities = np.interp(np.log(sums[count] / sums[:count]), moves.simulated, moves.data)
            shares = np.full(n, np.nan)
            shares[np.argsort(-scores)[:count]] = np.exp(-rarities)
            return shares[:kept].copy()

        return np.array(thread_map(shares_of, range(self._row_law.d), check_jobs(-1), "variables"))

    def _start(self, n: int, seed: int) -> Run:
        assert self._time is not None
        return Run(self._time.process, self._calendar, n, seed)

    def _draw(self, n: int, seed: int) -> Callable[[int], Floats]:
        """Start a simulation of n rows, and return the function that gives a variable's scores."""
        if self._time is None:
            rows = self._row_law.sample(n, seed)
            return lambda j: np.ascontiguousarray(rows[:, j], np.float32)
        months = months_of(self._calendar.days)
        lags = self._time.lags.rows

        def scores(j: int) -> Floats:
            values = self._run(n, seed).scores(j, int(lags[j]))
            if self._coverage is not None:
                values[np.resize(self._coverage[j, months] == 0, n)] = -np.inf
            return values

        return scores

    @once
    def _simulation(self) -> Simulation:
        n = self._effort * np.clip(SIMULATED_YEARS * self.per_year, *SIMULATED_ROWS)
        if self._time is None:
            n = min(n, MOST_DRAWN / self._row_law.d)
        return Simulation(self._draw(int(n), 0), int(n))

    def _of_independent_rows(self, question: Question, draws: int, seed: int) -> Frequency:
        """Sum over the parts of the year in which different variables run."""
        positions = list(question.shares)
        running = np.ones((len(positions), 1), bool)
        parts: np.ndarray = np.ones(1)
        if self._coverage is not None:
            running, part = np.unique(self._coverage[positions] > 0, axis=1, return_inverse=True)
            parts = np.bincount(part.ravel(), self._coverage.max(axis=0))
        rate = hazard = error = 0.0
        for runs, rows in zip(running.T, parts * self.per_year, strict=True):
            shares = {j: question.shares[j] for j in np.compress(runs, positions).tolist()}
            if len(shares) >= question.least:
                in_part = question._replace(shares=shares)
                probability = _row_probability(self._row_law, in_part, draws, seed)
                rate += rows * probability
                hazard -= rows * math.log1p(-min(probability, 1 - 1e-16))
                error += rows * probability.standard_error
        return Frequency(rate, hazard, error / rate if rate else 0.0)

    def _counted(self, question: Question) -> tuple[int, Frequency]:
        """Return the number of separate events in the simulation, and their frequency."""
        rows = self._simulation.rows_of(question)
        events = count_events(rows, self._counting_calendar)
        years = self._simulation.n / self.per_year
        starts = np.ceil(self.per_year * np.arange(years + 1)).astype(np.int64)
        years_hit = np.count_nonzero(np.diff(np.searchsorted(rows, starts)))
        probability = min(years_hit / years, 1 - 0.5 / max(years, 1))
        hazard = -math.log1p(-probability)
        separate = max(events / years, 1.0)
        weight = probability**TAKEOVER_POWER
        rate = (1 - weight) * min(hazard, separate) + weight * separate
        return events, Frequency(rate, hazard, 1 / math.sqrt(max(events, 1)))

    def _simulated(self, question: Question, draws: int, seed: int) -> Frequency:
        """Count the event, or else a commoner one, and go on from that by the ratio of the law."""
        edge = self._common_enough(question)
        events, frequency = self._counted(edge)
        positions = list(question.shares)
        spans_lags = self._time is None or question.within >= self._time.lags.span(positions)
        law = self._event_law if spans_lags else self._row_law
        at_edge = _row_probability(law, edge, draws, seed)
        if self._time is not None and 1 < len(positions) == question.least:
            by_law = at_edge * self._simulation.n * self._running_share(positions)
            lags = self._time.lags.rows * spans_lags
            simulated = self._simulation.rows_together(edge.shares, lags)
            frequency = frequency.times(math.sqrt((by_law + PRIOR_ROWS) / (simulated + PRIOR_ROWS)))
        if edge is question:
            return frequency
        asked = _row_probability(law, question, draws, seed)
        if not asked or not at_edge or not frequency.rate:
            return Frequency(0.0, 0.0)
        power = 1.0
        if question.duration > 1:
            share = min(POWER_SPAN * min(edge.shares.values()), 0.9)
            nearer = _at_least_as_common(edge, share)
            rise = math.log(max(self._counted(nearer)[0], 1) / max(events, 1))
            power = rise / math.log(max(_row_probability(law, nearer, draws, seed) / at_edge, 1.01))
            power = min(max(power, 1.0), MOST_POWER)
        return frequency.times(min(asked / at_edge, 1.0) ** power, asked.standard_error / asked)

    def _common_enough(self, question: Question) -> Question:
        """Return the question, with its rarest thresholds lowered until it has enough events."""
        enough = ENOUGH_EVENTS * math.sqrt(self._effort)
        rarest = min(question.shares.values())
        if rarest >= COMMONEST_SHARE or self._counted(question)[0] >= enough:
            return question
        low = math.log(rarest)
        high = math.log(COMMONEST_SHARE)
        for _ in range(SEARCH_STEPS):
            middle = (low + high) / 2
            if self._counted(_at_least_as_common(question, math.exp(middle)))[0] >= enough:
                high = middle
            else:
                low = middle
        return _at_least_as_common(question, math.exp(high))

    def _running_share(self, positions: list[int]) -> float:
        """Return the share of the rows in which all these variables run."""
        return 1.0 if self._coverage is None else float(self._coverage[positions].min(axis=0).sum())

    def _tabulate(self, j: int) -> tuple[Floats, Floats]:
        """Return rising rarities of one variable's threshold, and the log rates and log hazards."""
        last = math.log(self._simulation.n / ENOUGH_EVENTS)
        rarities = np.linspace(-math.log(COMMONEST_SHARE), last, CURVE_KNOTS)
        counted = [self._counted(Question({j: math.exp(-rarity)}, 1)) for rarity in rarities]
        logs = np.log([frequency[:2] for _, frequency in counted]).T
        # At low levels events merge, so the table starts where their number begins to fall.
        first = int(logs[0].argmax())
        logs = np.minimum.accumulate(logs[:, first:], axis=1) - 1e-9 * rarities[first:]
        rarities = np.append(rarities[first:], last + maxima.MOST_RARITY)
        logs = np.column_stack([logs, logs[:, -1] - maxima.MOST_RARITY])
        moves = self.rarity_map(j, 1)
        return np.interp(rarities, moves.simulated, moves.data), logs

    def _moved(self, question: Question) -> Question:
        """Return the question with each threshold moved to its place in the simulation."""
        if self._time is None:
            return question
        weights = self._time.maxima.durations_around(
            max(question.duration - question.within + 1, 1)
        )
        shares = {}
        for j, share in question.shares.items():
            moved = [np.interp(-math.log(share), *self.rarity_map(j, x)) for x in weights]
            shares[j] = math.exp(-np.dot(moved, list(weights.values())))
        return question._replace(shares=shares)

    def _rarity_map(self, j: int, duration: int) -> maxima.RarityMap:
        assert self._time is not None
        year = len(self._calendar.days)
        scores, quantiles, rarities = self._simulation.column(j)
        if not self._time.maxima.years[j] or len(scores) < maxima.FEWEST_YEARS * year:
            return maxima.UNMOVED
        starts = np.arange(0, len(scores) - year + 1, year)
        highest = maxima.annual_maxima(scores[: starts[-1] + year], starts, duration)
        margin = self._margin_of(j)
        values = margin.exceeded_with(np.exp(-np.interp(highest, quantiles, rarities)))
        return self._time.maxima.rarity_map(j, duration, values, margin)


def _at_least_as_common(question: Question, share: float) -> Question:
    return question._replace(shares={j: max(x, share) for j, x in question.shares.items()})


def _row_probability(law: Law, question: Question, draws: int, seed: int) -> Estimate:
    """Return the probability of the thresholds in one row. Every call has the same draws."""
    levels = {j: min(max(1 - x, LEVEL_ROOM), 1 - LEVEL_ROOM) for j, x in question.shares.items()}
    return law.chance(Event.of(levels, question.least), draws, np.random.default_rng(seed))
