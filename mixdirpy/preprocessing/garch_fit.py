"""The GARCH fits of many series, by the compiled optimiser on threads."""

from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.parallel.threads import thread_map

# A fit that takes more steps of the optimiser than this counts as not converged.
_MAX_STEPS = 500
# A thread takes columns that hold about this many values, which is some 20 ms of work.
_BATCH_VALUES = 40_000
# A residual above the first number is an artefact if the volatility before it had sunk below the
# second times its median.
_LARGEST_RESIDUAL = 15.0
_LEAST_VOLATILITY = 0.25


class GarchFits(NamedTuple):
    """Fits in the units of the data. Each array has one row, or one entry, for each series.

    The columns of `params` are mu, the autoregressive slopes, omega, alpha, gamma, beta and nu.
    A fit has `collapsed` if its volatility fell to nothing in a stretch of equal values.
    """

    params: Floats
    residuals: Floats
    volatility: Floats
    next_volatility: Floats
    loglikelihood: Floats
    converged: np.ndarray
    collapsed: np.ndarray


def fit_columns(values: Floats, ar: int, gjr: bool, student: bool, n_jobs: int) -> GarchFits:
    """Fit each column of `values`, in which NaN is a missing value."""
    n, d = values.shape
    width = max(_BATCH_VALUES // n, 1)
    batches = thread_map(
        lambda first: _fit_rows(values.T[first : first + width], ar, gjr, student),
        range(0, d, width),
        n_jobs,
        "GARCH fits",
    )
    return GarchFits(*map(np.concatenate, zip(*batches, strict=True)))


def _fit_rows(series: Floats, ar: int, gjr: bool, student: bool) -> GarchFits:
    """Fit each row at a standard deviation of 1, which suits the optimiser."""
    series = np.ascontiguousarray(series)
    # Dividing by the largest value first keeps the squares from overflowing or underflowing.
    largest = np.nanmax(np.abs(series), axis=1, keepdims=True)
    units = largest * np.nanstd(series / largest, axis=1, keepdims=True)
    params, loglikelihood, converged, shocks, variances = _kernels.fit_garch_rows(
        series / units, ar, gjr, student, _MAX_STEPS
    )
    volatility = np.sqrt(variances)
    residuals = shocks / volatility[:, :-1]
    collapsed = np.zeros(len(series), dtype=bool)
    huge = np.abs(residuals) > _LARGEST_RESIDUAL
    for j in np.flatnonzero(huge.any(axis=1)):
        before = volatility[j, :-1][huge[j]]
        collapsed[j] = before.min() < _LEAST_VOLATILITY * np.nanmedian(volatility[j])
    volatility *= units
    params[:, 0] *= units[:, 0]
    params[:, ar + 1] *= units[:, 0] ** 2
    params[:, -1] = 1 / params[:, -1] if student else np.inf
    loglikelihood -= np.count_nonzero(~np.isnan(shocks), axis=1) * np.log(units[:, 0])
    return GarchFits(
        params=params,
        residuals=residuals,
        volatility=volatility[:, :-1],
        next_volatility=volatility[:, -1],
        loglikelihood=loglikelihood,
        converged=converged.astype(bool),
        collapsed=collapsed,
    )
