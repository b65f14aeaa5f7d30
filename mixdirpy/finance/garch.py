"""Remove changing volatility from each series with a GARCH(1,1) model."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.errors import ConvergenceWarning, InputError
from mixdirpy.finance.series import Table, as_series_frame, like
from mixdirpy.names import listing

MIN_ROWS = 100
MAX_AR = 30
LAGS = 10
_LEVEL = 0.05
# The standard deviations at which a series is handed to the optimiser, until one converges.
_WORKING_SCALES = (1.0, 10.0, 3.0)


@dataclass(frozen=True, eq=False, repr=False)
class GarchResult:
    """GARCH fits of several series, in the units of the data. `garch_filter` returns it.

    Attributes
    ----------
    residuals : DataFrame, Series or array of shape (n - ar, d), as the data
        Standardised residuals: the data less their conditional mean, over `volatility`.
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

    Examples
    --------
    >>> result = md.garch_filter(md.to_losses(md.datasets.load_markets(), "prices"))
    >>> list(result.params.columns), bool(result.converged.all())
    (['mu', 'omega', 'alpha', 'beta'], True)
    """

    residuals: Table
    volatility: Table
    params: pd.DataFrame
    ljung_box: pd.DataFrame
    converged: pd.Series
    loglikelihood: pd.Series
    model: str

    def diagnostics(self) -> list[str]:
        """Say which fits did not converge, and where the Ljung–Box test rejects at lag 10."""
        last = self.ljung_box.xs(LAGS, level="lag")
        rejects = f"The Ljung–Box test (lag {LAGS}, level {_LEVEL:.0%}) finds autocorrelation in"
        findings = {
            "The fit did not converge for {}.": ~self.converged,
            rejects + " the residuals of {}; more AR lags may remove it.": last["pvalue"] < _LEVEL,
            rejects + " the squared residuals of {}.": last["pvalue_squared"] < _LEVEL,
        }
        return [
            text.format(listing(list(flags.index[flags])))
            for text, flags in findings.items()
            if flags.any()
        ]

    def summary(self) -> str:
        """Return a table of the parameters, convergence and Ljung–Box p-values at lag 10."""
        last = self.ljung_box.xs(LAGS, level="lag")
        table = self.params.map("{:.4g}".format)
        table["converged"] = np.where(self.converged, "yes", "NO")
        table["Ljung–Box p"] = last["pvalue"].map("{:.2g}".format)
        table["p of squares"] = last["pvalue_squared"].map("{:.2g}".format)
        heading = f"{self.model}, {len(self.residuals)} rows"
        return "\n".join([heading, table.to_string(), *self.diagnostics()])

    def __repr__(self) -> str:
        return self.summary()


def garch_filter(
    losses: ArrayLike | pd.DataFrame, *, ar: int = 0, gjr: bool = False, student: bool = False
) -> GarchResult:
    """Fit GARCH(1,1) to each column, and return the standardised residuals with diagnostics.

    The model is ``x[t] = mu + ar1 x[t-1] + ... + e[t]`` with ``e[t] = s[t] z[t]`` and
    ``s[t]**2 = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]**2 + beta s[t-1]**2``.

    Parameters
    ----------
    losses : DataFrame, Series or array of shape (n, d) or (n,)
        One column a series, oldest row first, in any units, with at least 100 rows.
    ar : int
        The number of autoregressive lags in the mean, up to 30. The first `ar` rows are lost.
    gjr : bool
        Fit the asymmetry ``gamma``. It is negative where losses raise volatility more than gains.
    student : bool
        Use Student errors, with ``nu`` degrees of freedom, in place of normal ones.

    Returns
    -------
    GarchResult

    Warns
    -----
    ConvergenceWarning
        If the fit of a column did not converge.

    Examples
    --------
    >>> losses = md.to_losses(md.datasets.load_markets(), "prices")
    >>> md.garch_filter(losses, ar=1).residuals.std().round(1).tolist()
    [1.0, 1.0, 1.0]
    """
    if isinstance(ar, bool) or not isinstance(ar, Integral) or not 0 <= ar <= MAX_AR:
        raise InputError(f"ar must be a whole number from 0 to {MAX_AR}, got {ar!r}")
    frame = as_series_frame(losses, [])
    for name, column in frame.items():
        _check_series(name, column.to_numpy(), ar)
    fits = [_fit(column.to_numpy(), int(ar), gjr, student) for _, column in frame.items()]
    names, rows = frame.columns, frame.index[ar:]
    for name, fit in zip(names, fits, strict=True):
        if not np.isfinite(fit.residuals).all():
            raise InputError(f"column {name!r} cannot be fitted: its residuals are not finite")
    converged = pd.Series([fit.converged for fit in fits], names, name="converged")
    if not converged.all():
        warnings.warn(
            f"The GARCH fit did not converge for {listing(list(names[~converged]))}. Look for "
            "outliers and long runs of equal values, or try student=True (--student).",
            ConvergenceWarning,
            stacklevel=2,
        )

    def stack(columns: list[np.ndarray]) -> Table:
        return like(pd.DataFrame(np.column_stack(columns), rows, names), losses)

    tests = pd.DataFrame(
        np.vstack([_ljung_box(fit.residuals) for fit in fits]),
        pd.MultiIndex.from_product([names.to_flat_index(), range(1, LAGS + 1)]),
        ["statistic", "pvalue", "statistic_squared", "pvalue_squared"],
    )
    return GarchResult(
        residuals=stack([fit.residuals for fit in fits]),
        volatility=stack([fit.volatility for fit in fits]),
        params=pd.DataFrame([fit.params for fit in fits], names),
        ljung_box=tests.rename_axis(["column", "lag"]),
        converged=converged,
        loglikelihood=pd.Series([fit.loglikelihood for fit in fits], names, name="loglikelihood"),
        model=f"{'GJR-' if gjr else ''}GARCH(1,1) with {f'an AR({ar})' if ar else 'a constant'} "
        f"mean and {'Student' if student else 'normal'} errors",
    )


def _check_series(name: object, values: np.ndarray, ar: int) -> None:
    if len(values) < MIN_ROWS + ar:
        raise InputError(
            f"column {name!r} has {len(values)} values, and a GARCH fit needs {MIN_ROWS + ar}; "
            "use a longer series, or skip the filter with filter=False (--no-filter)"
        )
    # Prices that grow at a fixed rate give returns that differ only by rounding.
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        raise InputError(f"column {name!r} is constant ({values[0]:g}), so it has no volatility")


@dataclass(frozen=True)
class _Fit:
    residuals: np.ndarray
    volatility: np.ndarray
    params: dict[str, float]
    loglikelihood: float
    converged: bool


def _fit(values: np.ndarray, ar: int, gjr: bool, student: bool) -> _Fit:
    """Fit one series at a scale that suits the optimiser, and report in its own units."""
    from arch import arch_model

    largest = np.abs(values).max()
    spread = largest * np.std(values / largest)  # cannot overflow or underflow
    fits = []
    for working_scale in _WORKING_SCALES:
        unit = spread / working_scale
        model = arch_model(
            values / unit,
            mean="ar" if ar else "constant",
            lags=ar,
            p=1,
            o=int(bool(gjr)),
            q=1,
            dist="t" if student else "normal",
            rescale=False,
        )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # convergence is reported once, by column
            fitted = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
        fits.append(_in_units(fitted, unit, ar, gjr, student))
        if fits[-1].converged:
            return fits[-1]
    return max(fits, key=lambda fit: np.nan_to_num(fit.loglikelihood, nan=-np.inf))


def _in_units(fitted: Any, unit: float, ar: int, gjr: bool, student: bool) -> _Fit:
    names = ["mu", *(f"ar{lag}" for lag in range(1, ar + 1)), "omega", "alpha"]
    names += ["gamma"] * bool(gjr) + ["beta"] + ["nu"] * bool(student)
    params = dict(zip(names, map(float, fitted.params), strict=True))
    params["mu"] *= unit
    params["omega"] *= unit**2
    volatility = np.asarray(fitted.conditional_volatility)[ar:]
    return _Fit(
        residuals=np.asarray(fitted.resid)[ar:] / volatility,
        volatility=volatility * unit,
        params=params,
        loglikelihood=float(fitted.loglikelihood - len(volatility) * np.log(unit)),
        converged=bool(fitted.convergence_flag == 0 and np.isfinite(fitted.loglikelihood)),
    )


def _ljung_box(residuals: np.ndarray) -> np.ndarray:
    """Return statistics and p-values, for the residuals and their squares, with a row a lag."""
    from statsmodels.tsa.stattools import acf, q_stat

    # The same test as acorr_ljungbox, through the FFT, which stays fast on long series.
    columns: list[np.ndarray] = []
    for series in (residuals, residuals**2):
        columns.extend(q_stat(acf(series, nlags=LAGS, fft=True)[1:], len(series)))
    return np.column_stack(columns)
