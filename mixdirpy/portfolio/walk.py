"""One stretch of a backtest: a fit to the past, and a forecast for each day that follows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.finance.flaws import Findings, mask_filled_returns
from mixdirpy.portfolio.book import label_index, simple_returns
from mixdirpy.portfolio.history import Filter
from mixdirpy.portfolio.market import RECENT, Market, fit_market
from mixdirpy.records.settings import Settings

# So many times the tail's draws are valued exactly, after a ranking by log-returns.
_SCREEN = 2.5


class Stretch(NamedTuple):
    # The columns loss, var, es, var_error and es_error, one row a day.
    figures: Floats
    # For each asset, the days on which its position was cash.
    idle: np.ndarray


@dataclass(frozen=True)
class Walk:
    """What the stretches share."""

    labels: tuple[Hashable, ...]
    weights: Floats
    level: float
    window: int
    draws: int
    model: Filter
    drop_stale: bool
    settings: Settings

    def fit(self, past: pd.DataFrame) -> tuple[Market, np.ndarray]:
        """The market of the assets that can be forecast, and which those are."""
        if self.drop_stale:
            past = mask_filled_returns(past, Findings())
        reasons = self.model.unusable(past)
        usable = np.array([label not in reasons for label in past.columns])
        if not self.weights[usable].any():
            label = self.labels[np.flatnonzero(self.weights)[0]]
            raise InputError(f"{label!r} {reasons[label]}")
        return fit_market(*self.model.apply(past.loc[:, usable]), self.settings), usable


def run_stretch(walk: Walk, rows: tuple[Floats, str]) -> Stretch | str:
    """Fit the first `window` rows and forecast the others, or say why that cannot be done.

    `rows` are the losses, and their dates as lines of text: a checkpoint knows these by content.
    """
    losses = pd.DataFrame(rows[0], rows[1].split("\n"), label_index(walk.labels))
    try:
        market, usable = walk.fit(losses.iloc[: walk.window])
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
    residuals = market.draw(walk.draws, np.random.default_rng(walk.settings.seed))[0].residuals
    quoted = losses.notna().rolling(RECENT).max().shift().to_numpy()[walk.window :] > 0
    live, later = quoted & usable, losses.to_numpy()[walk.window :]
    held = (walk.weights * live)[:, usable]
    later = later[:, usable]
    loss = -np.where(held != 0, held * np.expm1(-later), 0).sum(axis=1)
    loss[~held.any(axis=1)] = np.nan
    forecasts = daily_risk(residuals, *market.forecasts(later), held, [walk.level])[:, 0]
    idle = (~live & (walk.weights != 0)).sum(axis=0)
    return Stretch(np.column_stack([loss, forecasts]), idle)


def daily_risk(
    residuals: Floats, mean: Floats, volatility: Floats, held: Floats, levels: Sequence[float]
) -> Floats:
    """Value at risk, expected shortfall and their errors, of shape (days, levels, 4).

    The same equally likely `residuals` (n, d) serve each row of the other arrays (days, d).
    """
    used = held.any(axis=0)
    residuals, mean, volatility, held = (x[:, used] for x in (residuals, mean, volatility, held))
    n, tails = len(residuals), 1 - np.asarray(levels)
    count = min(n, max(int(_SCREEN * tails.max() * n), 500))
    rough, ranks = residuals.astype(np.float32), np.arange(count) + 0.5
    figures = np.empty((len(held), len(tails), 4))
    for t, out in enumerate(figures):
        linear = rough @ (held[t] * volatility[t]).astype(np.float32)
        worst = residuals[np.argpartition(linear, n - count)[n - count :]]
        loss = -np.sort(simple_returns(mean[t] + volatility[t] * worst) @ held[t])
        for i, tail in enumerate(tails):
            high, var, low = np.interp(n * tail * np.array([0.75, 1, 1.25]), ranks, loss)
            excess = (loss - var).clip(min=0) / tail
            beyond = excess.sum() / n
            var_error = (high - low) / (tail / 2) * np.sqrt(tail * (1 - tail) / n)
            out[i] = var, var + beyond, var_error, np.sqrt((excess @ excess / n - beyond**2) / n)
    return figures
