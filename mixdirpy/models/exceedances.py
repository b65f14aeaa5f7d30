"""From a user's variables and quantile levels to thresholds on a model's scale."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mixdirpy.checks import Integers, check_quantile_level, shown
from mixdirpy.errors import InputError

Variables = Hashable | Iterable[Hashable]
Levels = ArrayLike | Mapping[Any, float] | pd.Series


class Exceedance(NamedTuple):
    """The variable at `position` is above its own quantile at `level`."""

    position: int
    level: float


# A clause holds if any of its exceedances does. An event is a list of clauses that must all hold.
Clause = tuple[Exceedance, ...]


def positions(name: str, variables: Variables, labels: Sequence[Hashable]) -> list[int]:
    """The positions of one label or of several; None stands for all."""
    place = {label: j for j, label in enumerate(labels)}

    def find(label: Any) -> int | None:
        try:
            return place.get(label)
        except TypeError:  # a list is no label
            return None

    if variables is None:
        return list(place.values())
    # A tuple is a direction, unless it is itself a label.
    if isinstance(variables, str) or not isinstance(variables, Iterable):
        listed = [variables]
    else:
        listed = list(variables) if find(variables) is None else [variables]
    found: list[int] = []
    for label in listed:
        j = find(label)
        if j is None:
            raise InputError(
                f"{name} holds {shown(label)}, which is not one of the model's variables"
                f" {shown(list(labels))}"
            )
        if j in found:
            raise InputError(f"{name} holds {shown(label)} twice")
        found.append(j)
    if not found:
        raise InputError(f"{name} must hold at least one variable, got {shown(variables)}")
    return found


def is_listed(level: Any) -> bool:
    """Whether levels come one a variable, by position and not by label."""
    named = isinstance(level, str | Mapping | pd.Series)
    return isinstance(level, Iterable) and not named and getattr(level, "ndim", 1) > 0


def exceedances(
    variables: Variables,
    level: Any,
    labels: Sequence[Hashable],
    names: tuple[str, str] = ("variables", "level"),
) -> Clause:
    """Pair each variable with its level: one number, one for each in order, or one by label."""
    chosen, name = positions(names[0], variables, labels), names[1]
    if isinstance(level, Mapping | pd.Series):
        by_label = dict(level.items())
        for j in chosen:
            if labels[j] not in by_label:
                raise InputError(f"{name} has no entry for the variable {labels[j]!r}")
        levels = [by_label[labels[j]] for j in chosen]
    elif is_listed(level):
        levels = list(level)
        if isinstance(variables, set | frozenset):
            raise InputError(f"{names[0]} is a set, which has no order; give {name} as a dict")
        if len(levels) != len(chosen):
            raise InputError(
                f"{name} must be one number, or one for each of the {len(chosen)} variables,"
                f" got {len(levels)}"
            )
    else:
        levels = [level]
    checked = [check_quantile_level(name, value) for value in levels]
    return tuple(map(Exceedance, chosen, cycle(checked)))


def independent_blocks(touches: NDArray[np.bool_]) -> list[Integers]:
    """Split rows into the blocks that share no column of `touches`."""
    if touches.all(axis=0).any():
        return [np.arange(len(touches))]
    block = np.arange(len(touches))
    for column in touches.T[touches.sum(axis=0) > 1]:
        joined = np.zeros(len(block), bool)
        joined[block[column]] = True
        block[joined[block]] = block[column].min()
    return [np.flatnonzero(block == first) for first in np.unique(block)]
