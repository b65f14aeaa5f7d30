"""Functions of R packages, called with mixdirpy's arguments and on its scales.

Each name starts with that of its package. One that is not installed raises `RUnavailableError`.
"""

import itertools
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import (
    Floats,
    Integers,
    check_array,
    check_choice,
    check_integer,
    reject_where,
)
from mixdirpy.empirical.grid import make_grid
from mixdirpy.empirical.sample import Data, as_sample
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.max_linear import MaxLinear
from mixdirpy.r_compat.exchange.inputs import (
    check_model,
    check_size,
    complete_rows,
    dense_points,
    mixture,
    sample_arguments,
)
from mixdirpy.r_compat.exchange.session import invoke, require, run
from mixdirpy.results.saving.r_codec import text

# mev and graphicalExtremes have these families, and no max-linear one.
SMOOTH_FAMILIES = ("logistic", "husler-reiss")


def taildepfun_grid(d: int, values: ArrayLike, nonzero: int | Iterable[int] = (2, 3)) -> Floats:
    """Return the points of `selectGrid`, with the arguments of `make_grid`.

    Examples
    --------
    >>> if md.r_compat.available("tailDepFun"):
    ...     assert taildepfun_grid(3, [1]).shape == (4, 3)
    """
    sizes = list(nonzero) if isinstance(nonzero, Iterable) else [nonzero]
    d = make_grid(d, values, sizes).shape[1]  # checks the arguments and the size
    levels = np.ravel(check_array("values", values))
    counts = pd.unique(np.array([m for m in sizes if m <= d], float))
    return run("tailDepFun_grid", d, levels[levels > 0], counts)


def taildepfun_stdf(data: Data, points: ArrayLike, k: int, estimator: str = "empirical") -> Floats:
    """Estimate the stdf by `stdfEmp`, `stdfEmpCorr` ("bias-corrected") or `empbetacop` ("beta").

    The bias-corrected one takes time of order n^2 for each point.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> if md.r_compat.available("tailDepFun"):
    ...     assert taildepfun_stdf(np.column_stack([x, -x]), [[1, 1]], k=10) == [2]
    """
    check_choice("estimator", estimator, ("empirical", "bias-corrected", "beta"))
    return run("tailDepFun_stdf", *sample_arguments(data, points, k), estimator)


def taildepfun_gumbel(data: Data, points: ArrayLike, k: int) -> float:
    """Return the least-squares alpha of a logistic model with one column, by `EstimationGumbel`.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1], [1]], 0.5).sample(5000)
    >>> if md.r_compat.available("tailDepFun"):
    ...     assert abs(taildepfun_gumbel(data, [[1, 1]], k=200) - 0.5) < 0.1
    """
    return run("tailDepFun_gumbel", *sample_arguments(data, points, k)).item()


def taildepfun_max_linear(
    data: Data, points: ArrayLike, k: int, start: ArrayLike
) -> tuple[MaxLinear, float]:
    """Fit a max-linear model with two columns by `EstimationMaxLinear`, and give its loss too.

    `start` has shape (d, 2), with rows that sum to 1.

    Examples
    --------
    >>> A = [[0.8, 0.2], [0.3, 0.7]]
    >>> data, points = md.MaxLinear(A).sample(5000), md.make_grid(2, [0.3, 0.6, 1])
    >>> if md.r_compat.available("tailDepFun"):
    ...     assert taildepfun_max_linear(data, points, 200, A)[1] < 0.01
    """
    sample = as_sample(data)
    A = MaxLinear(start).A
    if A.shape != (sample.d, 2):
        raise InputError(f"start must have shape {(sample.d, 2)}, got {A.shape}")
    arguments = sample_arguments(sample, points, k)
    answer = run("tailDepFun_max_linear", *arguments, A[:, 0])
    fitted = np.column_stack([answer["first"], 1 - answer["first"]])
    return MaxLinear(fitted, labels=sample.labels), answer["loss"].item()


def mev_stdf(model: MixtureModel, points: ArrayLike, seed: int = 0) -> Floats:
    """Return a logistic or Hüsler–Reiss stdf, by `expme` at 1/x, with Lambda = gamma / 4.

    Beyond three variables its Hüsler–Reiss values are random, with errors of about 1e-3.

    Examples
    --------
    >>> if md.r_compat.available("mev"):
    ...     assert np.allclose(mev_stdf(md.MixtureLogistic([[1], [1]], 0.5), [[3, 4]]), 5)
    """
    parameters = mixture(model, *SMOOTH_FAMILIES)
    if model.pairwise:
        require("mvtnorm")
    return run("mev_stdf", parameters, dense_points(points, model.labels), seed=seed)


def mev_sample(model: MixtureModel, n: int, seed: int = 0) -> Floats:
    """Draw a logistic or Hüsler–Reiss mixture by `rmev`, with 1 / alpha or sigma = gamma / 4.

    Examples
    --------
    >>> if md.r_compat.available("mev"):
    ...     assert mev_sample(md.MixtureHuslerReiss([[1], [1]], 1.0), 50).shape == (50, 2)
    """
    return run("mev_sample", mixture(model, *SMOOTH_FAMILIES), check_size(n, model), seed=seed)


def _graphical_summary(name: str, data: Data, k: int) -> Floats:
    sample, k = complete_rows(data, k)
    # It keeps rank / (n + 1) > p. The half keeps rounding away from that bound.
    p = 1 - (k + 0.5) / (sample.n + 1)
    return run("graphicalExtremes_summary", name, sample.values, p)


def graphical_extremes_chi(data: Data, k: int) -> Floats:
    """Return `emp_chi` at the p that keeps k values of each column. It breaks ties by row order.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> if md.r_compat.available("graphicalExtremes"):
    ...     assert graphical_extremes_chi(np.column_stack([x, -x]), k=10)[0, 1] == 0
    """
    return _graphical_summary("emp_chi", data, k)


def graphical_extremes_variogram(data: Data, k: int) -> Floats:
    """Return `emp_vario` at the p that keeps k values of each column. Ties go by row order.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> if md.r_compat.available("graphicalExtremes"):
    ...     assert graphical_extremes_variogram(np.column_stack([x, x]), k=10).max() < 1e-12
    """
    return _graphical_summary("emp_vario", data, k)


def graphical_extremes_gamma_to_chi(gamma: ArrayLike) -> Floats:
    """Return the chi of a variogram by `Gamma2chi`, which has mixdirpy's scale.

    Examples
    --------
    >>> if md.r_compat.available("graphicalExtremes"):
    ...     assert graphical_extremes_gamma_to_chi([0.0]) == [1]
    """
    values = check_array("gamma", gamma)
    reject_where("gamma", values, values < 0, "not be negative")
    return run("graphicalExtremes_gamma_to_chi", values).reshape(values.shape)


def graphical_extremes_sample(model: MixtureModel, n: int, seed: int = 0) -> Floats:
    """Draw a logistic or Hüsler–Reiss mixture by `rmstable`, which has mixdirpy's scales.

    Examples
    --------
    >>> model = md.MixtureHuslerReiss([[1], [1]], 1.0)
    >>> if md.r_compat.available("graphicalExtremes"):
    ...     assert graphical_extremes_sample(model, 50).shape == (50, 2)
    """
    return run(
        "graphicalExtremes_sample",
        mixture(model, *SMOOTH_FAMILIES),
        check_size(n, model),
        seed=seed,
    )


def graphical_extremes_danube(save_to: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Return the declustered Danube discharges that the package ships, indexed by year.

    With `save_to`, R also writes the whole data set to that ``.rda`` file.

    Examples
    --------
    >>> if md.r_compat.available("graphicalExtremes"):
    ...     assert graphical_extremes_danube().shape == (428, 31)
    """
    require("graphicalExtremes")
    path = None if save_to is None else text([os.fspath(save_to)])
    answer = invoke("graphicalExtremes_danube", path)
    years, stations = answer.dimnames()
    return pd.DataFrame(answer.plain(), pd.Index(years, name="year").astype(int), stations)


def _asymmetric_logistic(model: MixtureModel) -> dict[str, Any]:
    """Return evd's parameters: weights for every subset, and an alpha for each of two or more."""
    d = check_integer("the number of variables for evd", check_model(model, "logistic").d, 2, 12)
    # evd wants rows that sum to 1 exactly, and sums of these multiples are not rounded.
    A = np.round(model.A * 2.0**50) / 2.0**50
    A[np.arange(d), A.argmax(axis=1)] += 1 - A.sum(axis=1)
    subsets = [each for m in range(d) for each in itertools.combinations(range(d), m + 1)]
    weights = {each: np.zeros(len(each)) for each in subsets}
    alphas = dict.fromkeys(subsets[d:], 1.0)
    for column, alpha in zip(A.T, np.broadcast_to(model.dependence, model.r), strict=True):
        signature = tuple(np.flatnonzero(column).tolist())
        if len(signature) < 2 or alpha == 1:
            for j in signature:
                weights[j,] += column[j]
        elif weights[signature].any():
            raise InputError(f"evd allows one column a signature, but two are on {signature}")
        else:
            weights[signature] = column[list(signature)]
            alphas[signature] = alpha
    return {"asy": list(weights.values()), "dep": np.array(list(alphas.values()))}


def evd_stdf(model: MixtureModel, points: ArrayLike) -> Floats:
    """Return the stdf of a logistic mixture of up to 12 variables, from `pmvevd`.

    Examples
    --------
    >>> evd_stdf(md.MixtureLogistic([[1], [1]], 0.5), [[3, 4]]).round(10)
    array([5.])
    """
    law = _asymmetric_logistic(model)
    return run("evd_stdf", law, dense_points(points, model.labels))


def evd_sample(model: MixtureModel, n: int, seed: int = 0) -> Floats:
    """Draw a logistic mixture of up to 12 variables by `rmvevd`.

    Examples
    --------
    >>> evd_sample(md.MixtureLogistic([[1], [1]], 0.5), 50).shape
    (50, 2)
    """
    law = _asymmetric_logistic(model)
    return run("evd_sample", law, model.d, check_size(n, model), seed=seed)


def mvtnorm_stdf(model: MixtureModel, points: ArrayLike) -> Floats:
    """Return a Hüsler–Reiss mixture's stdf by `pmvnorm`, for up to 8 variables a term.

    Examples
    --------
    >>> mvtnorm_stdf(md.MixtureHuslerReiss([[1], [1]], 1.0), [[1, 1]]).round(4)
    array([1.3829])
    """
    parameters = mixture(model, "husler-reiss")
    dense = dense_points(points, model.labels)
    widest = ((dense > 0) @ (model.A > 0).astype(int)).max()
    check_integer("the number of variables that a point shares with a column", widest, 0, 8)
    return run("mvtnorm_stdf", parameters, dense)


def cluster_pam(
    distances: ArrayLike, n_clusters: int, start: Iterable[int] | None = None
) -> tuple[Integers, Integers]:
    """Return `pam`'s medoids and each variable's cluster, from 0, for (d, d) distances.

    `start` gives the first medoids, which `pam` otherwise chooses.

    Examples
    --------
    >>> x = np.array([0, 1, 2, 10, 11, 12])
    >>> cluster_pam(abs(x - x[:, None]), 2)
    (array([1, 4]), array([0, 0, 0, 1, 1, 1]))
    """
    matrix = check_array("distances", distances)
    if matrix.ndim != 2 or not np.array_equal(matrix, matrix.T):
        raise InputError(f"distances must be a symmetric matrix, got one of shape {matrix.shape}")
    count = check_integer("n_clusters", n_clusters, 1, len(matrix) - 1)
    first = None
    if start is not None:
        first = np.unique([check_integer("a medoid", j, 0, len(matrix) - 1) + 1 for j in start])
        if len(first) != count:
            raise InputError(f"start must hold {count} distinct medoids, got {len(first)}")
    answer = run("cluster_pam", matrix, count, first)
    return answer["medoids"].astype(np.int64) - 1, answer["clusters"].astype(np.int64) - 1


def fgarch_residuals(losses: ArrayLike) -> Floats:
    """Return the standardised residuals of one series under GARCH(1,1), by `garchFit`.

    Examples
    --------
    >>> losses = md.to_losses(md.datasets.load_markets(), "prices")
    >>> float(fgarch_residuals(losses["SP500"][:1000]).std().round(1))
    1.0
    """
    values = check_array("losses", losses)
    if values.ndim != 1 or len(values) < 100 or not np.ptp(values):
        raise InputError(
            f"losses must be one varying series of 100 or more values, got shape {values.shape}"
        )
    return run("fGarch_residuals", values / values.std())
