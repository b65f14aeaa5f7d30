"""Fit a structure of one's own, and test whether one more group belongs in it."""

from collections.abc import Hashable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from mixdirpy.empirical.sample import Data, as_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.inference.inference import score_test
from mixdirpy.estimation.inference.residual_tests import DirectionTest
from mixdirpy.estimation.settings import Settings, keywords_in
from mixdirpy.estimation.support import check_directions
from mixdirpy.models.exceedances import Variables, positions
from mixdirpy.preprocessing.events.dependence import cluster_note
from mixdirpy.results.estimating import estimate, with_notes
from mixdirpy.results.result import Result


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
    result = estimate(sample, Settings.checked("support", directions=chosen, **keywords))
    note = sample.origin and cluster_note(sample.origin.table * (-1 if tail == "lower" else 1))
    return with_notes(result, [note] if note else [])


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
    others = [one for one in check_directions(directions, labels) if one != tested]
    others += [[j] for j in tested if not any(j in one for one in others)]
    if tested in others:
        raise InputError(
            f"{labels[tested[0]]!r} is in no other direction, so it must be extreme alone"
        )
    null = fit_support(sample, [[labels[j] for j in one] for one in others], k, **options)
    return score_test(null._support_fit(), tested)
