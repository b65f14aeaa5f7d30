"""Events in which variables exceed their quantiles, and their checks from a user's arguments."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mixdirpy._utils.checks import Floats, Integers, check_quantile_level, shown
from mixdirpy.errors import InputError

Variables = Hashable | Iterable[Hashable]
Levels = ArrayLike | Mapping[Any, float] | pd.Series


class Exceedance(NamedTuple):
    """The variable at `position` is above its own quantile at `level`."""

    position: int
    level: float


# A clause holds if any of its exceedances does. An event is a list of clauses that must all hold.
Clause = tuple[Exceedance, ...]
# This maps the position of a variable to a quantile level.
ByPosition = Mapping[int, float]
NO_LEVELS: ByPosition = {}
# The level of a threshold is kept this far from 0 and 1, where its digits run out.
LEVEL_ROOM = 1e-15


class Event(NamedTuple):
    """All of `above` exceed their levels, none of `below` does, and `least` or more of `some` do.

    No variable of `below` is in the other two.
    """

    above: ByPosition = NO_LEVELS
    below: ByPosition = NO_LEVELS
    some: ByPosition = NO_LEVELS
    least: int = 0

    @classmethod
    def of(cls, some: ByPosition, least: int, above: ByPosition = NO_LEVELS) -> "Event":
        """Return the event in its simplest form, in which `some` is a real choice or is empty."""
        undecided = {j: level for j, level in some.items() if level > above.get(j, 0)}
        least -= len(some) - len(undecided)
        if least <= 0:
            return cls(above)
        if least == len(undecided):
            return cls({**above, **undecided})
        return cls(above, NO_LEVELS, undecided, least)

    @property
    def variables(self) -> list[int]:
        """The positions of all the variables that the event is about."""
        return sorted({*self.above, *self.below, *self.some})

    @property
    def clauses(self) -> list[Clause]:
        """The event as clauses. It must have nothing `below`, and `least` must be at most 1."""
        clauses: list[Clause] = [(Exceedance(*each),) for each in self.above.items()]
        if self.some:
            clauses.append(tuple(Exceedance(*each) for each in self.some.items()))
        return clauses

    def within(self, chosen: Iterable[int]) -> "Event":
        """Return the conditions on the chosen variables, numbered afresh in that order."""
        index = {int(j): i for i, j in enumerate(chosen)}
        above, below, some = (
            {index[j]: level for j, level in levels.items() if j in index}
            for levels in (self.above, self.below, self.some)
        )
        return Event(above, below, some, self.least)

    def passed(self, rows: Floats) -> Integers:
        """Count how many of `some` exceed in each of these rows of uniform values."""
        return np.asarray((rows[:, list(self.some)] > list(self.some.values())).sum(axis=1))

    def holds(self, rows: Floats) -> NDArray[np.bool_]:
        """Tell whether the event occurs in each of these rows of uniform values."""
        high = (rows[:, list(self.above)] > list(self.above.values())).all(axis=1)
        low = (rows[:, list(self.below)] <= list(self.below.values())).all(axis=1)
        return np.asarray(high & low & (self.passed(rows) >= self.least))


def positions(name: str, variables: Variables, labels: Sequence[Hashable]) -> list[int]:
    """Return the positions of one label or of several. None stands for all."""
    index = {label: j for j, label in enumerate(labels)}

    def find(label: Any) -> int | None:
        try:
            return index.get(label)
        except TypeError:  # A list is no label.
            return None

    if variables is None:
        return list(index.values())
    # A tuple is a direction, unless it is itself a label.
    if isinstance(variables, str) or not isinstance(variables, Iterable):
        listed = [variables]
    else:
        listed = list(variables) if find(variables) is None else [variables]
    indices: list[int] = []
    for label in listed:
        j = find(label)
        if j is None:
            raise InputError(
                f"{name} holds {shown(label)}, which is not one of the model's variables"
                f" {shown(list(labels))}"
            )
        if j in indices:
            raise InputError(f"{name} holds {shown(label)} twice")
        indices.append(j)
    if not indices:
        raise InputError(f"{name} must hold at least one variable, got {shown(variables)}")
    return indices


def is_listed(level: Any) -> bool:
    """Tell whether the levels are a list, with one for each variable in order."""
    named = isinstance(level, str | Mapping | pd.Series)
    return isinstance(level, Iterable) and not named and getattr(level, "ndim", 1) > 0


def exceedances(
    variables: Variables,
    level: Any,
    labels: Sequence[Hashable],
    names: tuple[str, str] = ("variables", "level"),
) -> Clause:
    """Pair each variable with its level: one number, one for each in order, or one by label."""
    variables_name, name = names
    chosen = positions(variables_name, variables, labels)
    if isinstance(level, Mapping | pd.Series):
        by_label = dict(level.items())
        for j in chosen:
            if labels[j] not in by_label:
                raise InputError(f"{name} has no entry for the variable {labels[j]!r}")
        levels = [by_label[labels[j]] for j in chosen]
    elif is_listed(level):
        levels = list(level)
        if isinstance(variables, set | frozenset):
            raise InputError(
                f"{variables_name} is a set, which has no order; give {name} as a dict"
            )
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
    """Split the rows of `touches` into the smallest blocks that share no column."""
    if touches.all(axis=0).any():
        return [np.arange(len(touches))]
    block = np.arange(len(touches))
    for column in touches.T[touches.sum(axis=0) > 1]:
        joined = np.zeros(len(block), bool)
        joined[block[column]] = True
        block[joined[block]] = block[column].min()
    return [np.flatnonzero(block == first) for first in np.unique(block)]
