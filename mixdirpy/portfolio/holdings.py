"""The book as a user gives it: weights, positions or holdings, by label or in order."""

import difflib
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError

Weights: TypeAlias = "Mapping[Any, float] | pd.Series | ArrayLike | None"
Currencies = Mapping[Any, Any] | None


class GivenBook(NamedTuple):
    """The keywords of `portfolio_risk` that say what is held, before they are checked."""

    weights: Weights = None
    positions: Weights = None
    holdings: Weights = None
    currencies: Currencies = None

    @property
    def parts(self) -> list[Weights]:
        """Those of the weights, the positions and the holdings that are given."""
        return [x for x in (self.weights, self.positions, self.holdings) if x is not None]

    @property
    def quoted_in(self) -> dict[Hashable, str]:
        """The code of each asset's currency, as far as a holdings file has told it."""
        tables = [getattr(part, "attrs", {}).get("currencies", {}) for part in self.parts]
        return {asset: code for table in tables for asset, code in table.items()}


def check_amounts(noun: str, given: Weights, labels: Sequence[Hashable]) -> Floats:
    """Return a number for each asset, from numbers by label or in order. The default is 0."""
    amounts = np.zeros(len(labels))
    if given is None:
        return amounts
    if not isinstance(given, Mapping | pd.Series):
        # R has no vector of length 1 that is not a number.
        listed = np.array(given, dtype=object, ndmin=isinstance(given, numbers.Real))
        if listed.shape != amounts.shape:
            raise InputError(
                keyword(f"{noun}s")
                + " must be a dict or a Series by label, or one number for each of the "
                f"{len(labels)} columns, got {shown(given)}"
            )
        given = dict(zip(labels, listed, strict=True))
    by_index = numbers_by_index(noun, given.items(), labels)
    amounts[list(by_index)] = list(by_index.values())
    return amounts


def numbers_by_index(
    noun: str, pairs: Iterable[tuple[Hashable, Any]], labels: Sequence[Hashable]
) -> dict[int, float]:
    """Check that each label is known and comes once, and that its value is a finite number."""
    indices = {label: j for j, label in enumerate(labels)}
    values = {}
    for label, value in pairs:
        if label not in indices:
            names = {str(asset).casefold(): asset for asset in labels}
            near = difflib.get_close_matches(str(label).casefold(), names, n=1, cutoff=0.75)
            advice = f"; is {names[near[0]]!r} meant?" if near else ""
            raise InputError(
                f"a {noun} is given for {label!r}, which is not among the assets"
                f" {listing(labels)}{advice}"
            )
        if indices[label] in values:
            raise InputError(f"{label!r} has more than one {noun}")
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not real or not math.isfinite(value):
            raise InputError(f"the {noun} of {label!r} must be a finite number, got {shown(value)}")
        values[indices[label]] = float(value)
    return values
