"""Each asset's own volatility, by a GARCH filter of its synchronised losses.

A loss is a volatility times a residual, as in McNeil and Frey (2000). A forecast damps the filter's
volatility s towards its median m, to m (s / m)^VOLATILITY_POWER.
"""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, check_choice, check_flag, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.history import PREPARE_KEYWORDS, History
from mixdirpy.portfolio.past import backfill
from mixdirpy.preprocessing.alignment import align
from mixdirpy.preprocessing.factors import principal_components
from mixdirpy.preprocessing.flaws import STALE
from mixdirpy.preprocessing.garch import (
    MIN_GARCH_ROWS,
    GarchResult,
    are_constant,
    check_lags,
    fit_garch,
)

# Residuals have a standard deviation of 1. A filter that leaves more than this has failed.
MAX_RESIDUAL_DEVIATION = 2.5
# A forecast follows this power of the filter's volatility. The running means of `covariance` react
# to the same news, so the full power would count it twice.
VOLATILITY_POWER = 0.85
# This many principal components are enough for a market with its sectors and industries.
MAX_MARKET_COMPONENTS = 40
# A residual counts as at most this much in a covariance, so that no single day rules it.
MAX_RESIDUAL = 6.0

# The first row of a forecast, or those of several forecasts.
Rows = int | Integers


@dataclass(frozen=True)
class Filter:
    """The options of the filter. Their defaults forecast better than those of `prepare`."""

    filter: bool = True
    ar: int = 0
    gjr: bool = True
    student: bool = True
    synchronise: bool = True

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        """Check all the options, and take those of the filter. None stands for the default."""
        names = [field.name for field in fields(cls)]
        known = [*names, *PREPARE_KEYWORDS]
        if unknown := [name for name in options if name not in known]:
            raise InputError(
                f"there is no option {shown(unknown[0])}; those for the data are"
                f" {listing(known, len(known))}"
            )
        check_choice("stale", options.get("stale", "drop"), STALE)
        given: dict[str, Any] = {
            name: check_lags(value) if name == "ar" else check_flag(name, value)
            for name, value in options.items()
            if name in names and value is not None
        }
        if not given.get("filter", True) and any(map(given.get, ("ar", "gjr", "student"))):
            raise InputError("ar, gjr and student describe the GARCH filter, which is off")
        return cls(**given)

    @property
    def rows_needed(self) -> int:
        return MIN_GARCH_ROWS + self.ar

    def usable(self, losses: pd.DataFrame, recent: int) -> tuple[np.ndarray, dict[Hashable, str]]:
        """Mark the assets that can be forecast, and say why the others cannot.

        Each needs a move in the `recent` last rows.
        """
        values = losses.to_numpy()
        present = ~np.isnan(values)
        constant = are_constant(values)
        reasons = {}
        for j, label in enumerate(losses.columns):
            rows = np.flatnonzero(present[:, j])
            if len(rows) and rows[-1] < len(losses) - recent:
                last, end = map(label_text, losses.index[[rows[-1], -1]])
                reasons[label] = (
                    f"has no recent price: its last move is at {last}, and the data end at {end}"
                )
            elif len(rows) < self.rows_needed:
                reasons[label] = f"has {len(rows)} returns, and a forecast needs {self.rows_needed}"
            elif constant[j]:
                reasons[label] = "never moves"
        return np.array([label not in reasons for label in losses.columns]), reasons


class Filtered:
    """The assets' past, under a filter that is fitted to its first `fitted_rows` and then runs on.

    Attributes
    ----------
    priced : ndarray of shape (n, d)
        The marks of the rows on which each asset has a return of its own.
    losses : ndarray of shape (n, d)
        The synchronised losses in simple returns, less their means. Gaps hold estimates.
    mean_losses : ndarray of shape (d,)
        The means that a forecast keeps. With a filter they are 0, since a trend that is estimated
        from a few years of prices forecasts worse than none.
    residuals : DataFrame
        The standardised log losses of the fitted rows, to which the copula is fitted.
    simple_residuals : ndarray
        The standardised `losses` of those rows.
    volatility : ndarray of shape (n + 1, d)
        The filter's volatility of each row, and of the row after the last.
    usual_volatility : ndarray of shape (d,)
        Its median.
    past_volatility : ndarray of shape (n, d)
        The volatility that was forecast for each row: damped, and with its night or holiday.
    failed : ndarray of shape (d,)
        The marks of the assets whose filter failed, and whose own volatility is therefore constant.
    """

    def __init__(self, history: History, model: Filter, fitted_rows: int, n_jobs: int = 1) -> None:
        self.history = history
        self.fitted_rows = fitted_rows
        self.priced = history.losses.notna().to_numpy()
        aligned = align(history.losses, history.spans, model.synchronise, fitted_rows)
        self.aligned = aligned
        losses = -history.gains(aligned.synchronised)
        self.mean_losses = np.nanmean(losses[:fitted_rows], axis=0)
        losses -= self.mean_losses
        fitted = losses[:fitted_rows]
        fitted[:] = backfill(fitted, np.isnan(fitted), noisy=True)
        self.losses = np.nan_to_num(losses, copy=False)
        # These are the log losses that the earlier rows predict, for each row after the fit.
        self._predictable = aligned.following[fitted_rows:] + aligned.pending[fitted_rows:]

        n, d = losses.shape
        self.garch: GarchResult | None = None
        if model.filter:
            self._fit_garch(model, n_jobs)
        else:
            self.residuals = aligned.evened().iloc[:fitted_rows]
            self.volatility: Floats = np.broadcast_to(self.residuals.std(), (n + 1, d))
            self.failed = np.zeros(d, bool)

        self.usual_volatility = np.median(self.volatility[:fitted_rows], axis=0)
        self.past_volatility = self._damped(slice(-1)) * aligned.scales()
        self.simple_residuals = (losses / self.volatility[:-1] / aligned.scales())[:fitted_rows]
        # A factor model of the residuals has these loadings, and leaves each asset these variances.
        bounded = self.simple_residuals.clip(-MAX_RESIDUAL, MAX_RESIDUAL)
        variances, vectors = principal_components(bounded, MAX_MARKET_COMPONENTS)
        self._loadings = vectors * np.sqrt(variances)
        totals = np.einsum("tj,tj->j", bounded, bounded) / fitted_rows
        self._own_variances = np.maximum(totals - np.square(self._loadings).sum(axis=1), 1e-6)

    def _fit_garch(self, model: Filter, n_jobs: int) -> None:
        """Set the residuals, the volatility, and what the filter's lags predict."""
        evened = self.aligned.evened()
        d = evened.shape[1]
        fitted = evened.iloc[: self.fitted_rows]
        garch, _ = fit_garch(fitted, model.ar, model.gjr, model.student, n_jobs)
        spread = np.nanstd(garch.residuals, axis=0)
        self.failed = ~garch.converged.to_numpy() | (spread > MAX_RESIDUAL_DEVIATION)
        if self.failed.any():
            garch = _steadied(garch, fitted.iloc[model.ar :], self.failed)
        self.garch = garch
        self.residuals = pd.DataFrame(garch.residuals)
        self.residuals.attrs["filtered"] = True
        means, later = garch.forecasts(np.vstack([evened[self.fitted_rows :], np.zeros(d)]))
        volatility = np.vstack([np.full((model.ar, d), np.nan), garch.volatility, later])
        self.volatility = _without_gaps(volatility, self.fitted_rows)
        slopes = garch.params.filter(regex=r"^ar\d").sum(axis=1).to_numpy()
        self._predictable += means - garch.params["mu"].to_numpy() - slopes * self.mean_losses
        self.mean_losses = np.zeros(d)

    def _damped(self, rows: Rows | slice) -> Floats:
        return (
            self.usual_volatility
            * (self.volatility[rows] / self.usual_volatility) ** VOLATILITY_POWER
        )

    def predicted_variance(self, exposures: Floats) -> Floats:
        """Return the variance of residuals times `exposures`, under their fixed covariance."""
        common = np.square(exposures @ self._loadings).sum(axis=-1)
        return common + np.square(exposures) @ self._own_variances

    def volatility_ahead(self, row: Rows, horizon: int, period: slice | None = None) -> Floats:
        """Return the volatility of so many rows from `row` on, of shape (..., horizon, d).

        It stays at that of the first, or of a past `period`. A return to the long-run level
        forecasts worse, even over sixty days: calm and stormy times outlast what GARCH(1,1) says.
        """
        if period is None:
            return self._damped(row)[..., None, :] * self.aligned.scales_ahead(row, horizon)
        return np.tile(np.sqrt(np.square(self.past_volatility[period]).mean(axis=0)), (horizon, 1))

    def predictable(self, row: Rows) -> Floats:
        """Return the part of a row's log losses that the earlier rows predict."""
        return self._predictable[row - self.fitted_rows]

    def expected_returns(self, row: Rows, horizon: int) -> Floats:
        """Return the mean gain of each asset over so many rows from `row` on."""
        is_level = self.history.is_level
        drift = np.where(is_level, self.mean_losses, -np.log1p(-self.mean_losses * ~is_level))
        return self.history.gains(self.predictable(row) + horizon * drift)


def _without_gaps(volatility: Floats, fitted_rows: int) -> Floats:
    """Give an asset with no price its usual volatility, times the relative one of the others."""
    gaps = np.isnan(volatility)
    if not gaps.any():
        return volatility
    usual = np.nanmean(volatility[:fitted_rows], axis=0)
    counts = (~gaps).sum(axis=1)
    relative = np.where(counts, np.nansum(volatility / usual, axis=1), 1) / np.maximum(counts, 1)
    return np.where(gaps, np.outer(relative, usual), volatility)


def _steadied(garch: GarchResult, losses: pd.DataFrame, failed: np.ndarray) -> GarchResult:
    """Replace the failed fits by a constant mean and variance."""
    own = losses.loc[:, failed]
    params = garch.params.copy()
    state = garch.state.copy()
    residuals = pd.DataFrame(garch.residuals).copy()
    volatility = pd.DataFrame(garch.volatility).copy()
    params.loc[failed] = 0.0
    params.loc[failed, "mu"] = state.loc[failed, "next_mean"] = own.mean().to_numpy()
    params.loc[failed, "omega"] = own.var().to_numpy()
    state.loc[failed, "next_volatility"] = own.std().to_numpy()
    residuals.loc[:, failed] = (own - own.mean()) / own.std()
    volatility.loc[:, failed] = 0 * own + own.std()
    return replace(garch, params=params, state=state, residuals=residuals, volatility=volatility)
