"""Draws from the Poisson process of shocks whose componentwise maximum is a model.

The shocks that take variable j above 1 / x_j come at the rate x_j, and column s of A supplies the
share a_js of them.
"""

from collections.abc import Hashable
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.models.coefficients import Coefficients


class Mixture(Protocol):
    """The part of a `MixtureModel` that shocks, probabilities and scenarios need."""

    pairwise: ClassVar[bool]
    coefficients: Coefficients
    labels: tuple[Hashable, ...]
    d: int
    r: int

    @property
    def signatures(self) -> tuple[Integers, ...]: ...
    def entries_of(self, column: int) -> Floats: ...
    def stdf(self, points: ArrayLike) -> Floats: ...
    def _log_factor(self, column: int, n: int, rng: np.random.Generator) -> Floats: ...
    def log_extremal_functions(
        self, column: int, position: int, n: int, rng: np.random.Generator
    ) -> Floats: ...


def draw_shocks(
    model: Mixture,
    variables: Integers,
    rates: Floats,
    n: int,
    rng: np.random.Generator,
    shares: Floats | None = None,
    affected: Integers | None = None,
) -> tuple[Floats, Integers, Integers]:
    """Draw n shocks, each of which takes one of `variables`, its anchor, above 1 / rate.

    A shock that takes several above can be drawn with each as its anchor. The caller corrects for
    that by keeping it only if its anchor is the first of them.

    Parameters
    ----------
    shares : ndarray of shape (len(variables), r), optional
        The probability of each anchor and column, for importance sampling.
    affected : ndarray, optional
        The variables to return, in rising order, in place of all d. They include all that share a
        column with `variables`.

    Returns
    -------
    logs : ndarray of shape (n, d)
        The logarithms of the shocks.
    anchors, columns : ndarray of shape (n,)
        Each shock's anchor, as an index into `variables`, and its column of A.
    """
    if shares is None:
        shares = rates[:, None] * np.asarray(model.coefficients.take_rows(variables))
    codes = rng.choice(shares.size, n, p=shares.ravel() / shares.sum())
    affected = np.arange(model.d) if affected is None else affected
    logs = np.full((n, len(affected)), -np.inf)
    order = np.argsort(codes, kind="stable")
    used, starts = np.unique(codes[order], return_index=True)
    for code, rows in zip(used, np.split(order, starts[1:]), strict=False):
        anchor, s = divmod(int(code), model.r)
        signature = model.signatures[s]
        position = int(np.searchsorted(signature, variables[anchor]))
        loadings = np.log(model.entries_of(s))
        shape = model.log_extremal_functions(s, position, len(rows), rng).T
        size = rng.standard_exponential((len(rows), 1)) - np.log(rates[anchor])
        indices = np.searchsorted(affected, signature)
        logs[rows[:, None], indices] = shape + (loadings - loadings[position]) + size
    return logs, codes // model.r, codes % model.r
