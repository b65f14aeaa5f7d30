"""The command ``mixdirpy risk``."""

import argparse
import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.text import Item, as_text
from mixdirpy.cli import data, options
from mixdirpy.cli.books import is_file, number, parse_book, parse_pairs
from mixdirpy.cli.outputs import (
    BACKTEST,
    SIMULATION,
    check_outputs,
    date_cells,
    print_json,
    write_csv,
    write_plot,
)
from mixdirpy.cli.preparation import add_finance_options, finance_keywords
from mixdirpy.cli.reading import add_reading_options
from mixdirpy.cli.terminal import held_warnings, say
from mixdirpy.errors import MixdirWarning
from mixdirpy.portfolio.backtest import WINDOW, Backtest, backtest
from mixdirpy.portfolio.forecast import portfolio_risk
from mixdirpy.portfolio.history import read_history
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.portfolio.moves import check_moves
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.simulation import with_errors
from mixdirpy.portfolio.summary import outline, wording
from mixdirpy.portfolio.through_time import RiskHistory, risk_history
from mixdirpy.reading.positions import read_positions
from mixdirpy.reporting import portfolio as plots
from mixdirpy.reporting.portfolio_briefing import Briefing
from mixdirpy.results.result import load

DESCRIPTION = """\
Forecast a portfolio's value at risk and expected shortfall, and say where they
come from. Losses are shares of the portfolio's value, or money with --positions."""

EXAMPLES = """\
examples:
  mixdirpy risk --example --report risk.html
  mixdirpy risk prices.csv --weights AAA=0.7,BBB=0.5,CCC=-0.2 --stress AAA=-10%
  mixdirpy risk prices.csv --positions holdings.csv --horizon 10 --trade AAA=-1e6 --report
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
    add = parser.add_argument_group("the question").add_argument
    count = options.at_least(1)
    add(
        "--weights",
        metavar="A=W,B=W",
        help="shares of the portfolio's value, negative if short; or a file of them, such as a "
        "fund's or a broker's holdings (default: equal)",
    )
    add("--positions", metavar="A=M,B=M", help="the same in money; every figure is then in money")
    add("--holdings", metavar="A=N,B=N", help="units held, priced at the last close; or a file")
    add("--column", metavar="NAME", help="the column of such a file that holds the book")
    add("--levels", type=options.listed(str.strip), metavar="A,B", help="the yields and spreads")
    add(
        "--currencies",
        metavar="A=EURUSD,JPY=1/USDJPY",
        help="for each foreign asset, or each currency of the book's file, the column that "
        "multiplies its prices, or after 1/ divides them; or none",
    )
    add("--desks", metavar="A=D,B=D", help="sum the parts by these (default: the file's sectors)")
    add("--level", type=options.fraction, default=0.99, metavar="Q", help="(default: 0.99)")
    add("--horizon", type=count, default=1, metavar="ROWS", help="days ahead (default: 1)")
    add(
        "--stress",
        action="append",
        metavar="A=R,B=R",
        help="also the risk given these returns or larger ones, as -0.1 or -10%%; may be repeated",
    )
    add("--covar", action="store_true", help="also the risk given each asset's own value at risk")
    add("--exactly", action="store_true", default=None, help="take just the moves of --stress")
    add("--replay", action="append", metavar="DAY[:DAY]", help="also the loss under real moves")
    add("--worst-days", type=count, metavar="N", help="also the worst real days for this book")
    add("--as-in", metavar="DAY:DAY", help="also the risk with the market of a past period")
    add("--reverse", type=number, metavar="LOSS", help="also the likeliest way to lose this much")
    add("--hedges", action="store_true", help="also the trades that lower the shortfall most")
    add("--trade", action="append", metavar="A=M,B=M", help="also the risk after this trade")
    add("--since", metavar="DAY", help="also what changed since (a report's default: the last row)")
    add("--earlier", metavar="A=M,B=M", help="the book that was held then, or its file")
    add("--backtest", action="store_true", default=None, help="also test past forecasts")
    add("--backtest-horizon", type=count, metavar="ROWS", help="their days ahead (default: 1)")
    add("--history", action="store_true", default=None, help="report crash risk through time")
    add = parser.add_argument_group("output").add_argument
    add("--details", action="store_true", help="add the groups, the standard errors and all notes")
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    add(
        "--report",
        nargs="?",
        const="risk.html",
        metavar="FILE",
        help="write an HTML report (default: risk.html)",
    )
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
        shared = _keywords(args, table)
        is_level = [args.input == "levels" or x in (args.levels or ()) for x in table]
        for moves in stresses:
            check_moves(moves, table.columns.tolist(), is_level)
        book = _book(args, args.positions or args.weights, table, shared)
        today = {"horizon": args.horizon, "result": args.result and load(args.result)}
        risk = portfolio_risk(table, **book, **shared, **today)
        stressed = [risk.stress(moves, exactly=bool(args.exactly)) for moves in stresses]
        if args.as_in is not None:
            stressed.append(risk.as_in(*_days(args.as_in, table)))
        briefing = _briefing(args, risk, table, book, shared)
        walk = {
            "step": args.step or 250,
            "scheduler": args.scheduler,
            "checkpoint": args.checkpoint,
        }
        test = history = None
        if args.backtest:
            test = backtest(table, **book, **shared, **walk, horizon=args.backtest_horizon or 1)
            test = replace(test, cautions=tuple(map(spelt, test.cautions)))
        if args.history:
            # CoVaR is a quantile within a tail, so it keeps its own, lower, level.
            shared.pop("level", None)
            history = risk_history(table, **book, **shared, **walk)
    _say_what_was_read(args, book, risk)
    cautions = {*risk.cautions, *(test.cautions if test else ())}
    for message in dict.fromkeys(warned):
        if args.json or spelt(message) not in cautions:  # a summary has its own cautions
            say("warning", message)
    _write(args, briefing, stressed, test, history)
    if args.json:
        content = _content(risk, stressed, test) | briefing.content()
        print_json(content | {"warnings": [*map(spelt, warned)]})
    else:
        print(_text(args, briefing, stressed, test))
    return 0


def _say_what_was_read(args: argparse.Namespace, book: dict[str, Any], risk: PortfolioRisk) -> None:
    """Say what a holdings file holds. JSON has no summary, so there the repairs are said too."""
    if any(isinstance(part, pd.Series) for part in book.values()):
        say("note", wording.book_text(risk.weights, risk.in_money, whole=args.details))
    if args.json:
        data.say_steps(risk.prepared.repairs, risk.prepared.repairs, ())


def _text(
    args: argparse.Namespace,
    briefing: Briefing,
    stressed: list[PortfolioRisk],
    test: Backtest | None,
) -> str:
    """Return the risk, and then each answer that a flag asked for."""
    risk = briefing.risk
    # The report also has these two tables when no flag asks for them.
    if not (args.since or args.earlier):
        briefing = replace(briefing, earlier=None)
    if not (args.desks or args.details):
        briefing = replace(briefing, desks=None)
    titled = briefing.first_tables() + briefing.further_tables()
    parts: list[list[Item]]
    if args.details:
        parts = [outline.in_detail(one) for one in (risk, *stressed)]
    else:
        is_all = not (stressed or titled or test or args.report)
        parts = [outline.first_screen(risk, next_step=is_all)]
        parts += [outline.beside(one, risk) for one in stressed]
    parts += [[title, table] for title, table in titled]
    return "\n\n\n".join([*map(as_text, parts), *([] if test is None else [test.summary()])])


def _check_flags(args: argparse.Namespace) -> None:
    data.check_source(args)
    options.require(args, "--csv --plot --backtest-horizon", args.backtest, "--backtest")
    walks = args.backtest or args.history
    options.require(args, "--step --scheduler --checkpoint", walks, "--backtest")
    options.require(args, "--scenarios", len(args.stress or ()) < 2, "at most one --stress")
    options.require(args, "--exactly", args.stress, "--stress")
    options.require(args, "--history", args.report, "--report")
    options.require(args, "--positions --holdings", args.weights is None, "no --weights beside it")
    books = args.weights, args.positions, args.holdings, args.earlier
    options.require(args, "--column", any(map(is_file, books)), "a file of the book")
    check_outputs(args, "--report", "--scenarios", "--csv", "--plot")


def _keywords(args: argparse.Namespace, table: pd.DataFrame) -> dict[str, Any]:
    """Return the keywords that every forecast of this run shares."""
    shared = finance_keywords(args) | {"n_jobs": args.jobs}
    for name in ("level", "seed", "draws", "k", "window"):
        if vars(args)[name] is not None:
            shared[name] = vars(args)[name]
    if args.levels is not None:
        shared["input"] = dict.fromkeys(table, args.input) | dict.fromkeys(args.levels, "levels")
    if args.currencies == "none":
        shared["currencies"] = {}
    elif args.currencies is not None:
        shared["currencies"] = parse_pairs("--currencies", args.currencies, numbers=False)
    return shared


def _book(
    args: argparse.Namespace, text: str | None, table: pd.DataFrame, shared: dict[str, Any]
) -> dict[str, Any]:
    """Return the keywords of what is held. `text` gives the weights or the positions."""
    name = "positions" if args.positions or args.holdings else "weights"
    book = {}
    for key, given in (("holdings", args.holdings), (name, text)):
        if given is None:
            continue
        if is_file(given):
            prices = table if key == "holdings" else _last_prices(table, shared)
            reading = {name: vars(args)[name] for name in ("column", "decimal", "encoding")}
            reading |= {"money": key == "positions", "units": key == "holdings"}
            book[key] = read_positions(given, prices, **reading)
        else:
            book[key] = parse_book(f"--{key}", given)
    return book


def _last_prices(table: pd.DataFrame, shared: dict[str, Any]) -> pd.DataFrame:
    """Return the row of prices at which the forecast values a unit: mended, and converted."""
    # The rate of a whole currency must wait for the file, which tells the assets that have it.
    rates = {
        name: rate
        for name, rate in shared.get("currencies", {}).items()
        if name in table and name != rate.removeprefix("1/")
    }
    given = GivenBook(positions={}, currencies=rates)
    return read_history(table, shared["input"], shared, given).last_prices.to_frame().T


def _days(text: str, table: pd.DataFrame) -> list[Any]:
    """Return one day, or the first and the last. Rows with no dates go by their numbers."""
    days = [text] if " " in text.strip() else text.split(":", 1)
    return [int(x) if x.isdecimal() and table.index.dtype.kind == "i" else x for x in days]


def _briefing(
    args: argparse.Namespace,
    risk: PortfolioRisk,
    table: pd.DataFrame,
    book: dict[str, Any],
    shared: dict[str, Any],
) -> Briefing:
    desks = next((x.attrs.get("desks") for x in book.values() if isinstance(x, pd.Series)), None)
    if args.desks is not None:
        desks = parse_pairs("--desks", args.desks, numbers=False)
    earlier = None
    if args.since or args.earlier or args.report:
        last = risk.prepared.data.index[-2]
        if args.since:
            history = risk._simulation.history
            last = history.losses.index[history.rows_between(*_days(args.since, table))][-1]
        past = table.loc[:last]
        if args.earlier:
            book = _book(args, args.earlier, past, shared)
        # A day changes the law too little to pay for a second fit.
        if not args.since and risk.result is not None:
            shared = shared | {"result": risk.result, "k": None}
        with warnings.catch_warnings(action="ignore", category=MixdirWarning):
            earlier = portfolio_risk(past, **book, **shared, horizon=args.horizon)
    periods = [_days(text, table) for text in args.replay or ()]
    trades = {trade: parse_pairs("--trade", trade) for trade in args.trade or ()}
    return Briefing(
        risk=risk,
        earlier=earlier,
        desks=desks,
        hedges=risk.hedges() if args.hedges else None,
        covar=risk.covar() if args.covar else None,
        reverse=None if args.reverse is None else risk.reverse_stress(args.reverse),
        replays={" to ".join(map(str, days)): risk.replay(*days) for days in periods},
        worst_days=None if args.worst_days is None else risk.worst_days(args.worst_days),
        trades={name: risk.with_positions(trade, add=True) for name, trade in trades.items()},
    )


def _write(
    args: argparse.Namespace,
    briefing: Briefing,
    stressed: list[PortfolioRisk],
    test: Backtest | None,
    history: RiskHistory | None,
) -> None:
    risk = briefing.risk
    if args.scenarios is not None:
        returns = (stressed[0] if args.stress else risk).scenarios(seed=args.seed)
        write_csv(returns, list(returns.columns), args.scenarios, SIMULATION)
    if test is not None and args.csv is not None:
        days = test.to_frame()
        days.insert(0, "date", date_cells(days.index))
        write_csv(days, list(days.columns), args.csv, BACKTEST)
    if test is not None and args.plot is not None:
        write_plot(plots.backtest, test, args.plot)
    if args.report is not None:
        from mixdirpy.reporting.portfolio_report import write_risk_report

        names = ("earlier", "desks", "covar", "reverse", "replays", "trades")
        write_risk_report(
            risk,
            args.report,
            stresses=stressed,
            backtest=test,
            history=history,
            title=f"Portfolio risk from {data.source_name(args)}",
            **{name: getattr(briefing, name) for name in names},
        )
        say("note", f"Wrote the report to {args.report}.")


def _risk_content(risk: PortfolioRisk) -> dict[str, Any]:
    content: dict[str, Any] = {"given": risk.given} if risk.given else {}
    if risk.period:
        content["period"] = risk.period
    content |= with_errors(var=risk.var, es=risk.es, mean_loss=risk.mean_loss)
    if risk.given:
        content |= with_errors(probability=risk.probability)
    return content | {
        "by_asset": risk.by_asset.to_dict(),
        "by_group": risk.groups.reset_index().to_dict("records"),
        "assets": risk.assets.to_dict("index"),
        "draws": risk.draws,
        "cautions": risk.cautions,
    }


def _content(
    risk: PortfolioRisk, stressed: list[PortfolioRisk], test: Backtest | None
) -> dict[str, Any]:
    content = _risk_content(risk) | {
        "level": risk.level,
        "in_money": risk.in_money,
        "horizon": risk.horizon,
        "as_of": risk.prepared.data.index[-1],
        "seed": risk.seed,
        "weights": risk.weights.to_dict(),
        "leaders": risk.leaders,
        "stresses": [_risk_content(one) for one in stressed],
        "notes": [spelt(note) for note in risk.prepared.notes],
        "repairs": risk.repairs,
        "flaws": risk.prepared.flaws.to_dict("records"),
    }
    if test is not None:
        content["backtest"] = _backtest_content(test)
    return content


def _backtest_content(test: Backtest) -> dict[str, Any]:
    scores = ("breaches", "expected_breaches", "quantile_score", "es_ratio")
    tests = ("kupiec", "independence", "christoffersen", "es_test", "es_too_low", "traffic_light")
    return {
        **{x: getattr(test, x) for x in ("window", "step", *scores, "horizon", "cautions")},
        "repairs": [spelt(repair) for repair in test.repairs],
        "challenger": {name: getattr(test.challenger, name) for name in scores},
        **{name: getattr(test, name)._asdict() for name in tests},
        "days": test.to_frame().assign(date=list(test.days.index)).to_dict("records"),
    }
