"""What `stability` returns."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_array, check_integer, check_seed
from mixdirpy._utils.messages import joined, phrase
from mixdirpy._utils.names import label_text
from mixdirpy.errors import ConvergenceWarning, InputError
from mixdirpy.laws.estimates import DRAWS, MAX_DRAWS
from mixdirpy.laws.events import Levels, Variables
from mixdirpy.laws.interface import Law
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.tightness import VERDICTS
from mixdirpy.resampling.intervals import RESAMPLE_DRAWS, Interval, Resamples
from mixdirpy.resampling.tracks import MAX_ROWS_SHOWN, first_lines, text_table
from mixdirpy.results.groups import DEFAULT_LEVEL, MAX_GROUPS, group_name, leading, status_text
from mixdirpy.results.result import Result
from mixdirpy.results.summary.facts import OFTEN, folded
from mixdirpy.results.units.frequencies import Frequency
from mixdirpy.results.units.in_years import question_of, rows_in_unit
from mixdirpy.results.units.thresholds import row_question

# The summary lists a direction that the result lacks if this share of the resamples found it.
MIN_SHOWN = 0.1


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
    block: int = 1
    seed: int = 0
    group_frequencies: dict[Direction, dict[str, float]] = field(default_factory=dict)
    resamples: Resamples | None = field(default=None, repr=False)

    @property
    def laws(self) -> tuple[Law, ...]:
        """The law of each resample."""
        return tuple(half.row_law for half in self._resamples.halves)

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
        return self._resamples.probability(asked, estimate, draws, seed)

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
            rates = [rows * x for x in self.probability(variables, level, **question)]
        else:
            rates = [x.rate for x in self._frequencies(variables, level, per_year, question)]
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
        levels = self._resamples.return_level(variable, check_array("years", years), per_year)
        return Interval(*(levels if levels.ndim > 1 else levels.tolist()))

    def _frequencies(
        self, variables: Variables, level: Levels, per_year: float | None, keywords: dict[str, Any]
    ) -> tuple[Frequency, ...]:
        draws, seed = _pop_draws_and_seed(keywords)
        question = question_of(self.result.findings, variables, level, keywords)
        return self._resamples.frequency(question, per_year, draws, seed)

    @property
    def _resamples(self) -> Resamples:
        if self.resamples is None:
            raise InputError("this Stability holds no fits of resamples; call stability again")
        return self.resamples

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
            estimate = question.joint_probability(findings.law, DRAWS, 0)
            ends[i] = self._resamples.probability(question, estimate, aligned=aligned)[1:]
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
        percent = f"{100 * self.level:g}%"
        rows = []
        singles = len(folded(result.directions)) if result.dense else 0
        for direction, size, weight, low, high, frequency in self.to_frame().to_numpy():
            if result.dense and ((size == 1 and singles) or not weight):
                continue
            name = group_name(result.findings, direction)
            share = f"{frequency:.2f}" if self.frequencies else "-"
            if direction in self.weight_intervals:
                rows.append([share, f"{weight:.3f}", f"{low:.3f} to {high:.3f}", name])
            elif frequency >= MIN_SHOWN:
                rows.append([share, "-", "not in the result", name])
        most = 5 if result.dense else max(MAX_ROWS_SHOWN, len(result.directions))
        blocks = f" in blocks of {self.block:,} rows" if self.block > 1 else ""
        header = ["frequency", "weight", f"{percent} interval", "direction"]
        lines = [
            f"Stability over {self.n_resamples} half-samples{blocks}: {result.model.family} family,"
            f" method {result.method!r}, n = {result.n}, k = {result.k}",
            "",
            *self._group_lines(),
            *text_table(header, rows, most),
        ]
        if singles:
            lines.append(
                f"and {singles} single variables; see "
                + phrase("to_frame()", shell="--json", r="as.data.frame")
            )
        elif len(rows) < len(self.frequencies) and not result.dense:
            rare = len(self.frequencies) - len(rows)
            lines.append(f"Other directions, each in under {MIN_SHOWN:.0%} of resamples: {rare}")
        lines += ["", *self._dependence_lines(percent)]
        lines.append("These intervals take the directions as given, and leave out any bias from k.")
        return joined("\n", [*lines, *("Caution: " + caution for caution in result.cautions)])

    def _group_lines(self) -> list[str]:
        """Say how often each group recurs, unless the directions say the same."""
        result = self.result
        by_group = self.group_frequencies
        all_lasting = all(set(shares) <= {"lasting"} for shares in by_group.values())
        if not by_group or (all_lasting and not result.dense):
            return []
        groups = result.groups
        rows = []
        for group in (*leading(groups, MAX_GROUPS), *(x for x in by_group if x not in groups)):
            shares = [by_group.get(group, {}).get(status, 0) for status in VERDICTS]
            if group in groups or sum(shares) >= OFTEN:
                status = status_text(result.findings, group) if group in groups else "not found"
                name = group_name(result.findings, group, 44)
                rows.append([*(f"{x:.2f}" for x in (sum(shares), *shares)), status, name])
        header = ["frequency", *VERDICTS, "in the result", "group"]
        return [*text_table(header, rows, MAX_GROUPS, "groups", "group_frequencies"), ""]

    def _dependence_lines(self, percent: str) -> list[str]:
        """Give each identified entry of the dependence parameter, with its interval."""
        if self.dependence_interval is None:
            return []
        model = self.result.model
        value, low, high = map(np.asarray, (model.dependence, *self.dependence_interval))
        lines = []
        for index in map(tuple, np.argwhere(~np.isnan(low))):
            names = [f"column {s}" for s in index[: -2 if model.pairwise else None]]
            if model.pairwise:
                if index[-2] >= index[-1]:
                    continue
                names += [label_text(model.labels[j]) for j in index[-2:]]
            name = f"{model.dependence_name}[{', '.join(names)}]".removesuffix("[]")
            lines.append(
                f"{name} = {value[index]:.3f},"
                f" {percent} interval {low[index]:.3f} to {high[index]:.3f}"
            )
        return first_lines(lines, MAX_ROWS_SHOWN, "dependence_interval")

    __repr__ = summary


def _pop_draws_and_seed(keywords: dict[str, Any]) -> tuple[int, int]:
    draws = check_integer("draws", keywords.pop("draws", RESAMPLE_DRAWS), 100, MAX_DRAWS)
    return draws, check_seed(keywords.pop("seed", 0))
