"""The least-squares fits that users call: the paper's estimator, and that for given directions."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed, check_number
from mixdirpy.empirical.sample import Data, as_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.algorithm_2 import validate_penalties
from mixdirpy.estimation.fits import CrossValidation
from mixdirpy.estimation.inference.inference import score_test
from mixdirpy.estimation.inference.linearised import DirectionTest
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings, keywords_in
from mixdirpy.estimation.support import check_directions
from mixdirpy.laws.events import Variables, positions
from mixdirpy.laws.models.base import check_coefficients
from mixdirpy.preprocessing.events.dependence import cluster_note
from mixdirpy.results.estimating import estimate
from mixdirpy.results.result import Result


def fit(
    data: Data,
    r: int,
    lam: float,
    k: int | None = None,
    *,
    tail: str = "upper",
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
        NaN is a missing value; each point then weighs in proportion to the rows behind it.
    r : int
        The number of columns of A. Those that the penalty empties are dropped.
    lam : float
        The weight of the penalty sum_j (sum_s a_js^p)^(1/p). Larger values give more zeros.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default.
    tail : {"upper", "lower"}
        As in `detect`.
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

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 3.1.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(5000)
    >>> sorted(md.fit(data, r=2, lam=0.02, k=200).directions)
    [(0, 1), (1, 2)]
    """
    settings = Settings.checked("fit", **keywords_in(locals()))
    return estimate(as_sample(data, recorded=True), settings)


def fit_cv(
    data: Data,
    r: int,
    k: int | None = None,
    *,
    tail: str = "upper",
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
    settings = Settings.checked("fit_cv", **keywords_in(locals()))
    return estimate(as_sample(data, recorded=True), settings)


def cross_validate(
    data: Data,
    r: int,
    lams: ArrayLike | None = None,
    folds: int = 10,
    k: int | None = None,
    **options: Any,
) -> CrossValidation:
    """Score penalties by K-fold cross-validation (Algorithm 2 of the paper).

    Folds are contiguous blocks of rows, ranked afresh. A training set uses floor(k (K - 1) / K)
    extremes, and a held-out fold floor(k / K). With missing values, a fold takes a block of
    each of 25 stretches of the rows, so that it sees every variable.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    r : int
    lams : array_like, optional
        The penalties. By default 20 of them, centred again while the best is at an end and
        a move clearly lowers the score.
    folds : int
    k, **options
        As in `fit`. Here `n_starts` is the number of starts in each fold, and is 1 by default.

    Returns
    -------
    CrossValidation

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 3.1.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> cv = md.cross_validate(data, 2, [0.001, 0.01, 0.1], k=100)
    >>> cv.scores.shape, cv.converged
    ((3,), True)
    """
    settings = Settings.checked("fit_cv", r=r, lams=lams, folds=folds, k=k, **options)
    return validate_penalties(Problem.build(as_sample(data).towards(settings.tail), settings))


def penalized_loss(
    data: Data,
    A: ArrayLike,
    dependence: ArrayLike | None,
    lam: float,
    *,
    k: int | None = None,
    family: str = "logistic",
    p: float = 0.4,
    points: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str = "empirical",
) -> float:
    """Return the objective of `fit`: the sum of squares on the points, plus lam times the penalty.

    The penalty is sum_j (sum_s a_js^p)^(1/p).

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    A : array_like of shape (d, r)
        Entries in [0, 1]. Its rows need not sum to 1.
    dependence : array_like or None
        alpha, gamma, or None for the max-linear family.
    lam, k, family, p, points, convention, estimator
        As in `fit`.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 3.1.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> data = np.column_stack([x, x])
    >>> round(md.penalized_loss(data, [[1], [1]], None, 0.5, k=12, family="max-linear"), 9)
    1.0
    """
    settings = Settings.checked("fit", **keywords_in(locals(), "A", "dependence", "lam"))
    problem = Problem.build(data, settings)
    lam = check_number("lam", lam, 0, np.inf, "[)")
    matrix = check_coefficients("A", A)
    if len(matrix) != problem.sample.d:
        raise InputError(f"A must have one row a variable, {problem.sample.d}, got {len(matrix)}")
    return problem.loss(matrix, problem.family.theta_of(matrix, dependence), lam)


def fit_support(
    data: Data,
    directions: Iterable[Iterable[Hashable]],
    k: int | None = None,
    *,
    tail: str = "upper",
    family: str = "logistic",
    shared: bool = True,
    points: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str = "finite-level",
    max_iterations: int = 1000,
) -> Result:
    """Fit a mixture model with given directions, by least squares with no penalty.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    directions : sequence of groups of labels
        One column of A for each. Every variable must be in one.
    points : array_like of shape (q, d), optional
        By default the pairs and triples with the values 0.4, 1 and 1.6, or fewer beyond six
        variables.
    k, tail, family, shared, convention, estimator, max_iterations
        As in `fit`.

    Returns
    -------
    Result
        Its `inference` gives standard errors and a test of fit.

    References
    ----------
    Einmahl, Kiriliouk and Segers (2018), A continuous updating weighted least squares estimator of
    tail dependence in high dimensions, Extremes 21.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(8000)
    >>> fit = md.fit_support(data, [(0, 1), (1, 2)], k=200)
    >>> round(fit.model.alpha, 1), fit.inference().p_value > 0.01
    (0.3, True)
    """
    keywords = keywords_in(locals(), "directions")
    sample = as_sample(data, recorded=True)
    chosen = check_directions(directions, sample.labels)
    settings = Settings.checked("support", directions=chosen, **keywords)
    note = sample.origin and cluster_note(sample.origin.table * (-1 if tail == "lower" else 1))
    return estimate(sample, settings, [note] if note else [])


def direction_test(
    data: Data,
    directions: Iterable[Iterable[Hashable]],
    group: Variables,
    k: int | None = None,
    **options: Any,
) -> DirectionTest:
    """Test whether a group is a direction, beside the given ones.

    The null is that it is none. That lies on the edge of the parameter space, so this is a
    one-sided score test. Choose the group before you look at these rows.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    directions : sequence of groups of labels
        The model. The null leaves out `group` if it is among them, and a variable that is then in
        no direction is extreme alone.
    group : sequence of labels
    k, **options
        As in `fit_support`.

    Returns
    -------
    DirectionTest
        The `statistic` and its `p_value`. A small one says that the group is a direction.

    Examples
    --------
    >>> data = md.MixtureLogistic([[0.7, 0.3], [1, 0]], 0.3).sample(8000)
    >>> md.direction_test(data, [(0, 1)], (0,), k=200).p_value < 0.01
    True
    """
    sample = as_sample(data)
    labels = sample.labels
    tested = sorted(positions("group", group, labels))
    others = [members for members in check_directions(directions, labels) if members != tested]
    covered = set().union(*others)
    others += [[j] for j in tested if j not in covered]
    if tested in others:
        raise InputError(
            f"{labels[tested[0]]!r} is in no other direction, so it must be extreme alone"
        )
    null = fit_support(sample, [[labels[j] for j in members] for members in others], k, **options)
    return score_test(null._support_fit(), tested)
