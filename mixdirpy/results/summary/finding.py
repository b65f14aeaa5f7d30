"""The sentences that open a summary: who is extreme together, how often, and when."""

import math

import numpy as np

from mixdirpy._utils.names import label_text, level_text
from mixdirpy._utils.text import rounded, value_text
from mixdirpy.models.base import Direction
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.results import groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary import group_tables
from mixdirpy.results.units.in_years import events_a_year
from mixdirpy.results.units.thresholds import values_at
from mixdirpy.years.calendar import months_of
from mixdirpy.years.time_model import TimeModel

# The first screen shows this many groups. A sentence spells out this many variables, and lags.
FIRST_GROUPS = 12
MOST_SPELT = 4
MOST_LAGS = 2
# For each kind of extremes that `prepare` makes: what the variables do, and what one move is.
WORDS = {
    "losses": ("lose", "loss"),
    "gains": ("gain", "gain"),
    "rises": ("rise", "rise"),
    "falls": ("fall", "fall"),
}
# Extremes have a season if this share of them falls in at most half of the months of the record.
SEASON_SHARE = 0.75


def headline(findings: Findings, level: float, per_year: float | None) -> str:
    """Answer the question for the main group, and say how extremes run in time."""
    together = _together(findings, level, per_year)
    return f"{together} {_course(findings, findings.time)}" if findings.time else together


def _together(findings: Findings, level: float, per_year: float | None) -> str:
    plain = ("are low", "low") if findings.lower else ("are high", "high")
    verb, move = WORDS.get(findings.extremes, plain)
    if not findings.groups:
        return f"No two of the {len(findings.labels):,} variables {verb} together, beyond chance."
    shown = groups.leading(findings.groups, FIRST_GROUPS)
    tight = {group: groups.tightness_of(findings, group, level)[0] for group in shown}
    # A larger group is more of a finding, unless it is much looser.
    group = max(tight, key=lambda group: tight[group] * math.sqrt(len(group) - 1))
    odds = f"1-in-{rounded(1 / (1 - level))}"
    others = f"on average {tight[group]:.0%} of the others do too"
    if len(group) == 2:
        others = f"the other does too, {tight[group]:.0%} of the time"
    return (
        f"{_spelt_out(findings, group)} {verb} together. When one has a {odds} {move}, {others}."
        + _all_at_once(findings, group, level, per_year)
    )


def _all_at_once(findings: Findings, group: Direction, level: float, per_year: float | None) -> str:
    probability = group_tables.all_at_once(findings, group, level)
    if not probability:
        return ""
    subject = "Both" if len(group) == 2 else "All"
    what = "have one"
    margins = findings.margins
    in_units = margins and not findings.filtered and len(group) <= MOST_SPELT
    if margins and in_units and all(margins[label].upper for label in group):
        values = [value_text(float(values_at(findings, x, np.array(1 - level)))) for x in group]
        side = "fall below" if findings.lower else "pass"
        quantile = level_text(1 - level if findings.lower else level)
        what = f"{side} their {quantile} levels ({_joined(values)})"
    span = findings.time.lags.span(findings.positions_of(group)) if findings.time else 1
    when = f"within {findings.time.calendar.span_text(span)}" if findings.time and span > 1 else ""
    if per_year is None:
        return f" {subject} {what} {when or 'at once'} in 1 row in {rounded(1 / probability)}."
    rate = events_a_year(findings, group, level, probability, per_year)
    often = f"{rounded(rate)} times a year" if rate > 1 else f"once in {rounded(1 / rate)} years"
    return f" {subject} {what} {when or 'at once'} about {often}." if rate else ""


def _course(findings: Findings, time: TimeModel) -> str:
    """Say who follows whom, how long extremes last, and in which season they come."""
    clauses = []
    for leader, follower in time.lags.links[:MOST_LAGS]:
        lag = time.calendar.span_text(time.lags.rows[follower] - time.lags.rows[leader])
        names = label_text(findings.labels[follower]), label_text(findings.labels[leader])
        clauses.append(f"{names[0]} follows {names[1]} by {lag}")
    if more := len(time.lags.links[MOST_LAGS:]):
        clauses.append(f"{more:,} more {'has' if more == 1 else 'have'} a lag")
    lasting = f"last about {time.calendar.span_text(time.event_rows)}{_season(time)}."
    return f"{_joined(clauses)}; extremes {lasting}" if clauses else f"Extremes {lasting}"


def _season(time: TimeModel) -> str:
    months = len(np.unique(months_of(time.calendar.days))) if time.calendar.seasonal else 0
    for length in range(1, months // 2 + 1):
        shares = [np.roll(time.by_month, -first)[:length].sum() for first in range(12)]
        first = int(np.argmax(shares))
        if shares[first] >= SEASON_SHARE:
            start = MONTH_NAMES[first]
            end = MONTH_NAMES[(first + length - 1) % 12]
            return ", and come mostly " + (f"from {start} to {end}" if length > 1 else f"in {end}")
    return ""


def _spelt_out(findings: Findings, group: Direction) -> str:
    if len(group) <= MOST_SPELT:
        return _joined(list(map(label_text, group)))
    if len(group) == len(findings.labels):
        return f"All {len(group):,} variables"
    return f"{len(group):,} variables ({groups.group_name(findings, group)})"


def _joined(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
