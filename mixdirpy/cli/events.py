"""The flags for daily series of rivers and weather."""

import argparse
from dataclasses import replace
from typing import Any

from mixdirpy.cli.options import checked, is_of_low_values
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.preprocessing.events.declustering import MAX_WINDOW, decluster
from mixdirpy.preprocessing.events.seasons import check_months, select_months
from mixdirpy.reading.screening.checks import Choices, record_choices


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("daily series of rivers and weather").add_argument
    add(
        "--decluster",
        type=checked(int, lambda days: 1 <= days <= MAX_WINDOW, f"1 to {MAX_WINDOW} days"),
        metavar="DAYS",
        help="fit events of this length in place of the days, which is seldom needed",
    )
    add("--months", type=_months, metavar="M-M", help="a season, such as 6-8, 11-3 or jun,jul")


def settings(args: argparse.Namespace) -> dict[str, Any]:
    return {name: vars(args)[name] for name in ("decluster", "months") if vars(args)[name]}


def apply(args: argparse.Namespace, prepared: Prepared) -> Prepared:
    """Choose the season and make the events."""
    data = prepared.data
    if args.months is not None:
        data = select_months(data, args.months)
    if args.decluster is not None:
        data = decluster(data, args.decluster, tail="lower" if is_of_low_values(args) else "upper")
    # What the flags kept in the days is kept in their events too.
    choices = Choices.of(
        data, keep_codes=args.keep_codes, keep_twins=args.keep_twins, keep_walks=bool(args.input)
    )
    record_choices(data, choices)
    return replace(prepared, data=data, notes=(*prepared.notes, *data.attrs.get("notes", [])))


def _months(text: str) -> list[int]:
    try:
        return check_months(text)
    except InputError:
        raise argparse.ArgumentTypeError(
            f"must be like 6,7,8 or 11-3 or jun-aug, got {text!r}"
        ) from None
