"""Step 3: fit the paper's mixture to the extremes, when its directions are given.

After a search, A comes from the censored likelihood, and the dependence parameter from least
squares on the stdf. For clusters, least squares fits both. Each block is fitted alone, so that an
unrelated variable cannot change it, and `join_mixtures` then makes one model of them all.
"""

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
from mixdirpy.detection.censored_likelihood import FIRST_ALPHA, Exceedances
from mixdirpy.detection.decisions import LEAST_SQUARES, LIKELIHOOD, Block
from mixdirpy.estimation.algorithm_1 import MIN_ENTRY, Solution, fit_of, search, solve_on_support
from mixdirpy.estimation.algorithm_2 import central_lam
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import MAX_CHOLESKY_ENTRIES, Problem
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.coefficients import Coefficients, Matrix
from mixdirpy.laws.models.combining import Piece, build, combine
from mixdirpy.laws.models.logistic import MixtureLogistic

# Once the support is fixed, alpha may fall to this, so columns may be tighter than in the search.
MIN_FITTED_ALPHA = 0.12
# For clusters, or with many entries in A, least squares stops at a gain of this share of the loss.
# The later steps move the entries by about 0.002, which is far less than their errors.
ROUGH_TOLERANCE = 1e-3


class BlockFit(NamedTuple):
    """A block with its own problem, mixture and law, all in the order of the sample.

    The law is the mixture itself, until stacking replaces it.
    """

    block: Block
    problem: Problem
    mixture: MixtureFit
    law: Law


def fit_mixture(problem: Problem, block: Block, notes: Sequence[str] = ()) -> BlockFit:
    """Fit the columns of a block that are kept, and one column for what each row then lacks."""
    sample_order = np.argsort(block.variables)
    A = Coefficients.of(block.A[:, block.kept]).with_own_columns(1e-6).take_rows(sample_order)
    if len(block.variables) < problem.sample.d:
        problem = replace(problem, sample=problem.sample.select(block.positions), points=None)
    problem = problem.covering(A, np.argsort(sample_order))
    if block.dropped:
        problem = problem.within(A)

    if block.nested:
        problem = replace(_with_unit_rows(problem), tolerance=ROUGH_TOLERANCE)
        solution = _without_faint_singles(solve_on_support(problem, A), problem.k)
    else:
        by_likelihood = block.selection == LIKELIHOOD
        solution = fit_directions(problem, A, by_likelihood, block.alpha[block.kept])
    mixture = fit_of(problem, solution, notes=notes)
    return BlockFit(block, problem, mixture, MaxMixture(mixture.model))


def fit_directions(
    problem: Problem, A: Matrix, by_likelihood: bool, first_alphas: Floats | tuple[()] = ()
) -> Solution:
    """Fit the problem's family with the zeros of A, and with no penalty.

    The likelihood gives the better A, and least squares the less biased dependence parameter. A
    family with no such parameter needs A itself to adapt, so least squares fits that. The
    likelihood starts from A, and from any `first_alphas` of its first columns.
    """
    A = Coefficients.of(A)
    d, r = A.shape
    if not (by_likelihood and problem.family.theta_width(d)):
        problem = _with_unit_rows(problem)
        if len(A.values) > MAX_CHOLESKY_ENTRIES:
            problem = replace(problem, tolerance=ROUGH_TOLERANCE)
        return solve_on_support(problem, A)

    check_limit("the number of free parameters", len(A.values) + r, MAX_PARAMETERS)
    exceedances = Exceedances(problem.sample, problem.k, MIN_FITTED_ALPHA)
    start = np.asarray(A.take_rows(exceedances.order))
    alpha = np.full(r, FIRST_ALPHA)
    alpha[: len(first_alphas)] = first_alphas
    likelihood = exceedances.likelihood(tuple(range(d)), start, alpha, np.ones((d + 1, r), bool))
    fitted, _ = likelihood.maximise(goal=-np.inf, tolerance=1e-4)
    A = Coefficients.of(fitted[np.argsort(exceedances.order)]).with_unit_rows()
    solution = _fit_dependence(problem, A)
    return solution._replace(converged=solution.converged and likelihood.converged)


def fit_within(problem: Problem, allowed: int, needed: int) -> BlockFit:
    """Let Algorithm 1 choose the `allowed` columns, which are fewer than the groups need."""
    what = "the number of variables for a fit within " + keyword("max_columns")
    remedy = f"The data support {needed} columns"
    check_limit(what, problem.sample.d, MAX_PAIRWISE_VARIABLES, remedy)
    constrained = replace(problem, unit_rows=True)
    chosen = search(constrained, allowed, central_lam(constrained), n_starts=3).coefficients
    A = np.asarray(chosen.with_unit_rows().take_columns(chosen.joint_columns))
    alpha = np.full(A.shape[1], problem.family.theta_start)
    note = f"the data support {needed} columns, but " + keyword("max_columns") + f" is {allowed}"
    return fit_mixture(problem, Block(np.arange(len(A)), A, alpha, LEAST_SQUARES), [note])


def with_own_alphas(fit: BlockFit) -> MixtureLogistic | None:
    """Return a block's logistic model with one alpha for each column, if that is another model."""
    A = fit.mixture.model.coefficients
    if fit.block.nested or not fit.problem.settings.shared or len(A.joint_columns) < 2:
        return None
    solution = _fit_dependence(fit.problem.per_column(), A)
    if not solution.converged:
        return None
    return MixtureLogistic(A, solution.theta[:, 0], labels=fit.mixture.model.labels)


def join_mixtures(problem: Problem, fits: Sequence[BlockFit], alone: Integers) -> MixtureFit:
    """Set the blocks' columns side by side, with one more for each variable that is `alone`.

    Their dependence parameters are then fitted again, together, and on any points that the user
    gave. That is needless if only one block has any.
    """
    if len(fits) == 1 and not len(alone):
        return fits[0].mixture
    pieces = [Piece(fit.mixture.model, fit.block.positions) for fit in fits]
    model = combine(pieces, problem.sample.labels)
    mixtures = [fit.mixture for fit in fits]
    dependent = [mixture for mixture in mixtures if mixture.model.coefficients.joint_columns.size]
    if len(dependent) == 1 and problem.points is None:
        whole = replace(dependent[0], model=_in_paper_order(model))
    else:
        A = model.coefficients
        order = np.concatenate([*(fit.block.variables for fit in fits), alone])
        problem = problem.covering(A, order)
        if any(fit.block.dropped for fit in fits):
            problem = problem.within(A)
        whole = fit_of(problem, _fit_dependence(problem, A))
    mixtures.append(whole)
    converged = all(mixture.converged for mixture in mixtures)
    notes = dict.fromkeys(note for mixture in mixtures for note in mixture.notes)
    return replace(whole, converged=converged, notes=tuple(notes))


def _fit_dependence(problem: Problem, A: Coefficients) -> Solution:
    """Fit the dependence parameter alone by least squares, with A held fixed."""
    solver = problem.solver(A, 0, MIN_ENTRY)
    theta = problem.first_theta(A.shape[1])
    return Solution(A, *solver.fit_theta(A.values, theta, *problem.target))


def _with_unit_rows(problem: Problem) -> Problem:
    """Return the problem whose loss holds the rows of A at the sum 1, on the same packed grid."""
    return replace(problem, points=problem.grid, unit_rows=True)


def _without_faint_singles(solution: Solution, k: int) -> Solution:
    """Drop the columns of single variables whose entries are within the noise, 1 / sqrt(k)."""
    A = solution.coefficients
    column_sums = np.bincount(A.columns, A.values, A.shape[1])
    kept = np.flatnonzero((A.sizes > 1) | (column_sums >= k**-0.5))
    theta = solution.theta if len(solution.theta) == 1 else solution.theta[kept]
    return solution._replace(coefficients=A.take_columns(kept), theta=theta)


def _in_paper_order(model: MixtureModel) -> MixtureModel:
    """Return the same model with its columns in the order that every fit gives them."""
    order = model.coefficients.paper_order()
    dependence = model.dependence[order] if len(model.theta) > 1 else model.dependence
    return build(type(model), model.coefficients.take_columns(order), dependence, model.labels)
