"""A stepwise search for the support of A, its non-zero entries, by penalised likelihood.

The search starts from independence. Each sweep tries to add each candidate face as a column, to
drop each column, to drop each entry, and to add entries. It takes every move that gains more
log-likelihood than its entries cost (move_trials.py), and ends when a sweep takes none. With m
exceedances of each variable, an entry costs 0.7 log m + m / 2000. The logarithm guards against
chance, and the linear term against the working model's own error, whose gain grows with the data.

The working model is the mixture logistic one, whose columns tie all their variables equally
tightly. Many real variables form tight groups within looser ones, and the likelihood then buys the
tight groups at the price of the rest. The search gives up when its large columns show that.
"""

import math
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor, Future
from contextlib import nullcontext
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mixdirpy._kernels import EXACT
from mixdirpy._utils.checks import Floats
from mixdirpy.detection.censored_likelihood import FIRST_ALPHA, Exceedances, Face
from mixdirpy.detection.links import SAME_FACE_SHARE, Links
from mixdirpy.detection.move_trials import Column, Outcome, View
from mixdirpy.empirical.sample import Sample
from mixdirpy.parallel.threads import check_cancelled, progress, thread_pool

# The search takes no more exceedances of a variable, and makes no more sweeps, to bound its time.
MAX_SEARCH_DEPTH = 2000
MAX_SWEEPS = 30
# Noise loosens the lesser extremes, and tighter columns would explain those by false directions.
MIN_SEARCH_ALPHA = 0.3
# A face that needs this many columns is not logistic. More columns within it would only trace
# its shape, so none is added.
MAX_TWIN_COLUMNS = 3
# The search never gives up on a block of up to this many variables, and judges each move on all.
MAX_SMALL_BLOCK = 8
# It gives up on a larger one at this root mean square error in chi, beyond the sampling error.
MAX_CHI_ERROR = 0.1
# It also does if this many entries overlap in one move, whose work grows with their square.
MAX_OVERLAPPING_ENTRIES = 250
# With fewer exceedances than this in all, a trial is too short to hand to a thread.
MIN_THREADED_EXCEEDANCES = 5000


class Unsuited(Exception):
    """The working model does not suit these data."""


class Move(NamedTuple):
    """A change that puts variables into the column of some number, or takes out those in it.

    The column None is a new one. A move with no variables removes its column.
    """

    column: int | None
    variables: Face


class Trial(NamedTuple):
    """A move as it stands at some time: the column would go from the face `old` to `new`."""

    column: int | None
    old: Face
    new: Face
    view: View

    def run(self, cost: float) -> Outcome:
        return self.view.trial(self.column, self.new, cost)


class Support:
    """The `columns` of A by number, and for each variable the `numbers` of those that hold it."""

    def __init__(self, d: int) -> None:
        self.columns: dict[int, Column] = {}
        self.numbers: list[set[int]] = [set() for _ in range(d)]
        self._next_number = 0
        self.cover(range(d))

    def cover(self, variables: Iterable[int]) -> None:
        """Give a column of its own to each of these variables that is in none."""
        for j in variables:
            if not self.numbers[j]:
                self.replace(-1, Column((j,), [1.0], FIRST_ALPHA))

    def replace(self, number: int, column: Column | None) -> None:
        """Replace a column, or remove it for None. A negative number makes a new column."""
        if number < 0:
            number = self._next_number
            self._next_number += 1
        else:
            for j in self.columns[number].face:
                self.numbers[j].remove(number)
        if column is None:
            self.columns.pop(number, None)
            return
        self.columns[number] = column
        for j in column.face:
            self.numbers[j].add(number)

    def touching(self, variables: Iterable[int]) -> dict[int, Column]:
        """Return the columns that hold any of these variables."""
        return {s: self.columns[s] for s in sorted({s for j in variables for s in self.numbers[j]})}

    def is_crowded(self, face: Face) -> bool:
        """Tell whether a face already has, or lies within, as many equal columns as it may."""
        around = set.intersection(*(self.numbers[j] for j in face))
        twins = Counter(self.columns[s].face for s in around)
        if len(face) == 1 and face in twins:
            return True
        return max(twins.values(), default=0) >= MAX_TWIN_COLUMNS

    def parameters(self) -> tuple[Floats, Floats]:
        """Return the matrix A, and the alpha of each column."""
        A = np.zeros((len(self.numbers), len(self.columns)))
        for s, column in enumerate(self.columns.values()):
            A[column.face, s] = column.entries
        return A, np.array([column.alpha for column in self.columns.values()])


class SupportSearch:
    """The search on one sample. Call `run`, and then `estimates`."""

    def __init__(self, sample: Sample, k: int, n_jobs: int = 1) -> None:
        self.d = sample.d
        self.exceedances = Exceedances(sample, k, MIN_SEARCH_ALPHA, MAX_SEARCH_DEPTH)
        self.links = Links(sample, self.exceedances)
        self.support = Support(self.d)
        depth = self.exceedances.depth
        self.cost = 0.7 * math.log(max(depth, 50)) + depth / 2000
        self.n_jobs = n_jobs if self.d * depth >= MIN_THREADED_EXCEEDANCES else 1
        self._views: dict[Face, View] = {}
        # A variable's drift adds up the changes of log-likelihood in the views that held it. A
        # refused move is tried again only when the drift of one of its variables passes a limit.
        self._drift = [0.0] * self.d
        self._drift_limits: dict[tuple[int | None, Face, Face], list[tuple[int, float]]] = {}
        self._times_taken: Counter[tuple[Face, Face]] = Counter()

    def run(self) -> bool:
        """Sweep until no move is taken, and tell whether that happened. May raise `Unsuited`."""
        new_columns = [Move(None, face) for face in self.links.candidate_faces()]
        with thread_pool(self.n_jobs) if self.n_jobs > 1 else nullcontext() as pool:
            for sweep in range(1, MAX_SWEEPS + 1):
                taken_before = self._times_taken.total()
                self._try_moves(new_columns, f"sweep {sweep}, new directions", pool)
                self._check_chi()
                for edits in (self._column_drops, self._entry_drops, self._entry_additions):
                    moves = [move for s in self._lightest_first() for move in edits(s)]
                    self._try_moves(moves, f"sweep {sweep}, edits", pool)
                self._check_twins()
                self._check_chi()
                if self._times_taken.total() == taken_before:
                    return True
        return False

    def estimates(self) -> tuple[Floats, Floats]:
        """Return A, with its rows in the order of the sample's columns, and alpha."""
        A, alpha = self.support.parameters()
        return A[np.argsort(self.exceedances.order)], alpha

    def _lightest_first(self) -> list[int]:
        """Return the numbers of the columns, by the rising sums of their entries."""
        columns = self.support.columns
        return sorted(columns, key=lambda s: sum(columns[s].entries))

    def _column_drops(self, s: int) -> list[Move]:
        """Return the one move that drops column s."""
        return [Move(s, ())]

    def _entry_drops(self, s: int) -> list[Move]:
        """Return the moves that drop one entry of column s, the smallest first."""
        face, entries, _ = self.support.columns[s]
        return [Move(s, (j,)) for _, j in sorted(zip(entries, face, strict=True))]

    def _entry_additions(self, s: int) -> list[Move]:
        """Return the moves that add to a joint column a variable that is linked with half of it."""
        face = self.support.columns[s].face
        if len(face) == 1:
            return []
        is_near = 2 * self.links.linked[list(face)].sum(axis=0) >= len(face)
        return [Move(s, (j,)) for j in is_near.nonzero()[0].tolist() if j not in face]

    def _try_moves(self, moves: list[Move], label: str, pool: Executor | None) -> None:
        """Take or refuse each move in turn.

        Each thread runs two trials ahead of their turn. When a move is taken, the later trials are
        planned again, so the answer is that of a single thread.
        """
        max_ahead = 2 * self.n_jobs if pool else 0
        planned: dict[int, Trial] = {}
        started: dict[Trial, Future[Outcome]] = {}
        next_to_plan = 0
        for turn in progress(range(len(moves)), label):
            check_cancelled()
            while next_to_plan < len(moves) and len(planned) <= max_ahead:
                if trial := self._trial_of(moves[next_to_plan]):
                    planned[next_to_plan] = trial
                    if pool and trial not in started:
                        started[trial] = pool.submit(trial.run, self.cost)
                next_to_plan += 1
            if turn not in planned:
                continue
            trial = planned.pop(turn)
            outcome = started.pop(trial).result() if pool else trial.run(self.cost)
            if outcome.columns is None:
                self._refuse(trial, outcome.shortfall)
                continue
            self._take(trial, outcome.columns, outcome.change)
            planned.clear()
            next_to_plan = turn + 1
            for stale in [other for other in started if other.view.variables not in self._views]:
                started.pop(stale).cancel()

    def _trial_of(self, move: Move) -> Trial | None:
        """Return the trial of a move, or None if it needs none now."""
        if move.column is not None and move.column not in self.support.columns:
            return None
        old = () if move.column is None else self.support.columns[move.column].face
        new = tuple(sorted(set(old) ^ set(move.variables))) if move.variables else ()
        if move.variables and not new:  # That is the removal of the column, which has its own turn.
            return None
        limits = self._drift_limits.get((move.column, old, new))
        if limits and all(self._drift[j] <= limit for j, limit in limits):
            return None
        # Views differ, so two moves could undo each other for ever. Each is taken a few times only.
        if self._times_taken[old, new] >= 2 * MAX_TWIN_COLUMNS:
            return None
        if move.column is None and self.support.is_crowded(new):
            return None
        return Trial(move.column, old, new, self._view(move.variables or old, old))

    def _view(self, edited: Face, old: Face) -> View:
        """Return the view of the old face, and of all that share a column with the edited."""
        if self.d <= MAX_SMALL_BLOCK:
            variables = tuple(range(self.d))
        else:
            faces = [column.face for column in self.support.touching(edited).values()]
            variables = tuple(sorted(set(old).union(*faces)))
        if variables not in self._views:
            columns = self.support.touching(variables)
            self._views[variables] = View(self.exceedances, variables, columns)
        return self._views[variables]

    def _refuse(self, trial: Trial, shortfall: float) -> None:
        """Let a move wait until one of its variables has drifted by half of its shortfall."""
        limits = [(j, self._drift[j] + shortfall / 2) for j in trial.view.variables]
        self._drift_limits[trial.column, trial.old, trial.new] = limits

    def _take(self, trial: Trial, columns: dict[int, Column | None], change: float) -> None:
        """Put the columns of a successful trial into the model."""
        variables = trial.view.variables
        self._times_taken[trial.old, trial.new] += 1
        for s, column in columns.items():
            self.support.replace(s, column)
        self.support.cover(variables)  # A variable with hardly any extremes can lose every column.
        for j in variables:
            self._drift[j] += change
        changed = set(variables)
        self._views = {key: view for key, view in self._views.items() if changed.isdisjoint(key)}
        overlapping = self._large_faces(self.support.touching(set(trial.old) ^ set(trial.new)))
        if len(overlapping) > 1 and sum(map(len, overlapping)) > MAX_OVERLAPPING_ENTRIES:
            raise Unsuited

    def _large_faces(self, columns: dict[int, Column]) -> list[set[int]]:
        """Return the faces that may make the search give up, whose likelihood is approximate."""
        if self.d <= MAX_SMALL_BLOCK:
            return []
        return [set(column.face) for column in columns.values() if len(column.face) > EXACT]

    def _check_twins(self) -> None:
        """Give up if two large columns hold nearly the same variables."""
        for first, second in combinations(self._large_faces(self.support.columns), 2):
            if len(first & second) > SAME_FACE_SHARE * len(first | second):
                raise Unsuited

    def _check_chi(self) -> None:
        """Give up if the model misses the chi of the variables in its large columns."""
        variables = list(set().union(*self._large_faces(self.support.columns)))
        if not variables:
            return
        if self.links.chi_error(*self.support.parameters(), variables) > MAX_CHI_ERROR**2:
            raise Unsuited
