"""What the summary of a portfolio's risk says, in order."""

import shlex
from typing import Any

import numpy as np

from mixdirpy._utils.messages import keyword, phrase, spelt
from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.text import Item, Terms
from mixdirpy.portfolio.summary import tables
from mixdirpy.portfolio.summary.wording import (
    amount,
    probability_text,
    sentence,
    span_text,
    stress_text,
)
from mixdirpy.preprocessing.alignment import leads_text
from mixdirpy.preprocessing.audit import names_text

#: The first screen lists this many assets.
FIRST_ROWS = 8
# The sentence names up to this many assets, if they bring most of the shortfall.
_NAMED_SOURCES = 3
TERMS = (
    "ES is the expected shortfall, and VaR the value at risk. An asset's own figures are those of"
    " one unit held long. Its MES is its mean loss in the book's worst outcomes."
)


def headline(risk: Any) -> str:
    """Say in one sentence how much the book may lose, how often, and from where."""
    var, es = (amount(figure, risk.in_money) for figure in (risk.var, risk.es))
    of_value = "" if risk.in_money else " of its value"
    odds = f"1 time in {float(f'{1 / (1 - risk.level):.4g}'):,g}"
    when = span_text(risk)
    if risk.period:
        when += f", with the market as from {risk.period}"
    if risk.given:
        verb = "loses" if risk.mean_loss >= 0 else "gains"
        mean = amount(abs(risk.mean_loss), risk.in_money)
        outcome = f"If {stress_text(risk)} in {when}, the book {verb} {mean}{of_value}"
        # Exact moves of all that is held leave nothing to chance.
        if var == es == amount(risk.mean_loss, risk.in_money):
            return outcome + "."
        worst = f"loss is above {var}"
        if risk.var < 0:
            worst = f"gain is below {amount(-risk.var, risk.in_money)}"
        return f"{outcome} on average, and {odds} its {worst}."
    return (
        f"In {when}, the book loses more than {var}{of_value} (its value at risk) {odds}, and then"
        f" {es} on average (its expected shortfall){_sources(risk)}."
    )


def _sources(risk: Any) -> str:
    """Name the few assets, or else the group, from which most of the shortfall comes."""
    parts = risk.by_asset[risk._simulation.book.held].sort_values(ascending=False)
    # A perfect hedge leaves only rounding errors to name.
    if not risk.es > 1e-6 * parts.abs().sum():
        return ""
    if len(parts) == 1:
        return f", all from {label_text(parts.index[0])}"
    shares = parts.cumsum().to_numpy() / parts.clip(lower=0).sum()
    count = int(np.argmax(shares > 0.5)) + 1
    if count <= _NAMED_SOURCES:
        return f", most of it from {names_text(parts.index[:count])}"
    group, part = next(iter(risk.by_group.items()))
    together = " moving together" if len(group) > 1 else ""
    return f", {min(part / risk.es, 1):.0%} of it from {tables.group_name(risk, group)}{together}"


def alignment_text(risk: Any) -> str:
    """Say who follows whom, and which way each exchange rate was applied."""
    market = risk._simulation.market
    leads = market.filtered.aligned.leads
    following = leads_text(leads.by_follower(market.labels)) + ". " if leads else ""
    return (following + spelt(market.filtered.history.conversion)).strip()


def data_repairs(risk: Any) -> list[str]:
    """Return the repairs, but for the one that `alignment_text` tells of."""
    leads = risk._simulation.market.filtered.aligned.description
    return [spelt(repair) for repair in risk.prepared.repairs if repair != leads]


def first_screen(risk: Any, next_step: bool = True) -> list[Item]:
    """Return the answer, one table, at most one note, and the next thing to try."""
    lines = _one_note([*data_repairs(risk), *risk.cautions])
    if next_step and not risk.given:
        lines.append(("Next", _next_step(risk)))
    return [*_answer(risk), alignment_text(risk), Terms(lines, "{}: ")]


def beside(stressed: Any, risk: Any) -> list[Item]:
    """Return the first screen of a stress, without what that of its `risk` has said."""
    cautions = [caution for caution in stressed.cautions if caution not in risk.cautions]
    return [*_answer(stressed), Terms(_one_note(cautions), "{}: ")]


def _answer(risk: Any) -> list[Item]:
    remark = ""
    if risk.given:
        remark = f"The chance of such a shock is {probability_text(risk.probability)}."
    if risk.given and risk.leaders:
        remark += " Markets that close earlier count with their next close."
    return [headline(risk), tables.asset_table(risk, FIRST_ROWS, details=False), remark]


def _one_note(notes: list[str]) -> list[tuple[str, str]]:
    more = f" (The details have {counted(len(notes) - 1, 'more note')}.)" if notes[1:] else ""
    return [("Note", sentence(note) + more) for note in notes[:1]]


def _next_step(risk: Any) -> str:
    largest = risk.by_asset.idxmax()
    is_level = risk._simulation.history.is_level[largest]
    # Against a short position, or a bond's, it is a rise that hurts.
    size = (0.5 if is_level else 0.1) * (1 if risk.weights[largest] < 0 else -1)
    name = label_text(largest)
    quoted = shlex.quote(f"{name}={size:g}")
    step = phrase(
        f"risk.stress({{{largest!r}: {size:g}}}) tries a shock, risk.hedges() finds the best"
        " trades, and print(risk.summary(details=True)) shows the method's details.",
        shell=f"add --stress {quoted} to try a shock, --report for a page with pictures, or"
        " --details for the method.",
        r=f"md_stress(risk, {spelt(keyword('moves', {name: size}))}) tries a shock,"
        " md_hedges(risk) finds the best trades, and summary(risk) shows the method's details.",
    )
    return spelt(step)


def in_detail(risk: Any) -> list[Item]:
    """Return all figures, the splits by asset and by group, and every step, repair and caution."""
    prepared = risk.prepared
    steps = [("Step", spelt(note)) for note in prepared.notes if note not in prepared.repairs]
    repairs = [("Repaired", repair) for repair in risk.repairs]
    cautions = [("Caution", sentence(caution)) for caution in risk.cautions]
    # A stress is read beside the risk that it stresses, which tells of the data.
    is_plain = not risk.given and not risk.period
    return [
        headline(risk),
        Terms(tables.figures(risk), "  {:<28}"),
        tables.asset_table(risk),
        tables.group_table(risk),
        tables.nearest_table(risk) if risk.given else "",
        error_text(risk) if risk.given else f"{TERMS} {error_text(risk)}",
        Terms((steps + repairs) * is_plain + cautions, "{}: "),
    ]


def error_text(risk: Any) -> str:
    return f"± is the standard error of {risk.draws:,} simulations, and not that of the fit."
