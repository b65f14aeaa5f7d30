"""The last section of a report, whose parts open on a click: goodness of fit, and the mixture."""

from mixdirpy._utils.html import details, pairs_html, table_html, tag
from mixdirpy.empirical.sample import Sample
from mixdirpy.reporting import diagnostics, group_plots, structure
from mixdirpy.reporting.page import figure, open_if_short, section
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result
from mixdirpy.results.summary import facts


def method_section(result: Result, stability: Stability | None, sample: Sample | None) -> str:
    """Return the section. In `sample`, the large values are the extreme ones."""
    parts = {
        "Goodness of fit": _goodness(result, sample),
        "Extreme directions": _directions(result, stability),
        "Model and settings": _model(result, stability),
    }
    folded = [details(title, "".join(content)) for title, content in parts.items() if content]
    return section("The method", "", *folded)


def _goodness(result: Result, sample: Sample | None) -> list[str]:
    content = []
    if sample is not None:
        content += [
            tag("p", "Where dependence lasts, χ levels off; where it fades, χ falls towards 0."),
            figure("Chi against the level", group_plots.chi_by_level, result, sample),
        ]
    if result.mean_chi_error is not None:
        text = (
            "At the level of k, each point is a pair. A good fit keeps the points near the line"
            " (the dotted one, if there are two)."
        )
        content += [tag("p", text), figure("Fitted against empirical chi", diagnostics.chi, result)]
        if len(result.labels) > group_plots.MOST_IN_GRID:
            content.append(figure("The chi of each pair", group_plots.chi_matrix, result))
    explanation = "χ is the chance that the other variables of a set are extreme when one is."
    return [tag("p", explanation), *content] if content else []


def _directions(result: Result, stability: Stability | None) -> list[str]:
    explanation = (
        f"The mixture of the extremes has {facts.limit_headline(result.findings)}. A direction is"
        " a set of variables that can be extreme together while the others are not, so a fading"
        " group is none. Its weight is its share of all extreme events."
    )
    if stability is not None:
        explanation += (
            f" “Selected” is the share of {stability.n_resamples} half-samples in which the"
            " direction was found again. The intervals take the directions as given."
        )
    table = facts.direction_table(result.findings, stability)
    return [
        tag("p", explanation),
        figure("The weight of each direction", structure.directions, result, stability),
        open_if_short(table_html(table), len(table[1]), "The weights as a table"),
    ]


def _model(result: Result, stability: Stability | None) -> list[str]:
    content = [
        figure("The matrix A", structure.matrix, result),
        pairs_html(facts.facts(result.findings, result.settings, stability)),
    ]
    if result.cv is not None:
        content.append(figure("The cross-validation curve", diagnostics.cross_validation, result))
    explanation = (
        "Each column of the matrix A is one source of extremes, and each row says what share of a"
        " variable's extremes comes from each source."
    )
    return [tag("p", explanation), *content]
