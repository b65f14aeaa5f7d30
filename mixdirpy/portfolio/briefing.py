"""The answers that go with a portfolio's risk, as titled tables for the terminal and the report."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import Table
from mixdirpy.portfolio import summaries
from mixdirpy.portfolio.risk import PortfolioRisk


@dataclass(frozen=True, eq=False)
class Briefing:
    """`write_risk_report` describes the fields."""

    risk: PortfolioRisk
    earlier: PortfolioRisk | None = None
    desks: Mapping[Any, Hashable] | None = None
    hedges: pd.DataFrame | None = None
    covar: pd.DataFrame | None = None
    reverse: pd.Series | None = None
    replays: Mapping[str, pd.Series] = field(default_factory=dict)
    worst_days: pd.Series | None = None

    @cached_property
    def changes(self) -> pd.Series | None:
        return None if self.earlier is None else self.risk.changes(self.earlier)

    @cached_property
    def by_desk(self) -> pd.Series | None:
        return None if self.desks is None else self.risk.by_desk(self.desks)

    def first_tables(self, most: int = summaries.MOST_ROWS) -> list[tuple[str, Table]]:
        """What changed, where the risk sits, and what to do."""
        risk = self.risk
        tables = []
        if self.earlier is not None and self.changes is not None:
            since = label_text(self.earlier.prepared.data.index[-1])
            tables.append(
                (f"What changed since {since}", summaries.change_table(risk, self.changes))
            )
        if self.by_desk is not None:
            tables.append(("By desk", summaries.desk_table(risk, self.by_desk, most)))
        if self.hedges is not None:
            tables.append(
                ("The best single trades", summaries.hedge_table(risk, self.hedges, most))
            )
        return tables

    def further_tables(self) -> list[tuple[str, Table]]:
        risk = self.risk
        tables = []
        if self.reverse is not None:
            title = summaries.reverse_text(risk, self.reverse)
            tables.append((title, summaries.reverse_table(risk, self.reverse)))
        for days, losses in self.replays.items():
            total = summaries.amount(losses.sum(), risk.in_money)
            title = f"Under the moves of {days}, today's book loses {total}"
            tables.append((title, summaries.loss_table(risk, losses[risk.weights != 0], "asset")))
        if self.worst_days is not None:
            table = summaries.loss_table(risk, self.worst_days, "day", len(self.worst_days))
            tables.append(("The worst real days for today's book", table))
        if self.covar is not None:
            title = "The portfolio, if one asset falls by its own value at risk or more"
            tables.append((title, summaries.covar_table(risk, self.covar)))
        return tables

    def content(self) -> dict[str, Any]:
        """The same as plain values."""
        found: dict[str, Any] = {}
        for name in ("changes", "by_desk", "worst_days"):
            if (series := getattr(self, name)) is not None:
                found[name] = {label_text(label): value for label, value in series.items()}
        for name in ("hedges", "covar"):
            if (frame := getattr(self, name)) is not None:
                found[name] = frame.to_dict("index")
        if self.reverse is not None:
            chance = float(self.reverse.attrs["probability"])
            found["reverse_stress"] = {"moves": self.reverse.to_dict(), "probability": chance}
        if self.replays:
            found["replays"] = {days: losses.to_dict() for days, losses in self.replays.items()}
        return found
