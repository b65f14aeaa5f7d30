"""The two measures of error against a known truth of Mourahib, Kiriliouk and Segers (2025)."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, shown
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel


def ed_score(estimated: Any, true: Any) -> float:
    """Return the Jaccard distance between two sets of directions, whose mean is ED-S.

    Parameters
    ----------
    estimated, true : model, result, or iterable of tuples

    Returns
    -------
    float
        0 if the sets agree, and 1 if they share no direction.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 4.1.

    Examples
    --------
    >>> md.ed_score([(0, 1), (2,)], [(1, 0)])
    0.5
    """
    estimated_sets = _as_sets("estimated", estimated)
    true_sets = _as_sets("true", true)
    union = estimated_sets | true_sets
    return len(estimated_sets ^ true_sets) / len(union) if union else 0.0


def smse(estimates: Iterable[Any], true: MixtureModel) -> float:
    """Return the standardised mean squared error of estimates of one model.

    Each estimate's columns are matched with the true ones by least squares, with empty columns
    added where the numbers differ. Each parameter's squared error is divided by the square of its
    largest estimate. A parameter that no estimate gives, or that the true model does not identify,
    counts as zero. The dependence parameter counts only within one family.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 4.1.

    Examples
    --------
    >>> true = md.MixtureLogistic([[1], [1]], 0.25)
    >>> md.smse([true, md.MixtureLogistic([[1], [1]], 0.5)], true)
    0.125
    """
    from scipy.optimize import linear_sum_assignment

    models = [getattr(estimate, "model", estimate) for estimate in estimates]
    if not models:
        raise InputError("estimates must hold at least one model or result, got none")
    for model in [true, *models]:
        if not isinstance(model, MixtureModel) or model.d != true.d:
            raise InputError(f"smse needs models on the same variables, got {shown(model)}")
    r = max(model.r for model in [true, *models])
    true_A, *matrices = (np.pad(model.A, ((0, 0), (0, r - model.r))) for model in [true, *models])
    orders = [linear_sum_assignment(true_A.T @ A, maximize=True)[1] for A in matrices]
    total = _scaled_error([A[:, order] for A, order in zip(matrices, orders, strict=True)], true_A)
    if true.dependence is not None and all(model.family == true.family for model in models):
        by_column = any(len(model.theta) > 1 for model in [true, *models])
        values = [
            _dependence(model, A, by_column)[order if by_column else 0]
            for model, A, order in zip(models, matrices, orders, strict=True)
        ]
        total += _scaled_error(values, _dependence(true, true_A, by_column))
    return total


def _dependence(model: MixtureModel, A: Floats, by_column: bool) -> Floats:
    """Return a row of parameters for each column, or one for all, with NaN if not identified."""
    member = A.T > 0
    if model.pairwise:
        j, t = np.triu_indices(model.d, 1)
        values = model.dependence.reshape(-1, model.d, model.d)[:, j, t]
        identified = member[:, j] & member[:, t]
    else:
        values = np.reshape(model.dependence, (-1, 1))
        identified = member.sum(axis=1, keepdims=True) > 1
    if not by_column:
        return np.where(identified.any(axis=0), values, np.nan)
    return np.where(identified, np.resize(values, identified.shape), np.nan)


def _scaled_error(estimates: Sequence[Floats], true: Floats) -> float:
    """Add up each parameter's mean squared error, divided by its largest estimate squared."""
    stacked = np.array(estimates)
    largest = np.nan_to_num(stacked).max(axis=0)
    squares = np.nan_to_num(np.square(stacked - true.reshape(largest.shape))).mean(axis=0)
    scaled = np.divide(squares, largest**2, out=np.zeros_like(squares), where=largest > 0)
    return float(scaled.sum())


def _as_sets(name: str, value: Any) -> set[frozenset[Hashable]]:
    """Return the directions of a model, a result or a list, each as a set."""
    try:
        directions = list(getattr(value, "directions", value))
        if any(isinstance(direction, str) for direction in directions):
            raise TypeError
        return {frozenset(direction) for direction in directions} - {frozenset()}
    except TypeError:
        raise InputError(
            f"{name} must be a model, a result or a list of tuples, got {shown(value)}"
        ) from None
