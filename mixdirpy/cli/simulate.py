"""``mixdirpy simulate``."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.cli import options, units
from mixdirpy.cli.outputs import SIMULATION, check_outputs, write_csv
from mixdirpy.cli.terminal import say
from mixdirpy.errors import InputError
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.families import FAMILIES
from mixdirpy.models.noise import NOISES, add_noise
from mixdirpy.results.result import load
from mixdirpy.results.summary.words import quantile_text

DESCRIPTION = """\
Draw from a saved result, or from a model given by --matrix, and write CSV.
The margins are unit Frechet, or with --years those of the data."""

EXAMPLES = """\
examples:
  mixdirpy simulate result.json -n 10000 --output sample.csv
  mixdirpy simulate result.json -n 500 --extremes 0.99
  mixdirpy simulate result.json --years 1000 --output catalogue.csv
  mixdirpy simulate --matrix "1,0;0.5,0.5;0,1" --alpha 0.3 --noise gaussian"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="draw a sample, or extreme scenarios, from a model",
        usage="mixdirpy simulate (RESULT | --matrix ROWS) [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="RESULT", help="a result written by --save")
    add("-n", "--n", type=options.at_least(1), default=1000, help="rows (default: 1000)")
    add("--seed", type=options.at_least(0), default=0, help="the random seed (default: 0)")
    add("-o", "--output", metavar="FILE", help="the CSV file to write (default: standard output)")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind(
        "--extremes",
        type=options.fraction,
        metavar="LEVEL",
        help="draw only events in which a variable exceeds this quantile, on the Pareto scale",
    )
    kind(
        "--years",
        type=options.at_least(1),
        help="draw a catalogue of this many whole years, in the data's units",
    )
    kind("--noise", choices=NOISES, help="add one of the paper's two kinds of noise")
    add(
        "--per-year",
        type=options.positive,
        metavar="ROWS",
        help="for --years, if there were no dates",
    )
    add("--at", metavar="C=X,C=X", help="draw for these values of the result's covariates")
    add("--sigma", type=options.not_negative, help="the Gaussian noise's scale (default: 3)")

    add = parser.add_argument_group("a model of your own").add_argument
    numbers = options.listed
    add("--matrix", type=_matrix, metavar="ROWS", help='A, as "1,0;0.5,0.5"; each row sums to 1')
    add("--family", choices=FAMILIES, help="the model (default: logistic)")
    for parameter, family in _parameters().items():
        form = "a matrix written like A" if family.pairwise else "one a column"
        parse = _matrix if family.pairwise else numbers(options.finite)
        add(f"--{parameter}", type=parse, help=f"{family.family}: one value, or {form}")
    add("--labels", type=numbers(str.strip), metavar="A,B", help="names (default: X1, X2, ...)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    options.require(args, "--sigma", args.noise == "gaussian", "--noise gaussian")
    if (args.file is None) == (args.matrix is None):
        raise InputError("give a saved RESULT or --matrix, but not both")
    own = " ".join(f"--{name}" for name in ("family", *_parameters(), "labels"))
    options.require(args, own, args.file is None, "--matrix")
    check_outputs(args, "--output")
    options.require(args, "--years --at", args.file, "a saved RESULT")
    options.require(args, "--per-year", args.years, "--years")
    result = None if args.file is None else units.at_conditions(load(args.file), args.at)
    if result is not None and args.years is not None:
        events = result.catalogue(args.years, args.seed, per_year=args.per_year)
        if level := events.attrs["level"]:
            kept = f"passes its {quantile_text(result.findings, round(level, 4))} level"
            say("note", f"So many years keep only the rows in which some variable {kept}.")
        write_csv(events, list(events), args.output, SIMULATION)
        return 0
    model = _given_model(args) if result is None else result.model
    # Where dependence fades, the mixture is only the limit of the law, so the law is drawn.
    source = model if result is None or result.law.max_stable else result
    sigma = 3.0 if args.sigma is None else args.sigma
    if args.extremes is not None:
        table = source.scenarios(args.n, level=args.extremes, seed=args.seed)
    elif isinstance(source, MixtureModel):
        table = pd.DataFrame(source.sample(args.n, args.seed, noise=args.noise, sigma=sigma))
    else:
        values: Floats = -1 / np.log(source.sample(args.n, args.seed))
        if args.noise is not None:
            values = add_noise(values, args.noise, sigma, np.random.default_rng(args.seed))
        table = pd.DataFrame(values)
    write_csv(table, model.labels, args.output, SIMULATION)
    return 0


def _matrix(text: str) -> list[list[float]]:
    def entry(cell: str) -> float:
        above, slash, below = cell.partition("/")
        return float(above) / float(below) if slash else float(above)

    try:
        rows = [[entry(cell) for cell in row.split(",")] for row in text.strip("; ").split(";")]
        if len(set(map(len, rows))) == 1:
            return rows
    except (ValueError, ZeroDivisionError):
        pass
    raise argparse.ArgumentTypeError(
        f'must be rows of equal length, such as "1,0;1/3,2/3", got {text!r}'
    )


def _parameters() -> dict[str, type[MixtureModel]]:
    """Return the name of each dependence parameter, with its family."""
    return {one.dependence_name: one for one in FAMILIES.values() if one.dependence_name}


def _given_model(args: argparse.Namespace) -> MixtureModel:
    given = {flag: getattr(args, flag) for flag in _parameters()}
    implied = [one.family for flag, one in _parameters().items() if given[flag] is not None]
    name = args.family or (implied[-1] if implied else "logistic")
    family: Any = FAMILIES[name]
    dependence = []
    for flag, value in given.items():
        if (value is None) == (flag == family.dependence_name):
            verb = "needs" if value is None else "takes no"
            raise InputError(f"the {name} family {verb} --{flag}")
        while isinstance(value, list) and len(value) == 1:
            value = value[0]
        dependence += [] if value is None else [value]
    labels = args.labels or [f"X{j + 1}" for j in range(len(args.matrix))]
    return family(args.matrix, *dependence, labels=labels)
