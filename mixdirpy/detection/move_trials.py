"""The trial of one move of the stepwise search, which gives one column of A another face.

A move is taken if it raises the penalised log-likelihood

    log L(A, alpha) - cost * sum_s price(column s),

where L is the censored likelihood, and the price of a column is about its number of entries.

The margin of a mixture model on some variables is the mixture model with those rows of A. So a move
is judged on its view alone, which holds the variables that share a column with one that it edits.
That keeps the work of a move independent of d when A is sparse.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Mask
from mixdirpy.detection.censored_likelihood import FIRST_ALPHA, Exceedances, Face

# A trial's fit stops within this much log-likelihood, which is a hundredth of an entry's cost.
TRIAL_TOLERANCE = 0.03
# Beyond this many entries, a trial saves time by moving only the rows and the column that it edits.
MAX_FREE_ENTRIES = 40
# A new entry starts at this share of the largest in its column, so that the old fit nearly holds.
NEW_ENTRY_SHARE = 0.25
# The column of a single variable gets cheaper once its entry passes a bound, down to this price.
# The bound is the first if no other variable of the view has such a column, and the last if all do.
MIN_SINGLE_PRICE = 0.1
LONE_SINGLE_ENTRY = 0.16
COMMON_SINGLE_ENTRY = 0.08
# An entry stays with no trial if Wald's estimate of the loss is this many times the saving. From
# this alpha on, a column resembles its variables alone, and that estimate is not trusted.
WALD_FACTOR = 4.0
MIN_LOOSE_ALPHA = 0.75
# A column goes with no trial if its entries are below this, and within a standard error of zero.
MAX_FAINT_ENTRY = 0.03


class Column(NamedTuple):
    """A column of A, with an entry for each variable of its face, and its dependence parameter."""

    face: Face
    entries: list[float]
    alpha: float


class Outcome(NamedTuple):
    """How a trial ended.

    Attributes
    ----------
    shortfall : float
        If the move is refused, the log-likelihood that it lacked.
    columns : dict or None
        If it is taken, the view's columns by number, with None for one that goes. New ones have
        negative numbers.
    change : float
        If it is taken, by how much the log-likelihood rose or fell.
    """

    shortfall: float = 0.0
    columns: dict[int, Column | None] | None = None
    change: float = 0.0


class ViewFit(NamedTuple):
    """The best fit of a view as it stands, against which its moves are tried.

    Attributes
    ----------
    A, alpha : ndarray
    log_likelihood : float
    log_variances : ndarray
        The variance of the logarithm of each entry of A.
    typical_alpha : float
        The geometric mean of the columns' alpha, with which a new column starts.
    free_shares : ndarray
        What the columns that may move hold of each row.
    singles : set
        The rows that have a sizeable column of their own.
    """

    A: Floats
    alpha: Floats
    log_likelihood: float
    log_variances: Floats
    typical_alpha: float
    free_shares: Floats
    singles: set[int]


class View:
    """The model's margin on some variables. Columns that reach beyond them are held fixed.

    It does not follow later moves, so threads may share it.
    """

    def __init__(
        self, exceedances: Exceedances, variables: Face, columns: dict[int, Column]
    ) -> None:
        self.exceedances = exceedances
        self.variables = variables
        self.columns = columns
        self._row_of = {j: i for i, j in enumerate(variables)}
        self._numbers = list(columns)
        self._inside = [all(j in self._row_of for j in column.face) for column in columns.values()]
        self._lock = threading.Lock()
        self._current: ViewFit | None = None

    def trial(self, number: int | None, face: Face, cost: float) -> Outcome:
        """Try giving column `number` another face. None is a new column, and () removes one."""
        with self._lock:
            current = self._current = self._current or self._fit()
        # In the view's matrix, column s goes from the rows `old` to the rows `new`.
        r = len(current.alpha)
        s = r if number is None else self._numbers.index(number)
        old = [] if number is None else [self._row_of[j] for j in self.columns[number].face]
        new = [self._row_of[j] for j in face]
        if shortfall := _wald_shortfall(current, s, old, new, cost):
            return Outcome(shortfall)

        A, alpha, inside = self._start(current, s, old, new)
        share_single = len(current.singles.difference(old, new)) / max(len(A) - 1, 1)
        saving = cost * price([current.A[i, s] for i in old], share_single)
        added_singles = cost * MIN_SINGLE_PRICE * (len(alpha) - r - 1)
        # The new fit must reach this and its own price, by more than the errors of the two fits.
        to_beat = current.log_likelihood - saving + added_singles + 2 * TRIAL_TOLERANCE

        free = _free_parameters(A, inside, r, s, old, new)
        likelihood = self.exceedances.likelihood(self.variables, A, alpha, free)
        lowest_price = price([1.0] * len(new), 0)
        A, alpha = likelihood.maximise(to_beat + cost * lowest_price, TRIAL_TOLERANCE)
        shortfall = to_beat + cost * price([A[i, s] for i in new], share_single) - likelihood.value
        if shortfall >= 0:
            return Outcome(shortfall)

        goes = _faint_columns(A, likelihood.variances())
        goes[s] = not new
        numbers = [*self._numbers, *range(-1, r - len(alpha) - 1, -1)]
        columns = {
            numbers[t]: None if goes[t] else self._column(A[:, t].tolist(), alpha[t])
            for t in inside.nonzero()[0].tolist()
        }
        return Outcome(columns=columns, change=abs(likelihood.value - current.log_likelihood))

    def _fit(self) -> ViewFit:
        """Maximise the likelihood of the view with the zeros that it has."""
        A: Floats = np.zeros((len(self.variables), len(self.columns)))
        for s, column in enumerate(self.columns.values()):
            for j, entry in zip(column.face, column.entries, strict=True):
                if j in self._row_of:
                    A[self._row_of[j], s] = entry
        alpha = np.array([column.alpha for column in self.columns.values()])
        inside = np.array(self._inside)
        free = np.broadcast_to(inside, (len(A) + 1, len(alpha)))
        likelihood = self.exceedances.likelihood(self.variables, A, alpha, free)
        # All the view's trials are measured against this fit, so it is more exact than theirs.
        A, alpha = likelihood.maximise(-np.inf, TRIAL_TOLERANCE / 3)

        is_joint = (A > 0).sum(axis=0) > 1
        logs = np.log(alpha[is_joint]).tolist()
        typical_alpha = math.exp(sum(logs) / len(logs)) if logs else FIRST_ALPHA
        alpha[~is_joint] = typical_alpha
        free_shares = np.maximum(A @ inside, 0.05)  # Every row leaves some room for a new entry.
        singles = set((A[:, inside & ~is_joint] > LONE_SINGLE_ENTRY).nonzero()[0].tolist())
        variances = likelihood.variances()
        return ViewFit(A, alpha, likelihood.value, variances, typical_alpha, free_shares, singles)

    def _start(
        self, current: ViewFit, s: int, old: list[int], new: list[int]
    ) -> tuple[Floats, Floats, Mask]:
        """Return a trial's first A and alpha, and which of its columns lie inside the view.

        The view's r columns are followed by one for a new face, and then by one for each variable
        that the move leaves with no column. Each row keeps its sum.
        """
        m, r = current.A.shape
        left_alone = [i for i in old if i not in new and np.count_nonzero(current.A[i]) == 1]
        A = np.zeros((m, r + 1 + len(left_alone)))
        A[:, :r] = current.A
        new_entry = NEW_ENTRY_SHARE * max((A[i, s] for i in old), default=1.0)
        for i in set(old) ^ set(new):
            A[i, s] = 0.0 if i in old else new_entry
        for t, i in enumerate(left_alone, r + 1):
            A[i, t] = 1.0
        alpha = np.full(A.shape[1], current.typical_alpha)
        alpha[:r] = current.alpha
        inside = np.array(self._inside + [True] * (1 + len(left_alone)))
        row_scales = current.free_shares / np.maximum(A @ inside, 1e-9)
        return np.where(inside, A * row_scales[:, None], A), alpha, inside

    def _column(self, entries: list[float], alpha: float) -> Column:
        """Return the column that has these entries for the view's variables."""
        face = tuple(j for j, entry in zip(self.variables, entries, strict=True) if entry)
        return Column(face, [entry for entry in entries if entry], alpha)


def price(entries: list[float], share_single: float) -> float:
    """Return what a column must earn, in units of the cost of an entry.

    A loose column looks much like a tighter one beside its variables alone, so even a large entry
    for a single variable earns little. At the full cost it would be lost. What noise and chance
    make of such an entry is small, and that pays in full. `share_single` is the share of the other
    variables that are extreme alone: heavy noise seldom strikes just one.
    """
    if len(entries) != 1:
        return len(entries)
    bound = LONE_SINGLE_ENTRY + share_single * (COMMON_SINGLE_ENTRY - LONE_SINGLE_ENTRY)
    return min(max((bound / entries[0]) ** 2, MIN_SINGLE_PRICE), 1.0)


def _wald_shortfall(current: ViewFit, s: int, old: list[int], new: list[int], cost: float) -> float:
    """Return the shortfall of a move that plainly loses too much to need a fit, and else 0.

    By Wald's approximation, setting an entry a to zero loses a^2 / (2 Var a) of log-likelihood,
    which is 1 / (2 Var log a).
    """
    lost = [i for i in old if i not in new]
    if not lost or (len(old) > 1 and current.alpha[s] >= MIN_LOOSE_ALPHA):
        return 0.0
    loss = 0.5 / min(current.log_variances[i, s] for i in lost)
    # A variable that is left alone in its column may save its own cost too.
    saved_entries = max(len(lost), 2) if len(new) == 1 else len(lost)
    return loss / WALD_FACTOR if loss > WALD_FACTOR * cost * saved_entries else 0.0


def _free_parameters(
    A: Floats, inside: Mask, r: int, s: int, old: list[int], new: list[int]
) -> Mask:
    """Mark the entries that a trial may move, and in a last row the alphas.

    They are those of column s, of the new columns from r on, and of the other columns inside the
    view that hold an edited variable.
    """
    edited = list(set(old) ^ set(new))
    moving = inside & A[edited].any(axis=0)
    free = np.empty((len(A) + 1, len(moving)), bool)
    free[:] = moving
    count = np.count_nonzero(A * moving) + (0 if moving[s] else len(new))
    if count > MAX_FREE_ENTRIES:
        free[[i for i in range(len(A)) if i not in edited]] = False
    free[:, s] = True
    free[:, r:] = True
    return free


def _faint_columns(A: Floats, log_variances: Floats) -> Mask:
    """Mark the columns whose entries are all tiny, and within a standard error of zero."""
    is_uncertain = (log_variances > 1) & (log_variances < np.inf)  # A fixed entry has infinity.
    return ((A == 0) | ((A < MAX_FAINT_ENTRY) & is_uncertain)).all(axis=0)
