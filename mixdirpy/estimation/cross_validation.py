"""Algorithm 2: K-fold cross-validation of the penalty."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.estimation.least_squares import given_start
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import Path, settled, smoothed, solve_path
from mixdirpy.estimation.starts import angles, kmeans_start
from mixdirpy.parallel.threads import once, thread_map
from mixdirpy.records.record import CrossValidation

# The automatic grid: 20 penalties over a factor of 2.25, moved at most this many times. The scores
# are noisy and nearly flat, so a wider grid often picks a penalty that removes a true direction.
GRID_SHAPE = np.geomspace(1 / 1.5, 1.5, 20)
MOST_MOVES = 16
# Its lower end is this share of the sampling error's penalty, or of k / n if that is more.
ERROR_SHARE = 0.28
CHANCE_SHARE = 0.34


class Fold:
    """A contiguous block of rows and the rest, each ranked afresh when first needed."""

    def __init__(self, problem: Problem, number: int, folds: int) -> None:
        self.problem = problem
        self.number = number
        self.folds = folds
        n = problem.sample.n
        self.first = number * n // folds
        self.last = (number + 1) * n // folds

    @once
    def summaries(self) -> tuple[Problem, Floats, tuple[Floats, float]]:
        """The training problem, its angles, and the held-out target."""
        problem = self.problem
        folds = self.folds
        rest = np.arange(problem.sample.n - (self.last - self.first))
        rest[self.first :] += self.last - self.first
        train = problem.on_rows(rest, problem.k * (folds - 1) // folds)
        points = angles(train.sample)
        _ = train.target
        train.sample.release()
        test = problem.on_rows(slice(self.first, self.last), problem.k // folds)
        return train, points, test.target


def make_folds(problem: Problem) -> list[Fold]:
    folds = problem.settings.folds
    if problem.k < folds:
        raise InputError(
            keyword("k")
            + f" = {problem.k} is too small for {folds} folds: each held-out fold needs an "
            f"extreme. Use k >= {folds}, or fewer folds"
        )
    _ = problem.grid.blocks, problem.grid.levels  # computed once, before the threads need them
    return [Fold(problem, number, folds) for number in range(folds)]


def score(
    folds: list[Fold],
    r: int,
    lams: Floats,
    start: tuple[Floats, Floats] | None,
    n_starts: int,
) -> CrossValidation:
    """Each fold follows one path from the weakest penalty to the strongest, for each start."""
    settings = folds[0].problem.settings
    rising, place = np.unique(lams, return_inverse=True)

    # On a small sample the set-up is many short NumPy calls, and threads that interleave them
    # spend their time handing over the GIL. Taking turns lets one solve while another sets up.
    turn = threading.Lock() if folds[0].problem.sample.values.size < 50_000 else nullcontext()

    def path(fold: Fold, number: int) -> Path:
        with turn:
            train, points, (held_out, _) = fold.summaries
            if start is None:
                rng = np.random.default_rng([settings.seed, number, fold.number])
                A = kmeans_start(points, r, rng, 1 if number else 5)
                theta = train.first_theta(r)
            else:
                A, theta = start
        if start is None:
            A = settled(train, A, rising[0]) if settings.lams is None else A
            A = smoothed(train, A, rising[0])
        return solve_path(train, A, theta, rising, held_out, retry=True)

    def run(fold: Fold) -> tuple[Floats, Floats, bool]:
        best = path(fold, 0)
        _, _, (_, offset) = fold.summaries
        for number in range(1, n_starts if start is None else 1):
            other = path(fold, number)
            better = other.objectives < best.objectives
            best.held_out[better] = other.held_out[better]
            best.converged[better] = other.converged[better]
            best.objectives[better] = other.objectives[better]
        return best.held_out[place] + offset, best.objectives[place], bool(best.converged.all())

    outcomes = thread_map(run, folds, settings.n_jobs, "folds")
    scores, objectives, converged = zip(*outcomes, strict=True)
    return CrossValidation(r, lams, np.array(scores), np.array(objectives), all(converged))


def _unit(problem: Problem) -> float:
    """The scale of the penalty, which is 1 on the paper's logistic grid at d = 4 and p = 0.4.

    The loss grows with the sum of squares of a variable's entries in the grid, which is 179 in the
    paper's. The penalty of a row of three equal entries is 3^(1/p - 1).
    """
    size = np.square(problem.grid.values).sum() / problem.sample.d / 179
    size *= problem.family.lam_factor
    return float(size * 3 ** (2.5 - 1 / max(problem.settings.p, 0.01)))


def central_lam(problem: Problem) -> float:
    """A penalty of the order of the sampling error."""
    return float(0.8 / np.sqrt(problem.effective_k) * _unit(problem))


def grid_centres(problem: Problem) -> tuple[float, float]:
    """The first centre of the automatic grid, and the lowest to which it may move.

    Exceedances coincide by chance at the rate k / n, in the held-out folds too. So the score
    rewards the false entries that describe them, and cannot rule out a penalty that is weaker than
    this bias. The lower end of the grid must.
    """
    # From simulations. As p nears 1, a small entry costs less and less.
    factor = 20 ** max(problem.settings.p - 0.4, 0) * problem.family.grid_factor / GRID_SHAPE[0]
    lowest = CHANCE_SHARE * problem.k / problem.sample.n * _unit(problem)
    return factor * max(ERROR_SHARE * central_lam(problem), lowest), factor * lowest


def score_automatic(problem: Problem, run: Callable[[Floats], CrossValidation]) -> CrossValidation:
    """Score a grid, and centre it again on the best penalty while that is at one of its ends.

    The scores are nearly flat over weak penalties, which keep false entries. So the grid moves
    only for a gain of over two standard errors across the folds.
    """
    centre, lowest = grid_centres(problem)
    cv = run(centre * GRID_SHAPE)
    for _ in range(MOST_MOVES):
        before = centre
        centre = max(cv.best_lam, lowest)
        if cv.lams[0] < cv.best_lam < cv.lams[-1] or centre == before:
            break
        moved = run(centre * GRID_SHAPE)
        gains = cv.fold_scores[:, cv.scores.argmin()] - moved.fold_scores[:, moved.scores.argmin()]
        if not gains.mean() > 2 * gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-9:
            break
        cv = moved
    return cv


def score_penalties(
    folds: list[Fold], r: int, start: tuple[Floats, Floats] | None = None, n_starts: int = 1
) -> CrossValidation:
    """Score the penalties of the settings, or else the automatic grid."""
    problem = folds[0].problem
    run = partial(score, folds, r, start=start, n_starts=n_starts)
    lams = problem.settings.lams
    return score_automatic(problem, run) if lams is None else run(lams)


def validate_penalties(problem: Problem) -> CrossValidation:
    """Algorithm 2 on its own, with a warning if a fit did not converge."""
    r = problem.check_columns(problem.settings.r)
    folds = make_folds(problem)
    cv = score_penalties(folds, r, given_start(problem), problem.settings.n_starts)
    if not cv.converged:
        message = "some fits of the cross-validation did not converge; raise " + keyword(
            "max_iterations"
        )
        warn(message, ConvergenceWarning)
    return cv
