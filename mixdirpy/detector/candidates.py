"""Split the variables into blocks, and propose the groups of each."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy._kernels import EXACT
from mixdirpy.checks import Integers
from mixdirpy.detector.block import Block, spaced
from mixdirpy.detector.clusters import nested_block
from mixdirpy.detector.pair_fit import PairModel, Parameter, fit_pairs
from mixdirpy.detector.pair_table import PairTable
from mixdirpy.detector.stepwise import Support, find_support
from mixdirpy.detector.support_search import Unsuited
from mixdirpy.detector.whole_rows import FEW_ROWS, POOLED, Mask, WholeRows
from mixdirpy.models.exceedances import independent_blocks
from mixdirpy.tail.grid import all_pairs
from mixdirpy.tail.sample import Sample

# The search takes any block of up to SMALL variables, and no dense one of over LARGE.
SMALL, LARGE = 8, 60
# The log-likelihood that a pair can gain by chance from a correlation of its own.
CHANCE_GAIN = 1.2


class Proposals(NamedTuple):
    """`support` is what the stepwise search found on the variables in `searched`."""

    blocks: list[Block]
    searched: Integers
    support: Support | None


def propose(rows: WholeRows, k: int, n_jobs: int) -> Proposals:
    weakens, pooled = np.zeros(rows.d, bool), np.zeros(rows.d)
    for variables in rows.blocks:
        if len(variables) > 1:
            weakens[variables], pooled[variables] = rows.weakening(variables)
    sparse: list[Integers] = []
    dense: list[Integers] = []
    for each in rows.blocks:
        (dense if _is_dense(rows, each, weakens, pooled[each[0]]) else sparse).append(each)
    while True:
        try:
            searched, support = _search(rows.sample, sparse, k, n_jobs)
            break
        except Unsuited:
            # The objection is to large directions, which the most entangled block will hold. If
            # none is that large, there are too few rows to show that the blocks hang together.
            *sparse, worst = sorted(sparse, key=partial(_entanglement, rows))
            if len(worst) < EXACT:
                sparse, worst = [], rows.in_order(np.concatenate([*sparse, worst]))
            dense.append(worst)
    blocks = [
        (pooled[variables[0]] < POOLED and _one_column(rows, variables))
        or nested_block(rows, variables, n_jobs)
        for variables in sorted(dense, key=np.min)
    ]
    if sparse:
        blocks += _searched_blocks(rows, sparse, searched, support, weakens, pooled < -POOLED)
    return Proposals(blocks, searched, support)


def _entanglement(rows: WholeRows, variables: Integers) -> tuple[bool, float]:
    return len(variables) > EXACT, rows.correlation[np.ix_(variables, variables)].sum(axis=0).max()


def _is_dense(rows: WholeRows, variables: Integers, weakens: Mask, pooled: float) -> bool:
    """Whether the stepwise search would be slow on a block, or its working model wrong."""
    if len(variables) <= SMALL:
        return False
    if pooled > POOLED and weakens[variables].mean() > 0.5:
        return True
    pairs = np.ix_(variables, variables)
    if (np.abs(rows.correlation[pairs]) * np.sqrt(rows.shared[pairs]) > 2).mean() < 0.6:
        return False
    unclear = len(variables) > LARGE or rows.usual_rows(variables) < FEW_ROWS
    return bool(unclear or pooled > POOLED or rows.opposed[pairs].any())


def _one_column(rows: WholeRows, variables: Integers) -> Block | None:
    """One logistic column on the whole block, if a Gaussian body beside it adds nothing."""
    view = spaced(variables, 12)
    m, table = len(view), PairTable(rows.for_tests, view, all_pairs(len(view)))
    alpha = [Parameter("alpha", (np.array([0]),), 0.0, 0.0)]
    odds = Parameter("odds", (np.arange(m), np.zeros(m, int)), 0.0, 0.02)
    moving = np.ones(len(table.pairs), bool)
    model = PairModel(np.ones((m, 1)), np.zeros(m), np.array([0.5]), np.zeros(len(moving)))
    alone = fit_pairs(table, model, alpha, ~moving)
    model = PairModel(model.odds, np.ones(m), alone.model.alpha, model.z + 0.5)
    both = fit_pairs(table, model, [*alpha, odds], moving, tolerance=0.5)
    gain = np.vdot(table.counts, both.log_chances - alone.log_chances) / len(moving)
    if gain > CHANCE_GAIN and table.correlation.min() < 0.99:
        return None
    size = len(variables)
    return Block(variables, np.ones((size, 1)), alone.model.alpha, np.zeros(size, bool))


def _search(
    sample: Sample, blocks: list[Integers], k: int, n_jobs: int
) -> tuple[Integers, Support | None]:
    variables = np.sort(np.concatenate([np.empty(0, int), *blocks]))
    if len(variables) < 2:
        return variables, None
    return variables, find_support(sample.select(variables), k, n_jobs)


def _searched_blocks(
    rows: WholeRows,
    parts: list[Integers],
    searched: Integers,
    support: Support | None,
    weakens: Mask,
    tightens: Mask,
) -> list[Block]:
    """The parts, joined where a column spans them. Columns on the same variables are merged."""
    A, alpha = np.zeros((rows.d, 0)), np.zeros(0)
    if support is not None:
        shares = support.A / support.A.sum(axis=1, keepdims=True)
        faces, which = np.unique(shares > 0, axis=1, return_inverse=True)
        merge = (which.reshape(-1, 1) == np.flatnonzero(faces.sum(axis=0) > 1)) * 1.0
        A, weights = np.zeros((rows.d, merge.shape[1])), shares.sum(axis=0)
        A[searched] = shares @ merge
        alpha = (weights * support.alpha) @ merge / (weights @ merge)
    together = A @ A.T > 0
    linked = together.copy()
    for part in parts:
        linked[np.ix_(part, part)] = True
    alone = A.sum(axis=1) < 1 - 1e-6
    # Where a block tightens with the level, a loose pair that weakens is no reason to give a
    # variable a direction of its own. Events that are picked by their peaks have such pairs.
    in_body = (weakens & (alone | ~tightens)) | _unexplained(rows, alone, together)
    blocks = []
    for part in independent_blocks(linked[np.ix_(searched, searched)]):
        variables = rows.in_order(searched[part])
        columns = np.flatnonzero(A[variables].any(axis=0))
        columns = columns[np.argsort(-A[:, columns].sum(axis=0), kind="stable")]
        blocks.append(
            Block(variables, A[np.ix_(variables, columns)], alpha[columns], in_body[variables])
        )
    return blocks


def _unexplained(rows: WholeRows, alone: Mask, together: Mask) -> Mask:
    """Variables with a correlation that no column gives: a negative one, or one between variables
    that share no column, and are directions of their own already."""
    unlinked = ~together & np.outer(alone, alone) & ~np.eye(rows.d, dtype=bool)
    return np.count_nonzero(rows.opposed | (rows.correlated & unlinked), axis=1) > 0
