"""The report's table of joint exceedances: what the model says, beside what the data show."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from mixdirpy._utils.text import Table
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.groups import group_name, positions_of
from mixdirpy.results.result import Result

MOST_GROUPS = 8
# Groups near this size come first, since all of a large one seldom exceed in any row.
TELLING_SIZE = 4
DRAWS = 5000


def risk_table(
    result: Result,
    level: float,
    per_year: float | None,
    sample: Sample | None,
    stability: Stability | None = None,
) -> Table:
    """One row for any variable, one for all, and one for each of some small groups.

    With missing values, an event is counted in the rows that hold all its variables.
    """
    labels = result.model.labels
    d = result.model.d
    name = partial(group_name, result.findings)
    groups = [one for one in result.groups if len(one) < d]
    groups = sorted(groups, key=lambda one: abs(len(one) - TELLING_SIZE))[:MOST_GROUPS]
    events = [("any", labels, f"at least one of the {d} variables")]
    events += [("all", labels, f"all {d} variables")]
    events += [("all", one, f"all of {name(one)}") for one in groups]
    header = ["probability", "once in"] + ([] if sample is None else ["expected", "observed"])
    header += [] if sample is None or sample.complete else ["in rows"]
    if stability is not None:
        header.insert(1, f"{100 * stability.level:g}% interval")
    rows = []
    for how, variables, text in events:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the table shows the error
            chance = result.probability(list(variables), level, how=how, draws=DRAWS)
            same_row: dict[str, Any] = {"how": how, "draws": DRAWS} | (
                {"within": 1} if per_year else {}
            )
            period = result.return_period(list(variables), level, per_year=per_year, **same_row)
        error = f" ± {100 * chance.standard_error:.1g}%" if chance.standard_error else ""
        wait = _rounded(period)
        row = [f"{100 * chance:.3g}%{error}", wait + (" rows" if per_year is None else " years")]
        if stability is not None:
            _, low, high = stability.probability(list(variables), level, how=how)
            row.insert(1, f"{100 * low:.2g}% to {100 * high:.2g}%")
        if sample is not None:
            seen, hits = _count(sample, positions_of(variables, labels), level, how)
            row += [f"{seen * chance:,.1f}", f"{hits:,}"]
            row += [] if sample.complete else [f"{seen:,}"]
        rows.append([*row, text])
    return [*header, "above the level"], rows


def _rounded(value: float) -> str:
    if math.isfinite(value) and 100 <= value < 1e9:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.3g}"


def _count(sample: Sample, places: list[int], level: float, how: str) -> tuple[int, int]:
    """The rows that hold all the chosen variables, and those of them in which the event occurs."""
    rows, columns, _ = sample.exceedances(sample.n * (1 - level))
    gappy = [j for j in places if sample.counts[j] < sample.n]
    shared = np.asarray(sample.present[:, gappy].all(axis=1))
    hits = np.unique(rows[np.isin(columns, places) & shared[rows]], return_counts=True)[1]
    return int(shared.sum()), int((hits >= (len(places) if how == "all" else 1)).sum())
