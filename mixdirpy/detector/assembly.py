"""Fit the blocks, and put them together as one law and its limit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.detector.block import Block
from mixdirpy.detector.body_fit import BlockLaw, fit_block
from mixdirpy.detector.limit_fit import fit_dependence, fit_directions
from mixdirpy.detector.whole_rows import WholeRows
from mixdirpy.law.law import Law
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.paper.problem import Problem
from mixdirpy.parallel.threads import thread_map
from mixdirpy.tail.grid import Grid

# A law keeps one alpha a column, even if the model is to share one, when they span more than this.
ALPHA_RANGE = 0.2


class Assembled(NamedTuple):
    """`model` is the law's limit in the family that was asked for."""

    law: Law
    model: MixtureModel
    objective: float
    converged: bool


def assemble(problem: Problem, rows: WholeRows, blocks: list[Block], review: bool) -> Assembled:
    settings, labels = problem.settings, problem.sample.labels
    largest = max(len(block.variables) for block in blocks)
    # One large block takes all the threads; several take one each.
    inner = settings.n_jobs if 2 * largest > problem.sample.d else 1

    def fit(block: Block) -> BlockLaw:
        if block.in_body.any():
            return fit_block(rows, block, problem.k, replace(settings, n_jobs=inner), review)
        return _fit_lasting(problem, block)

    fits = thread_map(fit, blocks, settings.n_jobs // inner, "blocks")
    A = stack(blocks, [each.A for each in fits], len(labels))
    alpha = np.concatenate([each.alpha for each in fits])
    mean = np.average(alpha, weights=A[:, : len(alpha)].sum(axis=0)) if len(alpha) else 1.0
    one = settings.shared and (not len(alpha) or np.ptp(alpha) < 1e-9)
    order = np.lexsort(-A[::-1])
    A, alpha = A[:, order], np.r_[alpha, np.ones(A.shape[1] - len(alpha))][order]
    limit = MixtureLogistic(A, mean if one else alpha, labels=labels)
    law = Law(limit, tuple(each.body for each in fits if each.body))
    model: MixtureModel = limit
    if problem.family is not MixtureLogistic or (settings.shared and not one):
        model = _in_family(problem, A, np.array([mean]) if settings.shared else alpha)
    return Assembled(
        law, model, sum(each.loss for each in fits), all(each.converged for each in fits)
    )


def stack(blocks: Sequence[Block], parts: Sequence[Floats], d: int) -> Floats:
    """The blocks' columns, and then one for each variable that they leave a share to."""
    A, ends = np.zeros((d, sum(part.shape[1] for part in parts))), 0
    for block, part in zip(blocks, parts, strict=True):
        A[block.variables, ends : ends + part.shape[1]] = part
        ends += part.shape[1]
    own = 1 - A.sum(axis=1)
    return np.hstack([A, np.diag(own)[:, own > 1e-6]])


def _fit_lasting(problem: Problem, block: Block) -> BlockLaw:
    m, r = block.A.shape
    if not r:
        return BlockLaw(block.A, block.alpha, None, True)
    sample = problem.sample.select(block.variables)
    part = Problem(sample, problem.k, MixtureLogistic, None, problem.settings)
    A = stack([replace(block, variables=np.arange(m))], [block.A], m)
    alpha = np.r_[block.alpha, np.full(A.shape[1] - r, block.alpha.mean())]
    solution = fit_directions(part.covering(A), A, True, alpha)
    alpha = np.broadcast_to(solution.theta[:r, 0], r)
    return BlockLaw(solution.A[:, :r], alpha, None, solution.converged)


def _in_family(problem: Problem, A: Floats, alpha: Floats) -> MixtureModel:
    """The problem's family on A, with each column as tight in its pairs as a logistic one."""
    from scipy.optimize import minimize_scalar

    family, pair = problem.family, Grid(2, np.array([0, 2]), np.arange(2), np.ones(2))
    theta = np.zeros((len(alpha), family.theta_width(len(A))))
    for value in np.unique(alpha) if theta.size else []:

        def gap(guess: float, target: float = 2**value) -> float:
            return (family.evaluate(pair, np.ones((2, 1)), np.array([[guess]]))[0] - target) ** 2

        theta[alpha == value] = minimize_scalar(gap, bounds=family.theta_bounds).x
    return family.from_fit(A, theta, problem.settings.shared, problem.sample.labels)[0]


def with_own_alphas(problem: Problem, model: MixtureModel) -> Law | None:
    """The law of a logistic model whose columns clearly do not share one alpha."""
    joint = np.count_nonzero(model.A, axis=0) > 1
    if not (type(model) is MixtureLogistic and problem.settings.shared and joint.sum() > 1):
        return None
    apart = replace(problem, settings=replace(problem.settings, shared=False))
    vars(apart).update(grid=problem.grid, estimates=problem.estimates)
    A = np.array(model.A)
    solution = fit_dependence(apart, A)
    alpha = np.where(joint, solution.theta[:, 0], 1)
    # Only columns with many extremes fix their alpha well.
    heavy = alpha[joint & (A.sum(axis=0) * problem.k > 200)]
    if len(heavy) < 2 or np.ptp(heavy) < ALPHA_RANGE or not solution.converged:
        return None
    return Law(MixtureLogistic(A, alpha, labels=model.labels))
