"""Answers in the data's units, as titled tables for the terminal and the report."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import Table, rounded, value_text
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result

# A design event is for this many years, unless others are asked for.
DESIGN_YEARS = 100


@dataclass(frozen=True, eq=False)
class UnitAnswers:
    """Return levels for `years`, the frequencies of `thresholds`, and design events of `design`."""

    result: Result
    stability: Stability | None = None
    per_year: float | None = None
    years: Sequence[float] = ()
    thresholds: Sequence[Mapping[Any, float]] = ()
    design: Sequence[Hashable] = ()
    how: str | int = "all"
    given: Mapping[Any, float] | None = None
    within: int | None = None
    duration: int | None = None

    @property
    def side(self) -> str:
        return "below" if self.result.findings.lower else "above"

    @cached_property
    def return_levels(self) -> list[dict[str, Any]]:
        if not len(self.years):
            return []
        table = self.result.return_levels(self.years, per_year=self.per_year)
        rows = []
        for label, levels in table.iterrows():
            found = pd.DataFrame({"years": self.years, "level": levels.to_numpy()})
            if self.stability is not None and levels.notna().all():
                ends = self.stability.return_level(label, self.years, per_year=self.per_year)
                found = found.assign(low=ends.low, high=ends.high)
            rows += [{"variable": label, **row} for row in found.to_dict("records")]
        return rows

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """`low` and `high` are the interval of the probability of one row."""
        rows = []
        for thresholds in self.thresholds:
            event: dict[str, Any] = {self.side: thresholds, "how": self.how, "given": self.given}
            row = event | {"probability": float(self.result.probability(**event))}
            if self.stability is not None:
                _, row["low"], row["high"] = self.stability.probability(**event)
            is_known = (self.per_year or self.result.per_year) and not self.given
            rows.append(row | self._in_years(event) if is_known or self._spans else row)
        return rows

    @property
    def _spans(self) -> dict[str, int]:
        spans = {"within": self.within, "duration": self.duration}
        return {name: rows for name, rows in spans.items() if rows is not None}

    def _in_years(self, event: dict[str, Any]) -> dict[str, Any]:
        question: dict[str, Any] = event | self._spans | {"per_year": self.per_year}
        period: Any = self.result.return_period(**question)
        question.pop("given")
        found = {
            "within": period.within,
            "duration": self.duration or 1,
            "annual_probability": float(self.result.annual_probability(**question)),
            "return_period_years": float(period),
        }
        if self.stability is not None:
            found["return_period_interval"] = self.stability.return_period(**question)[1:]
        return found

    @cached_property
    def design_events(self) -> pd.DataFrame:
        """By variable and return period."""
        periods = (self.years if len(self.years) else [DESIGN_YEARS]) if len(self.design) else []
        return pd.DataFrame(
            {x: self.result.design_event(self.design, x, **self.design_keywords) for x in periods}
        )

    @property
    def design_keywords(self) -> dict[str, Any]:
        return {"how": self.how, "within": self.within, "per_year": self.per_year}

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
            (f"How often the thresholds are passed{interval}", self._event_table()),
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
            level = "-" if np.isnan(row["level"]) else value_text(row["level"])
            cells.setdefault(row["variable"], []).append(level + ends)
        header = ["variable", *(f"{years:,g} years" for years in self.years)]
        return header, [[label_text(label), *row] for label, row in cells.items()]

    def _event_table(self) -> Table:
        rows = []
        for row in self.events:
            cells = [self._event_text(row), f"{row['probability']:.2g}"]
            cells[1] += f" ({row['low']:.2g} to {row['high']:.2g})" if "low" in row else ""
            if "within" in row:
                wait = rounded(row["return_period_years"])
                if ends := row.get("return_period_interval"):
                    wait += f" ({rounded(ends[0])} to {rounded(ends[1])})"
                cells += [f"{100 * row['annual_probability']:.2g}%".replace("1e+02", "100"), wait]
            rows.append(cells)
        header = ["event", "chance in one row", "in a year", "once in (years)"]
        return header[: len(rows[0]) if rows else 0], rows

    def _event_text(self, row: Mapping[str, Any]) -> str:
        time = self.result.findings.time
        span = time.calendar.span_text if time else "{} rows".format
        text = self._thresholds(row[self.side], " and " if self.how == "all" else ", ")
        text += "" if self.how == "all" else f": {self._rule}"
        text += f", within {span(row['within'])}" if row.get("within", 1) > 1 else ""
        text += f", for {span(row['duration'])}" if row.get("duration", 1) > 1 else ""
        return text + (f", given {self._thresholds(self.given, ' and ')}" if self.given else "")

    def _thresholds(self, thresholds: Mapping[Any, float], link: str) -> str:
        sign = "<" if self.result.findings.lower else ">"
        return link.join(f"{label_text(name)} {sign} {x:,g}" for name, x in thresholds.items())

    def _designs(self) -> Table:
        events = self.design_events
        rows = [[label_text(label), *map(value_text, row)] for label, row in events.iterrows()]
        return ["variable", *(f"{years:,g} years" for years in events)], rows
