"""Fit the paper's mixture to the extremes, when its directions are given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy._utils.limits import MAX_PARAMETERS, check_limit
from mixdirpy.detection.decisions import LIKELIHOOD, Block
from mixdirpy.detection.evidence import FIRST_ALPHA, Evidence
from mixdirpy.detection.stepwise import depth_of
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import FLOOR, Solution, solve_on_support, to_model
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.combining import Piece, build, combine, joint_columns
from mixdirpy.models.logistic import MixtureLogistic

# Once the support is fixed, columns may be tighter than the search allows.
FIT_ALPHA = 0.12
# A step costs the cube of the number of entries of A. With more than these, least squares stops at
# a gain of this share, since the later steps move the entries by far less than their errors.
MANY_ENTRIES = 400
ROUGH_TOLERANCE = 1e-3


class BlockFit(NamedTuple):
    """The model of a block, on its variables in the order of the sample."""

    block: Block
    positions: Integers
    problem: Problem
    model: MixtureModel
    objective: float
    converged: bool
    notes: list[str]


def support_of(block: Block) -> tuple[Floats, Floats]:
    """A and alpha to start from: the columns that do not fade, and one for what each row lacks."""
    A = block.A[:, block.kept]
    own = 1 - A.sum(axis=1)
    singles = np.diag(own)[:, own > 1e-6]
    alpha = np.append(block.alpha[block.kept], np.full(singles.shape[1], FIRST_ALPHA))
    return np.hstack([A, singles]), alpha


def fit_block(problem: Problem, block: Block, notes: Sequence[str] = ()) -> BlockFit:
    """Each block is fitted alone, so that an unrelated column cannot change it."""
    order = np.argsort(block.variables)
    positions = block.variables[order]
    A, alpha = support_of(block)
    A = A[order]
    if len(positions) < problem.sample.d:
        problem = replace(problem, sample=problem.sample.select(positions), points=None)
    problem = _on_grid_for(problem, A, [block])
    solution = fit_directions(problem, A, block.selection == LIKELIHOOD, alpha)
    if block.nested:
        # A variable is a direction of its own only if its share stands out of the noise.
        single = np.count_nonzero(A, axis=0) == 1
        faint = single & (solution.A.sum(axis=0) < problem.k**-0.5)
        solution = _without(solution, faint)
    model, remarks = to_model(_with_unit_rows(problem) if block.nested else problem, solution)
    return BlockFit(block, positions, problem, model, *solution[2:], [*notes, *remarks])


def _on_grid_for(problem: Problem, A: Floats, blocks: Sequence[Block]) -> Problem:
    problem = problem.covering(A)
    return problem.within(A) if any(block.dropped for block in blocks) else problem


def _with_unit_rows(problem: Problem) -> Problem:
    """It shares the grid, which is slow to pack for many variables."""
    return replace(problem, points=problem.grid, unit_rows=True)


def _without(solution: Solution, columns: np.ndarray) -> Solution:
    theta = solution.theta if len(solution.theta) == 1 else solution.theta[~columns]
    return solution._replace(A=solution.A[:, ~columns], theta=theta)


def whole_model(problem: Problem, fits: Sequence[BlockFit]) -> MixtureFit:
    """The blocks' columns side by side. They get one dependence parameter if they are to share."""
    labels = problem.sample.labels
    converged = all(fit.converged for fit in fits)
    notes = tuple(dict.fromkeys(note for fit in fits for note in fit.notes))
    if len(fits) == 1 and len(fits[0].positions) == len(labels):
        return MixtureFit(
            fits[0].model, fits[0].objective, converged, 0.0, fits[0].problem.grid.q, notes
        )
    joined = combine([Piece(fit.model, fit.positions) for fit in fits], labels)
    tied = [fit for fit in fits if len(joint_columns(fit.model.A))]
    if len(tied) == 1 and problem.points is None:
        order = np.lexsort(-joined.A[::-1])
        dependence = joined.dependence[order] if len(joined.theta) > 1 else joined.dependence
        model = build(problem.family, joined.A[:, order], dependence, labels)
        return MixtureFit(model, tied[0].objective, converged, 0.0, tied[0].problem.grid.q, notes)
    problem = _on_grid_for(problem, joined.A, [fit.block for fit in fits])
    solution = fit_dependence(problem, np.array(joined.A))
    model, remarks = to_model(problem, solution)
    converged = converged and solution.converged
    notes = tuple(dict.fromkeys([*notes, *remarks]))
    return MixtureFit(model, solution.objective, converged, 0.0, problem.grid.q, notes)


def fit_directions(
    problem: Problem, A: Floats, by_likelihood: bool, alpha: Floats | None = None
) -> Solution:
    """Fit the problem's family on the zeros of A, with no penalty.

    The likelihood gives the better A, and least squares the less biased dependence parameter. A
    family with no such parameter needs A itself to adapt, so least squares fits that.
    """
    d, r = A.shape
    if not (by_likelihood and problem.family.theta_width(d)):
        problem = _with_unit_rows(problem)
        if np.count_nonzero(A) > MANY_ENTRIES:
            problem = replace(problem, tolerance=ROUGH_TOLERANCE)
        return solve_on_support(problem, A)
    check_limit("the number of free parameters", np.count_nonzero(A) + r, MAX_PARAMETERS)
    evidence = Evidence(problem.sample, depth_of(problem.k, problem.sample.n), FIT_ALPHA)
    alpha = np.full(r, FIRST_ALPHA) if alpha is None else alpha
    free = np.ones((d + 1, r), bool)
    likelihood = evidence.likelihood(tuple(range(d)), A[evidence.order], alpha, free)
    A = likelihood.maximise(-np.inf, 1e-4)[0][np.argsort(evidence.order)]
    A /= A.sum(axis=1, keepdims=True)
    solution = fit_dependence(problem, A)
    return solution._replace(converged=solution.converged and likelihood.converged)


def with_own_alphas(fit: BlockFit) -> MixtureLogistic | None:
    """Return a block's logistic model with one alpha for each column, if that is another model."""
    model = fit.model
    several = len(joint_columns(model.A)) > 1 and fit.problem.settings.shared
    if type(model) is not MixtureLogistic or fit.block.nested or not several:
        return None
    apart = replace(fit.problem, settings=replace(fit.problem.settings, shared=False))
    vars(apart).update(grid=fit.problem.grid, estimates=fit.problem.estimates)
    solution = fit_dependence(apart, np.array(model.A))
    if not solution.converged:
        return None
    return MixtureLogistic(solution.A, solution.theta[:, 0], labels=model.labels)


def fit_dependence(problem: Problem, A: Floats) -> Solution:
    solver = problem.solver(A, 0, FLOOR)
    return Solution(A, *solver.fit_theta(A, problem.first_theta(A.shape[1]), *problem.target))
