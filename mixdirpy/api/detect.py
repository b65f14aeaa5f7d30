"""Find the extreme directions when their number is unknown."""

from dataclasses import replace

from numpy.typing import ArrayLike

from mixdirpy.api.methods import estimate
from mixdirpy.api.result import Result
from mixdirpy.checks import Seed
from mixdirpy.errors import ReliabilityWarning, warn
from mixdirpy.events.dependence import time_notes
from mixdirpy.parallel.threads import meanwhile
from mixdirpy.records.settings import Settings, keywords_in
from mixdirpy.tail.sample import Data, Sample, as_sample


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
    """Find which variables become extreme together, how often, and whether that lasts.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Large values are the extreme ones. Only the ranks within each column matter.
        NaN is a missing value; the rest of its row is used.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default; see `result.k`.
    family : {"logistic", "husler-reiss", "max-linear"}
    method : {"auto", "cv"}
        "auto" finds the groups by a penalised likelihood or, in dense data, from a cluster tree;
        `result.settings["selection"]` says which. "cv" is Algorithm 3 of the paper.
    seed : int, Generator or None
    fading : bool
        For "auto": whether dependence may fade at higher levels. False assumes that it lasts, and
        fits a max-stable model, as "cv" always does.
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

    Warns
    -----
    ReliabilityWarning
        Among other doubts, if the extremes come in clusters of rows, or in one season.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, for the mixture model and, in Algorithm
    3, `method="cv"`. Wadsworth and Tawn (2012), Biometrika 99, for max-mixtures. The automatic
    detector is mixdirpy's own.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(3000)
    >>> sorted(md.detect(data).directions)
    [(0, 1), (1, 2)]
    """
    settings = Settings.for_detection(**keywords_in(locals()))
    if isinstance(data, Sample):
        return Result.of(estimate(data, settings))
    sample = as_sample(data)
    with meanwhile(lambda: time_notes(data), settings.n_jobs) as noted:
        record, notes = estimate(sample, settings), noted()
    for note in notes:
        warn(note, ReliabilityWarning)
    return Result.of(replace(record, notes=(*record.notes, *notes)), data)
