"""Answers in the data's units, as titled tables for the terminal and the report."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.text import Table, rounded, value_text
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.groups import DEFAULT_LEVEL
from mixdirpy.results.result import Result
from mixdirpy.results.summary.words import row_noun
from mixdirpy.results.units.design import SYNONYMS
from mixdirpy.results.units.in_years import question_of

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "how", SYNONYMS.get(str(self.how), self.how))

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
            answer = pd.DataFrame({"years": self.years, "level": levels.to_numpy()})
            if self.stability is not None and levels.notna().all():
                ends = self.stability.return_level(label, self.years, per_year=self.per_year)
                answer = answer.assign(low=ends.low, high=ends.high)
            rows += [{"variable": label, **row} for row in answer.to_dict("records")]
        return rows

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """The frequency of each event. `low` and `high` bound its probability in one row."""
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
        answer = {
            "within": period.within,
            "duration": self.duration or 1,
            "annual_probability": float(self.result.annual_probability(**question)),
            "return_period_years": float(period),
        }
        if self.stability is not None:
            answer["return_period_interval"] = self.stability.return_period(**question)[1:]
        return answer

    @cached_property
    def design_events(self) -> pd.DataFrame:
        """The thresholds of the design events, by variable and return period."""
        periods = (self.years if len(self.years) else [DESIGN_YEARS]) if len(self.design) else []
        return pd.DataFrame(
            {x: self.result.design_event(self.design, x, **self.design_keywords) for x in periods}
        )

    @cached_property
    def design_intervals(self) -> dict[float, tuple[float, float]]:
        """The interval of the return period of each design event, if there are resamples."""
        if self.stability is None:
            return {}
        events: Any = self.design_events
        question = self.design_keywords
        return {
            years: self.stability.return_period(**question | {self.side: events[years]})[1:]
            for years in events
        }

    @property
    def design_keywords(self) -> dict[str, Any]:
        return {"how": self.how, "within": self.within, "per_year": self.per_year}

    def content(self) -> dict[str, Any]:
        """Return the answers as plain values."""
        answer = {
            "return_levels": self.return_levels,
            "events": self.events,
            "design_events": self.design_events.to_dict(),
            "design_intervals": self.design_intervals,
        }
        return {name: value for name, value in answer.items() if value}

    def tables(self) -> list[tuple[str, Table]]:
        """Return the table of each kind of answer that was asked for, with its title."""
        titled = []
        if self.return_levels:
            titled.append(("Return levels", self._level_table()))
        if self.events:
            titled.append(("How often the thresholds are passed", self._event_table()))
        if len(self.design):
            titled.append((self._design_title, self._designs()))
        intervals = "" if self.stability is None else f", with {self.stability.level:.0%} intervals"
        return [(title + intervals, table) for title, table in titled]

    @property
    def _rule(self) -> str:
        count = {"all": "all", "any": "at least one"}.get(str(self.how), f"at least {self.how}")
        return f"{count} must be passed"

    def _level_table(self) -> Table:
        cells: dict[Hashable, list[str]] = {}
        for row in self.return_levels:
            level = [row[name] for name in ("level", "low", "high") if name in row]
            text = "-" if np.isnan(row["level"]) else _with_interval(value_text, *level)
            cells.setdefault(row["variable"], []).append(text)
        header = ["variable", *map(_years_text, self.years)]
        return header, [[label_text(label), *row] for label, row in cells.items()]

    def _event_table(self) -> Table:
        """Tabulate the events. One that spans several rows has no chance in one row."""
        of_row = f"chance in one {row_noun(self.result.findings)}"
        table = []
        for row in self.events:
            cells = {"event": self._event_text(row)}
            if "within" in row:
                period = row["return_period_years"], *row.get("return_period_interval", ())
                cells["once in (years)"] = _with_interval(rounded, *period)
                cells["chance in a year"] = f"{rounded(100 * row['annual_probability'])}%"
            if row.get("within", 1) == row.get("duration", 1) == 1:
                chance = [row[name] for name in ("probability", "low", "high") if name in row]
                cells[of_row] = _with_interval("{:.2g}".format, *chance)
            table.append(cells)
        header = list(dict.fromkeys(name for cells in table for name in cells))
        return header, [[cells.get(name, "-") for name in header] for cells in table]

    def _span(self, rows: int) -> str:
        time = self.result.findings.time
        return (
            time.calendar.span_text(rows) if time else counted(rows, row_noun(self.result.findings))
        )

    def _event_text(self, row: Mapping[str, Any]) -> str:
        text = self._thresholds(row[self.side], " and " if self.how == "all" else ", ")
        text += "" if self.how == "all" or len(row[self.side]) == 1 else f": {self._rule}"
        text += f", within {self._span(row['within'])}" if row.get("within", 1) > 1 else ""
        text += f", for {self._span(row['duration'])}" if row.get("duration", 1) > 1 else ""
        return text + (f", given {self._thresholds(self.given, ' and ')}" if self.given else "")

    def _thresholds(self, thresholds: Mapping[Any, float], link: str) -> str:
        sign = "<" if self.result.findings.lower else ">"
        return link.join(f"{label_text(name)} {sign} {x:,g}" for name, x in thresholds.items())

    def _designs(self) -> Table:
        events = self.design_events
        rows = [[label_text(label), *map(value_text, row)] for label, row in events.iterrows()]
        if intervals := self.design_intervals.values():
            spans = [f"{rounded(low)} to {rounded(high)} years" for low, high in intervals]
            rows.append(["interval of the period", *spans])
        return ["variable", *map(_years_text, events)], rows

    @property
    def _design_title(self) -> str:
        asked = {"how": self.how, "within": self.within}
        rows = question_of(self.result.findings, list(self.design), DEFAULT_LEVEL, asked).within
        within = f" within {self._span(rows)}" if rows > 1 else ""
        return f"The likeliest thresholds for a joint return period, if {self._rule}{within}"


def _years_text(years: Any) -> str:
    return "1 year" if years == 1 else f"{years:,g} years"


def _with_interval(as_text: Callable[[float], str], estimate: float, *ends: float) -> str:
    """Return an estimate, with the ends of its interval if there are any."""
    return as_text(estimate) + (f" ({' to '.join(map(as_text, ends))})" if ends else "")
