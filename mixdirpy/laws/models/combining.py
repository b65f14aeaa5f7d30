"""Mixture models built by their family's name, cut from another, or put together from several."""

from collections.abc import Hashable, Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_choice
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.coefficients import Coefficients
from mixdirpy.laws.models.logistic import MixtureLogistic

# Each family is a class in a file of this folder.
FAMILY_CLASSES = [
    "logistic:MixtureLogistic",
    "husler_reiss:MixtureHuslerReiss",
    "max_linear:MaxLinear",
]
FAMILIES: dict[str, type[MixtureModel]] = {
    cls.family: cls for cls in (resolve_name(f"{__package__}.{name}") for name in FAMILY_CLASSES)
}


class Piece(NamedTuple):
    """A model on some of the variables, whose coefficients count with a weight."""

    model: MixtureModel
    positions: Integers
    weight: float = 1.0


def independence(labels: Sequence[Hashable]) -> MixtureLogistic:
    """Return the model in which each variable is extreme alone."""
    d = len(labels)
    identity = Coefficients((d, d), np.arange(d), np.arange(d), np.ones(d))
    return MixtureLogistic(identity, 1.0, labels=labels)


def build(family: Any, A: Any, dependence: Any, labels: Sequence[Hashable] | None) -> MixtureModel:
    """Return a model of any family, which need not have a dependence parameter."""
    parameters = [dependence] if family.dependence_name else []
    return family(A, *parameters, labels=labels)


def select(model: MixtureModel, positions: Integers) -> MixtureModel:
    """Return the margin of a model on some variables."""
    A = model.coefficients.take_rows(positions)
    used = np.flatnonzero(A.sizes)
    dependence = model.dependence
    if len(model.theta) > 1:
        dependence = dependence[used]
    if model.pairwise:
        dependence = dependence[..., positions, :][..., positions]
    labels = [model.labels[j] for j in positions]
    return build(type(model), A.take_columns(used), dependence, labels)


def combine(pieces: Sequence[Piece], labels: Sequence[Hashable]) -> MixtureModel:
    """Return the model whose stdf is the weighted sum of those of the pieces.

    Its columns are the joint columns of each piece in turn, and then one for each variable that
    they leave a share to.
    """
    d = len(labels)
    dependent = [piece for piece in pieces if len(piece.model.coefficients.joint_columns)]
    families = {type(piece.model) for piece in dependent}
    if not families:
        return independence(labels)
    if len(families) > 1:
        names = sorted(family.family for family in families)
        raise InputError(f"limits of the families {names} cannot be combined in one model")
    entries = []
    r = 0
    for model, positions, weight in dependent:
        joint = model.coefficients.take_columns(model.coefficients.joint_columns)
        entries.append((positions[joint.rows], r + joint.columns, weight * joint.values))
        r += joint.shape[1]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    A = Coefficients.from_entries((d, r), rows, columns, values).with_own_columns(1e-9)
    family = families.pop()
    dependence = _dependence(dependent, *A.shape) if family.dependence_name else None
    return build(family, A, dependence, labels)


def _dependence(pieces: Sequence[Piece], d: int, r: int) -> Floats:
    """Return one dependence parameter if the pieces agree on it, and else one for each column."""
    values = []
    for model, positions, _ in pieces:
        shape = (model.r, model.d, model.d) if model.pairwise else model.r
        for value in np.broadcast_to(model.dependence, shape)[model.coefficients.joint_columns]:
            values.append(_embedded(value, positions, d) if model.pairwise else value)
    common = np.fmin.reduce(values)
    if np.array_equal(common, np.fmax.reduce(values), equal_nan=True):
        return common
    # A column of one variable has the same law at any value.
    return np.array(values + values[:1] * (r - len(values)))


def _embedded(matrix: Floats, positions: Integers, d: int) -> Floats:
    """Return a (d, d) variogram that holds `matrix` at the positions, and NaN for other pairs."""
    whole = np.where(np.eye(d, dtype=bool), 0.0, np.nan)
    whole[np.ix_(positions, positions)] = matrix
    return whole


def get_family(name: str) -> type[MixtureModel]:
    """Return the class of the family with this name."""
    return FAMILIES[check_choice("family", name, FAMILIES)]
