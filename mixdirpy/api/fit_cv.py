"""The paper's estimator for a known number of columns, with the penalty chosen for the user."""

from dataclasses import replace

from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed
from mixdirpy.api.result import Result
from mixdirpy.empirical.sample import Data, as_sample
from mixdirpy.estimation.cross_validation import validate_penalties
from mixdirpy.estimation.least_squares import conclude
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.solve import search
from mixdirpy.records.settings import Settings, keywords_in


def fit_cv(
    data: Data,
    r: int,
    k: int | None = None,
    *,
    family: str = "logistic",
    p: float = 0.4,
    folds: int = 10,
    points: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str = "empirical",
    shared: bool = True,
    alternations: int = 1,
    max_iterations: int = 1000,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Result:
    """Choose the penalty on the automatic grid, and fit at most r columns from one start.

    This is one step of ``detect(method="cv")``. A Hüsler–Reiss start is first fitted to the
    starting variogram, which finds the directions more often than `cross_validate` and `fit` do.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    r : int
    folds : int
        As in `cross_validate`.

    The other arguments are those of `fit`.

    Returns
    -------
    Result
        Its `lam` is the chosen penalty, and its `cv` holds the scores.

    References
    ----------
    Mourahib, Kiriliouk and Segers, arXiv:2506.15272, Algorithms 1 and 2.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000)
    >>> result = md.fit_cv(data, r=2, k=150)
    >>> sorted(result.directions), result.lam == result.cv.best_lam
    ([(0, 1), (1, 2)], True)
    """
    settings = Settings.checked("folds", **keywords_in(locals()))
    sample = as_sample(data, recorded=True)
    problem = Problem.build(sample, settings)
    cv = validate_penalties(problem)
    solution = search(problem, settings.r, cv.best_lam, 1, settle=True)
    problem = replace(problem, settings=replace(settings, method="fit", lam=cv.best_lam))
    return Result.of(
        conclude(problem, solution, cv.best_lam, problem.recorded(), cv), sample.origin
    )
