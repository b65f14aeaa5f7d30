"""The whole way from a table to data in which large values are the extreme ones."""

import argparse
from dataclasses import dataclass
from typing import Any, cast

import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.errors import InputError
from mixdirpy.finance.garch import GarchResult, garch_filter
from mixdirpy.finance.losses import TAILS, UNITS, to_losses
from mixdirpy.finance.series import as_series_frame, check_choice
from mixdirpy.names import option

INPUTS = ("values", "returns", "prices")


@dataclass(frozen=True, eq=False)
class Prepared:
    """Data that are ready for `detect`, and how they were made. `prepare` returns it.

    Attributes
    ----------
    data : DataFrame of shape (n, d)
        Large values are the extreme ones. After a filter, these are its residuals.
    unfiltered : DataFrame
        The same before the filter: the losses, the gains or the values.
    garch : GarchResult or None
        The filter, if there was one.
    notes : tuple of str
        What was done, step by step, beginning with the notes of `read_table`.

    Examples
    --------
    >>> md.prepare([[1.0, 5.0], [2.0, 3.0]], tail="lower").notes
    ('Changed the sign of the values, so that the lowest are the extreme ones.',)
    """

    data: pd.DataFrame
    unfiltered: pd.DataFrame
    garch: GarchResult | None
    notes: tuple[str, ...]


def prepare(
    table: ArrayLike | pd.DataFrame,
    input: str = "values",
    *,
    tail: str | None = None,
    units: str | None = None,
    log: bool = False,
    filter: bool | None = None,
    ar: int = 0,
    gjr: bool = False,
    student: bool = False,
) -> Prepared:
    """Turn a table of values, returns or prices into data for `detect`.

    Returns and prices go through `to_losses` and `garch_filter`. Values stay as they are.

    Parameters
    ----------
    table : DataFrame or array of shape (n, d)
        One column a variable, oldest row first.
    input : {"values", "returns", "prices"}
        What the table holds.
    tail : {"lower", "upper"}, optional
        Which end is extreme. The default is the upper end of values, and the lower end of returns
        and prices, that is, losses.
    units, log
        How returns are written; see `to_losses`.
    filter : bool, optional
        Whether to apply `garch_filter`. The default is yes for returns and prices.
    ar, gjr, student
        The model of the filter; see `garch_filter`.

    Returns
    -------
    Prepared

    Examples
    --------
    >>> prepared = md.prepare(md.datasets.load_markets(), "prices")
    >>> prepared.data.shape, prepared.garch.model
    ((5011, 3), 'GARCH(1,1) with a constant mean and normal errors')
    """
    check_choice("input", input, INPUTS)
    check_choice("tail", tail, (*TAILS, None))
    filter = input != "values" if filter is None else filter
    if not filter and (ar or gjr or student):
        raise InputError(
            "ar, gjr and student describe the GARCH filter, which is off; "
            f"leave them out, or set {option('filter', True)}"
        )
    source = getattr(table, "attrs", {})
    notes = list(source.get("notes", []))
    frame = as_series_frame(table, notes)
    if input == "values":
        if units is not None or log:
            raise InputError(f"units and log describe returns; set {option('input', 'returns')}")
        if tail == "lower":
            frame = 0.0 - frame
            notes.append("Changed the sign of the values, so that the lowest are the extreme ones.")
    else:
        frame.attrs["percent"] = source.get("percent", [])
        losses = to_losses(frame, input, units=units, log=log, tail=tail or "lower")
        frame = cast(pd.DataFrame, losses)
        notes += frame.attrs.pop("notes")
    if not filter:
        return Prepared(frame, frame, None, tuple(notes))
    garch = garch_filter(frame, ar=ar, gjr=gjr, student=student)
    notes += [f"Filtered each column by {garch.model}.", *garch.diagnostics()]
    return Prepared(cast(pd.DataFrame, garch.residuals), frame, garch, tuple(notes))


def add_finance_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword of `prepare` to a parser.

    Examples
    --------
    >>> import argparse
    >>> parser = argparse.ArgumentParser()
    >>> add_finance_options(parser)
    >>> parser.parse_args(["--input", "prices"]).input
    'prices'
    """
    add = parser.add_argument_group("returns and prices").add_argument
    add(
        "--input",
        choices=INPUTS,
        default="values",
        help="what the file holds; returns and prices become GARCH-filtered losses "
        "(default: values)",
    )
    add(
        "--tail",
        choices=TAILS,
        help="which end is extreme (default: upper for values; lower, the losses, otherwise)",
    )
    add("--units", choices=UNITS, help="how returns are written (default: found from their size)")
    add("--log", action="store_true", help="the returns are log-returns already")
    add(
        "--filter",
        action=argparse.BooleanOptionalAction,
        help="apply the GARCH(1,1) filter (default: for returns and prices)",
    )
    add(
        "--ar", type=int, default=0, metavar="LAGS", help="autoregressive lags in the filter's mean"
    )
    add("--gjr", action="store_true", help="let losses and gains move the volatility differently")
    add("--student", action="store_true", help="fit the filter with Student errors")


def finance_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `prepare` from a parsed command line.

    Examples
    --------
    >>> import argparse
    >>> parser = argparse.ArgumentParser()
    >>> add_finance_options(parser)
    >>> keywords = finance_keywords(parser.parse_args(["--input", "returns", "--no-filter"]))
    >>> keywords["input"], keywords["filter"]
    ('returns', False)
    """
    keywords = ("input", "tail", "units", "log", "filter", "ar", "gjr", "student")
    return {name: getattr(args, name) for name in keywords}
