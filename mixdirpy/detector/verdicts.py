"""Does a group's dependence last or fade? Whole models are compared, on the pairs of a few of its
variables and their neighbours. docs/automatic-detector.md gives the rule in words."""

from dataclasses import replace
from functools import partial

import numpy as np

from mixdirpy.checks import Floats, Integers
from mixdirpy.detector.block import FADING, LASTING, UNDECIDED, Block, spaced
from mixdirpy.detector.pair_fit import (
    MOST_Z,
    SPREAD,
    PairFit,
    PairModel,
    Parameter,
    fit_pairs,
    inverted_alpha,
    shape_parameters,
)
from mixdirpy.detector.pair_table import PairTable
from mixdirpy.detector.whole_rows import Mask, WholeRows
from mixdirpy.parallel.threads import thread_map
from mixdirpy.tail.grid import all_pairs

VIEW = 8
# Log-likelihood ratios: that a column is needed beside a Gaussian body (and more for each of its
# free entries), and that no sizeable part of the group lasts.
NEEDED, NEEDED_EACH, EXCLUDED = 4.0, 0.5, 1.5
# A column that adds less to any limiting chi only stands in for noise.
LEAST_CHI = 0.015
# A sizeable part gives a pair with no other column a limiting chi of 0.18 or more.
SIZEABLE_ODDS, SIZEABLE_ALPHA = 0.6, 0.6
# A column with a smaller alpha is at the search's bound, and may be far tighter than that.
AT_BOUND = 0.32
# The z-score at which a group's dependence is seen to weaken as the level rises.
WEAKENS = 2.3
JOINS = 0.2
TOLERANCE = 0.15


def judge(rows: WholeRows, blocks: list[Block], n_jobs: int) -> None:
    """Give each column its verdict, and take the variables of those that fade into the body."""
    for block in blocks:
        block.verdicts = [UNDECIDED] * block.A.shape[1]
        if block.nested:
            _judge_clusters(rows.for_tests, block, n_jobs)
    searched = [block for block in blocks if not block.nested]
    thread_map(partial(_judge_columns, rows.for_tests), searched, n_jobs, "groups")


def _judge_clusters(rows: WholeRows, block: Block, n_jobs: int) -> None:
    """From the top down. The clusters above one keep the odds that their own tests gave."""
    member, settled = block.A > 0, np.zeros(block.A.shape[1])
    depths = np.cumsum(member, axis=1)[member.argmax(axis=0), np.arange(len(settled))]

    def test(column: int) -> tuple[str, float]:
        trial = _Trial(rows, block, spaced(block.face(column), VIEW), column, settled)
        return trial.verdict(column), trial.full.model.odds[:, column].max()

    for depth in np.unique(depths):
        columns = np.flatnonzero(depths == depth).tolist()
        for s, found in zip(columns, thread_map(test, columns, n_jobs, "groups"), strict=True):
            block.verdicts[s], settled[s] = found


def _judge_columns(rows: WholeRows, block: Block) -> None:
    """From the lightest up. A column that fades is left out of the later tests."""
    trial = None
    for s in np.argsort(block.A.sum(axis=0), kind="stable").tolist():
        view = _view(block, s)
        if trial is None or not np.array_equal(view, trial.view):
            trial = _Trial(rows, block, view, s)
        block.verdicts[s] = trial.verdict(s)
        if block.verdicts[s] == FADING:
            block.in_body[block.face(s)] = True
    # A variable that is a direction of its own loses nothing by joining a body that is there.
    block.in_body = (block.in_body | (block.own > JOINS)) & (block.in_body.sum() > 1)


def _view(block: Block, column: int) -> Integers:
    """Some of a column's variables, and the others that share the most columns with those."""
    inside = spaced(block.face(column), VIEW)
    member = block.A > 0
    ties = member @ member[inside].sum(axis=0)
    ties[inside] = ties.max() + 1
    ties[np.setdiff1d(block.face(column), inside)] = 0
    return np.sort(np.argsort(-ties, kind="stable")[:VIEW])


class _Trial:
    """The variables of a view, and their best fit with every column and a Gaussian body."""

    def __init__(
        self,
        rows: WholeRows,
        block: Block,
        view: Integers,
        column: int,
        settled: Floats | float = 0.0,
    ) -> None:
        self.rows, self.block, self.view, self.column = rows, block, view, column
        self.table = table = PairTable(rows, block.variables[view], all_pairs(len(view)))
        A = block.A[view] * np.isin(np.arange(len(block.alpha)), block.kept)
        A[:, np.count_nonzero(A, axis=0) < 2] = 0
        self.guess = A / np.maximum(1 - A.sum(axis=1, keepdims=True), 0.2)
        if block.nested:
            self.guess = np.where(A > 0, settled, 0)
            self.guess[:, column] = SIZEABLE_ODDS
        # A negative correlation in the body could pass for the noise that hides lasting dependence.
        self.least_z = np.where(table.correlation < 0, -MOST_Z, 0)
        z = np.arctanh(np.clip(table.correlation, -0.95, 0.95)) * 0.7
        self.full = self._fit(PairModel(self.guess, np.ones(len(view)), block.alpha, z))

    def _fit(self, model: PairModel, held: int = -1) -> PairFit:
        free, nested = shape_parameters(1) if model.spread else [], self.block.nested
        for s in np.flatnonzero(model.odds.any(axis=0)).tolist():
            face = np.flatnonzero(model.odds[:, s])
            if s == held or (nested and s != self.column):
                continue
            for part in [face] if nested else face[:, None]:
                free.append(Parameter("odds", (part, np.full(len(part), s)), 0.0, 0.02))
            centre = np.log(self.block.alpha[s])
            precision = 1.0 if self.block.alpha[s] < AT_BOUND else 10.0 * (len(face) - 1)
            free.append(Parameter("alpha", (np.array([s]),), centre, precision))
        moving = np.ones(len(model.z), bool)
        return fit_pairs(self.table, model, free, moving, self.least_z, TOLERANCE)

    def _with(self, model: PairModel, column: int, odds: Floats | float) -> PairModel:
        changed, alpha = model.odds.copy(), model.alpha.copy()
        changed[:, column], alpha[column] = odds, self.block.alpha[column]
        return replace(model, odds=changed, alpha=alpha)

    def _over(self, better: PairFit, worse: PairFit) -> float:
        return self.table.strength(better.log_chances, worse.log_chances)

    def verdict(self, column: int) -> str:
        guess = self.guess[:, column]
        within = (guess[self.table.pairs] > 0).all(axis=1)
        start = self._with(self.full.model, column, 0)
        without = self._fit(replace(start, z=np.where(within, np.maximum(start.z, 0.3), start.z)))
        entries = 1 if self.block.nested else np.count_nonzero(guess)
        full = self.full.model
        chi = np.sort(full.shares[0][:, column])[-2] * (2 - 2 ** full.alpha[column])
        needed = chi > LEAST_CHI and self._over(self.full, without) > NEEDED + NEEDED_EACH * entries
        # A tight column can also stand in for dependence among the smallest values.
        if needed and inverted_alpha(self.table, self.full, within) is None:
            return LASTING
        members = self.block.variables[self.view[guess > 0]]
        if self.rows.weakening(members)[1] < WEAKENS:
            return UNDECIDED
        sizeable = self._with(without.model, column, (guess > 0) * SIZEABLE_ODDS)
        # A lasting part that is looser than the data would be excluded for that alone.
        at_bound = self.block.alpha[column] < AT_BOUND
        loosest = full.alpha[column] if at_bound else SIZEABLE_ALPHA
        sizeable.alpha[column] = min(sizeable.alpha[column], loosest)
        if self._over(without, self._fit(sizeable, held=column)) < EXCLUDED:
            return UNDECIDED
        if self._has_heavy_tails(without, within):
            return UNDECIDED
        self.full = without
        return FADING

    def _has_heavy_tails(self, gaussian: PairFit, within: Mask) -> bool:
        """Whether a common scale fits clearly better, and adds joint extremes to these pairs.

        A factor with two heavy tails lasts, but no column fits its lower tail.
        """
        scaled = self._fit(replace(gaussian.model, spread=SPREAD[0]))
        corner = (scaled.log_chances - gaussian.log_chances)[within, PairTable.top_cell]
        return corner.mean() > 0 and self._over(scaled, gaussian) > NEEDED
