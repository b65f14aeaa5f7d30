"""The risk of joint crashes and of single assets through time, with no look-ahead."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Seed, check_number
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy._utils.text import Terms, as_text
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.book_variance import BookVariance
from mixdirpy.portfolio.covariance import fit_mixing
from mixdirpy.portfolio.forecast import check_draws, check_level
from mixdirpy.portfolio.history import Inputs, label_index
from mixdirpy.portfolio.holdings import Currencies, GivenBook, Weights
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.shortfall import worst
from mixdirpy.portfolio.walk import Segment, Walk, WindowFit
from mixdirpy.preprocessing.alignment import Closures
from mixdirpy.results.groups import leading

# By default, a fit simulates at least this many days.
MIN_HISTORY_DRAWS = 10_000
# This many groups are followed, beside the whole market.
MAX_FOLLOWED_GROUPS = 8
# The value at risk on an asset's ordinary days is taken from this many of the draws.
ORDINARY_DAY_DRAWS = 2000
# The correlations are renewed after this many rows, and the volatilities after each.
CORRELATION_RENEWAL_ROWS = 5


@dataclass(frozen=True, eq=False, repr=False)
class RiskHistory:
    """Each day's forecasts, from the days before it. `risk_history` returns it.

    Attributes
    ----------
    crash : DataFrame
        By date, for the whole market and each group: the probability that over half of it crash.
    thresholds : Series
        The loss that counts as each asset's crash.
    covar, delta_covar, mes : DataFrame
        By date and asset, as in `PortfolioRisk.covar` and `PortfolioRisk.assets`. They are NaN
        while an asset is not traded.
    level : float
    in_money : bool
    repairs : tuple of str

    Examples
    --------
    >>> prices = md.datasets.load_markets().loc["2005":"2008"]
    >>> history = md.risk_history(prices, window=750, step=500, draws=4000)
    >>> history.crash.iloc[:, 0].idxmax().strftime("%Y-%m")
    '2008-10'
    """

    crash: pd.DataFrame
    thresholds: pd.Series
    covar: pd.DataFrame
    delta_covar: pd.DataFrame
    mes: pd.DataFrame
    level: float
    in_money: bool
    repairs: tuple[str, ...] = ()

    def summary(self) -> str:
        """Describe the span, and the day on which a crash of the whole market was likeliest."""
        market = self.crash.iloc[:, 0]
        first, last = map(label_text, market.index[[0, -1]])
        text = (
            f"Risk on {counted(len(market), 'day')} from {first} to {last}, at"
            f" {level_text(self.level)}. The chance that most assets crash together was"
            f" {market.iloc[-1]:.2%} on the last, and {market.max():.2%} at its highest, on"
            f" {label_text(market.idxmax())}."
        )
        return as_text([text, Terms([("Repaired", spelt(repair)) for repair in self.repairs])])

    __repr__ = summary


def risk_history(
    prices: ArrayLike | pd.DataFrame,
    weights: Weights = None,
    input: Inputs = "prices",
    level: float = 0.95,
    window: int = 1000,
    step: int = 250,
    seed: Seed = 0,
    *,
    crash_level: float = 0.99,
    positions: Weights = None,
    holdings: Weights = None,
    currencies: Currencies = None,
    draws: int | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> RiskHistory:
    """Follow the probability of a joint crash, CoVaR, ΔCoVaR and MES through time.

    The groups, and the losses that count as crashes, are those of the first window. Later rows
    change neither, so a higher probability means a riskier market.

    Parameters
    ----------
    level : float
        The quantile level of CoVaR and MES.
    crash_level : float
        An asset crashes if its loss is above this quantile of the first window.
    draws : int, optional
        Simulated days for each fit; by default 10,000.

    The other arguments are those of `backtest`.

    Returns
    -------
    RiskHistory

    Examples
    --------
    >>> history = md.risk_history(md.datasets.load_markets().iloc[-1101:], draws=4000)
    >>> history.covar.shape, bool((history.delta_covar > 0).all(axis=None))
    ((100, 3), True)
    """
    level = check_level(level)
    crash_level = check_number("crash_level", crash_level, 0.5, 1, "()")
    # CoVaR is a quantile within a tail, and needs ten days in the tail of that tail.
    draws = check_draws(draws, max(MIN_HISTORY_DRAWS, round(10 / (1 - level) ** 2)), level)
    fit = WindowFit(window, step, 1, draws, k, seed, options)
    walk = Walk(fit, prices, input, options, GivenBook(weights, positions, holdings, currencies))
    history = walk.history
    assets = label_index(history.labels)
    thresholds = (-history.gains(history.losses.iloc[: fit.window])).quantile(crash_level)

    first, _ = fit.market(walk.segments[0])
    largest = leading(first.law.result.groups, MAX_FOLLOWED_GROUPS) if first.law.result else {}
    groups = label_index(dict.fromkeys([first.history.labels, *largest]), "group")
    members = np.array([assets.isin(group) for group in groups], np.float32)

    measure = partial(_measures, level, thresholds.to_numpy(), members)
    rows, crash, *by_asset = walk.run(
        measure, n_jobs=n_jobs, scheduler=scheduler, checkpoint=checkpoint
    )
    dates = history.losses.index[rows]
    absent = Closures(history.losses.to_numpy()).absences()[rows]
    covar, delta_covar, mes = (pd.DataFrame(x, dates, assets).mask(absent) for x in by_asset)
    figures = pd.DataFrame(crash, dates, groups), thresholds, covar, delta_covar, mes
    return RiskHistory(*figures, level, walk.book.in_money, tuple(history.audit.repairs))


def _measures(
    level: float,
    thresholds: Floats,
    members: Floats,
    fit: WindowFit,
    segment: Segment,
    market: Market,
    usable: np.ndarray,
) -> list[np.ndarray]:
    """Return the table's row of each day, the probabilities of a crash, CoVaR, ΔCoVaR and MES.

    As in a stress, each day's news counts in full, even for the markets that close earlier.
    """
    market = replace(market.caught_up, paths=np.arange(fit.draws)[None])
    members = members[:, usable]
    book = Book(segment.amounts[usable])
    variance = BookVariance(market, book.amounts)
    unmixed = market.law.draw(fit.draws, np.random.default_rng(fit.detection.seed))
    rows = np.arange(fit.window, len(market.history.losses))
    crashes = np.empty((len(rows), len(members)))
    by_asset = np.full((3, len(rows), len(usable)), np.nan)
    for day, row in enumerate(rows.tolist()):
        if day % CORRELATION_RENEWAL_ROWS == 0:
            days = fit_mixing(market.filtered, row, 1, None, unmixed).apply(unmixed.copy())
        returns = replace(market, row=row, days=days).returns
        losses = -returns.T
        fallen = members @ (losses > thresholds[usable, None]).astype(np.float32)
        crashes[day] = (fallen > members.sum(axis=1, keepdims=True) / 2).mean(axis=1)
        book_losses = book.losses(returns)
        factor = np.sqrt(variance.ahead(row)) / (variance.scale_of(book_losses) or np.inf)
        book_losses += (factor - 1) * (book_losses - book_losses.mean())
        by_asset[:, day, usable] = _systemic_risk(losses, book_losses, level)
    return [segment.offset + rows, crashes, *by_asset]


def _systemic_risk(losses: Floats, book: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Return each asset's CoVaR, ΔCoVaR and MES, from its `losses` and those of the `book`."""
    count = round((1 - level) * len(book))
    distressed = book[np.argpartition(losses, -count, axis=1)[:, -count:]]
    covar = np.quantile(distressed, level, axis=1)
    # On an ordinary day, an asset is within one standard deviation of its mean.
    sample = losses[:, :ORDINARY_DAY_DRAWS]
    distances = np.abs(sample - sample.mean(axis=1, keepdims=True))
    ordinary = distances <= sample.std(axis=1, keepdims=True)
    ordered = np.sort(np.where(ordinary, book[:ORDINARY_DAY_DRAWS], np.inf), axis=1)
    ranks = (level * (ordinary.sum(axis=1) - 1)).astype(int)
    usual = ordered[np.arange(len(losses)), ranks]
    rows, shares = worst(book, level)
    return covar, covar - usual, losses[:, rows] @ shares
