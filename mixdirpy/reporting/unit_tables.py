"""Answers in the data's units, as titled tables for the terminal and the report."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import Table, rounded
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result


def value_text(value: float) -> str:
    """Three significant digits, which is more than a return level is known to."""
    if np.isnan(value):
        return "-"
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


@dataclass(frozen=True, eq=False)
class UnitAnswers:
    """Return levels for `years`, the return periods of `above`, and design events of `design`."""

    result: Result
    stability: Stability | None = None
    per_year: float | None = None
    years: Sequence[float] = ()
    above: Sequence[Mapping[Any, float]] = ()
    design: Sequence[Hashable] = ()
    how: str | int = "all"
    given: Mapping[Any, float] | None = None

    @cached_property
    def return_levels(self) -> list[dict[str, Any]]:
        if not len(self.years):
            return []
        table = self.result.return_levels(self.years, per_year=self.per_year)
        rows = []
        for label, levels in table.iterrows():
            for years, level in levels.items():
                rows.append({"variable": label, "years": years, "level": level})
                if self.stability is not None and not np.isnan(level):
                    ends = self.stability.return_level(label, years, per_year=self.per_year)
                    rows[-1] |= {"low": ends.low, "high": ends.high}
        return rows

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """The interval is that of the probability."""
        rate = self.per_year or self.result.per_year
        rows = []
        for above in self.above:
            question: dict[str, Any] = {"above": above, "how": self.how, "given": self.given}
            chance = self.result.probability(**question)
            rows.append(question | {"probability": float(chance)})
            if rate and chance and not self.given:
                rows[-1]["return_period_years"] = 1 / chance / rate
            if self.stability is not None:
                ends = self.stability.probability(**question)
                rows[-1] |= {"low": ends.low, "high": ends.high}
        return rows

    @cached_property
    def design_events(self) -> pd.DataFrame:
        """By variable and return period."""
        options: dict[str, Any] = {"how": self.how, "per_year": self.per_year}
        periods = (self.years if len(self.years) else [100]) if len(self.design) else []
        return pd.DataFrame(
            {x: self.result.design_event(self.design, x, **options) for x in periods}
        )

    def content(self) -> dict[str, Any]:
        """The answers as plain values."""
        found = {
            "return_levels": self.return_levels,
            "events": self.events,
            "design_events": self.design_events.to_dict(),
        }
        return {name: value for name, value in found.items() if value}

    def tables(self) -> list[tuple[str, Table]]:
        interval = "" if self.stability is None else f", with {self.stability.level:.0%} intervals"
        found = [
            (f"Return levels{interval}", self._level_table()),
            (f"The chance of thresholds in one row{interval}", self._event_table()),
            (
                f"The likeliest thresholds for a joint return period, if {self._rule}",
                self._designs(),
            ),
        ]
        return [(title, table) for title, table in found if table[1]]

    @property
    def _rule(self) -> str:
        count = {"all": "all", "any": "at least one"}.get(str(self.how), f"at least {self.how}")
        return f"{count} must be passed"

    def _level_table(self) -> Table:
        cells: dict[Hashable, list[str]] = {}
        for row in self.return_levels:
            ends = (
                f" ({value_text(row['low'])} to {value_text(row['high'])})" if "low" in row else ""
            )
            cells.setdefault(row["variable"], []).append(value_text(row["level"]) + ends)
        header = [*(f"{years:,g} years" for years in self.years), "variable"]
        return header, [[*row, label_text(label)] for label, row in cells.items()]

    def _event_table(self) -> Table:
        rows = []
        for row in self.events:
            chance = f"{row['probability']:.2g}"
            years = row.get("return_period_years")
            wait = "-" if years is None else rounded(years)
            if "low" in row:
                chance += f" ({row['low']:.2g} to {row['high']:.2g})"
            if "low" in row and years:
                ends = [years * row["probability"] / row[end] for end in ("high", "low")]
                wait += f" ({rounded(ends[0])} to {rounded(ends[1])})"
            event = _thresholds(row["above"], " and " if self.how == "all" else ", ")
            event += "" if self.how == "all" else f": {self._rule}"
            event += f", given {_thresholds(self.given, ' and ')}" if self.given else ""
            rows.append([chance, wait, event])
        return ["chance", "once in (years)", "event"], rows

    def _designs(self) -> Table:
        events = self.design_events
        rows = [[*map(value_text, row), label_text(label)] for label, row in events.iterrows()]
        return [*(f"{years:,g} years" for years in events), "variable"], rows


def _thresholds(thresholds: Mapping[Any, float], link: str) -> str:
    return link.join(f"{label_text(label)} > {value:,g}" for label, value in thresholds.items())
