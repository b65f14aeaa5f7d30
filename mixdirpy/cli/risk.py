"""``mixdirpy risk``: a portfolio's risk, and each further answer that a flag asks for."""

import argparse
import warnings
from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import attributes, label_text
from mixdirpy._utils.text import as_text
from mixdirpy.cli import data, options, outputs
from mixdirpy.cli.options import count, flag_adder, given, is_file, pairs, require
from mixdirpy.cli.terminal import held_warnings, print_json, say, say_steps
from mixdirpy.errors import InputError, MixdirWarning
from mixdirpy.portfolio import summary
from mixdirpy.portfolio.backtest import BACKTEST_WINDOW, backtest
from mixdirpy.portfolio.coverage import Backtest
from mixdirpy.portfolio.forecast import portfolio_risk
from mixdirpy.portfolio.history import read_history
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.portfolio.positions import read_positions
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.shortfall import with_errors
from mixdirpy.portfolio.stress import check_moves
from mixdirpy.portfolio.summary.wording import book_text
from mixdirpy.portfolio.through_time import risk_history
from mixdirpy.reporting import portfolio_plots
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
    """Register the command."""
    parser = commands.add_parser(
        "risk",
        help="a portfolio's risk, stress tests and backtest",
        usage="mixdirpy risk (FILE... | --example) [--weights A=W,B=W] [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    data.add_source(parser)
    _add_questions(parser)
    add = flag_adder(parser.add_argument_group("output"))
    add("--details", "add the groups, the standard errors and all notes")
    add("--json", "print one JSON object in place of the tables")
    add("--report FILE", "write an HTML report (default: risk.html)", nargs="?", const="risk.html")
    add("--scenarios FILE", "write 10,000 simulated returns, given any --stress")
    add("--csv FILE", "write the backtest: one row a day")
    add("--plot FILE", "draw the backtest, as .png, .pdf or .svg")
    group = parser.add_argument_group("the fit")
    add = flag_adder(group)
    add("--window ROWS", f"of a fit (default: all; backtest {BACKTEST_WINDOW})", count)
    add("--step ROWS", "between a backtest's fits (default: 250)", count)
    add("--k", "the number of extremes of each asset (default: chosen)", count)
    add("--result FILE", "take the dependence from this saved result")
    add("--draws N", "simulated paths (default: up to 200,000)", count)
    options.add_run_options(group)
    options.add_cluster_options(group)
    data.add_finance_options(parser, portfolio=True)
    data.add_reading_options(parser)
    parser.set_defaults(run=run)


def _add_questions(parser: argparse.ArgumentParser) -> None:
    """Add the flags that give the book, and those that ask something of it."""
    add = flag_adder(parser.add_argument_group("the question"))
    add(
        "--weights A=W,B=W",
        "shares of the portfolio's value, negative if short; or a file of them, such as a fund's "
        "or a broker's holdings (default: equal)",
    )
    add("--positions A=M,B=M", "the same in money; every figure is then in money")
    add("--holdings A=N,B=N", "units held, priced at the last close; or a file")
    add("--column NAME", "the column of such a file that holds the book")
    add("--levels A,B", "the yields and spreads", options.names)
    add(
        "--currencies A=EURUSD,JPY=1/USDJPY",
        "for each foreign asset, or each currency of the book's file, the column that multiplies "
        "its prices, or after 1/ divides them; or none",
    )
    add("--desks A=D,B=D", "sum the parts by these (default: the file's sectors)")
    add("--level Q", "(default: 0.99)", options.fraction, default=0.99)
    add("--horizon ROWS", "days ahead (default: 1)", count, default=1)
    add(
        "--stress A=R,B=R",
        "also the risk given these returns or larger ones, as -0.1 or -10%%; may be repeated",
        action="append",
    )
    add("--covar", "also the risk given each asset's own value at risk")
    add("--exactly", "take just the moves of --stress")
    add("--replay DAY[:DAY]", "also the loss under real moves", action="append")
    add("--worst-days N", "also the worst real days for this book", count)
    add("--as-in DAY:DAY", "also the risk with the market of a past period")
    add("--reverse LOSS", "also the likeliest way to lose this much", options.number)
    add("--hedges", "also the trades that lower the shortfall most")
    add("--trade A=M,B=M", "also the risk after this trade", action="append")
    add("--since DAY", "also what changed since (a report's default: the last row)")
    add("--earlier BOOK", "the book that was held then, or its file, in the measure of today's")
    add("--backtest", "also test past forecasts")
    add("--backtest-horizon ROWS", "their days ahead (default: 1)", count)
    add("--history", "report crash risk through time")


def run(args: argparse.Namespace) -> int:
    """Answer the questions, write any files, and print the tables or JSON."""
    _check_flags(args)
    with held_warnings() as warned:
        briefing = _briefing(args)
    risk = briefing.risk
    test = briefing.backtest
    if any(map(is_file, (args.weights, args.positions, args.holdings))):
        say("note", book_text(risk.weights, risk.in_money, whole=args.details))
    if args.json:  # It has no summary, which would tell of the repairs and the cautions.
        say_steps(risk.prepared.repairs, risk.prepared.repairs, ())
    cautions = {*risk.cautions, *(test.cautions if test else ())}
    for message in dict.fromkeys(warned):
        if args.json or spelt(message) not in cautions:
            say("warning", message)
    _write(args, briefing)
    if args.json:
        print_json(_content(args, briefing) | {"warnings": warned})
    else:
        print(_text(args, briefing))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse, before any work, a flag that would have no effect or an output that would fail."""
    require(args, "--csv --plot --backtest-horizon", args.backtest, "--backtest")
    walks = args.backtest or args.history
    require(args, "--step --scheduler --checkpoint", walks, "--backtest")
    require(args, "--scenarios", len(args.stress or ()) < 2, "at most one --stress")
    require(args, "--exactly", args.stress, "--stress")
    require(args, "--history", args.report, "--report")
    require(args, "--positions --holdings", args.weights is None, "no --weights beside it")
    one_measure = args.holdings is None or args.positions is None
    require(args, "--earlier", one_measure, "a book in units or in money, but not in both")
    books = args.weights, args.positions, args.holdings, args.earlier
    require(args, "--column", any(map(is_file, books)), "a file of the book")
    outputs.check_outputs(args, "--report", "--scenarios", "--csv", "--plot")


def _briefing(args: argparse.Namespace) -> Briefing:
    """Read the files, and answer what the flags ask."""
    stresses = [pairs("--stress", text) for text in args.stress or ()]
    trades = {text: pairs("--trade", text) for text in args.trade or ()}
    table = data.read_source(args)
    shared = _keywords(args, table)
    # A wrong stress is refused before the fit, which may be long.
    is_level = table.columns.isin(args.levels or ()) | (args.input == "levels")
    for moves in stresses:
        check_moves(moves, table.columns.tolist(), is_level)
    book = _book(args, given(args, "holdings", "positions", "weights"), table, shared)
    from_files = [amounts for amounts in book.values() if isinstance(amounts, pd.Series)]
    desks = from_files[0].attrs.get("desks") if from_files else None
    if args.desks is not None:
        desks = pairs("--desks", args.desks, str)

    result = args.result and load(args.result)
    risk = portfolio_risk(
        table, **book, **shared, level=args.level, horizon=args.horizon, result=result
    )
    stressed = [risk.stress(moves, exactly=args.exactly) for moves in stresses]
    if args.as_in is not None:
        stressed.append(risk.as_in(*_days(args.as_in, table)))
    periods = [_days(text, table) for text in args.replay or ()]
    walk = book | shared | given(args, "step", "scheduler", "checkpoint")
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
    shared = data.finance_keywords(args) | given(args, "n_jobs", "seed", "draws", "k", "window")
    if args.levels is not None:
        shared["input"] = dict.fromkeys(table, args.input) | dict.fromkeys(args.levels, "levels")
    if args.currencies == "none":
        shared["currencies"] = {}
    elif args.currencies is not None:
        shared["currencies"] = pairs("--currencies", args.currencies, str)
    return shared


def _book(
    args: argparse.Namespace, texts: dict[str, str], table: pd.DataFrame, shared: dict[str, Any]
) -> dict[str, Any]:
    """Return the holdings, positions or weights that `texts` list, or whose files they name."""
    reading = {"column": args.column, "decimal": args.decimal, "encoding": args.encoding}
    book: dict[str, Any] = {}
    for measure, text in texts.items():
        if not is_file(text):
            book[measure] = _listed_book(f"--{measure}", text)
        elif measure == "holdings":
            book[measure] = read_positions(text, table, units=True, **reading)
        else:
            prices = _last_prices(table, shared)
            book[measure] = read_positions(text, prices, money=measure == "positions", **reading)
    return book


def _listed_book(flag: str, text: str) -> dict[str, Any] | list[float | str]:
    """Parse ``A=0.6,B=0.4``, or ``0.6,0.4`` in the order of the columns."""
    if "=" in text:
        return pairs(flag, text)
    amounts = list(map(options.number, options.names(text)))
    if any(isinstance(amount, str) for amount in amounts):
        raise InputError(
            f"{flag} must be like A=0.6,B=0.4 or name a file, and there is no file {text!r}"
        )
    return amounts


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
    is_numbered = table.index.dtype.kind == "i"
    return [int(day) if is_numbered and day.isdecimal() else day for day in days]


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
        outputs.write_csv(returns, list(returns), args.scenarios, outputs.SIMULATION)
    if test is not None and args.csv is not None:
        days = test.to_frame()
        days.insert(0, "date", outputs.date_cells(days.index))
        outputs.write_csv(days, list(days), args.csv, outputs.BACKTEST)
    if args.plot is not None:
        outputs.write_plot(portfolio_plots.backtest, test, args.plot)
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
        parts = [summary.in_detail(answer) for answer in (risk, *stresses)]
    else:
        is_all = not (stresses or titled or test or args.report)
        parts = [summary.first_screen(risk, next_step=is_all)]
        parts += [summary.beside(stress, risk) for stress in stresses]
    texts = [as_text(items) for items in (*parts, *titled)]
    if test is not None:
        texts.append(test.summary())
    return "\n\n\n".join(texts)


def _content(args: argparse.Namespace, briefing: Briefing) -> dict[str, Any]:
    """Return every answer, for ``--json``."""
    risk = briefing.risk
    content = {
        **_risk_content(risk),
        **attributes(risk, "level in_money horizon seed weights leaders repairs"),
        **attributes(risk.prepared, "notes flaws"),
        "as_of": risk.prepared.data.index[-1],
        "stresses": list(map(_risk_content, briefing.stresses)),
    }
    if briefing.backtest is not None:
        content["backtest"] = _backtest_content(briefing.backtest)
    if briefing.earlier is not None:
        content["changes"] = risk.changes(briefing.earlier)
    if briefing.desks is not None:
        content["by_desk"] = risk.by_desk(briefing.desks)
    if args.worst_days:
        content["worst_days"] = risk.worst_days(args.worst_days).rename(label_text)
    if args.hedges:
        content["hedges"] = risk.hedges().to_dict("index")
    if briefing.covar is not None:
        content["covar"] = briefing.covar.to_dict("index")
    if (moves := briefing.reverse) is not None:
        content["reverse_stress"] = {"moves": moves, "probability": moves.attrs["probability"]}
    if replays := briefing.replays:
        content["replays"] = replays
        content["estimated"] = {days: losses.attrs["estimated"] for days, losses in replays.items()}
    if trades := briefing.trades:
        content["trades"] = {name: attributes(after, "var es") for name, after in trades.items()}
    return content


def _risk_content(risk: PortfolioRisk) -> dict[str, Any]:
    """Return the figures that a risk and each of its stresses have."""
    content: dict[str, Any] = {**with_errors(var=risk.var, es=risk.es, mean_loss=risk.mean_loss)}
    if risk.given:
        content |= {"given": risk.given, **with_errors(probability=risk.probability)}
    if risk.period:
        content["period"] = risk.period
    content |= attributes(risk, "by_asset draws cautions")
    return content | {"by_group": risk.groups.reset_index(), "assets": risk.assets.to_dict("index")}


def _backtest_content(test: Backtest) -> dict[str, Any]:
    """Return a backtest's settings, its scores beside the challenger's, its tests and its days."""
    scores = "breaches expected_breaches quantile_score es_ratio"
    return {
        **attributes(test, f"window step horizon {scores} cautions repairs"),
        **attributes(test, "kupiec independence christoffersen es_test es_too_low traffic_light"),
        "challenger": attributes(test.challenger, scores),
        "days": test.to_frame().assign(date=list(test.days.index)),
    }
