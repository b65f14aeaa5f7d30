"""One GARCH fit by the package arch, from a start that leaves it little to do.

arch differentiates its likelihood and each of its constraints numerically, which takes most of a
fit's time. So the same optimiser first runs from the same start with exact derivatives, and arch's
`fit` goes on from there. The estimates, the residuals and the verdict on convergence are arch's.
Where either search fails, arch fits alone.
"""

import itertools
import warnings
from typing import Any

import numpy as np
from arch.univariate import ARX, GARCH, ConstantMean, Normal, StudentsT
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import digamma, gammaln

from mixdirpy.finance.fitted import Fit

# The standard deviations at which a series is handed to the optimiser, until one converges.
_WORKING_SCALES = (1.0, 10.0, 3.0)
_MAX_STEPS = 500
# Gains in log-likelihood at which the first search stops, and arch's, which confirms it.
_TOLERANCE, _CONFIRMED = 1e-8, 1e-2
# arch's grid of starts: the values of alpha and of gamma, and those of the persistence.
_REACTIONS, _PERSISTENCES = (0.01, 0.05, 0.1, 0.2), (0.5, 0.7, 0.9, 0.98)
# A residual above the first number is an artefact if the volatility before it had sunk below the
# second times its median.
_HUGE, _SUNK = 15.0, 0.25


class _Process(GARCH):
    """arch tries its grid of starts even when it is given a start. This skips the grid."""

    given: np.ndarray | None = None

    def starting_values(self, resids: Any) -> Any:
        return super().starting_values(resids) if self.given is None else self.given


def fit_series(values: np.ndarray, ar: int, gjr: bool, student: bool) -> Fit:
    """Fit one series at a scale that suits the optimiser, and report in its own units."""
    largest = np.abs(values).max()
    spread = largest * np.std(values / largest)  # cannot overflow or underflow
    fits = []
    for scale, warm in ((1.0, True), *((scale, False) for scale in _WORKING_SCALES)):
        unit = spread / scale
        process, errors = _Process(1, int(gjr), 1), StudentsT() if student else Normal()
        parts: dict[str, Any] = {"volatility": process, "distribution": errors, "rescale": False}
        x = values / unit
        model = ARX(x, lags=ar, **parts) if ar else ConstantMean(x, **parts)
        # Convergence is reported once, by column.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            start = _near_optimum(x, ar, process, errors) if warm else None
            if warm and start is None:
                continue
            if start is not None:
                process.given = start[ar + 1 : ar + 4 + gjr]
            fitted = model.fit(
                disp="off",
                show_warning=False,
                starting_values=start,
                tol=_CONFIRMED if warm else None,
                options={"maxiter": _MAX_STEPS},
            )
            fits.append(_in_units(fitted, values, unit, ar, gjr, student))
        if fits[-1].converged or fits[-1].collapsed:
            return fits[-1]
    return max(fits, key=lambda fit: np.nan_to_num(fit.loglikelihood, nan=-np.inf))


def _near_optimum(x: np.ndarray, ar: int, process: GARCH, errors: Any) -> np.ndarray | None:
    """Parameters close to the maximum and inside arch's constraints, or None."""
    y = x[ar:]
    lagged = np.array([np.ones(len(y)), *(x[ar - lag : -lag] for lag in range(1, ar + 1))])
    moments = np.einsum("it,jt", lagged, lagged)
    mean = np.linalg.pinv(moments) @ np.einsum("it,t", lagged, y)
    shocks = y - np.einsum("it,i", lagged, mean)
    backcast, gjr = float(process.backcast(shocks)), bool(process.o)

    starts = []
    level = np.mean(shocks**2)
    for alpha, gamma, total in itertools.product(
        _REACTIONS, _REACTIONS if gjr else (0.0,), _PERSISTENCES
    ):
        point = ((1 - total) * level, alpha, gamma, total - alpha - gamma / 2)
        variance = _variances(shocks, backcast, *point)
        starts.append((np.sum(np.log(variance) + shocks**2 / variance), point))
    point = min(starts, key=lambda start: start[0])[1]
    residuals = shocks / np.sqrt(_variances(shocks, backcast, *point))
    volatility = point if gjr else np.delete(point, 2)
    start = np.hstack([mean, volatility, errors.starting_values(residuals)])

    bounds = [(-np.inf, np.inf)] * len(mean) + process.bounds(shocks) + errors.bounds(residuals)
    rows, floor = process.constraints()
    rows = np.pad(rows, ((0, 0), (len(mean), errors.num_params)))
    best = minimize(
        negative_loglikelihood,
        start,
        args=(y, lagged, backcast, gjr),
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda p: rows @ p - floor, "jac": lambda _: rows},
        options={"maxiter": _MAX_STEPS, "ftol": _TOLERANCE / len(y)},
    )
    # A maximum on a constraint may miss it by rounding, and arch would then ignore it.
    inside = np.clip(best.x + 1e-9 * (start - best.x), *np.transpose(bounds))
    return inside if best.success and (rows @ inside >= floor).all() else None


def _variances(
    shocks: np.ndarray, backcast: float, omega: float, alpha: float, gamma: float, beta: float
) -> np.ndarray:
    news, past = np.empty(len(shocks)), shocks[:-1]
    news[0] = (alpha + gamma / 2 + beta) * backcast
    news[1:] = (alpha + gamma * (past < 0) if gamma else alpha) * past**2
    return np.maximum(lfilter([1.0], [1.0, -beta], omega + news), 1e-12)


def negative_loglikelihood(
    params: np.ndarray, y: np.ndarray, lagged: np.ndarray, backcast: float, gjr: bool
) -> tuple[float, np.ndarray]:
    """arch's objective over n, and its gradient. `lagged` has a row of ones, then one a lag."""
    m, n = lagged.shape
    omega, alpha, beta = params[m], params[m + 1], params[m + 2 + gjr]
    gamma = params[m + 2] if gjr else 0.0
    shocks = y - np.einsum("it,i", lagged, params[:m])
    variance = _variances(shocks, backcast, omega, alpha, gamma, beta)
    squares = shocks**2
    ratio = squares / variance
    value, weight, by_nu = np.log(variance).sum() / 2, 1.0, []
    if len(params) > m + 3 + gjr:
        nu = params[-1]
        tails = np.log1p(ratio / (nu - 2)).sum()
        weight = (nu + 1) / (nu - 2 + ratio)
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi * (nu - 2)) / 2
        value += (nu + 1) / 2 * tails - n * constant
        slope = digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)
        by_nu = [(tails - (weight * ratio).sum() / (nu - 2) - n * slope) / 2]
    else:
        value += (ratio.sum() + n * np.log(2 * np.pi)) / 2
    # The derivative by each variance, its effect on all later ones included: the recursion run
    # backwards.
    direct = (1 - weight * ratio) / (2 * variance)
    total = lfilter([1.0], [1.0, -beta], direct[::-1])[::-1]
    first, later, fell = total[0] * backcast, total[1:], shocks[:-1] < 0
    by_shock = weight * shocks / variance
    by_shock[:-1] += 2 * (alpha + gamma * fell if gjr else alpha) * shocks[:-1] * later
    news = later * squares[:-1]
    gradient = [
        *-np.einsum("it,t", lagged, by_shock),
        total.sum(),
        first + news.sum(),
        *([first / 2 + news[fell].sum()] if gjr else []),
        first + (later * variance[:-1]).sum(),
        *by_nu,
    ]
    # For one row, the curvature is near the identity from which SLSQP starts.
    return value / n, np.array(gradient) / n


def _in_units(
    fitted: Any, values: np.ndarray, unit: float, ar: int, gjr: bool, student: bool
) -> Fit:
    lags = range(1, ar + 1)
    names = ["mu", *(f"ar{lag}" for lag in lags), "omega", "alpha"]
    names += ["gamma"] * gjr + ["beta"] + ["nu"] * student
    params = dict(zip(names, map(float, fitted.params), strict=True))
    shocks = np.asarray(fitted.resid)[ar:]
    volatility = np.asarray(fitted.conditional_volatility)[ar:]
    residuals = shocks / volatility
    reaction = params["alpha"] + params.get("gamma", 0.0) * (shocks[-1] < 0)
    variance = params["omega"] + reaction * shocks[-1] ** 2 + params["beta"] * volatility[-1] ** 2
    params["mu"] *= unit
    params["omega"] *= unit**2
    state = {
        "next_mean": params["mu"] + sum(params[f"ar{lag}"] * values[-lag] for lag in lags),
        "next_volatility": np.sqrt(variance) * unit,
        **{f"lag{lag}": values[-lag] for lag in lags},
    }
    sunk = volatility < _SUNK * np.median(volatility)
    collapsed = bool((np.abs(residuals[sunk]) > _HUGE).any())
    found = fitted.convergence_flag == 0 and np.isfinite(fitted.loglikelihood)
    return Fit(
        residuals=residuals,
        volatility=volatility * unit,
        params=params,
        state=state,
        loglikelihood=float(fitted.loglikelihood - len(volatility) * np.log(unit)),
        converged=bool(found and not collapsed),
        collapsed=collapsed,
    )
