"""One self-contained HTML page about a portfolio's risk."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

from mixdirpy._utils.checks import check_kind, shown
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted
from mixdirpy._utils.output import check_writable
from mixdirpy._utils.text import Item, Terms, as_html, details, tag
from mixdirpy.errors import InputError
from mixdirpy.portfolio.coverage import Backtest, facts, outcome_text
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summary import tables, wording
from mixdirpy.portfolio.through_time import RiskHistory
from mixdirpy.reporting import portfolio_plots
from mixdirpy.reporting.page import REPORT, cautions_box, data_section, figure, section, write_page
from mixdirpy.reporting.portfolio_briefing import Briefing

# A table below the first screen has up to this many rows.
MAX_TABLE_LINES = 25
# So many rows of each table fit on the first screen.
PANEL_LINES = 5


def write_risk_report(
    risk: PortfolioRisk,
    path: str | os.PathLike[str],
    *,
    stresses: PortfolioRisk | Iterable[PortfolioRisk] = (),
    covar: pd.DataFrame | None = None,
    backtest: Backtest | None = None,
    earlier: PortfolioRisk | None = None,
    desks: Mapping[Any, Hashable] | None = None,
    reverse: pd.Series | None = None,
    replays: Mapping[str, pd.Series] | None = None,
    history: RiskHistory | None = None,
    trades: Mapping[str, PortfolioRisk] | None = None,
    title: str = "Portfolio risk",
) -> None:
    """Write one HTML page that opens with the risk, its sources, what changed and a hedge.

    Parameters
    ----------
    risk : PortfolioRisk
    path : str or path
    stresses : PortfolioRisk or a list of them
        From `risk.stress` or `risk.as_in`.
    covar : DataFrame, optional
        From `risk.covar`.
    backtest : Backtest, optional
    earlier : PortfolioRisk, optional
        The risk of another date or book, to say what changed since.
    desks : dict, optional
        Each asset's desk or sector, by which to sum the parts.
    reverse : Series, optional
        From `risk.reverse_stress`.
    replays : dict, optional
        From `risk.replay`, each under a name for its days.
    history : RiskHistory, optional
    trades : dict, optional
        From `risk.with_positions` or `risk.revalued`, each under a name.
    title : str

    Examples
    --------
    >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
    >>> md.write_risk_report(risk, "risk.html", stresses=risk.stress({"Oil": -0.1}))
    """
    stresses = list(stresses) if isinstance(stresses, Iterable) else [stresses]
    check_kind("risk", risk, PortfolioRisk, "portfolio_risk()")
    for stress in stresses:
        if not isinstance(stress, PortfolioRisk) or not (stress.given or stress.period):
            raise InputError(f"stresses must come from risk.stress(), got {shown(stress)}")
    check_kind("backtest", backtest, Backtest | None, "backtest()")
    if covar is not None and "covar" not in getattr(covar, "columns", ()):
        raise InputError(f"covar must come from risk.covar(), got {shown(covar)}")
    check_kind("history", history, RiskHistory | None, "risk_history()")
    if reverse is not None and "by_group" not in getattr(reverse, "attrs", ()):
        raise InputError(f"reverse must come from risk.reverse_stress(), got {shown(reverse)}")
    replays = replays or {}
    trades = trades or {}
    for trade in trades.values():
        check_kind("trades", trade, PortfolioRisk, "risk.with_positions()")
    check_writable(path, REPORT)
    briefing = Briefing(
        risk, stresses, covar, backtest, earlier, desks, reverse, replays, history, trades
    )
    parts = [
        *_finding(risk, stresses, backtest),
        figure("The expected shortfall by asset", portfolio_plots.contributions, risk, "asset"),
        _panels(briefing),
        *map(_stress, stresses),
        _by_group(risk),
        _by_asset(risk),
        *(section(heading, table) for heading, table in briefing.further_tables(PANEL_LINES)),
        "" if history is None else _history(history),
        "" if backtest is None else _backtest(backtest),
        _data(risk, backtest),
    ]
    write_page(path, str(title), parts)


def _finding(
    risk: PortfolioRisk, stresses: list[PortfolioRisk], test: Backtest | None
) -> list[str]:
    """Return the answer, a sentence on each stress and on the backtest, and any cautions."""
    sentences = [*map(wording.headline, stresses)]
    cautions = list(risk.cautions)
    if test is not None:
        sentences.append(f"Backtest: {outcome_text(test)}")
        cautions += [f"in the backtest, {caution}" for caution in test.cautions]
    sentences.append(wording.alignment_text(risk))
    if repairs := wording.data_repairs(risk):
        sentences.append(f"The data needed {counted(len(repairs), 'repair')}, listed at the end.")
    answer = tag('p class="lead"', tag("strong", wording.headline(risk)))
    return [answer, *sentences, cautions_box(cautions)]


def _panels(briefing: Briefing) -> str:
    """Return the small tables of the first screen, side by side."""
    titled = [
        ("The largest parts", tables.asset_table(briefing.risk, PANEL_LINES, details=False)),
        *briefing.first_tables(with_hedges=True, most=PANEL_LINES),
    ]
    panels = [tag("div", as_html([tag("h3", title), table])) for title, table in titled]
    return tag('div class="panels" style="display:flex;flex-wrap:wrap"', *panels)


def _stress(risk: PortfolioRisk) -> str:
    """Return the section on the risk under given moves, or in a past period."""
    cautions = " ".join(map(wording.sentence, risk.cautions))
    items: list[Item] = [cautions, tables.figures(risk), tables.asset_table(risk)]
    if not risk.given:
        return section(f"With the market as from {risk.period}", *items)
    return section(f"If {wording.stress_text(risk)}", *items, tables.nearest_table(risk))


def _by_group(risk: PortfolioRisk) -> str:
    """Return the table of the groups' parts, with a picture if there are more than two."""
    header, rows = tables.group_table(risk, MAX_TABLE_LINES)
    picture = ""
    if len(rows) > 2:
        picture = figure(
            "The expected shortfall by group", portfolio_plots.contributions, risk, "group"
        )
    return section(
        "By group",
        "Each group of assets that move together takes the part of the expected shortfall that its"
        " members share. A lasting group stays together however extreme the move, a fading one"
        " loosens, and of an undecided one the data cannot tell. A negative part is a hedge.",
        picture,
        (header, rows),
    )


def _by_asset(risk: PortfolioRisk) -> str:
    """Return the table of the largest assets, that of all on a click, and the main figures."""
    items: list[Item] = [wording.ASSET_LEGEND, tables.asset_table(risk, MAX_TABLE_LINES)]
    if (count := len(risk.assets)) > MAX_TABLE_LINES + 1:
        items.append(details(f"All {count:,} assets", tables.asset_table(risk, count)))
    return section("By asset", *items, tables.figures(risk), wording.error_text(risk))


def _history(history: RiskHistory) -> str:
    return section(
        "Through time",
        "Each day's figures use only the days before it.",
        figure("The chance of a joint crash", portfolio_plots.crash_chance, history),
        figure("Each asset's ΔCoVaR", portfolio_plots.systemic_risk, history),
    )


def _backtest(test: Backtest) -> str:
    return section(
        "Backtest",
        "Each forecast uses only the days before it. A small p speaks against the forecasts.",
        figure("Losses and their forecasts", portfolio_plots.backtest, test),
        Terms(facts(test)),
    )


def _data(risk: PortfolioRisk, test: Backtest | None) -> str:
    """Return what was read and repaired."""
    steps = [*wording.data_steps(risk), wording.book_text(risk.weights, risk.in_money)]
    in_backtest = map(spelt, test.repairs if test else ())
    further = [repair for repair in in_backtest if repair not in risk.repairs]
    box = cautions_box(further, "Repairs in the backtest")
    return data_section(risk.prepared.data, steps, risk.prepared.garch, risk.repairs, box)
