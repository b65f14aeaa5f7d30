"""Checked arguments for the adapters. Compiled R code trusts its input, so nothing else gets by."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy.checks import Floats, check_integer, shown
from mixdirpy.errors import InputError
from mixdirpy.limits import MAX_CELLS
from mixdirpy.models.base import MixtureModel
from mixdirpy.tail.grid import as_grid
from mixdirpy.tail.sample import Data, as_sample, check_k


def dense_points(points: ArrayLike, labels: Any) -> Floats:
    grid = as_grid(points, labels)
    if not grid.q:
        raise InputError("points must hold at least one point, got none")
    return grid.dense()


def sample_arguments(data: Data, points: ArrayLike, k: int) -> tuple[Floats, Floats, int]:
    sample = as_sample(data)
    return sample.values, dense_points(points, sample.labels), check_k(k, sample.n)


def check_model(model: Any, *families: str) -> MixtureModel:
    if not isinstance(model, MixtureModel) or model.family not in families:
        raise InputError(f"model must be of the {' or '.join(families)} family, got {shown(model)}")
    return model


def mixture(model: MixtureModel, *families: str) -> dict[str, Any]:
    """A model as packages.R takes it: A, and one dependence parameter a column."""
    check_model(model, *families)
    shape = (model.r, model.d, model.d) if model.pairwise else (model.r,)
    each = np.broadcast_to(model.dependence, shape)
    return {"A": model.A, "dep": list(each) if model.pairwise else each.tolist()}


def check_size(n: int, model: MixtureModel) -> int:
    return check_integer("n", n, 2, MAX_CELLS // model.d)
