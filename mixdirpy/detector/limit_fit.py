"""Fit a max-stable mixture whose directions are given."""

from dataclasses import replace

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.detector.evidence import FIRST_ALPHA, Evidence
from mixdirpy.detector.stepwise import depth_of
from mixdirpy.limits import MAX_PARAMETERS, check_limit
from mixdirpy.paper.problem import Problem
from mixdirpy.paper.solve import FLOOR, Solution, solve_on_support

# Once the support is fixed, columns may be tighter than the search allows.
FIT_ALPHA = 0.12


def fit_directions(
    problem: Problem,
    A: Floats,
    by_likelihood: bool,
    alpha: Floats | None = None,
    searched: Evidence | None = None,
) -> Solution:
    """Fit the problem's family on the zeros of A, with no penalty.

    The likelihood gives the better A, and least squares the less biased dependence parameter. A
    family with no such parameter needs A itself to adapt, so least squares fits that.
    """
    d, r = A.shape
    if not (by_likelihood and problem.family.theta_width(d)):
        return solve_on_support(replace(problem, unit_rows=True), A)
    check_limit("the number of free parameters", np.count_nonzero(A) + r, MAX_PARAMETERS)
    evidence = _for_fitting(problem, searched)
    alpha = np.full(r, FIRST_ALPHA) if alpha is None else alpha
    free = np.ones((d + 1, r), bool)
    likelihood = evidence.likelihood(tuple(range(d)), A[evidence.order], alpha, free)
    A = likelihood.maximise(-np.inf, 1e-4)[0][np.argsort(evidence.order)]
    A /= A.sum(axis=1, keepdims=True)
    solution = fit_dependence(problem, A)
    return solution._replace(converged=solution.converged and likelihood.converged)


def fit_dependence(problem: Problem, A: Floats) -> Solution:
    solver = problem.solver(A, 0, FLOOR)
    return Solution(A, *solver.fit_theta(A, problem.first_theta(A.shape[1]), *problem.target))


def _for_fitting(problem: Problem, searched: Evidence | None) -> Evidence:
    """The evidence at full depth. That of a finished search is taken over, if it is as deep."""
    depth = depth_of(problem.k, problem.sample.n)
    if searched is None or searched.depth != depth:
        return Evidence(problem.sample, depth, FIT_ALPHA)
    searched.bounds = (FIT_ALPHA, searched.bounds[1])
    return searched
