"""What the estimators return: a fitted mixture, and the scores of cross-validation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, read_only
from mixdirpy.laws.models.base import MixtureModel


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The scores of Algorithm 2.

    Attributes
    ----------
    r : int
    lams : ndarray of shape (m,)
        The penalties, in the order given.
    fold_scores : ndarray of shape (folds, m)
        The sum of squares on each held-out fold.
    objectives : ndarray of shape (folds, m)
        The penalised loss of each training fit.
    converged : bool
        Whether every fit converged.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000)
    >>> md.cross_validate(data, 2, [0.001, 10.0], k=100).best_lam
    0.001
    """

    r: int
    lams: Floats
    fold_scores: Floats
    objectives: Floats
    converged: bool

    def __post_init__(self) -> None:
        for array in (self.lams, self.fold_scores, self.objectives):
            read_only(array)

    @property
    def scores(self) -> Floats:
        """The mean held-out sum of squares at each of `lams`."""
        return self.fold_scores.mean(axis=0)

    @property
    def standard_errors(self) -> Floats:
        """The standard error of each of `scores`, from the spread of the folds."""
        return self.fold_scores.std(axis=0, ddof=1) / np.sqrt(len(self.fold_scores))

    @property
    def best_lam(self) -> float:
        """The penalty with the lowest score."""
        return float(self.lams[np.argmin(self.scores)])

    def to_frame(self) -> pd.DataFrame:
        """Tabulate each penalty `lam`, its `score`, and the `standard_error` of that."""
        columns = {"lam": self.lams, "score": self.scores, "standard_error": self.standard_errors}
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return (
            f"CrossValidation(r={self.r}, best_lam={self.best_lam:.4g}, {len(self.lams)} penalties,"
            f" {len(self.fold_scores)} folds, converged={self.converged})"
        )


class FittedStdf(NamedTuple):
    """The estimates of the stdf to which given directions were fitted. Inference needs them.

    `points` has the shape (q, d). Where ties have moved a threshold, `tied_counts` holds the number
    of values above each level of the points.
    """

    points: Floats
    values: Floats
    tied_counts: Floats | None = None


@dataclass(frozen=True, eq=False)
class MixtureFit:
    """A fitted mixture model, and how its fit ended. `Result` documents the fields."""

    model: MixtureModel
    objective: float
    converged: bool
    lam: float | None = 0.0
    n_points: int | None = None
    notes: tuple[str, ...] = ()
    cv: CrossValidation | None = None
    stdf: FittedStdf | None = None
