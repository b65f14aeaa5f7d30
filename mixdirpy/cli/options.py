"""Flags that several commands share, and the types that check them before any work."""

import argparse
import math
from collections.abc import Callable
from typing import Any, TypeVar

from mixdirpy.empirical.counts import CONVENTIONS
from mixdirpy.empirical.stdf import ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import DETECTORS
from mixdirpy.models.families import FAMILIES

Value = TypeVar("Value")


def checked(
    convert: Callable[[str], Value], accept: Callable[[Value], bool], wanted: str
) -> Callable[[str], Value]:
    """Return an argparse type that converts a text, and says what is `wanted` if it is refused."""

    def parse(text: str) -> Value:
        try:
            value = convert(text)
            if accept(value):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, got {text!r}")

    return parse


def at_least(low: int) -> Callable[[str], int]:
    return checked(int, lambda value: value >= low, f"a whole number of at least {low}")


def listed(parse: Callable[[str], Value]) -> Callable[[str], list[Value]]:
    return lambda text: [parse(item) for item in text.split(",")]


fraction = checked(float, lambda value: 0 < value < 1, "a number between 0 and 1")
finite = checked(float, math.isfinite, "a number")
positive = checked(float, lambda value: 0 < value < math.inf, "a positive number")
not_negative = checked(float, lambda value: 0 <= value < math.inf, "a number of at least 0")


def add_model_options(parser: argparse.ArgumentParser) -> Any:
    """Add the flags of every fit, and return their group for a command to add its own."""
    group = parser.add_argument_group("the fit")
    size = group.add_mutually_exclusive_group().add_argument
    count = checked(int, lambda k: k > 0, "a number of rows (for a share, use --tail-fraction)")
    size("--k", type=count, help="the number of extremes of each variable (default: chosen)")
    size("--tail-fraction", type=fraction, metavar="F", help="the same as a share of the rows")
    add = group.add_argument
    add("--family", choices=FAMILIES, default="logistic", help="the model (default: logistic)")
    add(
        "--per-column",
        action="store_true",
        help="one dependence parameter for each column of A, not a shared one",
    )
    add("--estimator", choices=ESTIMATORS, help="the estimator of the stdf")
    add(
        "--convention",
        choices=CONVENTIONS,
        default="strict",
        help="how ties count (default: strict, as in the paper's formula)",
    )
    add("--max-iterations", type=at_least(1), metavar="N", help="the most steps of the solver")
    add("--seed", type=at_least(0), default=0, help="makes the run repeatable (default: 0)")
    jobs = checked(int, lambda value: value > 0 or value == -1, "a positive whole number, or -1")
    add("--jobs", type=jobs, default=-1, metavar="N", help="workers (default: -1, one a processor)")
    return group


def add_method_options(group: Any) -> None:
    add = group.add_argument
    add(
        "--method",
        choices=DETECTORS,
        default="auto",
        help="auto needs no tuning; cv is the paper's Algorithm 3 (default: auto)",
    )
    add(
        "--no-fading",
        dest="fading",
        action="store_false",
        default=None,
        help="assume that all dependence lasts, as the paper's max-stable model does",
    )
    add("--max-columns", type=at_least(1), metavar="R", help="the most columns of A")
    add("--lams", type=listed(not_negative), metavar="L,L", help="for cv: the penalties to try")
    add("--folds", type=at_least(2), metavar="N", help="for cv: the number of folds (default: 10)")
    add("--p", type=positive, help="for cv: the penalty's exponent (default: 0.4)")


def add_cluster_options(group: Any) -> None:
    add = group.add_argument
    add("--scheduler", metavar="ADDRESS", help="run the many fits on this Dask cluster")
    add("--checkpoint", metavar="DIR", help="keep finished fits here, and resume from them")


def is_of_low_values(args: argparse.Namespace) -> bool:
    """Tell whether --tail is for the fit. For prices, returns and levels it is for `prepare`."""
    holds_values = args.input == "values" or not (args.input or args.example)
    return bool(args.tail == "lower" and holds_values)


def model_keywords(args: argparse.Namespace, rows: int) -> dict[str, Any]:
    """Return the keywords for a fit on so many rows. What was left out keeps its default."""
    names = ["k", "family", "estimator", "convention", "max_iterations", "seed"]
    names += ["method", "fading", "max_columns", "lams", "folds", "p", "n_starts"]
    keywords = {name: vars(args)[name] for name in names if vars(args).get(name) is not None}
    if is_of_low_values(args):
        keywords["tail"] = "lower"
    if args.tail_fraction is not None:
        # The margin keeps 0.29 * 100 from rounding down to 28.
        keywords["k"] = math.floor(args.tail_fraction * rows * (1 + 1e-12))
        if keywords["k"] < 1:
            raise InputError(
                f"--tail-fraction {args.tail_fraction:g} of {rows} rows leaves no extreme; raise it"
            )
    return keywords | {"shared": not args.per_column, "n_jobs": args.jobs}


def require(args: argparse.Namespace, flags: str, met: bool, needed: str) -> None:
    """Refuse each of the `flags` that is given, unless what they need is `met`."""
    for flag in flags.split():
        if not met and getattr(args, flag[2:].replace("-", "_")) is not None:
            raise InputError(f"{flag} needs {needed}")
