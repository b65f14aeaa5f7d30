"""Algorithm 1: the penalised least-squares estimator for a known number of columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy.checks import Floats, Seed, check_integer, check_jobs, check_number, check_seed
from mixdirpy.errors import ConvergenceWarning, InputError, ReliabilityWarning, warn
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.result import CrossValidation, Result
from mixdirpy.estimation.solve import Solution, search, solve, to_model
from mixdirpy.tail.sample import Data

MAX_LAM = 1e12
MAX_STARTS = 100_000


def fit(
    data: Data,
    r: int,
    lam: float,
    k: int | None = None,
    *,
    family: str = "logistic",
    p: float = 0.4,
    points: ArrayLike | None = None,
    start: ArrayLike | None = None,
    start_dependence: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str = "empirical",
    shared: bool = True,
    alternations: int = 1,
    n_starts: int = 10,
    max_iterations: int = 1000,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Result:
    """Fit a mixture model with at most r columns (Algorithm 1 of the paper).

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Large values are the extreme ones. Only the ranks within each column matter.
    r : int
        The number of columns of A. Those that the penalty empties are dropped.
    lam : float
        The weight of the penalty sum_j (sum_s a_js^p)^(1/p). Larger values give more zeros.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default.
    family : {"logistic", "husler-reiss", "max-linear"}
    p : float
        The penalty's exponent, in (0, 1].
    points : array_like of shape (q, d), optional
        Where the stdf is compared. By default the paper's grid up to six variables, and a grid
        on the most informative pairs and triples beyond.
    start : array_like of shape (d, r), optional
        Descend from this matrix alone. With p < 1 and lam > 0, its zeros stay zero.
    start_dependence : array_like, optional
        The alpha or gamma that goes with `start`. By default alpha = 0.5 and gamma = 1.
    convention, estimator : str
        As in `empirical_stdf`.
    shared : bool
        Whether the columns share one dependence parameter.
    alternations : int
        The most rounds of updating A, then the dependence parameter. The paper makes one.
    n_starts : int
        The number of k-means starts, if `start` is not given. The lowest objective wins.
    max_iterations : int
        The most steps of each minimisation.
    seed : int, Generator or None
    n_jobs : int
        Threads; -1 is one a processor. The answer does not depend on it.

    Returns
    -------
    Result

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(5000)
    >>> sorted(md.fit(data, r=2, lam=0.02, k=200).directions)
    [(0, 1), (1, 2)]
    """
    problem = Problem.build(
        data, k, family, p, points, convention, estimator, shared, alternations, max_iterations
    )
    r, lam = problem.check_columns(r), check_number("lam", lam, 0, MAX_LAM)
    n_starts = check_integer("n_starts", n_starts, 1, MAX_STARTS)
    seed, n_jobs = check_seed(seed), check_jobs(n_jobs)
    given = given_start(problem, r, start, start_dependence)
    settings: dict[str, Any] = {"r": r, "seed": seed, "k_chosen": k is None}
    if given is None:
        solution = search(problem, r, lam, n_starts, seed, n_jobs)
        settings["n_starts"] = n_starts
    else:
        solution = solve(problem, *given, lam, retry=True)
        settings["start"] = given[0].tolist()
        if start_dependence is not None:
            settings["start_dependence"] = np.asarray(start_dependence, float).tolist()
    return conclude(problem, solution, "fit", lam, settings)


def given_start(
    problem: Problem, r: int, start: ArrayLike | None, dependence: ArrayLike | None
) -> tuple[Floats, Floats] | None:
    """The user's starting A and theta, if any."""
    if start is None:
        if dependence is not None:
            raise InputError("start_dependence needs a start for A too, but start is None")
        return None
    A, theta = problem.check_start(start, r), problem.first_theta(r)
    if dependence is not None:
        wanted = problem.family.theta_of(A, dependence)
        if len(wanted) > len(theta):
            raise InputError(
                f"start_dependence has a value for each of {r} columns, which needs shared=False"
            )
        theta[:] = np.clip(wanted, *problem.family.theta_bounds)
    return A, theta


def conclude(
    problem: Problem,
    solution: Solution,
    method: str,
    lam: float,
    settings: dict[str, Any],
    cv: CrossValidation | None = None,
    notes: Sequence[str] = (),
) -> Result:
    """Turn a solution into a result, and warn of what is doubtful in it."""
    model, remarks = to_model(problem, solution)
    remarks = [*_tie_notes(problem), *notes, *remarks]
    if not solution.converged:
        warn(
            f"a fit did not converge in {problem.max_iterations} steps; raise max_iterations",
            ConvergenceWarning,
        )
    for remark in remarks:
        warn(remark, ReliabilityWarning)
    return Result(
        model,
        method,
        solution.objective,
        solution.converged,
        problem.sample.n,
        problem.k,
        lam,
        problem.p,
        problem.settings() | settings,
        problem.chi,
        cv,
        tuple(remarks),
    )


def _tie_notes(problem: Problem) -> list[str]:
    counts, k = np.diag(problem.joint), problem.k
    return [
        f"column {problem.sample.labels[j]!r} has so many ties that {counts[j]:.0f} of its values"
        f" count as extreme, not k = {k}; its directions are unreliable"
        for j in np.flatnonzero(np.abs(counts - k) > max(2, k / 3))
    ]
