"""Plots of a portfolio's risk and of its backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mixdirpy.checks import check_choice, shown
from mixdirpy.display.axes import BLUE, FAINT, INK, ORANGE, Size, axes_for, verbatim
from mixdirpy.errors import InputError
from mixdirpy.finance.order import row_times
from mixdirpy.names import counted, direction_text, label_text, level_text, shortened
from mixdirpy.portfolio.backtest import Backtest
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summaries import MOST_ROWS, largest, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BACKTEST_SIZE = (10.0, 4.2)


def backtest(test: Backtest, ax: Axes | None = None) -> Axes:
    """Each day's loss under its forecasts, with the breaches marked.

    Examples
    --------
    >>> test = md.backtest(md.datasets.load_markets().iloc[-1501:], window=1000, step=500)
    >>> md.plots.backtest(test).get_ylabel()
    'loss'
    """
    from matplotlib.ticker import PercentFormatter

    if not isinstance(test, Backtest):
        raise InputError(f"test must come from backtest(), got {shown(test)}")
    ax, times = axes_for(ax, BACKTEST_SIZE), row_times(test.days.index)
    x = np.arange(len(test.days)) if times is None else times.tz_localize(None).to_numpy()
    (loss, var, es), hit = test.to_frame().to_numpy().T, test.breached.to_numpy()
    # Thousands of days would make a heavy page as vectors.
    dense = len(x) > 3000
    ax.vlines(x, 0, loss.clip(min=0), "#b9c2ca", lw=0.6, label="loss", rasterized=dense)
    ax.plot(x, es, color=INK, lw=0.6, label="expected shortfall")
    ax.plot(x, var, color=BLUE, lw=0.9, label=f"value at risk, {level_text(test.level)}")
    count = f"breaches: {test.breaches:,}, against {test.expected_breaches:,.1f} expected"
    ax.plot(x[hit], loss[hit], "o", color=ORANGE, ms=3.5, label=count)
    ax.set(ylabel="loss", xlabel="day of the backtest" if times is None else "")
    ax.set_ylim(bottom=min(0, var.min()))
    ax.margins(x=0.01)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def contributions_size(rows: int) -> Size:
    return 8.0, 1.0 + 0.28 * min(rows, MOST_ROWS + 1)


def contributions(risk: PortfolioRisk, by: str = "group", ax: Axes | None = None) -> Axes:
    """The parts of the expected shortfall, by "group" or by "asset". Hedges point left.

    Examples
    --------
    >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
    >>> len(md.plots.contributions(risk, "asset").patches)
    3
    """
    from matplotlib.ticker import PercentFormatter

    if not isinstance(risk, PortfolioRisk):
        raise InputError(f"risk must come from portfolio_risk(), got {shown(risk)}")
    grouped = check_choice("by", by, ("group", "asset")) == "group"
    table = risk.groups if grouped else risk.assets
    top, rest = largest(table, MOST_ROWS)
    names = [direction_text(x, len(risk.assets)) if grouped else label_text(x) for x in top.index]
    parts = top["contribution"].tolist()
    if grouped:
        names = [f"{x} alone" if len(g) == 1 else x for x, g in zip(names, top.index, strict=True)]
    if len(rest):
        names.append(counted(len(rest), "other"))
        parts.append(rest["contribution"].sum())
    ax, names = axes_for(ax, contributions_size(len(parts))), [shortened(x, 40) for x in names]
    bars = ax.barh(range(len(parts)), parts, color=[BLUE if x >= 0 else ORANGE for x in parts])
    ax.bar_label(bars, [percent(x) for x in parts], padding=3, fontsize=9)
    ax.set_yticks(range(len(parts)), names, fontsize=9, **verbatim(names))
    ax.set(xlabel=f"part of the expected shortfall of {percent(risk.es)}")
    ax.set_ylim(len(parts) - 0.4, -0.6)
    ax.margins(x=0.12)
    ax.axvline(0, color=FAINT, zorder=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    return ax
