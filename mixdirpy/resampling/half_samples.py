"""How sure a detection is: selection frequencies and intervals, from half-samples."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mixdirpy._utils.checks import (
    Floats,
    Integers,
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
from mixdirpy.empirical.sample import MIN_ROWS, Data, Sample, as_sample
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.intervals import Resamples
from mixdirpy.resampling.many import shares
from mixdirpy.resampling.refitting import check_columns, settings_for, whole_years
from mixdirpy.resampling.spread import Estimates, half_of_years, half_sample, interval
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.tracks import follow
from mixdirpy.results.estimating import as_fitted, estimate, margins_of, series_of, with_time
from mixdirpy.results.findings import Findings
from mixdirpy.results.result import Result

__all__ = ["Stability", "stability"]

MAX_RESAMPLES = 1_000_000
FEW_BLOCKS = 20


class Resampling(NamedTuple):
    """What every resample needs. `aligned` is the sample with the result's lags taken out."""

    sample: Sample
    aligned: Sample
    k: int
    settings: Settings
    model: MixtureModel
    decisions: Decisions | None
    block: int
    years: Integers | None
    reselect: bool


class Outcome(NamedTuple):
    """The refitted figures of the result's directions, and the findings of the half-sample."""

    estimates: Estimates
    findings: Findings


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
        Keep stretches of this many rows together. By default, rows that depend on earlier ones are
        drawn as whole years, and others one by one.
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
    block = None if block is None else check_integer(name, block, 1, sample.n // 4)
    check_jobs(n_jobs)
    reselect = check_flag("reselect", reselect)
    settings = settings_for(sample, result, seed, options, k=k, family=family, method=method)
    if result is None:
        result = estimate(sample, settings)
    plan = _plan(sample.towards(settings.tail), result, settings, block, reselect)

    outcomes = run_pieces(
        partial(_resample, plan),
        range(n_resamples),
        "resamples",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    draws, halves = zip(*_usable(outcomes), strict=True)
    blocks = sample.n // plan.block if plan.years is None else int(plan.years[-1]) + 1
    if block is not None and block > 1 and blocks < FEW_BLOCKS:
        warn(
            keyword("block")
            + f" = {block} cuts the rows into only {blocks} blocks, so the resamples are much "
            f"alike; {FEW_BLOCKS} or more are advisable",
            ReliabilityWarning,
        )

    model = result.model
    refitted, law = _refit(plan, plan.aligned, plan.k, not reselect)
    centre, reported = (Estimates.of(one, model) for one in (refitted, model))
    weights, dependence = (
        interval(centre[i], reported[i], np.array([draw[i] for draw in draws]), blocks, level)
        for i in range(2)
    )
    low, high = np.sin(np.clip(weights, 0, np.pi / 2)) ** 2
    # The round trip through arcsin must not leave an estimate outside its own interval.
    ends = np.column_stack([np.minimum(low, model.weights), np.maximum(high, model.weights)])
    frequencies = shares([half.model.directions for half in halves]) if reselect else {}
    frequencies |= {one: 0.0 for one in model.directions if reselect and one not in frequencies}
    return Stability(
        result,
        frequencies,
        {one: (a, b) for one, (a, b) in zip(model.directions, ends.tolist(), strict=True)},
        _dependence_interval(model, np.array(dependence)),
        level,
        len(halves),
        plan.block,
        seed,
        _group_frequencies(result, tuple(half.groups for half in halves)) if reselect else {},
        Resamples(
            result,
            tuple(replace(half, per_year=result.per_year) for half in halves),
            None if reselect or plan.aligned is not plan.sample else law,
            blocks,
            level,
            rows := plan.sample.uniform(),
            rows if plan.aligned is plan.sample else plan.aligned.uniform(),
        ),
    )


def _group_frequencies(
    result: Result, runs: tuple[dict[Direction, str], ...]
) -> dict[Direction, dict[str, float]]:
    return {
        group: {status: n / len(runs) for status, n in Counter(filter(None, track)).most_common()}
        for group, track in follow(runs, result.dense, result.groups).items()
    }


def _plan(
    sample: Sample, result: Result, settings: Settings, block: int | None, reselect: bool
) -> Resampling:
    assert result.k is not None
    if result.k < 2:
        raise InputError(f"stability halves the extremes, so k must be at least 2, got {result.k}")
    findings = result.findings
    aligned = as_fitted(sample, findings)
    years = whole_years(sample) if block is None and findings.time else None
    if years is not None:
        block = round(sample.n / (years[-1] + 1))
    elif block is None:
        block = 1 if findings.time is None else sample.n // FEW_BLOCKS
    settings = settings.with_plain_points(sample.labels)
    fitted = result.model, result.decisions
    return Resampling(sample, aligned, result.k, settings, *fitted, block, years, reselect)


def _resample(plan: Resampling, number: int) -> Outcome | str:
    """Return what one half-sample gives, or why it gives nothing."""
    n = plan.sample.n
    rng = np.random.default_rng([plan.settings.seed, number])
    rows = half_sample(n, plan.block, rng) if plan.years is None else half_of_years(plan.years, rng)
    half = plan.sample.take(rows)
    if plan.block == 1:
        half.order = half.order._replace(consecutive=False)
    aligned = half if plan.aligned is plan.sample else plan.aligned.take(rows)
    settings = replace(plan.settings, k=max(1, plan.k * len(rows) // n), rough=True)
    try:
        check_columns(half)
        findings = estimate(half, settings).findings if plan.reselect else None
        model, law = _refit(plan, aligned, settings.k, not plan.reselect)
        if findings is None:
            findings = Findings(MixtureFit(model, math.nan, True), law, decisions=plan.decisions)
            series = series_of(half)
            findings = replace(findings, margins=margins_of(half, series))
            findings = with_time(findings, half, series, settings)
    except InputError as error:
        return str(error)
    kept = replace(findings, empirical_chi=None, joint_counts=None, decisions=None)
    return Outcome(Estimates.of(model, plan.model), kept)


def _refit(
    plan: Resampling, sample: Sample, k: int | None, with_law: bool
) -> tuple[MixtureModel, Law]:
    """Fit the full sample's directions with neither the penalty's bias nor that of chance."""
    settings = replace(plan.settings, k=k)
    if plan.decisions is not None:
        decisions = replace(plan.decisions, tested=plan.decisions.tested and with_law)
        detection = refit(Problem.build(sample, settings), decisions)
        return detection.mixture.model, detection.law
    settings = replace(settings, estimator="finite-level", p=1)
    problem = Problem.build(sample, settings).covering(plan.model.coefficients)
    solution = fit_directions(problem, plan.model.coefficients, by_likelihood=False)
    A = solution.coefficients.with_unit_rows()
    model, _ = problem.family.from_fit(A, solution.theta, settings.shared, sample.labels)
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
