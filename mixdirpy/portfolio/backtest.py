"""Forecasts of a portfolio's risk as they would have been made, against the losses that came."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.checks import Seed, check_integer, check_seed
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.limits import MAX_CELLS, check_limit
from mixdirpy.messages import keyword, option
from mixdirpy.names import counted, label_text, listing
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.portfolio import coverage_tests, summaries
from mixdirpy.portfolio.book import Weights, check_weights
from mixdirpy.portfolio.coverage_tests import Verdict
from mixdirpy.portfolio.history import Filter, read_losses
from mixdirpy.portfolio.risk import check_draws, check_level
from mixdirpy.portfolio.walk import Stretch, Walk, run_stretch
from mixdirpy.records.settings import Settings
from mixdirpy.tail.sample import check_k

WINDOW, DRAWS = 2000, 50_000
COLUMNS = ["loss", "var", "es", "var_error", "es_error"]


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """One-day forecasts and the losses that followed. `backtest` returns it.

    Attributes
    ----------
    days : DataFrame
        By date: the ``loss``, its forecasts ``var`` and ``es``, and their simulation errors
        ``var_error`` and ``es_error``. A day with no forecast or no known loss is left out.
    breaches : int
        The days on which the loss was above `var`.
    expected_breaches : float
    kupiec, independence, christoffersen, es_test : (statistic, pvalue)
        The tests of the rate of breaches, of their independence from day to day, of both at once,
        and of the mean loss in a breach. A small p-value speaks against the forecasts.
    es_ratio : float
        The mean of loss / es over the breaches; 1 is right.
    quantile_score : float
        The mean pinball loss of `var`. Lower is better, among forecasts of the same days.
    weights : Series
    level : float
    window, step : int
    failures : tuple of (date, str)
        The first day of each stretch whose fit failed, with the reason.
    notes, cautions : tuple of str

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
    input: str = "prices",
    level: float = 0.99,
    window: int = WINDOW,
    step: int = 250,
    seed: Seed = 0,
    *,
    draws: int | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> Backtest:
    """Forecast each day's risk from the days before it, and test the forecasts.

    The filter, the tails and the dependence are fitted to the last `window` returns every `step`
    days, and the volatility is updated every day. The portfolio returns to its weights each day.
    While an asset cannot be forecast, as before its listing, its position is cash, with a warning.

    Parameters
    ----------
    prices, weights, input, level, seed, k, **options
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
    Review. McNeil and Frey (2000), doi:10.1016/S0927-5398(00)00012-8, for the test of `es`.

    Examples
    --------
    >>> test = md.backtest(md.datasets.load_markets().iloc[-1501:], window=1000, step=500)
    >>> list(test.to_frame()), test.kupiec.pvalue > 0.001
    (['loss', 'var', 'es'], True)
    """
    level, model = check_level(level), Filter.of(options)
    window, step = check_integer("window", window, model.needed), check_integer("step", step, 1)
    draws, k = check_draws(draws, DRAWS, level), None if k is None else check_k(k, window)
    settings = Settings.for_detection("auto", k=k, seed=check_seed(seed))
    # Whether a run of zeros is a halt shows only later, so each fit judges its own past.
    read = read_losses(prices, input, options | {"stale": "keep"})
    losses = read.data
    book = check_weights(weights, losses.columns.tolist())
    check_limit("draws times assets", draws * len(book), MAX_CELLS // 10, "Use fewer draws")
    if len(losses) <= window:
        raise InputError(
            keyword("window")
            + f" must leave days to forecast, but it is {window} and the data have "
            f"{len(losses)} returns"
        )
    drop_stale, labels = options.get("stale") != "keep", tuple(book.index.tolist())
    walk = Walk(labels, book.to_numpy(), level, window, draws, model, drop_stale, settings)
    firsts = range(window, len(losses), step)
    values, dates = np.ascontiguousarray(losses), [label_text(x) for x in losses.index]
    spans = [slice(first - window, first + step) for first in firsts]
    stretches = run_pieces(
        partial(run_stretch, walk),
        [(values[span], "\n".join(dates[span])) for span in spans],
        "fits",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    done = {i: one for i, one in zip(firsts, stretches, strict=True) if isinstance(one, Stretch)}
    failures = tuple(
        (losses.index[i], one)
        for i, one in zip(firsts, stretches, strict=True)
        if isinstance(one, str)
    )
    if not done:
        raise InputError(f"no window could be fitted: {failures[-1][1]}")
    days = pd.concat(
        pd.DataFrame(one.figures, losses.index[i : i + step], COLUMNS) for i, one in done.items()
    )
    if days["loss"].isna().all():
        raise InputError("no day after the first window has a return for every asset that is held")
    idle = pd.Series(np.sum([one.idle for one in done.values()], axis=0), book.index)
    cautions = _cautions(days, idle, failures)
    for caution in cautions:
        warn(caution, DataWarning)
    return Backtest(days.dropna(), book, level, window, step, failures, read.notes, cautions)


def _cautions(
    days: pd.DataFrame, idle: pd.Series, failures: tuple[tuple[Hashable, str], ...]
) -> tuple[str, ...]:
    found = []
    if failures:
        found.append(
            f"{counted(len(failures), 'fit')} failed, and those days have no forecast; in the"
            f" first, for {label_text(failures[0][0])}, {failures[0][1]}"
        )
    if idle.any():
        found.append(
            f"{listing(idle.index[idle > 0].tolist())} counted as cash on up to"
            f" {counted(int(idle.max()), 'day')}, for lack of history or of a recent price"
        )
    if (unknown := days["loss"].isna().to_numpy()).any():
        found.append(
            f"left out {counted(int(unknown.sum()), 'day')} on which a held asset has no "
            f"return, the first {label_text(days.index[unknown][0])}; a last loss at a "
            "delisting is thus missed. For holidays, set " + option("gaps", "merge")
        )
    return tuple(found)
