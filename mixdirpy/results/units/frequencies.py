"""How often a year has an event, from one simulation of whole years and from the law beyond it.

The rarity of a threshold is -log of the probability that one row passes it.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, reject_where
from mixdirpy.laws.estimates import DRAWS, Estimate
from mixdirpy.parallel.threads import once
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.thresholds import Question, Shares, margin_of, values_at
from mixdirpy.years.calendar import DAYS, UNDATED, months_of
from mixdirpy.years.maxima import DURATION_STEP, MAX_RARITY, MIN_YEARS, annual_maxima
from mixdirpy.years.process import Scores

# The simulation has this many years, within these bounds on its rows.
SIMULATED_YEARS = 2000
SIMULATED_ROWS = (2**18, 2**22)
# A simulation of independent rows draws all variables at once, and so at most this many values.
MAX_DRAWN = 2**23
# The variables that were last asked about are kept, up to this many values in all.
KEPT_VALUES = 2**25
# A variable's quantiles are tabulated at this many ranks, in equal ratios from the largest value,
# and the frequencies of its own events at this many levels.
QUANTILE_KNOTS = 400
FREQUENCY_KNOTS = 36
# The simulation is counted down to events that it has this many of. The law goes on from there.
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
MAX_POWER = 4.0
# The count of separate events takes over from that of years as the annual probability to this
# power, which is 0.1 at three years in four.
TAKEOVER_POWER = 8


class Frequency(NamedTuple):
    """How often an event happens.

    `rate` is the number of separate events in a year, and `hazard` is -log P(none in a year). They
    are equal for all but common events, so that events in one wet year count as one.
    """

    rate: float
    hazard: float
    relative_error: float = 0.0

    def times(self, factor: float, relative_error: float = 0.0) -> "Frequency":
        """Return the frequency times a factor, which may have an error of its own."""
        error = math.hypot(self.relative_error, relative_error)
        return Frequency(self.rate * factor, self.hazard * factor, error)

    @property
    def annual_probability(self) -> Estimate:
        """The probability 1 - exp(-hazard), with the error of the delta method."""
        error = self.hazard * self.relative_error * math.exp(-self.hazard)
        return Estimate(-math.expm1(-self.hazard), error)


class Simulation:
    """The n rows of a simulation, whose scores are -inf where a variable does not run."""

    def __init__(self, scores: Scores, n: int) -> None:
        self.n = n
        self.column = lru_cache(max(KEPT_VALUES // n, 2))(lambda j: _with_quantiles(scores(j)))

    def passes(self, j: int, share: float) -> np.ndarray:
        """Tell in which rows a variable passes the quantile that this share of them does."""
        scores, quantiles, rarities = self.column(j)
        return scores > np.float32(np.interp(-np.log(share), rarities, quantiles))

    def rows_of(self, question: Question) -> Integers:
        """Return the rows in which the event happens, or in which a spell of it ends."""
        counts = np.zeros(self.n, np.min_scalar_type(len(question.shares)))
        for j, share in question.shares.items():
            passed = _over_rows(np.logical_or, self.passes(j, share), question.within)
            counts += passed.view(np.uint8)
        happens = counts >= question.least
        return np.flatnonzero(_over_rows(np.logical_and, happens, question.duration))

    def count_together(self, shares: Shares, lags: Integers) -> int:
        """Count the rows in which all variables pass, once each is moved back by its lag."""
        passed = (np.roll(self.passes(j, share), -lags[j]) for j, share in shares.items())
        return int(np.count_nonzero(reduce(np.logical_and, passed)))


def _with_quantiles(scores: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a variable's scores, some of their quantiles in rising order, and their rarities."""
    ordered = np.sort(scores)
    count = len(ordered) - np.searchsorted(ordered, -np.inf, "right")
    ranks = np.unique(np.geomspace(1, count, QUANTILE_KNOTS).round().astype(int))[::-1]
    return scores, ordered[-ranks].astype(float), -np.log((ranks - 0.5) / count)


def _over_rows(combine: np.ufunc, flags: np.ndarray, length: int) -> np.ndarray:
    """Combine each flag with those of the `length` rows that end there, by doubling the reach."""
    reach = 1
    while reach < length:
        shift = min(reach, length - reach)
        flags = combine(flags, np.roll(flags, shift))
        reach += shift
    return flags


class Years:
    """The frequencies of a fit's events, in years that have `per_year` rows of its table.

    `effort` is the share of the usual simulation that is run.
    """

    def __init__(self, findings: Findings, per_year: float, effort: float = 1.0) -> None:
        self.findings = findings
        self.time = findings.time
        calendar = self.time.calendar if self.time else UNDATED
        if calendar.step and findings.per_year:
            # The calendar also has the rows that the table lacks.
            per_year = round(per_year / findings.per_year, 2) * len(calendar.days)
        self.per_year = per_year
        # Without dates, only the rows of a year tell how many of them separate two events.
        self._count_events = replace(calendar, step=calendar.step or DAYS / per_year).count_events
        self._enough_events = ENOUGH_EVENTS * math.sqrt(effort)
        n = effort * np.clip(SIMULATED_YEARS * per_year, *SIMULATED_ROWS)
        if self.time is None:
            n = min(n, MAX_DRAWN / len(findings.labels))
        self._simulation = Simulation(lambda j: self.scores(j), int(n))
        self.rarity_map = lru_cache(None)(self._rarity_map)
        self._curve = lru_cache(None)(self._tabulate)

    def frequency(self, question: Question, draws: int = DRAWS, seed: int = 0) -> Frequency:
        """Return how often an event happens. `draws` and `seed` are for the law's probabilities."""
        if self.time is None and question.within == question.duration == 1:
            return self._of_independent_rows(question, draws, seed)
        if self.time is None or question.duration > 1:
            return self._simulated(question, draws, seed)
        singles = sorted(self._of_one_variable(*one) for one in question.shares.items())
        if len(singles) == 1:
            return singles[0]
        joint = self._simulated(question, draws, seed)
        # No noise may make "all" likelier than its rarest part, or "any" rarer than its commonest.
        if question.least == len(singles):
            return joint.times(min(singles[0].hazard / max(joint.hazard, 1e-300), 1))
        if question.least == 1 and joint.hazard < singles[-1].hazard:
            return singles[-1]
        return joint

    def shares_for(self, label: Hashable, periods: Floats) -> Floats:
        """Return the probabilities that one row passes a variable's return levels.

        They are 1 or more where no level is passed so often.
        """
        j = self.findings.position_of(label)
        if self.time is None:
            return 1 / periods / self.per_year / self._running_share([j])
        rarities, log_rates, _ = self._curve(j)
        return np.exp(-np.interp(np.log(periods), -log_rates, rarities, left=0.0))

    def return_levels(self, label: Hashable, periods: Floats) -> Floats:
        """Return the values that a variable passes once in so many years."""
        margin_of(self.findings, label).require_tail(label)
        reject_where("years", periods, periods <= 0, "be above 0")
        shares = self.shares_for(label, periods)
        reject_where("years", periods, shares >= 1, f"be longer, as {label!r} has fewer events")
        return values_at(self.findings, label, shares)

    def spans_lags(self, question: Question) -> bool:
        """Tell whether the rows of a question are enough for the lags between its variables."""
        return self.time is None or question.within >= self.time.lags.span([*question.shares])

    def simulate(self, n: int, seed: int) -> Scores:
        """Start a simulation of n rows."""
        if self.time is None:
            rows = self.findings.row_law.sample(n, seed)
            return lambda j: np.ascontiguousarray(rows[:, j], np.float32)
        process_scores = self.time.process.simulate(self.time.calendar, self.time.lags, n, seed)
        months = months_of(self.time.calendar.days)
        coverage = self.findings.coverage

        def scores(j: int) -> Floats:
            values = process_scores(j)
            if coverage is not None:
                values[np.resize(coverage[j, months] == 0, n)] = -np.inf
            return values

        return scores

    @once
    def scores(self) -> Scores:
        """The simulation in which events are counted."""
        return self.simulate(self._simulation.n, 0)

    def release(self) -> None:
        """Free what only further variables would need. It is made again if they are asked about."""
        if self.time:
            vars(self).pop("scores", None)

    def _of_independent_rows(self, question: Question, draws: int, seed: int) -> Frequency:
        """Sum over the parts of the year in which different variables run."""
        positions = list(question.shares)
        coverage = self.findings.coverage
        parts = {tuple(positions): 1.0}
        if coverage is not None:
            parts = defaultdict(float)
            for month in coverage.T:
                parts[tuple(j for j in positions if month[j])] += month.max()
        rate = hazard = error = 0.0
        for running, part in parts.items():
            if len(running) >= question.least:
                in_part = question._replace(shares={j: question.shares[j] for j in running})
                probability = in_part.joint_probability(self.findings.row_law, draws, seed)
                rows = part * self.per_year
                rate += rows * probability
                hazard -= rows * math.log1p(-min(probability, 1 - 1e-16))
                error += rows * probability.standard_error
        return Frequency(rate, hazard, error / rate if rate else 0.0)

    def _of_one_variable(self, j: int, share: float) -> Frequency:
        rarities, *logs = self._curve(j)
        return Frequency(*(math.exp(np.interp(-math.log(share), rarities, x)) for x in logs))

    def _tabulate(self, j: int) -> tuple[Floats, Floats, Floats]:
        """Return rising rarities of one variable's threshold, their log rates and log hazards."""
        last = math.log(self._simulation.n / ENOUGH_EVENTS)
        rarities = np.linspace(-math.log(COMMONEST_SHARE), last, FREQUENCY_KNOTS)
        counted = [self._counted(Question({j: math.exp(-rarity)}, 1)) for rarity in rarities]
        logs = np.log([frequency[:2] for frequency in counted]).T
        # At low levels events merge, so the table starts where their number begins to fall.
        first = logs[0].argmax()
        logs = np.minimum.accumulate(logs[:, first:], axis=1) - 1e-9 * rarities[first:]
        # Beyond the simulation, a frequency falls in proportion to the probability of one row.
        rarities = np.append(rarities[first:], last + MAX_RARITY)
        log_rates, log_hazards = np.column_stack([logs, logs[:, -1] - MAX_RARITY])
        in_data, simulated = self.rarity_map(j, 0)
        return np.interp(rarities, simulated, in_data), log_rates, log_hazards

    def _events(self, question: Question) -> int:
        """Return the number of separate events in the simulation."""
        return self._count_events(self._simulation.rows_of(question))

    def _counted(self, question: Question) -> Frequency:
        """Return the frequency of an event in the simulation."""
        rows = self._simulation.rows_of(question)
        events = self._count_events(rows)
        years = self._simulation.n / self.per_year
        starts = np.ceil(self.per_year * np.arange(years + 1)).astype(np.int64)
        years_hit = np.count_nonzero(np.diff(np.searchsorted(rows, starts)))
        probability = min(years_hit / years, 1 - 0.5 / max(years, 1))
        hazard = -math.log1p(-probability)
        separate = max(events / years, 1.0)
        weight = probability**TAKEOVER_POWER
        rate = (1 - weight) * min(hazard, separate) + weight * separate
        return Frequency(rate, hazard, 1 / math.sqrt(max(events, 1)))

    def _simulated(self, question: Question, draws: int, seed: int) -> Frequency:
        """Count the event, or else a commoner one, and go on from that by the ratio of the law."""
        question = question._replace(shares=self._simulated_shares(question))
        edge = self._common_enough(question)
        frequency = self._counted(edge)
        spans_lags = self.spans_lags(question)
        law = self.findings.law if spans_lags else self.findings.row_law
        at_edge = edge.joint_probability(law, draws, seed)
        if self.time and 1 < len(edge.shares) == edge.least:
            by_law = at_edge * self._simulation.n * self._running_share([*edge.shares])
            counted = self._simulation.count_together(edge.shares, self.time.lags.rows * spans_lags)
            frequency = frequency.times(math.sqrt((by_law + PRIOR_ROWS) / (counted + PRIOR_ROWS)))
        if edge is question:
            return frequency
        asked = question.joint_probability(law, draws, seed)
        if not (asked and at_edge and frequency.rate):
            return Frequency(0.0, 0.0)
        power = 1.0
        if question.duration > 1:
            nearer = _at_least_as_common(edge, min(POWER_SPAN * min(edge.shares.values()), 0.9))
            of_events = max(self._events(nearer), 1) / max(self._events(edge), 1)
            of_rows = max(nearer.joint_probability(law, draws, seed) / at_edge, 1.01)
            power = min(max(math.log(of_events, of_rows), 1.0), MAX_POWER)
        return frequency.times(min(asked / at_edge, 1.0) ** power, asked.standard_error / asked)

    def _common_enough(self, question: Question) -> Question:
        """Return the question, with its rarest thresholds lowered until it has enough events."""
        low = min(question.shares.values())
        high = COMMONEST_SHARE
        if low >= high or self._events(question) >= self._enough_events:
            return question
        for _ in range(SEARCH_STEPS):
            middle = math.sqrt(low * high)
            if self._events(_at_least_as_common(question, middle)) >= self._enough_events:
                high = middle
            else:
                low = middle
        return _at_least_as_common(question, high)

    def _running_share(self, positions: list[int]) -> float:
        """Return the share of the rows in which all these variables run."""
        coverage = self.findings.coverage
        return 1.0 if coverage is None else coverage[positions].min(axis=0).sum()

    def _simulated_shares(self, question: Question) -> Shares:
        """Move each threshold to its place in the simulation, by the two nearest rarity maps."""
        if self.time is None:
            return question.shares
        spell = max(question.duration - question.within + 1, 1)
        last = self.time.maxima.moments.shape[1] - 1
        exponent = min(round(math.log(spell, DURATION_STEP), 9), last)
        nearest = [math.floor(exponent), math.ceil(exponent)]
        shares = {}
        for j, share in question.shares.items():
            rarities = [np.interp(-math.log(share), *self.rarity_map(j, i)) for i in nearest]
            shares[j] = math.exp(-np.interp(exponent, nearest, rarities))
        return shares

    def _rarity_map(self, j: int, exponent: int) -> Floats:
        """Return `AnnualMaxima.rarity_map`, or the identity if either side has too few years."""
        assert self.time is not None
        year = len(self.time.calendar.days)
        scores, quantiles, rarities = self._simulation.column(j)
        if not self.time.maxima.years[j] or len(scores) < MIN_YEARS * year:
            return np.tile([0, MAX_RARITY], (2, 1))
        starts = np.arange(0, len(scores) - year + 1, year)
        maxima = annual_maxima(scores[: starts[-1] + year], starts, DURATION_STEP**exponent)
        margin = margin_of(self.findings, self.findings.labels[j])
        values = margin.exceeded_with(np.exp(-np.interp(maxima, quantiles, rarities)))
        return self.time.maxima.rarity_map(j, exponent, values, margin)


def _at_least_as_common(question: Question, share: float) -> Question:
    return question._replace(shares={j: max(x, share) for j, x in question.shares.items()})
