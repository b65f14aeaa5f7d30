"""The answers in the data's units that the command line and the report give."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mixdirpy._utils.names import counted, label_text, level_text, rounded, value_text
from mixdirpy._utils.text import Table, table_of_rows
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.groups import DEFAULT_LEVEL
from mixdirpy.results.result import Result
from mixdirpy.results.summary.words import row_noun
from mixdirpy.results.units.design import SYNONYMS
from mixdirpy.results.units.in_years import question_of

Thresholds = Mapping[Any, float]

# A design event is for this many years, unless others are asked for.
DESIGN_YEARS = 100


@dataclass
class UnitQuestions:
    """What is asked of a result in the data's units. `write_report` describes the fields."""

    result: Result
    stability: Stability | None
    per_year: float | None
    years: Sequence[float] = ()
    above: Sequence[Thresholds] = ()
    below: Sequence[Thresholds] = ()
    design: Sequence[Hashable] = ()
    how: str | int = "all"
    given: Thresholds | None = None
    within: int | None = None
    duration: int | None = None

    def __post_init__(self) -> None:
        self.how = SYNONYMS.get(str(self.how), self.how)
        self.findings = self.result.findings
        self.side = "below" if self.findings.lower else "above"
        self.thresholds = [*self.above, *self.below]
        self.design_keywords: dict[str, Any] = {
            "how": self.how,
            "within": self.within,
            "per_year": self.per_year,
        }
        count = {"all": "all", "any": "at least one"}.get(str(self.how), f"at least {self.how}")
        self.rule = f"{count} must be passed"

    def answer(self) -> tuple[dict[str, Any], dict[str, Table]]:
        """Return the answers as plain values by their key in JSON, and as tables by their title."""
        values: dict[str, Any] = {}
        tables = {}
        intervals = f", with {level_text(self.stability.level)} intervals" if self.stability else ""
        if self.years:
            values["return_levels"], tables["Return levels" + intervals] = self._return_levels()
        if self.thresholds:
            values["events"] = list(map(self._frequency, self.thresholds))
            rows = list(map(self._event_cells, values["events"]))
            tables["How often the thresholds are passed" + intervals] = table_of_rows(rows)
        if self.design:
            designs, table = self._designs()
            values |= designs
            tables[self._design_title() + intervals] = table
        return values, tables

    def _return_levels(self) -> tuple[list[dict[str, Any]], Table]:
        """Return each variable's return level for each period, as records and as a table."""
        records = []
        rows = []
        keywords: dict[str, Any] = {"years": self.years, "per_year": self.per_year}
        for label, levels in self.result.return_levels(**keywords).iterrows():
            answer = levels.to_frame("level")
            if self.stability and levels.notna().all():
                _, answer["low"], answer["high"] = self.stability.return_level(label, **keywords)
            cells = [_with_interval(value_text, *figures) for figures in answer.to_numpy()]
            by_period = answer.reset_index().to_dict("records")
            records += [{"variable": label, **record} for record in by_period]
            rows.append([label_text(label), *cells])
        return records, (["variable", *map(_years_text, self.years)], rows)

    def _frequency(self, thresholds: Thresholds) -> dict[str, Any]:
        """Return how often an event happens. `low` and `high` bound its probability in one row."""
        event: dict[str, Any] = {self.side: thresholds, "how": self.how, "given": self.given}
        record = event | {"probability": float(self.result.probability(**event))}
        if self.stability:
            _, record["low"], record["high"] = self.stability.probability(**event)
        spans = {"within": self.within, "duration": self.duration}
        spans = {name: rows for name, rows in spans.items() if rows is not None}
        has_years = (self.per_year or self.result.per_year) and not self.given
        if not (has_years or spans):
            return record
        question: dict[str, Any] = event | spans | {"per_year": self.per_year}
        period: Any = self.result.return_period(**question)
        del question["given"]
        record["within"] = period.within
        record["duration"] = self.duration or 1
        record["annual_probability"] = float(self.result.annual_probability(**question))
        record["return_period_years"] = float(period)
        if self.stability:
            record["return_period_interval"] = self.stability.return_period(**question)[1:]
        return record

    def _event_cells(self, record: dict[str, Any]) -> dict[str, str]:
        """Describe an event. One that spans several rows has no probability in one row."""
        within = record.get("within", 1)
        duration = record.get("duration", 1)
        event = self._thresholds_text(record[self.side], " and " if self.how == "all" else ", ")
        if self.how != "all" and len(record[self.side]) > 1:
            event += f": {self.rule}"
        if within > 1:
            event += f", within {self._span(within)}"
        if duration > 1:
            event += f", for {self._span(duration)}"
        if self.given:
            event += f", given {self._thresholds_text(self.given, ' and ')}"
        cells = {"event": event}
        if "within" in record:
            period = record["return_period_years"], *record.get("return_period_interval", ())
            cells["once in (years)"] = _with_interval(rounded, *period)
            cells["chance in a year"] = f"{rounded(100 * record['annual_probability'])}%"
        if within == duration == 1:
            figures = [record[name] for name in ("probability", "low", "high") if name in record]
            in_one_row = f"chance in one {row_noun(self.findings)}"
            cells[in_one_row] = _with_interval("{:.2g}".format, *figures)
        return cells

    def _designs(self) -> tuple[dict[str, Any], Table]:
        """Return the thresholds of each design event, and the interval of its return period."""
        events = {
            years: self.result.design_event(self.design, years, **self.design_keywords)
            for years in self.years or [DESIGN_YEARS]
        }
        frame = pd.DataFrame(events)
        values: dict[str, Any] = {"design_events": frame.to_dict()}
        rows = [[label_text(label), *map(value_text, row)] for label, row in frame.iterrows()]
        if self.stability:
            values["design_intervals"] = intervals = {
                years: self.stability.return_period(**self.design_keywords | {self.side: event})[1:]
                for years, event in events.items()
            }
            spans = [f"{rounded(low)} to {rounded(high)} years" for low, high in intervals.values()]
            rows.append(["interval of the period", *spans])
        return values, (["variable", *map(_years_text, events)], rows)

    def _design_title(self) -> str:
        asked = {"how": self.how, "within": self.within}
        rows = question_of(self.findings, self.design, DEFAULT_LEVEL, asked).within
        within = f" within {self._span(rows)}" if rows > 1 else ""
        return f"The likeliest thresholds for a joint return period, if {self.rule}{within}"

    def _span(self, rows: int) -> str:
        """Write a number of rows as a time, such as "7 days"."""
        time = self.findings.time
        return time.calendar.span_text(rows) if time else counted(rows, row_noun(self.findings))

    def _thresholds_text(self, thresholds: Thresholds, link: str) -> str:
        sign = "<" if self.findings.lower else ">"
        return link.join(f"{label_text(name)} {sign} {x:,g}" for name, x in thresholds.items())


def _years_text(years: float) -> str:
    return "1 year" if years == 1 else f"{years:,g} years"


def _with_interval(as_text: Callable[[float], str], estimate: float, *ends: float) -> str:
    """Return an estimate, with the ends of its interval if there are any, or a dash for NaN."""
    if math.isnan(estimate):
        return "-"
    return as_text(estimate) + (f" ({' to '.join(map(as_text, ends))})" if ends else "")
