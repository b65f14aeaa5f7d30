"""A checked sample, and the ranks of its largest values."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import (
    MAX_DATA_ROWS,
    MAX_VARIABLES,
    Floats,
    Integers,
    Mask,
    check_integer,
    check_limit,
    shown,
)
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.preprocessing.admission import admit, as_frame, float_values
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.garch import filtered_columns
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.checks import Choices, refuse_false_groups

# With fewer values, a tenth of a column would hold no extreme.
MIN_ROWS = 10


class Ranks(NamedTuple):
    """The top of each column, largest first: column j owns starts[j]:starts[j + 1].

    A column's largest rank is its number of values, and ties share their average rank.
    """

    starts: Integers
    rows: NDArray[np.intc]
    ranks: Floats


class Origin(NamedTuple):
    """A user's table once it is mended, the position that each of its rows had, and the repairs."""

    table: pd.DataFrame
    rows: Integers
    repairs: tuple[str, ...]


class RowOrder(NamedTuple):
    """The times of the rows, if they have any, and whether the rows follow each other."""

    times: pd.DatetimeIndex | None = None
    consecutive: bool = False


UNORDERED = RowOrder()


@dataclass(eq=False, repr=False)
class Sample:
    """Values of shape (n, d), NaN where missing, and a label a column. Build one with `as_sample`.

    Each column is ranked among its own values. k stands for the tail fraction k / n, so a column
    with c values has k c / n extremes.

    Attributes
    ----------
    complete : bool
        Whether no value is missing. Passing True spares the search for NaN.
    order : RowOrder
    negated : bool
        Whether the values have had their sign changed, so that the lowest are the extreme ones.
    origin : Origin or None
        The user's table, unless the sample was derived from another one.
    """

    values: Floats
    labels: tuple[Hashable, ...]
    complete: bool = False
    order: RowOrder = UNORDERED
    negated: bool = False
    origin: Origin | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.n, self.d = self.values.shape
        self.complete = self.complete or not np.isnan(self.values).any()
        self._ranked: tuple[int, Ranks] | None = None

    @cached_property
    def present(self) -> Mask:
        """Where there is a value, of shape (n, d)."""
        return np.broadcast_to(True, (self.n, self.d)) if self.complete else ~np.isnan(self.values)

    @cached_property
    def counts(self) -> Integers:
        """The number of values of each column."""
        return np.full(self.d, self.n) if self.complete else self.present.sum(axis=0)

    @cached_property
    def pair_counts(self) -> Integers:
        """The (d, d) numbers of rows in which both columns have a value."""
        counts = np.minimum.outer(self.counts, self.counts)
        gappy = np.flatnonzero(self.counts < self.n)
        present = self.present[:, gappy]
        counts[np.ix_(gappy, gappy)] = cross_counts(present, present)
        return counts

    def top(self, depth: float) -> Ranks:
        """Rank at least the `depth` largest values of each column, and keep those ranks."""
        needed = math.ceil(min(depth, self.n))
        ranked = self._ranked
        if ranked is None or ranked[0] < needed:
            starts, rows, ranks = _kernels.top_ranks(self.values, needed)
            if not self.complete:
                ranks -= np.repeat(self.n - self.counts, np.diff(starts))
            ranked = self._ranked = needed, Ranks(starts, rows, ranks)
        return ranked[1]

    def ranks(self) -> Floats:
        """Return all ranks, of shape (n, d), with NaN where a value is missing."""
        _, rows, ranks = self.top(self.n)
        full = np.full((self.n, self.d), np.nan)
        full[rows, np.repeat(np.arange(self.d), self.counts)] = ranks
        return full

    def uniform(self) -> Floats:
        """Return rank / (count + 1), of shape (n, d), with NaN where a value is missing."""
        return self.ranks() / (self.counts + 1)

    def bounds(self, depths: float | Floats, columns: Integers) -> Floats:
        """Return the ranks above which lies the share depths / n of these columns' values."""
        counts = self.counts[columns]
        return counts + 0.5 - depths * (counts / self.n)

    def exceedances(self, k: float) -> tuple[Integers, Integers, Floats]:
        """Return the row, column and rank of each value in the top k / n of its column.

        These ranks are on one scale for all columns: n + 1 times the uniform score.
        """
        starts, rows, ranks = self.top(k + 1)
        columns = np.repeat(np.arange(self.d), np.diff(starts))
        above = ranks > self.bounds(k, np.arange(self.d))[columns]
        columns = columns[above]
        ranks = ranks[above]
        if not self.complete:
            ranks *= ((self.n + 1) / (self.counts + 1))[columns]
        return rows[above].astype(np.int64), columns, ranks

    def extreme_rows(self, k: float, columns: Sequence[int]) -> list[Integers]:
        """Return the rows of the `exceedances` of each of these columns."""
        starts, rows, ranks = self.top(k + 1)
        extremes = []
        for j, bound in zip(columns, self.bounds(k, np.array(columns)).tolist(), strict=True):
            own = slice(starts[j], starts[j + 1])
            extremes.append(rows[own][ranks[own] > bound].astype(np.int64))
        return extremes

    def indicators(self, k: float) -> tuple[Integers, Mask]:
        """Return the rows that have any `exceedances`, and a mask of those values in each."""
        rows, columns, _ = self.exceedances(k)
        is_extreme = np.zeros(self.n, bool)
        is_extreme[rows] = True
        extreme = np.flatnonzero(is_extreme)
        indices = np.empty(self.n, np.int64)
        indices[extreme] = np.arange(len(extreme))
        above = np.zeros((len(extreme), self.d), bool)
        above[indices[rows], columns] = True
        return extreme, above

    def select(self, columns: Integers) -> Self:
        """Return some of the columns. All of them, in their order, keep their ranks."""
        if np.array_equal(columns, np.arange(self.d)):
            return self
        labels = tuple(self.labels[j] for j in columns)
        return replace(self, values=self.values[:, columns], labels=labels)

    def take(self, rows: slice | NDArray[Any]) -> Self:
        """Return some of the rows, to be ranked afresh. A column may be left with no value."""
        order = self.order
        if order.times is not None:
            order = order._replace(times=order.times[rows])
        return replace(self, values=self.values[rows], order=order)

    def with_values(self, values: Floats) -> Self:
        """Return a sample with other values of the same variables and rows."""
        return replace(self, values=values, complete=False)

    def towards(self, tail: str) -> Self:
        """Return the sample with the sign that makes the values of this tail the large ones."""
        if self.negated == (tail == "lower"):
            return self
        turned = replace(self, values=0.0 - self.values, negated=not self.negated)
        turned.origin = self.origin
        return turned

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker the values, but not their ranks or the user's table."""
        return Sample, (self.values, self.labels, self.complete, self.order, self.negated)


Data: TypeAlias = ArrayLike | pd.DataFrame | Sample


def cross_counts(first: Mask, second: Mask) -> Floats:
    """Count, for each column of one mask and each of another, the rows in which both are true."""
    counts = np.zeros((first.shape[1], second.shape[1]))
    step = 2**22 // max(len(counts), 1)  # So many rows take 16 MiB.
    for start in range(0, len(first), step):
        left = first[start : start + step].astype(np.float32)
        right = left if second is first else second[start : start + step].astype(np.float32)
        counts += left.T @ right
    return counts


def as_sample(data: Data, *, recorded: bool = False) -> Sample:
    """Check and mend a user's table, in which NaN is a missing value. Sound floats are not copied.

    Each repair is a warning, unless the caller has it `recorded` in a result.
    """
    if isinstance(data, Sample):
        return data
    table = as_floats(data)
    sample = plain_sample(table)
    origin = admitted(table, recorded)
    if origin.table is not table:
        sample = plain_sample(origin.table)
    sample.origin = origin
    sample.order = order_of(origin.table)
    return sample


def order_of(table: pd.DataFrame) -> RowOrder:
    """Return the order of a table. Events and the residuals of a filter count as independent."""
    independent = "window" in table.attrs or bool(filtered_columns(table))
    return RowOrder(row_times(table.index), consecutive=not independent)


def admitted(table: pd.DataFrame, recorded: bool = False) -> Origin:
    """Pass a table of floats through the checks of its values; see `as_sample`."""
    audit = Audit(choices=Choices.of(table, has_keywords=False))
    mended, rows = admit(table, audit)
    refuse_false_groups(mended, audit.choices)
    mended.attrs = table.attrs
    if not recorded:
        for repair in audit.repairs:
            warn(repair, DataWarning)
    return Origin(mended, rows, (*table.attrs.get("repairs", ()), *audit.repairs))


def plain_sample(table: pd.DataFrame) -> Sample:
    """Return the sample of a table of floats as it is, if each column can be ranked."""
    if len(table) < MIN_ROWS:
        raise InputError(f"data must have at least {MIN_ROWS} rows, got {len(table)}")
    labels = check_labels(table.columns.tolist(), table.shape[1])
    values = np.require(table.to_numpy(), float, "A")
    low, high = _kernels.column_ranges(values)
    for j in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high) & (low < high))).tolist():
        _check_column(values[:, j], labels[j], table.index)
    return Sample(values, labels, not np.isnan(high).any())


def as_floats(data: Any) -> pd.DataFrame:
    """Return any kind of table as a DataFrame of floats, with its ``attrs``."""
    table = as_frame(as_pandas(data))
    n, d = table.shape
    if d < 2:
        raise InputError(f"data must have at least 2 columns, got {d}")
    check_limit("the number of columns of data", d, MAX_VARIABLES, "Are the variables in rows?")
    check_limit("the number of rows of data", n, MAX_DATA_ROWS)
    if n < MIN_ROWS:
        raise InputError(f"data must have at least {MIN_ROWS} rows, got {n}")
    floats = pd.DataFrame(float_values(table), table.index, table.columns, copy=False)
    floats.attrs = table.attrs
    return floats


def _check_column(column: Floats, label: Hashable, index: pd.Index) -> None:
    """Refuse a column that is infinite somewhere, nearly empty, or constant."""
    wrong = np.flatnonzero(np.isinf(column))
    if wrong.size:
        raise InputError(
            f"column {label!r} has an infinite value, {column[wrong[0]]}, in row {index[wrong[0]]}"
            f" ({wrong.size} of its {len(column)} values are infinite); make them NaN to leave"
            " them out"
        )
    known = column[~np.isnan(column)]
    if len(known) < MIN_ROWS:
        raise InputError(
            f"column {label!r} has a value in {len(known)} of its {len(column)} rows, and needs"
            f" at least {MIN_ROWS}; drop the column"
        )
    if known.min() == known.max():
        raise InputError(f"column {label!r} is constant: every value is {known[0]:g}")


def check_labels(labels: Any, d: int) -> tuple[Hashable, ...]:
    """Return d distinct labels. None stands for the positions."""
    if labels is None:
        return tuple(range(d))
    try:
        plain = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
        repeated = [label for label, count in Counter(plain).items() if count > 1]
    except TypeError:
        raise InputError(
            keyword("labels") + f" must be a list of names, got {shown(labels)}"
        ) from None
    if isinstance(labels, str) or len(plain) != d:
        raise InputError(keyword("labels") + f" must name {d} variables, got {shown(labels)}")
    if repeated:
        raise InputError(f"column labels must be distinct, but {repeated[0]!r} is repeated")
    return plain


def default_k(n: int) -> int:
    """Return n / 10 up to n = 1,600, and 4 sqrt(n) beyond, so that k / n falls to zero."""
    return max(1, int(min(0.1 * n, 4 * math.sqrt(n))))


def check_k(k: Any, n: int) -> int:
    """Check the number of extremes of each variable. None stands for the default."""
    if k is None:
        return default_k(n)
    if isinstance(k, float) and 0 < k < 1:
        raise InputError(
            keyword("k")
            + f" is a number of rows, got {k}; for that tail fraction use "
            + keyword("k", max(1, round(k * n)))
        )
    return check_integer(f"k (the data have {n} rows)", k, 1, n - 1)
