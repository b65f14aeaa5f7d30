"""Algorithm 2 of Mourahib, Kiriliouk and Segers (2025): K-fold cross-validation of the penalty."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.estimation.fits import CrossValidation
from mixdirpy.estimation.least_squares import given_start
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import PenaltyPath, settled, smoothed, solve_path
from mixdirpy.estimation.starts import angles, kmeans_start
from mixdirpy.parallel.threads import once, thread_map

# The automatic grid is a centre times these 20 factors. The scores are noisy and nearly flat, so a
# wider grid often picks a penalty that removes a true direction.
PENALTY_FACTORS = np.geomspace(1 / 1.5, 1.5, 20)
# So many moves can shift its centre by a factor of 1.5^16, which is over 600.
MAX_GRID_MOVES = 16


class FoldSummaries(NamedTuple):
    """What the fits of one fold need from the data."""

    training: Problem
    angles: Floats
    # These are the `Problem.target` of the held-out rows.
    held_out: tuple[Floats, float]


class Fold:
    """A contiguous block of held-out rows, and the other rows, on which the model is trained."""

    def __init__(self, problem: Problem, number: int) -> None:
        self.problem = problem
        self.number = number

    @once
    def summaries(self) -> FoldSummaries:
        """Rank both parts afresh, and keep only their summaries."""
        problem = self.problem
        n = problem.sample.n
        folds = problem.settings.folds
        first = self.number * n // folds
        last = (self.number + 1) * n // folds
        training = problem.on_rows(np.r_[:first, last:n], problem.k * (folds - 1) // folds)
        training_angles = angles(training.sample)
        _ = training.target  # It must be computed before the rows are released.
        training.sample.release()
        held_out = problem.on_rows(slice(first, last), problem.k // folds)
        return FoldSummaries(training, training_angles, held_out.target)


def make_folds(problem: Problem) -> list[Fold]:
    """Split the rows into the number of folds that the settings give."""
    folds = problem.settings.folds
    if problem.k < folds:
        raise InputError(
            keyword("k")
            + f" = {problem.k} is too small for {folds} folds: each held-out fold needs an "
            f"extreme. Use k >= {folds}, or fewer folds"
        )
    _ = problem.grid.blocks, problem.grid.levels  # They are computed before the threads need them.
    return [Fold(problem, number) for number in range(folds)]


def validate_penalties(problem: Problem) -> CrossValidation:
    """Run Algorithm 2 on its own, and warn if a fit did not converge."""
    r = problem.check_columns(problem.settings.r)
    folds = make_folds(problem)
    cv = score_penalties(folds, r, given_start(problem), problem.settings.n_starts)
    if not cv.converged:
        advice = "raise " + keyword("max_iterations")
        warn("some fits of the cross-validation did not converge; " + advice, ConvergenceWarning)
    return cv


def score_penalties(
    folds: list[Fold], r: int, start: tuple[Floats, Floats] | None = None, n_starts: int = 1
) -> CrossValidation:
    """Score the penalties of the settings, or else those of the automatic grid."""
    problem = folds[0].problem
    score = partial(_score, folds, r, start=start, n_starts=n_starts)
    lams = problem.settings.lams
    return score_automatic(problem, score) if lams is None else score(lams)


def _score(
    folds: list[Fold], r: int, lams: Floats, start: tuple[Floats, Floats] | None, n_starts: int
) -> CrossValidation:
    """Return the held-out sum of squares of each fold at each penalty.

    From each start, a fold follows one path from the weakest penalty to the strongest. At each
    penalty it keeps the path with the lowest training objective.
    """
    problem = folds[0].problem
    settings = problem.settings
    rising, indices = np.unique(lams, return_inverse=True)

    # On a small sample the set-up is many short NumPy calls, and threads that interleave them
    # spend their time handing over the GIL. Taking turns lets one solve while another sets up.
    turn = threading.Lock() if problem.sample.values.size < 50_000 else nullcontext()

    def follow_path(fold: Fold, start_number: int) -> PenaltyPath:
        with turn:
            training, training_angles, (held_out, _) = fold.summaries
            if start is None:
                rng = np.random.default_rng([settings.seed, start_number, fold.number])
                A = kmeans_start(training_angles, r, rng, runs=1 if start_number else 5)
                theta = training.first_theta(r)
            else:
                A, theta = start
        if start is None:
            if settings.lams is None:
                A = settled(training, A, rising[0])
            A = smoothed(training, A, rising[0])
        return solve_path(training, A, theta, rising, held_out, retry=True)

    def score_fold(fold: Fold) -> tuple[Floats, Floats, bool]:
        best = follow_path(fold, 0)
        for start_number in range(1, n_starts if start is None else 1):
            other = follow_path(fold, start_number)
            better = other.objectives < best.objectives
            best.held_out[better] = other.held_out[better]
            best.converged[better] = other.converged[better]
            best.objectives[better] = other.objectives[better]
        _, offset = fold.summaries.held_out
        return best.held_out[indices] + offset, best.objectives[indices], bool(best.converged.all())

    outcomes = thread_map(score_fold, folds, settings.n_jobs, "folds")
    scores, objectives, converged = zip(*outcomes, strict=True)
    return CrossValidation(r, lams, np.array(scores), np.array(objectives), all(converged))


def score_automatic(
    problem: Problem, score: Callable[[Floats], CrossValidation]
) -> CrossValidation:
    """Score a grid, and centre it again on the best penalty while that is at one of its ends.

    The scores are nearly flat over weak penalties, which keep false entries. So the grid moves
    only for a gain of over two standard errors across the folds.
    """
    centre, lowest_centre = _grid_centres(problem)
    cv = score(centre * PENALTY_FACTORS)
    for _ in range(MAX_GRID_MOVES):
        new_centre = max(cv.best_lam, lowest_centre)
        if cv.lams[0] < cv.best_lam < cv.lams[-1] or new_centre == centre:
            break
        centre = new_centre
        moved = score(centre * PENALTY_FACTORS)
        gains = cv.fold_scores[:, cv.scores.argmin()] - moved.fold_scores[:, moved.scores.argmin()]
        standard_error = gains.std(ddof=1) / np.sqrt(len(gains))
        if not gains.mean() > 2 * standard_error + 1e-9:
            break
        cv = moved
    return cv


def _grid_centres(problem: Problem) -> tuple[float, float]:
    """Return the first centre of the automatic grid, and the lowest to which it may move.

    The grid's lower end starts at the larger of 0.28 `central_lam` and 0.34 k / n, and never goes
    below the second. Exceedances coincide by chance at the rate k / n, in the held-out folds too.
    So the score rewards the false entries that describe them, and only this bound can rule out a
    penalty that is too weak. The numbers come from simulations of the paper's design.
    """
    for_coincidences = 0.34 * problem.k / problem.sample.n * _penalty_scale(problem)
    for_sampling_error = 0.28 * central_lam(problem)
    # As p nears 1, a small entry costs less and less.
    for_exponent = 20 ** max(problem.settings.p - 0.4, 0)
    to_centre = for_exponent * problem.family.grid_factor / PENALTY_FACTORS[0]
    return to_centre * max(for_sampling_error, for_coincidences), to_centre * for_coincidences


def central_lam(problem: Problem) -> float:
    """Return a penalty of the order of the sampling error: 0.8 / sqrt(k) in the paper's design."""
    return float(0.8 / np.sqrt(problem.effective_k) * _penalty_scale(problem))


def _penalty_scale(problem: Problem) -> float:
    """Return the scale of the penalty, which is 1 on the paper's logistic grid at d = 4, p = 0.4.

    The loss grows with the sum of squares of a variable's entries in the grid, which is 179 in the
    paper's. The penalty of a row of three equal entries is 3^(1/p - 1).
    """
    scale = np.square(problem.grid.values).sum() / problem.sample.d / 179
    scale *= problem.family.lam_factor
    return float(scale * 3 ** (2.5 - 1 / max(problem.settings.p, 0.01)))
