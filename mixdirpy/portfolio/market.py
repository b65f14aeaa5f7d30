"""The model of the assets, from which every figure of a portfolio comes.

A day's losses are M (mean + volatility z). The residuals z have the result's law, with a margin for
each asset. The mean and the volatility are those of each asset's filter, and M is the mixing matrix
of `dynamics`. Losses are minus simple returns, or the falls of levels, so a book's loss is linear.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.names import listing
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.sample import Origin, plain_sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.combining import independence
from mixdirpy.portfolio.dynamics import Dynamics, matching, robust_covariance, row_weights
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.volatility import Filtered
from mixdirpy.preprocessing.garch import Recursion
from mixdirpy.results.estimating import estimate, with_origin
from mixdirpy.results.result import Result

# Residuals have a variance, which a shape of 1/2 would deny them.
HEAVIEST = 0.45
# Below this volatility a row, a price has no real chance of reaching zero.
WILD = 0.1
# The law's covariance is measured on this many rows, or on fewer that hold this many values.
CALIBRATION_ROWS = 50_000
CALIBRATION_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class Market:
    """The model on one day.

    Attributes
    ----------
    places : ndarray of shape (d,)
        Each asset's position in the law, which may have other variables too.
    colour, shift : ndarray of shape (d, d) and (d,)
        The linear map that gives the law's draws the mean and covariance of the real residuals.
    dynamics : Dynamics or None
        None without a filter, when all days are alike.
    """

    labels: tuple[Hashable, ...]
    is_level: np.ndarray
    margins: tuple[Margin, ...]
    law: Law
    places: Integers
    result: Result | None
    colour: Floats
    shift: Floats
    state: Recursion
    dynamics: Dynamics | None

    def residuals(self, levels: Floats) -> Floats:
        """From rows of the law."""
        values = 1 - levels.T[self.places]
        for row, margin in zip(values, self.margins, strict=True):
            row[:] = margin.exceeded_with(row)
        return np.asarray(values.T @ self.colour.T + self.shift)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """The residuals of n days."""
        return self.residuals(self.law.sample(n, rng))

    @cached_property
    def _mixings(self) -> dict[int, Floats]:
        return {}

    def mixing(self, horizon: int = 1) -> Floats:
        if self.dynamics is None:
            return np.eye(len(self.labels))
        if horizon not in self._mixings:
            self._mixings[horizon] = self.dynamics.mixing(horizon)
        return self._mixings[horizon]

    @cached_property
    def _windfalls(self) -> Floats:
        """What each price would gain on average from not falling below zero. It is taken back."""
        windfalls = np.zeros(len(self.labels))
        if self.dynamics is None:
            return windfalls
        loadings = self.mixing() * np.sqrt(self.state.variance)
        sizes = np.sqrt((loadings @ self.dynamics.covariance * loadings).sum(axis=1))
        for j in np.flatnonzero((sizes > WILD) & ~self.is_level):
            losses = sizes[j] * self.margins[j].exceeded_with(np.arange(0.5, 2000) / 2000)
            windfalls[j] = np.maximum(losses - 1, 0).mean()
        return windfalls

    def returns(self, residuals: Floats, assets: Integers | slice = slice(None)) -> Floats:
        """What one unit held long gains over paths of residuals, of shape (n, horizon, d)."""
        mixing = self.mixing(residuals.shape[1])[assets]
        is_price = ~self.is_level[assets]
        lowest = np.where(is_price, -1, -np.inf)
        windfalls = self._windfalls[assets]
        state = self.state.copy()
        total = np.zeros((len(residuals), len(mixing)))
        for day in range(residuals.shape[1]):
            losses = state.mean + np.sqrt(state.variance) * residuals[:, day]
            gains = np.maximum(-losses @ mixing.T, lowest)
            if windfalls.any():
                gains = (gains - windfalls) / (1 + windfalls)
            total += gains * (1 + total * is_price if day else 1)
            if day + 1 < residuals.shape[1]:
                state.advance(losses)
        return total

    def after(self, log_losses: Floats, losses: Floats) -> Self:
        """The model one row later, with nothing refitted. NaN is a missing value."""
        dynamics = self.dynamics and self.dynamics.after(losses, np.sqrt(self.state.variance))
        return replace(self, state=self.state.after(log_losses), dynamics=dynamics)

    def as_in(self, losses: Floats, volatility: Floats) -> Self:
        """With the volatility and dependence of these past rows, held for any horizon."""
        weights = np.full((1, len(losses)), 1 / len(losses))
        seen = ~np.isnan(losses)
        variance = np.nansum(volatility**2, axis=0) / np.maximum(seen.sum(axis=0), 1)
        state = self.state.copy()
        state.variance = np.where(seen.any(axis=0), variance, state.variance)
        assert self.dynamics is not None
        means = self.dynamics.means(losses, volatility, weights)
        predicted, realised = (np.repeat(x, len(self.dynamics.predicted), axis=0) for x in means)
        # Wild rows are what such a period is asked for, so they count in full on average.
        realised /= row_weights((losses - self.dynamics.centre) / volatility).mean()
        dynamics = replace(self.dynamics, predicted=predicted, realised=realised, surprise=1.0)
        return replace(self, state=state, dynamics=dynamics)


def simple_residuals(history: History, filtered: Filtered) -> tuple[Floats, Floats]:
    """The losses in simple returns, and their residuals, on the rows of the filter."""
    rows = slice(len(history.losses) - len(filtered.residuals), None)
    losses = -history.returns.to_numpy()[rows]
    gaps = (losses - history.losses.to_numpy()[rows]) / filtered.volatility
    return losses, filtered.residuals.to_numpy() + gaps


def fit_market(history: History, filtered: Filtered, dependence: Settings | Result | Law) -> Market:
    """Fit the margins, the dynamics, and the law unless one is given.

    A bare law keeps its own correlations. That of a result gets those of the residuals, since a
    hedge needs them more exactly than a law of the extremes has them.
    """
    labels = history.labels
    d = len(labels)
    losses, residuals = simple_residuals(history, filtered)
    margins = tuple(Margin.fit(x, both_tails=True, heaviest=HEAVIEST) for x in residuals.T)
    bare = isinstance(dependence, Law)
    if isinstance(dependence, Settings):
        dependence = fit_dependence(filtered.residuals, dependence)
    result = None if isinstance(dependence, Law) else dependence
    law = dependence if isinstance(dependence, Law) else dependence.law
    sizes = np.nanstd(residuals, axis=0)
    centre = np.nanmean(residuals, axis=0)
    covariance = _covariance(residuals - centre, sizes)
    dynamics = None
    if filtered.garch is not None:
        dynamics = Dynamics.fit(losses, filtered.volatility, covariance)
    market = Market(
        labels=labels,
        is_level=history.is_level.to_numpy(),
        margins=margins,
        law=law,
        places=_places(law, labels),
        result=result,
        colour=np.eye(d),
        shift=np.zeros(d),
        state=filtered.state,
        dynamics=dynamics,
    )
    if bare:
        return market
    drawn = market.draw(min(CALIBRATION_ROWS, CALIBRATION_CELLS // d), np.random.default_rng(0))
    colour = matching(robust_covariance(drawn - drawn.mean(axis=0), sizes), covariance)
    return replace(market, colour=colour, shift=centre - colour @ drawn.mean(axis=0))


def fit_dependence(residuals: pd.DataFrame, settings: Settings) -> Result | Law:
    if residuals.shape[1] == 1:
        return MaxMixture(independence(residuals.columns.tolist()))
    origin = Origin(residuals, np.arange(len(residuals)), ())
    return with_origin(estimate(plain_sample(residuals), settings), origin)


def _covariance(centred: Floats, sizes: Floats) -> Floats:
    """Each pair on the rows that it shares, and then the nearest matrix that is a covariance."""
    seen = ~np.isnan(centred)
    covariance = robust_covariance(np.nan_to_num(centred), sizes)
    if seen.all():
        return covariance
    present = seen.astype(float)
    covariance *= len(centred) / np.maximum(present.T @ present, 1)
    values, vectors = np.linalg.eigh(covariance)
    mended = (vectors * np.abs(values)) @ vectors.T
    scales = np.sqrt(np.diag(covariance) / np.diag(mended))
    return np.asarray(mended * np.outer(scales, scales))


def _places(law: Law, labels: tuple[Hashable, ...]) -> Integers:
    known = {label: j for j, label in enumerate(law.labels)}
    if law.labels == tuple(range(len(labels))) and not known.keys() & labels:
        return np.arange(len(labels))
    if absent := [label for label in labels if label not in known]:
        raise InputError(
            f"result has no variable {listing(absent)}; it has {shown(list(known))}. Fit it to the"
            " same assets, or leave those columns out"
        )
    return np.array([known[label] for label in labels])
