"""The rows of the data, blurred by correlated noise and stretched by a common scale."""

import math
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers, check_array, check_number, reject_where, scalar
from mixdirpy.errors import InputError
from mixdirpy.laws.average import Average
from mixdirpy.laws.interface import Fields, Law
from mixdirpy.laws.normal_mixture import NormalMixture, check_correlation
from mixdirpy.laws.student import StudentCopula, check_freedom, fit_freedom, t_scores

# A row is kept as quantiles of Student's t with this many degrees of freedom, at unit variance.
# They put the largest values further apart than normal scores do, so less of them is blurred away.
SCORE_FREEDOM = 8
# Scores are rounded to this step, which is far below any blur, and stop at MOST_STEPS of them.
STEP = 0.05
MOST_STEPS = 200
# The parametric stand-in is fitted to this many draws of at most this many variables.
STAND_IN_ROWS = 10_000
STAND_IN_VARIABLES = 20


def row_scores(normal_scores: Floats) -> Integers:
    """The scores of the rows, in whole steps."""
    scores = t_scores(normal_scores, SCORE_FREEDOM) * math.sqrt(1 - 2 / SCORE_FREEDOM)
    return np.asarray(np.clip(np.rint(scores / STEP), -MOST_STEPS, MOST_STEPS), np.int16)


class SmoothedRows(Average):
    """The copula of W (sqrt(1 - blur^2) x + blur Z), where x is a row of scores drawn at random.

    It is averaged over a few laws of W. The law of some variables depends on their own columns
    alone, and its dependence fades.

    Parameters
    ----------
    scores : ndarray of shape (d, n)
        From `row_scores`.
    masses : ndarray of shape (n,)
        How many rows of the data each row stands for.
    correlation : ndarray of shape (d, d)
        That of Z.
    blur : float
        In (0, 1).
    freedoms, weights : sequence of float
        With each weight, W is the scale of a t law with those degrees of freedom.
    """

    kind = "smoothed rows"

    def __init__(
        self,
        labels: tuple[Hashable, ...],
        scores: Integers,
        masses: Floats,
        correlation: Floats,
        blur: float,
        freedoms: Sequence[float],
        weights: Sequence[float] | Floats,
    ) -> None:
        self.scores = scores
        self.masses = masses
        self.correlation = correlation
        self.blur = blur
        self.freedoms = np.array(freedoms)
        widest = int(np.abs(scores).max())
        grid = np.arange(-widest, widest + 1) * (STEP * math.sqrt(1 - blur**2) / blur)
        codes = np.ascontiguousarray(scores + widest, np.int16)
        parts = [NormalMixture(labels, correlation, x, grid, codes, masses) for x in freedoms]
        super().__init__(parts, weights)

    def describe(self) -> str:
        return f"smoothed rows (blur {self.blur:.2f})"

    def without_rows(self) -> Law:
        scores = special.ndtri(self.sample(max(STAND_IN_ROWS, 4 * self.d))).T
        correlation = np.asarray(np.corrcoef(scores), float)
        some = slice(STAND_IN_VARIABLES)
        return StudentCopula(
            self.labels, correlation, fit_freedom(scores[some], correlation[some, some])
        )

    def fields(self) -> Fields:
        arrays = {"scores": self.scores, "masses": self.masses, "correlation": self.correlation}
        return arrays | {"blur": self.blur, "freedoms": self.freedoms, "weights": self.weights}

    @classmethod
    def from_fields(cls, fields: Fields, labels: tuple[Hashable, ...]) -> Self:
        scores = check_array("scores", fields["scores"])
        masses = check_array("masses", fields["masses"])
        if masses.ndim != 1 or scores.shape != (len(labels), len(masses)):
            raise InputError(
                f"scores must have a row for each of {len(labels)} variables and a column for each"
                f" of {masses.size} masses, got shape {scores.shape}"
            )
        reject_where("scores", scores, np.abs(scores) > MOST_STEPS, f"be within {MOST_STEPS}")
        reject_where("masses", masses, masses <= 0, "be positive")
        correlation = check_correlation(fields["correlation"], len(labels))
        blur = check_number("blur", scalar(fields["blur"]), 0, 1, "()")
        scales = (
            [check_freedom(x) for x in np.ravel(fields["freedoms"]).tolist()],
            fields["weights"],
        )
        return cls(labels, scores.astype(np.int16), masses, correlation, blur, *scales)
