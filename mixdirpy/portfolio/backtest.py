"""Forecasts of a portfolio's risk as they would have been made, against the losses that came."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Integers, Seed, check_integer
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.portfolio.book import book_series
from mixdirpy.portfolio.book_variance import BookVariance
from mixdirpy.portfolio.coverage import Backtest
from mixdirpy.portfolio.forecast import MAX_HORIZON, check_draws, check_level
from mixdirpy.portfolio.history import Inputs
from mixdirpy.portfolio.holdings import Currencies, GivenBook, Weights
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.shortfall import Shortfall, tail_shares
from mixdirpy.portfolio.walk import Segment, Walk, WindowFit
from mixdirpy.preprocessing.alignment import Closures

# By default, a fit has the returns of eight years.
BACKTEST_WINDOW = 2000
# By default, it simulates this many days.
BACKTEST_DRAWS = 20_000
# The shape of a book's loss changes slowly, and is simulated again after this many rows. Its mean
# and its variance are renewed for every forecast.
SHAPE_RENEWAL_ROWS = 25
DAY_COLUMNS = ["loss", "var", "es", "var_error", "es_error", "historical_var", "historical_es"]


def backtest(
    prices: ArrayLike | pd.DataFrame,
    weights: Weights = None,
    input: Inputs = "prices",
    level: float = 0.99,
    window: int = BACKTEST_WINDOW,
    step: int = 250,
    seed: Seed = 0,
    *,
    horizon: int = 1,
    positions: Weights = None,
    holdings: Weights = None,
    currencies: Currencies = None,
    draws: int | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> Backtest:
    """Forecast each day's risk from the days before it, and test the forecasts.

    The filter, the tails and the dependence are fitted to the last `window` returns every `step`
    days, and the volatilities of the assets and of the book are updated every day. The portfolio
    returns to its weights for each forecast. A market that is closed counts as unchanged, and its
    holidays as known in advance. Rows in which nothing moved are left out.
    While an asset cannot be forecast, as before its listing, its position is cash.

    Parameters
    ----------
    prices, weights, input, level, seed, horizon, positions, holdings, currencies, k, **options
        As in `portfolio_risk`.
    window, step : int
        In rows. The first forecast is for the return after the first `window`.
    draws : int, optional
        Simulated paths for each fit; by default 20,000, or fewer over a longer horizon.
    n_jobs, scheduler, checkpoint
        As in `rolling`. The fits are counted from the first row, so a checkpoint still serves
        when new rows arrive.

    Returns
    -------
    Backtest

    References
    ----------
    Kupiec (1995), Techniques for verifying the accuracy of risk measurement models, The Journal of
    Derivatives 3. Christoffersen (1998), Evaluating interval forecasts, International Economic
    Review. McNeil and Frey (2000), doi:10.1016/S0927-5398(00)00012-8, for `es_too_low`.

    Examples
    --------
    >>> test = md.backtest(md.datasets.load_markets().iloc[-1501:], window=1000, step=500)
    >>> list(test.to_frame()), test.kupiec.pvalue > 0.001
    (['loss', 'var', 'es'], True)
    """
    level = check_level(level)
    horizon = check_integer("horizon", horizon, 1, MAX_HORIZON)
    draws = check_draws(draws, BACKTEST_DRAWS // horizon, level)
    fit = WindowFit(window, step, horizon, draws, k, seed, options)
    walk = Walk(fit, prices, input, options, GivenBook(weights, positions, holdings, currencies))
    rows, figures, idle = walk.run(
        partial(_forecast_segment, level), n_jobs=n_jobs, scheduler=scheduler, checkpoint=checkpoint
    )
    days = pd.DataFrame(figures, walk.history.losses.index[rows], DAY_COLUMNS)
    if not days["var"].any():
        raise InputError("no period after the first window has a return of an asset that is held")
    _record_absences(walk, idle.sum(axis=0) * walk.book.held)
    return Backtest(
        days=days,
        weights=book_series(walk.book, walk.history),
        level=level,
        window=fit.window,
        step=fit.step,
        failures=tuple(walk.failures),
        notes=tuple(walk.history.audit.notes),
        repairs=tuple(walk.history.audit.repairs),
        cautions=tuple(walk.cautions),
        horizon=horizon,
        in_money=walk.book.in_money,
    )


def _record_absences(walk: Walk, idle_days: Integers) -> None:
    """Tell of the positions that counted as cash on so many days, and of prices that stop."""
    losses = walk.history.losses
    if idle_days.any():
        walk.history.audit.repair(
            f"{listing(losses.columns[idle_days > 0])} counted as cash on up to"
            f" {counted(idle_days.max(), 'day')}, for lack of history or of a recent price."
        )
    closures = Closures(losses.to_numpy())
    halted = closures.closed & ~closures.holidays() & walk.book.held
    halted[: walk.fit.window] = False
    if halted.any():
        walk.caution(
            f"the prices of {listing(losses.columns[halted.any(axis=0)])} stop for more than a"
            f" holiday, first at {label_text(losses.index[halted.any(axis=1).argmax()])}, so a loss"
            " at a halt or a delisting is missed"
        )


def _forecast_segment(
    level: float, fit: WindowFit, segment: Segment, market: Market, usable: np.ndarray
) -> list[np.ndarray]:
    """Return the table's row and the figures of each forecast, and each asset's days as cash."""
    log_losses = market.history.losses.to_numpy()
    horizon = fit.horizon
    days = np.arange(fit.window, min(fit.window + fit.step, len(log_losses)))
    on_schedule = (segment.offset + days - fit.window) % horizon == 0
    starts = days[on_schedule & (days + horizon <= len(log_losses))]
    realised = log_losses[np.add.outer(starts, np.arange(horizon))]
    # A market that does not open is unchanged, so the positions at risk differ from day to day.
    amounts = np.where(np.isnan(realised).all(axis=1), 0, segment.amounts[usable])
    figures = np.zeros((len(starts), len(DAY_COLUMNS)))
    figures[:, 0] -= (market.history.gains(np.nansum(realised, axis=1)) * amounts).sum(axis=1)
    periods: dict[bytes, list[int]] = {}
    for i in np.flatnonzero(amounts.any(axis=1)).tolist():
        periods.setdefault(amounts[i].tobytes(), []).append(i)
    for alike in periods.values():
        figures[alike, 1:] = _forecasts(market, amounts[alike[0]], starts[alike], level)
    idle = np.full((1, len(usable)), len(days))
    idle[0, usable] = Closures(log_losses).absences()[days].sum(axis=0)
    return [segment.offset + starts, figures, idle]


def _forecasts(market: Market, amounts: Floats, starts: Integers, level: float) -> Floats:
    """Return the figures after the loss, for one book and the periods from these rows on."""
    variance = BookVariance(market, amounts)
    blocks = (starts - market.row) // SHAPE_RENEWAL_ROWS
    shapes = np.empty((len(starts), 4))  # These are the figures for a variance of 1.
    for block in np.unique(blocks):
        returns = replace(market, row=starts[blocks == block][0]).returns
        losses = -(returns @ amounts.astype(returns.dtype)).astype(float)
        losses -= losses.mean()
        tail = Shortfall(losses / (variance.scale_of(losses) or np.inf), level)
        shapes[blocks == block] = tail.var, tail.es, tail.var.standard_error, tail.es.standard_error
    figures = np.sqrt(variance.ahead(starts))[:, None] * shapes
    means = -market.filtered.expected_returns(starts, market.horizon) @ amounts[:, None]
    historical = _historical(market, amounts, starts, level)
    return np.hstack([means + figures[:, :2], figures[:, 2:], means + historical])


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
