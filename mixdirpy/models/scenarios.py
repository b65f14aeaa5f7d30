"""Extreme scenarios: the multivariate generalized Pareto law of a model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mixdirpy.checks import Floats, Integers, Seed, check_integer, check_seed, shown
from mixdirpy.errors import InputError
from mixdirpy.limits import MAX_CELLS, check_limit
from mixdirpy.margins.margin import Margin
from mixdirpy.models.exceedances import Levels, Variables, exceedances
from mixdirpy.models.shocks import Mixture, draw_shocks
from mixdirpy.tail.filling import fill_from_similar_rows
from mixdirpy.tail.sample import Data, Sample, as_sample, check_k


def check_rows(n: int, d: int) -> int:
    """The number of rows to draw."""
    n = check_integer("n", n, 1)
    check_limit("n times d", n * d, MAX_CELLS, "Draw several smaller samples")
    return n


def draw_scenarios(
    model: Mixture,
    n: int,
    variables: Variables,
    level: Levels,
    data: Data | None,
    k: int | None,
    seed: Seed,
) -> pd.DataFrame:
    """See `MixtureModel.scenarios`."""
    n = check_rows(n, model.d)
    triggers = exceedances(variables, level, model.labels)
    chosen = np.array([member.position for member in triggers])
    rates = np.array([1 - member.level for member in triggers])
    sample = None if data is None else matching_sample(model, data)
    rng = np.random.default_rng(check_seed(seed))
    values = _pareto(model, n, chosen, rates, rng)
    if sample is not None:
        values = _on_data_scale(values, sample, k, chosen, rates, rng)
    return pd.DataFrame(values, columns=list(model.labels), copy=False)


def _pareto(
    model: Mixture, n: int, variables: Integers, rates: Floats, rng: np.random.Generator
) -> Floats:
    """n shocks that take at least one of `variables` above 1 / rate."""
    values, filled = np.empty((n, model.d)), 0
    while filled < n:
        # At least one shock in len(variables) is kept.
        size = min((n - filled) * len(variables), max(1000, 2**21 // model.d))
        logs, anchors, _ = draw_shocks(model, variables, rates, size, rng)
        first = (logs[:, variables] >= -np.log(rates)).argmax(axis=1)
        kept = logs[first == anchors][: n - filled]
        values[filled : filled + len(kept)] = np.exp(kept)
        filled += len(kept)
    return values


def matching_sample(model: Mixture, data: Data) -> Sample:
    """The data's columns in the model's order: by label if both have names, else by position."""
    if isinstance(data, pd.DataFrame):
        absent = [label for label in model.labels if label not in data.columns]
        if not absent:
            data = data[list(model.labels)]
        elif model.labels != tuple(range(model.d)):
            raise InputError(f"data has no column {absent[0]!r}; it has {shown(list(data))}")
    sample = as_sample(data)
    if sample.d != model.d:
        raise InputError(f"data must have the model's {model.d} columns, got {sample.d}")
    return sample


def fit_margins(sample: Sample, k: int | None) -> list[Margin]:
    """The law of each column, with a tail from its k largest values."""
    k = check_k(k, sample.n)
    return [Margin(sample.values[:, j], k, label) for j, label in enumerate(sample.labels)]


def _on_data_scale(
    shocks: Floats,
    sample: Sample,
    k: int | None,
    variables: Integers,
    rates: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Map each shock through the margins, and lay it over an observed row with no exceedance.

    A shock says nothing about the variables that it leaves out, so they keep their ordinary values.
    A gap in the row takes the value of a similar one.
    """
    margins = fit_margins(sample, k)
    bars = [margins[j].exceeded_with(rates[[i]])[0] for i, j in enumerate(variables)]
    ordinary = sample.values if sample.complete else fill_from_similar_rows(sample.values)
    calm = np.flatnonzero((ordinary[:, variables] <= bars).all(axis=1))
    if not calm.size:
        raise InputError(
            f"level {1 - rates.max():g} is too low: every row of data exceeds it in some variable"
        )
    values = ordinary[rng.choice(calm, len(shocks))]
    for j, margin in enumerate(margins):
        values[:, j] = np.maximum(values[:, j], margin.exceeded_with(1 / shocks[:, j].clip(min=1)))
    return values
