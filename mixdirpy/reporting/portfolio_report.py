"""One self-contained HTML page about a portfolio's risk."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

from mixdirpy._utils.checks import shown
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted
from mixdirpy._utils.output import check_writable
from mixdirpy._utils.text import details, pairs_html, table_html, tag
from mixdirpy.errors import InputError
from mixdirpy.portfolio.coverage import Backtest, facts, outcome_text
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summary import tables, wording
from mixdirpy.portfolio.through_time import RiskHistory
from mixdirpy.reporting import portfolio as plots
from mixdirpy.reporting.axes import check_kind
from mixdirpy.reporting.page import REPORT, cautions_box, figure, section, write_page
from mixdirpy.reporting.portfolio_briefing import Briefing
from mixdirpy.reporting.report import data_section

# A table below the first screen has up to this many rows.
_MAX_ROWS = 25
# So many rows of each table fit on the first screen.
_FIRST_ROWS = 5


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
    for one in stresses:
        if not isinstance(one, PortfolioRisk) or not (one.given or one.period):
            raise InputError(f"stresses must come from risk.stress(), got {shown(one)}")
    check_kind("backtest", backtest, Backtest | None, "backtest()")
    if covar is not None and "covar" not in getattr(covar, "columns", ()):
        raise InputError(f"covar must come from risk.covar(), got {shown(covar)}")
    check_kind("history", history, RiskHistory | None, "risk_history()")
    if reverse is not None and "by_group" not in getattr(reverse, "attrs", ()):
        raise InputError(f"reverse must come from risk.reverse_stress(), got {shown(reverse)}")
    for one in (trades or {}).values():
        check_kind("trades", one, PortfolioRisk, "risk.with_positions()")
    check_writable(path, REPORT)
    briefing = Briefing(
        risk,
        stresses,
        covar,
        backtest,
        earlier,
        desks,
        reverse,
        replays or {},
        history,
        trades or {},
    )
    parts = [
        _finding(risk, stresses, backtest),
        figure("The expected shortfall by asset", plots.contributions, risk, "asset"),
        _panels(briefing),
        *map(_stress, stresses),
        _sources(risk),
        *(section(name, "", table_html(x)) for name, x in briefing.further_tables(_FIRST_ROWS)),
        "" if history is None else _history(history),
        "" if backtest is None else _backtest(backtest),
        _data(risk, backtest),
    ]
    write_page(path, str(title), parts)


def _finding(risk: PortfolioRisk, stresses: list[PortfolioRisk], test: Backtest | None) -> str:
    """Return the answer, a sentence on each stress and on the backtest, and any cautions."""
    sentences = [*map(wording.headline, stresses)]
    cautions = list(risk.cautions)
    if test is not None:
        sentences.append(f"Backtest: {outcome_text(test)}")
        cautions += [f"in the backtest, {caution}" for caution in test.cautions]
    sentences.append(wording.alignment_text(risk))
    if repairs := wording.data_repairs(risk):
        sentences.append(f"The data needed {counted(len(repairs), 'repair')}, listed at the end.")
    answer = f'<p class="lead">{tag("strong", wording.headline(risk))}</p>'
    return answer + "".join(tag("p", x) for x in sentences if x) + cautions_box(cautions)


def _panels(briefing: Briefing) -> str:
    """Return the small tables of the first screen, side by side."""
    sources = tables.asset_table(briefing.risk, _FIRST_ROWS, details=False)
    titled = [
        ("The largest parts", sources),
        *briefing.first_tables(with_hedges=True, most=_FIRST_ROWS),
    ]
    panels = [f"<div>{tag('h3', name)}{table_html(table)}</div>" for name, table in titled]
    return f'<div class="panels" style="display:flex;flex-wrap:wrap">{"".join(panels)}</div>'


def _sources(risk: PortfolioRisk) -> str:
    assets = [table_html(tables.asset_table(risk, _MAX_ROWS))]
    if (count := len(risk.assets)) > _MAX_ROWS + 1:
        assets.append(details(f"All {count:,} assets", table_html(tables.asset_table(risk, count))))
    groups = tables.group_table(risk, _MAX_ROWS)
    picture = ""
    if len(groups[1]) > 2:
        picture = figure("The expected shortfall by group", plots.contributions, risk, "group")
    by_group = section(
        "By group",
        "Each group of assets that move together takes the part of the expected shortfall that its"
        " members share. A lasting group stays together however extreme the move, a fading one"
        " loosens, and of an undecided one the data cannot tell. A negative part is a hedge.",
        picture,
        table_html(groups),
    )
    return by_group + section(
        "By asset",
        wording.TERMS,
        *assets,
        pairs_html(tables.figures(risk)),
        tag("p", wording.error_text(risk)),
    )


def _stress(risk: PortfolioRisk) -> str:
    remarks = " ".join(map(wording.sentence, risk.cautions))
    content = [pairs_html(tables.figures(risk)), table_html(tables.asset_table(risk))]
    if not risk.given:
        return section(f"With the market as from {risk.period}", remarks, *content)
    content.append(table_html(tables.nearest_table(risk)))
    return section(f"If {wording.stress_text(risk)}", remarks, *content)


def _data(risk: PortfolioRisk, test: Backtest | None) -> str:
    """Return what was read and repaired."""
    steps = [*wording.data_steps(risk), wording.book_text(risk.weights, risk.in_money)]
    in_backtest = [spelt(repair) for repair in (test.repairs if test else ())]
    return (
        data_section(risk.prepared.data, steps, risk.prepared.garch)
        + cautions_box(risk.repairs, "Repairs to the data")
        + cautions_box([x for x in in_backtest if x not in risk.repairs], "Repairs in the backtest")
    )


def _history(history: RiskHistory) -> str:
    return section(
        "Through time",
        "Each day's figures use only the days before it.",
        figure("The chance of a joint crash", plots.crash_chance, history),
        figure("Each asset's ΔCoVaR", plots.systemic_risk, history),
    )


def _backtest(test: Backtest) -> str:
    return section(
        "Backtest",
        "Each forecast uses only the days before it. A small p speaks against the forecasts.",
        figure("Losses and their forecasts", plots.backtest, test),
        pairs_html(facts(test)),
    )
