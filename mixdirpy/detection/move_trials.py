"""The fit of a support on a few variables, and the trial of one change to it."""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.evidence import FIRST_ALPHA, Evidence, Face

# Beyond this many entries, a trial moves only the rows and the column that it edits.
MAX_FREE = 40
# A trial's fit stops within this much log-likelihood, which is a hundredth of an entry's cost.
TOLERANCE = 0.03
# A new entry starts at this share of the largest in its column.
NEW_SHARE = 0.25
# A single variable's column costs less once its entry passes a share, down to a part of the cost.
# The share is the first if no other variable of the view has such a column, and the last if all do.
LONE_SHARE = 0.16
COMMON_SHARE = 0.08
MIN_PRICE = 0.1
# An entry stays with no trial if Wald's estimate of the loss is this many times the saving.
# The estimate is not trusted for a loose column, which resembles its variables alone.
WALD_FACTOR = 4.0
LOOSE_ALPHA = 0.75
# A column goes with no trial if its entries are below this, and within a standard error of zero.
FAINT_ENTRY = 0.03


class Column(NamedTuple):
    face: Face
    entries: list[float]
    alpha: float


class Outcome(NamedTuple):
    """A trial that failed has a `shortfall` of log-likelihood, and one that won has `columns`.

    They are the view's new columns by number, with None for one that went. New ones have negative
    numbers. `change` is the size of the move, in log-likelihood.
    """

    shortfall: float = 0.0
    columns: dict[int, Column | None] | None = None
    change: float = 0.0


class ViewFit(NamedTuple):
    """The best fit of a view. `typical` is the alpha that a new column starts with.

    `room` is what the moving columns hold of each row, and `alone` the rows with a sizeable
    column of their own.
    """

    A: Floats
    alpha: Floats
    value: float
    variances: Floats
    typical: float
    room: Floats
    alone: set[int]


def price(entries: list[float], others_alone: float) -> float:
    """Return what a column must earn, in units of the cost of an entry.

    A loose column looks much like a tighter one beside its variables alone, so even a large entry
    for a single variable earns little. At the full cost it would be lost. What noise and chance
    make of such an entry is small, and that pays in full. `others_alone` is the part of the other
    variables that are extreme alone: heavy noise seldom strikes just one.
    """
    if len(entries) != 1:
        return len(entries)
    share = LONE_SHARE + others_alone * (COMMON_SHARE - LONE_SHARE)
    return min(max((share / entries[0]) ** 2, MIN_PRICE), 1.0)


class View:
    """The model's margin on some variables. Columns that reach beyond them are held fixed.

    It does not follow later moves, so threads may share it.
    """

    def __init__(self, evidence: Evidence, variables: Face, columns: dict[int, Column]) -> None:
        self.evidence = evidence
        self.variables = variables
        self.columns = columns
        self._row = {j: i for i, j in enumerate(variables)}
        self._numbers = list(columns)
        self._inside = [all(j in self._row for j in c.face) for c in columns.values()]
        self._lock = threading.Lock()
        self._best: ViewFit | None = None

    def _fit(self) -> ViewFit:
        A: Floats = np.zeros((len(self.variables), len(self.columns)))
        for s, column in enumerate(self.columns.values()):
            for j, entry in zip(column.face, column.entries, strict=True):
                if j in self._row:
                    A[self._row[j], s] = entry
        alpha = np.array([column.alpha for column in self.columns.values()])
        free = np.empty((len(A) + 1, len(alpha)), bool)
        free[:] = self._inside
        likelihood = self.evidence.likelihood(self.variables, A, alpha, free)
        A, alpha = likelihood.maximise(-np.inf, TOLERANCE / 3)
        dependent = (A > 0).sum(axis=0) > 1
        logs = np.log(alpha[dependent]).tolist()
        typical = math.exp(sum(logs) / len(logs)) if logs else FIRST_ALPHA
        alpha[~dependent] = typical
        room = np.maximum(A @ free[0], 0.05)
        alone = set((A[:, free[0] & ~dependent] > LONE_SHARE).nonzero()[0].tolist())
        return ViewFit(A, alpha, likelihood.value, likelihood.variances(), typical, room, alone)

    def trial(self, number: int | None, face: Face, cost: float) -> Outcome:
        """Give column `number` another face. None is a new column; an empty face removes one."""
        with self._lock:
            best = self._best = self._best or self._fit()
        r = len(best.alpha)
        s = r if number is None else self._numbers.index(number)
        old = [] if number is None else [self._row[j] for j in self.columns[number].face]
        new = [self._row[j] for j in face]
        others_alone = len(best.alone.difference(old, new)) / max(len(self.variables) - 1, 1)
        paid = cost * price([best.A[i, s] for i in old], others_alone)
        if lost := [i for i in old if i not in new]:
            loss = 0.5 / min(best.variances[i, s] for i in lost)
            tight = len(old) == 1 or best.alpha[s] < LOOSE_ALPHA
            if tight and loss > WALD_FACTOR * cost * max(len(lost), 2 * (len(new) == 1)):
                return Outcome(loss / WALD_FACTOR)

        A, alpha, inside = self._start(best, s, old, new)
        edited = list(set(old) ^ set(new))
        free = np.empty((len(A) + 1, len(alpha)), bool)
        free[:] = inside & A[edited].any(axis=0)
        if np.count_nonzero(A * free[0]) + len(new) * (not free[0, s]) > MAX_FREE:
            free[[i for i in range(len(A)) if i not in edited]] = False
        free[:, s] = free[:, r:] = True
        left_alone = len(alpha) - r - 1
        base = best.value - paid + cost * MIN_PRICE * left_alone + 2 * TOLERANCE
        likelihood = self.evidence.likelihood(self.variables, A, alpha, free)
        A, alpha = likelihood.maximise(base + cost * price([1.0] * len(new), 0), TOLERANCE)
        shortfall = base + cost * price([A[i, s] for i in new], others_alone) - likelihood.value
        if shortfall >= 0:
            return Outcome(shortfall)

        variances = likelihood.variances()
        uncertain = (variances > 1) & (variances < np.inf)
        faint = ((A == 0) | ((A < FAINT_ENTRY) & uncertain)).all(axis=0)
        faint[s] = not new
        numbers = [*self._numbers, *range(-1, r - len(alpha) - 1, -1)]
        columns = {
            numbers[t]: None if faint[t] else self._column(A[:, t].tolist(), alpha[t])
            for t in inside.nonzero()[0].tolist()
        }
        return Outcome(0.0, columns, abs(likelihood.value - best.value))

    def _column(self, entries: list[float], alpha: float) -> Column:
        face = tuple(j for j, entry in zip(self.variables, entries, strict=True) if entry)
        return Column(face, [entry for entry in entries if entry], alpha)

    def _start(
        self, best: ViewFit, s: int, old: list[int], new: list[int]
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Return A, alpha and the columns that may move. A new column follows those of the view."""
        m, r = best.A.shape
        # A variable that loses its last column becomes a direction of its own.
        left_alone = [i for i in old if i not in new and np.count_nonzero(best.A[i]) == 1]
        A = np.zeros((m, r + 1 + len(left_alone)))
        A[:, :r] = best.A
        share = NEW_SHARE * max((A[i, s] for i in old), default=1.0)
        for i in set(old) ^ set(new):
            A[i, s] = 0.0 if i in old else share
        for t, i in enumerate(left_alone, r + 1):
            A[i, t] = 1.0
        alpha = np.full(A.shape[1], best.typical)
        alpha[:r] = best.alpha
        inside = np.array(self._inside + [True] * (1 + len(left_alone)))
        scale = best.room / np.maximum(A @ inside, 1e-9)
        return np.where(inside, A * scale[:, None], A), alpha, inside
