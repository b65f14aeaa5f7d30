"""One self-contained HTML page about a result. Its sections follow below, in the page's order."""

import math
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mixdirpy._utils.checks import check_kind, check_number, check_quantile_level
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import level_text, rounded
from mixdirpy._utils.output import check_writable
from mixdirpy._utils.text import Item, Table, Terms, as_html, details, table_of_rows, tag
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.estimation.inference.inference import Inference
from mixdirpy.laws.models.scenarios import matching_sample
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.reporting import fit_plots, group_plots, model_plots, over_runs, page, year_plots
from mixdirpy.reporting.axes import MAX_NAMED_VARIABLES, result_and_stability
from mixdirpy.reporting.page import cautions_box, figure, section
from mixdirpy.reporting.unit_answers import UnitQuestions
from mixdirpy.resampling.k_path import KPath
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.validation import Validation
from mixdirpy.results.groups import MAX_GROUPS, group_name
from mixdirpy.results.result import Result
from mixdirpy.results.summary import facts, group_tables, words
from mixdirpy.results.summary.group_tables import MAX_AT_ONCE, rough_mark, unwarned
from mixdirpy.results.summary.outline import headline
from mixdirpy.results.units.thresholds import check_side

# These return periods are given, unless others are asked for.
USUAL_PERIODS = (2, 10, 100)
# Up to this many variables, a report opens with a figure for every pair.
MAX_GRID_VARIABLES = 8
# The return levels of this many variables are drawn, which fill three rows of the page.
MAX_LEVEL_PLOTS = 6
# The fit is set against the record for this many groups, each of which takes a simulation.
MAX_COUNTED_GROUPS = 8
# Groups near this size come first, since all of a large one seldom exceed in any row.
COUNTED_GROUP_SIZE = 4
# Counts are compared to two digits, for which this many draws are enough.
COUNT_DRAWS = 5000


def write_report(
    result: Result | Stability,
    path: str | os.PathLike[str],
    *,
    data: Data | Prepared | None = None,
    stability: Stability | None = None,
    k_path: KPath | None = None,
    validation: Validation | None = None,
    level: float = 0.99,
    per_year: float | None = None,
    title: str = "Joint extremes",
    notes: Iterable[str] = (),
    years: Sequence[float] | None = None,
    above: Mapping[Any, float] | Sequence[Mapping[Any, float]] = (),
    below: Mapping[Any, float] | Sequence[Mapping[Any, float]] = (),
    within: int | None = None,
    duration: int | None = None,
    design: Sequence[Hashable] = (),
    how: str | int = "all",
    given: Mapping[Any, float] | None = None,
    coordinates: Any = None,
    inference: Inference | None = None,
) -> None:
    """Write one HTML page with the finding, what was read, the answers and their checks.

    The page needs no other file and no network, and no row of the data can be rebuilt from it.

    Parameters
    ----------
    result : Result or Stability
    path : str or path
    data : array_like, DataFrame or the output of `prepare`, optional
        What was fitted. Adds observed counts, chi against the level, and the steps of `prepare`.
    stability : Stability, optional
    k_path : KPath, optional
    validation : Validation, optional
    level : float
        The quantile level of the risks.
    per_year : float, optional
        Rows in a year, for return periods in years. By default `result.per_year`.
    title : str
    notes : sequence of str
        Further remarks on the data.
    years : sequence of float, optional
        The periods of the return levels. By default 2, 10 and 100, if the rows in a year are known
        and the data are up to 60 variables that are not filtered.
    above, below : dict, or a sequence of them
        Thresholds whose return period is given. `how` and `given` are as in `Result.probability`,
        and `within` and `duration` as in `Result.annual_probability`.
    design : sequence of labels
        The variables of a design event for each of `years`.
    coordinates : DataFrame, dict or path, optional
        Adds maps, as in `plots.station_map`.
    inference : Inference, optional

    Examples
    --------
    >>> from pathlib import Path
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000)
    >>> md.write_report(md.detect(data), "report.html", data=data)
    >>> Path("report.html").read_text("utf-8").startswith("<!DOCTYPE html>")
    True
    """
    result, stability = result_and_stability(result, stability)
    findings = result.findings
    level = check_quantile_level("level", level)
    if per_year is not None:
        check_number("per_year", per_year, 0, math.inf, "()")
    check_kind("k_path", k_path, KPath | None, "k_path()")
    check_kind("validation", validation, Validation | None, "validate()")
    check_kind("inference", inference, Inference | None, "Result.inference")
    check_side(findings.lower, above or None, below or None)
    check_writable(path, page.REPORT)
    remarks = [notes] if isinstance(notes, str) else list(map(str, notes))
    garch = None
    if isinstance(data, Prepared):
        remarks = [note for note in data.notes if spelt(note) not in result.repairs] + remarks
        garch = data.garch
        data = data.data
    sample = None if data is None else matching_sample(result.labels, data)
    oriented = sample and sample.towards(findings.tail)  # in this one, large values are extreme

    per_year = per_year or result.per_year
    if years is None:
        has_units = result.margins and not (garch or findings.filtered)
        has_levels = has_units and len(result.labels) <= MAX_NAMED_VARIABLES
        years = [period for period in USUAL_PERIODS if has_levels and period * (per_year or 0) > 1]
    years = np.atleast_1d(years).tolist()
    above, below = ([side] if isinstance(side, Mapping) else side for side in (above, below))
    questions = UnitQuestions(
        result, stability, per_year, years, above, below, [*design], how, given, within, duration
    )
    # The plots begin with the variables that a question names.
    asked = [label for event in questions.thresholds for label in event]
    labels = list(dict.fromkeys([*asked, *questions.design, *result.labels]))
    parts = [
        tag('p class="lead"', headline(findings, level, per_year)),
        _groups(result, stability, level, per_year),
        "" if coordinates is None else _maps(result, coordinates, level),
        page.data_section(data, remarks, garch, result.repairs, cautions_box(result.cautions)),
        _units(questions, sample, labels),
        _time(result, sample, labels[0]),
        _risks(result, stability, level, oriented),
        *_checks(validation, inference, k_path),
        section(
            "The method",
            _goodness(result, oriented),
            _directions(result, stability),
            _model(result, stability),
        ),
    ]
    page.write_page(path, str(title), parts)


def _groups(
    result: Result, stability: Stability | None, level: float, per_year: float | None
) -> str:
    """Return the picture of the finding, and the table of the groups."""
    findings = result.findings
    items: list[Item] = []
    if len(result.labels) <= MAX_GRID_VARIABLES:
        items.append(figure("The tightness of each pair", group_plots.pair_grid, result, level))
    elif result.groups:
        items.append(figure("The variables of each group", group_plots.groups, result))
    items.append(Terms(facts.covariates(findings)))
    items += group_tables.group_table(findings, level, per_year, MAX_GROUPS, stability)
    items.append(group_tables.members_html(findings))
    return tag("section", as_html(items))


def _maps(result: Result, coordinates: Any, level: float) -> str:
    central = result.checked[result.fitted_chi.sum(axis=1).argmax()]
    draw = partial(group_plots.station_map, result, coordinates, level=level)
    return section(
        "Map",
        "The second map starts from the station that is most tied to the others.",
        figure("A map of the groups", draw),
        figure("A map of joint chances", draw, given=central),
    )


def _units(questions: UnitQuestions, sample: Sample | None, labels: list[Hashable]) -> str:
    """Return the tables of the answers, with the return levels of the first `labels` drawn."""
    values, tables = questions.answer()
    if not tables:
        return ""
    items: list[Item] = [
        "A return level is the value that a variable passes in one separate event in so many years,"
        " on average. Each variable's tail is a generalized Pareto fit to its most extreme values."
    ]
    for title, table in tables.items():
        is_short = len(table[1]) <= page.MAX_OPEN_LINES
        items += [tag("h3", title), table] if is_short else [details(title, table)]
    levels = values.get("return_levels", ())
    with_tail = {row["variable"] for row in levels if not math.isnan(row["level"])}
    fit = questions.stability or questions.result
    draw = partial(year_plots.return_levels, fit, data=sample, per_year=questions.per_year)
    drawn = [label for label in labels if label in with_tail][:MAX_LEVEL_PLOTS]
    panels = [
        figure(f"Return levels {number}", draw, label, size=(4.4, 3.0))
        for number, label in enumerate(drawn, 1)
    ]
    if panels:
        items.append(tag('div class="panels wide"', *panels))
    if len(questions.design) == 2:
        # The record is left out, since each of its points would show two values of one row.
        draw = partial(year_plots.design_curves, questions.result, **questions.design_keywords)
        items.append(figure("Design curves", draw, questions.design, [*values["design_events"]]))
    return section("In the data's units", *items)


def _time(result: Result, sample: Sample | None, label: Hashable) -> str:
    """Return the plot of the lags, and that of a real and a simulated year of one variable."""
    time = result.findings.time
    if time is None:
        return ""
    figures = []
    if len(time.lags.links):
        figures.append(figure("The lags", year_plots.lags, result))
    has_tails = result.margins and all(margin.upper for margin in result.margins.values())
    has_units = has_tails and not result.findings.filtered
    if sample and has_units and not {"year", "day"} & set(result.labels):
        # One variable of a year that is not named gives away no row.
        name = "A real and a simulated year"
        figures.append(figure(name, year_plots.simulated_year, result, sample, [label]))
    explanation = (
        "The answers in years come from a simulation of whole years, which has the season, the lags"
        " and the persistence of the record."
    )
    return section("Through the year", explanation, *figures) if figures else ""


def _risks(result: Result, stability: Stability | None, level: float, sample: Sample | None) -> str:
    """Return the probabilities of some joint events, beside their counts if there is a sample."""
    findings = result.findings
    uncertain = "is in the interval" if stability else "is not included"
    explanation = (
        f"This is the chance that, in one {words.row_noun(findings)}, each variable of an event"
        f" {words.being_extreme(findings, level)}. The uncertainty of the fit {uncertain}."
    )
    if sample:
        explanation += (
            f" “Expected” and “observed” count such rows among the {sample.n:,} of the data. Where"
            " they differ widely, do not rely on the fit for that event."
        )
    table = risk_table(result, level, sample, stability)
    return section("Fit and record" if sample else "Joint extremes", explanation, table)


def risk_table(
    result: Result, level: float, sample: Sample | None, stability: Stability | None = None
) -> Table:
    """Tabulate the probability of any variable, and of all of each of some small groups.

    With missing values, an event is counted in the rows that hold all its variables.
    """
    findings = result.findings
    groups = dict.fromkeys([result.labels, *result.groups])
    small = [group for group in groups if len(group) <= MAX_AT_ONCE]
    small.sort(key=lambda group: abs(len(group) - COUNTED_GROUP_SIZE))
    events = [(f"any of the {len(result.labels):,} variables", "any", result.labels)]
    for group in small[:MAX_COUNTED_GROUPS]:
        name = group_name(findings, group)
        events.append((name if name.startswith("all ") else f"all of {name}", "all", group))
    table = []
    for name, how, variables in events:
        with unwarned():
            probability = result.probability(list(variables), level, how=how, draws=COUNT_DRAWS)
        cells = {"event": name, "chance": f"{rough_mark(probability)}{rounded(100 * probability)}%"}
        if stability:
            _, low, high = stability.probability(list(variables), level, how=how)
            ends = f"{rounded(100 * low)}% to {rounded(100 * high)}%"
            cells[f"{level_text(stability.level)} interval"] = ends
        if sample:
            rows, hits = _count(sample, findings.positions_of(variables), level, how)
            cells |= {"expected": f"{rows * probability:,.1f}", "observed": f"{hits:,}"}
            if not sample.complete:
                cells["in rows"] = f"{rows:,}"
        table.append(cells)
    return table_of_rows(table)


def _count(sample: Sample, positions: list[int], level: float, how: str) -> tuple[int, int]:
    """Count the rows that hold all the chosen variables, and those in which the event occurs."""
    rows, columns, _ = sample.exceedances(sample.n * (1 - level))
    gappy = [j for j in positions if sample.counts[j] < sample.n]
    is_complete = np.asarray(sample.present[:, gappy].all(axis=1))
    counted_rows = rows[np.isin(columns, positions) & is_complete[rows]]
    _, exceedances = np.unique(counted_rows, return_counts=True)
    needed = len(positions) if how == "all" else 1
    return int(is_complete.sum()), int((exceedances >= needed).sum())


def _checks(
    validation: Validation | None, inference: Inference | None, path: KPath | None
) -> Iterator[str]:
    """Yield the section of each check that is given."""
    if validation:
        yield section("Held-out check", *validation.summary_items())
    if inference:
        cautions = cautions_box(inference.cautions)
        yield section("Standard errors", inference.verdict(), inference.table(), cautions)
    if path:
        yield section(
            "Path over k",
            "The same detection with fewer and with more extremes. A group that persists does not"
            " owe its place to the choice of k.",
            figure("The fit at each k", over_runs.k_path, path),
        )


def _goodness(result: Result, sample: Sample | None) -> str:
    """Return the plots of fitted against empirical chi, folded under a title."""
    items = []
    if sample:
        items += [
            "Where dependence lasts, χ levels off; where it fades, χ falls towards 0.",
            figure("Chi against the level", fit_plots.chi_by_level, result, sample),
        ]
    if result.mean_chi_error is not None:
        items += [
            "At the level of k, each point is a pair. A good fit keeps the points near the line"
            " (the dotted one, if there are two).",
            figure("Fitted against empirical chi", fit_plots.chi, result),
        ]
        if len(result.labels) > MAX_GRID_VARIABLES:
            items.append(figure("The chi of each pair", fit_plots.chi_matrix, result))
    explanation = "χ is the chance that the other variables of a set are extreme when one is."
    return details("Goodness of fit", explanation, *items) if items else ""


def _directions(result: Result, stability: Stability | None) -> str:
    """Return the plot and the table of the directions' weights, folded under a title."""
    explanation = (
        f"The mixture of the extremes has {facts.limit_headline(result.findings)}. A direction is"
        " a set of variables that can be extreme together while the others are not, so a fading"
        " group is none. Its weight is its share of all extreme events."
    )
    if stability:
        explanation += (
            f" “Selected” is the share of {stability.n_resamples} half-samples in which the"
            " direction was found again. The intervals take the directions as given."
        )
    table = facts.direction_table(result.findings, stability)
    return details(
        "Extreme directions",
        explanation,
        figure("The weight of each direction", model_plots.directions, result, stability),
        page.folded_if_long(table, len(table[1]), "The weights as a table"),
    )


def _model(result: Result, stability: Stability | None) -> str:
    """Return the matrix A and the settings, folded under a title."""
    return details(
        "Model and settings",
        "Each column of the matrix A is one source of extremes, and each row says what share of a"
        " variable's extremes comes from each source.",
        figure("The matrix A", model_plots.matrix, result),
        Terms(facts.facts(result.findings, result.settings, stability)),
        figure("The cross-validation curve", fit_plots.cross_validation, result)
        if result.cv
        else "",
    )
