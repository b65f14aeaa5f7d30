"""Plots of a portfolio's risk and of its backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_choice, check_kind
from mixdirpy._utils.names import direction_text, label_text, level_text, shortened
from mixdirpy.laws.events import positions
from mixdirpy.portfolio.coverage import Backtest
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summary.tables import LargestParts, largest_groups, part_cells
from mixdirpy.portfolio.summary.wording import amount
from mixdirpy.portfolio.through_time import RiskHistory
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reporting import axes
from mixdirpy.reporting.axes import BLUE, FAINT, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this cannot be told apart.
MAX_DRAWN_LINES = 6
# A legend above the axes leaves their whole width to the days.
LEGEND_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "fontsize": 9}


def backtest(test: Backtest, ax: Axes | None = None) -> Axes:
    """Draw each day's loss under its forecasts, with the breaches marked.

    Examples
    --------
    >>> test = md.backtest(md.datasets.load_markets().iloc[-1501:], window=1000, step=500)
    >>> md.plots.backtest(test).get_ylabel()
    'loss'
    """
    check_kind("test", test, Backtest, "backtest()")
    ax, x = _time_axes(ax, test.days.index, test.in_money)
    loss, var, es = test.to_frame().to_numpy().T
    breached = test.breached.to_numpy()
    # Thousands of days would make a heavy page as vectors.
    dense = len(x) > 3000
    ax.vlines(x, 0, loss.clip(min=0), "#b9c2ca", lw=0.6, label="loss", rasterized=dense)
    ax.plot(x, es, color=INK, lw=0.6, label="expected shortfall")
    ax.plot(x, var, color=BLUE, lw=0.9, label=f"value at risk, {level_text(test.level)}")
    count = f"breaches: {test.breaches:,}, against {test.expected_breaches:,.1f} expected"
    ax.plot(x[breached], loss[breached], "o", color=ORANGE, ms=3.5, label=count)
    ax.set(ylabel="loss", xlabel="day of the backtest" if x.dtype.kind == "i" else "")
    ax.set_ylim(bottom=min(0, var.min()))
    ax.legend(ncols=4, frameon=False, **LEGEND_ABOVE)
    return ax


def contributions(risk: PortfolioRisk, by: str = "group", ax: Axes | None = None) -> Axes:
    """Draw the parts of the expected shortfall, by "group" or by "asset". Hedges point left.

    Examples
    --------
    >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
    >>> len(md.plots.contributions(risk, "asset").patches)
    3
    """
    check_kind("risk", risk, PortfolioRisk, "portfolio_risk()")
    if check_choice("by", by, ("group", "asset")) == "group":
        top = largest_groups(risk)
    else:
        top = LargestParts(risk.assets[risk._book.held])
    parts = top.column()
    label = f"part of the expected shortfall of {amount(risk.es, risk.in_money)}"
    # One bar for hundreds of small parts would leave no room for the largest.
    if abs(parts[-1]) > 3 * top.listed["contribution"].abs().max():
        label += f"; all the rest bring {amount(parts.pop(), risk.in_money)}"
    ax = axes.axes_for(ax, (8.0, 1.0 + 0.28 * len(parts)))
    names = [shortened(name, 40) for name in top.names[: len(parts)]]
    rows = range(len(parts))
    bars = ax.barh(rows, parts, color=[BLUE if part >= 0 else ORANGE for part in parts])
    ax.bar_label(bars, part_cells(risk, parts), padding=3, fontsize=9)
    axes.name_ticks(ax.yaxis, rows, names, size=9)
    ax.set(xlabel=label, ylim=(len(parts) - 0.4, -0.6))
    ax.margins(x=0.12)
    ax.axvline(0, color=FAINT, zorder=0)
    _mark_losses(ax.xaxis, risk.in_money)
    axes.open_frame(ax)
    return ax


def crash_chance(history: RiskHistory, ax: Axes | None = None) -> Axes:
    """Draw the probability, on each day, that most of the market or of a group crash together.

    Examples
    --------
    >>> history = md.risk_history(md.datasets.load_markets().iloc[-1101:], draws=4000)
    >>> md.plots.crash_chance(history).get_ylabel()
    'chance that most crash'
    """
    check_kind("history", history, RiskHistory, "risk_history()")
    table = history.crash.iloc[:, :MAX_DRAWN_LINES]
    groups = [direction_text(group, len(history.thresholds)) for group in table.columns[1:]]
    names = ["the whole market", *groups]
    return _lines(ax, table, names, "chance that most crash", False, color=INK, zorder=3)


def systemic_risk(
    history: RiskHistory, measure: str = "delta_covar", assets: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the "covar", "delta_covar" or "mes" of `assets`, by default of the highest, by day.

    Examples
    --------
    >>> history = md.risk_history(md.datasets.load_markets().iloc[-1101:], draws=4000)
    >>> len(md.plots.systemic_risk(history, "mes").lines)
    3
    """
    check_kind("history", history, RiskHistory, "risk_history()")
    titles = {"covar": "CoVaR", "delta_covar": "ΔCoVaR", "mes": "MES"}
    table = getattr(history, check_choice("measure", measure, titles))
    if assets is None:
        assets = list(table.max().nlargest(MAX_DRAWN_LINES).index)
    table = table.iloc[:, positions("assets", assets, tuple(table.columns))]
    names = list(map(label_text, table.columns))
    quantity = f"{titles[measure]} at {level_text(history.level)}"
    return _lines(ax, table, names, quantity, history.in_money and measure != "mes")


def _lines(
    ax: Axes | None,
    table: pd.DataFrame,
    names: list[str],
    quantity: str,
    in_money: bool,
    **first: Any,
) -> Axes:
    """Draw each column by day, under its name. `first` is the style of the first line."""
    ax, x = _time_axes(ax, table.index, in_money)
    names = [shortened(name, 32) for name in names]
    lines = []
    for values, name in zip(table.to_numpy().T, names, strict=True):
        lines += ax.plot(x, values, lw=0.9, label=name)
    lines[0].set(**first)
    axes.legend(ax, lines, names, ncols=3, **LEGEND_ABOVE)
    ax.set_ylabel(quantity)
    return ax


def _time_axes(ax: Axes | None, days: pd.Index, in_money: bool) -> tuple[Axes, np.ndarray]:
    """Return axes for losses by day, and each day's x, which is its number if it has no date."""
    ax = axes.axes_for(ax, (10.0, 4.2))
    ax.margins(x=0.01)
    axes.open_frame(ax)
    _mark_losses(ax.yaxis, in_money)
    times = row_times(days)
    return ax, np.arange(len(days)) if times is None else times.tz_localize(None).to_numpy()


def _mark_losses(axis: Any, in_money: bool) -> None:
    """Use few ticks, so that long amounts do not overlap."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.10g}" if in_money else ticker.PercentFormatter(1))
