"""``mixdirpy simulate``: draw rows, extreme events or whole years, and write them as CSV."""

import argparse
import math
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.cli import options
from mixdirpy.cli.analysis import at_conditions
from mixdirpy.cli.options import checked, count, flag_adder, require
from mixdirpy.cli.outputs import SIMULATION, check_outputs, write_csv
from mixdirpy.cli.terminal import say
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import NOISES, MixtureModel, add_noise
from mixdirpy.laws.models.combining import FAMILIES
from mixdirpy.results.result import load
from mixdirpy.results.summary.words import quantile_text

EXAMPLES = """\
examples:
  mixdirpy simulate result.json -n 10000 --output sample.csv
  mixdirpy simulate result.json -n 500 --extremes 0.99
  mixdirpy simulate result.json --years 1000 --output catalogue.csv
  mixdirpy simulate --matrix "1,0;0.5,0.5;0,1" --alpha 0.3 --noise gaussian"""


def add_parser(commands: Any) -> None:
    """Register the command."""
    parser = commands.add_parser(
        "simulate",
        help="draw a sample, or extreme scenarios, from a model",
        usage="mixdirpy simulate (RESULT | --matrix ROWS) [options]",
        description="Draw from a saved result, or from a model given by --matrix, and write CSV.\n"
        "The margins are unit Frechet, or with --years those of the data.",
        epilog=EXAMPLES,
    )
    add = flag_adder(parser)
    add("file RESULT", "a result written by --save", nargs="?")
    add("-n/--n", "rows (default: 1000)", count, default=1000)
    add("--seed", "the random seed (default: 0)", options.at_least(0), default=0)
    add("-o/--output FILE", "the CSV file to write (default: standard output)")
    add_one_of = flag_adder(parser.add_mutually_exclusive_group())
    add_one_of(
        "--extremes LEVEL",
        "draw only events in which a variable exceeds this quantile, on the Pareto scale",
        options.fraction,
    )
    add_one_of("--years", "draw a catalogue of this many whole years, in the data's units", count)
    add_one_of("--noise", "add one of the paper's two kinds of noise", NOISES)
    add("--per-year ROWS", "for --years, if there were no dates", options.positive)
    add("--at C=X,C=X", "draw for these values of the result's covariates")
    add("--sigma", "the Gaussian noise's scale (default: 3)", options.not_negative)

    add = flag_adder(parser.add_argument_group("a model of your own"))
    wanted = 'rows of equal length, such as "1,0;1/3,2/3"'
    matrix = checked(_rows, lambda rows: len(set(map(len, rows))) == 1, wanted)
    numbers = options.listed(checked(float, math.isfinite, "a number"))
    add("--matrix ROWS", 'A, as "1,0;0.5,0.5"; each row sums to 1', matrix)
    add("--family", "the model (default: logistic)", FAMILIES)
    for parameter, family in _parameters().items():
        form = "a matrix written like A" if family.pairwise else "one a column"
        parse = matrix if family.pairwise else numbers
        add(f"--{parameter}", f"{family.family}: one value, or {form}", parse)
    add("--labels A,B", "names (default: X1, X2, ...)", options.names)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Draw from the saved result or the given model, and write the rows."""
    require(args, "--sigma", args.noise == "gaussian", "--noise gaussian")
    if (args.file is None) == (args.matrix is None):
        raise InputError("give a saved RESULT or --matrix, but not both")
    for name in ("family", *_parameters(), "labels"):
        require(args, f"--{name}", args.matrix, "--matrix")
    check_outputs(args, "--output")
    require(args, "--years --at", args.file, "a saved RESULT")
    require(args, "--per-year", args.years, "--years")
    result = None if args.matrix else at_conditions(load(args.file), args.at)
    if result and args.years:
        events = result.catalogue(args.years, args.seed, per_year=args.per_year)
        if level := events.attrs["level"]:
            kept = f"passes its {quantile_text(result.findings, round(level, 4))} level"
            say("note", f"So many years keep only the rows in which some variable {kept}.")
        write_csv(events, list(events), args.output, SIMULATION)
        return 0
    model = result.model if result else _given_model(args)
    # Where dependence fades, the mixture is only the limit of the law, so the law is drawn.
    source = result if result and not result.law.max_stable else model
    sigma = 3.0 if args.sigma is None else args.sigma  # the default of `MixtureModel.sample`
    rows: Any
    if args.extremes:
        rows = source.scenarios(args.n, level=args.extremes, seed=args.seed)
    elif source is model:
        rows = model.sample(args.n, args.seed, noise=args.noise, sigma=sigma)
    else:
        rows = -1 / np.log(source.sample(args.n, args.seed))  # from uniform to unit Fréchet
        if args.noise:
            rows = add_noise(rows, args.noise, sigma, np.random.default_rng(args.seed))
    write_csv(pd.DataFrame(rows), model.labels, args.output, SIMULATION)
    return 0


def _rows(text: str) -> list[list[float]]:
    """Parse a matrix such as ``1,0;1/3,2/3``."""

    def entry(cell: str) -> float:
        numerator, slash, denominator = cell.partition("/")
        return float(numerator) / float(denominator if slash else 1)

    return [options.listed(entry)(row) for row in text.strip("; ").split(";")]


def _parameters() -> dict[str, type[MixtureModel]]:
    """Return the name of each dependence parameter, with its family."""
    families = FAMILIES.values()
    return {family.dependence_name: family for family in families if family.dependence_name}


def _given_model(args: argparse.Namespace) -> MixtureModel:
    """Return the model of ``--matrix``. Without ``--family``, the parameter tells the family."""
    parameters = _parameters()
    given = options.given(args, *parameters)
    name = args.family or (parameters[[*given][-1]].family if given else "logistic")
    family: Any = FAMILIES[name]
    for parameter in parameters:
        if (parameter in given) != (parameter == family.dependence_name):
            verb = "takes no" if parameter in given else "needs"
            raise InputError(f"the {name} family {verb} --{parameter}")
    dependence = []
    for value in given.values():
        while isinstance(value, list) and len(value) == 1:  # one number serves every column
            value = value[0]
        dependence.append(value)
    labels = args.labels or [f"X{j + 1}" for j in range(len(args.matrix))]
    return family(args.matrix, *dependence, labels=labels)
