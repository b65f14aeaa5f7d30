"""Forecasts of a portfolio's risk as they would have been made, against the losses that came."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Seed, check_integer
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.portfolio import coverage_tests, summaries
from mixdirpy.portfolio.book import Weights
from mixdirpy.portfolio.coverage_tests import TrafficLight, Verdict
from mixdirpy.portfolio.forecast import MAX_HORIZON, check_draws, check_level
from mixdirpy.portfolio.history import History, Inputs
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.outcomes import FAMILIES, Shortfall, along, shared_paths, worst
from mixdirpy.portfolio.walk import Fit, Plan, Walk

WINDOW = 2000
DRAWS = 50_000
DAYS_AT_ONCE = 32
COLUMNS = ["loss", "var", "es", "var_error", "es_error", "historical_var", "historical_es"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts and the losses that followed. `backtest` returns it.

    Attributes
    ----------
    days : DataFrame
        By date: the ``loss``, its forecasts ``var`` and ``es``, and their simulation errors
        ``var_error`` and ``es_error``. A day with no forecast or no known loss is left out.
        ``historical_var`` and ``historical_es`` are those of filtered historical simulation.
        Over a horizon of several rows, the stretches do not overlap, and have their first date.
    breaches : int
        The days on which the loss was above `var`.
    expected_breaches : float
    kupiec, independence, christoffersen, es_test : (statistic, pvalue)
        The tests of the rate of breaches, of their independence from day to day, of both at once,
        and of the mean loss in a breach. A small p-value speaks against the forecasts.
    es_too_low : (statistic, pvalue)
        The one-sided form of `es_test`, which is McNeil and Frey's.
    traffic_light : (zone, breaches, days)
        The Basel zone of the last 250 forecasts.
    challenger : Backtest
        The same test of filtered historical simulation.
    es_ratio : float
        The mean of loss / es over the breaches; 1 is right.
    quantile_score : float
        The mean pinball loss of `var`. Lower is better, among forecasts of the same days.
    weights : Series
    level : float
    window, step, horizon : int
    in_money : bool
    failures : tuple of (date, str)
        The first day of each stretch whose fit failed, with the reason.
    notes, repairs, cautions : tuple of str

    Examples
    --------
    >>> test = md.backtest(md.datasets.load_markets().iloc[-1501:], window=1000, step=500)
    >>> test.to_frame().shape, round(test.expected_breaches, 6)
    ((500, 3), 5.0)
    """

    days: pd.DataFrame
    weights: pd.Series
    level: float
    window: int
    step: int
    failures: tuple[tuple[Hashable, str], ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    horizon: int = 1
    in_money: bool = False
    repairs: tuple[str, ...] = ()

    @property
    def breached(self) -> pd.Series:
        """Whether each day's loss was above its value at risk."""
        return (self.days["loss"] > self.days["var"]).rename("breached")

    @property
    def breaches(self) -> int:
        return int(self.breached.sum())

    @property
    def expected_breaches(self) -> float:
        return (1 - self.level) * len(self.days)

    @property
    def kupiec(self) -> Verdict:
        return coverage_tests.kupiec(self.breached.to_numpy(), self.level)

    @property
    def independence(self) -> Verdict:
        return coverage_tests.independence(self.breached.to_numpy())

    @property
    def christoffersen(self) -> Verdict:
        return coverage_tests.christoffersen(self.breached.to_numpy(), self.level)

    @property
    def es_test(self) -> Verdict:
        return coverage_tests.shortfall_test(*self.to_frame().to_numpy().T)

    @property
    def es_too_low(self) -> Verdict:
        loss, var, es = self.to_frame().to_numpy().T
        return coverage_tests.shortfall_test(loss, var, es, one_sided=True)

    @property
    def traffic_light(self) -> TrafficLight:
        return coverage_tests.traffic_light(self.breached.to_numpy(), self.level)

    @property
    def challenger(self) -> "Backtest":
        days = self.days.assign(var=self.days["historical_var"], es=self.days["historical_es"])
        return replace(self, days=days.assign(var_error=np.nan, es_error=np.nan))

    @property
    def es_ratio(self) -> float:
        return float((self.days["loss"] / self.days["es"])[self.breached].mean())

    @property
    def quantile_score(self) -> float:
        loss, var, _ = self.to_frame().to_numpy().T
        return float(coverage_tests.quantile_scores(loss, var, self.level).mean())

    def to_frame(self) -> pd.DataFrame:
        """The columns loss, var and es, by date."""
        return self.days[COLUMNS[:3]].copy()

    def summary(self) -> str:
        """The breaches, the tests, the score and any cautions."""
        return summaries.backtest_summary(self)

    def __repr__(self) -> str:
        return self.summary()


def backtest(
    prices: ArrayLike | pd.DataFrame,
    weights: Weights = None,
    input: Inputs = "prices",
    level: float = 0.99,
    window: int = WINDOW,
    step: int = 250,
    seed: Seed = 0,
    *,
    horizon: int = 1,
    positions: Weights = None,
    holdings: Weights = None,
    currencies: Mapping[Any, Any] | None = None,
    draws: int | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> Backtest:
    """Forecast each day's risk from the days before it, and test the forecasts.

    The filter, the tails and the dependence are fitted to the last `window` returns every `step`
    days, and the volatility and the covariance are updated every day. The portfolio returns to its
    weights for each forecast. Rows in which nothing moved are closed days, and are left out.
    While an asset cannot be forecast, as before its listing, its position is cash.

    Parameters
    ----------
    prices, weights, input, level, seed, horizon, positions, holdings, currencies, k, **options
        As in `portfolio_risk`.
    window, step : int
        In rows. The first forecast is for the return after the first `window`.
    draws : int, optional
        Simulated days for each fit; by default 50,000.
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
    draws = check_draws(draws, max(DRAWS // horizon, FAMILIES * horizon), level)
    plan = Plan.of(
        prices,
        input,
        options,
        weights=weights,
        positions=positions,
        holdings=holdings,
        currencies=currencies,
        level=level,
        window=window,
        step=step,
        draws=draws,
        k=k,
        seed=seed,
    )
    where = {"n_jobs": n_jobs, "scheduler": scheduler, "checkpoint": checkpoint}
    done, failures = plan.run(partial(_forecasts, horizon), horizon - 1, **where)
    figures = np.vstack([one[0] for one in done.values()])
    days = pd.DataFrame(
        figures[:, 1:], plan.history.losses.index[figures[:, 0].astype(int)], COLUMNS
    )
    if days["loss"].isna().all():
        raise InputError("no day after the first window has a return for every asset that is held")
    book = plan.book
    idle = pd.Series(np.sum([one[1] for one in done.values()], axis=0), book.amounts.index)
    found = plan.history.found
    if idle.any():
        found.repair(
            f"{listing(idle.index[idle > 0].tolist())} counted as cash on up to"
            f" {counted(int(idle.max()), 'day')}, for lack of history or of a recent price."
        )
    cautions = _cautions(days, failures)
    for caution in cautions:
        warn(caution, DataWarning)
    return Backtest(
        days=days.dropna(),
        weights=book.amounts,
        level=level,
        window=plan.walk.window,
        step=plan.walk.step,
        failures=failures,
        notes=tuple(found.notes),
        repairs=tuple(found.repairs),
        cautions=cautions,
        horizon=horizon,
        in_money=book.in_money,
    )


def _forecasts(
    horizon: int, walk: Walk, history: History, fit: Fit, offset: int
) -> tuple[Floats, Floats]:
    """The row and the COLUMNS of each forecast of a stretch, and each asset's days as cash."""
    later = history.columns(fit.usable)
    log_losses = later.losses.to_numpy()
    rng = np.random.default_rng(walk.settings.seed)
    size = len(fit.drawn)
    paths = shared_paths(size, horizon, size, rng)
    replayed = rng.integers(len(fit.past), size=paths.shape)
    forecasts: list[Any] = []
    outcomes: list[Any] = []
    idle = np.zeros(len(walk.weights))
    for row, (market, held) in enumerate(walk.days(history, fit), walk.window):
        idle[fit.usable] -= held != 0
        idle += walk.weights != 0
        came = log_losses[row : row + horizon]
        if (offset + row - walk.window) % horizon or len(came) < horizon:
            continue
        gains = np.where(held != 0, later.gains(came.sum(axis=0)), 0)
        outcomes.append((offset + row, -held @ gains if held.any() else np.nan))
        if horizon == 1:
            forecasts.append([_slopes(market, x) for x in (held @ market.mixing(), held)])
        else:
            ours = -along(market, fit.drawn, paths) @ held
            theirs = -along(replace(market, dynamics=None), fit.past, replayed) @ held
            forecasts.append(_figures(ours, theirs, walk.level))
    if horizon == 1 and forecasts:
        ours, theirs = np.swapaxes(forecasts, 0, 1)
        days = zip(_linear_losses(ours, fit.drawn), _linear_losses(theirs, fit.past), strict=True)
        forecasts = [_figures(*day, walk.level) for day in days]
    return np.hstack([outcomes, forecasts]).reshape(-1, 1 + len(COLUMNS)), idle


def _figures(ours: Floats, theirs: Floats, level: float) -> list[Any]:
    tail = Shortfall.of(ours, level)
    rows, shares = worst(theirs, level)
    errors = tail.var.standard_error, tail.es.standard_error
    return [tail.var, tail.es, *errors, theirs[rows[-1]], shares @ theirs[rows]]


def _slopes(market: Market, exposures: Floats) -> Floats:
    """A day's loss is linear in the residuals, if no price is taken to zero. The mean is last."""
    return np.append(exposures * np.sqrt(market.state.variance), exposures @ market.state.mean)


def _linear_losses(slopes: Floats, residuals: Floats) -> Iterator[Floats]:
    """For each day's row of slopes. Several days at once need one pass over the residuals."""
    terms = np.vstack([residuals.T, np.ones(len(residuals))], dtype=np.float32)
    for first in range(0, len(slopes), DAYS_AT_ONCE):
        for losses in slopes[first : first + DAYS_AT_ONCE].astype(np.float32) @ terms:
            yield losses.astype(float)


def _cautions(days: pd.DataFrame, failures: tuple[tuple[Hashable, str], ...]) -> tuple[str, ...]:
    found = []
    if failures:
        found.append(
            f"{counted(len(failures), 'fit')} failed, and those days have no forecast; in the"
            f" first, for {label_text(failures[0][0])}, {failures[0][1]}"
        )
    if (unknown := days["loss"].isna().to_numpy()).any():
        found.append(
            f"left out {counted(int(unknown.sum()), 'day')} on which a held asset has no "
            f"return, the first {label_text(days.index[unknown][0])}; a last loss at a "
            "delisting is thus missed. For holidays, set " + option("gaps", "merge")
        )
    return tuple(found)
