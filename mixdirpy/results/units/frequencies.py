"""How often a year has an event, from one simulation of whole years and from the law beyond it.

An event that the simulation has often enough is counted there. For a rarer event E, the thresholds
are lowered to a commoner event C that it has, and

    frequency(E) = frequency(C) P(E) / P(C),

where P is the law's probability for one row. Independent rows need no simulation, unless the event
spans several rows. The rarity of a threshold is -log of the probability that one row passes it.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, reject_where
from mixdirpy.laws.estimates import DEFAULT_DRAWS, Estimate
from mixdirpy.results.findings import Findings
from mixdirpy.results.units.thresholds import Question, Shares, margin_of, values_at
from mixdirpy.years.calendar import DAYS_A_YEAR, UNDATED
from mixdirpy.years.maxima import DURATION_STEP, MAX_RARITY, MIN_YEARS
from mixdirpy.years.simulation import Simulation, simulate

# The simulation has this many years, within these bounds on its rows.
SIMULATED_YEARS = 2000
SIMULATED_ROWS = (2**18, 2**22)
# A simulation of independent rows draws all variables at once, and so at most this many values.
MAX_DRAWN_VALUES = 2**23
# The frequencies of a variable's own events are tabulated at this many levels.
FREQUENCY_KNOTS = 36
# The simulation is counted down to events that it has this many of. The law goes on from there.
MIN_COUNTED_EVENTS = 80
# The level at which it has so many is found by this many halvings, and lies above this share.
LEVEL_HALVINGS = 7
MAX_COUNTED_SHARE = 0.5
# The law and the simulation differ on how many rows have a joint event. The answer takes their
# geometric mean, which predicts held-out years better than either. Each count gets this many rows
# more, so that a small one moves nothing.
PRIOR_JOINT_ROWS = 30
# Spells thin out faster than their rows do. That power is measured over this factor of shares, and
# is at most the second number.
SPELL_POWER_SPAN = 4.0
MAX_SPELL_POWER = 4.0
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


class Years:
    """The frequencies of a fit's events, in years that have `per_year` rows of its table.

    `effort` is the share of the usual simulation that is run. ``simulate(n, seed)`` starts another.
    """

    def __init__(self, findings: Findings, per_year: float, effort: float = 1.0) -> None:
        self.findings = findings
        self.time = findings.time
        calendar = self.time.calendar if self.time else UNDATED
        if calendar.step and findings.per_year:
            # The calendar also has the rows that the table lacks.
            ratio = per_year / findings.per_year
            per_year = (round(ratio, 2) or ratio) * len(calendar.days)
        self.per_year = per_year
        # Without dates, only the rows of a year tell how many of them separate two events.
        self._count_events = replace(
            calendar, step=calendar.step or DAYS_A_YEAR / per_year
        ).count_events
        self._enough_events = MIN_COUNTED_EVENTS * math.sqrt(effort)
        n = effort * np.clip(SIMULATED_YEARS * per_year, *SIMULATED_ROWS)
        if self.time is None:
            n = min(n, MAX_DRAWN_VALUES / len(findings.labels))
        self.simulate = partial(simulate, findings.row_law, self.time, findings.coverage)
        self._simulation = Simulation(partial(self.simulate, int(n), 0), int(n))
        self._rarity_maps: dict[tuple[int, int], Floats] = {}
        self._curves: dict[int, tuple[Floats, Floats, Floats]] = {}

    def frequency(self, question: Question, draws: int = DEFAULT_DRAWS, seed: int = 0) -> Frequency:
        """Return how often an event happens. `draws` and `seed` are for the law's probabilities."""
        if self.time is None and question.within == question.duration == 1:
            return self._of_independent_rows(question, draws, seed)
        if self.time is None or question.duration > 1:
            return self._simulated(question, draws, seed)
        singles = sorted(self._of_one_variable(j, share) for j, share in question.shares.items())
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

    def rarity_map(self, j: int, exponent: int) -> Floats:
        """Return `AnnualMaxima.rarity_map`, or the identity if either side has too few years."""
        assert self.time is not None
        year = len(self.time.calendar.days)
        if not self.time.maxima.years[j] or self._simulation.n < MIN_YEARS * year:
            return np.tile([0, MAX_RARITY], (2, 1))
        if (j, exponent) not in self._rarity_maps:
            margin = margin_of(self.findings, self.findings.labels[j])
            shares = self._simulation.maxima_shares(j, year, DURATION_STEP**exponent)
            knots = self.time.maxima.rarity_map(j, exponent, margin.exceeded_with(shares), margin)
            self._rarity_maps[j, exponent] = knots
        return self._rarity_maps[j, exponent]

    def release(self) -> None:
        """Free what only further variables would need. Independent rows are too slow to redraw."""
        if self.time:
            self._simulation.release()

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
        """Read the frequency of one variable's event from its table."""
        rarities, *logs = self._curve(j)
        rate, hazard = np.exp([np.interp(-math.log(share), rarities, log) for log in logs]).tolist()
        return Frequency(rate, hazard)

    def _curve(self, j: int) -> tuple[Floats, Floats, Floats]:
        """Return rising rarities of one variable's threshold, their log rates and log hazards."""
        if j in self._curves:
            return self._curves[j]
        last = math.log(self._simulation.n / MIN_COUNTED_EVENTS)
        rarities = np.linspace(-math.log(MAX_COUNTED_SHARE), last, FREQUENCY_KNOTS)
        shares = [math.exp(-rarity) for rarity in rarities]
        counted = [self._counted(rows) for rows in self._simulation.nested_rows(j, shares)]
        logs = np.log([frequency[:2] for frequency in counted]).T
        # At low levels events merge, so the table starts where their number begins to fall.
        first = logs[0].argmax()
        logs = np.minimum.accumulate(logs[:, first:], axis=1) - 1e-9 * rarities[first:]
        # Beyond the simulation, a frequency falls in proportion to the probability of one row.
        rarities = np.append(rarities[first:], last + MAX_RARITY)
        log_rates, log_hazards = np.column_stack([logs, logs[:, -1] - MAX_RARITY])
        in_data, simulated = self.rarity_map(j, 0)
        self._curves[j] = np.interp(rarities, simulated, in_data), log_rates, log_hazards
        return self._curves[j]

    def _rows_of(self, question: Question) -> Integers:
        shares = question.shares
        return self._simulation.rows_of(shares, question.least, question.within, question.duration)

    def _events(self, question: Question) -> int:
        """Return the number of separate events in the simulation."""
        return self._count_events(self._rows_of(question))

    def _counted(self, rows: Integers) -> Frequency:
        """Return the frequency of the event that happens in these rows of the simulation."""
        events = self._count_events(rows)
        years = self._simulation.n / self.per_year
        starts = np.ceil(self.per_year * np.arange(years + 1)).astype(np.int64)
        years_hit = np.count_nonzero(np.diff(np.searchsorted(rows, starts)))
        # Half a year is taken to have none, so that the hazard stays finite.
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
        frequency = self._counted(self._rows_of(edge))
        spans_lags = self.spans_lags(question)
        law = self.findings.law if spans_lags else self.findings.row_law
        at_edge = edge.joint_probability(law, draws, seed)
        if len(edge.shares) > 1:
            # The simulation mixes all classes of conditions, and the answer is for one of them.
            # Each row of a window is a further try, so the classes are compared at a lower level.
            shares = {j: min(edge.within * x, MAX_COUNTED_SHARE) for j, x in edge.shares.items()}
            in_window = edge._replace(shares=shares)
            frequency = frequency.times(self._class_ratio(in_window, spans_lags, draws, seed))
        if self.time and 1 < len(edge.shares) == edge.least:
            overall = at_edge / self._class_ratio(edge, spans_lags, draws, seed)
            by_law = overall * self._simulation.n * self._running_share([*edge.shares])
            counted = self._simulation.count_together(edge.shares, self.time.lags.rows * spans_lags)
            frequency = frequency.times(
                math.sqrt((by_law + PRIOR_JOINT_ROWS) / (counted + PRIOR_JOINT_ROWS))
            )
        if edge is question:
            return frequency
        asked = question.joint_probability(law, draws, seed)
        if not (asked and at_edge and frequency.rate):
            return Frequency(0.0, 0.0)
        power = 1.0
        if question.duration > 1:
            # The power is the slope of the log of the spells against that of the probability.
            share = min(SPELL_POWER_SPAN * min(edge.shares.values()), 0.9)
            commoner = _at_least_as_common(edge, share)
            event_ratio = max(self._events(commoner), 1) / max(self._events(edge), 1)
            row_ratio = max(commoner.joint_probability(law, draws, seed) / at_edge, 1.01)
            power = min(max(math.log(event_ratio, row_ratio), 1.0), MAX_SPELL_POWER)
        return frequency.times(min(asked / at_edge, 1.0) ** power, asked.standard_error / asked)

    def _class_ratio(self, question: Question, aligned: bool, draws: int, seed: int) -> float:
        """Return a row's probability under given conditions, over its mean under all of them."""
        classes = self.findings.conditional
        if not (self.findings.conditions and classes):
            return 1.0
        laws = [fit.law if aligned else fit.row_law for fit in (self.findings, *classes)]
        given, *by_class = (question.joint_probability(law, draws, seed) for law in laws)
        overall = np.average(by_class, weights=[fit.n or 1 for fit in classes])
        return float(given / overall) if given and overall else 1.0

    def _common_enough(self, question: Question) -> Question:
        """Return the question, with its rarest thresholds lowered until it has enough events."""
        low = min(question.shares.values())
        high = MAX_COUNTED_SHARE
        if low >= high or self._events(question) >= self._enough_events:
            return question
        for _ in range(LEVEL_HALVINGS):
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


def _at_least_as_common(question: Question, share: float) -> Question:
    """Lower every threshold that fewer than this share of the rows pass."""
    return question._replace(shares={j: max(own, share) for j, own in question.shares.items()})
