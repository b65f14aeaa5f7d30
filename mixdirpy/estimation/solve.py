"""Minimise the penalised loss from one start or from many, and turn the minimum into a model.

This is Algorithm 1 of Mourahib, Kiriliouk and Segers (2025). problem.py states the loss, and
kernels/solver.pxi takes the steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.starts import MAX_DENSE_ENTRIES, angles, kmeans_start, reopened
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.families import get_family
from mixdirpy.parallel.threads import thread_map

# An entry of A that must stay in the model is kept above this, which is far below its error.
FLOOR = 1e-3


class PenaltyPath(NamedTuple):
    """The minima at several penalties, with one item in each field for each penalty.

    A is taken before its rows are scaled to sum to 1. `held_out` is the sum of squares on the
    held-out rows, if there are any.
    """

    A: Floats
    theta: Floats
    objectives: Floats
    converged: NDArray[np.uint8]
    held_out: Floats


class Solution(NamedTuple):
    """The minimum at one penalty. The rows of A need not sum to 1 yet."""

    A: Floats
    theta: Floats
    objective: float
    converged: bool


def solve_path(
    problem: Problem,
    A: Floats,
    theta: Floats,
    lams: Floats,
    held_out: Floats | None = None,
    floor: float = 0,
    retry: bool = False,
) -> PenaltyPath:
    """Minimise at each of the rising penalties `lams`, starting from the previous minimum.

    With a `floor`, the zeros of A stay as they are. With `retry`, the solver also descends with
    the entries that it lost put back, and keeps the lower minimum.
    """
    solver = problem.solver(A, lams[0], floor)
    alternations = problem.settings.alternations
    return PenaltyPath(*solver.run(A, theta, *problem.target, lams, alternations, held_out, retry))


def solve(
    problem: Problem, A: Floats, theta: Floats, lam: float, floor: float = 0, retry: bool = False
) -> Solution:
    """Minimise at one penalty, as `solve_path` does."""
    path = solve_path(problem, A, theta, np.array([lam], float), None, floor, retry)
    return Solution(path.A[0], path.theta[0], float(path.objectives[0]), bool(path.converged[0]))


def solve_on_support(problem: Problem, A: Floats) -> Solution:
    """Minimise with no penalty, so that the zeros of A, and only they, are zero."""
    A = np.ascontiguousarray(np.where(A > 0, np.clip(A, FLOOR, 1), 0))
    theta = problem.first_theta(A.shape[1])
    return solve(problem, smoothed(problem, A, 0, FLOOR), theta, 0, FLOOR)


def search(problem: Problem, r: int, lam: float, n_starts: int, settle: bool = False) -> Solution:
    """Return the lowest minimum from `n_starts` starts, each `settled` first if `settle` is true.

    The first start is the paper's, the best of five k-means runs. Each of the others is one run,
    whose minimum is then tried again with its zeros reopened.
    """
    sample_angles = angles(problem.sample)
    _ = problem.target  # It is computed before the threads need it.

    def descend(A: Floats) -> Solution:
        if settle:
            A = settled(problem, A, lam)
        return solve(problem, smoothed(problem, A, lam), problem.first_theta(r), lam)

    def try_start(number: int) -> Solution:
        rng = np.random.default_rng([problem.settings.seed, number])
        solution = descend(kmeans_start(sample_angles, r, rng, runs=1 if number else 5))
        if number and solution.A.size <= MAX_DENSE_ENTRIES and not solution.A.all():
            return min(solution, descend(reopened(solution.A, rng)), key=_objective)
        return solution

    solutions = thread_map(try_start, range(n_starts), problem.settings.n_jobs, "starts")
    return min(solutions, key=_objective)


def _objective(solution: Solution) -> float:
    return solution.objective if np.isfinite(solution.objective) else np.inf


def smoothed(problem: Problem, A: Floats, lam: float, floor: float = 0) -> Floats:
    """Improve a start for a family whose loss has kinks, along smooth approximations of it."""
    if problem.family.smoothing is None:
        return A
    problem.solver(A, lam, floor)  # This refuses too many parameters.
    name, thetas = problem.family.smoothing
    return _descend_in_A(problem, get_family(name), thetas, A, lam, floor)


def settled(problem: Problem, A: Floats, lam: float) -> Floats:
    """Fit a start to the starting dependence, for a family with a parameter for each pair.

    From a rough A, the first joint steps merge columns and loosen the pairs that this joins. The
    entries that they lose do not come back.
    """
    family = problem.family
    if not family.pairwise:
        return A
    problem.solver(A, lam)  # This refuses too many parameters.
    return _descend_in_A(problem, family, [family.theta_start], A, lam, 0)


def _descend_in_A(
    problem: Problem,
    family: type[MixtureModel],
    thetas: Sequence[float],
    A: Floats,
    lam: float,
    floor: float,
) -> Floats:
    """Minimise roughly over A, with every dependence parameter held at each value in turn."""
    surface = family.surface(problem.loss_grid, A.shape[1], 1)
    p = problem.settings.p
    lams = np.array([lam], float)
    for value in thetas:
        theta = np.full((1, family.theta_width(len(A))), value)
        solver = _kernels.Solver(
            surface, p, value, value, max_iterations=100, tolerance=1e-5, floor=floor
        )
        A = PenaltyPath(*solver.run(A, theta, *problem.target, lams, alternations=0)).A[0]
    return A


def to_model(problem: Problem, solution: Solution) -> tuple[MixtureModel, list[str]]:
    """Return the model of a solution, and what the user should know about it.

    The rows of A are scaled to sum to 1, and its empty columns are dropped. The others are put in
    the paper's order: decreasing in the first row, then in the second, and so on.
    """
    labels = problem.sample.labels
    shared = problem.settings.shared
    row_sums = solution.A.sum(axis=1)
    vanished = [labels[j] for j in np.flatnonzero(row_sums < 1e-6)]
    notes = []
    if vanished:
        notes.append(
            f"the penalty drove the rows of {vanished} to zero, and each was given to its last"
            " column; use a smaller lam"
        )
    A = solution.A / row_sums[:, None]
    order = np.lexsort(-A[::-1])
    order = order[A.any(axis=0)[order]]
    A = np.ascontiguousarray(A[:, order])
    theta = solution.theta if shared else solution.theta[order]
    _, identified = problem.family.surface(problem.loss_grid, len(order), len(theta)).movable(A)
    known_theta = np.full(theta.shape, np.nan)
    known_theta.flat[identified] = theta.flat[identified]
    model, family_notes = problem.family.from_fit(A, known_theta, shared, labels)
    return model, notes + family_notes
