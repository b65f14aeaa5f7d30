"""From a sample and settings to a result.

A fit has three parts. The dependence comes from the ranks, by the method that the settings name.
The margins give answers in the data's units. The course of time, which only rows that depend on
earlier ones have, gives answers in years.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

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
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.estimation.support import fit_on_support
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction
from mixdirpy.parallel.threads import activity, meanwhile
from mixdirpy.preprocessing.garch import filtered_columns
from mixdirpy.preprocessing.times import row_times, rows_a_year
from mixdirpy.results.findings import Findings
from mixdirpy.results.joint_counts import JointCounts
from mixdirpy.results.result import Result
from mixdirpy.years.calendar import coverage_of, is_regular
from mixdirpy.years.time_model import TimeModel, TimeSeries, pooled_margins, time_series

# These are the paper's estimators, which give a max-stable model and no other law.
MAX_STABLE_METHODS = {
    "cv": detect_by_cross_validation,
    "fit": fit_columns,
    "fit_cv": fit_with_chosen_penalty,
    "support": fit_on_support,
}


def estimate(sample: Sample, settings: Settings, doubts: Sequence[str] = ()) -> Result:
    """Fit the three parts, and warn of what is doubtful. The caller's `doubts` join the notes."""
    sample = sample.towards(settings.tail)
    with activity("fitting"):
        series = series_of(sample)
        with meanwhile(partial(margins_of, sample, series), settings.n_jobs) as await_margins:
            dependence = _fit_dependence(sample, series, settings)
            margins = await_margins()
        findings = replace(
            dependence,
            margins=margins,
            notes=(*dependence.notes, *doubts),
            **time_fields(sample, series, margins, dependence.decisions, settings),
            **table_fields(sample.origin),
        )
    if not findings.mixture.converged:
        advice = "raise " + keyword("max_iterations")
        steps = settings.max_iterations
        warn(f"a fit did not converge in {steps} steps; " + advice, ConvergenceWarning)
    for note in findings.notes:
        warn(note, ReliabilityWarning)
    return Result(settings.recorded(), findings)


def series_of(sample: Sample) -> TimeSeries | None:
    """Return the sample as a time series, unless its rows are independent."""
    return time_series(sample.values, sample.order.times) if sample.order.consecutive else None


def margins_of(sample: Sample, series: TimeSeries | None) -> Margins:
    """Fit each variable's own distribution."""
    if series is None:
        return Margins.fit(sample.labels, sample.values)
    return pooled_margins(sample.labels, series.record)


def _fit_dependence(sample: Sample, series: TimeSeries | None, settings: Settings) -> Findings:
    """Fit the mixture and the law, and keep the summaries of the data that they are checked by.

    The automatic detector first takes out any lags between the variables.
    """
    is_automatic = settings.method == "auto"
    if is_automatic and series is not None and series.lags.rows.any():
        sample = sample.with_values(series.lags.aligned(series.record))
    problem = Problem.build(sample, settings)
    decisions = None
    if is_automatic:
        mixture, law, decisions = detect_automatically(problem)
    else:
        mixture = MAX_STABLE_METHODS[settings.method](problem)
        law = MaxMixture(mixture.model)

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


def time_fields(
    sample: Sample,
    series: TimeSeries | None,
    margins: Margins,
    decisions: Decisions | None,
    settings: Settings,
) -> dict[str, Any]:
    """Return the fields of `Findings` that answers in years need."""
    fields = {"lower": sample.negated, "coverage": coverage_of(sample.values, sample.order.times)}
    if series is None:
        return fields
    time = TimeModel.fit(series, list(margins.values()))
    unaligned_law = None
    if decisions is not None and series.lags.rows.any():
        unaligned_law = refit(Problem.build(sample, settings), decisions).law
    return fields | {"time": time, "unaligned_law": unaligned_law}


def table_fields(origin: Origin | None) -> dict[str, Any]:
    """Return the fields of `Findings` that describe the user's table, if there is one."""
    if origin is None:
        return {}
    table = origin.table
    times = row_times(table.index)
    return {
        "per_year": rows_a_year(table),
        "extremes": table.attrs.get("extremes", ""),
        "rows_are_events": "window" in table.attrs or (times is not None and not is_regular(times)),
        "days_an_event": table.attrs.get("days_an_event"),
        "filtered": tuple(filtered_columns(table)),
        "repairs": tuple(map(spelt, origin.repairs)),
    }
