"""How sure a detection is: selection frequencies and intervals, from half-samples."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy.api.result import Result
from mixdirpy.checks import (
    Floats,
    Seed,
    check_flag,
    check_integer,
    check_jobs,
    check_number,
    check_seed,
    read_only,
    shown,
)
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.names import direction_text, label_text
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.repeated.many import (
    MOST_ROWS_SHOWN,
    shares,
    text_table,
)
from mixdirpy.repeated.resampling import Estimates, half_sample, interval
from mixdirpy.selection.automatic import fit_directions
from mixdirpy.selection.methods import ALGORITHMS, estimate
from mixdirpy.tail.chi import empirical_chi
from mixdirpy.tail.sample import MIN_ROWS, Data, Sample, as_sample

MAX_RESAMPLES = 1_000_000
FEW_BLOCKS = 20
# The summary lists a direction that the result lacks if this share of the resamples found it.
LEAST_SHOWN = 0.1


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
        NaN where it is not identified. None if the model identifies no such parameter.
    level : float
        The confidence level of each interval.
    n_resamples : int
    block : int
        The length of the stretches of rows that were kept together.
    seed : int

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

    def to_frame(self) -> pd.DataFrame:
        """One row a direction: those of `result`, heaviest first, then the others by frequency.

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
        """Frequencies, weights and intervals, the dependence parameter, and any cautions."""
        result, percent = self.result, f"{100 * self.level:g}%"
        rows = []
        for row in self.to_frame().itertuples():
            name, frequency = direction_text(row.direction, result.model.d), f"{row.frequency:.2f}"
            frequency = frequency if self.frequencies else "-"
            if row.direction in self.weight_intervals:
                ends = f"{row.low:.3f} to {row.high:.3f}"
                rows.append([frequency, f"{row.weight:.3f}", ends, name])
            elif row.frequency >= LEAST_SHOWN:
                rows.append([frequency, "-", "not in the result", name])
        blocks = f" in blocks of {self.block} rows" if self.block > 1 else ""
        header = ["frequency", "weight", f"{percent} interval", "direction"]
        lines = [
            f"Stability over {self.n_resamples} half-samples{blocks}: {result.model.family} family,"
            f" method {result.method!r}, n = {result.n}, k = {result.k}",
            "",
            *text_table(header, rows, max(MOST_ROWS_SHOWN, len(result.directions))),
        ]
        if len(rows) < len(self.frequencies):
            rare = len(self.frequencies) - len(rows)
            lines.append(f"Other directions, each in under {LEAST_SHOWN:.0%} of resamples: {rare}")
        lines += ["", *self._dependence_lines(percent)]
        lines.append("Intervals take the directions as given, and leave out any bias from k.")
        return "\n".join([*lines, *(f"Caution: {caution}" for caution in result.cautions)])

    def _dependence_lines(self, percent: str) -> list[str]:
        if self.dependence_interval is None:
            return []
        model = self.result.model
        value, low, high = map(np.asarray, (model.dependence, *self.dependence_interval))
        lines = []
        for place in map(tuple, np.argwhere(~np.isnan(low))):
            names = [f"column {s}" for s in place[: -2 if model.pairwise else None]]
            if model.pairwise:
                if place[-2] >= place[-1]:
                    continue
                names += [label_text(model.labels[j]) for j in place[-2:]]
            name = f"{model.dependence_name}[{', '.join(names)}]".removesuffix("[]")
            lines.append(
                f"{name} = {value[place]:.3f},"
                f" {percent} interval {low[place]:.3f} to {high[place]:.3f}"
            )
        if len(lines) > MOST_ROWS_SHOWN:
            more = len(lines) - MOST_ROWS_SHOWN
            lines[MOST_ROWS_SHOWN:] = [f"and {more} more; see dependence_interval"]
        return lines

    def __repr__(self) -> str:
        return self.summary()


class Plan(NamedTuple):
    """What every resample needs."""

    values: Floats
    labels: tuple[Hashable, ...]
    k: int
    settings: Settings
    A: Floats
    by_likelihood: bool
    directions: list[Direction]
    block: int
    reselect: bool


def stability(
    data: Data,
    k: int | None = None,
    n_resamples: int = 100,
    seed: Seed = 0,
    *,
    block: int | None = None,
    level: float = 0.95,
    family: str | None = None,
    method: str | None = None,
    result: Result | None = None,
    reselect: bool = True,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> Stability:
    """Say how often each direction is found in resamples, and give intervals for the estimates.

    A resample is half of the rows, drawn without replacement, with half of the k extremes. It is
    used twice: a fresh detection gives the frequencies, and an unpenalised fit of the directions
    found on all rows gives the intervals.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    k : int, optional
        The number of extremes of each variable on all rows. Chosen by default.
    n_resamples : int
    seed : int, Generator or None
    block : int, optional
        For a time series: keep stretches of this many rows together. Take several times the
        length of a cluster of extremes.
    level : float
        The confidence level of each interval.
    family, method, **options
        As in `detect`: by default "logistic" and "auto", or the settings of `result`.
    result : Result, optional
        What `detect` or `fit` gave on these data, to be assessed in place of a new detection.
    reselect : bool
        False skips the fresh detections, which take most of the time, and gives intervals alone.
    n_jobs : int
        Processes; -1 is one a processor. The answer does not depend on it, nor on `scheduler`.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler. By default the active Dask client is used, if any.
    checkpoint : path, optional
        A folder that keeps each finished piece, so that the same call resumes where it stopped.

    Returns
    -------
    Stability

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(10_000)
    >>> md.stability(data, k=300, n_resamples=10).frequencies[0, 1]
    1.0
    """
    sample = as_sample(data)
    if sample.n < 2 * MIN_ROWS:
        raise InputError(f"stability needs at least {2 * MIN_ROWS} rows to halve, got {sample.n}")
    n_resamples = check_integer("n_resamples", n_resamples, 2, MAX_RESAMPLES)
    level, seed = check_number("level", level, 0, 1, "()"), check_seed(seed)
    name = f"block (the {sample.n} rows must make at least 4)"
    block = 1 if block is None else check_integer(name, block, 1, sample.n // 4)
    check_jobs(n_jobs)
    reselect = check_flag("reselect", reselect)
    asked: dict[str, Any] = {"k": k, "family": family, "method": method}
    asked = {name: value for name, value in asked.items() if value is not None} | options
    if result is None:
        settings = Settings.for_detection(asked.pop("method", "auto"), seed=seed, **asked)
        result = Result.of(estimate(sample, settings))
    else:
        _check_result(result, sample)
        settings = replace(_settings_of(result, asked), seed=seed)
    plan = _plan(sample, result, settings, block, reselect)

    outcomes = run_pieces(
        partial(_resample, plan),
        range(n_resamples),
        "resamples",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    found, draws = zip(*_usable(outcomes), strict=True)
    blocks = sample.n // block
    if block > 1 and blocks < FEW_BLOCKS:
        warn(
            f"block = {block} cuts the rows into only {blocks} blocks, so the resamples are much"
            f" alike; {FEW_BLOCKS} or more are advisable",
            ReliabilityWarning,
        )

    model = result.model
    centre, reported = _refit(plan, sample, plan.k), Estimates.of(model, plan.directions)
    weights, dependence = (
        interval(centre[i], reported[i], np.array([draw[i] for draw in draws]), blocks, level)
        for i in range(2)
    )
    low, high = np.sin(np.clip(weights, 0, np.pi / 2)) ** 2
    # The round trip through arcsin must not leave an estimate outside its own interval.
    ends = np.column_stack([np.minimum(low, model.weights), np.maximum(high, model.weights)])
    frequencies = shares(found)
    frequencies |= {one: 0.0 for one in model.directions if reselect and one not in frequencies}
    return Stability(
        result,
        frequencies,
        {one: (a, b) for one, (a, b) in zip(model.directions, ends.tolist(), strict=True)},
        _dependence_interval(model, np.array(dependence)),
        level,
        len(found),
        block,
        seed,
    )


def _check_result(result: Any, sample: Sample) -> None:
    if not isinstance(result, Result):
        raise InputError(f"result must come from detect or fit, got {shown(result)}")
    if result.k is None or result.empirical_chi is None or result.method not in ALGORITHMS:
        raise InputError("result does not record how it was fitted; call detect or fit again")
    if result.n != sample.n or result.model.labels != sample.labels:
        raise InputError(
            f"result is of {result.n} rows of {shown(result.model.labels)}, but the data have"
            f" {sample.n} rows of {shown(sample.labels)}"
        )
    if not np.allclose(empirical_chi(sample, result.k), result.empirical_chi, equal_nan=True):
        raise InputError("result was fitted to other data: their empirical chi differ")


def _settings_of(result: Result, asked: dict[str, Any]) -> Settings:
    """The settings that gave `result`, with its points. Whatever else is `asked` must agree."""
    used = Settings.of_record(result)
    wanted = Settings.checked(**{"method": result.method} | asked)
    for name, value in asked.items():
        have = getattr(used, name)
        if name != "points" and value is not None and not np.array_equal(value, have):
            raise InputError(f"{name} is {shown(value)}, but result has {shown(have)}")
    if not result.settings.get("default_points", True) and wanted.points is None:
        raise InputError("result was fitted on points of your own; pass the same points here")
    return replace(used, points=wanted.points)


def _plan(sample: Sample, result: Result, settings: Settings, block: int, reselect: bool) -> Plan:
    assert result.k is not None
    if result.k < 2:
        raise InputError(f"stability halves the extremes, so k must be at least 2, got {result.k}")
    return Plan(
        sample.values,
        sample.labels,
        result.k,
        settings.with_plain_points(sample.labels),
        result.model.A,
        result.settings.get("selection") == "likelihood",
        result.model.directions,
        block,
        reselect,
    )


def _resample(plan: Plan, number: int) -> tuple[list[Direction], Estimates] | str:
    """The directions found in one half-sample and the refitted figures, or why there are none."""
    n = len(plan.values)
    rows = half_sample(n, plan.block, np.random.default_rng([plan.settings.seed, number]))
    half, k = Sample(plan.values[rows], plan.labels), max(1, plan.k * len(rows) // n)
    if not half.counts.all():
        return f"column {plan.labels[half.counts.argmin()]!r} has no value"
    constant = np.flatnonzero(np.fmin.reduce(half.values) == np.fmax.reduce(half.values))
    if constant.size:
        return f"column {plan.labels[constant[0]]!r} is constant"
    try:
        found = estimate(half, replace(plan.settings, k=k)).directions if plan.reselect else []
        return found, _refit(plan, half, k)
    except InputError as error:
        return str(error)


def _refit(plan: Plan, sample: Sample, k: int) -> Estimates:
    """Fit the full sample's directions with neither the penalty's bias nor that of chance."""
    settings = plan.settings
    problem = Problem.build(
        sample,
        Settings(
            "auto",
            k=k,
            family=settings.family,
            points=settings.points,
            convention=settings.convention,
            estimator=settings.estimator if settings.method == "auto" else "finite-level",
            shared=settings.shared,
            p=1,
        ),
    )
    solution = fit_directions(problem.covering(plan.A), plan.A, plan.by_likelihood)
    # The columns keep their order, so that a parameter of each column lines up over resamples.
    A = solution.A / solution.A.sum(axis=1, keepdims=True)
    model, _ = problem.family.from_fit(A, solution.theta, problem.settings.shared, plan.labels)
    return Estimates.of(model, plan.directions)


def _usable(outcomes: list[Any]) -> list[tuple[list[Direction], Estimates]]:
    failed = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if failed:
        message = f"{len(failed)} of {len(outcomes)} half-samples could not be fitted: {failed[0]}"
        if len(outcomes) - len(failed) < 2:
            raise InputError(message)
        warn(f"{message}; they are left out", ReliabilityWarning)
    return [outcome for outcome in outcomes if not isinstance(outcome, str)]


def _dependence_interval(model: MixtureModel, ends: Floats) -> tuple[Any, Any] | None:
    if not (ends[1] > 0).any():
        return None
    low, high = np.clip(
        np.maximum(ends, 0) ** 2 if model.pairwise else ends, *model.dependence_range
    )
    return (read_only(low), read_only(high)) if low.ndim else (float(low), float(high))
