"""Algorithm 3 of Mourahib, Kiriliouk and Segers (2025): add columns until one is empty."""

from dataclasses import replace
from itertools import count

import numpy as np

from mixdirpy._utils.messages import keyword
from mixdirpy.estimation.cross_validation import make_folds, score_penalties, validate_penalties
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.least_squares import fit_of
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import FLOOR, search, solve
from mixdirpy.parallel.threads import progress


def detect_by_cross_validation(problem: Problem) -> MixtureFit:
    """For r = 1, 2, ..., choose lam by Algorithm 2 and fit, until a column of A is empty."""
    settings = problem.settings
    d = problem.sample.d
    max_columns = problem.check_columns(settings.max_columns or min(2**d, 2 * d + 4))
    automatic_penalties = settings.lams is None
    simpler_family = problem.family.searched_as if automatic_penalties else None
    searched = problem if simpler_family is None else replace(problem, family=simpler_family)

    folds = make_folds(searched)
    notes: list[str] = []
    for r in progress(count(1), "columns"):
        cv = score_penalties(folds, r)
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

    if simpler_family is not None:
        # The full family starts from that solution, and keeps its zeros.
        theta = np.zeros(problem.first_theta(r).shape) + solution.theta
        floor = min(FLOOR, solution.A[solution.A > 0].min())
        solution = solve(problem, solution.A, theta, cv.best_lam, floor)
    if _all_pairs_look_independent(problem):
        solution = solve(problem, np.eye(d), problem.first_theta(d), cv.best_lam)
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
    chi = problem.chi[pairs]
    known = ~np.isnan(chi)
    standard_errors = 1 / np.sqrt(problem.sample.pair_counts[pairs][known])
    upper_bounds = problem.k / problem.sample.n + 3 * standard_errors
    return bool(known.any() and (chi[known] < upper_bounds).all())
