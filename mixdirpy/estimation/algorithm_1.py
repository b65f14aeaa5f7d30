"""Algorithm 1 of Mourahib, Kiriliouk and Segers (2025): fit a model with r columns.

Given the estimated stdf, the paper minimises the loss of problem.py in four steps:

0. The preliminary estimate minimises it over A and the dependence parameter theta together.
1. A is updated, with theta held fixed.
2. Each row of A is divided by its sum.
3. theta is updated with no penalty, with that A held fixed.

`solve` takes these steps, which are compiled in `Solver.algorithm_1` of kernels/solver.pxi. The
loss has many local minima, so `search` solves from several starts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import phrase
from mixdirpy.empirical.overlap import fill_from_similar_rows
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.estimation.problem import Problem, Target
from mixdirpy.laws.models.base import check_coefficients
from mixdirpy.laws.models.coefficients import Coefficients
from mixdirpy.laws.models.combining import get_family
from mixdirpy.parallel.threads import thread_map

# An entry of A that must stay in the model is kept above this, which is far below its error.
MIN_ENTRY = 1e-3
# k-means gets no more angles than this, which bounds its time on a long sample.
MAX_ANGLES = 2_000
# A start has no zeros if A has at most this many entries. The solver's cost grows with their cube.
MAX_DENSE_ENTRIES = 500


class Solution(NamedTuple):
    """The minimum at one penalty. The rows of A need not sum to 1 yet."""

    coefficients: Coefficients
    theta: Floats
    objective: float
    converged: bool

    @property
    def A(self) -> Floats:
        return np.asarray(self.coefficients)


def fit_columns(problem: Problem) -> MixtureFit:
    """Run Algorithm 1 from the given start, or else from several k-means starts."""
    settings = problem.settings
    r = problem.check_columns(settings.r)
    start = given_start(problem)
    if start is None:
        solution = search(problem, r, settings.lam, settings.n_starts)
    else:
        solution = solve(problem, *start, settings.lam, retry=True)
    return fit_of(problem, solution, settings.lam)


def solve(
    problem: Problem,
    A: Coefficients,
    theta: Floats,
    lam: float,
    floor: float = 0,
    retry: bool = False,
) -> Solution:
    """Take the steps of Algorithm 1 from one start. Only the listed entries of A can move.

    With a `floor`, no entry goes below it. With `retry`, the solver also descends with the entries
    that it lost put back, and keeps the lower minimum.
    """
    solver = problem.solver(A, lam, floor)
    alternations = problem.settings.alternations
    [values], [theta], [objective], [converged], _ = solver.run(
        A.values, theta, *problem.target, np.array([lam], float), alternations, retry=retry
    )
    kept = values > 0
    minimum = Coefficients(A.shape, A.rows[kept], A.columns[kept], values[kept])
    return Solution(minimum, theta, float(objective), bool(converged))


def solve_on_support(problem: Problem, A: Coefficients) -> Solution:
    """Minimise with no penalty, so that the zeros of A, and only they, are zero."""
    A = A.with_values(np.clip(A.values, MIN_ENTRY, 1))
    A = improved_start(problem, problem.target, A, 0, floor=MIN_ENTRY)
    return solve(problem, A, problem.first_theta(A.shape[1]), 0, MIN_ENTRY)


def search(problem: Problem, r: int, lam: float, n_starts: int, settle: bool = False) -> Solution:
    """Return the lowest minimum from `n_starts` starts. `improved_start` explains `settle`.

    The first start is the paper's. Each of the others is then tried again, with small random
    entries for the zeros of its minimum, which the solver never brings back.
    """
    sample_angles = angles(problem.sample)
    target = problem.target

    def solve_from(A: Floats) -> Solution:
        start = improved_start(problem, target, Coefficients.with_zeros(A), lam, settle)
        return solve(problem, start, problem.first_theta(r), lam)

    def try_start(number: int) -> list[Solution]:
        rng = np.random.default_rng([problem.settings.seed, number])
        solution = solve_from(kmeans_start(sample_angles, r, rng, runs=1 if number else 5))
        A = solution.A
        if number == 0 or A.size > MAX_DENSE_ENTRIES or A.all():
            return [solution]
        A = np.where(A > 0, A, rng.uniform(0, 0.2, A.shape))
        return [solution, solve_from(A / A.sum(axis=1, keepdims=True))]

    by_start = thread_map(try_start, range(n_starts), problem.settings.n_jobs, "starts")
    solutions = [solution for tried in by_start for solution in tried]
    return min(solutions, key=lambda solution: np.nan_to_num(solution.objective, nan=np.inf))


def given_start(problem: Problem) -> tuple[Coefficients, Floats] | None:
    """Return the user's starting A and theta, if any."""
    settings = problem.settings
    if settings.start is None:
        if settings.start_dependence is not None:
            raise InputError("start_dependence needs a start for A too, but start is None")
        return None
    A = check_coefficients("start", settings.start)
    shape = problem.sample.d, settings.r
    if A.shape != shape:
        raise InputError(f"start must have shape (d, r) = {shape}, got {A.shape}")
    A = np.where(A > 0, np.clip(A, 2e-9, 1), 0)  # The solver takes 1e-9 for 0.
    theta = problem.first_theta(settings.r)
    if settings.start_dependence is not None:
        given_theta = problem.family.theta_of(A, settings.start_dependence)
        if len(given_theta) > len(theta):
            raise InputError(
                f"start_dependence has a value for each of {settings.r} columns, which needs "
                + phrase("shared=False", shell="--per-column", r="shared = FALSE")
            )
        theta[:] = np.clip(given_theta, *problem.family.theta_bounds)
    return Coefficients.with_zeros(A), theta


def angles(sample: Sample) -> Floats:
    """Return Y / sum(Y) for the tenth of the rows with the largest sum.

    Y is a row on the unit Pareto scale: Y_j = n / (n + 1 - R_j), for the ranks R.
    """
    n, d = sample.values.shape
    count = min(max(n // 10, 10), MAX_ANGLES)
    if n <= 10 * MAX_ANGLES:
        pareto = sample.counts / (sample.counts + 1 - sample.ranks())
    else:
        # Values further down add next to nothing to the largest sums, so they are not ranked.
        rows, columns, ranks = sample.exceedances(10 * MAX_ANGLES)
        values = n / (n + 1 - ranks)
        largest_rows = np.sort(np.argsort(-np.bincount(rows, values, n), kind="stable")[:count])
        kept = np.isin(rows, largest_rows)
        pareto = np.ones((count, d))
        pareto[np.searchsorted(largest_rows, rows[kept]), columns[kept]] = values[kept]
        pareto[~sample.present[largest_rows]] = np.nan
    if not sample.complete:
        pareto = np.nan_to_num(fill_from_similar_rows(pareto), nan=1)
    sums = pareto @ np.ones(d)
    threshold = np.partition(sums, -count)[-count]
    extreme = np.flatnonzero(sums >= threshold)[: 2 * count]  # Ties could let in every row.
    return pareto[extreme] / sums[extreme, None]


def kmeans_start(angles: Floats, r: int, rng: np.random.Generator, runs: int) -> Floats:
    """Return a matrix A with one column for each cluster, from the best of several k-means runs.

    A column is its cluster's centre times its size, and the rows are then scaled to sum to 1. A
    large matrix keeps only the largest entries of each row, at least five.
    """
    A = np.ascontiguousarray(_kernels.kmeans(angles, rng.random((runs, r))).T)
    d = len(A)
    if d * r > MAX_DENSE_ENTRIES:
        smallest = np.argsort(-A, axis=1, kind="stable")[:, max(5, MAX_DENSE_ENTRIES // d) :]
        np.put_along_axis(A, smallest, 0, axis=1)
    return A / A.sum(axis=1, keepdims=True)


def improved_start(
    problem: Problem,
    target: Target,
    A: Coefficients,
    lam: float,
    settle: bool = False,
    floor: float = 0,
) -> Coefficients:
    """Minimise roughly over A with theta held fixed, for the families that need a good start.

    A family whose loss has kinks is approached along smooth approximations of it. One with a
    parameter for each pair can `settle` at the starting theta. From a rough A, its first joint
    steps would merge columns and loosen the pairs that this joins, and so lose entries for good.
    """
    family = problem.family
    thetas: Sequence[float]
    if family.smoothing is not None:
        name, thetas = family.smoothing
        family = get_family(name)
    elif family.pairwise and settle:
        thetas = [family.theta_start]
    else:
        return A
    kind = type(problem.solver(A, lam, floor))  # This refuses too many parameters.
    surface = family.surface(problem.loss_grid, A, 1)
    p = problem.settings.p
    for value in thetas:
        theta = np.full((1, surface.width), value)
        solver = kind(surface, p, value, value, max_iterations=100, tolerance=1e-5, floor=floor)
        [values], *_ = solver.run(A.values, theta, *target, np.array([lam], float), alternations=0)
        A = A.with_values(values)
    return A


def fit_of(
    problem: Problem, solution: Solution, lam: float = 0.0, notes: Sequence[str] = ()
) -> MixtureFit:
    """Turn a solution into a valid model, and add to the `notes` what the user should know of it.

    The rows of A are scaled to sum to 1, and its empty columns are dropped. The others are put in
    the paper's order: decreasing in the first row, then in the second, and so on.
    """
    labels = problem.sample.labels
    shared = problem.settings.shared
    row_sums = solution.coefficients.row_sums()
    vanished = [labels[j] for j in np.flatnonzero(row_sums < 1e-6)]
    notes = list(notes)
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
    notes += family_notes
    return MixtureFit(
        model, solution.objective, solution.converged, lam, problem.grid.q, tuple(notes)
    )
