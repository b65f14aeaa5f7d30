"""The risk of joint crashes and of single assets through time, with no look-ahead."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_number
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy.errors import DataWarning, warn
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.portfolio.book import Weights, label_index
from mixdirpy.portfolio.forecast import check_draws, check_level
from mixdirpy.portfolio.history import History, Inputs
from mixdirpy.portfolio.outcomes import worst
from mixdirpy.portfolio.walk import Fit, Plan, Walk
from mixdirpy.results.groups import leading

WINDOW = 1000
DRAWS = 10_000
# The groups that are followed, beside the whole market.
MOST_GROUPS = 8
# The value at risk on an asset's ordinary days is taken from this many of the draws.
CALM_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class RiskHistory:
    """Each day's forecasts, from the days before it. `risk_history` returns it.

    Attributes
    ----------
    crash : DataFrame
        By date, for the whole market and each group: the chance that more than half of it crash.
    thresholds : Series
        The loss that counts as each asset's crash.
    covar, delta_covar, mes : DataFrame
        By date and asset, as in `PortfolioRisk.covar` and `PortfolioRisk.assets`.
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
        """The span, and the day on which a crash of the whole market was likeliest."""
        market = self.crash.iloc[:, 0]
        first, last = map(label_text, market.index[[0, -1]])
        text = (
            f"Risk on {counted(len(market), 'day')} from {first} to {last}, at"
            f" {level_text(self.level)}.\nThe chance that most assets crash together was"
            f" {market.iloc[-1]:.2%} on the last, and {market.max():.2%} at its highest, on"
            f" {label_text(market.idxmax())}."
        )
        return "\n".join([text, *(f"Repaired: {spelt(repair)}" for repair in self.repairs)])

    def __repr__(self) -> str:
        return self.summary()


def risk_history(
    prices: Any,
    weights: Weights = None,
    input: Inputs = "prices",
    level: float = 0.95,
    window: int = WINDOW,
    step: int = 250,
    seed: Seed = 0,
    *,
    crash_level: float = 0.99,
    positions: Weights = None,
    holdings: Weights = None,
    currencies: Mapping[Any, Any] | None = None,
    draws: int | None = None,
    k: int | None = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> RiskHistory:
    """Follow the chance of a joint crash, CoVaR, ΔCoVaR and MES through time.

    The groups, and the losses that count as crashes, are those of the first window. Later rows
    change neither, so a higher chance means a riskier market.

    Parameters
    ----------
    level : float
        That of CoVaR and MES.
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
    draws = check_draws(draws, max(DRAWS, round(10 / (1 - level) ** 2)), level)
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
    labels = plan.history.labels
    thresholds = (-plan.history.returns.iloc[: plan.walk.window]).quantile(crash_level)
    first = plan.walk.fit(plan.history)
    found = leading(first.market.result.groups, MOST_GROUPS) if first.market.result else {}
    groups = list(dict.fromkeys([first.market.labels, *found]))
    members = np.array([[label in group for group in groups] for label in labels], np.float32)
    where = {"n_jobs": n_jobs, "scheduler": scheduler, "checkpoint": checkpoint}
    done, failures = plan.run(partial(_measures, thresholds.to_numpy(), members), 0, **where)
    for date, reason in failures[:1]:
        warn(
            f"{counted(len(failures), 'fit')} failed; at {label_text(date)}, {reason}", DataWarning
        )
    index = plan.history.losses.index
    dates = index[np.concatenate([start + np.arange(len(one[0])) for start, one in done.items()])]
    crash, *by_asset = (np.vstack(part) for part in zip(*done.values(), strict=True))
    covar, delta_covar, mes = (pd.DataFrame(x, dates, label_index(labels)) for x in by_asset)
    chances = pd.DataFrame(crash, dates, label_index(groups, "group"))
    figures = chances, thresholds, covar, delta_covar, mes
    return RiskHistory(*figures, level, plan.book.in_money, tuple(plan.history.found.repairs))


def _measures(
    thresholds: Floats, members: Floats, walk: Walk, history: History, fit: Fit, _: int
) -> list[Floats]:
    """The chances of a crash, CoVaR, ΔCoVaR and MES of each day of a stretch."""
    drawn = np.ascontiguousarray(fit.drawn.T, np.float32)
    members = members[fit.usable].T
    count = round((1 - walk.level) * drawn.shape[1])
    crashes = []
    by_asset = []
    for market, held in walk.days(history, fit):
        mixing = market.mixing()
        losses = (mixing * np.sqrt(market.state.variance)).astype(np.float32) @ drawn
        losses += (mixing @ market.state.mean)[:, None]
        np.minimum(losses, 1, out=losses, where=~market.is_level[:, None])  # a price stops at 0
        fallen = members @ (losses > thresholds[fit.usable, None]).astype(np.float32)
        crashes.append((fallen > members.sum(axis=1, keepdims=True) / 2).mean(axis=1))
        book = held.astype(np.float32) @ losses
        distressed = book[np.argpartition(losses, -count, axis=1)[:, -count:]]
        covar = np.quantile(distressed, walk.level, axis=1)
        some = losses[:, :CALM_DRAWS]
        calm = np.abs(some - some.mean(axis=1, keepdims=True)) <= some.std(axis=1, keepdims=True)
        ordered = np.sort(np.where(calm, book[:CALM_DRAWS], np.inf), axis=1)
        usual = ordered[np.arange(len(calm)), (walk.level * (calm.sum(axis=1) - 1)).astype(int)]
        rows, shares = worst(book, walk.level)
        by_asset.append(np.full((3, len(fit.usable)), np.nan))
        by_asset[-1][:, fit.usable] = covar, covar - usual, losses[:, rows] @ shares
    return [np.array(crashes), *np.swapaxes(by_asset, 0, 1)]
