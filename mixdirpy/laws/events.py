"""Events in which variables exceed their quantiles, and their checks from a user's arguments."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Integers, Mask, check_quantile_level, shown
from mixdirpy.errors import InputError

Variables = Hashable | Iterable[Hashable]
Levels = ArrayLike | Mapping[Any, float] | pd.Series
# This maps the position of a variable to a quantile level.
ByPosition = Mapping[int, float]

NO_LEVELS: ByPosition = {}
# The level of a threshold is kept this far from 0 and 1, where its digits run out.
THRESHOLD_LEVEL_GAP = 1e-15
# Drawn levels keep this distance, which is the least from 1 that a double can hold.
DRAWN_LEVEL_GAP = 1.2e-16


class Event(NamedTuple):
    """All of `above` exceed their levels, none of `below` does, and `least` or more of `some` do.

    No variable of `below` is in the other two. An event with nothing in `some` is called a box.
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
    def clauses(self) -> list[ByPosition]:
        """The sets of variables of which one must exceed: each of `above` alone, then `some`."""
        clauses: list[ByPosition] = [{j: level} for j, level in self.above.items()]
        return [*clauses, self.some] if self.some else clauses

    def within(self, chosen: Iterable[int]) -> "Event":
        """Return the conditions on the chosen variables, numbered afresh in that order."""
        index = {int(j): i for i, j in enumerate(chosen)}

        def renumbered(levels: ByPosition) -> ByPosition:
            return {index[j]: level for j, level in levels.items() if j in index}

        return Event(
            renumbered(self.above), renumbered(self.below), renumbered(self.some), self.least
        )

    def passed(self, rows: Floats) -> Integers:
        """Count how many of `some` exceed in each of these rows of uniform values."""
        return (rows[:, list(self.some)] > list(self.some.values())).sum(axis=1)

    def holds(self, rows: Floats) -> Mask:
        """Tell whether the event occurs in each of these rows of uniform values."""
        high = (rows[:, list(self.above)] > list(self.above.values())).all(axis=1)
        low = (rows[:, list(self.below)] <= list(self.below.values())).all(axis=1)
        return high & low & (self.passed(rows) >= self.least)

    def clip(self, rows: Floats) -> Floats:
        """Move values that rounding left a hair outside a box to its inside, in place."""
        for j, level in self.above.items():
            rows[:, j] = np.maximum(rows[:, j], np.nextafter(level, 1))
        for j, level in self.below.items():
            rows[:, j] = np.minimum(rows[:, j], np.nextafter(level, 0))
        return rows


def rates_of(levels: ByPosition) -> Floats:
    """Return -log(level) of each variable. Such a rate keeps the digits of a level next to 1."""
    return -np.log(list(levels.values()))


def levels_of(rates: Floats) -> Floats:
    """Return exp(-rates), kept strictly between 0 and 1. The rates are overwritten."""
    np.clip(rates, DRAWN_LEVEL_GAP, 700, out=rates)
    return np.exp(np.negative(rates, out=rates), out=rates)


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
    is_one = isinstance(variables, str) or find(variables) is not None
    listed = variables if isinstance(variables, Iterable) and not is_one else [variables]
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
    name: str = "variables",
    level_name: str = "level",
) -> ByPosition:
    """Pair each variable with its level: one number, one for each in order, or one by label.

    The two names are those of the user's arguments.
    """
    chosen = positions(name, variables, labels)
    levels = [level]
    if isinstance(level, Mapping | pd.Series):
        by_label = dict(level.items())
        for j in chosen:
            if labels[j] not in by_label:
                raise InputError(f"{level_name} has no entry for the variable {labels[j]!r}")
        levels = [by_label[labels[j]] for j in chosen]
    elif is_listed(level):
        levels = list(level)
        if isinstance(variables, set | frozenset):
            raise InputError(f"{name} is a set, which has no order; give {level_name} as a dict")
        if len(levels) != len(chosen):
            raise InputError(
                f"{level_name} must be one number, or one for each of the {len(chosen)} variables,"
                f" got {len(levels)}"
            )
    return dict(zip(chosen, cycle([check_quantile_level(level_name, value) for value in levels])))


def independent_blocks(touches: Mask) -> list[Integers]:
    """Split the rows of `touches` into the smallest blocks that share no column."""
    if len(touches) and touches.all(axis=0).any():
        return [np.arange(len(touches))]
    block = np.arange(len(touches))
    for column in touches.T[touches.sum(axis=0) > 1]:
        joined = np.zeros(len(block), bool)
        joined[block[column]] = True
        block[joined[block]] = block[column].min()
    return [np.flatnonzero(block == first) for first in np.unique(block)]
