"""A stepwise search for the support of A with the highest penalised likelihood."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy.checks import Floats, Integers
from mixdirpy.parallel.threads import progress
from mixdirpy.selection.adequacy import misses_chi, needs_twins, too_tangled
from mixdirpy.selection.evidence import FIRST_ALPHA, Evidence, Face

MOST_SWEEPS = 30
# Up to this many variables, every move is judged on all of them.
WHOLE_VIEW = 8
# Beyond this many entries, a trial moves only the rows and the column that it edits.
MOST_FREE = 40
# In units of log-likelihood.
TOLERANCE = 0.03
# Where a new entry starts.
NEW_SHARE = 0.25


class Unsuited(Exception):
    """The working model does not suit these data. The message says how that shows."""


class Move(NamedTuple):
    """Give a column another face. None is a new column, and an empty face removes one."""

    column: int | None
    face: Face


class Local(NamedTuple):
    """A model of the variables in a view. Columns that reach beyond the view are held fixed."""

    A: Floats
    alpha: Floats
    inside: NDArray[np.bool_]


class SupportSearch:
    """Starts from independence, and takes every move that gains more than its entries cost.

    The margin of a mixture model on some variables is the mixture model with those rows of A. So
    a move is judged on its view alone: the variables that share a column with one that it edits.
    That keeps the work of a move independent of d when A is sparse.
    """

    def __init__(self, evidence: Evidence, cost: float) -> None:
        self.evidence, self.cost = evidence, cost
        self.A, self.alpha = np.eye(evidence.d), np.full(evidence.d, FIRST_ALPHA)
        # Time counts the moves taken. A trial is not repeated until its view has changed.
        self._time, self._changed = 0, np.zeros(evidence.d, int)
        self._tried: dict[object, int] = {}
        self._taken: Counter[object] = Counter()
        self._fits: dict[Face, tuple[int, Local, float]] = {}

    def run(self) -> bool:
        """Sweep until no move is taken. Returns whether that happened; may raise Unsuited."""
        additions = [Move(None, face) for face in self.evidence.candidates]
        for sweep in range(1, MOST_SWEEPS + 1):
            before = self._time
            self._consider_all(additions, f"sweep {sweep}, new directions")
            self._require(misses_chi(self.evidence, self.A, self.alpha))
            self._consider_all(self._edits(), f"sweep {sweep}, edits")
            self._require(needs_twins(self.A) or misses_chi(self.evidence, self.A, self.alpha))
            if self._time == before:
                return True
        return False

    @staticmethod
    def _require(objection: str | None) -> None:
        if objection:
            raise Unsuited(objection)

    def _consider_all(self, moves: Iterable[Move], label: str) -> None:
        for move in progress(moves, label):
            self._consider(move)
        used = self.A.any(axis=0)
        self.A, self.alpha = self.A[:, used], self.alpha[used]
        self._fits.clear()

    def _face(self, column: int) -> Face:
        return tuple(np.flatnonzero(self.A[:, column]).tolist())

    def _lightest_first(self) -> list[int]:
        sums = self.A.sum(axis=0)
        return [s for s in np.argsort(sums, kind="stable").tolist() if sums[s] > 0]

    def _edits(self) -> Iterator[Move]:
        """Drop columns, drop entries, add entries: each from the support as it then stands."""
        for s in self._lightest_first():
            yield Move(s, ())
        for s in self._lightest_first():
            for j in sorted(self._face(s), key=self.A[:, s].__getitem__):
                if len(self._face(s)) > 1:
                    yield Move(s, tuple(t for t in self._face(s) if t != j))
        for s in self._lightest_first():
            support = self.evidence.linked[self.A[:, s] > 0].mean(axis=0)
            for j in np.flatnonzero((support >= 0.5) & (self.A[:, s] == 0)).tolist():
                yield Move(s, tuple(sorted((*self._face(s), j))))

    def _consider(self, move: Move) -> None:
        old = () if move.column is None else self._face(move.column)
        edited = sorted(set(old) ^ set(move.face))
        touched = self.A[edited].sum(axis=0) > 0
        if move.column is not None:
            touched[move.column] = True
        members = self.A[:, touched].any(axis=1) | (self.evidence.d <= WHOLE_VIEW)
        view = np.flatnonzero(members)
        # Columns can share a face, so the key also counts the earlier ones that do.
        earlier = np.flatnonzero(self.A[old[0], : move.column]).tolist() if old else []
        key = old, [self._face(s) for s in earlier].count(old), move.face
        # Views differ, so two moves could undo each other for ever; each is taken twice at most.
        if self._tried.get(key, -1) >= self._changed[view].max() or self._taken[key] == 2:
            return
        self._tried[key] = self._time

        columns = np.flatnonzero(self.A[view].any(axis=0))
        current, value = self._fit(view, columns)
        replaced = None if move.column is None else int(np.searchsorted(columns, move.column))
        trial = _edit(current, replaced, np.searchsorted(view, move.face))
        rows = np.isin(view, edited)
        free = np.tile(trial.inside & trial.A[rows].any(axis=0), (len(view) + 1, 1))
        free[:, len(columns) :] = True
        if replaced is not None:
            free[:, replaced] = True
        if np.count_nonzero(trial.A[:, free[-1]]) > MOST_FREE:
            others = [s for s in range(len(columns)) if s != replaced]
            free[:-1, others] &= rows[:, None]
        added = np.count_nonzero(trial.A) - np.count_nonzero(current.A)
        goal = value + self.cost * added + 2 * TOLERANCE
        likelihood = self.evidence.likelihood(tuple(view.tolist()), trial.A, trial.alpha, free)
        A, alpha = likelihood.maximise(goal, TOLERANCE)
        if likelihood.value > goal:
            self._taken[key] += 1
            self._take(view, columns, Local(A, alpha, trial.inside))
            self._require(too_tangled(self.A[:, self.A[edited].any(axis=0)]))

    def _fit(self, view: Integers, columns: Integers) -> tuple[Local, float]:
        """The best fit of a view on the current support, and its log-likelihood."""
        key = tuple(view.tolist())
        if key not in self._fits or self._fits[key][0] < self._changed[view].max():
            A = self.A[np.ix_(view, columns)]
            inside = np.count_nonzero(A, axis=0) == np.count_nonzero(self.A[:, columns], axis=0)
            free = np.tile(inside, (len(view) + 1, 1))
            likelihood = self.evidence.likelihood(key, A, self.alpha[columns], free)
            local = Local(*likelihood.maximise(-np.inf, TOLERANCE / 3), inside)
            self._fits[key] = self._time, local, likelihood.value
        return self._fits[key][1:]

    def _take(self, view: Integers, columns: Integers, local: Local) -> None:
        new = len(local.alpha) - len(columns)
        columns = np.concatenate([columns, len(self.alpha) + np.arange(new)])[local.inside]
        self.A, self.alpha = np.pad(self.A, ((0, 0), (0, new))), np.pad(self.alpha, (0, new))
        self.A[np.ix_(view, columns)] = local.A[:, local.inside]
        self.alpha[columns] = local.alpha[local.inside]
        self._time += 1
        self._changed[view] = self._time


def _edit(current: Local, replaced: int | None, face: Integers) -> Local:
    """The start of a trial. Columns keep their places, and new ones come last."""
    m, r = current.A.shape
    dependent = np.count_nonzero(current.A, axis=0) > 1
    typical = np.exp(np.log(current.alpha[dependent]).mean()) if dependent.any() else FIRST_ALPHA
    A, alpha = current.A.copy(), np.where(dependent, current.alpha, typical)
    if replaced is None:
        A = np.column_stack([A, np.zeros(m)])
        A[face, -1] = NEW_SHARE
    else:
        old = current.A[:, replaced]
        A[:, replaced] = 0
        A[face, replaced] = np.where(old[face] > 0, old[face], NEW_SHARE * old.max())
    # A variable that loses its last column becomes a direction of its own.
    A = np.column_stack([A, np.eye(m)[:, ~A.any(axis=1)]])
    new = A.shape[1] - r
    inside = np.concatenate([current.inside, np.ones(new, bool)])
    room = np.maximum(current.A[:, current.inside].sum(axis=1), 0.05)
    A[:, inside] *= (room / np.maximum(A[:, inside].sum(axis=1), 1e-9))[:, None]
    return Local(A, np.concatenate([alpha, np.full(new, typical)]), inside)
