"""One self-contained HTML page about a result."""

from __future__ import annotations

import html
import io
import math
import os
import re
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from importlib import resources
from typing import TYPE_CHECKING, Any

import pandas as pd

from mixdirpy.api.result import Result
from mixdirpy.checks import check_number, shown
from mixdirpy.display import diagnostics, over_runs, structure
from mixdirpy.display.arguments import unpack
from mixdirpy.display.axes import Size
from mixdirpy.display.risk_table import risk_table
from mixdirpy.errors import InputError
from mixdirpy.finance.chain import Prepared
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.names import direction_text, label_text, printable
from mixdirpy.output import check_writable, replacing
from mixdirpy.repeated.k_path import KPath
from mixdirpy.tail.sample import Data, Sample
from mixdirpy.text import facts
from mixdirpy.text.html import escaped, list_html, pairs_html, table_html, tag
from mixdirpy.version import __version__

if TYPE_CHECKING:
    from mixdirpy.finance.garch import GarchResult
    from mixdirpy.repeated.stability import Stability

# The page runs no script and fetches nothing, whatever a label holds.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def write_report(
    result: Result | Stability,
    path: str | os.PathLike[str],
    *,
    data: Data | Prepared | None = None,
    stability: Stability | None = None,
    k_path: KPath | None = None,
    level: float = 0.99,
    per_year: float | None = None,
    title: str = "Extreme directions",
    notes: Iterable[str] = (),
) -> None:
    """Write one HTML page with the directions, joint risks, goodness of fit and settings.

    The page needs no other file and no network.

    Parameters
    ----------
    result : Result or Stability
    path : str or path
    data : array_like, DataFrame or the output of `prepare`, optional
        What was fitted. Adds observed counts to the risks, and the steps of `prepare`.
    stability : Stability, optional
    k_path : KPath, optional
    level : float
        The quantile level of the risks.
    per_year : float, optional
        Rows in a year, for return periods in years.
    title : str
    notes : sequence of str
        Further remarks on the data.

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
    check_writable(path)
    remarks, garch = [notes] if isinstance(notes, str) else list(map(str, notes)), None
    if isinstance(data, Prepared):
        remarks, garch, data = [*data.notes, *remarks], data.garch, data.data
    sample = None if data is None else matching_sample(result.model, data)

    title, style = str(title), resources.files(__package__).joinpath("report.css")
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(printable(title))}</title>",
        f"<style>{style.read_text('utf-8')}</style></head><body>",
        tag("h1", title),
        _lead(result),
        _directions(result, stability),
        _risks(result, level, per_year, sample, filtered=garch is not None),
        _goodness(result),
        _path(k_path),
        _model(result, stability),
        _data(data, remarks, garch),
        tag("footer", f"Made by mixdirpy {__version__}."),
        "</body></html>\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(part for part in parts if part))


def _section(heading: str, explanation: str, *content: str) -> str:
    opening = tag("h2", heading) + (tag("p", explanation) if explanation else "")
    return "\n".join([f"<section>{opening}", *content, "</section>"])


def _figure(name: str, draw: Callable[..., Any], size: Size) -> str:
    """A plot as inline SVG, whose text the browser sets in its own fonts."""
    import matplotlib.style
    from matplotlib.figure import Figure

    buffer = io.StringIO()
    style = {"svg.fonttype": "none", "svg.hashsalt": name}
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(size, layout="constrained")
        draw(ax=figure.subplots())
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", metadata=blank, bbox_inches="tight", dpi=150)
    svg = buffer.getvalue()
    # Every figure numbers its groups from 1, and a page must not repeat an id.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return f'<figure role="img" aria-label="{name}">{svg}</figure>'


def _lead(result: Result) -> str:
    heaviest = direction_text(result.directions[0], result.model.d)
    heaviest += " alone" if len(result.directions[0]) == 1 else " together"
    text = (
        f"The fit finds {facts.headline(result)}. The heaviest, with {result.weights[0]:.0%} of"
        f" the extreme events, is {heaviest}."
    )
    box = f'<div class="cautions"><strong>Cautions</strong>{list_html(result.cautions)}</div>'
    return f'<p class="lead">{escaped(text)}</p>' + (box if result.cautions else "")


def _directions(result: Result, stability: Stability | None) -> str:
    explanation = (
        "A direction is a group of variables that can be extreme together while the others are"
        " not. Its weight is its share of all extreme events."
    )
    if stability is not None:
        explanation += (
            f" “Selected” is the share of {stability.n_resamples} half-samples in which the"
            " direction was found again. The intervals take the directions as given."
        )
    draw = partial(structure.directions, result, stability)
    return _section(
        "Directions",
        explanation,
        _figure("The weight of each direction", draw, structure.directions_size(result.model)),
        table_html(facts.direction_table(result, stability)),
    )


def _risks(
    result: Result, level: float, per_year: float | None, sample: Sample | None, filtered: bool
) -> str:
    explanation = (
        f"The chance that, in one row, variables exceed their own {100 * level:.10g}% quantiles,"
        " whatever the others do. A figure after ± is the standard error of a simulation. The"
        " uncertainty of the fit is not included."
    )
    if sample is not None:
        explanation += (
            f" “Expected” and “observed” count such rows among the {sample.n:,} of the data; where"
            " they differ widely, do not rely on the model for that event."
        )
    if filtered:
        explanation += (
            " The data are filtered, so a value is extreme relative to the volatility of its time."
        )
    table = risk_table(result.model, level, per_year, sample)
    return _section("Joint risks", explanation, table_html(table))


def _goodness(result: Result) -> str:
    if result.mean_chi_error is None:
        return ""
    return _section(
        "Goodness of fit",
        "χ is the chance that one variable of a pair is extreme when the other is. Each point is a"
        " pair, and a good fit keeps the points near the line (the dotted one, if there are two).",
        _figure(
            "Fitted against empirical chi", partial(diagnostics.chi, result), diagnostics.CHI_SIZE
        ),
    )


def _path(path: KPath | None) -> str:
    if path is None:
        return ""
    size = (8.5, 1.5 + 0.3 * min(max(len(path.persistence), 3), 21))
    return _section(
        "Path over k",
        "The same detection with fewer and with more extremes. A direction that persists does not"
        " owe its place to the choice of k.",
        _figure("The weights at each k", partial(over_runs.k_path, path), size),
    )


def _model(result: Result, stability: Stability | None) -> str:
    size = structure.matrix_size(result.model)
    content = [
        _figure("The matrix A", partial(structure.matrix, result), size),
        pairs_html(facts.facts(result, stability)),
    ]
    if result.cv is not None:
        draw = partial(diagnostics.cross_validation, result)
        content.append(_figure("The cross-validation curve", draw, diagnostics.CV_SIZE))
    explanation = (
        "Each column of the matrix A is one source of extremes, and each row says what share of a"
        " variable's extremes comes from each source."
    )
    return _section("Model and settings", explanation, *content)


def _data(data: Data | None, remarks: list[str], garch: GarchResult | None) -> str:
    if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex):
        first, last = label_text(data.index.min()), label_text(data.index.max())
        remarks = [*remarks, f"The {len(data):,} rows analysed run from {first} to {last}."]
    content = [list_html(dict.fromkeys(remarks))] if remarks else []
    if garch is not None:
        tests = garch.ljung_box.xs(10, level="lag")[["pvalue", "pvalue_squared"]].to_numpy()
        header = ["variable", *garch.params.columns, "Ljung–Box p", "p of squares", "converged"]
        rows = [
            [label_text(name), *(f"{x:.3g}" for x in (*values, *test)), "yes" if done else "NO"]
            for (name, values), test, done in zip(
                garch.params.iterrows(), tests, garch.converged, strict=True
            )
        ]
        content.append(table_html((header, rows), left=[0]))
    return _section("Data", "", *content) if content else ""
