"""The forecasts of a backtest from one fit to the next, beside the losses that came."""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.portfolio.book_variance import BookVariance
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.shortfall import Shortfall, worst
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
    starts = days[
        ((offset + days - settings.window) % horizon == 0) & (days + horizon <= len(log_losses))
    ]
    books: dict[bytes, _TradedBook] = {}
    figures = np.zeros((len(starts), len(COLUMNS)))
    for i, row in enumerate(starts.tolist()):
        came = log_losses[row : row + horizon]
        # A market that does not open is unchanged.
        amounts = np.where(np.isnan(came).all(axis=0), 0, settings.amounts[usable])
        if not amounts.any():
            continue
        if amounts.tobytes() not in books:
            books[amounts.tobytes()] = _TradedBook(market, amounts, settings.level)
        loss = -history.gains(np.nansum(came, axis=0)) @ amounts
        figures[i] = loss, *books[amounts.tobytes()].forecast(row)
    closures = Closures(log_losses)
    idle = np.full(len(usable), len(days))
    idle[usable] = (~closures.present & ~closures.holidays())[days].sum(axis=0)
    return offset + starts, figures, idle * (settings.amounts != 0)


class _TradedBook:
    """The positions whose markets are open, and their forecasts in order of time."""

    def __init__(self, market: Market, amounts: Floats, level: float) -> None:
        self.market = market
        self.amounts = amounts
        self.level = level
        filtered = market.filtered
        self.variance = BookVariance(filtered, amounts)
        self.exposures = filtered.aligned.leads.at_the_closes(amounts)
        self.shape: Floats = np.zeros(4)
        self.shape_row = -_SHAPE_ROWS

    def forecast(self, row: int) -> Floats:
        """Return the COLUMNS after the loss, for the period from this row on."""
        market = self.market
        if row >= self.shape_row + _SHAPE_ROWS:
            self.shape = self._shape(row)
            self.shape_row = row
        mean = -market.filtered.expected_returns(row, market.horizon) @ self.amounts
        figures = np.sqrt(self.variance.ahead(row, market.horizon)) * self.shape
        return np.r_[mean + figures[:2], figures[2:], mean + self._historical(row)]

    def _shape(self, row: int) -> Floats:
        """Return the value at risk, the shortfall and their errors, for a variance of 1."""
        returns = self.market.later(row).returns(in_full=False)
        losses = -(returns @ self.amounts.astype(returns.dtype)).astype(float)
        losses -= losses.mean()
        tail = Shortfall.of(
            losses / (self.variance.scale_of(losses, self.market.horizon) or np.inf), self.level
        )
        return np.array([tail.var, tail.es, tail.var.standard_error, tail.es.standard_error])

    def _historical(self, row: int) -> Floats:
        """Return the value at risk and the shortfall of the real residuals, at this volatility."""
        filtered = self.market.filtered
        horizon = self.market.horizon
        scales = np.sqrt(np.square(filtered.aligned.scales_ahead(row, horizon)).sum(axis=0))
        exposures = self.exposures if horizon == 1 else self.amounts
        losses = filtered.simple_residuals @ (exposures * filtered.volatility[row] * scales)
        rows, shares = worst(losses, self.level)
        return np.array([losses[rows[-1]], shares @ losses[rows]])
