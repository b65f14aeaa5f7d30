"""A checked sample, and the ranks of its largest values."""

import math
import numbers
from collections import Counter
from collections.abc import Hashable
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mixdirpy import _kernels
from mixdirpy.checks import Floats, Integers, check_integer, shown
from mixdirpy.errors import InputError
from mixdirpy.limits import MAX_ROWS, MAX_VARIABLES, check_limit

MIN_ROWS = 10


class Ranks(NamedTuple):
    """The top of each column, largest first: column j owns starts[j]:starts[j + 1].

    The largest value has rank n, and ties share their average rank.
    """

    starts: Integers
    rows: NDArray[np.intc]
    ranks: Floats


class Sample:
    """Finite values of shape (n, d), with a label for each column. Build one with `as_sample`."""

    def __init__(self, values: Floats, labels: tuple[Hashable, ...]) -> None:
        self.values, self.labels = values, labels
        self.n, self.d = values.shape
        self._ranked: tuple[int, Ranks] | None = None

    def top(self, depth: float) -> Ranks:
        """Ranks of at least the `depth` largest values of each column. They are kept."""
        needed = math.ceil(min(depth, self.n))
        ranked = self._ranked
        if ranked is None or ranked[0] < needed:
            ranked = self._ranked = needed, Ranks(*_kernels.top_ranks(self.values, needed))
        return ranked[1]

    def ranks(self) -> Floats:
        """All ranks, of shape (n, d)."""
        _, rows, ranks = self.top(self.n)
        full = np.empty((self.n, self.d))
        full[rows, np.repeat(np.arange(self.d), self.n)] = ranks
        return full

    def exceedances(self, k: float) -> tuple[Integers, Integers, Floats]:
        """Row, column and rank of each value whose rank exceeds n + 1/2 - k."""
        starts, rows, ranks = self.top(k + 1)
        columns = np.repeat(np.arange(self.d), np.diff(starts))
        above = ranks > self.n + 0.5 - k
        return rows[above].astype(np.int64), columns[above], ranks[above]

    def release(self) -> None:
        """Free the values and ranks of a sample whose summaries have all been computed."""
        self.values, self._ranked = np.empty((0, self.d)), None

    def take(self, rows: slice | NDArray[Any]) -> "Sample":
        """Some of the rows, to be ranked afresh."""
        return Sample(self.values[rows], self.labels)


Data: TypeAlias = ArrayLike | pd.DataFrame | Sample


def as_sample(data: Data) -> Sample:
    """Check an array or a DataFrame. Float data are not copied."""
    if isinstance(data, Sample):
        return data
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(f"data must be an array or a DataFrame; load {str(data)!r} by read_table")
    table = data if isinstance(data, pd.DataFrame) else _as_array(data)
    n, d = table.shape
    if d < 2:
        raise InputError(f"data must have at least 2 columns, got {d}")
    check_limit("the number of columns of data", d, MAX_VARIABLES, "Are the variables in rows?")
    check_limit("the number of rows of data", n, MAX_ROWS)
    if n < MIN_ROWS:
        raise InputError(f"data must have at least {MIN_ROWS} rows, got {n}")

    if isinstance(table, pd.DataFrame):
        labels = check_labels(table.columns.tolist(), d)
        for j, dtype in enumerate(table.dtypes):
            if dtype.kind not in "biuf":
                _require_numbers(table.iloc[:, j].to_numpy(object), labels[j], table.index)
        values, index = table.to_numpy(float, na_value=np.nan), table.index
    else:
        labels, index = tuple(range(d)), range(n)
        if table.dtype.kind not in "biuf":
            for j in range(d):
                _require_numbers(table[:, j], j, index)
        values = np.require(table, float, "A")

    low, high = _kernels.column_ranges(values)
    for j in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high) & (low < high))).tolist():
        wrong = np.flatnonzero(~np.isfinite(values[:, j]))
        if not wrong.size:
            raise InputError(f"column {labels[j]!r} is constant: every value is {low[j]:g}")
        value = values[wrong[0], j]
        what = "NaN" if np.isnan(value) else f"an infinite value, {value},"
        raise InputError(
            f"column {labels[j]!r} has {what} in row {index[wrong[0]]} ({wrong.size} of its {n}"
            " values are not finite); drop or fill such rows first"
        )
    return Sample(values, labels)


def _as_array(data: Any) -> NDArray[Any]:
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
        if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
            array = np.array(data, dtype=object)  # keeps the numbers apart from the text
    except ValueError:
        raise InputError("data must be a table, but its rows differ in length") from None
    if array.ndim == 1:
        raise InputError(f"data must have at least 2 columns, got one of shape {array.shape}")
    if array.ndim != 2:
        raise InputError(
            f"data must have shape (n, d), got a {type(data).__name__} of shape {array.shape}"
        )
    return array


def _require_numbers(column: NDArray[Any], label: Hashable, index: Any) -> None:
    for i, value in enumerate(column):
        if not (isinstance(value, numbers.Real | Decimal) or value is None or value is pd.NA):
            kind = "text" if isinstance(value, str | bytes) else f"a {type(value).__name__}"
            raise InputError(
                f"column {label!r} must be numeric, but row {index[i]} holds {kind}: {shown(value)}"
            )


def check_labels(labels: Any, d: int) -> tuple[Hashable, ...]:
    """d distinct labels; None stands for the positions."""
    if labels is None:
        return tuple(range(d))
    try:
        plain = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
        repeated = [label for label, count in Counter(plain).items() if count > 1]
    except TypeError:
        raise InputError(f"labels must be a list of names, got {shown(labels)}") from None
    if isinstance(labels, str) or len(plain) != d:
        raise InputError(f"labels must name {d} variables, got {shown(labels)}")
    if repeated:
        raise InputError(f"column labels must be distinct, but {repeated[0]!r} is repeated")
    return plain


def default_k(n: int) -> int:
    """A tenth of the rows up to n = 1,600, and 4 sqrt(n) beyond, so that k/n falls to zero."""
    return max(1, int(min(0.1 * n, 4 * math.sqrt(n))))


def check_k(k: Any, n: int) -> int:
    """The number of extremes of each variable; None chooses it."""
    if k is None:
        return default_k(n)
    if isinstance(k, float) and 0 < k < 1:
        raise InputError(
            f"k is a number of rows, got {k}; for that tail fraction use k={max(1, round(k * n))}"
        )
    return check_integer(f"k (the data have {n} rows)", k, 1, n - 1)
