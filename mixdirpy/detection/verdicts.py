"""Does a group's dependence last or fade? Whole models are compared, on the pairs of a few of its
variables and their neighbours. docs/automatic-detector.md gives the rule in words."""

from dataclasses import replace

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.adequacy import SMALL
from mixdirpy.detection.pair_fit import (
    AT_BOUND,
    MOST_Z,
    SPREAD,
    PairFit,
    PairModel,
    column_parameters,
    fit_inverted,
    fit_pairs,
    shape_parameters,
)
from mixdirpy.detection.pair_table import PairTable
from mixdirpy.detection.whole_rows import Mask, WholeRows, spaced
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.parallel.threads import thread_map
from mixdirpy.records.decisions import FADING, LASTING, UNDECIDED, Block

# Log-likelihood ratios: that a column is needed beside a Gaussian body, what each of its free
# entries adds to that, and that no sizeable part of the group lasts.
NEEDED = 4.0
NEEDED_EACH = 0.5
EXCLUDED = 1.5
# A column that adds less to any limiting chi only stands in for noise.
LEAST_CHI = 0.015
# A sizeable part gives a pair with no other column a limiting chi of 0.18 or more.
SIZEABLE_ODDS = 0.6
SIZEABLE_ALPHA = 0.6
# The z-score at which a group's dependence is seen to weaken as the level rises.
WEAKENS = 2.3
# A fit stops when a step promises less log-likelihood than this.
TOLERANCE = 0.15


def judge(rows: WholeRows, block: Block, n_jobs: int) -> Block:
    """The block with a verdict for each column. Columns on the same variables share one."""
    if not len(block.alpha):
        return block
    _, first, which = np.unique(block.A > 0, axis=1, return_index=True, return_inverse=True)
    which = np.argsort(np.argsort(first))[which.ravel()]
    merge = (which[:, None] == np.arange(len(first))).astype(float)
    sizes = block.A.sum(axis=0)
    merged = replace(
        block, A=block.A @ merge, alpha=(sizes * block.alpha) @ merge / (sizes @ merge)
    )
    verdicts = _of_clusters(rows, merged, n_jobs) if block.nested else _of_columns(rows, merged)
    return replace(block, verdicts=tuple(verdicts[s] for s in which))


def _of_clusters(rows: WholeRows, block: Block, n_jobs: int) -> list[str]:
    """From the top down. The clusters above one keep the odds that their own tests gave."""
    member = block.A > 0
    settled = np.zeros(len(block.alpha))
    verdicts = [UNDECIDED] * len(settled)
    depths = np.cumsum(member, axis=1)[member.argmax(axis=0), np.arange(len(settled))]

    def test(column: int) -> tuple[str, float]:
        view = spaced(block.members(column), SMALL)
        guess = np.where(member[view], settled, 0)
        guess[:, column] = SIZEABLE_ODDS
        trial = _Trial(rows, block, view, guess, [column])
        return trial.verdict(column), trial.full.model.odds[:, column].max()

    for depth in np.unique(depths):
        columns = np.flatnonzero(depths == depth).tolist()
        for s, found in zip(columns, thread_map(test, columns, n_jobs, "groups"), strict=True):
            verdicts[s], settled[s] = found
    return verdicts


def _of_columns(rows: WholeRows, block: Block) -> list[str]:
    """From the lightest up. A column that fades is left out of the later tests."""
    verdicts = [UNDECIDED] * len(block.alpha)
    trial = None
    for s in np.argsort(block.A.sum(axis=0), kind="stable").tolist():
        view = _view(block, s)
        if trial is None or not np.array_equal(view, trial.view):
            A = block.A[view] * [verdict != FADING for verdict in verdicts]
            A[:, np.count_nonzero(A, axis=0) < 2] = 0
            # The body starts with at least a fifth of each variable.
            guess = A / np.maximum(1 - A.sum(axis=1, keepdims=True), 0.2)
            trial = _Trial(rows, block, view, guess, list(range(len(verdicts))))
        verdicts[s] = trial.verdict(s)
    return verdicts


def _view(block: Block, column: int) -> Integers:
    """Some of a column's variables, and the others that share the most columns with those."""
    inside = spaced(block.members(column), SMALL)
    member = block.A > 0
    ties = member @ member[inside].sum(axis=0)
    ties[inside] = ties.max() + 1
    ties[np.setdiff1d(block.members(column), inside)] = 0
    return np.sort(np.argsort(-ties, kind="stable")[:SMALL])


class _Trial:
    """The variables of a view, and their best fit with every column and a Gaussian body.

    `guess` has the odds to start from, and those of the `free` columns are fitted.
    """

    def __init__(
        self, rows: WholeRows, block: Block, view: Integers, guess: Floats, free: list[int]
    ) -> None:
        self.rows = rows
        self.block = block
        self.view = view
        self.guess = guess
        self.free = free
        self.table = PairTable(rows, block.variables[view], all_pairs(len(view)))
        # A negative correlation in the body could pass for the noise that hides lasting dependence.
        self.least_z = np.where(self.table.correlation < 0, -MOST_Z, 0)
        start = PairModel(guess, np.ones(len(view)), block.alpha, self.table.first_guess)
        self.full = self._fit(start)

    def _fit(self, model: PairModel, held: int = -1) -> PairFit:
        columns = [s for s in self.free if s != held and model.odds[:, s].any()]
        free = column_parameters(model, columns, self.block.nested, self.block.alpha)
        if model.spread:
            free += shape_parameters()
        moving = np.ones(len(model.z), bool)
        return fit_pairs(self.table, model, free, moving, self.least_z, TOLERANCE)

    def _with(self, model: PairModel, column: int, odds: Floats | float) -> PairModel:
        changed = replace(model, odds=model.odds.copy(), alpha=model.alpha.copy())
        changed.odds[:, column] = odds
        changed.alpha[column] = self.block.alpha[column]
        return changed

    def _scaled(self, fit: PairFit) -> PairFit:
        """The same fit, with a common scale in the body, which mimics lasting dependence."""
        return self._fit(replace(fit.model, spread=SPREAD[0]))

    def _over(self, better: PairFit, worse: PairFit) -> float:
        return self.table.strength(better.log_chances, worse.log_chances)

    def verdict(self, column: int) -> str:
        held = self.guess[:, column] > 0
        within = np.asarray(held[self.table.pairs].all(axis=1))
        start = self._with(self.full.model, column, 0)
        # The body takes over the column's pairs from a clear correlation.
        without = self._fit(replace(start, z=np.where(within, np.maximum(start.z, 0.3), start.z)))
        weakens = self.rows.weakening(self.block.variables[self.view[held]]) >= WEAKENS
        if self._is_needed(column, without, within):
            if not weakens or self._over(self._scaled(self.full), self._scaled(without)) > NEEDED:
                return LASTING
            return UNDECIDED
        if not weakens or not self._is_excluded(column, without, within):
            return UNDECIDED
        self.full = without
        return FADING

    def _is_needed(self, column: int, without: PairFit, within: Mask) -> bool:
        full = self.full.model
        entries = 1 if self.block.nested else np.count_nonzero(self.guess[:, column])
        chi = np.sort(full.shares[0][:, column])[-2] * (2 - 2 ** full.alpha[column])
        if chi <= LEAST_CHI or self._over(self.full, without) <= NEEDED + NEEDED_EACH * entries:
            return False
        # A tight column can also stand in for dependence among the smallest values.
        gain = fit_inverted(self.table, within)[1]
        gain -= np.vdot(self.table.counts[within], self.full.log_chances[within])
        return bool(gain <= 2 * EXCLUDED * np.sqrt(within.sum()))

    def _is_excluded(self, column: int, without: PairFit, within: Mask) -> bool:
        """Whether the data rule out both a sizeable column and a factor with two heavy tails.

        Such a factor lasts, but no column fits its lower tail.
        """
        sizeable = self._with(without.model, column, (self.guess[:, column] > 0) * SIZEABLE_ODDS)
        # A lasting part that is looser than the data would be excluded for that alone.
        at_bound = self.block.alpha[column] < AT_BOUND
        loosest = self.full.model.alpha[column] if at_bound else SIZEABLE_ALPHA
        sizeable.alpha[column] = min(sizeable.alpha[column], loosest)
        if self._over(without, self._fit(sizeable, held=column)) < EXCLUDED:
            return False
        scaled = self._scaled(without)
        corner = (scaled.log_chances - without.log_chances)[within, PairTable.top_cell]
        return bool(corner.mean() <= 0 or self._over(scaled, without) <= NEEDED)
