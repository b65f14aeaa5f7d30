"""Each asset's own volatility, by a GARCH filter of its synchronised losses."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, check_choice, check_flag, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.backfill import backfill
from mixdirpy.portfolio.history import READING, History
from mixdirpy.preprocessing.alignment import Aligned, align
from mixdirpy.preprocessing.factors import principal_components
from mixdirpy.preprocessing.flaws import STALE
from mixdirpy.preprocessing.garch import MIN_ROWS, GarchResult, are_constant, check_lags, fit_garch

# Residuals have a standard deviation of 1. A filter that leaves more than this has failed.
_WIDEST_RESIDUALS = 2.5
# A forecast follows this power of the filter's volatility. The running means of `dynamics` react
# to the same news, so the full power would count it twice.
_DAMPING = 0.85
#: This many principal components are enough for a market with its sectors and industries.
COMPONENTS = 40
# A residual counts as at most this much in a covariance, so that no single day rules it.
_LARGEST_RESIDUAL = 6.0

#: The first row of a forecast, or those of several forecasts.
Rows = int | Integers


@dataclass(frozen=True, eq=False)
class Filtered:
    """The assets' past, under a filter that was fitted to its first `fitted_rows`.

    Attributes
    ----------
    residuals : DataFrame
        The standardised log losses of the fitted rows, to which the law is fitted.
    losses : ndarray of shape (n, d)
        The synchronised losses in simple returns, less their means. Gaps hold estimates.
    volatility : ndarray of shape (n + 1, d)
        The filter's volatility of each row, and of the row after the last.
    mean_losses : ndarray of shape (d,)
        The means that a forecast keeps. With a filter they are 0, since a trend that is estimated
        from a few years of prices forecasts worse than none.
    autoregression : ndarray of shape (n - fitted_rows + 1, d)
        What the filter's lags add to the mean log loss of each row after the fit.
    failed : list
        The assets whose filter failed, and whose own volatility is therefore constant.
    """

    history: History
    aligned: Aligned
    fitted_rows: int
    garch: GarchResult | None
    residuals: pd.DataFrame
    losses: Floats
    volatility: Floats
    mean_losses: Floats
    autoregression: Floats
    failed: list[Any]

    @cached_property
    def priced(self) -> np.ndarray:
        """The marks of the rows on which each asset has a return of its own."""
        return self.history.losses.notna().to_numpy()

    @cached_property
    def usual_volatility(self) -> Floats:
        """The median of each asset's volatility."""
        return np.asarray(np.median(self.volatility[: self.fitted_rows], axis=0))

    @cached_property
    def damped_volatility(self) -> Floats:
        """The volatility that forecasts use, of shape (n + 1, d)."""
        return self.usual_volatility * (self.volatility / self.usual_volatility) ** _DAMPING

    @cached_property
    def past_volatility(self) -> Floats:
        """The damped volatility of each past row, with that of its night or holiday."""
        return self.damped_volatility[:-1] * self.aligned.scales()

    @cached_property
    def simple_residuals(self) -> Floats:
        """The standardised `losses` of the fitted rows."""
        return (self.losses / self.volatility[:-1] / self.aligned.scales())[: self.fitted_rows]

    @cached_property
    def _factor_model(self) -> tuple[Floats, Floats]:
        """The loadings of the residuals on their principal components, and the variances left."""
        residuals = self.simple_residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        variances, vectors = principal_components(residuals, COMPONENTS)
        loadings = vectors * np.sqrt(variances)
        totals = np.einsum("tj,tj->j", residuals, residuals) / len(residuals)
        return loadings, np.maximum(totals - np.square(loadings).sum(axis=1), 1e-6)

    def predicted_variance(self, exposures: Floats) -> Floats:
        """Return the variance of residuals times `exposures`, under their fixed covariance."""
        loadings, own = self._factor_model
        return np.square(exposures @ loadings).sum(axis=-1) + np.square(exposures) @ own

    def volatility_ahead(self, row: Rows, horizon: int) -> Floats:
        """Return the volatility of so many rows from `row` on, of shape (..., horizon, d).

        It stays at that of the first. A return to the long-run level forecasts worse, even over
        sixty days: calm and stormy times outlast what a GARCH(1,1) fit says.
        """
        return self.damped_volatility[row, None] * self.aligned.scales_ahead(row, horizon)

    def predictable(self, row: Rows) -> Floats:
        """Return the part of a row's log losses that the earlier rows predict."""
        aligned = self.aligned
        lags = self.autoregression[row - self.fitted_rows]
        return aligned.following[row] + aligned.pending[row] + lags

    def expected_returns(self, row: Rows, horizon: int) -> Floats:
        """Return the mean gain of each asset over so many rows from `row` on."""
        return self.history.gains(self.predictable(row) + horizon * self._drift)

    @cached_property
    def _drift(self) -> Floats:
        """The log loss of a row in which each asset makes its mean loss."""
        is_level = self.history.is_level.to_numpy()
        return np.where(is_level, self.mean_losses, -np.log1p(-self.mean_losses * ~is_level))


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
        if unknown := [name for name in options if name not in (*names, *READING)]:
            raise InputError(
                f"there is no option {shown(unknown[0])}; those for the data are"
                f" {listing([*names, *READING], 20)}"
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
        return MIN_ROWS + self.ar

    def unusable(self, losses: pd.DataFrame, recent: int) -> dict[Any, str]:
        """Say why some assets cannot be forecast. Each needs a move in the `recent` last rows."""
        values = losses.to_numpy()
        present = ~np.isnan(values)
        counts = present.sum(axis=0)
        stale = (counts > 0) & ~present[-recent:].any(axis=0)
        labels = losses.columns.tolist()
        reasons = {}
        for j in np.flatnonzero(stale | (counts < self.rows_needed) | are_constant(values)):
            if stale[j]:
                last = losses.index[present[:, j]][-1]
                reasons[labels[j]] = (
                    f"has no recent price: its last move is at {label_text(last)}, and the data"
                    f" end at {label_text(losses.index[-1])}"
                )
            elif counts[j] < self.rows_needed:
                reasons[labels[j]] = (
                    f"has {counts[j]} returns, and a forecast needs {self.rows_needed}"
                )
            else:
                reasons[labels[j]] = "never moves"
        return reasons

    def apply(self, history: History, fitted_rows: int, n_jobs: int = 1) -> Filtered:
        """Fit the first rows, and run the filter on through any later ones."""
        aligned = align(history.losses, history.spans, self.synchronise, fitted_rows)
        evened = aligned.evened()
        fitted = evened.iloc[:fitted_rows]
        n, d = evened.shape
        losses = -history.gains(aligned.synchronised)
        means = np.nanmean(losses[:fitted_rows], axis=0)
        losses -= means
        gaps = np.isnan(losses)
        losses[:fitted_rows] = backfill(losses[:fitted_rows], gaps[:fitted_rows], noisy=True)
        shared: dict[str, Any] = {
            "history": history,
            "aligned": aligned,
            "fitted_rows": fitted_rows,
            "losses": np.nan_to_num(losses, copy=False),
        }
        if not self.filter:
            return Filtered(
                garch=None,
                residuals=fitted,
                volatility=np.broadcast_to(fitted.std().to_numpy(), (n + 1, d)),
                mean_losses=means,
                autoregression=np.zeros((n - fitted_rows + 1, 1)),
                failed=[],
                **shared,
            )
        garch, _ = fit_garch(fitted, self.ar, self.gjr, self.student, n_jobs)
        spread = np.nanstd(garch.residuals, axis=0)
        failed = ~garch.converged.to_numpy() | (spread > _WIDEST_RESIDUALS)
        if failed.any():
            garch = _steadied(garch, fitted.iloc[self.ar :], failed)
        later_means, later_volatility = garch.forecasts(
            np.vstack([evened[fitted_rows:], np.zeros(d)])
        )
        volatility = np.vstack([np.full((self.ar, d), np.nan), garch.volatility, later_volatility])
        residuals = pd.DataFrame(garch.residuals)
        residuals.attrs["filtered"] = True
        slopes = garch.params.filter(regex=r"^ar\d").sum(axis=1).to_numpy()
        return Filtered(
            garch=garch,
            residuals=residuals,
            volatility=_without_gaps(volatility, fitted_rows),
            mean_losses=np.zeros(d),
            autoregression=later_means - garch.params["mu"].to_numpy() - slopes * means,
            failed=evened.columns[failed].tolist(),
            **shared,
        )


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
