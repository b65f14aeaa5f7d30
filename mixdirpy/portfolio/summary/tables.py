"""The tables of a portfolio's risk, with the largest parts first."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy._utils.text import Table, Terms, table_of_columns
from mixdirpy.laws.estimates import Estimate
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.figures import RiskFigures
from mixdirpy.portfolio.summary.wording import amount, group_name, percent, probability_text

# A table lists this many assets or groups, and sums the others.
MAX_LISTED_PARTS = 12
# It also sums the groups that have less than this share of the parts.
MIN_LISTED_SHARE = 0.01


class LargestParts:
    """The rows of a table whose "contribution" is largest in size, hedges included.

    They are `listed` by falling contribution, with the assets that are not held last. `names` and
    `column` end with the sum of the `rest`, if there is any.
    """

    def __init__(self, table: pd.DataFrame, most: int = MAX_LISTED_PARTS) -> None:
        table = table.sort_values("contribution", key=abs, ascending=False, kind="stable")
        if len(table) == most + 1:  # one row takes no more room than its sum
            most += 1
        parts = table["contribution"].to_numpy()[:most]
        self.listed = table.iloc[np.lexsort([-parts, parts == 0])]
        self.rest = table.iloc[most:]
        self.names = list(map(label_text, self.listed.index))
        if len(self.rest):
            self.names.append(counted(len(self.rest), "other"))

    def column(self, name: str = "contribution") -> list[float]:
        """Return the figure of each of the `names`."""
        return [*self.listed[name], self.rest[name].sum()][: len(self.names)]


def largest_groups(risk: RiskFigures, most: int = MAX_LISTED_PARTS) -> LargestParts:
    """Return the groups with the largest parts, each under the names of its members."""
    sizes = risk.by_group.abs()
    notable = (sizes >= MIN_LISTED_SHARE * sizes.sum()).sum()
    groups = LargestParts(risk.groups, np.clip(notable, 1, most))
    names = [group_name(risk, group) for group in groups.listed.index]
    groups.names = [*names, "all the rest"][: len(groups.names)]
    return groups


def amount_cells(risk: RiskFigures, sizes: Iterable[float]) -> list[str]:
    """Write losses in money, or as shares of the book's value."""
    return [amount(size, risk.in_money) for size in sizes]


def part_cells(risk: RiskFigures, parts: Iterable[float]) -> list[str]:
    """Write parts of the expected shortfall, which need no more digits than the whole has."""
    is_large = risk.in_money and abs(risk.es) >= 1000
    return amount_cells(risk, map(round, parts) if is_large else parts)


def position_cells(risk: RiskFigures, sizes: Iterable[float]) -> list[str]:
    """Write positions in money, or weights in percent."""
    if risk.in_money:
        return amount_cells(risk, sizes)
    return [f"{size:z,.2%}" if 0 < abs(size) < 0.01 else f"{size:z,.1%}" for size in sizes]


def move_cells(risk: RiskFigures, moves: Iterable[tuple[Hashable, float]]) -> list[str]:
    """Write each asset's return in percent, or a level's change in its own units."""
    is_level = dict(zip(risk._history.labels, risk._history.is_level, strict=True))
    return [f"{move:z,.3g}" if is_level[label] else percent(move) for label, move in moves]


def part_columns(risk: RiskFigures, parts: list[float]) -> dict[str, list[str]]:
    """Return the columns of some parts of the expected shortfall, and of their shares."""
    shares = []
    for part in parts:
        share = part / risk.es if risk.es > 0 else 0
        decimals = 1 if abs(share) < 0.0095 else 0  # a share below 1% keeps one digit
        shares.append(f"{share:z.{decimals}%}" if share else "")
    return {"part of shortfall": part_cells(risk, parts), "share": shares}


def figures(risk: RiskFigures) -> Terms:
    """Return the main figures, each with the standard error of its simulation."""
    level = level_text(risk.level)
    pairs = [
        (f"Value at risk, {level}", _with_error(risk.var, risk.in_money)),
        (f"Expected shortfall, {level}", _with_error(risk.es, risk.in_money)),
    ]
    if risk.given:
        probability = risk.probability
        error = f" (± {probability.standard_error / probability:.1%})" if probability else ""
        pairs.insert(0, ("Mean loss", _with_error(risk.mean_loss, risk.in_money)))
        pairs.append(("Chance of such a shock", probability_text(probability) + error))
    return Terms(pairs, "  {:<28}")


def _with_error(figure: Estimate, in_money: bool) -> str:
    """Write a figure and its standard error, with about the same decimals."""
    error = figure.standard_error
    if in_money:
        decimals = 0 if abs(figure) >= 1000 else 2
        return f"{amount(figure, True)} ± {error:,.{decimals}f}"
    decimals = 2 if error >= 5e-5 else 3
    return f"{percent(figure)} ± {100 * error:.{decimals}f}"


def asset_table(risk: RiskFigures, most: int = MAX_LISTED_PARTS, details: bool = True) -> Table:
    """List the assets' parts. With `details`, add their own figures, and the assets not held.

    Under a stress, list each position's mean move and mean loss instead.
    """
    assets = risk.assets
    if risk.given:
        assets = assets.assign(contribution=_mean_parts(risk))
    if risk.given or not details:
        assets = assets[risk._book.held]
    top = LargestParts(assets, most)
    title = "position" if risk.in_money else "weight"
    columns = {"asset": top.names, title: position_cells(risk, top.column("weight"))}
    if risk.given:
        columns["mean move"] = move_cells(risk, (-top.listed["mean_loss"]).items())
        columns["mean loss"] = amount_cells(risk, top.column())
        return table_of_columns(columns)
    columns |= part_columns(risk, top.column())
    if details:
        for name, title in {"var": "own VaR", "es": "own ES", "mes": "MES"}.items():
            columns[title] = move_cells(risk, top.listed[name].items())
    return table_of_columns(columns)


def _mean_parts(risk: RiskFigures) -> pd.Series | np.ndarray:
    """Return each asset's part of the mean loss."""
    if isinstance(risk._book, Book):
        return risk.assets["weight"] * risk.assets["mean_loss"]
    return risk._book.parts(risk._returns).mean(axis=0)


def group_table(risk: RiskFigures, most: int = MAX_LISTED_PARTS) -> Table:
    """List the groups' parts of the expected shortfall."""
    top = largest_groups(risk, most)
    kinds = top.listed["kind"].replace("alone", "")
    return table_of_columns({"group": top.names, "kind": kinds, **part_columns(risk, top.column())})


def nearest_table(risk: RiskFigures) -> Table:
    """List the real days that are most like a stress, with their moves and the book's loss."""
    rows = []
    for day, loss, *moves in risk.nearest_days.itertuples(name=None):
        cells = move_cells(risk, zip(risk.given, moves, strict=True))
        rows.append([label_text(day), *cells, amount(loss, risk.in_money)])
    return ["nearest real day", *map(label_text, risk.given), "today's book loses"], rows
