"""Fit the paper's mixture to the extremes, when its directions are given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import (
    MAX_PAIRWISE_VARIABLES,
    MAX_PARAMETERS,
    Floats,
    Integers,
    check_limit,
)
from mixdirpy._utils.messages import keyword
from mixdirpy.detection.decisions import LEAST_SQUARES, LIKELIHOOD, Block
from mixdirpy.detection.evidence import FIRST_ALPHA, Evidence, depth_of
from mixdirpy.estimation.algorithm_1 import FLOOR, Solution, search, solve_on_support, to_model
from mixdirpy.estimation.algorithm_2 import central_lam
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import MANY_ENTRIES, Problem
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.coefficients import Coefficients, Matrix
from mixdirpy.laws.models.combining import Piece, build, combine
from mixdirpy.laws.models.logistic import MixtureLogistic

# Once the support is fixed, alpha may fall to this, so columns may be tighter than in the search.
FIT_ALPHA = 0.12
# For clusters, or with MANY_ENTRIES in A, least squares stops at a gain of this share of the loss.
# The later steps move the entries by about 0.002, which is far less than their errors.
ROUGH_TOLERANCE = 1e-3
# Algorithm 1 takes this many starts, where max_columns leaves no room for the groups.
STARTS = 3


class BlockFit(NamedTuple):
    """The model of a block, whose variables stand at the rising `positions` of the sample."""

    block: Block
    positions: Integers
    problem: Problem
    model: MixtureModel
    objective: float
    converged: bool
    notes: list[str]


def fit_mixture(problem: Problem, block: Block, notes: Sequence[str] = ()) -> BlockFit:
    """Fit the mixture of one block alone, so that an unrelated variable cannot change it.

    It has the block's columns that do not fade, and one column for what each row then lacks.
    """
    order = np.argsort(block.variables)
    positions = block.variables[order]
    A = Coefficients.of(block.A[:, block.kept]).with_own_columns(1e-6).take_rows(order)
    alpha = np.full(A.shape[1], FIRST_ALPHA)
    alpha[: len(block.kept)] = block.alpha[block.kept]
    if len(positions) < problem.sample.d:
        problem = replace(problem, sample=problem.sample.select(positions), points=None)
    problem = problem.covering(A, np.argsort(order))
    if block.dropped:
        problem = problem.within(A)
    if block.nested:
        problem = replace(_with_unit_rows(problem), tolerance=ROUGH_TOLERANCE)
        solution = _without_faint_singles(solve_on_support(problem, A), problem.k)
    else:
        solution = fit_directions(problem, A, block.selection == LIKELIHOOD, alpha)
    model, remarks = to_model(problem, solution)
    return BlockFit(block, positions, problem, model, *solution[2:], [*notes, *remarks])


def fit_within(problem: Problem, allowed: int, needed: int) -> BlockFit:
    """Let Algorithm 1 choose the `allowed` columns, which are fewer than the groups need."""
    what = "the number of variables for a fit within " + keyword("max_columns")
    remedy = f"The data support {needed} columns"
    check_limit(what, problem.sample.d, MAX_PAIRWISE_VARIABLES, remedy)
    constrained = replace(problem, unit_rows=True)
    chosen = search(constrained, allowed, central_lam(constrained), STARTS).coefficients
    A = np.asarray(chosen.with_unit_rows().take_columns(chosen.joint_columns))
    alpha = np.full(A.shape[1], problem.family.theta_start)
    note = f"the data support {needed} columns, but " + keyword("max_columns") + f" is {allowed}"
    return fit_mixture(problem, Block(np.arange(len(A)), A, alpha, LEAST_SQUARES), [note])


def _with_unit_rows(problem: Problem) -> Problem:
    """Return the problem whose loss holds the rows of A at the sum 1, on the same packed grid."""
    return replace(problem, points=problem.grid, unit_rows=True)


def _without_faint_singles(solution: Solution, k: int) -> Solution:
    """Drop the columns of single variables whose entries are within the noise, 1 / sqrt(k)."""
    A = solution.coefficients
    totals = np.bincount(A.columns, A.values, A.shape[1])
    kept = np.flatnonzero((A.sizes > 1) | (totals >= k**-0.5))
    theta = solution.theta if len(solution.theta) == 1 else solution.theta[kept]
    return solution._replace(coefficients=A.take_columns(kept), theta=theta)


def whole_model(problem: Problem, fits: Sequence[BlockFit]) -> MixtureFit:
    """Set the blocks' columns side by side, and fit their dependence parameters together."""
    labels = problem.sample.labels
    converged = all(fit.converged for fit in fits)
    notes = tuple(dict.fromkeys(note for fit in fits for note in fit.notes))
    if len(fits) == 1 and len(fits[0].positions) == len(labels):
        [fit] = fits
        return MixtureFit(fit.model, fit.objective, converged, 0.0, fit.problem.grid.q, notes)
    joined = combine([Piece(fit.model, fit.positions) for fit in fits], labels)
    A = joined.coefficients
    dependent = [fit for fit in fits if len(fit.model.coefficients.joint_columns)]
    if len(dependent) == 1 and problem.points is None:
        [fit] = dependent
        order = A.paper_order()
        dependence = joined.dependence[order] if len(joined.theta) > 1 else joined.dependence
        model = build(problem.family, A.take_columns(order), dependence, labels)
        return MixtureFit(model, fit.objective, converged, 0.0, fit.problem.grid.q, notes)
    in_blocks = np.array([j for fit in fits for j in fit.block.variables], np.int64)
    alone = np.setdiff1d(np.arange(len(labels)), in_blocks)
    problem = problem.covering(A, np.append(in_blocks, alone))
    if any(fit.block.dropped for fit in fits):
        problem = problem.within(A)
    solution = fit_dependence(problem, A)
    model, remarks = to_model(problem, solution)
    converged = converged and solution.converged
    notes = tuple(dict.fromkeys([*notes, *remarks]))
    return MixtureFit(model, solution.objective, converged, 0.0, problem.grid.q, notes)


def fit_directions(
    problem: Problem, A: Matrix, by_likelihood: bool, alpha: Floats | None = None
) -> Solution:
    """Fit the problem's family on the zeros of A, with no penalty.

    The likelihood gives the better A, and least squares the less biased dependence parameter. A
    family with no such parameter needs A itself to adapt, so least squares fits that.
    """
    A = Coefficients.of(A)
    d, r = A.shape
    if not (by_likelihood and problem.family.theta_width(d)):
        problem = _with_unit_rows(problem)
        if len(A.values) > MANY_ENTRIES:
            problem = replace(problem, tolerance=ROUGH_TOLERANCE)
        return solve_on_support(problem, A)
    check_limit("the number of free parameters", len(A.values) + r, MAX_PARAMETERS)
    evidence = Evidence(problem.sample, depth_of(problem.k, problem.sample.n), FIT_ALPHA)
    alpha = np.full(r, FIRST_ALPHA) if alpha is None else alpha
    free = np.ones((d + 1, r), bool)
    start = np.asarray(A.take_rows(evidence.order))
    likelihood = evidence.likelihood(tuple(range(d)), start, alpha, free)
    fitted = likelihood.maximise(-np.inf, 1e-4)[0][np.argsort(evidence.order)]
    solution = fit_dependence(problem, Coefficients.of(fitted).with_unit_rows())
    return solution._replace(converged=solution.converged and likelihood.converged)


def with_own_alphas(fit: BlockFit) -> MixtureLogistic | None:
    """Return a block's logistic model with one alpha for each column, if that is another model."""
    model = fit.model
    several = len(model.coefficients.joint_columns) > 1 and fit.problem.settings.shared
    if type(model) is not MixtureLogistic or fit.block.nested or not several:
        return None
    apart = replace(fit.problem, settings=replace(fit.problem.settings, shared=False))
    vars(apart).update(grid=fit.problem.grid, estimates=fit.problem.estimates)
    solution = fit_dependence(apart, model.coefficients)
    if not solution.converged:
        return None
    return MixtureLogistic(model.coefficients, solution.theta[:, 0], labels=model.labels)


def fit_dependence(problem: Problem, A: Coefficients) -> Solution:
    """Fit the dependence parameter alone by least squares, with A held fixed."""
    solver = problem.solver(A, 0, FLOOR)
    theta = problem.first_theta(A.shape[1])
    return Solution(A, *solver.fit_theta(A.values, theta, *problem.target))
