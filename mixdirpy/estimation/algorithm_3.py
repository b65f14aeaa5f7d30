"""Algorithm 3 of Mourahib, Kiriliouk and Segers (2025): find the extreme directions.

For r = 1, 2, ..., Algorithm 2 chooses the penalty and Algorithm 1 fits r columns, until a column
of A is empty. The directions are then the signatures of the other columns.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.pairs import empirical_chi
from mixdirpy.estimation.algorithm_1 import MIN_ENTRY, fit_of, search, solve
from mixdirpy.estimation.algorithm_2 import score_penalties, split, validate_penalties
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.laws.models.coefficients import Coefficients
from mixdirpy.parallel.threads import progress


def detect_by_cross_validation(problem: Problem) -> MixtureFit:
    """Run Algorithm 3. No column need ever be empty, so it stops at `max_columns`."""
    settings = problem.settings
    d = problem.sample.d
    max_columns = problem.check_columns(settings.max_columns or min(2**d, 2 * d + 4))
    automatic_penalties = settings.lams is None
    searched = problem
    if automatic_penalties and problem.family.searched_as is not None:
        searched = replace(problem, family=problem.family.searched_as)

    folds = split(searched)
    notes: list[str] = []
    for r in progress(count(1), "columns"):
        cv = score_penalties(searched, folds, r)
        solution = search(searched, r, cv.best_lam, settings.n_starts, settle=automatic_penalties)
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

    if searched is not problem:
        # The full family starts from that solution, and keeps its zeros.
        A = solution.coefficients
        theta = np.full_like(problem.first_theta(r), solution.theta)
        solution = solve(problem, A, theta, cv.best_lam, min(MIN_ENTRY, A.values.min()))
    if _all_pairs_look_independent(problem):
        A = Coefficients.with_zeros(np.eye(d))
        solution = solve(problem, A, problem.first_theta(d), cv.best_lam)
        notes = ["no pair is extreme together more often than by chance, so each variable is alone"]
    fit = fit_of(problem, solution, cv.best_lam)
    return replace(fit, converged=fit.converged and cv.converged, notes=(*notes, *fit.notes), cv=cv)


def fit_with_chosen_penalty(problem: Problem) -> MixtureFit:
    """Take one step of the search: choose lam for the given number of columns, and fit."""
    cv = validate_penalties(problem)
    solution = search(problem, problem.settings.r, cv.best_lam, 1, settle=True)
    return replace(fit_of(problem, solution, cv.best_lam), cv=cv)


def _all_pairs_look_independent(problem: Problem) -> bool:
    """Tell whether no pair's empirical chi is three standard errors above that of independence.

    Independent variables have an empirical chi of k / n, with a standard error of 1 / sqrt(m) on m
    shared rows. Algorithm 3 would describe that by nearly independent factors on arbitrary groups.
    """
    pairs = np.triu_indices(problem.sample.d, 1)
    chi = empirical_chi(problem.sample, problem.k)[pairs]
    known = ~np.isnan(chi)
    standard_errors = 1 / np.sqrt(problem.sample.pair_counts[pairs][known])
    upper_bounds = problem.k / problem.sample.n + 3 * standard_errors
    return bool(known.any() and (chi[known] < upper_bounds).all())
