"""Checked arguments for the adapters. Compiled R code trusts its input, so nothing else gets by."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import MAX_CELLS, Floats, check_integer, shown
from mixdirpy.empirical.grid import as_grid
from mixdirpy.empirical.sample import MIN_ROWS, Data, Sample, as_sample, check_k
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.laws.models.base import MixtureModel


def dense_points(points: ArrayLike, labels: Any) -> Floats:
    """Return one or more points as a matrix, with a column for each variable."""
    grid = as_grid(points, labels)
    if not grid.q:
        raise InputError("points must hold at least one point, got none")
    return grid.dense()


def complete_rows(data: Data, k: int | None) -> tuple[Sample, int]:
    """Return the complete rows, which R's packages need, and k at the same tail fraction."""
    sample = as_sample(data)
    k = check_k(k, sample.n)
    if sample.complete:
        return sample, k
    values = sample.values[sample.present.all(axis=1)]
    problem = (
        f"R's packages need complete rows, and {len(values):,} of the {sample.n:,} are complete"
    )
    if len(values) < MIN_ROWS:
        raise InputError(f"{problem}; leave out the columns with the most gaps")
    k = min(max(1, round(k * len(values) / sample.n)), len(values) - 1)
    warn(f"{problem}; only those are used, with k = {k}", DataWarning)
    columns = pd.Index(sample.labels, dtype=object, tupleize_cols=False)
    return as_sample(pd.DataFrame(values, columns=columns)), k


def sample_arguments(data: Data, points: ArrayLike, k: int) -> tuple[Floats, Floats, int]:
    """Return the complete rows, the points and k, as an estimator in R takes them."""
    sample, k = complete_rows(data, k)
    return sample.values, dense_points(points, sample.labels), k


def check_model(model: Any, *families: str) -> MixtureModel:
    """Return a model that is of one of these families."""
    if not isinstance(model, MixtureModel) or model.family not in families:
        raise InputError(f"model must be of the {' or '.join(families)} family, got {shown(model)}")
    return model


def mixture(model: MixtureModel, *families: str) -> dict[str, Any]:
    """Return a model as packages.R takes it: A, and one dependence parameter a column."""
    check_model(model, *families)
    shape = (model.r, model.d, model.d) if model.pairwise else (model.r,)
    each = np.broadcast_to(model.dependence, shape)
    return {"A": model.A, "dep": list(each) if model.pairwise else each.tolist()}


def check_size(n: int, model: MixtureModel) -> int:
    """Return a number of rows to draw from a model."""
    return check_integer("n", n, 2, MAX_CELLS // model.d)
