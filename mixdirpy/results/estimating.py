"""From a sample and settings to a result, by the method that the settings name."""

from dataclasses import replace
from functools import partial

import numpy as np

from mixdirpy._utils.messages import keyword, spelt
from mixdirpy.detection.decisions import Decisions
from mixdirpy.detection.detector import detect_automatically, refit
from mixdirpy.empirical.margins.margin import Margins
from mixdirpy.empirical.overlap import gap_notes, scarce_pairs, tie_notes
from mixdirpy.empirical.pairs import checked_variables, empirical_chi
from mixdirpy.empirical.sample import Origin, Sample
from mixdirpy.errors import ConvergenceWarning, ReliabilityWarning, warn
from mixdirpy.estimation.algorithm_1 import fit_columns
from mixdirpy.estimation.algorithm_3 import detect_by_cross_validation, fit_with_chosen_penalty
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.estimation.support import fit_on_support
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction
from mixdirpy.parallel.threads import activity, meanwhile
from mixdirpy.preprocessing.garch import filtered_columns
from mixdirpy.preprocessing.times import row_times, rows_a_year
from mixdirpy.results.findings import Findings
from mixdirpy.results.joint_counts import JointCounts
from mixdirpy.results.result import Result
from mixdirpy.years.calendar import coverage_of, is_regular, on_calendar
from mixdirpy.years.time_model import TimeModel, TimeSeries, pooled_margins, time_series

# These are the paper's estimators, which give a max-stable model and no other law.
MAX_STABLE_METHODS = {
    "cv": detect_by_cross_validation,
    "fit": fit_columns,
    "fit_cv": fit_with_chosen_penalty,
    "support": fit_on_support,
}


def estimate(sample: Sample, settings: Settings) -> Result:
    """Fit the dependence, the margins and the course of time, and warn of what is doubtful."""
    sample = sample.towards(settings.tail)
    with activity("fitting"):
        series = series_of(sample)
        with meanwhile(partial(margins_of, sample, series), settings.n_jobs) as margins:
            findings = _dependence(sample, series, settings)
            findings = replace(findings, margins=margins())
        findings = with_time(findings, sample, series, settings)
    if not findings.mixture.converged:
        advice = "raise " + keyword("max_iterations")
        steps = settings.max_iterations
        warn(f"a fit did not converge in {steps} steps; " + advice, ConvergenceWarning)
    for note in findings.notes:
        warn(note, ReliabilityWarning)
    return with_origin(Result(settings.recorded(), findings), sample.origin)


def _dependence(sample: Sample, series: TimeSeries | None, settings: Settings) -> Findings:
    """Fit the mixture and the law. The automatic detector first takes out any lags."""
    if settings.method != "auto":
        problem = Problem.build(sample, settings)
        mixture = MAX_STABLE_METHODS[settings.method](problem)
        return _findings(problem, mixture, MaxMixture(mixture.model))
    if series is not None and series.lags.rows.any():
        sample = sample.with_values(series.lags.aligned(series.record))
    problem = Problem.build(sample, settings)
    return _findings(problem, *detect_automatically(problem))


def series_of(sample: Sample) -> TimeSeries | None:
    """Return the sample as a time series, unless its rows are independent."""
    return time_series(sample.values, sample.order.times) if sample.order.consecutive else None


def margins_of(sample: Sample, series: TimeSeries | None) -> Margins:
    """Fit the margins, which give answers in the data's units."""
    if series is None:
        return Margins.fit(sample.labels, sample.values)
    return pooled_margins(sample.labels, series.record)


def with_time(
    findings: Findings, sample: Sample, series: TimeSeries | None, settings: Settings
) -> Findings:
    """Add what answers in years need, to findings that have their margins."""
    coverage = coverage_of(sample.values, sample.order.times)
    findings = replace(findings, lower=sample.negated, coverage=coverage)
    if series is None or findings.margins is None:
        return findings
    findings = replace(findings, time=TimeModel.fit(series, [*findings.margins.values()]))
    if findings.decisions is None or not series.lags.rows.any():
        return findings
    unaligned = refit(Problem.build(sample, settings), findings.decisions).law
    return replace(findings, unaligned_law=unaligned)


def as_fitted(sample: Sample, findings: Findings) -> Sample:
    """Return a sample with the sign and the lags with which the groups were found."""
    sample = sample.towards(findings.tail)
    if findings.time is None or findings.unaligned_law is None:
        return sample
    record = on_calendar(sample.values, sample.order.times)
    return sample.with_values(findings.time.lags.aligned(record)) if record else sample


def with_origin(result: Result, origin: Origin | None) -> Result:
    """Add what is known of the user's table: its rows a year, its filter and its repairs."""
    if origin is None:
        return result
    table = origin.table
    times = row_times(table.index)
    return result.with_findings(
        per_year=rows_a_year(table),
        extremes=table.attrs.get("extremes", ""),
        rows_are_events="window" in table.attrs or (times is not None and not is_regular(times)),
        days_an_event=table.attrs.get("days_an_event"),
        filtered=tuple(filtered_columns(table)),
        repairs=tuple(map(spelt, origin.repairs)),
    )


def with_notes(result: Result, notes: list[str]) -> Result:
    """Warn of further doubts, and keep them in the result."""
    for note in notes:
        warn(note, ReliabilityWarning)
    return result.with_findings(notes=(*result.notes, *notes))


def _findings(
    problem: Problem, mixture: MixtureFit, law: Law, decisions: Decisions | None = None
) -> Findings:
    """Put beside a fit the summaries of the data against which it is checked."""
    sample = problem.sample
    k = problem.k
    blocks = decisions.blocks if decisions else ()
    groups = [group for block in blocks for group in block.groups] or mixture.model.signatures
    findings = Findings(
        replace(mixture, notes=()),
        law,
        _verdicts(sample, decisions) if decisions else {},
        decisions,
        n=sample.n,
        k=k,
        empirical_chi=empirical_chi(sample.select(checked_variables(sample.d)), k),
        joint_counts=JointCounts.of(sample, k, [group.tolist() for group in groups]),
        notes=(*tie_notes(sample, k), *gap_notes(sample, k), *mixture.notes),
    )
    if sample.complete:
        return findings
    return replace(findings, counts=np.array(sample.counts), scarce_pairs=scarce_pairs(sample, k))


def _verdicts(sample: Sample, decisions: Decisions) -> dict[Direction, str]:
    """Return the verdict of each group by its labels, with the largest groups first."""
    judged = [
        (group.tolist(), verdict)
        for block in decisions.blocks
        for group, verdict in zip(block.groups, block.verdicts, strict=False)
    ]
    judged.sort(key=lambda item: (-len(item[0]), item[0]))
    return {tuple(sample.labels[j] for j in group): verdict for group, verdict in judged}
