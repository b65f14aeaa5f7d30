"""The sentences that open a summary: who is extreme together, how often, and when."""

import math
from collections.abc import Hashable

import numpy as np

from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import value_text
from mixdirpy.models.base import Direction
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.results import groups
from mixdirpy.results.findings import Findings
from mixdirpy.results.summary import group_tables, words
from mixdirpy.results.units.thresholds import values_at
from mixdirpy.years.calendar import months_of
from mixdirpy.years.time_model import TimeModel

# The first screen shows this many groups. A sentence spells out this many variables, and lags.
FIRST_GROUPS = 12
MOST_SPELT = 4
MOST_LAGS = 2
# Extremes have a season if this share of them falls in at most half of the months of the record.
SEASON_SHARE = 0.75


def headline(findings: Findings, level: float, per_year: float | None) -> str:
    """Answer the question for the main group, and say how extremes run in time."""
    sentences = _together(findings, level, per_year) if findings.groups else [_apart(findings)]
    if findings.time is not None:
        sentences.append(_course(findings, findings.time))
    return " ".join(filter(None, sentences))


def tightness_by_group(findings: Findings, level: float) -> dict[Direction, float]:
    """Return the tightness of each group of the first screen."""
    shown = groups.leading(findings.groups, FIRST_GROUPS)
    return {group: groups.tightness_of(findings, group, level)[0] for group in shown}


def thresholds_of(findings: Findings, group: Direction, level: float) -> dict[Hashable, float]:
    """Return the quantiles of a small group in the data's units, if the fit has such units."""
    margins = findings.margins
    if not margins or findings.filtered or len(group) > MOST_SPELT:
        return {}
    if not all(margins[label].upper for label in group):
        return {}
    return {label: float(values_at(findings, label, np.array(1 - level))) for label in group}


def _apart(findings: Findings) -> str:
    count = len(findings.labels)
    if count > 2:
        return f"No two of the {count:,} variables {words.together(findings)}, beyond chance."
    names = _spelt_out(findings, findings.labels)
    return f"{names} {words.together(findings)} no more often than by chance."


def _together(findings: Findings, level: float, per_year: float | None) -> list[str]:
    tightness = tightness_by_group(findings, level)
    # A larger group is more of a finding, unless it is much looser.
    group = max(tightness, key=lambda group: tightness[group] * math.sqrt(len(group) - 1))
    others = f"on average {tightness[group]:.0%} of the others do too"
    if len(group) == 2:
        others = f"the other does too, {tightness[group]:.0%} of the time"
    sentences = [
        f"{_spelt_out(findings, group)} {words.together(findings)}.",
        f"When one {words.being_extreme(findings, level)}, {others}.",
    ]
    tightest = max(tightness, key=tightness.__getitem__)
    if len(group) > group_tables.MOST_AT_ONCE and tightest != group:
        group = tightest
        is_small = len(group) <= MOST_SPELT
        name = _spelt_out(findings, group) if is_small else groups.group_name(findings, group)
        sentences.append(f"Among {name}, it is {tightness[group]:.0%}.")
    return [*sentences, _all_at_once(findings, group, level, per_year)]


def _all_at_once(findings: Findings, group: Direction, level: float, per_year: float | None) -> str:
    often = group_tables.frequency_text(findings, group, level, per_year).lstrip("~")
    if often in ("-", group_tables.TOO_RARE):
        return ""
    subject = "Both" if len(group) == 2 else f"All {len(group)}"
    verb = "do so"
    if thresholds := thresholds_of(findings, group, level):
        values = words.and_list([value_text(value) for value in thresholds.values()])
        side = "fall below" if findings.lower else "pass"
        verb = f"{side} their {words.quantile_text(findings, level)} levels ({values})"
    noun = words.row_noun(findings)
    when = f"{'on' if noun == 'day' else 'in'} the same {noun}"
    if findings.time and (span := findings.time.lags.span(findings.positions_of(group))) > 1:
        when = f"within {findings.time.calendar.span_text(span)}"
    return f"{subject} {verb} {when} about {often}."


def _course(findings: Findings, time: TimeModel) -> str:
    """Say who follows whom, how long extremes last, and in which season they come."""
    leaders: dict[tuple[int, int], list[str]] = {}
    for leader, follower in time.lags.links[:MOST_LAGS].tolist():
        lag = time.lags.rows[follower] - time.lags.rows[leader]
        leaders.setdefault((follower, lag), []).append(label_text(findings.labels[leader]))
    clauses = [
        f"{label_text(findings.labels[follower])} follows {words.and_list(names)} by"
        f" {time.calendar.span_text(lag)}"
        for (follower, lag), names in leaders.items()
    ]
    if more := len(time.lags.links[MOST_LAGS:]):
        clauses.append(f"{more:,} more {'pair has' if more == 1 else 'pairs have'} a lag")
    lasting = f"last about {time.calendar.span_text(time.event_rows)}{_season(time)}."
    return f"{words.and_list(clauses)}; extremes {lasting}" if clauses else f"Extremes {lasting}"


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
        return words.and_list(list(map(label_text, group)))
    if len(group) == len(findings.labels):
        return f"All {len(group):,} variables"
    return f"{len(group):,} variables ({groups.group_name(findings, group)})"
