"""Find the extreme directions when their number is unknown."""

from numpy.typing import ArrayLike

from mixdirpy.api.result import Result
from mixdirpy.checks import Seed
from mixdirpy.estimation.settings import Settings, keywords_in
from mixdirpy.selection.methods import estimate
from mixdirpy.tail.sample import Data


def detect(
    data: Data,
    k: int | None = None,
    family: str = "logistic",
    method: str = "auto",
    seed: Seed = 0,
    *,
    fading: bool = True,
    points: ArrayLike | None = None,
    convention: str = "strict",
    estimator: str | None = None,
    shared: bool = True,
    max_columns: int | None = None,
    lams: ArrayLike | None = None,
    folds: int | None = None,
    p: float | None = None,
    n_starts: int | None = None,
    alternations: int = 1,
    max_iterations: int = 1000,
    n_jobs: int = 1,
) -> Result:
    """Find which variables become extreme together, and fit a mixture model to them.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Large values are the extreme ones. Only the ranks within each column matter.
        NaN is a missing value; the rest of its row is used.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default; see `result.k`.
    family : {"logistic", "husler-reiss", "max-linear"}
    method : {"auto", "cv"}
        "auto" chooses the directions by a penalised likelihood or, where its working model does
        not suit the data, by penalised least squares; `result.settings["selection"]` says which.
        "cv" is Algorithm 3 of the paper.
    seed : int, Generator or None
    estimator : str, optional
        As in `empirical_stdf`. By default "finite-level" for "auto", and "empirical" for "cv".
    max_columns : int, optional
        The most columns of A. For "cv" the default is the smaller of 2^d and 2 d + 4.
    lams, folds, p, n_starts : optional
        For "cv" alone: the penalties (by default a grid that centres itself), the number of
        folds (10), the penalty's exponent (0.4), and the starts of each fit (1, the paper's).
    points, convention, shared, alternations, max_iterations, n_jobs
        As in `fit`.

    Returns
    -------
    Result

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000)
    >>> sorted(md.detect(data).directions)
    [(0, 1), (1, 2)]
    """
    settings = Settings.for_detection(**keywords_in(locals()))
    return Result.of(estimate(data, settings))
