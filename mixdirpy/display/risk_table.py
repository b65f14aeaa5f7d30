"""The report's table of joint exceedances: what the model says, beside what the data show."""

import math

import numpy as np

from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.models.risk import return_period
from mixdirpy.names import direction_text
from mixdirpy.tail.sample import Sample
from mixdirpy.text.facts import Table

MOST_DIRECTIONS = 8
DRAWS = 20_000


def risk_table(
    model: MixtureModel, level: float, per_year: float | None, sample: Sample | None
) -> Table:
    """One row for any variable, one for all, and one for each of the heaviest groups.

    With missing values, an event is counted in the rows that hold all its variables.
    """
    groups = [one for one in model.directions if 1 < len(one) < model.d][:MOST_DIRECTIONS]
    events = [("any", model.labels, f"at least one of the {model.d} variables")]
    events += [("all", one, _all_of(one, model.d)) for one in (model.labels, *groups)]
    header = ["probability", "once in"] + ([] if sample is None else ["expected", "observed"])
    header += [] if sample is None or sample.complete else ["in rows"]
    rows = []
    for how, variables, name in events:
        chance = model.probability(list(variables), level, how=how, draws=DRAWS)
        error = f" ± {100 * chance.standard_error:.1g}%" if chance.standard_error else ""
        wait = _rounded(return_period(chance, per_year))
        row = [f"{100 * chance:.3g}%{error}", wait + (" rows" if per_year is None else " years")]
        if sample is not None:
            seen, hits = _count(sample, model, variables, level, how)
            row += [f"{seen * chance:,.1f}", f"{hits:,}"] + (
                [] if sample.complete else [f"{seen:,}"]
            )
        rows.append([*row, name])
    return [*header, "above the level"], rows


def _all_of(direction: Direction, d: int) -> str:
    return f"all {d} variables" if len(direction) == d else f"all of {direction_text(direction)}"


def _rounded(value: float) -> str:
    if math.isfinite(value) and 100 <= value < 1e9:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.3g}"


def _count(
    sample: Sample, model: MixtureModel, chosen: Direction, level: float, how: str
) -> tuple[int, int]:
    """The rows that hold all the chosen variables, and those of them in which the event occurs."""
    rows, columns, _ = sample.exceedances(sample.n * (1 - level))
    places = [model.labels.index(label) for label in chosen]
    gappy = [j for j in places if sample.counts[j] < sample.n]
    shared = np.asarray(sample.present[:, gappy].all(axis=1))
    hits = np.unique(rows[np.isin(columns, places) & shared[rows]], return_counts=True)[1]
    return int(shared.sum()), int((hits >= (len(chosen) if how == "all" else 1)).sum())
