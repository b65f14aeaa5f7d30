"""What `stability` returns: frequencies and intervals, as answers, as tables and in words."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_array, check_integer, check_seed
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import Item, Terms, as_text
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.estimates import DEFAULT_DRAWS, MAX_DRAWS
from mixdirpy.laws.events import Levels, Variables
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.tightness import LASTING, VERDICTS
from mixdirpy.resampling.intervals import RESAMPLE_DRAWS, Interval, Resamples
from mixdirpy.resampling.tracks import (
    GROUP_NAME_WIDTH,
    MAX_DENSE_DIRECTIONS,
    MAX_TABLE_ROWS,
    first_rows,
)
from mixdirpy.results.groups import DEFAULT_LEVEL, MAX_GROUPS, group_name, leading, status_text
from mixdirpy.results.result import Result
from mixdirpy.results.summary.facts import MIN_NAMED_FREQUENCY, direction_table
from mixdirpy.results.units.frequencies import Frequency
from mixdirpy.results.units.in_years import question_of, rows_in_unit
from mixdirpy.results.units.thresholds import row_question

# The summary lists a direction that the result lacks if this share of the resamples found it.
MIN_LISTED_FREQUENCY = 0.1


@dataclass(frozen=True, eq=False)
class Stability:
    """How a detection holds up on half-samples.

    Attributes
    ----------
    result : Result
        The detection on all rows.
    frequencies : dict
        For each direction of `result` or of a resample, the share of the resamples that found it,
        largest first. A resample has half of the extremes, so a true direction is found less
        often than it would be in fresh samples of full size. Empty if `reselect` was False.
    weight_intervals : dict
        (low, high) for the weight of each direction of `result`.
    dependence_interval : tuple or None
        (low, high) for alpha or gamma: two numbers, or two arrays of the parameter's shape with
        NaN where it is not identified. None if the model identifies no such parameter, or no
        resample moves it.
    level : float
        The confidence level of each interval.
    n_resamples : int
    block : int
        The length of the stretches of rows that were kept together, which is a year for raw days.
    seed : int
    group_frequencies : dict
        For each group of `result` or of a resample, the share of the resamples that found it with
        each status. In dense data, groups that share 70% of their variables count as one. Empty
        if `reselect` was False.
    resamples : Resamples
        The fits of the half-samples, from which the intervals come.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(10_000)
    >>> low, high = md.stability(data, k=300, n_resamples=10).weight_intervals[0, 1]
    >>> 0.4 < low < high < 0.6
    True
    """

    result: Result
    frequencies: dict[Direction, float]
    weight_intervals: dict[Direction, tuple[float, float]]
    dependence_interval: tuple[Any, Any] | None
    level: float
    n_resamples: int
    block: int
    seed: int
    group_frequencies: dict[Direction, dict[str, float]]
    resamples: Resamples

    def probability(
        self, variables: Variables = None, level: Levels = 0.99, **question: Any
    ) -> Interval:
        """Return `Result.probability`, with an interval for the uncertainty of the fit.

        It is Student's interval for the log-odds, from their spread over the resamples, whose
        margins count too if the event has thresholds. Beyond the record it is widened to hold the
        answers for dependence that lasts and that fades, unless the data rule one out. It is also
        widened by as much as the law misses the count of this event within the record. `level` is
        the quantile level; the confidence level is the attribute of that name. `draws` is for
        each resample.

        Returns
        -------
        Interval
            `estimate`, `low` and `high`.

        Examples
        --------
        >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(5000)
        >>> estimate, low, high = md.stability(data, n_resamples=10).probability([0, 1], 0.99)
        >>> 0.003 < low < estimate < high < 0.007
        True
        """
        draws, seed = _pop_draws_and_seed(question)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            # The interval holds the error of the simulation.
            estimate = self.result.probability(variables, level, seed=seed, **question)
        asked = row_question(self.result.findings, variables, level, question)
        return self.resamples.probability(asked, estimate, draws, seed)

    def annual_probability(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        per_year: float | None = None,
        **question: Any,
    ) -> Interval:
        """Return `Result.annual_probability`, with an interval like that of `probability`."""
        frequencies = self._frequencies(variables, level, per_year, question)
        return Interval(*(frequency.annual_probability for frequency in frequencies))

    def return_period(
        self,
        variables: Variables = None,
        level: Levels = 0.99,
        *,
        per_year: float | None = None,
        **question: Any,
    ) -> Interval:
        """Return `Result.return_period`, with an interval like that of `probability`."""
        if rows := rows_in_unit(self.result.findings, per_year, question):
            rates = [rows * end for end in self.probability(variables, level, **question)]
        else:
            rates = [end.rate for end in self._frequencies(variables, level, per_year, question)]
        estimate, high, low = (1 / rate if rate else math.inf for rate in rates)
        return Interval(estimate, low, high)

    def return_level(
        self, variable: Hashable, years: ArrayLike = 100, *, per_year: float | None = None
    ) -> Interval:
        """Return `Result.return_level`, with an interval from the margins of the resamples.

        Examples
        --------
        >>> flows = np.random.default_rng(0).exponential(100, (2000, 2))
        >>> _, low, high = md.stability(flows, n_resamples=20).return_level(0, 100, per_year=10)
        >>> bool(low < 100 * np.log(1000) < high)
        True
        """
        levels = self.resamples.return_level(variable, check_array("years", years), per_year)
        return Interval(*(levels if levels.ndim > 1 else levels.tolist()))

    def _frequencies(
        self, variables: Variables, level: Levels, per_year: float | None, keywords: dict[str, Any]
    ) -> tuple[Frequency, ...]:
        """Return the frequency of an event in years, and the ends of its interval."""
        draws, seed = _pop_draws_and_seed(keywords)
        question = question_of(self.result.findings, variables, level, keywords)
        return self.resamples.frequency(question, per_year, draws, seed)

    def group_frame(self, level: float = DEFAULT_LEVEL, most: int | None = None) -> pd.DataFrame:
        """Return `Result.group_frame`, with intervals and frequencies.

        `low` and `high` are the interval of `all`. `frequency` is the share of the resamples that
        found the group, and `lasting`, `fading` and `undecided` split that by status.
        """
        frame = self.result.group_frame(level, most)
        groups = frame.pop("group")
        unknown = 0.0 if self.group_frequencies else np.nan
        findings = self.result.findings
        aligned = findings.unaligned_law is not None
        ends = np.empty((len(groups), 2))
        for i, group in enumerate(groups):
            question = row_question(findings, list(group), level, {})
            estimate = question.joint_probability(findings.law, DEFAULT_DRAWS, 0)
            ends[i] = self.resamples.probability(question, estimate, aligned=aligned)[1:]
        frame[["low", "high"]] = ends
        shares = [self.group_frequencies.get(group, {}) for group in groups]
        frame["frequency"] = [sum(share.values(), unknown) for share in shares]
        for status in VERDICTS:
            frame[status] = [share.get(status, unknown) for share in shares]
        return frame.assign(group=groups)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the directions of `result`, heaviest first, and then the others by frequency.

        The others have the weight 0, and NaN for `low` and `high`.
        """
        weights = dict(zip(self.result.directions, self.result.weights, strict=True))
        rows = [
            (
                direction,
                len(direction),
                weights.get(direction, 0.0),
                *self.weight_intervals.get(direction, (np.nan, np.nan)),
                self.frequencies.get(direction, np.nan),
            )
            for direction in weights | self.frequencies
        ]
        return pd.DataFrame(
            rows, columns=["direction", "size", "weight", "low", "high", "frequency"]
        )

    def summary(self) -> str:
        """Describe the frequencies, the weights and the dependence parameter, with intervals."""
        result = self.result
        blocks = f" in blocks of {self.block:,} rows" if self.block > 1 else ""
        title = (
            f"Stability over {self.n_resamples} half-samples{blocks}: {result.model.family} family,"
            f" method {result.method!r}, n = {result.n}, k = {result.k}"
        )
        most = MAX_DENSE_DIRECTIONS if result.dense else len(result.directions)
        header, rows = direction_table(result.findings, self, most)
        for direction, share in self.frequencies.items():
            is_lacking = direction not in self.weight_intervals
            if is_lacking and share >= MIN_LISTED_FREQUENCY and not result.dense:
                name = group_name(result.findings, direction)
                rows.append([name, "-", "not in the result", f"{share:.0%}"])
        items = [
            title,
            *self._group_table(),
            (header, rows),
            *self._dependence_table(),
            "These intervals take the directions as given, and leave out any bias from k.",
            Terms([("Caution", spelt(caution)) for caution in result.cautions]),
        ]
        return as_text(items)

    def _group_table(self) -> list[Item]:
        """Say how often each group recurs, unless the directions say the same."""
        result = self.result
        by_group = self.group_frequencies
        all_lasting = all(set(shares) <= {LASTING} for shares in by_group.values())
        if not by_group or (all_lasting and not result.dense):
            return []
        statuses = {
            group: status_text(result.findings, group)
            for group in leading(result.groups, MAX_GROUPS)
        }
        for group, shares in by_group.items():
            if group not in result.groups and sum(shares.values()) >= MIN_NAMED_FREQUENCY:
                statuses[group] = "not found"
        rows = [
            {
                "group": group_name(result.findings, group, GROUP_NAME_WIDTH),
                "in the result": status,
                "selected": f"{sum(by_group[group].values()):.0%}",
                **{verdict: f"{by_group[group].get(verdict, 0):.0%}" for verdict in VERDICTS},
            }
            for group, status in statuses.items()
        ]
        return first_rows(rows, MAX_GROUPS, "groups", "group_frequencies")

    def _dependence_table(self) -> list[Item]:
        """Give each identified entry of the dependence parameter, with its interval."""
        if self.dependence_interval is None:
            return []
        model = self.result.model
        value, low, high = map(np.asarray, (model.dependence, *self.dependence_interval))
        rows = []
        # An index has the column of A, if each has its own parameter, and then any pair.
        for index in map(tuple, np.argwhere(~np.isnan(low))):
            pair = index[-2:] if model.pairwise else ()
            if pair and pair[0] >= pair[1]:
                continue
            names = [f"column {s}" for s in index[: len(index) - len(pair)]]
            names += [label_text(model.labels[j]) for j in pair]
            cells = {
                "parameter": f"{model.dependence_name}[{', '.join(names)}]".removesuffix("[]"),
                "estimate": f"{value[index]:.3f}",
                f"{100 * self.level:g}% interval": f"{low[index]:.3f} to {high[index]:.3f}",
            }
            rows.append(cells)
        return first_rows(rows, MAX_TABLE_ROWS, "parameters", "dependence_interval")

    __repr__ = summary


def _pop_draws_and_seed(keywords: dict[str, Any]) -> tuple[int, int]:
    """Take out and check the two keywords that are for the resamples' simulations."""
    draws = check_integer("draws", keywords.pop("draws", RESAMPLE_DRAWS), 100, MAX_DRAWS)
    return draws, check_seed(keywords.pop("seed", 0))
