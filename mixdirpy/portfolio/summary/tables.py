"""The tables of a portfolio's risk, with the largest parts first."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy._utils.text import Table
from mixdirpy.portfolio.summary import wording
from mixdirpy.preprocessing.audit import names_text

#: A table lists this many assets or groups, and sums the others.
MOST_ROWS = 12
# It also sums the groups that have less than this share of the parts.
_LEAST_SHARE = 0.01
# A group of up to this many is named by all its members.
_NAMED_MEMBERS = 5


def largest(table: pd.DataFrame, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows that matter most, hedges included, by falling contribution; and the others.

    Assets that are not held come last.
    """
    table = table.sort_values("contribution", key=abs, ascending=False, kind="stable")
    if "kind" in table:
        sizes = table["contribution"].abs()
        most = min(most, max(int((sizes >= _LEAST_SHARE * sizes.sum()).sum()), 1))
    most += len(table) == most + 1
    parts = table["contribution"].to_numpy()[:most]
    return table.iloc[np.lexsort([-parts, parts == 0])], table.iloc[most:]


def part_cells(risk: Any, contribution: float) -> list[str]:
    """Return a part of the expected shortfall, and its share."""
    share = contribution / risk.es if risk.es > 0 else 0
    if risk.in_money and abs(risk.es) >= 1000:  # no part needs more digits than the whole has
        contribution = round(contribution)
    digits = 1 if 0 < abs(share) < 0.0095 else 0
    return [wording.amount(contribution, risk.in_money), f"{share:z.{digits}%}" if share else ""]


def group_name(risk: Any, group: Sequence) -> str:
    """Name a group by its members, those with the largest parts first if they are many."""
    if len(group) == 1:
        return f"{label_text(group[0])} alone"
    if len(group) <= _NAMED_MEMBERS:
        return names_text(group)
    if len(group) == risk._simulation.book.held.sum():
        return f"all {len(group):,} assets"
    sizes = risk.assets["contribution"].abs()
    return names_text(sorted(group, key=sizes.get, reverse=True))


def figures(risk: Any) -> list[tuple[str, str]]:
    """Return the main figures, each with the standard error of its simulation."""
    level = level_text(risk.level)
    pairs = [
        (f"Value at risk, {level}", wording.with_error(risk.var, risk.in_money)),
        (f"Expected shortfall, {level}", wording.with_error(risk.es, risk.in_money)),
    ]
    if risk.given:
        probability = risk.probability
        error = f" (± {probability.standard_error / probability:.1%})" if probability else ""
        pairs.insert(0, ("Mean loss", wording.with_error(risk.mean_loss, risk.in_money)))
        pairs.append(("Chance of such a shock", wording.probability_text(probability) + error))
    return pairs


def asset_table(risk: Any, most: int = MOST_ROWS, details: bool = True) -> Table:
    """List the assets' parts. With `details`, add their own figures, and the assets not held."""
    held = risk.assets[risk._simulation.book.held]
    if risk.given:
        return _stress_table(risk, held, most)
    assets = risk.assets if details else held
    shown, rest = largest(assets, most)
    own = {"var": "own VaR", "es": "own ES", "mes": "MES"} if details else {}

    def cells(row: pd.Series) -> list[str]:
        position = wording.position_text(row["weight"], risk.in_money)
        return [position, *part_cells(risk, row["contribution"])]

    rows = [
        [label_text(label), *cells(row), *(wording.move_text(risk, label, row[x]) for x in own)]
        for label, row in shown.iterrows()
    ]
    if len(rest):
        rows.append([counted(len(rest), "other"), *cells(rest.sum()), *[""] * len(own)])
    title = "position" if risk.in_money else "weight"
    return ["asset", title, "part of shortfall", "share", *own.values()], rows


def _stress_table(risk: Any, assets: pd.DataFrame, most: int) -> Table:
    """List each position's mean move and mean loss under a stress."""
    simulation = risk._simulation
    losses = simulation.mean_parts()[simulation.book.held]
    shown, rest = largest(assets.assign(contribution=losses), most)
    rows = [
        [
            label_text(label),
            wording.position_text(row["weight"], risk.in_money),
            wording.move_text(risk, label, -row["mean_loss"]),
            wording.amount(row["contribution"], risk.in_money),
        ]
        for label, row in shown.iterrows()
    ]
    if len(rest):
        held = wording.position_text(rest["weight"].sum(), risk.in_money)
        loss = wording.amount(rest["contribution"].sum(), risk.in_money)
        rows.append([counted(len(rest), "other"), held, "", loss])
    return ["asset", "position" if risk.in_money else "weight", "mean move", "mean loss"], rows


def group_table(risk: Any, most: int = MOST_ROWS) -> Table:
    """List the groups' parts of the expected shortfall."""
    shown, rest = largest(risk.groups, most)
    rows = [
        [group_name(risk, group), kind if len(group) > 1 else "", *part_cells(risk, part)]
        for group, kind, part in zip(shown.index, shown["kind"], shown["contribution"], strict=True)
    ]
    if len(rest):
        rows.append(["all the rest", "", *part_cells(risk, rest["contribution"].sum())])
    return ["group", "kind", "part of shortfall", "share"], rows


def nearest_table(risk: Any) -> Table:
    """List the real days that are most like a stress, with their moves and the book's loss."""
    rows = []
    for day, loss, *moves in risk.nearest_days.itertuples(name=None):
        cells = map(partial(wording.move_text, risk), risk.given, moves)
        rows.append([label_text(day), *cells, wording.amount(loss, risk.in_money)])
    return ["nearest real day", *map(label_text, risk.given), "today's book loses"], rows
