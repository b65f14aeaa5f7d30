"""Find the extreme directions when their number is unknown."""

from numpy.typing import ArrayLike

from mixdirpy.checks import Seed, check_choice, check_integer, check_jobs, check_seed
from mixdirpy.errors import InputError
from mixdirpy.estimation.cross_validation import check_lams
from mixdirpy.estimation.fit import MAX_STARTS
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.result import Result
from mixdirpy.limits import MAX_COLUMNS
from mixdirpy.selection.automatic import detect_automatically
from mixdirpy.selection.published import detect_by_cross_validation
from mixdirpy.tail.sample import Data

METHODS = ("auto", "cv")


def detect(
    data: Data,
    k: int | None = None,
    family: str = "logistic",
    method: str = "auto",
    seed: Seed = 0,
    *,
    points: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str | None = None,
    shared: bool = True,
    max_columns: int | None = None,
    lams: ArrayLike | None = None,
    folds: int | None = None,
    p: float | None = None,
    n_starts: int | None = None,
    alternations: int = 1,
    max_iterations: int = 1000,
    n_jobs: int = 1,
) -> Result:
    """Find which variables become extreme together, and fit a mixture model to them.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Large values are the extreme ones. Only the ranks within each column matter.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default; see `result.k`.
    family : {"logistic", "husler-reiss", "max-linear"}
    method : {"auto", "cv"}
        "auto" chooses the directions by a penalised likelihood or, where its working model does
        not suit the data, by penalised least squares; `result.settings["selection"]` says which.
        "cv" is Algorithm 3 of the paper.
    seed : int, Generator or None
    estimator : str, optional
        As in `empirical_stdf`. By default "finite-level" for "auto", and "empirical" for "cv".
    max_columns : int, optional
        The most columns of A. For "cv" the default is the smaller of 2^d and 2 d + 4.
    lams, folds, p, n_starts : optional
        For "cv" alone: the penalties (by default a grid that centres itself), the number of
        folds (10), the penalty's exponent (0.4), and the starts of each fit (1, the paper's).
    points, convention, shared, alternations, max_iterations, n_jobs
        As in `fit`.

    Returns
    -------
    Result

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000)
    >>> sorted(md.detect(data).directions)
    [(0, 1), (1, 2)]
    """
    automatic = check_choice("method", method, METHODS) == "auto"
    for name, value in {"lams": lams, "folds": folds, "p": p, "n_starts": n_starts}.items():
        if automatic and value is not None:
            raise InputError(f"{name} belongs to method='cv', but method is 'auto'")
    problem = Problem.build(
        data,
        k,
        family,
        0.4 if p is None else p,
        points,
        convention,
        estimator if estimator is not None else "finite-level" if automatic else "empirical",
        shared,
        alternations,
        max_iterations,
    )
    seed, n_jobs, d = check_seed(seed), check_jobs(n_jobs), problem.sample.d
    if max_columns is None:
        max_columns = MAX_COLUMNS if automatic else min(2**d, 2 * d + 4, MAX_COLUMNS)
    max_columns = check_integer("max_columns", max_columns, 1, MAX_COLUMNS)
    settings: dict[str, object] = {"seed": seed, "k_chosen": k is None, "max_columns": max_columns}
    if automatic:
        return detect_automatically(problem, max_columns, seed, n_jobs, settings)
    return detect_by_cross_validation(
        problem,
        None if lams is None else check_lams(lams),
        10 if folds is None else folds,
        problem.check_columns(max_columns),
        1 if n_starts is None else check_integer("n_starts", n_starts, 1, MAX_STARTS),
        seed,
        n_jobs,
        settings,
    )
