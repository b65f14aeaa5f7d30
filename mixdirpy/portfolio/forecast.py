"""From prices and a book to a forecast of its risk."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed, check_integer, check_jobs, check_number, check_seed, shown
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy._utils.names import label_text, listing
from mixdirpy.detection.detector import find_groups
from mixdirpy.empirical.chi import empirical_chi
from mixdirpy.empirical.sample import plain_sample
from mixdirpy.errors import InputError, ReliabilityWarning, warn
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Law
from mixdirpy.laws.tightness import far_out
from mixdirpy.models.base import Direction
from mixdirpy.portfolio import past
from mixdirpy.portfolio.attribution import groups_of_law
from mixdirpy.portfolio.book import Weights, check_book
from mixdirpy.portfolio.history import History, Inputs, read_history
from mixdirpy.portfolio.market import Market, fit_market
from mixdirpy.portfolio.outcomes import CELLS, whole_families
from mixdirpy.portfolio.request import Request
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.volatility import Filter, Filtered
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.results.result import Result

MAX_HORIZON = 260
# The most and the fewest paths by default.
MOST_DRAWS = 200_000
FEWEST_DRAWS = 20_000
# The fewest paths beyond the value at risk.
FEWEST_IN_TAIL = 20
# Fewer returns than this say little about a tail.
SHORT = 500
# A held asset needs a return in this many last rows, or its volatility is out of date.
RECENT = 20
# A given result is of other data if its chi differs from the residuals' by this on average.
OTHER_CHI = 0.15


def check_draws(draws: int | None, usual: int, level: float) -> int:
    """Enough paths for the level, in whole families."""
    needed = math.ceil(FEWEST_IN_TAIL / (1 - level) - 1e-6)
    if draws is None:
        return whole_families(max(usual, 5 * needed))
    return whole_families(check_integer(f"draws (at level {level:g})", draws, max(needed, 1000)))


def check_level(level: float) -> float:
    return check_number("level", level, 0.5, 0.99999)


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
    currencies: Mapping[Any, Any] | None = None,
    window: int | None = None,
    draws: int | None = None,
    result: Result | Law | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    **options: Any,
) -> PortfolioRisk:
    """Forecast a portfolio's value at risk and expected shortfall, and say where they come from.

    Each asset gets a GARCH filter and two generalized Pareto tails, and `detect` fits the
    dependence of the residuals. The covariance of all assets is then corrected by how it has
    lately fared. The positions are held unchanged over the horizon.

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
        For each foreign asset, the column that prices its currency in the book's.
    window : int, optional
        Fit the last so many returns only.
    draws : int, optional
        Simulated paths. By default 200,000, or fewer for over 30 assets or days.
    result : Result or Law, optional
        A fit to these assets' filtered losses, to use in place of a new one.
    k, n_jobs
        As in `detect`.
    **options
        The keywords of `prepare` but `tail`, such as `units`, `splits` and `filter`. Here `gjr` and
        `student` are on by default.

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
    if result is not None and not isinstance(result, Result | Law):
        raise InputError(f"result must come from detect, fit or load, got {shown(result)}")
    margins = result.margins if isinstance(result, Result) else None
    if margins and all(margin.middle[0] > 0 for margin in margins.values()):
        raise InputError(
            keyword("result") + " was fitted to values that are all positive, as prices are, and"
            " not to losses. Leave it out, or fit it with "
            + keyword("input", "prices")
            + phrase("; to use its dependence all the same, pass result.law", shell="", r="")
        )
    if result is not None and k is not None:
        raise InputError(keyword("k") + " belongs to a new fit, but result is given")
    settings = Settings.for_detection("auto", k=k, seed=seed, n_jobs=check_jobs(n_jobs))
    equal = weights is None and positions is None and holdings is None
    history = read_history(prices, input, options, currencies, equal)
    book = check_book(weights, positions, holdings, history)
    d = len(book.amounts)
    usual = CELLS // max(d, horizon, d * horizon // 10)
    draws = check_draws(draws, min(max(usual, FEWEST_DRAWS), MOST_DRAWS), level)
    rows = slice(None if window is None else -check_integer("window", window, model.needed), None)
    found = history.found
    usable = _usable(history.rows(rows), None if equal else book.amounts, model)
    history = history.columns(usable)
    book = check_book(None, None, None, history) if equal else book.of(usable)
    fitted = history.rows(rows)
    filtered = model.apply(fitted.losses, settings.n_jobs)
    if filtered.garch is not None:
        found.notes.append(f"Filtered each column by {filtered.garch.model}.")
    market = fit_market(fitted, filtered, result or settings)
    notes = tuple(dict.fromkeys(found.notes))
    repairs = tuple(dict.fromkeys(found.repairs))
    prepared = Prepared(
        filtered.residuals, fitted.losses, filtered.garch, notes, found.to_frame(), repairs
    )
    held = book.amounts.to_numpy() != 0
    groups = _groups(market, filtered.residuals.loc[:, held], None if result else settings)
    cautions = _cautions(fitted.losses.loc[:, held], filtered, result)
    cautions += past.disagreement(market, fitted, book.amounts.to_numpy(), level)
    for caution in cautions:
        warn(caution, ReliabilityWarning)
    if market.result is not None and not market.result.converged:
        cautions.append("the fit of the dependence did not converge")
    request = Request(
        market=market,
        history=history,
        prepared=prepared,
        volatility=filtered.volatility,
        book=book,
        groups=groups,
        level=level,
        horizon=horizon,
        draws=draws,
        seed=seed,
        cautions=tuple(cautions),
    )
    return PortfolioRisk._answering(request)


def _usable(history: History, amounts: pd.Series | None, model: Filter) -> np.ndarray:
    """Refuse an asset that the user holds and that cannot be forecast, and leave out any other."""
    reasons = model.unusable(history.losses, RECENT)
    for label, reason in reasons.items():
        if len(reasons) == len(history.labels) or (amounts is not None and amounts[label]):
            raise InputError(f"{label!r} {reason}; leave it out of the weights")
    if reasons:
        label, reason = next(iter(reasons.items()))
        history.found.repair(
            f"Left out {listing(list(reasons))}, which cannot be forecast: {label!r} {reason}."
        )
    return np.array([label not in reasons for label in history.labels])


def _groups(market: Market, held: pd.DataFrame, settings: Settings | None) -> dict[Direction, str]:
    """The groups of the held assets. A column that is not held must not change them."""
    if held.shape[1] < 2:
        return {}
    if settings is not None and held.shape[1] < len(market.labels):
        places = market.places[[market.labels.index(label) for label in held]]
        return {
            tuple(held.columns[group]): far_out(market.law, places[group], len(held)).verdict
            for group in find_groups(Problem.build(plain_sample(held), settings))
        }
    names = {market.law.labels[j]: x for j, x in zip(market.places, market.labels, strict=True)}
    if market.result is None:
        return groups_of_law(market.law, names)
    groups = market.result.groups.items()
    return {tuple(names[x] for x in group if x in names): status for group, status in groups}


def _cautions(held: pd.DataFrame, filtered: Filtered, given: Result | Law | None) -> list[str]:
    found = []
    if late := held.columns[held.iloc[-1].isna()].tolist():
        found.append(
            f"there is no return of {listing(late)} at {label_text(held.index[-1])}, so the"
            " volatility forecast starts from an earlier row"
        )
    if short := held.columns[held.count() < SHORT].tolist():
        found.append(f"the tails of {listing(short)} rest on under {SHORT} returns")
    if filtered.failed:
        found.append(
            f"the GARCH filter failed for {listing(filtered.failed)}, so its volatility moves only"
            " with the running covariance"
        )
    if isinstance(given, Result) and _is_of_other_data(given, filtered.residuals):
        found.append(
            "the joint extremes of the given result differ from those of these assets' filtered"
            " losses, so the answer holds only as far as that result does"
        )
    return found


def _is_of_other_data(result: Result, residuals: pd.DataFrame) -> bool:
    """Tell whether a result's empirical chi is far from that of the residuals."""
    shared = [label for label in residuals.columns if label in result.labels]
    if result.empirical_chi is None or not result.k or not result.n or len(shared) < 2:
        return False
    places = [result.labels.index(label) for label in shared]
    k = min(max(round(result.k / result.n * len(residuals)), 1), len(residuals) - 1)
    gaps = (
        empirical_chi(plain_sample(residuals[shared]), k)
        - result.empirical_chi[np.ix_(places, places)]
    )
    return bool(np.nanmean(np.abs(gaps[np.triu_indices(len(shared), 1)])) > OTHER_CHI)
