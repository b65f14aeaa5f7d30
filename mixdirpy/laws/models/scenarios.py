"""Extreme scenarios: the multivariate generalized Pareto law of a model."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.overlap import fill_from_similar_rows
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import CACHED_VALUES, fill_rows
from mixdirpy.laws.events import ByPosition
from mixdirpy.laws.models.shocks import Mixture, Shocks


def draw_scenarios(
    model: Mixture, n: int, triggers: ByPosition, data: Data | None, k: int | None, seed: int
) -> Floats:
    """Draw n shocks that take some variable of `triggers` above its level.

    They are on the unit Pareto scale. With `data`, each is mapped through the margins, and laid
    over an observed row with no exceedance, since it says nothing about the variables that it
    leaves out. A gap in that row takes the value of a similar one.
    """
    variables = np.array(list(triggers))
    rates = 1 - np.array(list(triggers.values()))
    shocks = Shocks(model, variables, rates)
    rng = np.random.default_rng(seed)

    def draw(wanted: int) -> Floats:
        # At least one shock in len(variables) is kept.
        size = min(wanted * len(variables), max(1000, 8 * CACHED_VALUES // model.d))
        logs, kept, _ = shocks.draw(size, shocks.shares, rng)
        batch = np.zeros((kept.sum(), model.d))
        batch[:, shocks.affected] = np.exp(logs[kept])
        return batch

    if data is None:
        return fill_rows(n, model.d, draw)
    sample = matching_sample(model.labels, data)
    margins = fit_margins(sample, k)
    thresholds = [margins[j].exceeded_with(rates[[i]])[0] for i, j in enumerate(variables)]
    ordinary = sample.values if sample.complete else fill_from_similar_rows(sample.values)
    calm = np.flatnonzero((ordinary[:, variables] <= thresholds).all(axis=1))
    if not calm.size:
        raise InputError(
            f"level {1 - rates.max():g} is too low: every row of data exceeds it in some variable"
        )
    pareto = fill_rows(n, model.d, draw)
    values = ordinary[rng.choice(calm, n)]
    for j, margin in enumerate(margins):
        values[:, j] = np.maximum(values[:, j], margin.exceeded_with(1 / pareto[:, j].clip(min=1)))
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
