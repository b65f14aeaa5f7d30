"""How sure a detection is: selection frequencies and intervals, from half-samples.

Drawing rows with replacement repeats extreme rows, and the repeats are ties in every column at
once. Half of the rows, drawn without replacement, hold no new ties. Given the data, an estimate
on m of n rows has the variance s^2 (1/m - 1/n), and at m = n/2 that is s^2 / n: the variance of
the estimate on all rows.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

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
from mixdirpy.detection.detector import refit
from mixdirpy.detection.mixture import fit_directions
from mixdirpy.empirical.sample import MIN_ROWS, Data, Sample, as_sample
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.intervals import Resamples
from mixdirpy.resampling.refitting import MAX_FITS, check_columns, settings_for, whole_years
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.tracks import follow
from mixdirpy.results.estimating import estimate, margins_of, series_of, time_fields
from mixdirpy.results.findings import Findings, as_fitted
from mixdirpy.results.result import Result

# Half-samples of fewer blocks than this are much alike.
MIN_ADVISED_BLOCKS = 20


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
    n_resamples = check_integer("n_resamples", n_resamples, 2, MAX_FITS)
    level = check_number("level", level, 0, 1, "()")
    seed = check_seed(seed)
    name = f"block (the {sample.n} rows must make at least 4)"
    block = None if block is None else check_integer(name, block, 1, sample.n // 4)
    check_jobs(n_jobs)
    reselect = check_flag("reselect", reselect)
    settings = settings_for(sample, result, seed, options, k=k, family=family, method=method)
    if result is None:
        result = estimate(sample, settings)
    plan = HalfSamples(sample.towards(settings.tail), result, settings, block, reselect)

    outcomes = run_pieces(
        partial(HalfSamples.fit, plan),
        range(n_resamples),
        "resamples",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    parameters, halves = zip(*_usable(outcomes), strict=True)

    refitted_model, refitted_law = plan.refit(plan.aligned, plan.settings)
    has_lags = plan.aligned is not plan.sample
    rows = plan.sample.uniform()
    resamples = Resamples(
        whole=result.findings,
        halves=tuple(replace(half, per_year=result.per_year) for half in halves),
        refitted=None if reselect or has_lags else refitted_law,
        blocks=plan.blocks,
        level=level,
        rows=rows,
        aligned_rows=plan.aligned.uniform() if has_lags else rows,
    )
    half_widths = resamples.half_width(np.array(parameters))
    intervals = _model_intervals(result.model, refitted_model, half_widths)
    frequencies, group_frequencies = _frequencies(result, halves) if reselect else ({}, {})
    return Stability(
        result,
        frequencies,
        *intervals,
        level,
        len(halves),
        plan.block,
        seed,
        group_frequencies,
        resamples,
    )


class HalfSamples:
    """The half-samples of a result's data, and their fits.

    Attributes
    ----------
    aligned : Sample
        The sample with the result's lags taken out, which is `sample` itself if it has none.
    block, blocks : int
        The rows in a stretch that is kept together, and the number of such stretches.
    years : ndarray or None
        The number of each row's year, if the stretches are years.
    """

    def __init__(
        self, sample: Sample, result: Result, settings: Settings, block: int | None, reselect: bool
    ) -> None:
        if (result.k or 0) < 2:
            raise InputError(
                f"stability halves the extremes, so k must be at least 2, got {result.k}"
            )
        self.sample = sample
        self.aligned = as_fitted(sample, result.findings)
        self.settings = replace(settings, k=result.k)
        self.model = result.model
        self.decisions = result.decisions
        self.reselect = reselect
        is_series = block is None and result.findings.time is not None
        self.years = whole_years(sample) if is_series else None
        if self.years is None:
            # A series of too few years is cut into the longest stretches that are advisable.
            self.block = sample.n // MIN_ADVISED_BLOCKS if is_series else block or 1
            self.blocks = sample.n // self.block
        else:
            self.blocks = int(self.years[-1]) + 1
            self.block = round(sample.n / self.blocks)
        if block is not None and block > 1 and self.blocks < MIN_ADVISED_BLOCKS:
            warn(
                keyword("block") + f" = {block} cuts the rows into only {self.blocks} blocks, so"
                f" the resamples are much alike; {MIN_ADVISED_BLOCKS} or more are advisable",
                ReliabilityWarning,
            )

    def rows(self, number: int) -> Integers:
        """Draw half of the years, or half of the stretches of a circle of the rows."""
        rng = np.random.default_rng([self.settings.seed, number])
        chosen = rng.permutation(self.blocks) < self.blocks // 2
        if self.years is not None:
            return np.flatnonzero(chosen[self.years])
        n = self.sample.n
        return np.flatnonzero(np.roll(chosen[np.arange(n) * self.blocks // n], rng.integers(n)))

    def fit(self, number: int) -> tuple[Floats, Findings] | str:
        """Return a half-sample's `_parameters` and findings, or why it has none."""
        rows = self.rows(number)
        half = self.sample.take(rows)
        if self.block == 1:
            half.order = half.order._replace(consecutive=False)
        aligned = half if self.aligned is self.sample else self.aligned.take(rows)
        settings = replace(self.settings.for_part(half.n, self.sample.n), rough=True)
        try:
            check_columns(half)
            findings = estimate(half, settings).findings if self.reselect else None
            model, law = self.refit(aligned, replace(settings, rough=False))
            if findings is None:
                series = series_of(half)
                margins = margins_of(half, series)
                fields = time_fields(half, series, margins, self.decisions, settings)
                findings = Findings(
                    MixtureFit(model, math.nan, True), law, margins=margins, **fields
                )
        except InputError as error:
            return str(error)
        kept = replace(findings, empirical_chi=None, joint_counts=None, decisions=None)
        return _parameters(model, self.model), kept

    def refit(self, sample: Sample, settings: Settings) -> tuple[MixtureModel, Law]:
        """Fit the full sample's directions with neither the penalty's bias nor that of chance."""
        if self.decisions is not None:
            # The law takes time, and is of no use beside a fresh detection.
            decisions = replace(self.decisions, tested=self.decisions.tested and not self.reselect)
            detection = refit(Problem.build(sample, settings), decisions)
            return detection.mixture.model, detection.law
        settings = replace(settings, estimator="finite-level", p=1)
        problem = Problem.build(sample, settings).covering(self.model.coefficients)
        solution = fit_directions(problem, self.model.coefficients, by_likelihood=False)
        A = solution.coefficients.with_unit_rows()
        model, _ = problem.family.from_fit(A, solution.theta, settings.shared, sample.labels)
        return model, MaxMixture(model)


def _usable(outcomes: list[Any]) -> list[tuple[Floats, Findings]]:
    """Leave out the half-samples that could not be fitted, with a warning."""
    usable = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if failed := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        message = f"{len(failed)} of {len(outcomes)} half-samples could not be fitted: " + failed[0]
        if len(usable) < 2:
            raise InputError(message)
        warn(message + "; they are left out", ReliabilityWarning)
    return usable


def _frequencies(
    result: Result, halves: tuple[Findings, ...]
) -> tuple[dict[Direction, float], dict[Direction, dict[str, float]]]:
    """Return the shares of the halves that find each direction, and each group with each status."""

    def shares(counts: Counter[Any]) -> dict[Any, float]:
        return {key: count / len(halves) for key, count in counts.most_common()}

    directions = Counter(direction for half in halves for direction in half.model.directions)
    directions.update(dict.fromkeys(result.directions, 0))
    tracks = follow([half.groups for half in halves], result.dense, result.groups)
    statuses = {group: shares(Counter(filter(None, track))) for group, track in tracks.items()}
    return shares(directions), statuses


def _parameters(model: MixtureModel, reference: MixtureModel) -> Floats:
    """Return a model's parameters on scales where their variance depends little on their value.

    They are in the order of those of `reference`. First comes arcsin(sqrt(w)) for each weight, and
    then alpha or sqrt(gamma), with NaN where that is not identified.
    """
    by_direction = dict(zip(model.directions, model.weights, strict=True))
    weights = [min(by_direction.get(direction, 0.0), 1) for direction in reference.directions]
    dependence = np.array(model.dependence, float)
    if len(reference.theta) > 1:
        # Each column of the reference takes the parameter of the nearest column of the model.
        wanted = reference.A[:, :, None]
        offered = model.A[:, None]
        distances = (np.abs(wanted - offered) + ((wanted > 0) != (offered > 0))).sum(axis=0)
        shape = model.r, *np.shape(reference.dependence)[1:]
        dependence = np.broadcast_to(dependence, shape)[distances.argmin(axis=1)]
    elif len(model.theta) > 1:
        dependence = dependence[0]
    if model.pairwise:
        dependence = np.sqrt(dependence)
    else:
        several = np.array([len(signature) > 1 for signature in reference.signatures])
        dependence = np.where(several if dependence.ndim else several.any(), dependence, np.nan)
    return np.append(np.arcsin(np.sqrt(weights)), dependence)


def _model_intervals(
    model: MixtureModel, refitted: MixtureModel, half_widths: Floats
) -> tuple[dict[Direction, tuple[float, float]], tuple[Any, Any] | None]:
    """Return the intervals of the weights and of the dependence parameter.

    They lie about the refitted `_parameters`, and are stretched if need be to hold the model's own.
    """
    centres = _parameters(refitted, model)
    own = _parameters(model, model)
    ends = np.minimum(centres - half_widths, own), np.maximum(centres + half_widths, own)
    angles, dependence = np.hsplit(np.array(ends), [len(model.directions)])
    low, high = np.sin(np.clip(angles, 0, np.pi / 2)) ** 2
    # The round trip through arcsin must not leave an estimate outside its own interval.
    pairs = np.column_stack([np.minimum(low, model.weights), np.maximum(high, model.weights)])
    weights = dict(zip(model.directions, map(tuple, pairs.tolist()), strict=True))

    # A parameter that every resample leaves at one bound is set by that bound, not estimated.
    is_stuck = np.allclose(dependence[0], dependence[1], rtol=1e-9, atol=0)
    if is_stuck or not (dependence[1] > 0).any():
        return weights, None
    if model.pairwise:
        dependence = np.maximum(dependence, 0) ** 2
    dependence = dependence.clip(*model.dependence_range).reshape(2, *np.shape(model.dependence))
    return weights, tuple(read_only(dependence) if dependence.ndim > 1 else dependence.tolist())
