"""``mixdirpy risk``."""

import argparse
import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mixdirpy.api.result import load
from mixdirpy.cli import data, options
from mixdirpy.cli.messages import held_warnings, say
from mixdirpy.cli.outputs import as_text_cell, check_outputs, print_json, write_csv, write_plot
from mixdirpy.cli.positions import parse_pairs, parse_weights
from mixdirpy.display import portfolio as plots
from mixdirpy.finance.chain import add_finance_options, finance_keywords
from mixdirpy.messages import spelt
from mixdirpy.portfolio import summaries
from mixdirpy.portfolio.backtest import WINDOW, Backtest, backtest
from mixdirpy.portfolio.risk import PortfolioRisk, portfolio_risk
from mixdirpy.portfolio.stress import check_moves
from mixdirpy.reading.options import add_reading_options
from mixdirpy.text.plain import table_text

DESCRIPTION = """\
Forecast a portfolio's value at risk and expected shortfall, and say where they
come from. Losses are shares of the portfolio's value."""

EXAMPLES = """\
examples:
  mixdirpy risk --example --report risk.html
  mixdirpy risk prices.csv --weights AAA=0.7,BBB=0.5,CCC=-0.2 --stress AAA=-10%
  mixdirpy risk prices.csv --weights book.csv --backtest --plot backtest.png"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "risk",
        help="a portfolio's risk, stress tests and backtest",
        usage="mixdirpy risk (FILE... | --example) [--weights A=W,B=W] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    data.add_source(parser)
    add, count = parser.add_argument_group("the question").add_argument, options.at_least(1)
    add(
        "--weights",
        metavar="A=W,B=W",
        help="shares of the portfolio's value, negative if short; or a CSV or JSON file of them "
        "(default: equal)",
    )
    add("--level", type=options.fraction, default=0.99, metavar="Q", help="(default: 0.99)")
    add("--horizon", type=count, default=1, metavar="ROWS", help="days ahead (default: 1)")
    add(
        "--stress",
        action="append",
        metavar="A=R,B=R",
        help="also the risk given these returns or larger ones, as -0.1 or -10%%; may be repeated",
    )
    add("--covar", action="store_true", help="also the risk given each asset's own value at risk")
    add("--backtest", action="store_true", default=None, help="also test past one-day forecasts")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    add("--report", metavar="FILE", help="write a self-contained HTML report")
    add("--scenarios", metavar="FILE", help="write 10,000 simulated returns, given any --stress")
    add("--csv", metavar="FILE", help="write the backtest: one row a day")
    add("--plot", metavar="FILE", help="draw the backtest, as .png, .pdf or .svg")
    group = parser.add_argument_group("the fit")
    add = group.add_argument
    add("--window", type=count, metavar="ROWS", help=f"of a fit (default: all; backtest {WINDOW})")
    add("--step", type=count, metavar="ROWS", help="between a backtest's fits (default: 250)")
    add("--k", type=count, help="the number of extremes of each asset (default: chosen)")
    add("--result", metavar="FILE", help="take the dependence from this saved result")
    add("--draws", type=count, metavar="N", help="simulated paths (default: up to 200,000)")
    add("--seed", type=options.at_least(0), default=0, help="makes the run repeatable (default: 0)")
    add("--jobs", type=int, default=-1, metavar="N", help="workers (default: -1, one a processor)")
    options.add_cluster_options(group)
    add_finance_options(parser, portfolio=True)
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    stresses = [parse_pairs("--stress", one) for one in args.stress or ()]
    with held_warnings() as warned:
        table = data.read_source(args)
        labels = table.columns.tolist()
        for moves in stresses:
            check_moves(moves, labels)
        weights = None if args.weights is None else parse_weights(args.weights, labels)
        shared = finance_keywords(args) | {"n_jobs": args.jobs}
        for name in ("level", "seed", "draws", "k", "window"):
            if vars(args)[name] is not None:
                shared[name] = vars(args)[name]
        result = None if args.result is None else load(args.result)
        risk = portfolio_risk(table, weights, horizon=args.horizon, result=result, **shared)
        stressed = [risk.stress(moves) for moves in stresses]
        covar, test = risk.covar() if args.covar else None, None
        if args.backtest:
            where = {"scheduler": args.scheduler, "checkpoint": args.checkpoint}
            test = backtest(table, weights, step=args.step or 250, **shared, **where)
            test = replace(test, cautions=tuple(map(spelt, test.cautions)))
    for note in risk.prepared.notes:
        if not any(note in message for message in warned):
            say("note", note)
    for message in dict.fromkeys(warned):
        say("warning", message)

    _write(args, risk, stressed, covar, test)
    if args.json:
        print_json(_content(risk, stressed, covar, test) | {"warnings": [*map(spelt, warned)]})
        return 0
    parts = [one.summary() for one in (risk, *stressed)]
    if covar is not None:
        heading = "The portfolio, if one asset falls by its own value at risk or more"
        parts.append(f"{heading}\n\n{table_text(summaries.covar_table(covar))}")
    print("\n\n\n".join(parts if test is None else [*parts, test.summary()]))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    data.check_source(args)
    options.require(
        args, "--step --csv --plot --scheduler --checkpoint", args.backtest, "--backtest"
    )
    options.require(args, "--scenarios", len(args.stress or ()) < 2, "at most one --stress")
    inputs = [*args.file, *(x for x in (args.weights, args.result) if x and os.path.isfile(x))]
    paths = argparse.Namespace(**vars(args) | {"file": inputs})
    check_outputs(paths, "--report", "--scenarios", "--csv", "--plot")


def _write(
    args: argparse.Namespace,
    risk: PortfolioRisk,
    stressed: list[PortfolioRisk],
    covar: pd.DataFrame | None,
    test: Backtest | None,
) -> None:
    if args.scenarios is not None:
        returns = (stressed[0] if stressed else risk).scenarios(seed=args.seed)
        write_csv(returns, list(returns.columns), args.scenarios)
    if test is not None and args.csv is not None:
        days = test.to_frame()
        days.insert(0, "date", [as_text_cell(x) if isinstance(x, str) else x for x in days.index])
        write_csv(days, list(days.columns), args.csv)
    if test is not None and args.plot is not None:
        write_plot(partial(plots.backtest, test), plots.BACKTEST_SIZE, args.plot)
    if args.report is not None:
        from mixdirpy.display.portfolio_report import write_risk_report

        notes = tuple(map(spelt, risk.prepared.notes))
        write_risk_report(
            replace(risk, prepared=replace(risk.prepared, notes=notes)),
            args.report,
            stresses=stressed,
            covar=covar,
            backtest=test,
            title=f"Portfolio risk from {data.source_name(args)}",
        )
        say("note", f"Wrote the report to {args.report}.")


def _risk_content(risk: PortfolioRisk) -> dict[str, Any]:
    content: dict[str, Any] = {"given": risk.given} if risk.given else {}
    for name in ("var", "es", "mean_loss", *["probability"] * bool(risk.given)):
        figure = getattr(risk, name)
        content |= {name: float(figure), f"{name}_error": figure.standard_error}
    return content | {
        "by_asset": risk.by_asset.to_dict(),
        "by_group": risk.groups.reset_index().to_dict("records"),
        "assets": risk.assets.to_dict("index"),
        "draws": risk.draws,
        "cautions": risk.cautions,
    }


def _content(
    risk: PortfolioRisk,
    stressed: list[PortfolioRisk],
    covar: pd.DataFrame | None,
    test: Backtest | None,
) -> dict[str, Any]:
    content = _risk_content(risk) | {
        "level": risk.level,
        "horizon": risk.horizon,
        "as_of": risk.prepared.data.index[-1],
        "seed": risk.seed,
        "weights": risk.weights.to_dict(),
        "stresses": [_risk_content(one) for one in stressed],
        "notes": [spelt(note) for note in risk.prepared.notes],
        "flaws": risk.prepared.flaws.to_dict("records"),
    }
    if covar is not None:
        content["covar"] = covar.to_dict("index")
    if test is not None:
        plain = ["window", "step", "breaches", "expected_breaches", "quantile_score", "es_ratio"]
        tests = ("kupiec", "independence", "christoffersen", "es_test")
        content["backtest"] = {
            **{name: getattr(test, name) for name in (*plain, "cautions")},
            **{name: getattr(test, name)._asdict() for name in tests},
            "days": test.to_frame().assign(date=list(test.days.index)).to_dict("records"),
        }
    return content
