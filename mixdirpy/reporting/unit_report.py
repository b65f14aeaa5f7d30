"""The sections of a report that are in the data's units, and its maps."""

from functools import partial
from typing import Any

import numpy as np

from mixdirpy._utils.html import details, table_html, tag
from mixdirpy.empirical.sample import Sample
from mixdirpy.reporting import maps, time_plots, unit_plots
from mixdirpy.reporting.page import figure, section
from mixdirpy.reporting.unit_tables import UnitAnswers
from mixdirpy.results.result import Result

# The return levels of this many variables are drawn, and a longer table opens on a click.
MOST_PLOTS = 6
MOST_OPEN = 15


def units_section(answers: UnitAnswers, sample: Sample | None) -> str:
    content = []
    for title, table in answers.tables():
        shown = table_html(table)
        content.append(
            tag("h3", title) + shown if len(table[1]) <= MOST_OPEN else details(title, shown)
        )
    result = answers.result
    fitted = [row["variable"] for row in answers.return_levels if not np.isnan(row["level"])]
    asked = [label for event in answers.thresholds for label in event] + list(answers.design)
    drawn = [label for label in dict.fromkeys(asked + fitted) if label in fitted][:MOST_PLOTS]
    options: dict[str, Any] = {"data": sample, "per_year": answers.per_year}
    panels = []
    for i, label in enumerate(drawn):
        draw = partial(unit_plots.return_levels, answers.stability or result, label, **options)
        panels.append(figure(f"Return levels {i + 1}", draw, (4.4, 3.0)))
    if panels:
        content.append(f'<div class="panels">{"".join(panels)}</div>')
    if len(answers.design) == 2:
        periods = list(answers.design_events)
        curves = result, answers.design, periods, sample
        draw = partial(unit_plots.design_curves, *curves, **answers.design_keywords)
        content.append(figure("Design curves", draw, unit_plots.DESIGN_SIZE))
    explanation = (
        "A return level is the value that a variable passes in one separate event in so many years,"
        " on average. Each variable's tail is a generalized Pareto fit to its most extreme values."
    )
    return section("In the data's units", explanation, *content) if content else ""


def time_section(result: Result, sample: Sample | None) -> str:
    time = result.findings.time
    if time is None:
        return ""
    content = []
    if len(time.lags.links):
        content.append(figure("The lags", partial(time_plots.lags, result), time_plots.LAGS_SIZE))
    has_tails = result.margins and all(margin.upper for margin in result.margins.values())
    if sample is not None and has_tails and not {"year", "day"} & set(result.labels):
        draw = partial(time_plots.simulated_year, result, sample)
        content.append(figure("A real and a simulated year", draw, time_plots.YEAR_SIZE))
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
        figure("A map of the groups", draw, maps.MAP_SIZE),
        figure("A map of joint chances", partial(draw, given=central), maps.MAP_SIZE),
    )
