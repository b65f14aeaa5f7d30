"""Algorithm 1 from one start and from many, and the step from its output to a model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.starts import DENSE_ENTRIES, angles, kmeans_start, reopened
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.families import get_family
from mixdirpy.parallel.threads import thread_map

# The least value of an entry that must stay in the model.
FLOOR = 1e-3


class Path(NamedTuple):
    """Algorithm 1 at several penalties. A is taken before its rows are standardised."""

    A: Floats
    theta: Floats
    objectives: Floats
    converged: NDArray[np.uint8]
    held_out: Floats


class Solution(NamedTuple):
    A: Floats
    theta: Floats
    objective: float
    converged: bool


def smoothed(problem: Problem, A: Floats, lam: float, floor: float = 0) -> Floats:
    """For a family whose loss has kinks, follow the minimum along its smooth approximations."""
    if problem.family.smoothing is None:
        return A
    problem.solver(A, lam, floor)  # refuses too many parameters
    name, values = problem.family.smoothing
    return _descend_in_A(problem, get_family(name), values, A, lam, floor)


def settled(problem: Problem, A: Floats, lam: float) -> Floats:
    """For a family with a parameter for each pair, a start that fits the starting dependence.

    From a rough A, the first joint steps merge columns and loosen the pairs that this joins. The
    entries that they lose do not come back.
    """
    family = problem.family
    if not family.pairwise:
        return A
    problem.solver(A, lam)  # refuses too many parameters
    return _descend_in_A(problem, family, [family.theta_start], A, lam, 0)


def _descend_in_A(
    problem: Problem,
    family: type[MixtureModel],
    values: Sequence[float],
    A: Floats,
    lam: float,
    floor: float,
) -> Floats:
    """Minimise roughly over A, with every dependence parameter held at each value in turn."""
    surface = family.surface(problem.loss_grid, A.shape[1], 1)
    for value in values:
        theta = np.full((1, family.theta_width(len(A))), value)
        solver = _kernels.Solver(surface, problem.settings.p, value, value, 100, 1e-5, floor)
        A = solver.run(A, theta, *problem.target, np.array([lam], float), 0)[0][0]
    return A


def solve_path(
    problem: Problem,
    A: Floats,
    theta: Floats,
    lams: Floats,
    held_out: Floats | None = None,
    floor: float = 0,
    retry: bool = False,
) -> Path:
    """Each of the rising `lams` starts from the last one's minimum. With `retry`, entries of A that
    are lost get a second chance."""
    solver = problem.solver(A, lams[0], floor)
    arguments = A, theta, *problem.target, lams, problem.settings.alternations, held_out, retry
    return Path(*solver.run(*arguments))


def solve(
    problem: Problem, A: Floats, theta: Floats, lam: float, floor: float = 0, retry: bool = False
) -> Solution:
    path = solve_path(problem, A, theta, np.array([lam], float), None, floor, retry)
    return Solution(path.A[0], path.theta[0], float(path.objectives[0]), bool(path.converged[0]))


def solve_on_support(problem: Problem, A: Floats) -> Solution:
    """Least squares with no penalty, in which the zeros of A, and only they, are zero."""
    A = np.ascontiguousarray(np.where(A > 0, np.clip(A, FLOOR, 1), 0))
    theta = problem.first_theta(A.shape[1])
    return solve(problem, smoothed(problem, A, 0, FLOOR), theta, 0, FLOOR)


def search(problem: Problem, r: int, lam: float, n_starts: int, settle: bool = False) -> Solution:
    """The lowest objective from `n_starts` starts, each `settled` first if `settle`.

    The first is the paper's. Each of the others is one k-means run, whose minimum is then
    tried again with its zeros reopened.
    """
    points = angles(problem.sample)
    _ = problem.target  # computed once, before the threads need it

    def descend(A: Floats) -> Solution:
        A = settled(problem, A, lam) if settle else A
        return solve(problem, smoothed(problem, A, lam), problem.first_theta(r), lam)

    def attempt(number: int) -> Solution:
        rng = np.random.default_rng([problem.settings.seed, number])
        found = descend(kmeans_start(points, r, rng, runs=1 if number else 5))
        if number and found.A.size <= DENSE_ENTRIES and not found.A.all():
            found = min(found, descend(reopened(found.A, rng)), key=_rank)
        return found

    return min(thread_map(attempt, range(n_starts), problem.settings.n_jobs, "starts"), key=_rank)


def _rank(solution: Solution) -> float:
    return solution.objective if np.isfinite(solution.objective) else np.inf


def to_model(problem: Problem, solution: Solution) -> tuple[MixtureModel, list[str]]:
    """Standardise the rows, drop empty columns, and put the rest in the paper's order."""
    sample = problem.sample
    notes = []
    sums = solution.A.sum(axis=1)
    if sums.min() < 1e-6:
        vanished = [sample.labels[j] for j in np.flatnonzero(sums < 1e-6)]
        notes.append(
            f"the penalty drove the rows of {vanished} to zero, and each was given to its last"
            " column; use a smaller lam"
        )
    A = solution.A / sums[:, None]
    # Decreasing in the first row, then in the second, and so on.
    order = np.lexsort(-A[::-1])
    order = order[A.any(axis=0)[order]]
    A = np.ascontiguousarray(A[:, order])
    theta = solution.theta if problem.settings.shared else solution.theta[order]
    seen = problem.family.surface(problem.loss_grid, len(order), len(theta)).movable(A)[1]
    identified = np.full(theta.shape, np.nan)
    identified.flat[seen] = theta.flat[seen]
    model, remarks = problem.family.from_fit(A, identified, problem.settings.shared, sample.labels)
    return model, notes + remarks
