"""Forecasts of a portfolio's risk as they would have been made, against the losses that came."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed, check_integer
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy._utils.text import as_text
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.portfolio import coverage_tests
from mixdirpy.portfolio.coverage_tests import TrafficLight, Verdict
from mixdirpy.portfolio.daily_forecasts import COLUMNS, forecast_segment
from mixdirpy.portfolio.forecast import MAX_HORIZON, check_draws, check_level
from mixdirpy.portfolio.history import Inputs
from mixdirpy.portfolio.holdings import GivenBook, Weights
from mixdirpy.portfolio.summary.backtest import outline
from mixdirpy.portfolio.walk import WalkForward
from mixdirpy.preprocessing.holidays import Closures

WINDOW = 2000
_DRAWS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts and the losses that followed. `backtest` returns it.

    Attributes
    ----------
    days : DataFrame
        By date: the ``loss``, its forecasts ``var`` and ``es``, and their simulation errors
        ``var_error`` and ``es_error``. All are 0 on a day on which every held market is closed,
        and the tests leave such a day out. ``historical_var`` and ``historical_es`` are those of
        filtered historical simulation, scaled by the square root of the horizon. Over a horizon of
        several rows, the periods do not overlap, and have their first date.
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
    def _open_breaches(self) -> np.ndarray:
        """The marks of `breached` on the days on which some held market was open."""
        return self.breached.to_numpy()[self.days[["loss", "var"]].any(axis=1).to_numpy()]

    @property
    def breaches(self) -> int:
        return int(self.breached.sum())

    @property
    def expected_breaches(self) -> float:
        return (1 - self.level) * len(self._open_breaches)

    @property
    def kupiec(self) -> Verdict:
        return coverage_tests.kupiec(self._open_breaches, self.level)

    @property
    def independence(self) -> Verdict:
        return coverage_tests.independence(self._open_breaches)

    @property
    def christoffersen(self) -> Verdict:
        return coverage_tests.christoffersen(self._open_breaches, self.level)

    @property
    def es_test(self) -> Verdict:
        return coverage_tests.shortfall_test(*self.to_frame().to_numpy().T)

    @property
    def es_too_low(self) -> Verdict:
        loss, var, es = self.to_frame().to_numpy().T
        return coverage_tests.shortfall_test(loss, var, es, one_sided=True)

    @property
    def traffic_light(self) -> TrafficLight:
        return coverage_tests.traffic_light(self._open_breaches, self.level)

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
        """Return the columns loss, var and es, by date."""
        return self.days[COLUMNS[:3]].copy()

    def summary(self) -> str:
        """Describe the breaches, the tests, the score and any cautions."""
        return as_text(outline(self))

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
    draws = check_draws(draws, _DRAWS // horizon, level)
    walk = WalkForward.of(
        prices,
        input,
        options,
        GivenBook(weights, positions, holdings, currencies),
        level=level,
        horizon=horizon,
        window=window,
        step=step,
        draws=draws,
        k=k,
        seed=seed,
    )
    done, failures = walk.run(
        forecast_segment, n_jobs=n_jobs, scheduler=scheduler, checkpoint=checkpoint
    )
    rows, figures, idle = zip(*done.values(), strict=True)
    days = pd.DataFrame(np.vstack(figures), walk.history.losses.index[np.hstack(rows)], COLUMNS)
    if not days["var"].any():
        raise InputError("no period after the first window has a return of an asset that is held")
    amounts = walk.book.amounts
    audit = walk.history.audit
    idle_days = pd.Series(np.sum(idle, axis=0), amounts.index)
    if idle_days.any():
        audit.repair(
            f"{listing(amounts.index[idle_days > 0].tolist())} counted as cash on up to"
            f" {counted(int(idle_days.max()), 'day')}, for lack of history or of a recent price."
        )
    cautions = _cautions(walk, failures)
    for caution in cautions:
        warn(caution, DataWarning)
    return Backtest(
        days=days,
        weights=amounts,
        level=level,
        window=walk.settings.window,
        step=walk.settings.step,
        failures=failures,
        notes=tuple(audit.notes),
        repairs=tuple(audit.repairs),
        cautions=cautions,
        horizon=horizon,
        in_money=walk.book.in_money,
    )


def _cautions(walk: WalkForward, failures: tuple[tuple[Hashable, str], ...]) -> tuple[str, ...]:
    cautions = []
    if failures:
        cautions.append(
            f"{counted(len(failures), 'fit')} failed, and those days have no forecast; in the"
            f" first, for {label_text(failures[0][0])}, {failures[0][1]}"
        )
    held = walk.history.losses.loc[:, walk.book.held]
    closures = Closures(held.to_numpy())
    halted = (closures.closed & ~closures.holidays())[walk.settings.window :]
    if halted.any():
        first = held.index[walk.settings.window + halted.any(axis=1).argmax()]
        cautions.append(
            f"the prices of {listing(held.columns[halted.any(axis=0)].tolist())} stop for more than"
            f" a holiday, first at {label_text(first)}, so a loss at a halt or a delisting is"
            " missed"
        )
    return tuple(cautions)
