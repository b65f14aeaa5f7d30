"""What the terminal and the report both say about a portfolio's risk and its backtest."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, direction_text, label_text, level_text
from mixdirpy._utils.text import Table, hanging, table_text
from mixdirpy.models.chances import Estimate

# A summary lists this many assets and groups, and sums the others.
MOST_ROWS = 12
# It also sums the groups with less than this share of the parts.
SLIGHT = 0.01


def percent(x: float) -> str:
    return f"{100 * x:z,.2f}%"


def amount(x: float, in_money: bool) -> str:
    """A loss or a position: money to about four digits, or a share of the portfolio's value."""
    if not in_money:
        return percent(x)
    return f"{x:z,.0f}" if abs(x) >= 1000 or x % 1 == 0 else f"{x:z,.2f}"


def book_text(book: pd.Series, in_money: bool) -> str:
    """Say what a file was read to hold: each position, the gross and the net."""
    each = "; ".join(f"{label_text(label)} {amount(x, in_money)}" for label, x in book.items())
    gross = amount(book.abs().sum(), in_money)
    net = amount(book.sum(), in_money)
    return f"The book has {counted(len(book), 'position')}, {gross} gross and {net} net: {each}."


def with_error(x: Estimate, in_money: bool) -> str:
    if in_money:
        return f"{amount(x, True)} ± {x.standard_error:,.{0 if abs(x) >= 1000 else 2}f}"
    return f"{percent(x)} ± {100 * x.standard_error:.{2 if x.standard_error >= 5e-5 else 3}f}"


def move_text(risk: Any, label: Hashable, move: float) -> str:
    """A return in percent, or a level's change in its own units."""
    return f"{move:z,.3g}" if risk._request.history.is_level[label] else percent(move)


def span(risk: Any) -> str:
    """The horizon in words. Rows are days if most of them are a day apart."""
    index = risk.prepared.data.index
    unit = "row"
    if isinstance(index, pd.DatetimeIndex):
        apart = (index[1:] - index[:-1]).median().round("h") / pd.Timedelta(days=1)
        unit = {1: "day", 7: "week", 30: "month", 31: "month"}.get(apart, unit)
    length = unit if risk.horizon == 1 else counted(risk.horizon, unit)
    return f"the {length} after {label_text(index[-1])}"


def stress_text(risk: Any) -> str:
    request = risk._request
    words = []
    for j, move in request.moves.items():
        size = (
            f"{abs(move.size):.4g}"
            if request.market.is_level[j]
            else f"{100 * abs(move.size):.4g}%"
        )
        verb = "rises" if move.size > 0 else "falls"
        words.append(f"{label_text(request.market.labels[j])} {verb} by {size}")
        words[-1] += "" if move.exact else " or more"
    return " and ".join(words)


def chance_text(chance: Estimate) -> str:
    if not chance:
        return "too small to find"
    error = f" ± {chance.standard_error:.1g}" if chance.standard_error else ""
    odds = f", or 1 in {float(f'{1 / chance:.2g}'):,.0f}" if chance < 0.1 else ""
    return f"{chance:.3g}{error}{odds}"


def figures(risk: Any) -> list[tuple[str, str]]:
    level = level_text(risk.level)
    pairs = [
        (f"Value at risk, {level}", with_error(risk.var, risk.in_money)),
        (f"Expected shortfall, {level}", with_error(risk.es, risk.in_money)),
    ]
    if risk.given:
        pairs.insert(0, ("Mean loss", with_error(risk.mean_loss, risk.in_money)))
        pairs.append(("Chance of so much", chance_text(risk.probability)))
    return pairs


def error_note(risk: Any) -> str:
    return f"± is the standard error of {risk.draws:,} simulations, not that of the fit."


def largest(table: pd.DataFrame, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that matter most, hedges included, by falling contribution; and the others.

    Assets that are not held come last.
    """
    table = table.sort_values("contribution", key=abs, ascending=False, kind="stable")
    if "kind" in table:
        sizes = table["contribution"].abs()
        most = min(most, max(int((sizes >= SLIGHT * sizes.sum()).sum()), 1))
    most += len(table) == most + 1
    parts = table["contribution"].to_numpy()[:most]
    return table.iloc[np.lexsort([-parts, parts == 0])], table.iloc[most:]


def _part(contribution: float, risk: Any) -> list[str]:
    share = f"{contribution / risk.es:z.0%}" if risk.es > 0 else ""
    return [amount(contribution, risk.in_money), share]


def _held(weight: float, risk: Any) -> str:
    return amount(weight, True) if risk.in_money else f"{weight:z,.4g}"


def asset_table(risk: Any, most: int = MOST_ROWS) -> Table:
    shown, rest = largest(risk.assets, most)
    own = {"mean_loss": "mean loss"} if risk.given else {}
    own |= {"var": "own VaR", "es": "own ES", "mes": "MES"}
    rows = [
        [
            _held(row["weight"], risk),
            *_part(row["contribution"], risk),
            *(move_text(risk, label, row[name]) for name in own),
            label_text(label),
        ]
        for label, row in shown.iterrows()
    ]
    if len(rest):
        total = [_held(rest["weight"].sum(), risk), *_part(rest["contribution"].sum(), risk)]
        rows.append([*total, *[""] * len(own), counted(len(rest), "other")])
    held = "position" if risk.in_money else "weight"
    return [held, "part of ES", "share", *own.values(), "asset"], rows


def group_table(risk: Any, most: int = MOST_ROWS) -> Table:
    shown, rest = largest(risk.groups, most)
    d = len(risk.assets)
    rows = [
        [*_part(part, risk), kind, direction_text(group, d)]
        for group, kind, part in zip(shown.index, shown["kind"], shown["contribution"], strict=True)
    ]
    if len(rest):
        rows.append([*_part(rest["contribution"].sum(), risk), "", counted(len(rest), "other")])
    return ["part of ES", "share", "kind", "group"], rows


def desk_table(risk: Any, parts: pd.Series, most: int = MOST_ROWS) -> Table:
    shown, rest = largest(parts.to_frame("contribution"), most)
    rows = [[*_part(part, risk), label_text(desk)] for desk, part in shown["contribution"].items()]
    if len(rest):
        rows.append([*_part(rest["contribution"].sum(), risk), counted(len(rest), "other")])
    return ["part of ES", "share", "desk"], rows


def covar_table(risk: Any, covar: pd.DataFrame) -> Table:
    names = [name for name in ("mean_loss", "covar", "delta_covar", "coes") if name in covar]
    titles = {"mean_loss": "mean loss", "covar": "CoVaR", "delta_covar": "ΔCoVaR", "coes": "CoES"}
    rows = [
        [
            move_text(risk, label, row["move"]),
            *(amount(row[name], risk.in_money) for name in names),
            label_text(label),
        ]
        for label, row in covar.sort_values("covar", ascending=False).iterrows()
    ]
    return ["its move", *map(titles.__getitem__, names), "asset"], rows


def hedge_table(risk: Any, hedges: pd.DataFrame, most: int = 5) -> Table:
    rows = [
        [_held(row["trade"], risk), amount(row["es"], risk.in_money), label_text(label)]
        for label, row in hedges.head(most).iterrows()
    ]
    return ["trade", "ES after it", "asset"], rows


def change_table(risk: Any, changes: pd.Series) -> Table:
    parts = [*changes.items(), ("in all", changes.sum())]
    if risk.in_money and abs(risk.es) >= 1000:  # as many digits as the shortfall has
        parts = [(cause, round(x)) for cause, x in parts]
    rows = [[("+" if x > 0 else "") + amount(x, risk.in_money), str(cause)] for cause, x in parts]
    return ["change in ES", "cause"], rows


def loss_table(risk: Any, losses: pd.Series, name: str, most: int = MOST_ROWS) -> Table:
    """The largest of losses by asset or by day."""
    shown = losses.sort_values(key=abs, ascending=False).head(most)
    return ["loss", name], [[amount(x, risk.in_money), label_text(at)] for at, x in shown.items()]


def nearest_table(risk: Any) -> Table:
    days = risk.nearest_days
    rows = [
        [
            amount(loss, risk.in_money),
            *(move_text(risk, label, x) for label, x in zip(risk.given, moves, strict=True)),
            label_text(day),
        ]
        for day, loss, *moves in days.itertuples(name=None)
    ]
    return ["today's book loses", *map(label_text, risk.given), "nearest real days"], rows


def reverse_table(risk: Any, moves: pd.Series, most: int = MOST_ROWS) -> Table:
    losses = (-moves * risk.weights).sort_values(key=abs, ascending=False).head(most)
    rows = [
        [move_text(risk, label, moves[label]), amount(loss, risk.in_money), label_text(label)]
        for label, loss in losses.items()
    ]
    return ["its move", "loss", "asset"], rows


def reverse_text(risk: Any, moves: pd.Series) -> str:
    loss = moves.attrs["loss"]
    group, part = next(iter(moves.attrs["by_group"].items()))
    return (
        f"The likeliest way to lose {amount(loss, risk.in_money)}. The chance of so much is"
        f" {chance_text(moves.attrs['probability'])}, and {part / loss:.0%} of it comes from"
        f" {direction_text(group, len(moves))}."
    )


def heading(risk: Any) -> str:
    text = f"Loss in {span(risk)}, "
    text += "in money" if risk.in_money else "as a share of the portfolio's value"
    if risk.period:
        text += f", with the market as from {risk.period}"
    return f"{text}, if {stress_text(risk)}" if risk.given else text


def risk_summary(risk: Any) -> str:
    parts = [table_text(asset_table(risk)), table_text(group_table(risk))]
    if risk.given:
        parts.append(table_text(nearest_table(risk)))
    parts.append(error_note(risk))
    if not risk.given and not risk.period:  # a stress is read beside the risk that it stresses
        parts.append(_repairs_text(risk.repairs))
    return _summary(heading(risk), figures(risk), parts, risk.cautions)


def _repairs_text(repairs: tuple[str, ...]) -> str:
    return "\n".join(hanging("Repaired: ", spelt(repair)) for repair in repairs)


def backtest_verdict(test: Any) -> str:
    """The outcome in a sentence, with the tests taken at 5%."""
    faults = []
    if test.kupiec.pvalue < 0.05:
        faults.append(f"too {'many' if test.breaches > test.expected_breaches else 'few'} breaches")
    if test.independence.pvalue < 0.05:
        faults.append("that breaches depend on those of the day before")
    if test.es_test.pvalue < 0.05 or test.es_too_low.pvalue < 0.05:
        faults.append(f"the expected shortfall too {'low' if test.es_ratio > 1 else 'high'}")
    unit = "day" if test.horizon == 1 else f"{test.horizon}-day period"
    return (
        f"The {level_text(test.level)} value at risk was breached on {test.breaches:,} of"
        f" {counted(len(test.days), unit)}, against {test.expected_breaches:,.1f} expected. "
        + (f"The tests find {', and '.join(faults)}." if faults else "No test rejects at 5%.")
    )


def backtest_facts(test: Any) -> list[tuple[str, str]]:
    def p(verdict: Any) -> str:
        if math.isnan(verdict.pvalue):
            return "too few breaches to test"
        return "p < 0.001" if verdict.pvalue < 0.001 else f"p = {verdict.pvalue:.2g}"

    first, last = map(label_text, test.days.index[[0, -1]])
    size = f"; the loss in a breach was {test.es_ratio:.2f} times ES" if test.breaches else ""
    rival = test.challenger
    challenged = (
        f"filtered historical simulation has {rival.breaches:,} breaches, and the score"
        f" {rival.quantile_score:.4g}; lower is better"
    )
    return [
        ("Days", f"{first} to {last}, refitted every {test.step:,} to the last {test.window:,}"),
        ("Rate (Kupiec)", p(test.kupiec)),
        ("Independence", p(test.independence)),
        ("Both (Christoffersen)", p(test.christoffersen)),
        ("Expected shortfall", p(test.es_test) + size),
        ("ES too low (McNeil–Frey)", p(test.es_too_low)),
        ("Basel traffic light", "{}: {} of the last {} breached".format(*test.traffic_light)),
        ("Quantile score", f"{test.quantile_score:.4g}"),
        ("Challenger", challenged),
    ]


def backtest_summary(test: Any) -> str:
    parts = [_repairs_text(test.repairs)]
    return _summary(backtest_verdict(test), backtest_facts(test), parts, test.cautions)


def _summary(
    title: str, pairs: list[tuple[str, str]], parts: list[str], cautions: tuple[str, ...]
) -> str:
    width = max(len(name) for name, _ in pairs) + 2
    lines = "\n".join(hanging(f"  {name:<{width}}", value) for name, value in pairs)
    ending = "\n".join(hanging("Caution: ", caution) for caution in cautions)
    return "\n\n".join(part for part in (hanging("", title), lines, *parts, ending) if part)
