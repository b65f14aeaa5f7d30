"""One self-contained HTML page about a portfolio's risk."""

import os
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from mixdirpy._utils.checks import shown
from mixdirpy._utils.html import escaped, pairs_html, table_html, tag
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import level_text
from mixdirpy._utils.output import check_writable
from mixdirpy.errors import InputError
from mixdirpy.portfolio import summaries
from mixdirpy.portfolio.backtest import Backtest
from mixdirpy.portfolio.briefing import Briefing
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.through_time import RiskHistory
from mixdirpy.reporting import portfolio as plots
from mixdirpy.reporting.page import REPORT, cautions_box, figure, section, write_page
from mixdirpy.reporting.report import data_section

MOST_ROWS = 50
# So many rows of each table fit on the first screen.
FIRST_ROWS = 5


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
    title: str = "Portfolio risk",
) -> None:
    """Write one HTML page that opens with the risk, what changed, its drivers and a hedge.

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
        That of another date or book, to say what changed since.
    desks : dict, optional
        Each asset's desk or sector, by which to sum the parts.
    reverse : Series, optional
        From `risk.reverse_stress`.
    replays : dict, optional
        From `risk.replay`, each under a name for its days.
    history : RiskHistory, optional
    title : str

    Examples
    --------
    >>> risk = md.portfolio_risk(md.datasets.load_markets().iloc[-1000:], draws=20_000)
    >>> md.write_risk_report(risk, "risk.html", stresses=risk.stress({"Oil": -0.1}))
    """
    stresses = list(stresses) if isinstance(stresses, Iterable) else [stresses]
    if not isinstance(risk, PortfolioRisk):
        raise InputError(f"risk must come from portfolio_risk(), got {shown(risk)}")
    for one in stresses:
        if not isinstance(one, PortfolioRisk) or not (one.given or one.period):
            raise InputError(f"stresses must come from risk.stress(), got {shown(one)}")
    if not isinstance(backtest, Backtest | None):
        raise InputError(f"backtest must come from backtest(), got {shown(backtest)}")
    if covar is not None and "covar" not in getattr(covar, "columns", ()):
        raise InputError(f"covar must come from risk.covar(), got {shown(covar)}")
    if history is not None:
        plots.check_history(history)
    if reverse is not None and "by_group" not in getattr(reverse, "attrs", ()):
        raise InputError(f"reverse must come from risk.reverse_stress(), got {shown(reverse)}")
    check_writable(path, REPORT)
    worst = risk.worst_days(FIRST_ROWS)
    briefing = Briefing(risk, earlier, desks, risk.hedges(), covar, reverse, replays or {}, worst)
    prepared = risk.prepared
    steps = [spelt(note) for note in prepared.notes if note not in prepared.repairs]
    parts = [
        _lead(risk),
        cautions_box(risk.repairs, "Repairs to the data"),
        _panels(briefing),
        _verdicts(risk, stresses, backtest),
        _sources(risk),
        *map(_stress, stresses),
        *(section(name, "", table_html(table)) for name, table in briefing.further_tables()),
        "" if history is None else _history(history),
        "" if backtest is None else _backtest(backtest),
        data_section(prepared.data, steps, prepared.garch),
    ]
    write_page(path, str(title), parts)


def _lead(risk: PortfolioRisk) -> str:
    var, es = (summaries.amount(x, risk.in_money) for x in (risk.var, risk.es))
    answer = (
        (f"If {summaries.stress_text(risk)} in" if risk.given else "In")
        + f" {summaries.span(risk)}, the portfolio has a {level_text(1 - risk.level)} chance of"
        f" losing more than {var}{'' if risk.in_money else ' of its value'}. If it does, it loses"
        f" {es} on average."
    )
    return f'<p class="lead">{tag("strong", answer)}</p>' + cautions_box(risk.cautions)


def _panels(briefing: Briefing) -> str:
    """The small tables of the first screen, side by side."""
    risk = briefing.risk
    header, rows = summaries.asset_table(risk, FIRST_ROWS)
    drivers = [*header[1:3], header[-1]], [[*row[1:3], row[-1]] for row in rows]
    tables = briefing.first_tables(FIRST_ROWS)
    tables.insert(briefing.earlier is not None, ("The main drivers", drivers))
    panels = [f"<div>{tag('h3', name)}{table_html(table)}</div>" for name, table in tables]
    return f'<div class="panels">{"".join(panels)}</div>'


def _verdicts(risk: PortfolioRisk, stresses: list[PortfolioRisk], test: Backtest | None) -> str:
    lines = [
        f"If {summaries.stress_text(one)}, the portfolio"
        f" {'loses' if one.mean_loss >= 0 else 'gains'}"
        f" {summaries.amount(abs(one.mean_loss), one.in_money)} on average."
        for one in stresses
        if one.given
    ]
    repairs = [] if test is None else [spelt(repair) for repair in test.repairs]
    if test is not None:
        lines.append(f"Backtest: {summaries.backtest_verdict(test)}")
    return (
        "".join(f'<p class="lead">{escaped(line)}</p>' for line in lines)
        + cautions_box([f"in the backtest, {x}" for x in (test.cautions if test else ())])
        + cautions_box([x for x in repairs if x not in risk.repairs], "Repairs in the backtest")
        + pairs_html(summaries.figures(risk))
        + tag("p", summaries.error_note(risk))
    )


def _sources(risk: PortfolioRisk) -> str:
    bars = len(summaries.group_table(risk)[1])
    draw = partial(plots.contributions, risk)
    size = plots.contributions_size(bars)
    by_group = section(
        "Where it comes from",
        "The expected shortfall (ES), split among the groups of assets that move together in the"
        " worst outcomes. A lasting group stays together however extreme the move, a fading one"
        " loosens, and of an undecided one the data cannot tell. A negative part is a hedge.",
        figure("The expected shortfall by group", draw, size),
        table_html(summaries.group_table(risk, MOST_ROWS)),
    )
    return by_group + section(
        "Assets",
        "“Own” figures are those of the asset held long by itself. MES is its mean loss in the"
        " portfolio's worst outcomes, and its part of ES is that times its weight.",
        table_html(summaries.asset_table(risk, MOST_ROWS)),
    )


def _stress(risk: PortfolioRisk) -> str:
    remarks = " ".join(f"Caution: {caution}." for caution in risk.cautions)
    tables = [pairs_html(summaries.figures(risk)), table_html(summaries.asset_table(risk))]
    if not risk.given:
        return section(f"With the market as from {risk.period}", remarks, *tables)
    tables.insert(1, table_html(summaries.nearest_table(risk)))
    return section(f"If {summaries.stress_text(risk)}", remarks, *tables)


def _history(history: RiskHistory) -> str:
    size = plots.BACKTEST_SIZE
    return section(
        "Through time",
        "Each day's figures use only the days before it.",
        figure("The chance of a joint crash", partial(plots.crash_chance, history), size),
        figure("Each asset's ΔCoVaR", partial(plots.systemic_risk, history), size),
    )


def _backtest(test: Backtest) -> str:
    return section(
        "Backtest",
        "Each forecast uses only the days before it. A small p speaks against the forecasts.",
        figure("Losses and their forecasts", partial(plots.backtest, test), plots.BACKTEST_SIZE),
        pairs_html(summaries.backtest_facts(test)),
    )
