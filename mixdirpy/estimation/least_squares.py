"""The penalised least-squares estimator for a known number of columns, and the record of a fit.

The estimator is Algorithm 1 of Mourahib, Kiriliouk and Segers (2025).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.empirical.overlap import gap_notes, scarce_pairs
from mixdirpy.errors import ConvergenceWarning, InputError, ReliabilityWarning, warn
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import Solution, search, solve, to_model
from mixdirpy.models.base import MixtureModel
from mixdirpy.records.joint_counts import JointCounts
from mixdirpy.records.record import CrossValidation, Record

# These words mark the note on a column with ties, on which inference is refused.
MANY_TIES = "has so many ties"


def fit_columns(problem: Problem) -> Record:
    """Descend from the given start, or else from the best of several k-means starts."""
    settings = problem.settings
    r = problem.check_columns(settings.r)
    given = given_start(problem)
    recorded = problem.recorded()
    if given is None:
        solution = search(problem, r, settings.lam, settings.n_starts)
    else:
        solution = solve(problem, *given, settings.lam, retry=True)
        del recorded["n_starts"]
        recorded["start"] = given[0].tolist()
        if settings.start_dependence is not None:
            recorded["start_dependence"] = np.asarray(settings.start_dependence, float).tolist()
    return conclude(problem, solution, settings.lam, recorded)


def given_start(problem: Problem) -> tuple[Floats, Floats] | None:
    """Return the user's starting A and theta, if any."""
    settings = problem.settings
    r = settings.r
    start = settings.start
    dependence = settings.start_dependence
    if start is None:
        if dependence is not None:
            raise InputError("start_dependence needs a start for A too, but start is None")
        return None
    A = problem.check_start(start, r)
    theta = problem.first_theta(r)
    if dependence is not None:
        given_theta = problem.family.theta_of(A, dependence)
        if len(given_theta) > len(theta):
            raise InputError(
                f"start_dependence has a value for each of {r} columns, which needs "
                + phrase("shared=False", shell="--per-column", r="shared = FALSE")
            )
        theta[:] = np.clip(given_theta, *problem.family.theta_bounds)
    return A, theta


def conclude(
    problem: Problem,
    solution: Solution,
    lam: float,
    recorded: dict[str, Any],
    cv: CrossValidation | None = None,
    notes: Sequence[str] = (),
) -> Record:
    """Turn a solution into a record."""
    model, remarks = to_model(problem, solution)
    outcome = solution.objective, solution.converged, lam
    record = record_of(problem, model, *outcome, recorded, [*notes, *remarks], model.signatures)
    return replace(record, cv=cv)


def record_of(
    problem: Problem,
    model: MixtureModel,
    objective: float,
    converged: bool,
    lam: float,
    recorded: dict[str, Any],
    notes: Sequence[str],
    groups: Sequence[Integers],
) -> Record:
    """Return the record of a fit, with joint counts within `groups`, and warn of its doubts."""
    sample = problem.sample
    k = problem.k
    remarks = [*_tie_notes(problem), *gap_notes(sample, k), *notes]
    if not sample.complete:
        recorded = recorded | {
            "rows_present": sample.counts.tolist(),
            "scarce_pairs": scarce_pairs(sample, k).tolist(),
        }
    if not converged:
        steps = problem.settings.max_iterations
        warn(
            f"a fit did not converge in {steps} steps; raise " + keyword("max_iterations"),
            ConvergenceWarning,
        )
    for remark in remarks:
        warn(remark, ReliabilityWarning)
    return Record(
        model,
        problem.settings.method,
        objective,
        converged,
        sample.n,
        k,
        lam,
        problem.settings.p,
        recorded,
        problem.chi,
        notes=tuple(remarks),
        joint_counts=JointCounts.of(sample, k, [one.tolist() for one in groups]),
        margins=Margins.fit(sample.labels, sample.values),
    )


def _tie_notes(problem: Problem) -> list[str]:
    """Name the columns whose ties put their number of extremes off by more than a third."""
    sample = problem.sample
    k = problem.k
    counts = np.array([len(rows) for rows in sample.extreme_rows(k, range(sample.d))])
    expected = k * sample.counts / sample.n
    return [
        f"column {sample.labels[j]!r} {MANY_TIES} that {counts[j]} of its values count as"
        f" extreme, not {f'k = {k}' if expected[j] == k else round(expected[j])}; its directions"
        " are unreliable"
        for j in np.flatnonzero(np.abs(counts - expected) > np.maximum(2, expected / 3))
    ]
