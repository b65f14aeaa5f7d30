"""``mixdirpy detect`` and ``mixdirpy fit``: their flags, and which estimator they run."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mixdirpy.cli import options
from mixdirpy.cli.analysis import analyse
from mixdirpy.cli.data import add_data_options, add_source
from mixdirpy.cli.options import at_least, count, flag_adder, listed, names, positive, require
from mixdirpy.errors import InputError
from mixdirpy.estimation.inference.linearised import WEIGHT_MATRICES
from mixdirpy.results.detect import detect
from mixdirpy.results.fit import fit, fit_cv, fit_support
from mixdirpy.results.result import Result

DETECT_EXAMPLES = """\
examples:
  mixdirpy detect --example
  mixdirpy detect levels.csv --columns Inn,Isar,Lech --k 50 --stability 100
  mixdirpy detect prices.xlsx --input prices --report report.html --per-year 252
  mixdirpy detect downloads/*.csv --input prices --validate
  mixdirpy detect flows.csv --years 10,100 --above Inn=1200,Isar=800 --within 7
  mixdirpy detect flows.csv --tail lower --years 10 --below Inn=90 --duration 30"""

FIT_EXAMPLES = """\
examples:
  mixdirpy fit --example --r 3
  mixdirpy fit levels.csv --r 5 --lam 0.03 --k 42 --save result.json
  mixdirpy fit levels.csv --directions "Inn,Isar;Isar,Lech;Inn" --k 42"""


def add_parser(commands: Any) -> None:
    """Register the two commands."""
    parser = commands.add_parser(
        "detect",
        help="find which variables become extreme together",
        usage="mixdirpy detect (FILE... | --example) [options]",
        description=(
            "Find the groups of variables that become extreme together, how often they do,\n"
            "and whether that lasts at ever higher levels. Large values count as extreme;\n"
            "for prices and returns, set --input, and the losses do."
        ),
        epilog=DETECT_EXAMPLES,
    )
    options.add_method_options(_add_shared_flags(parser, is_detect=True))
    parser.set_defaults(run=_run_detect)

    parser = commands.add_parser(
        "fit",
        help="fit a model with a given number of columns",
        usage="mixdirpy fit (FILE... | --example) (--r R | --directions A,B;B,C) [options]",
        description="Fit a mixture model with at most R columns, by the paper's penalised least\n"
        "squares (Algorithm 1). Without --lam, cross-validation chooses the penalty\n"
        "(Algorithm 2). If you do not know R, use 'mixdirpy detect'.",
        epilog=FIT_EXAMPLES,
    )
    add = flag_adder(_add_shared_flags(parser, is_detect=False))
    add("--p", "the penalty's exponent (default: 0.4)", positive)
    add("--folds N", "folds that choose the penalty (default: 10)", at_least(2))
    add("--starts N", "starts (default: 10 with --lam, else 1)", count, dest="n_starts")
    add = flag_adder(parser.add_mutually_exclusive_group(required=True))
    add("-r/--r", "the number of columns of A", count)
    add(
        "--directions A,B;B,C",
        "fit these with no penalty, and give standard errors and a test of fit",
        lambda text: [names(direction) for direction in text.split(";")],
    )
    add = flag_adder(parser)
    add("--weights", "for --directions (default: identity)", WEIGHT_MATRICES)
    add("--lam", "the penalty's weight; more gives more zeros", options.not_negative)
    parser.set_defaults(run=_run_fit, covariates=None, at=None, k_path=False, ks=None)


def _add_shared_flags(parser: argparse.ArgumentParser, is_detect: bool) -> Any:
    """Add the flags that `analyse` reads, and return the group for the estimator's own."""
    add_source(parser)
    add = flag_adder(parser.add_argument_group("output"))
    add("--details", "add the mixture model, the settings and all notes")
    add("--json", "print one JSON object in place of the table")
    add("--save FILE", "save the result, as JSON or, for R, as .rds")
    add("--without-rows", "for --save: keep no rows of the data in the file, which is the default")
    add("--report FILE", "write a self-contained HTML report")
    add("--level Q", "the quantile level of the probabilities (default: 0.99)", options.fraction)
    add(
        "--per-year ROWS",
        "rows in a year, for return periods in years (default: from the dates)",
        positive,
    )
    _add_unit_flags(parser, is_detect)
    fit_group = parser.add_argument_group("the fit")
    options.add_model_options(fit_group)

    group = parser.add_argument_group("how sure")
    add = flag_adder(group)
    add(
        "--stability N",
        "refit on N half-samples, for selection frequencies and intervals; 100 is usual",
        at_least(2),
        dest="n_resamples",
    )
    add(
        "--block ROWS",
        "rows that stay together in resamples and held-out parts (raw days: a year)",
        count,
    )
    add("--validate", "score the fit on held-out blocks of the data, beside plain counting")
    if is_detect:
        add("--k-path", "repeat the detection at ten values of k")
        add("--ks K,K", "or at these", listed(count))
    options.add_cluster_options(group)
    add_data_options(parser)
    return fit_group


def _add_unit_flags(parser: argparse.ArgumentParser, is_detect: bool) -> None:
    """Add the questions in the data's units. Only `detect` takes covariates."""
    add = flag_adder(parser.add_argument_group("answers in the data's units"))
    add("--years T,T", "give the return levels for these periods", listed(positive))
    add("--above A=X,B=X", "how often these thresholds are passed", action="append")
    add("--below A=X,B=X", "the same, with --tail lower", action="append")
    add("--within ROWS", "each within so many rows (default: the lags)", count)
    add("--duration ROWS", "the event must hold on so many rows running", count)
    add("--given A=X,B=X", "for --above: thresholds that are known to be passed")
    add("--design A,B", "their likeliest event for each of --years", names)
    add(
        "--how N",
        "how many must be passed: all (default), any or N",
        lambda text: int(text) if text.isdecimal() else text,
    )
    add("--coordinates FILE", "the stations' lon and lat, for maps in --report")
    if is_detect:
        add("--covariates C,C", "year, month, season, or columns", names)
        add("--at C=X,C=X", "answer for these values of the covariates")


def _run_detect(args: argparse.Namespace) -> int:
    require(args, "--lams --folds --p", args.method == "cv", "--method cv")
    return analyse(args, detect)


def _run_fit(args: argparse.Namespace) -> int:
    require(args, "--folds", args.lam is None, "cross-validation, so leave out --lam")
    require(args, "--weights", args.directions, "--directions")
    require(args, "--lam --p --folds", args.r, "--r, since --directions has no penalty")
    if args.directions and args.n_starts:
        raise InputError("--starts needs --r, since --directions has one start")
    return analyse(args, partial(_fit, args))


def _fit(args: argparse.Namespace, data: pd.DataFrame, **keywords: Any) -> Result:
    """Fit the given directions, or r columns at a penalty that is given or else chosen."""
    if args.directions:
        del keywords["seed"], keywords["n_jobs"]  # they serve only the resamples
        return fit_support(data, args.directions, **keywords)
    if args.lam is not None:
        return fit(data, args.r, args.lam, **keywords)
    # The penalty is chosen from one start, and any further starts are tried at that penalty.
    n_starts = keywords.pop("n_starts", None)
    result = fit_cv(data, args.r, **keywords)
    if n_starts is None or result.lam is None:
        return result
    keywords.pop("folds", None)
    best = fit(data, args.r, result.lam, n_starts=n_starts, **keywords)
    return best.with_findings(mixture=replace(best.findings.mixture, cv=result.cv))
