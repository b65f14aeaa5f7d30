"""One self-contained HTML page about a result."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_number, shown
from mixdirpy._utils.html import (
    details,
    escaped,
    item_html,
    list_html,
    pairs_html,
    table_html,
    tag,
)
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text, level_text
from mixdirpy._utils.output import check_writable
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.inference.inference import Inference
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.reporting import diagnostics, group_plots, over_runs, structure, unit_report
from mixdirpy.reporting.arguments import unpack
from mixdirpy.reporting.page import REPORT, cautions_box, figure, section, write_page
from mixdirpy.reporting.risk_table import risk_table
from mixdirpy.reporting.unit_tables import UnitAnswers
from mixdirpy.resampling.held_out_years import years_table
from mixdirpy.resampling.k_path import KPath
from mixdirpy.resampling.validation import BREADTH_TITLE, YEARS_TITLE, Validation
from mixdirpy.results.groups import MOST_GROUPS
from mixdirpy.results.result import Result
from mixdirpy.results.summary import facts, group_tables
from mixdirpy.results.summary.finding import headline
from mixdirpy.results.summary.outline import groups_outline
from mixdirpy.results.units.thresholds import check_side

if TYPE_CHECKING:
    from mixdirpy.preprocessing.garch import GarchResult
    from mixdirpy.resampling.stability import Stability

# A longer table or list opens on a click.
MOST_OPEN = 15
YEARS = (2, 10, 100)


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
    title: str = "Extreme directions",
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
    """Write one HTML page with the groups, joint risks, goodness of fit and settings.

    The page needs no other file and no network.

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
        and the data are not filtered.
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
    result, stability = unpack(result, stability)
    level = check_number("level", level, 0, 1, "()")
    if per_year is not None:
        check_number("per_year", per_year, 0, math.inf, "()")
    if k_path is not None and not isinstance(k_path, KPath):
        raise InputError(f"k_path must come from k_path(), got {shown(k_path)}")
    if validation is not None and not isinstance(validation, Validation):
        raise InputError(f"validation must come from validate(), got {shown(validation)}")
    check_writable(path, REPORT)
    remarks = [notes] if isinstance(notes, str) else list(map(str, notes))
    garch = None
    if isinstance(data, Prepared):
        remarks = [*(note for note in data.notes if spelt(note) not in result.repairs), *remarks]
        garch = data.garch
        data = data.data
    sample = None if data is None else matching_sample(result.labels, data)

    filtered = garch is not None or bool(result.findings.filtered)
    per_year = per_year or result.per_year
    if years is None:
        known = per_year and result.margins and not filtered
        years = [x for x in YEARS if x * per_year > 1] if known and per_year else []
    check_side(result.findings.lower, above or None, below or None)
    events = [x for side in (above, below) for x in ([side] if isinstance(side, Mapping) else side)]
    asked = np.atleast_1d(years).tolist(), events, list(design), how, given, within, duration
    answers = UnitAnswers(result, stability, per_year, *asked)
    turned = sample and sample.towards(result.findings.tail)
    parts = [
        _lead(result, level, per_year),
        _groups(result, stability, level, per_year),
        cautions_box(result.repairs, "Repairs to the data"),
        cautions_box(result.cautions),
        unit_report.map_section(result, coordinates, level),
        unit_report.units_section(answers, None),
        unit_report.time_section(result, None),
        _risks(result, stability, level, per_year, turned, filtered),
        _validation(validation),
        _goodness(result, turned),
        _directions(result, stability),
        _inference(inference),
        _path(k_path),
        _model(result, stability),
        data_section(data, remarks, garch),
    ]
    write_page(path, str(title), parts)


def _open_if_short(content: str, lines: int, title: str) -> str:
    return content if lines <= MOST_OPEN else details(title, content)


def _lead(result: Result, level: float, per_year: float | None) -> str:
    return f'<p class="lead">{escaped(headline(result.findings, level, per_year))}</p>'


def _groups(
    result: Result, stability: Stability | None, level: float, per_year: float | None
) -> str:
    if not result.groups:
        return ""
    draw = partial(group_plots.groups, result)
    return section(
        "Groups",
        "",
        figure("The variables of each group", draw, group_plots.groups_size(result)),
        *map(item_html, groups_outline(result.findings, level, per_year, MOST_GROUPS, stability)),
        group_tables.members_html(result.findings),
    )


def _validation(validation: Validation | None) -> str:
    if validation is None:
        return ""
    content = table_html(validation.table()), tag("p", validation.verdict())
    breadth = tag("p", BREADTH_TITLE), table_html(validation.breadth_table())
    years = (
        tag("p", YEARS_TITLE) + table_html(years_table(validation.years))
        if len(validation.years)
        else ""
    )
    return section("Held-out check", validation.explanation(), *content, *breadth, years)


def _inference(inference: Inference | None) -> str:
    if inference is None:
        return ""
    if not isinstance(inference, Inference):
        raise InputError(f"inference must come from Result.inference, got {shown(inference)}")
    content = table_html(inference.table()), cautions_box(inference.cautions)
    return section("Standard errors", inference.verdict(), *content)


def _directions(result: Result, stability: Stability | None) -> str:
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
    draw = partial(structure.directions, result, stability)
    table = facts.direction_table(result.findings, stability)
    return section(
        "Extreme directions",
        explanation,
        figure("The weight of each direction", draw, structure.directions_size(result)),
        _open_if_short(table_html(table), len(table[1]), "The weights as a table"),
    )


def _risks(
    result: Result,
    stability: Stability | None,
    level: float,
    per_year: float | None,
    sample: Sample | None,
    filtered: bool,
) -> str:
    explanation = (
        f"The chance that, in one row, variables exceed their own {level_text(level)} quantiles,"
        " whatever the others do. A figure after ± is the standard error of a simulation."
    )
    uncertain = "is not included" if stability is None else "is in the interval"
    explanation += f" The uncertainty of the fit {uncertain}."
    if sample is not None:
        explanation += (
            f" “Expected” and “observed” count such rows among the {sample.n:,} of the data; where"
            " they differ widely, do not rely on the model for that event."
        )
    if filtered:
        explanation += (
            " The data are filtered, so a value is extreme relative to the volatility of its time."
        )
    table = risk_table(result, level, per_year, sample, stability)
    return section("Joint risks", explanation, table_html(table))


def _goodness(result: Result, sample: Sample | None) -> str:
    content = []
    if sample is not None:
        draw = partial(group_plots.chi_by_level, result, sample)
        content += [
            tag("p", "Where dependence lasts, χ levels off; where it fades, χ falls towards 0."),
            figure("Chi against the level", draw, group_plots.LEVEL_SIZE),
        ]
    if result.mean_chi_error is not None:
        text = (
            "At the level of k, each point is a pair. A good fit keeps the points near the line"
            " (the dotted one, if there are two)."
        )
        draw = partial(diagnostics.chi, result)
        content += [
            tag("p", text),
            figure("Fitted against empirical chi", draw, diagnostics.CHI_SIZE),
        ]
        if result.model.d > 5:
            draw = partial(group_plots.chi_matrix, result)
            content.append(figure("The chi of each pair", draw, group_plots.MATRIX_SIZE))
    explanation = "χ is the chance that the other variables of a set are extreme when one is."
    return section("Goodness of fit", explanation, *content) if content else ""


def _path(path: KPath | None) -> str:
    if path is None:
        return ""
    count = path.group_status().shape[1] if path.dense else len(path.persistence)
    size = (8.5, 1.5 + 0.3 * min(max(count, 3), 21))
    return section(
        "Path over k",
        "The same detection with fewer and with more extremes. A group that persists does not"
        " owe its place to the choice of k.",
        figure("The fit at each k", partial(over_runs.k_path, path), size),
    )


def _model(result: Result, stability: Stability | None) -> str:
    size = structure.matrix_size(result)
    content = [
        figure("The matrix A", partial(structure.matrix, result), size),
        pairs_html(facts.facts(result.findings, result.settings, stability)),
    ]
    if result.cv is not None:
        draw = partial(diagnostics.cross_validation, result)
        content.append(figure("The cross-validation curve", draw, diagnostics.CV_SIZE))
    explanation = (
        "Each column of the matrix A is one source of extremes, and each row says what share of a"
        " variable's extremes comes from each source."
    )
    return section("Model and settings", explanation, *content)


def data_section(data: Data | None, remarks: list[str], garch: GarchResult | None) -> str:
    if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex):
        first = label_text(data.index.min())
        last = label_text(data.index.max())
        remarks = [*remarks, f"The {len(data):,} rows analysed run from {first} to {last}."]
    remarks = list(dict.fromkeys(remarks))
    title = f"{counted(len(remarks), 'note')} on the data"
    content = [_open_if_short(list_html(remarks), len(remarks), title)] if remarks else []
    if garch is not None:
        tests = garch.ljung_box.xs(10, level="lag")[["pvalue", "pvalue_squared"]].to_numpy()
        header = ["variable", *garch.params.columns, "Ljung–Box p", "p of squares", "converged"]
        rows = [
            [label_text(name), *(f"{x:.3g}" for x in (*values, *test)), "yes" if done else "NO"]
            for (name, values), test, done in zip(
                garch.params.iterrows(), tests, garch.converged, strict=True
            )
        ]
        table = table_html((header, rows))
        content.append(_open_if_short(table, len(rows), "The filter of each variable"))
    return section("Data", "", *content) if content else ""
