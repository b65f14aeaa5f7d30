"""A portfolio's amounts and moves in words, and the sentences that give its risk."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text, rounded
from mixdirpy.portfolio.figures import RiskFigures
from mixdirpy.preprocessing.alignment import leads_text
from mixdirpy.preprocessing.audit import names_text
from mixdirpy.preprocessing.times import period_of

# A sentence on a book lists this many positions, the largest first if there are more.
MAX_LISTED_POSITIONS = 20
# The headline names up to this many assets, if they bring most of the shortfall.
MAX_NAMED_SOURCES = 3
# A group of up to this many is named by all its members.
MAX_NAMED_MEMBERS = 5
# This explains the columns of the table of assets.
ASSET_LEGEND = (
    "ES is the expected shortfall, and VaR the value at risk. An asset's own figures are those of"
    " one unit held long. Its MES is its mean loss in the book's worst outcomes."
)


def sentence(clause: str) -> str:
    """Give a clause, such as a caution, a capital letter and a full stop."""
    return clause[:1].upper() + clause[1:].rstrip(".") + "."


def percent(share: float) -> str:
    """Write a share in percent, with a third decimal if it would have only one digit."""
    decimals = 3 if 5e-6 <= abs(share) < 9.95e-4 else 2
    return f"{100 * share:z,.{decimals}f}%"


def amount(size: float, in_money: bool) -> str:
    """Write a loss or a position: money to about four digits, or a share of the book's value."""
    if not in_money:
        return percent(size)
    return f"{size:z,.0f}" if abs(size) >= 1000 or round(size, 2) % 1 == 0 else f"{size:z,.2f}"


def probability_text(probability: float) -> str:
    """Write a probability in percent, or a small one as odds, such as "1 in 400"."""
    if not probability:
        return "too small to find"
    return f"1 in {rounded(1 / probability)}" if probability < 0.1 else f"{probability:.0%}"


def book_text(book: pd.Series, in_money: bool, whole: bool = False) -> str:
    """Give a book's gross and net, and its largest positions or, if `whole`, all of them."""
    book = book[book != 0]
    listed = book
    if len(book) > MAX_LISTED_POSITIONS and not whole:
        listed = book.sort_values(key=abs, ascending=False).head(MAX_LISTED_POSITIONS)
    each = "; ".join(f"{label_text(label)} {amount(x, in_money)}" for label, x in listed.items())
    if len(listed) < len(book):
        each += f"; and {len(book) - len(listed):,} smaller ones"
    gross = amount(book.abs().sum(), in_money)
    net = amount(book.sum(), in_money)
    return f"The book has {counted(len(book), 'position')}, {gross} gross and {net} net: {each}."


def group_name(risk: RiskFigures, group: Sequence[Hashable]) -> str:
    """Name a group by its members, those with the largest parts first if they are many."""
    if len(group) == 1:
        return f"{label_text(group[0])} alone"
    if len(group) <= MAX_NAMED_MEMBERS:
        return names_text(group)
    if len(group) == risk._book.held.sum():
        return f"all {len(group):,} assets"
    return names_text(sorted(group, key=risk.by_asset.abs().get, reverse=True))


def headline(risk: RiskFigures) -> str:
    """Say in one sentence how much the book may lose, how often, and from where."""
    var = amount(risk.var, risk.in_money)
    es = amount(risk.es, risk.in_money)
    of_value = "" if risk.in_money else " of its value"
    odds = f"1 time in {float(f'{1 / (1 - risk.level):.4g}'):,g}"
    when = _span_text(risk)
    if risk.period:
        when += f", with the market as from {risk.period}"
    if not risk.given:
        return (
            f"In {when}, the book loses more than {var}{of_value} (its value at risk) {odds}, and"
            f" then {es} on average (its expected shortfall){_sources(risk)}."
        )
    verb = "loses" if risk.mean_loss >= 0 else "gains"
    mean = amount(abs(risk.mean_loss), risk.in_money)
    outcome = f"If {stress_text(risk)} in {when}, the book {verb} {mean}{of_value}"
    # Exact moves of all that is held leave nothing uncertain.
    if var == es == amount(risk.mean_loss, risk.in_money):
        return outcome + "."
    if risk.var < 0:
        return f"{outcome} on average, and {odds} its gain is below {var.removeprefix('-')}."
    return f"{outcome} on average, and {odds} its loss is above {var}."


def _span_text(risk: RiskFigures) -> str:
    """Name the horizon, as in "the 10 days after 2018-12-28". A row is named by its spacing."""
    index = risk.prepared.unfiltered.index
    count = risk.horizon
    unit = "row"
    if isinstance(index, pd.DatetimeIndex):
        minutes = round((index[1:] - index[:-1]).median() / pd.Timedelta(minutes=1))
        if 0 < minutes < 60:
            count *= minutes
            unit = "minute"
        elif minutes == 60:
            unit = "hour"
        else:
            unit = period_of(minutes / (24 * 60)) or unit
    length = unit if count == 1 else counted(count, unit)
    nights = risk._aligned.nights
    if nights is not None and (count := nights.ahead(risk.horizon).sum()):
        length = "night" if risk.horizon == 1 else f"{length}, with {counted(count, 'night')},"
    if isinstance(index, pd.RangeIndex):
        return f"the next {length}"
    return f"the {length} after {label_text(index[-1])}"


def _sources(risk: RiskFigures) -> str:
    """Name the few assets, or else the group, from which most of the shortfall comes."""
    parts = risk.by_asset[risk._book.held].sort_values(ascending=False)
    # A perfect hedge leaves only rounding errors to name.
    if not risk.es > 1e-6 * parts.abs().sum():
        return ""
    if len(parts) == 1:
        return f", all from {label_text(parts.index[0])}"
    count = np.argmax(parts.cumsum() > parts.clip(lower=0).sum() / 2) + 1
    if count <= MAX_NAMED_SOURCES:
        return f", most of it from {names_text(parts.index[:count])}"
    group, part = next(iter(risk.by_group.items()))
    together = " moving together" if len(group) > 1 else ""
    return f", {min(part / risk.es, 1):.0%} of it from {group_name(risk, group)}{together}"


def stress_text(risk: RiskFigures) -> str:
    """Name the moves of a stress, as in "Oil falls by 10% or more"."""
    history = risk._history
    clauses = []
    for j, move in risk._moves.items():
        size = f"{abs(move.size):.4g}" if history.is_level[j] else f"{100 * abs(move.size):.4g}%"
        verb = "rises" if move.size > 0 else "falls"
        beyond = "" if move.exact else " or more"
        clauses.append(f"{label_text(history.labels[j])} {verb} by {size}{beyond}")
    return " and ".join(clauses)


def alignment_text(risk: RiskFigures) -> str:
    """Say who follows whom, and which way each exchange rate was applied."""
    leads = risk._aligned.leads
    following = leads_text(leads.by_follower(risk._history.labels)) + ". " if leads else ""
    return (following + spelt(risk._history.currency_note)).strip()


def data_repairs(risk: RiskFigures) -> list[str]:
    """Return the repairs, but for the one that `alignment_text` tells of."""
    leads = risk._aligned.description
    return [spelt(repair) for repair in risk.prepared.repairs if repair != leads]


def data_steps(risk: RiskFigures) -> list[str]:
    """Return what was done to the data, but for the repairs."""
    return [spelt(note) for note in risk.prepared.notes if note not in risk.prepared.repairs]


def error_text(risk: RiskFigures) -> str:
    """Say what the figure after a ± is."""
    return f"± is the standard error of {risk.draws:,} simulations, and not that of the fit."
