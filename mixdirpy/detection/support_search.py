"""A stepwise search for the support of A with the highest penalised likelihood.

The working model is the mixture logistic one, whose columns tie all their variables equally
tightly. Many real variables form tight groups within looser ones, and the likelihood then buys the
tight groups at the price of the rest. The search gives up when its large columns show that.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mixdirpy._kernels import EXACT
from mixdirpy._utils.checks import Floats
from mixdirpy.detection.evidence import FIRST_ALPHA, SAME_FACE_SHARE, Evidence, Face, depth_of
from mixdirpy.detection.move_trials import Column, Outcome, View
from mixdirpy.empirical.sample import Sample
from mixdirpy.parallel.threads import check_cancelled, progress

# The search looks no deeper than this, and makes no more sweeps, which bounds its time.
MAX_DEPTH = 2000
MAX_SWEEPS = 30
# This is the least alpha of the working model. Noise loosens the lesser extremes, and a search with
# tight columns would explain those by false directions.
SEARCH_ALPHA = 0.3
# A face that needs this many columns is not logistic. More columns within it would only trace
# its shape, so none is added.
MAX_TWINS = 3
# The search never gives up on a block of up to this many variables, and judges each move on all.
SMALL_BLOCK = 8
# It gives up on a larger one at this root mean square error in chi, beyond the sampling error.
MAX_CHI_ERROR = 0.1
# It also does if this many entries overlap in one move, whose work grows with their square.
MAX_ENTRIES = 250
# With fewer exceedances than this, a trial is too short to hand to a thread.
THREADED_SIZE = 5000
# Each thread has this many trials waiting, so that it is seldom idle.
TRIALS_AHEAD = 2


class Unsuited(Exception):
    """The working model does not suit these data."""


class Move(NamedTuple):
    """Put variables into a column, or take them out if they are in it.

    None is a new column. With no variables, the column goes.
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


class SupportSearch:
    """A search from independence, which takes every move that gains more than its entries cost.

    The margin of a mixture model on some variables is the mixture model with those rows of A. So
    a move is judged on its view alone: the variables that share a column with one that it edits.
    That keeps the work of a move independent of d when A is sparse.

    Threads run the next trials ahead of their turn. One whose view has changed by then is run
    again, so the answer is that of a single thread.
    """

    def __init__(self, sample: Sample, k: int, n_jobs: int = 1) -> None:
        d = sample.d
        depth = min(depth_of(k, sample.n), MAX_DEPTH)
        self.evidence = Evidence(sample, depth, SEARCH_ALPHA)
        # An entry of A must earn this log-likelihood. The logarithm guards against chance, and the
        # linear term against the working model's own error, whose gain grows with the data.
        self.cost = 0.7 * math.log(max(depth, 50)) + depth / 2000
        self.n_jobs = n_jobs if d * depth >= THREADED_SIZE else 1
        self._columns = {j: Column((j,), [1.0], FIRST_ALPHA) for j in range(d)}
        self._columns_of = [{j} for j in range(d)]
        self._next_number = d
        self._views: dict[Face, View] = {}
        # A variable's drift adds up the changes of log-likelihood in the views that held it. A
        # failed trial waits until one of its variables has drifted by half its shortfall.
        self._drift = [0.0] * d
        self._waiting: dict[object, list[tuple[int, float]]] = {}
        self._taken: Counter[object] = Counter()

    @property
    def A(self) -> Floats:
        """The columns as they stand, with a row for each variable in the sample's order."""
        return self._matrix(self._columns)[np.argsort(self.evidence.order)]

    @property
    def alpha(self) -> Floats:
        return np.array([column.alpha for column in self._columns.values()])

    def _matrix(self, numbers: Iterable[int]) -> Floats:
        columns = [self._columns[s] for s in numbers]
        A = np.zeros((self.evidence.d, len(columns)))
        for s, column in enumerate(columns):
            A[column.face, s] = column.entries
        return A

    def run(self) -> bool:
        """Sweep until no move is taken. Returns whether that happened; may raise Unsuited."""
        pool = ThreadPoolExecutor(self.n_jobs) if self.n_jobs > 1 else None
        try:
            return any(not self._sweep(f"sweep {i + 1}", pool) for i in range(MAX_SWEEPS))
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)

    def _sweep(self, label: str, pool: ThreadPoolExecutor | None) -> bool:
        """Try every move. Returns whether any was taken."""
        before = self._taken.total()
        additions = [Move(None, face) for face in self.evidence.candidates]
        self._consider(additions, f"{label}, new directions", pool)
        self._check_chi()
        for edits in (self._column_drops, self._entry_drops, self._entry_additions):
            lightest_first = sorted(self._columns, key=lambda s: sum(self._columns[s].entries))
            moves = [move for s in lightest_first for move in edits(s)]
            self._consider(moves, f"{label}, edits", pool)
        self._check_twins()
        self._check_chi()
        return self._taken.total() > before

    def _large_faces(self, numbers: Iterable[int]) -> list[set[int]]:
        """Return the faces of those columns that may make the search give up."""
        if self.evidence.d <= SMALL_BLOCK:
            return []
        faces = [self._columns[s].face for s in numbers]
        return [set(face) for face in faces if len(face) > EXACT]

    def _check_twins(self) -> None:
        """Give up if two large columns hold nearly the same variables."""
        for first, second in combinations(self._large_faces(self._columns), 2):
            if len(first & second) > SAME_FACE_SHARE * len(first | second):
                raise Unsuited

    def _check_chi(self) -> None:
        """Give up if the model misses the chi of the variables in its large columns."""
        variables = list(set().union(*self._large_faces(self._columns)))
        if not variables:
            return
        error = self.evidence.chi_error(self._matrix(self._columns), self.alpha, variables)
        if error > MAX_CHI_ERROR**2:
            raise Unsuited

    def _column_drops(self, s: int) -> list[Move]:
        return [Move(s, ())]

    def _entry_drops(self, s: int) -> list[Move]:
        face, entries, _ = self._columns[s]
        return [Move(s, (j,)) for _, j in sorted(zip(entries, face, strict=True))]

    def _entry_additions(self, s: int) -> list[Move]:
        face = self._columns[s].face
        if len(face) == 1:
            return []
        near = 2 * self.evidence.linked[list(face)].sum(axis=0) >= len(face)
        return [Move(s, (j,)) for j in near.nonzero()[0].tolist() if j not in face]

    def _consider(self, moves: list[Move], label: str, pool: ThreadPoolExecutor | None) -> None:
        """Take or refuse each move in turn."""
        ahead: deque[Trial | None] = deque()
        most_ahead = TRIALS_AHEAD * self.n_jobs
        started: dict[Trial, Future[Outcome]] = {}
        for i in progress(range(len(moves)), label):
            check_cancelled()
            while i + len(ahead) < len(moves) and sum(map(bool, ahead)) <= most_ahead:
                trial = self._trial_of(moves[i + len(ahead)])
                ahead.append(trial)
                if pool and trial and trial not in started:
                    started[trial] = pool.submit(trial.run, self.cost)
                if not pool:
                    break
            trial = ahead.popleft()
            if trial is None:
                continue
            outcome = started.pop(trial).result() if pool else trial.run(self.cost)
            if self._settle(trial, outcome):
                ahead.clear()
                for stale in [t for t in started if t.view.variables not in self._views]:
                    started.pop(stale).cancel()

    def _trial_of(self, move: Move) -> Trial | None:
        """Return the trial of a move, or None if it needs none now."""
        if move.column is not None and move.column not in self._columns:
            return None
        old = () if move.column is None else self._columns[move.column].face
        new = tuple(sorted(set(old) ^ set(move.variables))) if move.variables else ()
        key = move.column, old, new
        waiting = self._waiting.get(key)
        if waiting and all(self._drift[j] <= limit for j, limit in waiting):
            return None
        # Views differ, so two moves could undo each other for ever; each is taken a few times only.
        if self._taken[old, new] >= 2 * MAX_TWINS or (move.variables and not new):
            return None
        if move.column is None and self._crowded(new):
            return None
        return Trial(*key, self._view(move.variables or old, old))

    def _crowded(self, face: Face) -> bool:
        """Tell whether a face already has, or lies within, as many equal columns as it may."""
        around = set.intersection(*(self._columns_of[j] for j in face))
        twins = Counter(self._columns[s].face for s in around)
        return (len(face) == 1 and face in twins) or max(twins.values(), default=0) >= MAX_TWINS

    def _view(self, edited: Face, old: Face) -> View:
        """Return the model's margin on the variables that share a column with the edited ones."""
        if self.evidence.d <= SMALL_BLOCK:
            variables = tuple(range(self.evidence.d))
        else:
            faces = [self._columns[s].face for s in self._touching(edited)]
            variables = tuple(sorted(set(old).union(*faces)))
        if variables not in self._views:
            columns = {s: self._columns[s] for s in self._touching(variables)}
            self._views[variables] = View(self.evidence, variables, columns)
        return self._views[variables]

    def _touching(self, variables: Iterable[int]) -> list[int]:
        return sorted({s for j in variables for s in self._columns_of[j]})

    def _settle(self, trial: Trial, outcome: Outcome) -> bool:
        """Record a trial's outcome. Returns whether the move was taken."""
        variables = trial.view.variables
        if outcome.columns is None:
            limits = [(j, self._drift[j] + outcome.shortfall / 2) for j in variables]
            self._waiting[trial[:3]] = limits
            return False
        self._taken[trial.old, trial.new] += 1
        for s, column in outcome.columns.items():
            self._replace(s, column)
        for j in variables:
            # A variable with hardly any extremes can lose every column.
            if not self._columns_of[j]:
                self._replace(-1, Column((j,), [1.0], FIRST_ALPHA))
            self._drift[j] += outcome.change
        self._views = {v: view for v, view in self._views.items() if set(v).isdisjoint(variables)}
        overlapping = self._large_faces(self._touching(set(trial.old) ^ set(trial.new)))
        if len(overlapping) > 1 and sum(map(len, overlapping)) > MAX_ENTRIES:
            raise Unsuited
        return True

    def _replace(self, s: int, column: Column | None) -> None:
        """Replace column s, or remove it for None. A negative s makes a new column."""
        if s < 0:
            s = self._next_number
            self._next_number += 1
        for j in self._columns[s].face if s in self._columns else ():
            self._columns_of[j].remove(s)
        if column is None:
            self._columns.pop(s, None)
            return
        self._columns[s] = column
        for j in column.face:
            self._columns_of[j].add(s)
