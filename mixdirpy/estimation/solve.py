"""Minimise the penalised loss from one start or from many, and turn the minimum into a model.

This is Algorithm 1 of Mourahib, Kiriliouk and Segers (2025). problem.py states the loss, and
kernels/solver.pxi takes the steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.starts import MAX_DENSE_ENTRIES, angles, kmeans_start, reopened
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.coefficients import Coefficients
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

    coefficients: Coefficients
    theta: Floats
    objective: float
    converged: bool

    @property
    def A(self) -> Floats:
        return np.asarray(self.coefficients)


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
    solver = problem.solver(Coefficients.with_zeros(A), lams[0], floor)
    alternations = problem.settings.alternations
    values, *rest = solver.run(
        A.ravel(), theta, *problem.target, lams, alternations, held_out, retry
    )
    return PenaltyPath(values.reshape(-1, *A.shape), *rest)  # type: ignore[arg-type]


def solve(
    problem: Problem, A: Floats, theta: Floats, lam: float, floor: float = 0, retry: bool = False
) -> Solution:
    """Minimise at one penalty, as `solve_path` does."""
    path = solve_path(problem, A, theta, np.array([lam], float), None, floor, retry)
    minimum = Coefficients.of(path.A[0])
    return Solution(minimum, path.theta[0], float(path.objectives[0]), bool(path.converged[0]))


def solve_on_support(problem: Problem, A: Coefficients) -> Solution:
    """Minimise with no penalty, so that the zeros of A, and only they, are zero."""
    A = A.with_values(np.clip(A.values, FLOOR, 1))
    solver = problem.solver(A, 0, FLOOR)
    if problem.family.smoothing is not None:
        name, thetas = problem.family.smoothing
        A = _descend_in_A(problem, get_family(name), thetas, A, 0, FLOOR)
    theta = problem.first_theta(A.shape[1])
    alternations = problem.settings.alternations
    path = PenaltyPath(*solver.run(A.values, theta, *problem.target, np.zeros(1), alternations))
    minimum = A.with_values(path.A[0])
    return Solution(minimum, path.theta[0], float(path.objectives[0]), bool(path.converged[0]))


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


def smoothed(problem: Problem, A: Floats, lam: float) -> Floats:
    """Improve a start for a family whose loss has kinks, along smooth approximations of it."""
    if problem.family.smoothing is None:
        return A
    name, thetas = problem.family.smoothing
    start = Coefficients.with_zeros(A)
    return np.asarray(_descend_in_A(problem, get_family(name), thetas, start, lam, 0))


def settled(problem: Problem, A: Floats, lam: float) -> Floats:
    """Fit a start to the starting dependence, for a family with a parameter for each pair.

    From a rough A, the first joint steps merge columns and loosen the pairs that this joins. The
    entries that they lose do not come back.
    """
    family = problem.family
    if not family.pairwise:
        return A
    start = Coefficients.with_zeros(A)
    return np.asarray(_descend_in_A(problem, family, [family.theta_start], start, lam, 0))


def _descend_in_A(
    problem: Problem,
    family: type[MixtureModel],
    thetas: Sequence[float],
    A: Coefficients,
    lam: float,
    floor: float,
) -> Coefficients:
    """Minimise roughly over A, with every dependence parameter held at each value in turn."""
    kind = type(problem.solver(A, lam, floor))  # This refuses too many parameters.
    surface = family.surface(problem.loss_grid, A, 1)
    p = problem.settings.p
    lams = np.array([lam], float)
    for value in thetas:
        theta = np.full((1, family.theta_width(A.shape[0])), value)
        solver = kind(surface, p, value, value, max_iterations=100, tolerance=1e-5, floor=floor)
        path = PenaltyPath(*solver.run(A.values, theta, *problem.target, lams, alternations=0))
        A = A.with_values(path.A[0])
    return A


def to_model(problem: Problem, solution: Solution) -> tuple[MixtureModel, list[str]]:
    """Return the model of a solution, and what the user should know about it.

    The rows of A are scaled to sum to 1, and its empty columns are dropped. The others are put in
    the paper's order: decreasing in the first row, then in the second, and so on.
    """
    labels = problem.sample.labels
    shared = problem.settings.shared
    row_sums = solution.coefficients.row_sums()
    vanished = [labels[j] for j in np.flatnonzero(row_sums < 1e-6)]
    notes = []
    if vanished:
        notes.append(
            f"the penalty drove the rows of {vanished} to zero, and each was given to its last"
            " column; use a smaller lam"
        )
    A = solution.coefficients.with_unit_rows()
    order = A.paper_order()
    A = A.take_columns(order)
    theta = solution.theta if shared else solution.theta[order]
    _, identified = problem.family.surface(problem.loss_grid, A, len(theta)).movable(A.values)
    known_theta = np.full(theta.shape, np.nan)
    known_theta.flat[identified] = theta.flat[identified]
    model, family_notes = problem.family.from_fit(A, known_theta, shared, labels)
    return model, notes + family_notes
