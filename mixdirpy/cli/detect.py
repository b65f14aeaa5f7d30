"""``mixdirpy detect``."""

import argparse
from typing import Any

from mixdirpy.cli import analysis, data, options, units
from mixdirpy.results.detect import detect

DESCRIPTION = """\
Find the groups of variables that become extreme together, how often they do,
and whether that lasts at ever higher levels. Large values count as extreme;
for prices and returns, set --input, and the losses do."""

EXAMPLES = """\
examples:
  mixdirpy detect --example
  mixdirpy detect levels.csv --columns Inn,Isar,Lech --k 50 --stability 100
  mixdirpy detect prices.xlsx --input prices --report report.html --per-year 252
  mixdirpy detect downloads/*.csv --input prices --validate
  mixdirpy detect flows.csv --years 10,100 --above Inn=1200,Isar=800 --within 7
  mixdirpy detect flows.csv --tail lower --years 10 --below Inn=90 --duration 30"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "detect",
        help="find which variables become extreme together",
        usage="mixdirpy detect (FILE... | --example) [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    data.add_source(parser)
    analysis.add_output_options(parser)
    units.add_options(parser, with_covariates=True)
    options.add_method_options(options.add_model_options(parser))
    analysis.add_assessment_options(parser, with_path=True)
    data.add_data_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    options.require(args, "--lams --folds --p", args.method == "cv", "--method cv")
    return analysis.analyse(args, detect)
