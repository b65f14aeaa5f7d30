"""The matrix A of a mixture model, held by its entries, so that it grows in step with its rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import (
    MAX_MODEL_COLUMNS,
    MAX_PAIRWISE_VARIABLES,
    MAX_VARIABLES,
    Floats,
    Integers,
    check_array,
    check_limit,
    read_only,
    reject_where,
    shown,
)
from mixdirpy.errors import InputError


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A matrix with `values[i]` at (`rows[i]`, `columns[i]`), and zeros elsewhere.

    The entries are listed row by row. ``np.asarray`` gives the whole matrix. SciPy's sparse arrays
    do the same, but their checks cost more than a small fit does.
    """

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    values: Floats

    @classmethod
    def of(cls, matrix: "Floats | Coefficients") -> "Coefficients":
        """Return the non-zero entries of a matrix."""
        if isinstance(matrix, Coefficients):
            return matrix
        indices = np.flatnonzero(matrix)
        d, r = matrix.shape
        return cls((d, r), *np.divmod(indices, max(r, 1)), matrix.ravel()[indices].astype(float))

    @classmethod
    def with_zeros(cls, matrix: Floats) -> "Coefficients":
        """Return all the entries of a matrix, for a solver that may raise its zeros."""
        d, r = matrix.shape
        return cls((d, r), *np.divmod(np.arange(d * r), r), matrix.ravel())

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: Integers, columns: Integers, values: Floats
    ) -> "Coefficients":
        """Return the matrix of entries that come in any order."""
        order = np.lexsort((columns, rows))
        return cls(shape, rows[order], columns[order], values[order])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        matrix = np.zeros(self.shape, dtype)
        matrix[self.rows, self.columns] = self.values
        return matrix

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Coefficients):
            return NotImplemented
        names = ("shape", "rows", "columns", "values")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    @cached_property
    def row_starts(self) -> Integers:
        """Row j has the entries row_starts[j]:row_starts[j + 1]."""
        return np.searchsorted(self.rows, np.arange(self.shape[0] + 1))

    @cached_property
    def sizes(self) -> Integers:
        """The number of variables in each column."""
        return np.bincount(self.columns, minlength=self.shape[1])

    @cached_property
    def joint_columns(self) -> Integers:
        """The indices of the columns that hold several variables."""
        return np.flatnonzero(self.sizes > 1)

    @cached_property
    def own_shares(self) -> Floats:
        """The sum of each row over the columns that hold its variable alone."""
        return read_only(self.with_values(self.values * (self.sizes[self.columns] == 1)).row_sums())

    @cached_property
    def by_column(self) -> list[Integers]:
        """The indices of each column's entries, from its first row to its last."""
        order = np.argsort(self.columns, kind="stable")
        ends = np.cumsum(self.sizes).tolist()
        return [order[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def row_sums(self) -> Floats:
        return np.bincount(self.rows, self.values, self.shape[0]).astype(float)

    def with_values(self, values: Floats) -> "Coefficients":
        return replace(self, values=values)

    def with_unit_rows(self) -> "Coefficients":
        """Return the matrix with each row divided by its sum."""
        return self.with_values(self.values / self.row_sums()[self.rows])

    def with_own_columns(self, least: float) -> "Coefficients":
        """Give each row that lacks more than `least` to 1 a column with what it lacks."""
        d, r = self.shape
        lacking = 1 - self.row_sums()
        alone = np.flatnonzero(lacking > least)
        return Coefficients.from_entries(
            (d, r + len(alone)),
            np.append(self.rows, alone),
            np.append(self.columns, r + np.arange(len(alone))),
            np.append(self.values, lacking[alone]),
        )

    def take_rows(self, positions: ArrayLike) -> "Coefficients":
        """Return some of the rows, in this order."""
        chosen = np.asarray(positions, np.int64)
        starts = self.row_starts[chosen]
        counts = self.row_starts[chosen + 1] - starts
        rows = np.repeat(np.arange(len(chosen)), counts)
        entries = np.arange(len(rows)) + (starts - np.cumsum(counts) + counts)[rows]
        shape = len(chosen), self.shape[1]
        return Coefficients(shape, rows, self.columns[entries], self.values[entries])

    def take_columns(self, indices: Integers) -> "Coefficients":
        """Return some of the columns, each at most once, in this order."""
        numbers = np.full(self.shape[1], -1)
        numbers[indices] = np.arange(len(indices))
        kept = numbers[self.columns] >= 0
        entries = self.rows[kept], numbers[self.columns[kept]], self.values[kept]
        return Coefficients.from_entries((self.shape[0], len(indices)), *entries)

    def paper_order(self) -> Integers:
        """Order the non-empty columns by falling entries in the first row, then the second, ..."""
        entries = list(zip(self.rows.tolist(), (-self.values).tolist(), strict=True))
        end = (self.shape[0], 0.0)

        def key(column: int) -> list[tuple[int, float]]:
            return [*(entries[i] for i in self.by_column[column].tolist()), end]

        return np.array(sorted(np.flatnonzero(self.sizes).tolist(), key=key), np.int64)

    def field(self) -> Any:
        """Return what a file keeps: the whole matrix, or its entries if the variables are many."""
        if self.shape[0] <= MAX_PAIRWISE_VARIABLES:
            return np.asarray(self)
        return {name: np.asarray(getattr(self, name)) for name in self.__dataclass_fields__}


Matrix: TypeAlias = Floats | Coefficients


def as_coefficients(name: str, matrix: Any) -> Coefficients:
    """Return a matrix with entries in [0, 1] and no empty row, from an array or a `field`."""
    if isinstance(matrix, Mapping):
        matrix = _from_field(name, matrix)
    if not isinstance(matrix, Coefficients):
        array = check_array(name, matrix)
        if array.ndim != 2 or 0 in array.shape:
            raise InputError(f"{name} must be a matrix of shape (d, r), got shape {array.shape}")
        reject_where(name, array, (array < 0) | (array > 1 + 1e-12), "have entries in [0, 1]")
        matrix = Coefficients.of(array)
    d, r = matrix.shape
    check_limit(f"the number of rows of {name}", d, MAX_VARIABLES)
    check_limit(f"the number of columns of {name}", r, MAX_MODEL_COLUMNS)
    if not matrix.row_sums().all():
        raise InputError(f"row {np.argmin(matrix.row_sums())} of {name} is all zero")
    return matrix


def _from_field(name: str, field: Mapping[str, Any]) -> Coefficients:
    """Check the entries that a file holds, and return their matrix."""
    parts = ("shape", "rows", "columns", "values")
    if set(field) != set(parts):
        raise InputError(f"{name} must be a matrix of shape (d, r), got {shown(field)}")
    shape, rows, columns, values = (check_array(f"{name}.{part}", field[part]) for part in parts)
    if shape.shape != (2,) or shape.min() < 1 or {rows.shape, columns.shape} != {(values.size,)}:
        raise InputError(f"{name} must have a shape, and a row and a column for each of its values")
    reject_where(f"{name}.values", values, (values <= 0) | (values > 1 + 1e-12), "be in (0, 1]")
    d, r = map(int, shape)
    for part, indices, count in (("rows", rows, d), ("columns", columns, r)):
        wrong = (indices < 0) | (indices >= count) | (indices % 1 != 0)
        reject_where(f"{name}.{part}", indices, wrong, f"be whole numbers below {count}")
    if (np.diff(rows * r + columns) <= 0).any():
        raise InputError(f"{name} must list each of its entries once, row by row")
    return Coefficients((d, r), rows.astype(np.int64), columns.astype(np.int64), values.ravel())
