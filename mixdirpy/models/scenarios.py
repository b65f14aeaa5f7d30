"""Extreme scenarios: the multivariate generalized Pareto law of a model."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy.empirical.filling import fill_from_similar_rows
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.errors import InputError
from mixdirpy.models.exceedances import ByPosition
from mixdirpy.models.shocks import Mixture, draw_shocks


def draw_scenarios(
    model: Mixture, n: int, triggers: ByPosition, data: Data | None, k: int | None, seed: int
) -> Floats:
    """Draw n rows in which some variable of `triggers` exceeds its level.

    They are on the unit Pareto scale, or in the units of `data` if that is given.
    """
    variables = np.array(list(triggers))
    rates = 1 - np.array(list(triggers.values()))
    sample = None if data is None else matching_sample(model.labels, data)
    rng = np.random.default_rng(seed)
    values = _pareto_shocks(model, n, variables, rates, rng)
    return values if sample is None else _on_data_scale(values, sample, k, variables, rates, rng)


def _pareto_shocks(
    model: Mixture, n: int, variables: Integers, rates: Floats, rng: np.random.Generator
) -> Floats:
    """Draw n shocks that take at least one of `variables` above 1 / rate."""
    values = np.empty((n, model.d))
    filled = 0
    while filled < n:
        # At least one shock in len(variables) is kept.
        size = min((n - filled) * len(variables), max(1000, 2**21 // model.d))
        logs, anchors, _ = draw_shocks(model, variables, rates, size, rng)
        first = (logs[:, variables] >= -np.log(rates)).argmax(axis=1)
        kept = logs[first == anchors][: n - filled]
        values[filled : filled + len(kept)] = np.exp(kept)
        filled += len(kept)
    return values


def matching_sample(labels: tuple[Hashable, ...], data: Data) -> Sample:
    """Return the data's columns in the order of `labels`, by name if both have names."""
    if isinstance(data, pd.DataFrame):
        absent = [label for label in labels if label not in data.columns]
        if not absent:
            data = data[list(labels)]
        elif labels != tuple(range(len(labels))):
            raise InputError(f"data has no column {absent[0]!r}; it has {shown(list(data))}")
    sample = as_sample(data)
    if sample.d != len(labels):
        raise InputError(f"data must have the model's {len(labels)} columns, got {sample.d}")
    return sample


def fit_margins(sample: Sample, k: int | None) -> list[Margin]:
    """Fit the law of each column, with a tail from its k largest values."""
    k = None if k is None else check_k(k, sample.n)
    columns = zip(sample.labels, sample.values.T, strict=True)
    return [Margin.fit(values, k).require_tail(label) for label, values in columns]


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
    thresholds = [margins[j].exceeded_with(rates[[i]])[0] for i, j in enumerate(variables)]
    ordinary = sample.values if sample.complete else fill_from_similar_rows(sample.values)
    calm = np.flatnonzero((ordinary[:, variables] <= thresholds).all(axis=1))
    if not calm.size:
        raise InputError(
            f"level {1 - rates.max():g} is too low: every row of data exceeds it in some variable"
        )
    values = ordinary[rng.choice(calm, len(shocks))]
    for j, margin in enumerate(margins):
        tail_probabilities = 1 / shocks[:, j].clip(min=1)
        values[:, j] = np.maximum(values[:, j], margin.exceeded_with(tail_probabilities))
    return values
