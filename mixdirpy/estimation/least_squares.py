"""The penalised least-squares estimator for a known number of columns.

The estimator is Algorithm 1 of Mourahib, Kiriliouk and Segers (2025).
"""

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import phrase
from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import Solution, search, solve, to_model


def fit_columns(problem: Problem) -> MixtureFit:
    """Descend from the given start, or else from the best of several k-means starts."""
    settings = problem.settings
    r = problem.check_columns(settings.r)
    given = given_start(problem)
    if given is None:
        solution = search(problem, r, settings.lam, settings.n_starts)
    else:
        solution = solve(problem, *given, settings.lam, retry=True)
    return fit_of(problem, solution, settings.lam)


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


def fit_of(problem: Problem, solution: Solution, lam: float) -> MixtureFit:
    """Turn the solver's solution into a valid model, with what is known of its fit."""
    model, notes = to_model(problem, solution)
    return MixtureFit(
        model, solution.objective, solution.converged, lam, problem.grid.q, tuple(notes)
    )
