"""The answers that go with a portfolio's risk, as titled tables for the terminal and the report."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import Table, table_of_columns
from mixdirpy.portfolio.coverage import Backtest
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summary.tables import (
    MAX_LISTED_PARTS,
    LargestParts,
    amount_cells,
    move_cells,
    part_cells,
    part_columns,
    position_cells,
)
from mixdirpy.portfolio.summary.wording import amount, group_name, probability_text
from mixdirpy.portfolio.through_time import RiskHistory
from mixdirpy.preprocessing.audit import names_text

Titled = tuple[str, Table]


class Briefing(NamedTuple):
    """A risk and what was asked of it. The fields are the keywords of `write_risk_report`."""

    risk: PortfolioRisk
    stresses: Sequence[PortfolioRisk]
    covar: pd.DataFrame | None
    backtest: Backtest | None
    earlier: PortfolioRisk | None
    desks: Mapping[Any, Hashable] | None
    reverse: pd.Series | None
    replays: Mapping[str, pd.Series]
    history: RiskHistory | None
    trades: Mapping[str, PortfolioRisk]

    def first_tables(self, with_hedges: bool, most: int = MAX_LISTED_PARTS) -> list[Titled]:
        """Return what changed, where the risk sits, and what to do."""
        risk = self.risk
        titled = []
        if self.earlier is not None:
            titled.append(_changes(risk, self.earlier))
        if self.desks is not None:
            top = LargestParts(risk.by_desk(self.desks).to_frame(), most)
            columns = {"desk": top.names, **part_columns(risk, top.column())}
            titled.append(("By desk", table_of_columns(columns)))
        if with_hedges:
            titled.append(_hedges(risk, most))
        if self.trades:
            titled.append(_trades(risk, self.trades))
        return titled

    def further_tables(self, worst_days: int | None) -> list[Titled]:
        """Return the reverse stress, the replays, so many of the worst days, and CoVaR."""
        risk = self.risk
        titled = [] if self.reverse is None else [_reverse_stress(risk, self.reverse)]
        titled += [_replay(risk, days, losses) for days, losses in self.replays.items()]
        if worst_days:
            titled.append(_worst_days(risk, worst_days))
        if self.covar is not None:
            titled.append(_covar(risk, self.covar))
        return titled


def _change_cells(risk: PortfolioRisk, changes: Iterable[float]) -> list[str]:
    """Write changes of the shortfall with their signs."""
    zero = amount(0, risk.in_money)
    cells = part_cells(risk, changes)
    return [cell if cell == zero or cell.startswith("-") else "+" + cell for cell in cells]


def _changes(risk: PortfolioRisk, earlier: PortfolioRisk) -> Titled:
    changes = risk.changes(earlier)
    changes["in all"] = changes.sum()
    index = earlier.prepared.data.index
    since = f"row {index[-1]}" if isinstance(index, pd.RangeIndex) else label_text(index[-1])
    columns = {"cause": changes.index, "change in shortfall": _change_cells(risk, changes)}
    return f"What changed since {since}", table_of_columns(columns)


def _hedges(risk: PortfolioRisk, most: int) -> Titled:
    hedges = risk.hedges().head(most)
    columns = {
        "asset": map(label_text, hedges.index),
        "trade": position_cells(risk, hedges["trade"]),
        "shortfall after it": amount_cells(risk, hedges["es"]),
    }
    return "The best single trades", table_of_columns(columns)


def _trades(risk: PortfolioRisk, trades: Mapping[str, PortfolioRisk]) -> Titled:
    rows = []
    for name, after in trades.items():
        figures = amount_cells(risk, [after.var, after.es])
        rows.append([str(name), *figures, *_change_cells(risk, [after.es - risk.es])])
    return "Trial trades", (["trade", "value at risk", "shortfall", "change"], rows)


def _reverse_stress(risk: PortfolioRisk, moves: pd.Series) -> Titled:
    """List the largest losses under the likeliest `moves` that cost a given amount."""
    loss = moves.attrs["loss"]
    group, part = next(iter(moves.attrs["by_group"].items()))
    title = (
        f"The likeliest way to lose {amount(loss, risk.in_money)}. The chance of such a loss is"
        f" {probability_text(moves.attrs['probability'])}, and {part / loss:.0%} of it"
        f" comes from {group_name(risk, group)}."
    )
    losses = (-moves * risk.weights).sort_values(key=abs, ascending=False).head(MAX_LISTED_PARTS)
    columns = {
        "asset": map(label_text, losses.index),
        "its move": move_cells(risk, moves.loc[losses.index].items()),
        "loss": amount_cells(risk, losses),
    }
    return title, table_of_columns(columns)


def _replay(risk: PortfolioRisk, days: str, losses: pd.Series) -> Titled:
    """List each position's loss under past moves, and mark those that had no prices then."""
    title = f"Under the moves of {days}, today's book loses {amount(losses.sum(), risk.in_money)}"
    assets = losses.to_frame("contribution")
    assets["estimated"] = losses.index.isin(losses.attrs.get("estimated", ()))
    top = LargestParts(assets[assets.index.isin(risk.weights.index[risk.weights != 0])])
    for row in np.flatnonzero(top.listed["estimated"]):
        top.names[row] += " (estimated)"
    if count := top.rest["estimated"].sum():
        top.names[-1] += f" ({count:,} estimated)"
    columns = {"asset": top.names, "loss": amount_cells(risk, top.column())}
    return title, table_of_columns(columns)


def _worst_days(risk: PortfolioRisk, n: int) -> Titled:
    losses = risk.worst_days(n)
    title = "The worst real days for today's book"
    if estimated := losses.attrs["estimated"]:
        title += f", with estimates for {names_text(estimated)}"
    day = "day" if risk.horizon == 1 else "last day"
    columns = {day: map(label_text, losses.index), "loss": amount_cells(risk, losses)}
    return title, table_of_columns(columns)


def _covar(risk: PortfolioRisk, covar: pd.DataFrame) -> Titled:
    """List the book's risk given each asset's distress, the most dangerous asset first."""
    covar = covar.sort_values("covar", ascending=False)
    columns = {
        "asset": map(label_text, covar.index),
        "its move": move_cells(risk, covar["move"].items()),
    }
    titles = {"mean_loss": "mean loss", "covar": "CoVaR", "delta_covar": "ΔCoVaR", "coes": "CoES"}
    columns |= {titles[name]: amount_cells(risk, covar[name]) for name in titles if name in covar}
    title = "The portfolio, if one asset falls by its own value at risk or more"
    return title, table_of_columns(columns)
