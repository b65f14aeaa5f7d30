"""From prices and a book to a forecast of its risk."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed, check_integer, check_jobs, check_number, check_seed, shown
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.portfolio.book import Book, check_book
from mixdirpy.portfolio.calibration import STRESS_DRAWS, CalibratedBook
from mixdirpy.portfolio.history import History, Inputs, read_history
from mixdirpy.portfolio.holdings import Currencies, GivenBook, Weights
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.past import PastMoves
from mixdirpy.portfolio.residual_law import USUAL_DRAWN_VALUES, ResidualLaw
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.shortfall import whole_batches
from mixdirpy.portfolio.volatility import Filter, Filtered
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.results.result import Result

# A horizon is at most a year of trading days.
MAX_HORIZON = 260
# By default there are at most this many paths, and at least as many as a stress needs.
MAX_DEFAULT_PATHS = 200_000
# An expected shortfall needs this many paths beyond the value at risk.
MIN_TAIL_PATHS = 20
# A held asset needs a return in this many last rows, or its volatility is out of date.
MAX_PRICE_AGE = 20


def portfolio_risk(
    prices: ArrayLike | pd.DataFrame,
    weights: Weights = None,
    input: Inputs = "prices",
    level: float = 0.99,
    horizon: int = 1,
    seed: Seed = 0,
    *,
    positions: Weights = None,
    holdings: Weights = None,
    currencies: Currencies = None,
    window: int | None = None,
    draws: int | None = None,
    result: Result | Law | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> PortfolioRisk:
    """Forecast a portfolio's value at risk and expected shortfall, and say where they come from.

    Markets that close hours apart, or on different holidays, are aligned first. Each asset then
    gets a GARCH filter and two generalized Pareto tails, and `detect` fits the dependence of the
    residuals. The covariance of the assets and the volatility of the book are corrected by how
    they have lately fared. The positions are held unchanged over the horizon.

    Parameters
    ----------
    prices : DataFrame or array of shape (n, d)
        One column an asset, oldest row first. NaN is a missing value.
    weights : dict or Series by label, or array of shape (d,), optional
        Fractions of the portfolio's value, negative if short; by default equal among the assets
        that can be forecast. The rest is cash. Weights that add up to 100 are percent. An asset
        that is not named has 0, and can be stressed.
    input : {"prices", "returns", "levels"}, or a dict of them by label
        A level, such as a yield or a spread, moves by differences. A column that a dict leaves
        out holds prices.
    level : float
        From 0.5 to 0.99999.
    horizon : int
        In rows, up to 260.
    seed : int, Generator or None
    positions : dict, Series or array, optional
        In place of `weights`: the money in each asset, and every figure is then in money. For a
        level, it is what a rise of 1 gains, so a bond's is negative.
    holdings : dict, Series or array, optional
        The units held, which are priced at the last close and added to `positions`.
    currencies : dict, optional
        For each foreign asset, the column that prices its currency in the book's, such as
        "EURUSD". Write "1/USDJPY" for a column that is quoted the other way round. If the book is
        from `read_positions`, a key may be a currency that its file names, such as "JPY".
    window : int, optional
        Fit the last so many returns only.
    draws : int, optional
        Simulated paths. By default 200,000, or fewer for over 30 assets or days.
    result : Result or Law, optional
        A fit to these assets' filtered losses, to use in place of a new one.
    k, n_jobs
        As in `detect`.
    **options
        The keywords of `prepare` but `tail`, such as `units`, `splits` and `filter`. Here `gjr`
        and `student` are on by default.

    Returns
    -------
    PortfolioRisk

    References
    ----------
    McNeil and Frey (2000), doi:10.1016/S0927-5398(00)00012-8, for the filter with Pareto tails.

    Examples
    --------
    >>> prices = md.datasets.load_markets().iloc[-1000:]
    >>> risk = md.portfolio_risk(prices, [0.7, 0.5, -0.2], draws=20_000)
    >>> 0.03 < risk.var < risk.es < 0.12
    True
    """
    level = check_level(level)
    horizon = check_integer("horizon", horizon, 1, MAX_HORIZON)
    seed = check_seed(seed)
    model = Filter.of(options)
    _check_result(result, k)
    settings = Settings.for_detection("auto", k=k, seed=seed, n_jobs=check_jobs(n_jobs))
    given = GivenBook(weights, positions, holdings, currencies)
    history = read_history(prices, input, options, given)
    book = check_book(given, history)
    # Paths share their rows of residuals, so a further row costs about a tenth of a further asset.
    d = len(book.amounts)
    affordable = USUAL_DRAWN_VALUES // max(d, horizon, d * horizon // 10)
    draws = check_draws(draws, min(max(affordable, STRESS_DRAWS), MAX_DEFAULT_PATHS), level)
    rows = slice(None)
    if window is not None:
        rows = slice(-check_integer("window", window, model.rows_needed), None)

    usable = _usable(history.rows(rows), book.held & bool(given.parts), model)
    history = history.columns(usable)
    # By default, the weights are equal among the assets that can be forecast.
    book = Book(book.amounts[usable], book.in_money) if given.parts else check_book(given, history)

    fitted = history.rows(rows)
    filtered = Filtered(fitted, model, len(fitted.losses), settings.n_jobs)
    law = ResidualLaw(filtered, settings, result)
    calibrated = CalibratedBook(Market.of(filtered, law, horizon, draws, seed), book)
    risk = PortfolioRisk(_prepared(filtered), level, seed, PastMoves(history), calibrated, book)
    return risk._with_book(calibrated)


def check_draws(draws: int | None, usual: int, level: float) -> int:
    """Return enough paths for the level, in whole batches."""
    needed = math.ceil(MIN_TAIL_PATHS / (1 - level) - 1e-6)
    if draws is None:  # The default is five times the least.
        return whole_batches(max(usual, 5 * needed))
    return whole_batches(check_integer(f"draws (at level {level:g})", draws, max(needed, 1000)))


def check_level(level: float) -> float:
    """Return a level of value at risk whose tail the simulation can reach."""
    return check_number("level", level, 0.5, 0.99999)


def _check_result(result: Any, k: int | None) -> None:
    """Refuse a result that cannot be the dependence of filtered losses."""
    if result is None:
        return
    if not isinstance(result, Result | Law):
        raise InputError(f"result must come from detect, fit or load, got {shown(result)}")
    margins = result.margins if isinstance(result, Result) else None
    if margins and all(margin.middle[0] > 0 for margin in margins.values()):
        raise InputError(
            keyword("result") + " was fitted to values that are all positive, as prices are, and"
            " not to losses. Leave it out, or fit it with "
            + keyword("input", "prices")
            + phrase("; to use its dependence all the same, pass result.law", shell="", r="")
        )
    if k is not None:
        raise InputError(keyword("k") + " belongs to a new fit, but result is given")


def _usable(history: History, needed: np.ndarray, model: Filter) -> np.ndarray:
    """Mark the assets that can be forecast. Refuse any other that is `needed`, or leave it out."""
    usable, reasons = model.usable(history.losses, MAX_PRICE_AGE)
    for j in np.flatnonzero(~usable & (needed | ~usable.any())):
        label = history.labels[j]
        raise InputError(f"{label!r} {reasons[label]}; leave it out of the weights")
    if reasons:
        label, reason = next(iter(reasons.items()))
        history.audit.repair(
            f"Left out {listing(reasons)}, which cannot be forecast: {label!r} {reason}."
        )
    return usable


def _prepared(filtered: Filtered) -> Prepared:
    """Return the data as `prepare` would, with the record of all that was done to them."""
    audit = filtered.history.audit
    filtered.aligned.record(audit)
    if filtered.garch is not None:
        audit.notes.append(f"Filtered each column by {filtered.garch.model}.")
    return Prepared(
        data=filtered.residuals,
        unfiltered=filtered.history.losses,
        garch=filtered.garch,
        notes=tuple(dict.fromkeys(audit.notes)),
        flaws=audit.to_frame(),
        repairs=tuple(dict.fromkeys(audit.repairs)),
    )
