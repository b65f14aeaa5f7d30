"""How sure a detection is: selection frequencies and intervals, from half-samples."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mixdirpy._utils.checks import (
    Floats,
    Seed,
    check_flag,
    check_integer,
    check_jobs,
    check_number,
    check_seed,
    read_only,
)
from mixdirpy._utils.messages import keyword
from mixdirpy.detection.decisions import Decisions
from mixdirpy.detection.detector import refit
from mixdirpy.detection.mixture import fit_directions
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.empirical.sample import MIN_ROWS, Data, Sample, as_sample
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.many import shares
from mixdirpy.resampling.refitting import check_columns, settings_for
from mixdirpy.resampling.resampling import Estimates, half_sample, interval
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.tracks import follow
from mixdirpy.results.estimating import estimate
from mixdirpy.results.result import Result

__all__ = ["Stability", "stability"]

MAX_RESAMPLES = 1_000_000
FEW_BLOCKS = 20


class Plan(NamedTuple):
    """What every resample needs."""

    values: Floats
    labels: tuple[Hashable, ...]
    k: int
    settings: Settings
    model: MixtureModel
    decisions: Decisions | None
    block: int
    reselect: bool


class Outcome(NamedTuple):
    """A fresh detection's directions and groups, the refitted figures, and the half's law."""

    directions: list[Direction]
    groups: dict[Direction, str]
    estimates: Estimates
    law: Law
    margins: Margins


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
    """Say how often each group and direction recurs in resamples, and give intervals.

    A resample is half of the rows, drawn without replacement, with half of the k extremes. It is
    used twice. A fresh detection gives the frequencies, and the intervals of probabilities. An
    unpenalised fit of the directions found on all rows gives those of the weights.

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
        Those of probabilities then take the groups and their status as given.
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
    sample = as_sample(data, recorded=True)
    if sample.n < 2 * MIN_ROWS:
        raise InputError(f"stability needs at least {2 * MIN_ROWS} rows to halve, got {sample.n}")
    n_resamples = check_integer("n_resamples", n_resamples, 2, MAX_RESAMPLES)
    level = check_number("level", level, 0, 1, "()")
    seed = check_seed(seed)
    name = f"block (the {sample.n} rows must make at least 4)"
    block = 1 if block is None else check_integer(name, block, 1, sample.n // 4)
    check_jobs(n_jobs)
    reselect = check_flag("reselect", reselect)
    settings = settings_for(sample, result, seed, options, k=k, family=family, method=method)
    if result is None:
        result = estimate(sample, settings)
    plan = _plan(sample, result, settings, block, reselect)

    outcomes = run_pieces(
        partial(_resample, plan),
        range(n_resamples),
        "resamples",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    found, groups, draws, laws, margins = zip(*_usable(outcomes), strict=True)
    blocks = sample.n // block
    if block > 1 and blocks < FEW_BLOCKS:
        warn(
            keyword("block")
            + f" = {block} cuts the rows into only {blocks} blocks, so the resamples are much "
            f"alike; {FEW_BLOCKS} or more are advisable",
            ReliabilityWarning,
        )

    model = result.model
    refitted, law = _refit(plan, sample, plan.k, not reselect)
    centre, reported = (Estimates.of(one, model) for one in (refitted, model))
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
        _group_frequencies(result, groups) if reselect else {},
        laws,
        None if reselect else law,
        margins,
        sample.uniform(),
    )


def _group_frequencies(
    result: Result, runs: tuple[dict[Direction, str], ...]
) -> dict[Direction, dict[str, float]]:
    return {
        group: {status: n / len(runs) for status, n in Counter(filter(None, track)).most_common()}
        for group, track in follow(runs, result.dense, result.groups).items()
    }


def _plan(sample: Sample, result: Result, settings: Settings, block: int, reselect: bool) -> Plan:
    assert result.k is not None
    if result.k < 2:
        raise InputError(f"stability halves the extremes, so k must be at least 2, got {result.k}")
    return Plan(
        sample.values,
        sample.labels,
        result.k,
        settings.with_plain_points(sample.labels),
        result.model,
        result.decisions,
        block,
        reselect,
    )


def _resample(plan: Plan, number: int) -> Outcome | str:
    """What one half-sample gives, or why it gives nothing."""
    n = len(plan.values)
    rows = half_sample(n, plan.block, np.random.default_rng([plan.settings.seed, number]))
    half = Sample(plan.values[rows], plan.labels)
    k = max(1, plan.k * len(rows) // n)
    try:
        check_columns(half)
        fresh = estimate(half, replace(plan.settings, k=k)) if plan.reselect else None
        model, law = _refit(plan, half, k, not plan.reselect)
    except InputError as error:
        return str(error)
    estimates = Estimates.of(model, plan.model)
    margins = Margins.fit(half.labels, half.values)
    if fresh is None:
        return Outcome([], {}, estimates, law, margins)
    return Outcome(fresh.directions, fresh.groups, estimates, fresh.law, margins)


def _refit(plan: Plan, sample: Sample, k: int, with_law: bool) -> tuple[MixtureModel, Law]:
    """Fit the full sample's directions with neither the penalty's bias nor that of chance."""
    settings = replace(plan.settings, k=k)
    if plan.decisions is not None:
        decisions = replace(plan.decisions, tested=plan.decisions.tested and with_law)
        detection = refit(Problem.build(sample, settings), decisions)
        return detection.mixture.model, detection.law
    settings = replace(settings, estimator="finite-level", p=1)
    problem = Problem.build(sample, settings).covering(plan.model.A)
    solution = fit_directions(problem, plan.model.A, by_likelihood=False)
    A = solution.A / solution.A.sum(axis=1, keepdims=True)
    model, _ = problem.family.from_fit(A, solution.theta, settings.shared, plan.labels)
    return model, MaxMixture(model)


def _usable(outcomes: list[Any]) -> list[Outcome]:
    failed = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if failed:
        message = f"{len(failed)} of {len(outcomes)} half-samples could not be fitted: " + failed[0]
        if len(outcomes) - len(failed) < 2:
            raise InputError(message)
        warn(message + "; they are left out", ReliabilityWarning)
    return [outcome for outcome in outcomes if not isinstance(outcome, str)]


def _dependence_interval(model: MixtureModel, ends: Floats) -> tuple[Any, Any] | None:
    # A parameter that every resample leaves at one bound is set by that bound, not estimated.
    if not (ends[1] > 0).any() or np.allclose(ends[0], ends[1], rtol=1e-9, atol=0):
        return None
    low, high = np.clip(
        np.maximum(ends, 0) ** 2 if model.pairwise else ends, *model.dependence_range
    )
    return (read_only(low), read_only(high)) if low.ndim else (float(low), float(high))
