"""The mixture Hüsler–Reiss model, with the checks and the repair of its variogram."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc, erfcinv

from mixdirpy._utils.checks import (
    MAX_PAIRWISE_VARIABLES,
    Floats,
    Integers,
    check_array,
    check_limit,
    reject_where,
)
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.coefficients import Matrix

# A repaired variogram keeps this smallest eigenvalue, so that R can still factorise it.
MIN_EIGENVALUE = 1e-6


class MixtureHuslerReiss(MixtureModel):
    """The mixture Hüsler–Reiss model.

    A column has the stdf sum_j y_j Phi(eta_j; Sigma_j) at y_j = a_js x_j. Here Phi is a centred
    normal distribution function, eta_j has the entries log(y_j / y_t) + gamma_jt / 2 for t != j,
    and Sigma_j has the entries (gamma_jt + gamma_ju - gamma_tu) / 2.

    Parameters
    ----------
    A : array_like of shape (d, r)
        Entries in [0, 1]; each row sums to 1.
    gamma : float, or array_like of shape (d, d) or (r, d, d)
        The variogram: one value for all pairs, one matrix, or one matrix a column. The scale is
        that of the paper and graphicalExtremes: a pair has chi = 2 - 2 Phi(sqrt(gamma) / 2).
        It must be a variogram on each column's variables. A pair that shares no column plays no
        part, and may be NaN; a fit marks it so.
    labels : sequence, optional
        Names of the variables. By default the index of A if it is a DataFrame, or positions.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 2.2.

    Examples
    --------
    >>> md.MixtureHuslerReiss([[1], [1]], gamma=1.0).chi().round(4)
    array([[1.    , 0.6171],
           [0.6171, 1.    ]])
    """

    family = "husler-reiss"
    title = "mixture Hüsler–Reiss"
    dependence_name = "gamma"
    pairwise = True
    # theta is sqrt(gamma), in which the stdf is nearly linear.
    theta_bounds = (0.05, 8.0)
    theta_start = 1.0
    grid_values = (1 / 8, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1)
    grid_nonzero = (2,)
    lam_factor = 2.5
    grid_factor = 0.6

    gamma: Floats

    def __init__(
        self, A: ArrayLike, gamma: ArrayLike, *, labels: Iterable[Hashable] | None = None
    ) -> None:
        super().__init__(A, labels)
        check_limit("the number of variables of this family", self.d, MAX_PAIRWISE_VARIABLES)
        matrices = _check_gamma(self.A, gamma)
        self._set(gamma=matrices, theta=_theta(matrices))

    @classmethod
    def theta_width(cls, d: int) -> int:
        return d * (d - 1) // 2

    @classmethod
    def theta_of(cls, A: Matrix, dependence: Any) -> Floats:
        return _theta(_check_gamma(np.asarray(A), dependence))

    @classmethod
    def from_fit(
        cls, A: Matrix, theta: Floats, shared: bool, labels: Sequence[Hashable]
    ) -> tuple[Self, list[str]]:
        """Guess the pairs that no point holds, and repair each matrix to a variogram."""
        support = np.asarray(A) > 0
        d = len(support)
        upper = np.triu_indices(d, 1)
        gamma = np.zeros((len(theta), d, d))
        guessed = 0
        largest_move = 0.0
        for s, matrix in enumerate(gamma):
            member = support if shared else support[:, [s]]
            share_a_column = (member @ member.T)[upper]
            values = np.where(share_a_column, theta[s] ** 2, np.nan)
            unknown = share_a_column & np.isnan(values)
            if unknown.any():
                known = values[share_a_column & ~unknown]
                values[unknown] = np.median(known) if known.size else cls.theta_start**2
                guessed += int(unknown.sum())
            matrix[upper] = matrix.T[upper] = values
            valid = repair(matrix, [np.flatnonzero(column) for column in member.T])
            if share_a_column.any():
                # A repair only adds variance. Any multiple is valid too, so take the closest.
                valid *= (np.nansum(np.sqrt(valid * matrix)) / np.nansum(valid)) ** 2
            largest_move = max(largest_move, float(np.nanmax(np.abs(valid - matrix))))
            matrix[:] = valid
        notes = []
        if guessed:
            notes.append(
                f"no point holds both variables of {guessed} pairs that share a direction, so their"
                " gamma is not identified; it was set to the median of the others"
            )
        if largest_move > 1e-3:
            notes.append(
                "the fitted pairs did not form a variogram on every direction; gamma was moved by"
                f" up to {largest_move:.3g} to make them one"
            )
        return cls(A, gamma[0] if shared else gamma, labels=labels), notes

    @cached_property
    def _gaussians(self) -> list[tuple[Floats, Floats]]:
        """The variogram of each column, with a square root of its covariance."""
        gaussians = []
        for s, signature in enumerate(self.signatures):
            gamma = root = _block(self.gamma, s, signature)
            if len(signature):
                values, vectors = np.linalg.eigh(covariance(gamma))
                # The symmetric root is unique, so a seed gives the same draws on any LAPACK.
                root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            gaussians.append((gamma, root))
        return gaussians

    def log_extremal_functions(
        self, column: int, position: int, n: int, rng: np.random.Generator
    ) -> Floats:
        # This is W_j - W_position - gamma_j,position / 2, for a Gaussian W with that variogram.
        gamma, root = self._gaussians[column]
        increments = (root - root[position]) @ rng.standard_normal((len(root), n))
        return increments - gamma[:, position, None] / 2


class _OneGamma(MixtureHuslerReiss):
    """The family with the same gamma for all pairs, which serves the solver alone.

    With one for each pair, a loose pair inside a large column stands in for a small column, which
    the penalty then removes. The authors' stored runs of Algorithm 3 have one gamma too.
    """

    theta_start = 0.6
    grid_factor = 0.36

    @classmethod
    def theta_width(cls, d: int) -> int:
        return 1


MixtureHuslerReiss.searched_as = _OneGamma


def _block(gamma: Floats, column: int, signature: Integers) -> Floats:
    """Return a column's variogram on its signature."""
    return (gamma if gamma.ndim == 2 else gamma[column])[np.ix_(signature, signature)]


def _theta(gamma: Floats) -> Floats:
    """Return sqrt(gamma) for each pair j < t, with 1 for a pair that plays no part."""
    d = gamma.shape[-1]
    rows, columns = np.triu_indices(d, 1)
    pairs = gamma.reshape(-1, d, d)[:, rows, columns]
    return np.ascontiguousarray(np.sqrt(np.nan_to_num(pairs, nan=1.0)))


def _check_gamma(A: Floats, value: Any) -> Floats:
    """Return gamma as one or r matrices, or refuse it if it is no variogram on some column."""
    d, r = A.shape
    gamma = check_array("gamma", value, allow_nan=True)
    diagonal = np.eye(d, dtype=bool)
    if gamma.ndim == 0:
        reject_where("gamma", gamma, ~(gamma > 0), "be positive")
        gamma = gamma * ~diagonal
    if gamma.shape not in ((d, d), (r, d, d)):
        raise InputError(
            keyword("gamma")
            + f" must be a number or have shape {(d, d)} or {(r, d, d)}, got shape "
            f"{gamma.shape}"
        )
    reject_where("gamma", gamma, diagonal & ~(np.abs(gamma) < 1e-12), "have a zero diagonal")
    mirrored = np.isclose(gamma, gamma.swapaxes(-1, -2), rtol=1e-9, atol=0, equal_nan=True)
    reject_where("gamma", gamma, ~mirrored, "be symmetric")
    reject_where("gamma", gamma, gamma < -1e-12 * diagonal, "not be negative")
    for s, column in enumerate(A.T):
        signature = np.flatnonzero(column)
        if len(signature) < 2:
            continue
        block = _block(gamma, s, signature)
        for j, t in np.argwhere(np.triu(~(block > 0), 1)):
            raise InputError(
                keyword("gamma")
                + f" must be positive for variables {signature[j]} and {signature[t]}, which "
                f"share column {s} of A, got {block[j, t]:g}"
            )
        smallest = smallest_eigenvalue(block)
        if smallest < -1e-9 * block.max():
            raise InputError(
                f"gamma is not a variogram on the variables {signature.tolist()} of column {s}"
                f" of A: it must be conditionally negative definite (eigenvalue {smallest:.3g})"
            )
    return gamma


def gamma_to_chi(gamma: ArrayLike) -> Floats:
    """Return the chi of a Hüsler–Reiss pair, 2 - 2 Phi(sqrt(gamma) / 2), entry by entry.

    Parameters
    ----------
    gamma : float or array_like
        The scale is that of the paper and graphicalExtremes. Infinity is independence, and NaN, the
        mark of a pair that is not identified, stays NaN.

    Returns
    -------
    float, or ndarray of the same shape

    Examples
    --------
    >>> md.gamma_to_chi([0, 1, np.inf]).round(4)
    array([1.    , 0.6171, 0.    ])
    """
    try:
        infinite = np.asarray(np.asarray(gamma) == np.inf)
    except ValueError:  # The array is ragged, which check_array reports.
        infinite = np.array(False)
    values = check_array("gamma", np.where(infinite, 0, gamma) if infinite.any() else gamma, True)
    reject_where("gamma", values, values < 0, "not be negative")
    return erfc(np.sqrt(np.where(infinite, np.inf, values) / 8))


def chi_to_gamma(chi: ArrayLike) -> Floats:
    """Return the Hüsler–Reiss gamma of a pair with this chi, (2 Phi^-1(1 - chi / 2))^2.

    A matrix converted in this way need not be a variogram as a whole.

    Parameters
    ----------
    chi : float or array_like
        It lies in [0, 1]. Zero gives infinity, and NaN stays NaN.

    Returns
    -------
    float, or ndarray of the same shape

    Examples
    --------
    >>> md.chi_to_gamma([1, 0.5, 0]).round(4)
    array([0.    , 1.8197,    inf])
    """
    values = check_array("chi", chi, allow_nan=True)
    reject_where("chi", values, (values < 0) | (values > 1), "be in [0, 1]")
    return 8 * erfcinv(values) ** 2


def covariance(gamma: Floats) -> Floats:
    """Return -P Gamma P / 2 for the centring matrix P. A variogram makes it semi-definite."""
    means = gamma.mean(axis=0)
    return -(gamma - means - means[:, None] + means.mean()) / 2


def smallest_eigenvalue(gamma: Floats) -> float:
    """Return the covariance's smallest eigenvalue on contrasts, which leaves out its zero."""
    return float(np.linalg.eigvalsh(covariance(gamma) + gamma.max())[0])


def repair(gamma: Floats, signatures: Sequence[Integers]) -> Floats:
    """Return a nearby matrix that is a variogram on each signature.

    Negative eigenvalues are clipped on one signature after another. Signatures overlap, so that
    need not end; adding c to every pair then raises every eigenvalue by c / 2, which does.
    """
    gamma = gamma.copy()
    blocks = [np.ix_(signature, signature) for signature in signatures if len(signature) > 2]
    for _ in range(50):
        broken = [block for block in blocks if smallest_eigenvalue(gamma[block]) < MIN_EIGENVALUE]
        if not broken:
            return gamma
        for block in broken:
            values, vectors = np.linalg.eigh(covariance(gamma[block]))
            clipped = (vectors * np.maximum(values, 2 * MIN_EIGENVALUE)) @ vectors.T
            half = np.diag(clipped) - clipped
            gamma[block] = half + half.T
    shortfall = max(MIN_EIGENVALUE - smallest_eigenvalue(gamma[block]) for block in blocks)
    return gamma + 2 * max(shortfall, 0) * (1 - np.eye(len(gamma)))
