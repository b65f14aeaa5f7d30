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

from mixdirpy import _kernels
from mixdirpy.preprocessing.fitted import Fit

# The standard deviations at which a series is handed to the optimiser, until one converges.
_WORKING_SCALES = (1.0, 10.0, 3.0)
_MAX_STEPS = 500
# Gains in log-likelihood at which the first search stops, and arch's, which confirms it.
_TOLERANCE = 1e-8
_CONFIRMED = 1e-2
# arch's grid of starts: the values of alpha and of gamma, and those of the persistence.
_REACTIONS = (0.01, 0.05, 0.1, 0.2)
_PERSISTENCES = (0.5, 0.7, 0.9, 0.98)
# A residual above the first number is an artefact if the volatility before it had sunk below the
# second times its median.
_HUGE = 15.0
_SUNK = 0.25


class _Process(GARCH):
    """This model skips the grid of starts, which arch tries even when it is given a start."""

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
        process = _Process(1, int(gjr), 1)
        errors = StudentsT() if student else Normal()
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
    """Return parameters close to the maximum and inside arch's constraints, or None."""
    y = x[ar:]
    lagged = np.array([np.ones(len(y)), *(x[ar - lag : -lag] for lag in range(1, ar + 1))])
    moments = np.einsum("it,jt", lagged, lagged)
    mean = np.linalg.pinv(moments) @ np.einsum("it,t", lagged, y)
    shocks = y - np.einsum("it,i", lagged, mean)
    backcast = float(process.backcast(shocks))
    gjr = bool(process.o)

    level = np.mean(shocks**2)
    grid = itertools.product(_REACTIONS, _REACTIONS if gjr else (0.0,), _PERSISTENCES)
    starts = np.array([((1 - total) * level, a, g, total - a - g / 2) for a, g, total in grid])
    likeliest, variances = _kernels.garch_best_start(shocks, backcast, starts)
    point = starts[likeliest]
    residuals = shocks / np.sqrt(variances)
    volatility = point if gjr else np.delete(point, 2)
    start = np.hstack([mean, volatility, errors.starting_values(residuals)])

    bounds = [(-np.inf, np.inf)] * len(mean) + process.bounds(shocks) + errors.bounds(residuals)
    rows, floor = process.constraints()
    rows = np.pad(rows, ((0, 0), (len(mean), errors.num_params)))
    best = minimize(
        _kernels.garch_loss,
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
