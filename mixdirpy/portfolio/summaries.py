"""What the terminal and the report both say about a portfolio's risk and its backtest."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.models.chances import Estimate
from mixdirpy.names import counted, direction_text, label_text, level_text
from mixdirpy.text.facts import Table
from mixdirpy.text.plain import hanging, table_text

# A summary lists this many assets and groups, and sums the others.
MOST_ROWS = 12
# It also sums the groups with less than this share of the parts.
SLIGHT = 0.002


def percent(x: float) -> str:
    return f"{100 * x:z,.2f}%"


def with_error(x: Estimate) -> str:
    return f"{percent(x)} ± {100 * x.standard_error:.{2 if x.standard_error >= 5e-5 else 3}f}"


def span(risk: Any) -> str:
    """The horizon in words. Rows are days if most of them are a day apart."""
    index, unit = risk.prepared.data.index, "row"
    if isinstance(index, pd.DatetimeIndex):
        apart = (index[1:] - index[:-1]).median().round("h") / pd.Timedelta(days=1)
        unit = {1: "day", 7: "week", 30: "month", 31: "month"}.get(apart, unit)
    length = unit if risk.horizon == 1 else counted(risk.horizon, unit)
    return f"the {length} after {label_text(index[-1])}"


def stress_text(risk: Any) -> str:
    return " and ".join(
        f"{label_text(label)} {'rises' if move > 0 else 'falls'} by {100 * abs(move):.4g}% or more"
        for label, move in risk.given.items()
    )


def chance_text(chance: Estimate) -> str:
    error = f" ± {chance.standard_error:.1g}" if chance.standard_error else ""
    odds = f", or 1 in {float(f'{1 / chance:.2g}'):,.0f}" if chance < 0.1 else ""
    return f"{chance:.3g}{error}{odds}"


def figures(risk: Any) -> list[tuple[str, str]]:
    level = level_text(risk.level)
    pairs = [
        (f"Value at risk, {level}", with_error(risk.var)),
        (f"Expected shortfall, {level}", with_error(risk.es)),
    ]
    if risk.given:
        pairs.insert(0, ("Mean loss", with_error(risk.mean_loss)))
        pairs.append(("Chance of the stress", chance_text(risk.probability)))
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


def _part(contribution: float, es: float) -> list[str]:
    return [percent(contribution), f"{contribution / es:z.0%}" if es > 0 else ""]


def asset_table(risk: Any, most: int = MOST_ROWS) -> Table:
    shown, rest = largest(risk.assets, most)
    own = {"mean_loss": "mean loss"} if risk.given else {}
    own |= {"var": "own VaR", "es": "own ES", "mes": "MES"}
    rows = [
        [
            f"{row['weight']:,.4g}",
            *_part(row["contribution"], risk.es),
            *(percent(row[name]) for name in own),
            label_text(label),
        ]
        for label, row in shown.iterrows()
    ]
    if len(rest):
        total = [f"{rest['weight'].sum():z,.4g}", *_part(rest["contribution"].sum(), risk.es)]
        rows.append([*total, *[""] * len(own), counted(len(rest), "other")])
    return ["weight", "part of ES", "share", *own.values(), "asset"], rows


def group_table(risk: Any, most: int = MOST_ROWS) -> Table:
    shown, rest = largest(risk.groups, most)
    d = len(risk.assets)
    rows = [
        [*_part(part, risk.es), kind, direction_text(group, d)]
        for group, kind, part in zip(shown.index, shown["kind"], shown["contribution"], strict=True)
    ]
    if len(rest):
        rows.append([*_part(rest["contribution"].sum(), risk.es), "", counted(len(rest), "other")])
    return ["part of ES", "share", "kind", "group"], rows


def covar_table(covar: pd.DataFrame) -> Table:
    rows = [
        [
            *(percent(row[name]) for name in ("move", "mean_loss", "covar", "coes")),
            label_text(label),
        ]
        for label, row in covar.sort_values("covar", ascending=False).iterrows()
    ]
    return ["its move", "mean loss", "CoVaR", "CoES", "asset"], rows


def risk_summary(risk: Any) -> str:
    heading = f"Loss in {span(risk)}, as a share of the portfolio's value"
    heading += f", if {stress_text(risk)}" if risk.given else ""
    parts = [table_text(asset_table(risk)), table_text(group_table(risk))]
    parts.append(error_note(risk))
    return _summary(heading, figures(risk), parts, risk.cautions)


def backtest_verdict(test: Any) -> str:
    """The outcome in a sentence, with the tests taken at 5%."""
    faults = []
    if test.kupiec.pvalue < 0.05:
        faults.append(f"too {'many' if test.breaches > test.expected_breaches else 'few'} breaches")
    if test.independence.pvalue < 0.05:
        faults.append("that breaches depend on those of the day before")
    if test.es_test.pvalue < 0.05:
        faults.append(f"the expected shortfall too {'low' if test.es_ratio > 1 else 'high'}")
    return (
        f"The {level_text(test.level)} value at risk was breached on {test.breaches:,} of"
        f" {counted(len(test.days), 'day')}, against {test.expected_breaches:,.1f} expected. "
        + (f"The tests find {', and '.join(faults)}." if faults else "No test rejects at 5%.")
    )


def backtest_facts(test: Any) -> list[tuple[str, str]]:
    def p(verdict: Any) -> str:
        if math.isnan(verdict.pvalue):
            return "too few breaches to test"
        return "p < 0.001" if verdict.pvalue < 0.001 else f"p = {verdict.pvalue:.2g}"

    first, last = map(label_text, test.days.index[[0, -1]])
    size = f"; the loss in a breach was {test.es_ratio:.2f} times ES" if test.breaches else ""
    return [
        ("Days", f"{first} to {last}, refitted every {test.step:,} to the last {test.window:,}"),
        ("Rate (Kupiec)", p(test.kupiec)),
        ("Independence", p(test.independence)),
        ("Both (Christoffersen)", p(test.christoffersen)),
        ("Expected shortfall", p(test.es_test) + size),
        ("Quantile score", f"{test.quantile_score:.4g}"),
    ]


def backtest_summary(test: Any) -> str:
    return _summary(backtest_verdict(test), backtest_facts(test), [], test.cautions)


def _summary(
    heading: str, pairs: list[tuple[str, str]], parts: list[str], cautions: tuple[str, ...]
) -> str:
    width = max(len(name) for name, _ in pairs) + 2
    lines = "\n".join(hanging(f"  {name:<{width}}", value) for name, value in pairs)
    ending = "\n".join(hanging("Caution: ", caution) for caution in cautions)
    return "\n\n".join(part for part in (hanging("", heading), lines, *parts, ending) if part)
