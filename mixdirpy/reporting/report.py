"""One self-contained HTML page about a result."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_number
from mixdirpy._utils.html import details, escaped, item_html, list_html, table_html, tag
from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.output import check_writable
from mixdirpy._utils.text import Terms
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.estimation.inference.inference import Inference
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.preprocessing.garch import GarchResult
from mixdirpy.reporting import group_plots, over_runs, unit_report
from mixdirpy.reporting.arguments import check_kind, unpack
from mixdirpy.reporting.axes import MOST_NAMES
from mixdirpy.reporting.method_report import method_section
from mixdirpy.reporting.page import REPORT, cautions_box, figure, open_if_short, section, write_page
from mixdirpy.reporting.risk_table import risk_table
from mixdirpy.reporting.unit_tables import UnitAnswers
from mixdirpy.resampling.held_out_years import years_table
from mixdirpy.resampling.k_path import KPath
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.validation import BREADTH_TITLE, YEARS_TITLE, Validation
from mixdirpy.results.groups import MOST_GROUPS
from mixdirpy.results.result import Result
from mixdirpy.results.summary import facts, group_tables, words
from mixdirpy.results.summary.finding import headline
from mixdirpy.results.summary.outline import groups_outline
from mixdirpy.results.units.thresholds import check_side

# These return periods are given, unless others are asked for.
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
    result, stability = unpack(result, stability)
    level = check_number("level", level, 0, 1, "()")
    if per_year is not None:
        check_number("per_year", per_year, 0, math.inf, "()")
    check_kind("k_path", k_path, KPath | None, "k_path()")
    check_kind("validation", validation, Validation | None, "validate()")
    check_kind("inference", inference, Inference | None, "Result.inference")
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
        is_few = len(result.labels) <= MOST_NAMES
        has_levels = per_year and result.margins and not filtered and is_few
        years = [x for x in YEARS if x * per_year > 1] if has_levels and per_year else []
    check_side(result.findings.lower, above or None, below or None)
    events = [x for side in (above, below) for x in ([side] if isinstance(side, Mapping) else side)]
    asked = np.atleast_1d(years).tolist(), events, list(design), how, given, within, duration
    answers = UnitAnswers(result, stability, per_year, *asked)
    turned = sample and sample.towards(result.findings.tail)
    parts = [
        f'<p class="lead">{escaped(headline(result.findings, level, per_year))}</p>',
        _groups(result, stability, level, per_year),
        unit_report.map_section(result, coordinates, level),
        data_section(data, remarks, garch, result.repairs, result.cautions),
        unit_report.units_section(answers, sample),
        unit_report.time_section(answers, sample),
        _risks(result, stability, level, turned),
        _validation(validation),
        _inference(inference),
        _path(k_path),
        method_section(result, stability, turned),
    ]
    write_page(path, str(title), parts)


def _groups(
    result: Result, stability: Stability | None, level: float, per_year: float | None
) -> str:
    """Return the picture of the finding, and the table of the groups."""
    picture = ""
    if len(result.labels) <= group_plots.MOST_IN_GRID:
        picture = figure("The tightness of each pair", group_plots.pair_grid, result, level)
    elif result.groups:
        picture = figure("The variables of each group", group_plots.groups, result)
    table = groups_outline(result.findings, level, per_year, MOST_GROUPS, stability)
    table.insert(0, Terms(facts.covariates(result.findings), ""))
    members = group_tables.members_html(result.findings)
    return "\n".join(["<section>", picture, *map(item_html, table), members, "</section>"])


def _validation(validation: Validation | None) -> str:
    if validation is None:
        return ""
    content = [table_html(validation.table()), tag("p", validation.verdict())]
    content += [tag("p", BREADTH_TITLE), table_html(validation.breadth_table())]
    if len(validation.years):
        content += [tag("p", YEARS_TITLE), table_html(years_table(validation.years))]
    return section("Held-out check", validation.explanation(), *content)


def _inference(inference: Inference | None) -> str:
    if inference is None:
        return ""
    content = table_html(inference.table()), cautions_box(inference.cautions)
    return section("Standard errors", inference.verdict(), *content)


def _risks(result: Result, stability: Stability | None, level: float, sample: Sample | None) -> str:
    findings = result.findings
    uncertain = "is not included" if stability is None else "is in the interval"
    explanation = (
        f"This is the chance that, in one {words.row_noun(findings)}, each variable of an event"
        f" {words.being_extreme(findings, level)}. The uncertainty of the fit {uncertain}."
    )
    if sample is not None:
        explanation += (
            f" “Expected” and “observed” count such rows among the {sample.n:,} of the data. Where"
            " they differ widely, do not rely on the fit for that event."
        )
    table = table_html(risk_table(result, level, sample, stability))
    return section("Joint extremes" if sample is None else "Fit and record", explanation, table)


def _path(path: KPath | None) -> str:
    if path is None:
        return ""
    return section(
        "Path over k",
        "The same detection with fewer and with more extremes. A group that persists does not"
        " owe its place to the choice of k.",
        figure("The fit at each k", over_runs.k_path, path),
    )


def data_section(
    data: Data | None,
    remarks: list[str],
    garch: GarchResult | None,
    repairs: Sequence[str] = (),
    cautions: Sequence[str] = (),
) -> str:
    """Return what was read, what was repaired, and the reasons for doubt."""
    extent = ""
    if isinstance(data, pd.DataFrame):
        extent = f"The data are {counted(len(data), 'row')} of {counted(data.shape[1], 'variable')}"
        if isinstance(data.index, pd.DatetimeIndex):
            extent += f", from {label_text(data.index.min())} to {label_text(data.index.max())}"
        extent += "."
    remarks = list(dict.fromkeys(remarks))
    title = f"{counted(len(remarks), 'note')} on the data"
    content = [
        open_if_short(list_html(remarks), len(remarks), title) if remarks else "",
        cautions_box(repairs, "Repairs to the data"),
        cautions_box(list(map(spelt, cautions))),
    ]
    if garch is not None:
        tests = garch.ljung_box.xs(10, level="lag")[["pvalue", "pvalue_squared"]].to_numpy()
        header = ["variable", *garch.params.columns, "Ljung–Box p", "p of squares", "converged"]
        rows = [
            [label_text(name), *(f"{x:.3g}" for x in (*values, *test)), "yes" if done else "NO"]
            for (name, values), test, done in zip(
                garch.params.iterrows(), tests, garch.converged, strict=True
            )
        ]
        content.append(details("The filter of each variable", table_html((header, rows))))
    return section("What was read", extent, *content) if extent or any(content) else ""
