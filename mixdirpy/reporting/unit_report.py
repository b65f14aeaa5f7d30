"""The sections of a report that are in the data's units, and its maps."""

from functools import partial
from typing import Any

import numpy as np

from mixdirpy._utils.html import details, table_html, tag
from mixdirpy.empirical.sample import Sample
from mixdirpy.reporting import maps, unit_plots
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
    asked = [label for above in answers.above for label in above] + list(answers.design)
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
        draw = partial(
            unit_plots.design_curves, result, answers.design, periods, how=answers.how, **options
        )
        content.append(figure("Design curves", draw, unit_plots.DESIGN_SIZE))
    explanation = (
        "A return level is the value that a variable exceeds once in so many years, on average."
        " Each variable's tail is a generalized Pareto fit to its largest values."
    )
    return section("In the data's units", explanation, *content) if content else ""


def map_section(result: Result, coordinates: Any, level: float) -> str:
    if coordinates is None:
        return ""
    central = result.labels[int(result.fitted_chi.sum(axis=1).argmax())]
    draw = partial(maps.station_map, result, coordinates, level=level)
    return section(
        "Map",
        "The second map starts from the station that is most tied to the others.",
        figure("A map of the groups", draw, maps.MAP_SIZE),
        figure("A map of joint chances", partial(draw, given=central), maps.MAP_SIZE),
    )
