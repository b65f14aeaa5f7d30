"""Remove changing volatility from each series with a GARCH(1,1) model.

`garch_filter` gives the model and its source. The likelihood is maximised in kernels/garch.pxi.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy import _kernels
from mixdirpy._utils.checks import (
    Floats,
    check_array,
    check_choice,
    check_flag,
    check_integer,
    check_jobs,
)
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import listing
from mixdirpy.errors import ConvergenceWarning, InputError, warn
from mixdirpy.parallel.threads import thread_map
from mixdirpy.preprocessing.admission import UserTable, admit, as_series, like
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.flaws import STALE, mask_filled_returns
from mixdirpy.reading.frames import as_pandas

# Fewer values than this leave the three parameters of the volatility undetermined.
MIN_GARCH_ROWS = 100
# The compiled optimiser has room for this many lags in the mean.
MAX_AR_LAGS = 30
# The Ljung–Box test is made at each lag up to this one, which is the usual for daily returns.
LJUNG_BOX_LAGS = 10
# A fit that takes more steps of the optimiser than this counts as not converged.
MAX_OPTIMISER_STEPS = 500
# A thread takes columns that hold about this many values, which is some 20 ms of work.
BATCH_VALUES = 40_000
# A residual above the first number is an artefact if the volatility before it had sunk below the
# second times its median.
MAX_PLAUSIBLE_RESIDUAL = 15.0
MIN_RELATIVE_VOLATILITY = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class GarchResult:
    """GARCH fits of several series, in the units of the data. `garch_filter` returns it.

    Attributes
    ----------
    residuals : DataFrame, Series or array of shape (n - ar, d), as the data
        Standardised residuals: the data less their conditional mean, over `volatility`. They
        are NaN where the data are.
    volatility : same type and shape
        Conditional standard deviations.
    params : DataFrame
        One row a series. The columns are ``mu``, ``ar1``, ..., ``omega``, ``alpha``, ``gamma``,
        ``beta`` and ``nu``, as far as the model has them.
    ljung_box : DataFrame
        One row for each series and lag from 1 to 10. ``statistic`` and ``pvalue`` test the
        residuals, and ``statistic_squared`` and ``pvalue_squared`` test their squares.
    converged : Series of bool
        Whether the optimiser converged, for each series.
    loglikelihood : Series
        The maximised log-likelihood of each series.
    model : str
        The model, in words.
    state : DataFrame
        One row a series, for forecasts: ``last``, the label of its last row with a value;
        ``next_mean`` and ``next_volatility``, for the row after that; and with an AR mean its
        last values, ``lag1`` being the newest.

    Examples
    --------
    >>> result = md.garch_filter(md.to_losses(md.datasets.load_markets(), "prices"))
    >>> list(result.params.columns), bool(result.converged.all())
    (['mu', 'omega', 'alpha', 'beta'], True)
    """

    residuals: UserTable
    volatility: UserTable
    params: pd.DataFrame
    converged: pd.Series
    loglikelihood: pd.Series
    model: str
    state: pd.DataFrame

    @cached_property
    def ljung_box(self) -> pd.DataFrame:
        """The Ljung–Box tests of the residuals and of their squares, computed on first use."""
        from statsmodels.stats.diagnostic import acorr_ljungbox

        tests = []
        for _, column in pd.DataFrame(self.residuals).items():
            residuals = column.dropna().to_numpy()
            tests.append(
                np.hstack([acorr_ljungbox(x, LJUNG_BOX_LAGS) for x in (residuals, residuals**2)])
            )
        levels = [self.params.index.to_flat_index(), range(1, LJUNG_BOX_LAGS + 1)]
        index = pd.MultiIndex.from_product(levels, names=["column", "lag"])
        columns = ["statistic", "pvalue", "statistic_squared", "pvalue_squared"]
        return pd.DataFrame(np.vstack(tests), index, columns)

    def paths(self, residuals: ArrayLike) -> np.ndarray:
        """Continue each series from its last value, with the given standardised residuals.

        Parameters
        ----------
        residuals : array of shape (..., horizon, d)

        Returns
        -------
        array of the same shape
            Future values in the units of the data. Each one moves the volatility of the next.

        Examples
        --------
        >>> fit = md.garch_filter(md.to_losses(md.datasets.load_markets(), "prices"))
        >>> fit.paths(np.random.default_rng(0).normal(size=(1000, 10, 3))).shape
        (1000, 10, 3)
        """
        values = check_array("residuals", residuals)
        d = len(self.params)
        if values.ndim < 2 or values.shape[-1] != d:
            raise InputError(f"residuals must have shape (..., horizon, {d}), got {values.shape}")
        for row, mean, volatility in self._steps(np.moveaxis(values, -2, 0)):
            row[...] = mean + volatility * row
        return values

    def forecasts(self, later: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and volatility of each row after the fit, given the rows before it.

        Parameters
        ----------
        later : array of shape (m, d)
            The values that followed the data. The recursion pauses at NaN.

        Returns
        -------
        two arrays of shape (m, d)

        Examples
        --------
        >>> losses = md.to_losses(md.datasets.load_markets(), "prices")
        >>> mean, volatility = md.garch_filter(losses[:-250]).forecasts(losses[-250:])
        >>> volatility.shape
        (250, 3)
        """
        values = check_array("later", later, allow_nan=True)
        d = len(self.params)
        if values.ndim != 2 or values.shape[1] != d:
            raise InputError(f"later must have shape (m, {d}), got {values.shape}")
        forecasts = np.empty((2, *values.shape))
        for t, (_, mean, volatility) in enumerate(self._steps(values)):
            forecasts[:, t] = mean, volatility
        return forecasts[0], forecasts[1]

    def _steps(self, rows: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield each row after the fit, with its conditional mean and volatility.

        The recursion then moves on by the values in that row, which the caller may have changed.
        """
        names = ["mu", "omega", "alpha", "gamma", "beta"]
        mu, omega, alpha, gamma, beta = self.params.reindex(columns=names).fillna(0).to_numpy().T
        slopes = self.params.filter(regex=r"^ar\d").to_numpy().T
        lags = list(self.state.filter(regex=r"^lag\d").to_numpy().T)
        variance = self.state["next_volatility"].to_numpy() ** 2
        for row in rows:
            mean = mu + sum(map(np.multiply, slopes, lags))
            yield row, mean, np.sqrt(variance)
            shock = row - mean
            updated = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
            absent = np.isnan(row)
            variance = np.where(absent, variance, updated)
            lags = [np.where(absent, *pair) for pair in zip(lags, [row, *lags], strict=False)]

    def diagnostics(self) -> list[str]:
        """Say which fits did not converge, and where the Ljung–Box test rejects at lag 10."""
        last = self.ljung_box.xs(LJUNG_BOX_LAGS, level="lag")
        rejects = f"The Ljung–Box test (lag {LJUNG_BOX_LAGS}, level 5%) finds autocorrelation in"
        findings = {
            "The fit did not converge for {}.": ~self.converged,
            rejects + " the residuals of {}; more AR lags may remove it.": last["pvalue"] < 0.05,
            rejects + " the squared residuals of {}.": last["pvalue_squared"] < 0.05,
        }
        return [
            text.format(listing(flags.index[flags]))
            for text, flags in findings.items()
            if flags.any()
        ]

    def summary(self) -> str:
        """Return a table of the parameters, convergence and Ljung–Box p-values at lag 10."""
        last = self.ljung_box.xs(LJUNG_BOX_LAGS, level="lag")
        table = self.params.map("{:.4g}".format)
        table["converged"] = np.where(self.converged, "yes", "NO")
        table["Ljung–Box p"] = last["pvalue"].map("{:.2g}".format)
        table["p of squares"] = last["pvalue_squared"].map("{:.2g}".format)
        heading = f"{self.model}, {len(self.residuals)} rows"
        return "\n".join([heading, table.to_string(), *self.diagnostics()])

    def __repr__(self) -> str:
        return self.summary()


def garch_filter(
    losses: ArrayLike | pd.DataFrame,
    *,
    ar: int = 0,
    gjr: bool = False,
    student: bool = False,
    stale: str = "drop",
    n_jobs: int = 1,
) -> GarchResult:
    """Fit GARCH(1,1) to each column, and return the standardised residuals with diagnostics.

    The model is ``x[t] = mu + ar1 x[t-1] + ... + e[t]`` with ``e[t] = s[t] z[t]`` and
    ``s[t]**2 = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]**2 + beta s[t-1]**2``.

    Parameters
    ----------
    losses : DataFrame, Series or array of shape (n, d) or (n,)
        One column a series, oldest row first, in any units, with at least 100 values. NaN is a
        missing value: the recursion pauses there, and goes on at the next value.
    ar : int
        The number of autoregressive lags in the mean, up to 30. The first `ar` rows are lost.
    gjr : bool
        Fit the asymmetry ``gamma``. It is negative where losses raise volatility more than gains.
    student : bool
        Use Student errors, with ``nu`` degrees of freedom, in place of normal ones.
    stale : {"drop", "keep"}
        Whether a long run of zeros, as in a halt, becomes missing values.
    n_jobs : int
        The number of threads; -1 is one a processor. The answer is the same for any number.

    Returns
    -------
    GarchResult

    Warns
    -----
    ConvergenceWarning
        If the fit of a column did not converge.

    References
    ----------
    The likelihood and its constraints are those of the package arch, by Kevin Sheppard:
    https://github.com/bashtage/arch

    Examples
    --------
    >>> losses = md.to_losses(md.datasets.load_markets(), "prices")
    >>> md.garch_filter(losses, ar=1).residuals.std().round(1).tolist()
    [1.0, 1.0, 1.0]
    """
    ar = check_lags(ar)
    n_jobs = check_jobs(n_jobs)
    gjr = check_flag("gjr", gjr)
    student = check_flag("student", student)
    check_choice("stale", stale, STALE)
    losses = as_pandas(losses)
    audit = Audit.of(losses, has_keywords=False)
    frame, _ = admit(as_series(losses), audit)
    if stale == "drop":
        frame = mask_filled_returns(frame, audit)
    garch = checked_garch(frame, ar, gjr, student, n_jobs)
    residuals = audit.attach(garch.residuals)
    residuals.attrs["filtered"] = True
    return replace(
        garch, residuals=like(residuals, losses), volatility=like(garch.volatility, losses)
    )


def checked_garch(
    frame: pd.DataFrame, ar: int, gjr: bool, student: bool, n_jobs: int
) -> GarchResult:
    """Fit as `fit_garch` does. Refuse a volatility that collapsed, and warn of other failures."""
    garch, collapsed = fit_garch(frame, ar, gjr, student, n_jobs)
    if collapsed:
        raise InputError(
            f"the volatility of {listing(collapsed)} collapses in a stretch of equal values, so"
            " that the next residual is huge; make such stretches missing values, as "
            + option("stale", "drop")
            + " does for zeros"
        )
    if not garch.converged.all():
        failed = listing(frame.columns[~garch.converged])
        remedy = "normal errors" if student else option("student", True)
        warn(
            f"The GARCH fit did not converge for {failed}; try " + remedy + ".", ConvergenceWarning
        )
    return garch


def fit_garch(
    frame: pd.DataFrame, ar: int, gjr: bool, student: bool, n_jobs: int
) -> tuple[GarchResult, list[Hashable]]:
    """Fit each column of an admitted table. Also name the columns whose volatility collapsed."""
    labels = frame.columns
    values = frame.to_numpy()
    counts = frame.count().to_numpy()
    if (is_short := counts < MIN_GARCH_ROWS + ar).any():
        j = is_short.argmax()
        raise InputError(
            f"column {labels.tolist()[j]!r} has {counts[j]} values, and a GARCH fit needs "
            f"{MIN_GARCH_ROWS + ar}; use a longer series, or skip the filter with "
            + option("filter", False)
        )
    if (is_constant := are_constant(values)).any():
        j = is_constant.argmax()
        raise InputError(
            f"column {labels.tolist()[j]!r} is constant ({np.nanmax(values[:, j]):g}), so it has no"
            " volatility"
        )
    width = max(BATCH_VALUES // len(values), 1)
    batches = [values.T[first : first + width] for first in range(0, len(labels), width)]
    fits = thread_map(lambda x: _fit_batch(x, ar, gjr, student), batches, n_jobs, "GARCH fits")
    params, loglikelihood, converged, collapsed, residuals, volatility = map(
        np.concatenate, zip(*fits, strict=True)
    )
    del fits  # which take twice the memory of the table
    slopes = [f"ar{lag}" for lag in range(1, ar + 1)]
    names = ["mu", *slopes, "omega", "alpha", "gamma", "beta", "nu"]
    unfitted = [name for name, is_fitted in [("gamma", gjr), ("nu", student)] if not is_fitted]
    family = "GJR-GARCH" if gjr else "GARCH"
    mean = f"an AR({ar})" if ar else "a constant"
    garch = GarchResult(
        residuals=pd.DataFrame(residuals.T[ar:], frame.index[ar:], labels, copy=False),
        volatility=pd.DataFrame(volatility.T[ar:-1], frame.index[ar:], labels, copy=False),
        params=pd.DataFrame(params, labels, names).drop(columns=unfitted),
        converged=pd.Series((converged > 0) & ~collapsed, labels, name="converged"),
        loglikelihood=pd.Series(loglikelihood, labels, name="loglikelihood"),
        model=f"{family}(1,1) with {mean} mean and {'Student' if student else 'normal'} errors",
        state=_state(frame, params[:, : ar + 1], volatility[:, -1]),
    )
    return garch, labels[collapsed].tolist()


def _state(frame: pd.DataFrame, mean_params: Floats, next_volatility: Floats) -> pd.DataFrame:
    """Return `GarchResult.state`. Each row of `mean_params` has a series' mu and its slopes."""
    values = frame.to_numpy()
    ar = mean_params.shape[1] - 1
    # Sorting puts each column's rows with a value last, in their order.
    newest = np.argsort(~np.isnan(values), axis=0, kind="stable")[::-1]
    lags = np.take_along_axis(values, newest[:ar], axis=0)
    state = {
        "last": list(frame.index[newest[0]]),
        "next_mean": mean_params[:, 0] + (mean_params[:, 1:].T * lags).sum(axis=0),
        "next_volatility": next_volatility,
        **{f"lag{lag}": row for lag, row in enumerate(lags, 1)},
    }
    return pd.DataFrame(state, frame.columns)


def _fit_batch(series: Floats, ar: int, gjr: bool, student: bool) -> tuple[np.ndarray, ...]:
    """Fit each row of `series` at a standard deviation of 1, which suits the optimiser.

    Return the parameters, the log-likelihoods, the marks of convergence and of a collapsed
    volatility, the residuals, and the volatilities with one more for the value after the last.
    """
    series = np.ascontiguousarray(series)
    # Dividing by the largest value first keeps the squares from overflowing or underflowing.
    largest = np.nanmax(np.abs(series), axis=1, keepdims=True)
    units = largest * np.nanstd(series / largest, axis=1, keepdims=True)
    params, loglikelihood, converged, shocks, variances = _kernels.fit_garch_rows(
        series / units, ar, gjr, student, MAX_OPTIMISER_STEPS
    )
    volatility = np.sqrt(variances)
    residuals = shocks / volatility[:, :-1]
    collapsed = np.zeros(len(series), dtype=bool)
    for j, t in np.argwhere(np.abs(residuals) > MAX_PLAUSIBLE_RESIDUAL):
        collapsed[j] |= volatility[j, t] < MIN_RELATIVE_VOLATILITY * np.nanmedian(volatility[j])
    params[:, [0, ar + 1]] *= units ** [1, 2]  # mu and omega
    if student:
        params[:, -1] = 1 / params[:, -1]  # the optimiser has 1 / nu
    loglikelihood -= np.sum(~np.isnan(shocks), axis=1) * np.log(units[:, 0])
    return params, loglikelihood, converged, collapsed, residuals, volatility * units


def filtered_columns(table: object) -> list[int]:
    """Return the positions of the columns that hold the filter's residuals.

    The filter marks its table in ``attrs["filtered"]``. The mark counts only for a column that
    still has the size of standardised residuals, whose mean absolute value is about 0.75.
    """
    if not isinstance(table, pd.DataFrame) or not table.attrs.get("filtered"):
        return []
    sizes = table.abs().mean().to_numpy()
    return np.flatnonzero((sizes > 0.1) & (sizes < 5)).tolist()


def check_lags(ar: int) -> int:
    """Check the number of autoregressive lags."""
    return check_integer("ar", ar, 0, MAX_AR_LAGS)


def are_constant(values: np.ndarray) -> np.ndarray:
    """Mark the columns that differ only by rounding, as the returns of a fixed rate do."""
    highest = np.fmax.reduce(values)
    lowest = np.fmin.reduce(values)
    return highest - lowest <= 1e-9 * np.maximum(highest, -lowest)
