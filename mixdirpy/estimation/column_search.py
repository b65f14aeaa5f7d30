"""Algorithm 3: add columns until the penalty empties one."""

from dataclasses import replace
from itertools import count

import numpy as np

from mixdirpy._utils.limits import MAX_COLUMNS
from mixdirpy._utils.messages import keyword
from mixdirpy.estimation.cross_validation import make_folds, score_penalties
from mixdirpy.estimation.least_squares import conclude
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import FLOOR, search, solve
from mixdirpy.parallel.threads import progress
from mixdirpy.records.record import Record


def detect_by_cross_validation(problem: Problem) -> Record:
    """For r = 1, 2, ...: choose lam by Algorithm 2, fit, and stop at the first empty column."""
    settings = problem.settings
    d = problem.sample.d
    max_columns = problem.check_columns(settings.max_columns or min(2**d, 2 * d + 4, MAX_COLUMNS))
    family = problem.family.searched_as if settings.lams is None else None
    searched = problem if family is None else replace(problem, family=family)
    folds = make_folds(searched)
    notes: list[str] = []
    for r in progress(count(1), "columns"):
        cv = score_penalties(folds, r)
        solution = search(searched, r, cv.best_lam, settings.n_starts, settings.lams is None)
        if not solution.A.any(axis=0).all():
            break
        if r == max_columns:
            notes.append(
                "no column was empty at "
                + keyword("max_columns")
                + f" = {r}, so the search stopped there; some directions may be spurious or "
                "missing"
            )
            break
    if family is not None:
        theta = np.zeros(problem.first_theta(r).shape) + solution.theta
        solution = solve(
            problem, solution.A, theta, cv.best_lam, min(FLOOR, solution.A[solution.A > 0].min())
        )
    if _only_chance(problem):
        solution = solve(problem, np.eye(d), problem.first_theta(d), cv.best_lam)
        notes = ["no pair is extreme together more often than by chance, so each variable is alone"]
    recorded = problem.recorded() | {"max_columns": max_columns, "r": r}
    solution = solution._replace(converged=solution.converged and cv.converged)
    return conclude(problem, solution, cv.best_lam, recorded, cv, notes)


def _only_chance(problem: Problem) -> bool:
    """Independent variables have an empirical chi of k/n, with a standard error of 1 / sqrt(n).

    Algorithm 3 would describe that by nearly independent factors on arbitrary groups. With missing
    values, the error is that of the rows that a pair shares.
    """
    n = problem.sample.n
    pairs = np.triu_indices(problem.sample.d, 1)
    chi = problem.chi[pairs]
    rows = problem.sample.pair_counts[pairs]
    seen = ~np.isnan(chi)
    return bool(seen.any() and (chi[seen] < problem.k / n + 3 / np.sqrt(rows[seen])).all())
