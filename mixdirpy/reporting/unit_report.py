"""The sections of a report that are in the data's units, and its maps."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from mixdirpy._utils.html import details, table_html, tag
from mixdirpy.empirical.sample import Sample
from mixdirpy.reporting import maps, time_plots, unit_plots
from mixdirpy.reporting.page import MOST_OPEN, figure, section
from mixdirpy.reporting.unit_tables import UnitAnswers
from mixdirpy.results.result import Result

# The return levels of this many variables are drawn.
MOST_PLOTS = 6


def units_section(answers: UnitAnswers, sample: Sample | None) -> str:
    """Return the tables of the answers, with plots of return levels and design curves."""
    content = []
    for title, table in answers.tables():
        shown = table_html(table)
        content.append(
            tag("h3", title) + shown if len(table[1]) <= MOST_OPEN else details(title, shown)
        )
    result = answers.result
    with_levels = {row["variable"] for row in answers.return_levels if not np.isnan(row["level"])}
    drawn = [label for label in _asked_first(answers) if label in with_levels][:MOST_PLOTS]
    plot = partial(unit_plots.return_levels, data=sample, per_year=answers.per_year)
    panels = [
        figure(f"Return levels {number}", plot, answers.stability or result, label, size=(4.4, 3.0))
        for number, label in enumerate(drawn, 1)
    ]
    if panels:
        content.append(f'<div class="panels wide">{"".join(panels)}</div>')
    if len(answers.design) == 2:
        # The record is left out, since each of its points would show two values of one row.
        curves = result, answers.design, list(answers.design_events)
        draw = partial(unit_plots.design_curves, *curves, **answers.design_keywords)
        content.append(figure("Design curves", draw))
    explanation = (
        "A return level is the value that a variable passes in one separate event in so many years,"
        " on average. Each variable's tail is a generalized Pareto fit to its most extreme values."
    )
    return section("In the data's units", explanation, *content) if content else ""


def _asked_first(answers: UnitAnswers) -> list[Hashable]:
    """Return the variables, with those first that a question names."""
    asked = [label for event in answers.thresholds for label in event]
    return list(dict.fromkeys([*asked, *answers.design, *answers.result.labels]))


def time_section(answers: UnitAnswers, sample: Sample | None) -> str:
    """Return the plot of the lags, and that of a real and a simulated year."""
    result = answers.result
    time = result.findings.time
    if time is None:
        return ""
    content = []
    if len(time.lags.links):
        content.append(figure("The lags", time_plots.lags, result))
    has_tails = result.margins and all(margin.upper for margin in result.margins.values())
    has_units = has_tails and not result.findings.filtered
    if sample is not None and has_units and not {"year", "day"} & set(result.labels):
        # One variable of a year that is not named gives away no row.
        draw = partial(time_plots.simulated_year, result, sample, _asked_first(answers)[:1])
        content.append(figure("A real and a simulated year", draw))
    explanation = (
        "The answers in years come from a simulation of whole years, which has the season, the lags"
        " and the persistence of the record."
    )
    return section("Through the year", explanation, *content) if content else ""


def map_section(result: Result, coordinates: Any, level: float) -> str:
    if coordinates is None:
        return ""
    central = result.checked[int(result.fitted_chi.sum(axis=1).argmax())]
    draw = partial(maps.station_map, result, coordinates, level=level)
    return section(
        "Map",
        "The second map starts from the station that is most tied to the others.",
        figure("A map of the groups", draw),
        figure("A map of joint chances", draw, given=central),
    )
