"""The forecasts of a backtest from one fit to the next, beside the losses that came."""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.portfolio.book_variance import BookVariance
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.shortfall import Shortfall, tail_shares
from mixdirpy.portfolio.walk import WalkSettings
from mixdirpy.preprocessing.holidays import Closures

COLUMNS = ["loss", "var", "es", "var_error", "es_error", "historical_var", "historical_es"]
# The shape of a book's loss changes slowly, and is simulated again after this many rows. Its mean
# and its variance are renewed for every forecast.
_SHAPE_ROWS = 25


def forecast_segment(
    settings: WalkSettings, market: Market, usable: np.ndarray, offset: int
) -> tuple[Integers, Floats, Floats]:
    """Return the table's row and the COLUMNS of each forecast, and each asset's days as cash."""
    history = market.filtered.history
    log_losses = history.losses.to_numpy()
    horizon = settings.horizon
    days = np.arange(settings.window, min(settings.window + settings.step, len(log_losses)))
    on_schedule = (offset + days - settings.window) % horizon == 0
    starts = days[on_schedule & (days + horizon <= len(log_losses))]
    realised = log_losses[np.add.outer(starts, np.arange(horizon))]
    # A market that does not open is unchanged, so the positions at risk differ from day to day.
    amounts = np.where(np.isnan(realised).all(axis=1), 0, settings.amounts[usable])
    figures = np.zeros((len(starts), len(COLUMNS)))
    figures[:, 0] -= (history.gains(np.nansum(realised, axis=1)) * amounts).sum(axis=1)
    periods: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(amounts.any(axis=1)).tolist():
        periods.setdefault(amounts[i].tobytes(), []).append(i)
    for alike in periods.values():
        figures[alike, 1:] = _forecasts(market, amounts[alike[0]], starts[alike], settings.level)
    idle = np.full(len(usable), len(days))
    idle[usable] = Closures(log_losses).absences()[days].sum(axis=0)
    return offset + starts, figures, idle * (settings.amounts != 0)


def _forecasts(market: Market, amounts: Floats, starts: Integers, level: float) -> Floats:
    """Return the COLUMNS after the loss, for one book and the periods from these rows on."""
    variance = BookVariance(market.filtered, amounts)
    _, firsts, blocks = np.unique(
        (starts - market.row) // _SHAPE_ROWS, return_index=True, return_inverse=True
    )
    shapes = [
        _shape(market.later(row), amounts, variance, level) for row in starts[firsts].tolist()
    ]
    figures = np.sqrt(variance.ahead(starts, market.horizon))[:, None] * np.array(shapes)[blocks]
    means = -market.filtered.expected_returns(starts, market.horizon) @ amounts[:, None]
    historical = _historical(market, amounts, starts, level)
    return np.hstack([means + figures[:, :2], figures[:, 2:], means + historical])


def _shape(market: Market, amounts: Floats, variance: BookVariance, level: float) -> list[float]:
    """Return the value at risk, the shortfall and their errors, for a variance of 1."""
    returns = market.returns(in_full=False)
    losses = -(returns @ amounts.astype(returns.dtype)).astype(float)
    losses -= losses.mean()
    tail = Shortfall.of(losses / (variance.scale_of(losses, market.horizon) or np.inf), level)
    return [tail.var, tail.es, tail.var.standard_error, tail.es.standard_error]


def _historical(market: Market, amounts: Floats, starts: Integers, level: float) -> Floats:
    """Return the value at risk and the shortfall of the real residuals, at each volatility."""
    filtered = market.filtered
    if market.horizon == 1:
        amounts = filtered.aligned.leads.at_the_closes(amounts)
    scales = np.linalg.norm(filtered.aligned.scales_ahead(starts, market.horizon), axis=1)
    losses = (amounts * filtered.volatility[starts] * scales) @ filtered.simple_residuals.T
    shares = tail_shares((1 - level) * losses.shape[1])
    largest = np.sort(np.partition(losses, -len(shares))[:, -len(shares) :])[:, ::-1]
    return np.column_stack([largest[:, -1], largest @ shares])
