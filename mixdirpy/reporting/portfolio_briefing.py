"""The answers that go with a portfolio's risk, as titled tables for the terminal and the report."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.text import Table
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summary import tables, wording
from mixdirpy.portfolio.summary.tables import MOST_ROWS
from mixdirpy.preprocessing.audit import names_text

Titled = tuple[str, Table]


@dataclass(frozen=True, eq=False)
class Briefing:
    """A risk and what was asked of it. `write_risk_report` describes the fields."""

    risk: PortfolioRisk
    earlier: PortfolioRisk | None = None
    desks: Mapping[Any, Hashable] | None = None
    hedges: pd.DataFrame | None = None
    covar: pd.DataFrame | None = None
    reverse: pd.Series | None = None
    replays: Mapping[str, pd.Series] = field(default_factory=dict)
    worst_days: pd.Series | None = None
    trades: Mapping[str, PortfolioRisk] = field(default_factory=dict)

    @cached_property
    def changes(self) -> pd.Series | None:
        return None if self.earlier is None else self.risk.changes(self.earlier)

    @cached_property
    def by_desk(self) -> pd.Series | None:
        return None if self.desks is None else self.risk.by_desk(self.desks)

    def first_tables(self, most: int = MOST_ROWS) -> list[Titled]:
        """Return what changed, where the risk sits, and what to do."""
        titled = []
        if self.earlier is not None and self.changes is not None:
            index = self.earlier.prepared.data.index
            since = "row " * isinstance(index, pd.RangeIndex) + label_text(index[-1])
            titled.append((f"What changed since {since}", self._change_table(self.changes)))
        if self.by_desk is not None:
            titled.append(("By desk", self._desk_table(self.by_desk, most)))
        if self.hedges is not None:
            titled.append(("The best single trades", self._hedge_table(self.hedges.head(most))))
        if self.trades:
            titled.append(("Trial trades", self._trade_table()))
        return titled

    def further_tables(self) -> list[Titled]:
        """Return the reverse stress, the days of the past, and CoVaR."""
        titled = []
        if self.reverse is not None:
            titled.append(self._reverse_stress(self.reverse))
        for days, losses in self.replays.items():
            total = self._amount(losses.sum())
            title = f"Under the moves of {days}, today's book loses {total}"
            titled.append((title, self._replay_table(losses)))
        if self.worst_days is not None:
            title = "The worst real days for today's book"
            if estimated := self.worst_days.attrs.get("estimated"):
                title += f", with estimates for {names_text(estimated)}"
            rows = [[label_text(day), self._amount(x)] for day, x in self.worst_days.items()]
            titled.append(
                (title, (["day" if self.risk.horizon == 1 else "last day", "loss"], rows))
            )
        if self.covar is not None:
            title = "The portfolio, if one asset falls by its own value at risk or more"
            titled.append((title, self._covar_table(self.covar)))
        return titled

    def content(self) -> dict[str, Any]:
        """Return the same answers as plain values."""
        content: dict[str, Any] = {}
        for name in ("changes", "by_desk", "worst_days"):
            if (series := getattr(self, name)) is not None:
                content[name] = {label_text(label): value for label, value in series.items()}
        for name in ("hedges", "covar"):
            if (frame := getattr(self, name)) is not None:
                content[name] = frame.to_dict("index")
        if self.reverse is not None:
            probability = float(self.reverse.attrs["probability"])
            content["reverse_stress"] = {
                "moves": self.reverse.to_dict(),
                "probability": probability,
            }
        if self.replays:
            content["replays"] = {days: losses.to_dict() for days, losses in self.replays.items()}
            content["estimated"] = {days: x.attrs["estimated"] for days, x in self.replays.items()}
        if self.trades:
            content["trades"] = {
                name: {"var": float(risk.var), "es": float(risk.es)}
                for name, risk in self.trades.items()
            }
        return content

    def _amount(self, size: float) -> str:
        return wording.amount(size, self.risk.in_money)

    def _change(self, size: float) -> str:
        """Write a change with its sign, and with as many digits as the shortfall has."""
        if self.risk.in_money and abs(self.risk.es) >= 1000:
            size = round(size)
        text = self._amount(size)
        return "+" + text if size > 0 and text != self._amount(0) else text

    def _change_table(self, changes: pd.Series) -> Table:
        parts = [*changes.items(), ("in all", changes.sum())]
        return ["cause", "change in shortfall"], [[str(x), self._change(size)] for x, size in parts]

    def _desk_table(self, parts: pd.Series, most: int) -> Table:
        shown, rest = tables.largest(parts.to_frame("contribution"), most)
        sizes = [(label_text(desk), part) for desk, part in shown["contribution"].items()]
        if len(rest):
            sizes.append((counted(len(rest), "other"), rest["contribution"].sum()))
        rows = [[name, *tables.part_cells(self.risk, part)] for name, part in sizes]
        return ["desk", "part of shortfall", "share"], rows

    def _hedge_table(self, hedges: pd.DataFrame) -> Table:
        rows = [
            [label_text(label), wording.position_text(trade, self.risk.in_money), self._amount(es)]
            for label, trade, es in hedges[["trade", "es"]].itertuples(name=None)
        ]
        return ["asset", "trade", "shortfall after it"], rows

    def _trade_table(self) -> Table:
        rows = [
            [str(name), self._amount(x.var), self._amount(x.es), self._change(x.es - self.risk.es)]
            for name, x in self.trades.items()
        ]
        return ["trade", "value at risk", "shortfall", "change"], rows

    def _replay_table(self, losses: pd.Series) -> Table:
        estimated = losses.attrs.get("estimated", ())
        held = losses[losses.index.isin(self.risk.weights.index[self.risk.weights != 0])]
        held = held.sort_values(key=abs, ascending=False)
        shown = held.head(MOST_ROWS)
        rows = [
            [label_text(label) + " (estimated)" * (label in estimated), self._amount(loss)]
            for label, loss in shown.items()
        ]
        if len(rest := held.iloc[MOST_ROWS:]):
            count = int(rest.index.isin(estimated).sum())
            name = counted(len(rest), "other") + (f" ({count:,} estimated)" if count else "")
            rows.append([name, self._amount(rest.sum())])
        return ["asset", "loss"], rows

    def _reverse_stress(self, moves: pd.Series) -> Titled:
        risk = self.risk
        loss = moves.attrs["loss"]
        group, part = next(iter(moves.attrs["by_group"].items()))
        title = (
            f"The likeliest way to lose {self._amount(loss)}. The chance of such a loss is"
            f" {wording.probability_text(moves.attrs['probability'])}, and {part / loss:.0%} of it"
            f" comes from {tables.group_name(risk, group)}."
        )
        losses = (-moves * risk.weights).sort_values(key=abs, ascending=False).head(MOST_ROWS)
        rows = [
            [label_text(label), wording.move_text(risk, label, moves[label]), self._amount(x)]
            for label, x in losses.items()
        ]
        return title, (["asset", "its move", "loss"], rows)

    def _covar_table(self, covar: pd.DataFrame) -> Table:
        titles = {
            "mean_loss": "mean loss",
            "covar": "CoVaR",
            "delta_covar": "ΔCoVaR",
            "coes": "CoES",
        }
        titles = {name: title for name, title in titles.items() if name in covar}
        rows = [
            [
                label_text(label),
                wording.move_text(self.risk, label, row["move"]),
                *(self._amount(row[name]) for name in titles),
            ]
            for label, row in covar.sort_values("covar", ascending=False).iterrows()
        ]
        return ["asset", "its move", *titles.values()], rows
