"""The automatic detector. docs/automatic-detector.md gives the reasons for its design."""

import math
from dataclasses import replace

import numpy as np

from mixdirpy._kernels import EXACT
from mixdirpy.checks import Floats, Integers
from mixdirpy.estimation.cross_validation import central_lam
from mixdirpy.estimation.fit import conclude
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.record import Record
from mixdirpy.estimation.solve import FLOOR, Solution, search, solve_on_support
from mixdirpy.limits import MAX_COLUMNS, MAX_PARAMETERS, check_limit
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.parallel.threads import progress
from mixdirpy.selection.evidence import FIRST_ALPHA, Evidence
from mixdirpy.selection.support_search import SupportSearch, Unsuited
from mixdirpy.tail.sample import Sample

# The search looks no deeper than this, which bounds its time whatever n and k are.
MOST_DEPTH = 2000
# Large directions make the search slow, so a shallow one looks for objections first.
PILOT_DEPTH = 300
# The least alpha of the working model. Noise blurs the lesser extremes, and a search with tight
# columns would explain those by false directions. Once the support is fixed, they are safe.
SEARCH_ALPHA, FIT_ALPHA = 0.3, 0.12
# The numbers of columns that least squares tries, and its starts at each.
COLUMN_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 40, 50, 64)
STARTS = 3


def depth_of(problem: Problem) -> int:
    """The likelihood sees 2 k values of each variable: the lesser ones show what else was large."""
    return min(2 * problem.k, problem.sample.n // 2)


def entry_cost(depth: int) -> float:
    """The log-likelihood that an entry of A must earn.

    The logarithm guards against chance. The linear term guards against the working model's own
    error, whose gain grows in proportion to the data.
    """
    return 0.7 * math.log(max(depth, 50)) + depth / 2000


def detect_automatically(problem: Problem) -> Record:
    max_columns = problem.settings.max_columns or MAX_COLUMNS
    evidence = Evidence(problem.sample, min(depth_of(problem), MOST_DEPTH), SEARCH_ALPHA)
    stepwise, notes = SupportSearch(evidence, entry_cost(evidence.depth)), []
    try:
        if evidence.depth > 2 * PILOT_DEPTH and max(map(len, evidence.candidates)) > EXACT:
            pilot = Evidence(problem.sample, PILOT_DEPTH, SEARCH_ALPHA)
            SupportSearch(pilot, entry_cost(PILOT_DEPTH)).run()
        if not stepwise.run():
            notes.append("the search for directions was still moving when it ran out of sweeps")
        if stepwise.A.shape[1] > max_columns:
            notes.append(
                f"the data support {stepwise.A.shape[1]} columns, but max_columns is {max_columns}"
            )
            raise Unsuited("it needs more than max_columns")
        A, alpha = stepwise.A, stepwise.alpha
        found = {"selection": "likelihood"}
    except Unsuited as objection:
        A, alpha = _by_least_squares(problem, evidence.order, max_columns), None
        found = {"selection": "least squares", "objection": str(objection)}
    A = A[np.argsort(evidence.order)]
    problem = problem.covering(A)
    solution = fit_directions(problem, A, alpha is not None, alpha, evidence)
    recorded = problem.recorded() | {"max_columns": max_columns} | found
    return conclude(problem, solution, 0.0, recorded, notes=notes)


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
    solver = problem.solver(A, 0, FLOOR)
    theta, loss, converged = solver.fit_theta(A, problem.first_theta(r), *problem.target)
    return Solution(A, theta, loss, converged and likelihood.converged)


def _for_fitting(problem: Problem, searched: Evidence | None) -> Evidence:
    """The evidence at full depth. That of a finished search is taken over, if it is as deep."""
    if searched is None or searched.depth != depth_of(problem):
        return Evidence(problem.sample, depth_of(problem), FIT_ALPHA)
    searched.bounds = (FIT_ALPHA, searched.bounds[1])
    return searched


def _by_least_squares(problem: Problem, order: Integers, max_columns: int) -> Floats:
    """Algorithm 1 at one penalty, with more columns for as long as they lower its objective."""
    sample = Sample(problem.sample.values[:, order], tuple(range(len(order))))
    settings = replace(problem.settings, shared=True)
    problem = Problem(sample, problem.k, MixtureLogistic, None, settings, unit_rows=True)
    lam, found = central_lam(problem), list[Solution]()
    for r in progress(sorted({min(r, max_columns) for r in COLUMN_COUNTS}), "columns"):
        found.append(search(problem, r, lam, STARTS))
        objectives = [solution.objective for solution in found]
        if len(found) > 2 and min(objectives[-2:]) > 0.99 * min(objectives[:-2]):
            del found[-2:]
            break
    A = min(found, key=lambda solution: solution.objective).A
    return A[:, A.any(axis=0)]
