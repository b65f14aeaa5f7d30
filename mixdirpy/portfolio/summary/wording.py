"""Amounts, moves and spans of time in words. A `risk` is a `PortfolioRisk`, which imports this."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.text import rounded
from mixdirpy.models.chances import Estimate
from mixdirpy.preprocessing.rows import period_of

# A sentence on a book lists this many positions, the largest first if there are more.
_LISTED_POSITIONS = 20


def sentence(clause: str) -> str:
    """Give a clause, such as a caution, a capital letter and a full stop."""
    return clause[:1].upper() + clause[1:].rstrip(".") + "."


def percent(share: float) -> str:
    return f"{100 * share:z,.{3 if 5e-6 <= abs(share) < 9.95e-4 else 2}f}%"


def amount(size: float, in_money: bool) -> str:
    """Write a loss or a position: money to about four digits, or a share of the book's value."""
    if not in_money:
        return percent(size)
    return f"{size:z,.0f}" if abs(size) >= 1000 or round(size, 2) % 1 == 0 else f"{size:z,.2f}"


def position_text(size: float, in_money: bool) -> str:
    """Write a position in money, or a weight in percent."""
    return amount(size, True) if in_money else f"{size:z,.{2 if 0 < abs(size) < 0.01 else 1}%}"


def book_text(book: pd.Series, in_money: bool, whole: bool = False) -> str:
    """Give a book's gross and net, and its largest positions or, if `whole`, all of them."""
    book = listed = book[book != 0]
    if len(book) > _LISTED_POSITIONS and not whole:
        listed = book.sort_values(key=abs, ascending=False).head(_LISTED_POSITIONS)
    each = "; ".join(f"{label_text(label)} {amount(x, in_money)}" for label, x in listed.items())
    if len(listed) < len(book):
        each += f"; and {len(book) - len(listed):,} smaller ones"
    gross = amount(book.abs().sum(), in_money)
    net = amount(book.sum(), in_money)
    return f"The book has {counted(len(book), 'position')}, {gross} gross and {net} net: {each}."


def with_error(figure: Estimate, in_money: bool) -> str:
    error = figure.standard_error
    if in_money:
        return f"{amount(figure, True)} ± {error:,.{0 if abs(figure) >= 1000 else 2}f}"
    return f"{percent(figure)} ± {100 * error:.{2 if error >= 5e-5 else 3}f}"


def move_text(risk: Any, label: Hashable, move: float) -> str:
    """Write a return in percent, or a level's change in its own units."""
    return f"{move:z,.3g}" if risk._simulation.history.is_level[label] else percent(move)


def probability_text(probability: Estimate) -> str:
    if not probability:
        return "too small to find"
    return f"1 in {rounded(1 / probability)}" if probability < 0.1 else f"{probability:.0%}"


def span_text(risk: Any) -> str:
    """Name the horizon, as in "the 10 days after 2018-12-28". A row is named by its spacing."""
    index = risk.prepared.unfiltered.index
    count, unit = risk.horizon, "row"
    if isinstance(index, pd.DatetimeIndex):
        minutes = round((index[1:] - index[:-1]).median() / pd.Timedelta(minutes=1))
        if 0 < minutes < 60:
            count, unit = count * minutes, "minute"
        elif minutes == 60:
            unit = "hour"
        else:
            unit = period_of(minutes / (24 * 60)) or unit
    length = unit if count == 1 else counted(count, unit)
    nights = risk._simulation.market.filtered.aligned.nights
    if nights is not None and (count := int(nights.ahead(risk.horizon).sum())):
        length = "night" if risk.horizon == 1 else f"{length}, with {counted(count, 'night')},"
    if isinstance(index, pd.RangeIndex):
        return f"the next {length}"
    return f"the {length} after {label_text(index[-1])}"


def stress_text(risk: Any) -> str:
    """Name the moves of a stress, as in "Oil falls by 10% or more"."""
    market = risk._simulation.market
    clauses = []
    for j, move in risk._simulation.moves.items():
        size = f"{abs(move.size):.4g}" if market.is_level[j] else f"{100 * abs(move.size):.4g}%"
        verb = "rises" if move.size > 0 else "falls"
        beyond = "" if move.exact else " or more"
        clauses.append(f"{label_text(market.labels[j])} {verb} by {size}{beyond}")
    return " and ".join(clauses)
