"""The max-mixture of a mixture model and copulas whose dependence fades."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixdirpy.checks import Floats, read_only
from mixdirpy.law.bodies import Body
from mixdirpy.models.base import MixtureModel


@dataclass(frozen=True, eq=False)
class Law:
    """X_j = max(max_s a_js Z_js, b_j Y_j): columns that last, and bodies that fade.

    The Z_s are the factors of the columns of `limit` that hold several variables, and b_j is the
    sum of row j over its other columns. In `limit` the Y_j are independent. Here those of one
    body have its copula, on unit Fréchet margins. That dependence fades, so at ever higher levels
    the law tends to `limit`. With no body, it is `limit` at every level.

    Attributes
    ----------
    limit : MixtureModel
        Logistic, if there is a body.
    bodies : tuple of GaussianBody or InvertedBody
        They share no variable, and b_j > 0 for each of theirs.

    References
    ----------
    Wadsworth and Tawn (2012), Dependence modelling for spatial extremes, Biometrika 99.
    """

    limit: MixtureModel
    bodies: tuple[Body, ...] = ()

    @cached_property
    def own_shares(self) -> Floats:
        """b, of shape (d,)."""
        A = self.limit.A
        return read_only(A[:, np.count_nonzero(A, axis=0) == 1].sum(axis=1))
