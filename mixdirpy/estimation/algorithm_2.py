"""Algorithm 2 of Mourahib, Kiriliouk and Segers (2025): K-fold cross-validation of the penalty.

1. The rows are split into K folds (`split`).
2. For each fold, Algorithm 1 is run on the other rows, with floor(k (K - 1) / K) extremes. The
   fold's score is the sum of squares between that model's stdf and the stdf estimated from the
   fold itself, with floor(k / K) extremes (`score_penalties`).
3. The score of a penalty is the mean over the folds (`CrossValidation.scores`).

The paper sets the penalties by hand. Where the user does not, `score_automatic` finds a grid.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.estimation.algorithm_1 import angles, given_start, improved_start, kmeans_start
from mixdirpy.estimation.fits import CrossValidation
from mixdirpy.estimation.problem import Problem, Target
from mixdirpy.laws.models.coefficients import Coefficients
from mixdirpy.parallel.threads import thread_map

# With missing values, each fold takes a block from each of this many stretches of the rows, so
# that it also sees a variable that starts late or ends early.
FOLD_STRETCHES = 25
# The automatic grid is a centre times these 20 factors. The scores are noisy and nearly flat, so a
# wider grid often picks a penalty that removes a true direction.
PENALTY_FACTORS = np.geomspace(1 / 1.5, 1.5, 20)
# So many moves can shift its centre by a factor of 1.5^16, which is over 600.
MAX_GRID_MOVES = 16


class Fold(NamedTuple):
    """The estimated stdf of the training and held-out rows, and the `angles` of the first."""

    training: Target
    held_out: Target
    angles: Floats


def validate_penalties(problem: Problem) -> CrossValidation:
    """Run Algorithm 2 on its own, and warn if a fit did not converge."""
    r = problem.check_columns(problem.settings.r)
    cv = score_penalties(problem, split(problem), r, problem.settings.n_starts)
    if not cv.converged:
        advice = "raise " + keyword("max_iterations")
        warn("some fits of the cross-validation did not converge; " + advice, ConvergenceWarning)
    return cv


def split(problem: Problem) -> Callable[[int], Fold]:
    """Return a function that gives each fold. The thread that first needs a fold summarises it.

    A fold is a contiguous block of rows, and both it and the other rows are ranked afresh. All
    folds weigh the points as the whole sample does, so that their scores can be compared.
    """
    sample = problem.sample
    k = problem.k
    folds = problem.settings.folds
    if k < folds:
        raise InputError(
            keyword("k") + f" = {k} is too small for {folds} folds: each held-out fold needs an "
            f"extreme. Use k >= {folds}, or fewer folds"
        )
    stretches = 1 if sample.complete else FOLD_STRETCHES
    order = np.argsort(np.arange(sample.n) * stretches % sample.n, kind="stable")
    _ = problem.loss_grid.blocks, problem.grid.levels  # The threads share these.

    @cache
    def fold(number: int) -> Fold:
        rows = np.sort(order[number * sample.n // folds : (number + 1) * sample.n // folds])
        training = sample.take(np.delete(np.arange(sample.n), rows))
        training_angles = angles(training)
        return Fold(
            problem.target_of(problem.estimate(training, k * (folds - 1) // folds)),
            problem.target_of(problem.estimate(sample.take(rows), k // folds)),
            training_angles,
        )

    return fold


def score_penalties(
    problem: Problem,
    fold: Callable[[int], Fold],
    r: int,
    n_starts: int = 1,
    lams: Floats | None = None,
) -> CrossValidation:
    """Score these penalties, or those of the settings, or else those of the automatic grid.

    From each start, a fold follows one path from the weakest penalty to the strongest. At each
    penalty it keeps the path with the lowest training objective.
    """
    settings = problem.settings
    lams = settings.lams if lams is None else lams
    if lams is None:
        return score_automatic(problem, partial(score_penalties, problem, fold, r, n_starts))
    rising, indices = np.unique(lams, return_inverse=True)
    start = given_start(problem)

    # On a small sample the set-up is many short NumPy calls, and threads that interleave them
    # spend their time handing over the GIL. Taking turns lets one solve while another sets up.
    turn = threading.Lock() if problem.sample.values.size < 50_000 else nullcontext()

    def follow_path(number: int, start_number: int) -> Floats:
        """Return three rows: the training objective, the score, and whether the fit converged."""
        with turn:
            training, (held_out, offset), training_angles = fold(number)
            if start is None:
                rng = np.random.default_rng([settings.seed, start_number, number])
                centres = kmeans_start(training_angles, r, rng, runs=1 if start_number else 5)
                A = Coefficients.with_zeros(centres)
        if start is None:
            A = improved_start(problem, training, A, rising[0], settle=settings.lams is None)
            theta = problem.first_theta(r)
        else:
            A, theta = start
        *_, objectives, converged, scores = problem.solver(A, rising[0]).run(
            A.values, theta, *training, rising, settings.alternations, held_out, retry=True
        )
        return np.array([objectives, scores + offset, converged])

    def score_fold(number: int) -> Floats:
        best = follow_path(number, 0)
        for start_number in range(1, n_starts if start is None else 1):
            other = follow_path(number, start_number)
            best = np.where(other[0] < best[0], other, best)
        return best[:, indices]

    by_fold = thread_map(score_fold, range(settings.folds), settings.n_jobs, "folds")
    objectives, scores, converged = map(np.array, zip(*by_fold, strict=True))
    return CrossValidation(r, lams, scores, objectives, bool(converged.all()))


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
    extremes = problem.k * problem.weighting.share
    return float(0.8 / np.sqrt(extremes) * _penalty_scale(problem))


def _penalty_scale(problem: Problem) -> float:
    """Return the scale of the penalty, which is 1 on the paper's logistic grid at d = 4, p = 0.4.

    The loss grows with the sum of squares of a variable's entries in the grid, which is 179 in the
    paper's. The penalty of a row of three equal entries is 3^(1/p - 1).
    """
    scale = np.square(problem.grid.values).sum() / problem.sample.d / 179
    scale *= problem.family.lam_factor
    return float(scale * 3 ** (2.5 - 1 / max(problem.settings.p, 0.01)))
