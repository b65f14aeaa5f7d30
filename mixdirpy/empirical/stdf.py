"""The empirical stable tail dependence function, by any of its estimators."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_choice
from mixdirpy.empirical.beta import beta_stdf
from mixdirpy.empirical.bias import bias_corrected_stdf
from mixdirpy.empirical.counts import CONVENTIONS, finite_level_stdf, plain_stdf
from mixdirpy.empirical.grid import Grid, as_grid
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k

# Each takes (sample, grid, k, convention), and returns a value for each point.
ESTIMATORS: dict[str, Callable[[Sample, Grid, int, str], Floats]] = {
    "empirical": plain_stdf,
    "finite-level": finite_level_stdf,
    "bias-corrected": bias_corrected_stdf,
    "beta": beta_stdf,
}


def empirical_stdf(
    data: Data,
    points: ArrayLike,
    k: int,
    convention: str = "strict",
    *,
    estimator: str = "empirical",
) -> Floats:
    """Estimate the stable tail dependence function from ranks.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Large values are the extreme ones. NaN is a missing value: each column is ranked among its
        own values, and a point uses the rows in which its non-zero variables are all present.
    points : array_like of shape (q, d) or (d,)
    k : int
        The number of extremes of each variable.
    convention : {"strict", "tailDepFun"}
        "strict" counts the rows in which some rank exceeds n + 1/2 - k x_j, as the paper does.
        "tailDepFun" rounds average ranks down and also counts equality. They differ only with
        ties, or where k x_j is a half-integer.
    estimator : {"empirical", "finite-level", "bias-corrected", "beta"}
        "finite-level" takes out the joint exceedances that occur by chance at the level k/n.
        "bias-corrected" subtracts an estimate of the second-order term (Beirlant et al., 2016), as
        tailDepFun's `stdfEmpCorr` does. It takes that from n - 10 extremes, but from no more than
        50,000 or 5 k, whichever is larger. "beta" is smooth in x: it rests on the empirical beta
        copula (Kiriliouk et al., 2018). For these two, `convention` matters only with ties.

    Returns
    -------
    ndarray of shape (q,), or a float for one point of shape (d,)
        It is NaN where a point's variables share too few rows to give an estimate.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 2.3.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.empirical_stdf(np.column_stack([x, x, -x]), [[1, 1, 0], [1, 0, 1]], k=10)
    array([1., 2.])
    """
    check_choice("convention", convention, CONVENTIONS)
    estimate = ESTIMATORS[check_choice("estimator", estimator, ESTIMATORS)]
    sample = as_sample(data)
    values = estimate(sample, as_grid(points, sample.labels), check_k(k, sample.n), convention)
    return values[0] if np.ndim(points) == 1 else values
