"""``mixdirpy fit``."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mixdirpy.cli import analysis, data, options, units
from mixdirpy.errors import InputError
from mixdirpy.estimation.inference.linearised import WEIGHTS
from mixdirpy.results.fit import fit, fit_cv
from mixdirpy.results.result import Result
from mixdirpy.results.support import fit_support

DESCRIPTION = """\
Fit a mixture model with at most R columns, by the paper's penalised least
squares (Algorithm 1). Without --lam, cross-validation chooses the penalty
(Algorithm 2). If you do not know R, use 'mixdirpy detect'."""

EXAMPLES = """\
examples:
  mixdirpy fit --example --r 3
  mixdirpy fit levels.csv --r 5 --lam 0.03 --k 42 --save result.json
  mixdirpy fit levels.csv --directions "Inn,Isar;Isar,Lech;Inn" --k 42"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit a model with a given number of columns",
        usage="mixdirpy fit (FILE... | --example) (--r R | --directions A,B;B,C) [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    data.add_source(parser)
    add = parser.add_argument
    whole = options.at_least
    either = parser.add_mutually_exclusive_group(required=True).add_argument
    either("-r", "--r", type=whole(1), help="the number of columns of A")
    either(
        "--directions",
        type=lambda text: [options.listed(str.strip)(one) for one in text.split(";")],
        metavar="A,B;B,C",
        help="fit these with no penalty, and give standard errors and a test of fit",
    )
    add("--weights", choices=WEIGHTS, help="for --directions (default: identity)")
    add("--lam", type=options.not_negative, help="the penalty's weight; more gives more zeros")
    analysis.add_output_options(parser)
    units.add_options(parser, with_covariates=False)
    add = options.add_model_options(parser).add_argument
    add("--p", type=options.positive, help="the penalty's exponent (default: 0.4)")
    add("--folds", type=whole(2), metavar="N", help="folds that choose the penalty (default: 10)")
    add(
        "--starts",
        type=whole(1),
        dest="n_starts",
        metavar="N",
        help="starts (default: 10 with --lam, else 1)",
    )
    analysis.add_assessment_options(parser, with_path=False)
    data.add_data_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    options.require(args, "--folds", args.lam is None, "cross-validation, so leave out --lam")
    options.require(args, "--weights", args.directions, "--directions")
    if args.directions is not None:
        options.require(args, "--lam --p --folds", False, "--r, since --directions has no penalty")
        if args.n_starts is not None:
            raise InputError("--starts needs --r, since --directions has one start")
        return analysis.analyse(args, partial(_fit_directions, args.directions))
    estimate = _fit_by_folds if args.lam is None else partial(fit, lam=args.lam)
    return analysis.analyse(args, partial(estimate, r=args.r))


def _fit_directions(directions: list[list[str]], table: pd.DataFrame, **keywords: Any) -> Result:
    del keywords["seed"], keywords["n_jobs"]  # they serve only the resamples
    return fit_support(table, directions, **keywords)


def _fit_by_folds(
    table: pd.DataFrame, r: int, n_starts: int | None = None, **keywords: Any
) -> Result:
    """Choose the penalty from one start, and then try any further starts at that penalty."""
    result = fit_cv(table, r, **keywords)
    if n_starts is None or result.lam is None:
        return result
    keywords.pop("folds", None)
    best = fit(table, r, result.lam, n_starts=n_starts, **keywords)
    return best.with_findings(mixture=replace(best.findings.mixture, cv=result.cv))
