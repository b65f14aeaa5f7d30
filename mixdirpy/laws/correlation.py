"""A correlation matrix held as factors, so that its size grows in step with the variables."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_array, read_only
from mixdirpy.errors import InputError

# Up to this many variables are held exactly. More share this many factors, which is enough for a
# market with its sectors and industries.
MAX_FACTORS = 40
# With fewer observations for each factor, the last factors would be noise.
MIN_ROWS_PER_FACTOR = 5
# No direction has less variance than this, so that even two copies of a variable have a density.
MIN_VARIANCE = 1e-5
# Subspace iteration carries this many spare vectors, and takes this many steps (Halko, Martinsson
# and Tropp, 2011).
SPARE_VECTORS = 10
POWER_STEPS = 3


class Correlation:
    """The correlation of Z = L F + u E, where F and E are independent standard normal vectors.

    Attributes
    ----------
    loadings : ndarray of shape (d, p)
        The matrix L.
    own_deviation : ndarray of shape (d,)
        The vector u, which brings each variance to 1. It is 0 if L holds the whole matrix.
    """

    def __init__(self, loadings: Floats) -> None:
        self.loadings = read_only(np.ascontiguousarray(loadings))
        unexplained = 1 - np.square(loadings).sum(axis=1)
        self.own_deviation = np.sqrt(np.where(unexplained > MIN_VARIANCE / 2, unexplained, 0))

    @classmethod
    def of_rows(cls, rows: Floats, own_variances: Floats | float = 0.0) -> Self:
        """Return the correlation whose covariance is ``rows @ rows.T + diag(own_variances)``.

        Many variables get the factors of probabilistic principal components (Tipping and Bishop,
        1999).
        """
        d, n = rows.shape
        squares = np.einsum("jn,jn->j", rows, rows, dtype=float)
        variances = np.maximum(squares + own_variances, MIN_VARIANCE)
        unit_rows = rows / np.sqrt(variances).astype(rows.dtype)[:, None]
        count = min(MAX_FACTORS, n // MIN_ROWS_PER_FACTOR)
        if d <= count:
            exact = unit_rows.astype(float)
            matrix = exact @ exact.T + np.diag(own_variances / variances + MIN_VARIANCE)
            deviations = np.sqrt(np.diag(matrix))
            return cls(np.linalg.cholesky(matrix / np.outer(deviations, deviations)))
        values, vectors = leading_eigenvectors(unit_rows, count)
        residual = max((squares / variances).sum() - values.sum(), 0) / (d - count)
        return cls.with_own_noise(vectors * np.sqrt(np.maximum(values - residual, 0)))

    @classmethod
    def with_own_noise(cls, loadings: Floats) -> Self:
        """Return the correlation of these loadings, shortened where they leave no variance."""
        explained = np.square(loadings).sum(axis=1, keepdims=True)
        return cls(loadings / np.sqrt(np.maximum(explained / (1 - MIN_VARIANCE), 1)))

    @classmethod
    def from_field(cls, value: object, d: int) -> Self:
        """Check the loadings that a file holds."""
        loadings = check_array("loadings", value)
        if loadings.ndim != 2 or len(loadings) != d or not loadings.size:
            raise InputError(f"loadings must have {d} rows, got shape {loadings.shape}")
        if np.square(loadings).sum(axis=1).max() > 1 + MIN_VARIANCE:
            raise InputError("the squares of each row of loadings must sum to at most 1")
        correlation = cls(loadings)
        determined = loadings[correlation.own_deviation == 0]
        if len(determined) and np.linalg.matrix_rank(determined) < len(determined):
            raise InputError("loadings must give a positive definite correlation")
        return correlation

    @cached_property
    def is_factor_model(self) -> bool:
        """Whether every variable has noise of its own."""
        return bool(self.own_deviation.all())

    def select(self, positions: Sequence[int] | Integers) -> "Correlation":
        return Correlation(self.loadings[positions])

    def matrix(self) -> Floats:
        """Return the (d, d) matrix, which suits a few variables only."""
        return correlation_matrix(self.loadings)

    def of_pairs(self, pairs: Integers) -> Floats:
        return np.einsum("ij,ij->i", self.loadings[pairs[:, 0]], self.loadings[pairs[:, 1]])

    def factors_given(self) -> Floats:
        """Return the (p, d) matrix that takes Z to the mean of F given Z."""
        d, p = self.loadings.shape
        if d <= p or not self.is_factor_model:
            return np.linalg.solve(self.matrix(), self.loadings).T
        weighted = self.loadings.T / self.own_deviation**2
        return np.linalg.solve(np.eye(p) + weighted @ self.loadings, weighted)

    def draw(self, n: int, rng: np.random.Generator, dtype: type = np.float64) -> Floats:
        """Return n draws of Z, of shape (d, n)."""
        d, p = self.loadings.shape
        draws = self.loadings.astype(dtype) @ rng.standard_normal((p, n), dtype)
        if self.own_deviation.any():
            own = rng.standard_normal((d, n), dtype)
            own *= self.own_deviation.astype(dtype)[:, None]
            draws += own
        return draws


def leading_eigenvectors(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues of ``rows @ rows.T``, falling, and their eigenvectors.

    The product itself is never formed. The answer is exact if `rows` has few more than `count`.
    """
    width = count + SPARE_VECTORS
    if len(rows) <= width:
        basis = np.eye(len(rows), dtype=rows.dtype)
    else:
        # A start that mixes the observations does not depend on the order of the variables.
        mixed = np.random.default_rng(0).standard_normal((rows.shape[1], width), np.float32)
        basis = np.linalg.qr(rows @ mixed)[0]
        for _ in range(POWER_STEPS):
            basis = np.linalg.qr(rows @ (rows.T @ basis))[0]
    projected = (basis.T @ rows).astype(float)
    values, vectors = np.linalg.eigh(projected @ projected.T)
    return values[::-1][:count], basis @ vectors[:, ::-1][:, :count]


def correlation_matrix(loadings: Floats) -> Floats:
    """Return L L' with ones on its diagonal."""
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return matrix
