"""A user's covariates, and what they do to the margins and the dependence, as plain data."""

import math
import numbers
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError, ReliabilityWarning, warn

# A condition is far outside those seen if it is beyond them by this share of their range.
MAX_EXTRAPOLATION = 0.25
# A category needs this many rows to say anything of its extremes.
MIN_CATEGORY_ROWS = 30
# A bent effect has knots at these quantiles of the covariate.
KNOT_LEVELS = (0, 0.25, 0.5, 0.75, 1)
# Rows are held out in this many folds, which are dealt from this many stretches.
HELD_OUT_FOLDS = 5
HELD_OUT_STRETCHES = 60


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number, whose effect is linear between and beyond `knots`, or one of some `categories`.

    Attributes
    ----------
    means : ndarray
        The mean of each feature over the rows, which `features` takes off.
    """

    name: Hashable
    knots: Floats
    categories: tuple[str, ...]
    means: Floats

    def features(self, values: Floats) -> Floats:
        """Return the centred regressors, of shape (n, p), of numbers or of category numbers."""
        if self.categories:
            return (values[:, None] == np.arange(1, len(self.categories))) - self.means
        ramps = np.maximum(values[:, None] - self.knots[:-1], 0)
        ramps[:, 0] = values - self.knots[0]
        return np.asarray(ramps / np.ptp(self.knots) - self.means)

    def value_of(self, condition: Any) -> float:
        """Check a user's condition, and return it as `features` takes it."""
        if self.categories:
            if label_text(condition) not in self.categories:
                raise InputError(
                    f"the covariate {self.name!r} was seen as {listing(list(self.categories))},"
                    f" but not as {shown(condition)}"
                )
            return self.categories.index(label_text(condition))
        if not isinstance(condition, numbers.Real) or not math.isfinite(condition):
            raise InputError(f"the covariate {self.name!r} is a number, got {shown(condition)}")
        low, high = self.knots[[0, -1]]
        room = MAX_EXTRAPOLATION * (high - low)
        if not low - room <= condition <= high + room:
            warn(
                f"{self.name} = {condition:g} is far outside the {low:g} to {high:g} that the data"
                " cover, so the answer assumes that its effect goes on in a straight line",
                ReliabilityWarning,
            )
        return float(condition)


@dataclass(frozen=True, eq=False)
class Effect:
    """What one covariate does.

    Attributes
    ----------
    shifts, growths : ndarray of shape (d, p)
        A variable is features @ shift + (1 + features @ growth) y, summed over the covariates, and
        y has the same law under all conditions.
    edges, classes : ndarray
        If the dependence changes: the ends between the covariate's bins, and each bin's class.
    """

    covariate: Covariate
    shifts: Floats
    growths: Floats
    edges: Floats
    classes: Integers

    @property
    def moved(self) -> Integers:
        """The variables whose margins it changes."""
        return np.flatnonzero(self.shifts.any(axis=1) | self.growths.any(axis=1))

    @property
    def kept(self) -> bool:
        """Whether held-out rows support any effect."""
        return bool(len(self.moved) or len(self.classes))

    def describe(self, labels: tuple[Hashable, ...]) -> str:
        """Say what the covariate changes."""
        name = label_text(self.covariate.name)
        if not self.kept:
            return f"{name} is left out, since held-out rows support no effect of it"
        changed = ["the dependence"] if len(self.classes) else []
        if len(self.moved):
            changed.insert(0, f"the margins of {listing([labels[j] for j in self.moved], 4)}")
        return f"{name} changes {' and '.join(changed)}"


class CovariateColumn(NamedTuple):
    """A covariate's values, and the forms that its effect may take, the plainest first."""

    values: Floats
    forms: list[Covariate]


def read_covariates(covariates: Any, data: Any, sample: Sample) -> list[CovariateColumn]:
    """Return each covariate on the sample's rows. Its own rows must be those of `data`."""
    table = covariates
    if isinstance(table, np.ndarray | list):
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame | pd.Series | dict) or not len(table):
        raise InputError(f"covariates must be a table with a row for each row, got {shown(table)}")
    frame = pd.DataFrame(table)
    n = sample.n if sample.origin is None else len(data)
    if len(frame) != n:
        raise InputError(f"covariates has {len(frame)} rows, but the data have {n}")
    indexed = isinstance(data, pd.DataFrame) and not isinstance(frame.index, pd.RangeIndex)
    if indexed and not isinstance(data.index, pd.RangeIndex) and any(frame.index != data.index):
        row = int(np.argmax(frame.index != data.index))
        raise InputError(
            f"covariates has other rows than the data: {label_text(frame.index[row])} stands where"
            f" they have {label_text(data.index[row])}; use covariates.loc[data.index]"
        )
    if sample.origin is not None:
        frame = frame.iloc[sample.origin.rows]
    return [_checked_column(name, column) for name, column in frame.items()]


def _checked_column(name: Any, column: pd.Series) -> CovariateColumn:
    """Return a covariate as numbers, with a straight and a bent form, or as categories."""
    gaps = column.isna() | column.isin([np.inf, -np.inf])
    if gaps.any():
        raise InputError(
            f"the covariate {name!r} has no value in {gaps.sum()} rows, the first"
            f" {label_text(column.index[gaps][0])}; fill them, or drop those rows from both tables"
        )
    if column.nunique() < 2:
        raise InputError(f"the covariate {name!r} is constant: always {shown(column.iloc[0])}")
    if column.dtype.kind == "M":
        raise InputError(f"the covariate {name!r} holds dates; give their year or their month")
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float)
        knots = np.unique(np.quantile(values, KNOT_LEVELS))
        shapes = [knots[[0, -1]], knots] if len(knots) > 2 else [knots]
        forms = [Covariate(name, shape, (), np.zeros(1)) for shape in shapes]
    else:
        codes, names = pd.factorize(column.map(label_text).astype(str), sort=True)
        counts = np.bincount(codes)
        if counts.min() < MIN_CATEGORY_ROWS:
            raise InputError(
                f"the covariate {name!r} is {names[counts.argmin()]!r} in only {counts.min()} rows,"
                f" and a category needs {MIN_CATEGORY_ROWS}; merge the rare ones"
            )
        values = codes.astype(float)
        forms = [Covariate(name, np.empty(0), tuple(names), np.zeros(1))]
    centred = [replace(form, means=form.features(values).mean(axis=0)) for form in forms]
    return CovariateColumn(values, centred)


def stretches_of(n: int) -> Integers:
    """Number the stretch of each row. Neighbours stay together, as they may be dependent."""
    return np.arange(n) * min(HELD_OUT_STRETCHES, n) // n


def folds_of(n: int) -> Integers:
    """Number the fold of each row."""
    return stretches_of(n) % HELD_OUT_FOLDS
