"""What the summary of a result says, in order. The terminal and the notebook each lay it out.

It opens with who is extreme together, how often and when. The table of the groups follows. A first
screen then ends with one note and a next step, and the details with the model and every caution.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from mixdirpy._utils.messages import keyword, phrase, spelt
from mixdirpy._utils.names import and_list, direction_text, label_text, value_text
from mixdirpy._utils.text import LINE_WIDTH, Item, Terms, first_note
from mixdirpy.laws.models.base import Direction
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.results.diagnostics import cautions
from mixdirpy.results.findings import Findings
from mixdirpy.results.groups import MAX_GROUPS, group_name, leading, tightness_of
from mixdirpy.results.summary import facts, words
from mixdirpy.results.summary.facts import StabilityFigures
from mixdirpy.results.summary.group_tables import (
    MAX_AT_ONCE,
    TOO_RARE,
    frequency_text,
    group_table,
)
from mixdirpy.results.units.thresholds import values_at
from mixdirpy.years.calendar import months_of
from mixdirpy.years.time_model import TimeModel

# The first screen shows this many groups, which leaves room for the sentences around them.
FIRST_GROUPS = 12
# A sentence stays readable with up to this many variables, and with this many lags.
MAX_SPELT_VARIABLES = 4
MAX_SPELT_LAGS = 2
# Extremes have a season if this share of them falls in at most half of the months of the record.
SEASON_SHARE = 0.75


def answer(findings: Findings, level: float, stability: StabilityFigures | None) -> list[Item]:
    """Return the finding in words, what any covariates change, and the table of the groups."""
    return [
        headline(findings, level, findings.per_year),
        Terms(facts.covariates(findings)),
        *group_table(findings, level, findings.per_year, FIRST_GROUPS, stability),
    ]


def first_screen(findings: Findings, level: float) -> list[Item]:
    """Return the answer, at most one note, and the next thing to try."""
    last_lines = note(findings) + next_steps(findings, level)
    return [*answer(findings, level, None), Terms(last_lines)]


def in_detail(
    findings: Findings,
    settings: Mapping[str, Any],
    level: float,
    stability: StabilityFigures | None = None,
) -> list[Item]:
    """Return the groups, the mixture model, the settings, and every repair and caution."""
    # The directions of a dense fit only repeat its groups.
    most_directions = 5 if findings.dense else MAX_GROUPS
    d = len(findings.labels)
    is_abridged = (
        any(group_name(findings, group) != direction_text(group, d) for group in findings.groups)
        or len(findings.groups) > most_directions
        or facts.folded(findings.model.directions)
    )
    full_lists = phrase(
        "group_frame() and to_frame()",
        shell="--json or --report",
        r="md_group_frame and as.data.frame",
    )
    return [
        headline(findings, level, findings.per_year),
        *group_table(findings, level, findings.per_year, MAX_GROUPS, stability),
        f"The mixture model of the extremes has {facts.limit_headline(findings)}.",
        facts.direction_table(findings, stability, most_directions),
        f"For the full lists, see {spelt(full_lists)}." if is_abridged else "",
        Terms(facts.facts(findings, settings, stability), "{:<8}"),
        Terms([("Repaired", repair) for repair in findings.repairs]),
        Terms([("Caution", spelt(caution)) for caution in cautions(findings)]),
    ]


def headline(findings: Findings, level: float, per_year: float | None) -> str:
    """Answer the question for the main group, and say how extremes run in time."""
    together = words.together(findings)
    if findings.groups:
        sentences = _main_group(findings, level, per_year)
    elif (d := len(findings.labels)) > 2:
        sentences = [f"No two of the {d:,} variables {together}, beyond chance."]
    else:
        names = _spelt_out(findings, findings.labels)
        sentences = [f"{names} {together} no more often than by chance."]
    if findings.time:
        sentences.append(_course(findings, findings.time))
    return " ".join(filter(None, sentences))


def _tightness_by_group(findings: Findings, level: float) -> dict[Direction, float]:
    """Return the tightness of each group of the first screen."""
    groups = leading(findings.groups, FIRST_GROUPS)
    return {group: tightness_of(findings, group, level)[0] for group in groups}


def _thresholds(findings: Findings, group: Direction, level: float) -> dict[Hashable, float]:
    """Return the quantiles of a small group in the data's units, if the fit has such units."""
    margins = findings.margins
    if not margins or findings.filtered or len(group) > MAX_SPELT_VARIABLES:
        return {}
    if not all(margins[label].upper for label in group):
        return {}
    return {label: float(values_at(findings, label, np.array(1 - level))) for label in group}


def _main_group(findings: Findings, level: float, per_year: float | None) -> list[str]:
    """Say in a few sentences how tight the main group is, and how often all of it is extreme."""
    tightness = _tightness_by_group(findings, level)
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
    if len(group) > MAX_AT_ONCE and tightest != group:
        group = tightest
        name = _spelt_out if len(group) <= MAX_SPELT_VARIABLES else group_name
        sentences.append(f"Among {name(findings, group)}, it is {tightness[group]:.0%}.")
    return [*sentences, _all_at_once(findings, group, level, per_year)]


def _all_at_once(findings: Findings, group: Direction, level: float, per_year: float | None) -> str:
    """Say how often a whole group passes the level, unless that is too rare to tell."""
    often = frequency_text(findings, group, level, per_year).lstrip("~")
    if often in ("-", TOO_RARE):
        return ""
    subject = "Both" if len(group) == 2 else f"All {len(group)}"
    verb = "do so"
    if thresholds := _thresholds(findings, group, level):
        values = and_list(map(value_text, thresholds.values()))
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
    for leader, follower in time.lags.links[:MAX_SPELT_LAGS]:
        lag = time.lags.rows[follower] - time.lags.rows[leader]
        leaders.setdefault((follower, lag), []).append(label_text(findings.labels[leader]))
    clauses = [
        f"{label_text(findings.labels[follower])} follows {and_list(names)} by"
        f" {time.calendar.span_text(lag)}"
        for (follower, lag), names in leaders.items()
    ]
    if more := len(time.lags.links[MAX_SPELT_LAGS:]):
        clauses.append(f"{more:,} more {'pair has' if more == 1 else 'pairs have'} a lag")
    lasting = f"last about {time.calendar.span_text(time.event_rows)}{_season(time)}."
    return f"{and_list(clauses)}; extremes {lasting}" if clauses else f"Extremes {lasting}"


def _season(time: TimeModel) -> str:
    """Return a clause on the fewest months running that hold most extremes, if they are few."""
    months = len(np.unique(months_of(time.calendar.days))) if time.calendar.seasonal else 0
    for length in range(1, months // 2 + 1):
        shares = [np.roll(time.by_month, -first)[:length].sum() for first in range(12)]
        first = np.argmax(shares)
        if shares[first] >= SEASON_SHARE:
            start = MONTH_NAMES[first]
            end = MONTH_NAMES[(first + length - 1) % 12]
            return ", and come mostly " + (f"from {start} to {end}" if length > 1 else f"in {end}")
    return ""


def _spelt_out(findings: Findings, group: Direction) -> str:
    if len(group) <= MAX_SPELT_VARIABLES:
        return and_list(map(label_text, group))
    if len(group) == len(findings.labels):
        return f"All {len(group):,} variables"
    return f"{len(group):,} variables ({group_name(findings, group)})"


def note(findings: Findings, warnings: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Return the line for the first repair, or else the first doubt. It counts the others."""
    notes = dict.fromkeys(map(spelt, [*findings.repairs, *warnings, *cautions(findings)]))
    return first_note(list(map(_abridged, notes)))


def _abridged(text: str) -> str:
    """Cut a note of more than two lines at the end of a sentence or a clause."""
    room = 2 * LINE_WIDTH - 50  # the label and the count of the other notes take the rest
    end = max(text.rfind(stop, 0, room) for stop in (". ", "; "))
    if len(text) <= 2 * LINE_WIDTH or end <= 0:
        return text
    return text[:end] + (" and more" if text[end] == ";" else "")


def next_steps(findings: Findings, level: float) -> list[tuple[str, str]]:
    """Return the lines for a question to try on the tightest pair, and for the details."""
    tightness = _tightness_by_group(findings, level)
    pair = max(tightness, key=tightness.__getitem__, default=findings.labels)[:2]
    if findings.per_year and (thresholds := _thresholds(findings, pair, level)):
        short = {label: _three_digits(value) for label, value in thresholds.items()}
        event = spelt(keyword("below" if findings.lower else "above", short))
        question = phrase(
            f"result.annual_probability({event}) answers in years.",
            shell=f"add --years 10,100 {event} for answers in years.",
            r=f"md_annual_probability(result, {event}) answers in years.",
        )
    else:
        event = spelt(keyword("variables", list(pair)) + ", " + keyword("level", 0.999))
        question = phrase(
            f"result.probability({event}) asks about a rarer event.",
            shell="add --report report.html for a page with pictures.",
            r=f"predict(result, {event}) asks about a rarer event.",
        )
    details = phrase("print(result.summary(details=True))", shell="--details", r="summary(result)")
    more = f"{spelt(details)} shows the method and every note."
    return [("Next", spelt(question)), ("More", more)]


def _three_digits(value: float) -> float:
    """Return three significant digits, as a whole number if they make one."""
    short = float(f"{value:.3g}")
    return int(short) if short.is_integer() else short
