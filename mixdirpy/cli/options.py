"""How a flag is declared, parsed and checked, and the flags that the fitting commands share."""

import argparse
import csv
import math
import os
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from mixdirpy.empirical.stdf import CONVENTIONS, ESTIMATORS
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import DETECTORS
from mixdirpy.laws.models.combining import FAMILIES

Value = TypeVar("Value")
Parse = Callable[[str], Value]


def flag_adder(group: Any) -> Callable[..., None]:
    """Return a function that adds a flag to a parser, or to one of its groups.

    Its `usage` is the flag and the name of its value, as in ``-o/--output FILE``. Its `values` are
    the choices, or the function that parses the text. A flag that takes no value is a switch.
    """

    def add(usage: str, help: str, values: Parse | Collection[str] = (), **keywords: Any) -> None:
        flags, _, metavar = usage.partition(" ")
        if metavar:
            keywords["metavar"] = metavar
        if values:
            keywords["type" if callable(values) else "choices"] = values
        if not (metavar or values):
            keywords.setdefault("action", "store_true")
        group.add_argument(*flags.split("/"), help=help, **keywords)

    return add


def checked(convert: Parse[Value], accept: Callable[[Value], bool], wanted: str) -> Parse[Value]:
    """Return an argparse type that converts a text, and says what is `wanted` if it is refused."""

    def parse(text: str) -> Value:
        try:
            value = convert(text)
            if accept(value):
                return value
        except (ValueError, ZeroDivisionError):
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, got {text!r}")

    return parse


def at_least(low: int) -> Parse[int]:
    """Return the type of a whole number with a lower bound."""
    return checked(int, lambda value: value >= low, f"a whole number of at least {low}")


def listed(parse: Parse[Value]) -> Parse[list[Value]]:
    """Return the type of several such values between commas."""
    return lambda text: [parse(item) for item in text.split(",")]


count = at_least(1)
fraction = checked(float, lambda value: 0 < value < 1, "a number between 0 and 1")
positive = checked(float, lambda value: 0 < value < math.inf, "a positive number")
not_negative = checked(float, lambda value: 0 <= value < math.inf, "a number of at least 0")


def names(text: str) -> list[str]:
    """Split ``A,B``. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))
    return [cell.strip() for cell in cells or [""]]


def number(text: str) -> float | str:
    """Read a number or a percentage. Other text stays, for the library to refuse by name."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        return text


def pairs(flag: str, text: str, parse: Parse[Any] = number) -> dict[str, Any]:
    """Parse ``A=0.6,B=-40%``. A pair whose name holds a comma goes in double quotes."""
    values = {}
    for cell in names(text):
        name, equals, value = (part.strip() for part in cell.rpartition("="))
        if not equals:
            raise InputError(f"{flag} must be pairs such as A=-0.1,B=0.2, but one is {cell!r}")
        if name in values:
            raise InputError(f"{flag} names {name!r} twice")
        values[name] = parse(value)
    return values


def is_file(text: str | None) -> bool:
    """Tell whether a flag's value names a file."""
    return text is not None and os.path.exists(os.path.expanduser(text))


def given(args: argparse.Namespace, *keywords: str) -> dict[str, Any]:
    """Return those of the keywords that have a value on the command line."""
    return {name: value for name in keywords if (value := vars(args).get(name)) is not None}


def require(args: argparse.Namespace, flags: str, met: object, needed: str) -> None:
    """Refuse each of the `flags` that is given, unless what they need is `met`."""
    for flag in flags.split():
        value = getattr(args, flag[2:].replace("-", "_"))
        if not met and value is not None and value is not False:
            raise InputError(f"{flag} needs {needed}")


def add_model_options(group: Any) -> None:
    """Add the flags of every fit to a group."""
    add = flag_adder(group.add_mutually_exclusive_group())
    rows = checked(int, lambda k: k > 0, "a number of rows (for a share, use --tail-fraction)")
    add("--k", "the number of extremes of each variable (default: chosen)", rows)
    add("--tail-fraction F", "the same as a share of the rows", fraction)
    add = flag_adder(group)
    add("--family", "the model (default: logistic)", FAMILIES, default="logistic")
    add("--per-column", "one dependence parameter for each column of A, not a shared one")
    add("--estimator", "the estimator of the stdf", ESTIMATORS)
    add(
        "--convention",
        "how ties count (default: strict, as in the paper's formula)",
        CONVENTIONS,
        default="strict",
    )
    add("--max-iterations N", "the most steps of the solver", count)
    add_run_options(group)


def add_run_options(group: Any) -> None:
    """Add the seed and the number of workers."""
    add = flag_adder(group)
    add("--seed", "makes the run repeatable (default: 0)", at_least(0), default=0)
    jobs = checked(int, lambda value: value > 0 or value == -1, "a positive whole number, or -1")
    add("--jobs N", "workers (default: -1, one a processor)", jobs, default=-1, dest="n_jobs")


def add_method_options(group: Any) -> None:
    """Add the flags that only `detect` has among the fits."""
    add = flag_adder(group)
    add(
        "--method",
        "auto needs no tuning; cv is the paper's Algorithm 3 (default: auto)",
        DETECTORS,
        default="auto",
    )
    add(
        "--no-fading",
        "assume that all dependence lasts, as the paper's max-stable model does",
        dest="fading",
        action="store_false",
        default=None,
    )
    add("--max-columns R", "the most columns of A", count)
    add("--lams L,L", "for cv: the penalties to try", listed(not_negative))
    add("--folds N", "for cv: the number of folds (default: 10)", at_least(2))
    add("--p", "for cv: the penalty's exponent (default: 0.4)", positive)


def add_cluster_options(group: Any) -> None:
    """Add the flags of a command that makes many fits."""
    add = flag_adder(group)
    add("--scheduler ADDRESS", "run the many fits on this Dask cluster")
    add("--checkpoint DIR", "keep finished fits here, and resume from them")


def is_of_low_values(args: argparse.Namespace) -> bool:
    """Tell whether --tail is for the fit. For prices, returns and levels it is for `prepare`."""
    holds_values = args.input == "values" or not (args.input or args.example)
    return args.tail == "lower" and holds_values


def model_keywords(args: argparse.Namespace, rows: int) -> dict[str, Any]:
    """Return the keywords for a fit on so many rows. What was left out keeps its default."""
    keywords = given(args, "k", "family", "estimator", "convention", "max_iterations", "seed")
    keywords |= given(args, "method", "fading", "max_columns", "lams", "folds", "p", "n_starts")
    if is_of_low_values(args):
        keywords["tail"] = "lower"
    if args.tail_fraction:
        # The margin keeps 0.29 * 100 from rounding down to 28.
        keywords["k"] = math.floor(args.tail_fraction * rows * (1 + 1e-12))
        if keywords["k"] < 1:
            raise InputError(
                f"--tail-fraction {args.tail_fraction:g} of {rows} rows leaves no extreme; raise it"
            )
    return keywords | {"shared": not args.per_column, "n_jobs": args.n_jobs}
