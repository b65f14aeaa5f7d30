"""One self-contained HTML page about a portfolio's risk."""

import os
from collections.abc import Iterable
from functools import partial

import pandas as pd

from mixdirpy.checks import shown
from mixdirpy.display import portfolio as plots
from mixdirpy.display.page import cautions_box, figure, section, write_page
from mixdirpy.display.report import data_section
from mixdirpy.errors import InputError
from mixdirpy.names import level_text
from mixdirpy.output import check_writable
from mixdirpy.portfolio import summaries
from mixdirpy.portfolio.backtest import Backtest
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.text.html import escaped, pairs_html, table_html, tag

MOST_ROWS = 50


def write_risk_report(
    risk: PortfolioRisk,
    path: str | os.PathLike[str],
    *,
    stresses: PortfolioRisk | Iterable[PortfolioRisk] = (),
    covar: pd.DataFrame | None = None,
    backtest: Backtest | None = None,
    title: str = "Portfolio risk",
) -> None:
    """Write one HTML page with the risk, where it comes from, stress tests and a backtest.

    Parameters
    ----------
    risk : PortfolioRisk
    path : str or path
    stresses : PortfolioRisk or a list of them
        From `risk.stress`.
    covar : DataFrame, optional
        From `risk.covar`.
    backtest : Backtest, optional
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
        if not isinstance(one, PortfolioRisk) or not one.given:
            raise InputError(f"stresses must come from risk.stress(), got {shown(one)}")
    if not isinstance(backtest, Backtest | None):
        raise InputError(f"backtest must come from backtest(), got {shown(backtest)}")
    if covar is not None and "covar" not in getattr(covar, "columns", ()):
        raise InputError(f"covar must come from risk.covar(), got {shown(covar)}")
    check_writable(path)
    prepared = risk.prepared
    parts = [
        _lead(risk, stresses, backtest),
        _sources(risk),
        *map(_stress, stresses),
        "" if covar is None else _covar(covar),
        "" if backtest is None else _backtest(backtest),
        data_section(prepared.data, list(prepared.notes), prepared.garch),
    ]
    write_page(path, str(title), parts)


def _lead(risk: PortfolioRisk, stresses: list[PortfolioRisk], test: Backtest | None) -> str:
    answer = (
        (f"If {summaries.stress_text(risk)} in" if risk.given else "In")
        + f" {summaries.span(risk)}, the portfolio has a {level_text(1 - risk.level)} chance of"
        f" losing more than {summaries.percent(risk.var)} of its value. If it does, it loses"
        f" {summaries.percent(risk.es)} on average."
    )
    others = [
        f"If {summaries.stress_text(one)}, the portfolio"
        f" {'loses' if one.mean_loss >= 0 else 'gains'}"
        f" {summaries.percent(abs(one.mean_loss))} on average."
        for one in stresses
    ]
    cautions = list(risk.cautions)
    if test is not None:
        others.append(f"Backtest: {summaries.backtest_verdict(test)}")
        cautions += [f"in the backtest, {caution}" for caution in test.cautions]
    return (
        f'<p class="lead">{tag("strong", answer)}</p>'
        + "".join(f'<p class="lead">{escaped(line)}</p>' for line in others)
        + cautions_box(cautions)
        + pairs_html(summaries.figures(risk))
        + tag("p", summaries.error_note(risk))
    )


def _sources(risk: PortfolioRisk) -> str:
    bars = len(summaries.group_table(risk)[1])
    draw, size = partial(plots.contributions, risk), plots.contributions_size(bars)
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
    tables = pairs_html(summaries.figures(risk)), table_html(summaries.asset_table(risk, MOST_ROWS))
    return section(f"If {summaries.stress_text(risk)}", remarks, *tables)


def _covar(covar: pd.DataFrame) -> str:
    return section(
        "If one asset has a bad outcome",
        "The portfolio's mean loss, value at risk (CoVaR) and expected shortfall (CoES), given that"
        " one asset falls by its own value at risk or more.",
        table_html(summaries.covar_table(covar)),
    )


def _backtest(test: Backtest) -> str:
    return section(
        "Backtest",
        "Each forecast is for one day, and uses only the days before it. A small p speaks against"
        " the forecasts.",
        figure("Losses and their forecasts", partial(plots.backtest, test), plots.BACKTEST_SIZE),
        pairs_html(summaries.backtest_facts(test)),
    )
