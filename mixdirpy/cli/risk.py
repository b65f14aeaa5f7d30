"""The command ``mixdirpy risk``."""

import argparse
import warnings
from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import as_text
from mixdirpy.cli import data, options
from mixdirpy.cli.books import is_file, number, parse_book, parse_pairs
from mixdirpy.cli.data import add_finance_options, add_reading_options, finance_keywords
from mixdirpy.cli.outputs import (
    BACKTEST,
    SIMULATION,
    check_outputs,
    date_cells,
    held_warnings,
    print_json,
    say,
    write_csv,
    write_plot,
)
from mixdirpy.errors import MixdirWarning
from mixdirpy.portfolio import summary
from mixdirpy.portfolio.backtest import WINDOW, backtest
from mixdirpy.portfolio.coverage import Backtest
from mixdirpy.portfolio.forecast import portfolio_risk
from mixdirpy.portfolio.history import read_history
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.shortfall import with_errors
from mixdirpy.portfolio.stress import check_moves
from mixdirpy.portfolio.summary.wording import book_text
from mixdirpy.portfolio.through_time import risk_history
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
    add("--earlier", metavar="A=M,B=M", help="the book held then, in the measure of today's")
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
    with held_warnings() as warned:
        briefing = _briefing(args)
    risk = briefing.risk
    test = briefing.backtest
    if any(map(is_file, (args.weights, args.positions, args.holdings))):
        say("note", book_text(risk.weights, risk.in_money, whole=args.details))
    if args.json:  # It has no summary, which would tell of the repairs and the cautions.
        data.say_steps(risk.prepared.repairs, risk.prepared.repairs, ())
    cautions = {*risk.cautions, *(test.cautions if test else ())}
    for message in dict.fromkeys(warned):
        if args.json or spelt(message) not in cautions:
            say("warning", message)
    _write(args, briefing)
    if args.json:
        print_json(_content(args, briefing) | {"warnings": [*map(spelt, warned)]})
    else:
        print(_text(args, briefing))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    data.check_source(args)
    options.require(args, "--csv --plot --backtest-horizon", args.backtest, "--backtest")
    walks = args.backtest or args.history
    options.require(args, "--step --scheduler --checkpoint", walks, "--backtest")
    options.require(args, "--scenarios", len(args.stress or ()) < 2, "at most one --stress")
    options.require(args, "--exactly", args.stress, "--stress")
    options.require(args, "--history", args.report, "--report")
    options.require(args, "--positions --holdings", args.weights is None, "no --weights beside it")
    one_measure = args.holdings is None or args.positions is None
    options.require(args, "--earlier", one_measure, "a book in units or in money, but not in both")
    books = args.weights, args.positions, args.holdings, args.earlier
    options.require(args, "--column", any(map(is_file, books)), "a file of the book")
    check_outputs(args, "--report", "--scenarios", "--csv", "--plot")


def _briefing(args: argparse.Namespace) -> Briefing:
    """Read the files, and answer what the flags ask."""
    stresses = [parse_pairs("--stress", text) for text in args.stress or ()]
    trades = {text: parse_pairs("--trade", text) for text in args.trade or ()}
    table = data.read_source(args)
    shared = _keywords(args, table)
    # A wrong stress is refused before the fit, which may be long.
    is_level = table.columns.isin(args.levels or ()) | (args.input == "levels")
    for moves in stresses:
        check_moves(moves, table.columns.tolist(), is_level)
    book = _book(args, options.given(args, "holdings", "positions", "weights"), table, shared)
    desks = next((x.attrs.get("desks") for x in book.values() if isinstance(x, pd.Series)), None)
    if args.desks is not None:
        desks = parse_pairs("--desks", args.desks, numbers=False)

    result = args.result and load(args.result)
    risk = portfolio_risk(
        table, **book, **shared, level=args.level, horizon=args.horizon, result=result
    )
    stressed = [risk.stress(moves, exactly=bool(args.exactly)) for moves in stresses]
    if args.as_in is not None:
        stressed.append(risk.as_in(*_days(args.as_in, table)))
    periods = [_days(text, table) for text in args.replay or ()]
    walk = book | shared | {"scheduler": args.scheduler, "checkpoint": args.checkpoint}
    if args.step:
        walk["step"] = args.step
    tested = {"level": args.level, "horizon": args.backtest_horizon or 1}
    return Briefing(
        risk=risk,
        stresses=stressed,
        earlier=_earlier(args, risk, table, book, shared),
        desks=desks,
        covar=risk.covar() if args.covar else None,
        reverse=None if args.reverse is None else risk.reverse_stress(args.reverse),
        replays={" to ".join(map(str, days)): risk.replay(*days) for days in periods},
        trades={name: risk.with_positions(trade, add=True) for name, trade in trades.items()},
        backtest=backtest(table, **walk, **tested) if args.backtest else None,
        # CoVaR is a quantile within a tail, so it keeps its own, lower, level.
        history=risk_history(table, **walk) if args.history else None,
    )


def _keywords(args: argparse.Namespace, table: pd.DataFrame) -> dict[str, Any]:
    """Return the keywords that every forecast of this run shares."""
    shared = finance_keywords(args)
    shared |= {"n_jobs": args.jobs, "seed": args.seed, "draws": args.draws, "k": args.k}
    if args.window:
        shared["window"] = args.window
    if args.levels is not None:
        shared["input"] = dict.fromkeys(table, args.input) | dict.fromkeys(args.levels, "levels")
    if args.currencies == "none":
        shared["currencies"] = {}
    elif args.currencies is not None:
        shared["currencies"] = parse_pairs("--currencies", args.currencies, numbers=False)
    return shared


def _book(
    args: argparse.Namespace, texts: dict[str, str], table: pd.DataFrame, shared: dict[str, Any]
) -> dict[str, Any]:
    """Return the holdings, positions or weights that `texts` list, or whose files they name."""
    reading = {"column": args.column, "decimal": args.decimal, "encoding": args.encoding}
    book = {}
    for measure, text in texts.items():
        if not is_file(text):
            book[measure] = parse_book(f"--{measure}", text)
        elif measure == "holdings":
            book[measure] = read_positions(text, table, units=True, **reading)
        else:
            prices = _last_prices(table, shared)
            book[measure] = read_positions(text, prices, money=measure == "positions", **reading)
    return book


def _last_prices(table: pd.DataFrame, shared: dict[str, Any]) -> pd.DataFrame:
    """Return the row of prices at which the forecast values a unit: mended, and converted."""
    # The rate of a whole currency must wait for the file, which tells the assets that have it.
    rates = {
        name: rate
        for name, rate in shared.get("currencies", {}).items()
        if name in table and name != rate.removeprefix("1/")
    }
    history = read_history(
        table, shared["input"], shared, GivenBook(positions={}, currencies=rates)
    )
    return pd.DataFrame([history.last_prices], columns=history.losses.columns)


def _days(text: str, table: pd.DataFrame) -> list[Any]:
    """Return one day, or the first and the last. Rows with no dates go by their numbers."""
    days = [text] if " " in text.strip() else text.split(":", 1)
    return [int(x) if x.isdecimal() and table.index.dtype.kind == "i" else x for x in days]


def _earlier(
    args: argparse.Namespace,
    risk: PortfolioRisk,
    table: pd.DataFrame,
    book: dict[str, Any],
    shared: dict[str, Any],
) -> PortfolioRisk | None:
    """Return the risk from which the changes are counted, if any are asked for."""
    if not (args.since or args.earlier or args.report):
        return None
    last = risk.prepared.data.index[-2]
    if args.since:
        history = risk._history
        last = history.losses.index[history.rows_between(*_days(args.since, table))][-1]
    past = table.loc[:last]
    if args.earlier:
        book = _book(args, dict.fromkeys(book or ["weights"], args.earlier), past, shared)
    # A day changes the law too little to pay for a second fit.
    if not args.since and risk.result is not None:
        shared = shared | {"result": risk.result, "k": None}
    with warnings.catch_warnings(action="ignore", category=MixdirWarning):
        return portfolio_risk(past, **book, **shared, level=args.level, horizon=args.horizon)


def _write(args: argparse.Namespace, briefing: Briefing) -> None:
    """Write the files that the flags ask for."""
    test = briefing.backtest
    if args.scenarios is not None:
        returns = (briefing.stresses[0] if args.stress else briefing.risk).scenarios(seed=args.seed)
        write_csv(returns, list(returns), args.scenarios, SIMULATION)
    if test is not None and args.csv is not None:
        days = test.to_frame()
        days.insert(0, "date", date_cells(days.index))
        write_csv(days, list(days), args.csv, BACKTEST)
    if args.plot is not None:
        write_plot(plots.backtest, test, args.plot)
    if args.report is not None:
        from mixdirpy.reporting.portfolio_report import write_risk_report

        title = f"Portfolio risk from {data.source_name(args)}"
        write_risk_report(path=args.report, title=title, **briefing._asdict())
        say("note", f"Wrote the report to {args.report}.")


def _text(args: argparse.Namespace, briefing: Briefing) -> str:
    """Return the risk, and then each answer that a flag asked for."""
    risk = briefing.risk
    stresses = briefing.stresses
    test = briefing.backtest
    # The report also has these two tables when no flag asks for them.
    if not (args.since or args.earlier):
        briefing = briefing._replace(earlier=None)
    if not (args.desks or args.details):
        briefing = briefing._replace(desks=None)
    titled = briefing.first_tables(args.hedges) + briefing.further_tables(args.worst_days)
    if args.details:
        parts = [summary.in_detail(one) for one in (risk, *stresses)]
    else:
        is_all = not (stresses or titled or test or args.report)
        parts = [summary.first_screen(risk, next_step=is_all)]
        parts += [summary.beside(one, risk) for one in stresses]
    texts = [as_text(items) for items in (*parts, *titled)]
    if test is not None:
        texts.append(test.summary())
    return "\n\n\n".join(texts)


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


def _content(args: argparse.Namespace, briefing: Briefing) -> dict[str, Any]:
    """Return every answer as plain values, for ``--json``."""
    risk = briefing.risk
    content = _risk_content(risk) | {
        "level": risk.level,
        "in_money": risk.in_money,
        "horizon": risk.horizon,
        "as_of": risk.prepared.data.index[-1],
        "seed": risk.seed,
        "weights": risk.weights.to_dict(),
        "leaders": risk.leaders,
        "stresses": [_risk_content(one) for one in briefing.stresses],
        "notes": [spelt(note) for note in risk.prepared.notes],
        "repairs": risk.repairs,
        "flaws": risk.prepared.flaws.to_dict("records"),
    }
    if briefing.backtest is not None:
        content["backtest"] = _backtest_content(briefing.backtest)
    if briefing.earlier is not None:
        content["changes"] = risk.changes(briefing.earlier).to_dict()
    if briefing.desks is not None:
        content["by_desk"] = risk.by_desk(briefing.desks).to_dict()
    if args.worst_days:
        content["worst_days"] = risk.worst_days(args.worst_days).rename(label_text).to_dict()
    if args.hedges:
        content["hedges"] = risk.hedges().to_dict("index")
    if briefing.covar is not None:
        content["covar"] = briefing.covar.to_dict("index")
    if (moves := briefing.reverse) is not None:
        probability = moves.attrs["probability"]
        content["reverse_stress"] = {"moves": moves.to_dict(), "probability": probability}
    if replays := briefing.replays:
        content["replays"] = {days: losses.to_dict() for days, losses in replays.items()}
        content["estimated"] = {days: losses.attrs["estimated"] for days, losses in replays.items()}
    if trades := briefing.trades:
        content["trades"] = {name: {"var": x.var, "es": x.es} for name, x in trades.items()}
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
