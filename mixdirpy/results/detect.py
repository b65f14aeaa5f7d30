"""Find the extreme directions when their number is unknown."""

from typing import Any

from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Seed
from mixdirpy.empirical.sample import Data, Sample, as_sample
from mixdirpy.estimation.settings import Settings, keywords_in
from mixdirpy.preprocessing.events.dependence import trend_note
from mixdirpy.preprocessing.times import rows_a_year
from mixdirpy.reading.frames import as_covariates, as_pandas
from mixdirpy.results.conditions import fit_effects
from mixdirpy.results.covariates.effects import read_covariates
from mixdirpy.results.estimating import estimate
from mixdirpy.results.findings import Findings
from mixdirpy.results.result import Result


def detect(
    data: Data,
    k: int | None = None,
    family: str = "logistic",
    method: str = "auto",
    seed: Seed = 0,
    *,
    tail: str = "upper",
    fading: bool = True,
    covariates: Any = None,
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
        NaN is a missing value; the rest of its row is used. Rows may be raw hours, days, weeks or
        months: the fit then finds their season, their persistence and the lags between variables.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default; see `result.k`.
    family : {"logistic", "husler-reiss", "max-linear"}
    method : {"auto", "cv"}
        "auto" finds the groups by a penalised likelihood or, in dense data, from a cluster tree;
        `result.decisions` says which. "cv" is Algorithm 3 of the paper.
    seed : int, Generator or None
    tail : {"upper", "lower"}
        Which values are the extreme ones. "lower" is for droughts and frosts. Its answers are in
        the data's own sign, and its questions take `below` in place of `above`.
    fading : bool
        For "auto": whether dependence may fade at higher levels. False assumes that it lasts, and
        fits a max-stable model, as "cv" always does.
    covariates : DataFrame, Series or dict, optional
        Numbers or categories, such as the year or the season, with a row for each row of the data.
        `Result.at` then answers for given conditions. An effect that held-out rows do not support
        is left out.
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

    Raises
    ------
    InputError
        If the columns wander like prices, hold one series twice, or have a value that may be a
        code for a missing one. `prepare` has the keywords that settle each.

    Warns
    -----
    ReliabilityWarning
        Among other doubts, if the extremes have a trend that no covariate allows for.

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
    settings = Settings.for_detection(**keywords_in(locals(), "covariates"))
    covariates = None if covariates is None else as_covariates(covariates, data)
    data = as_pandas(data)
    sample = as_sample(data, recorded=True).towards(settings.tail)
    columns = [] if covariates is None else read_covariates(covariates, data, sample)
    if not columns:
        is_dated = sample.origin is not None and rows_a_year(sample.origin.table) is not None
        note = trend_note(sample.values, sample.labels, is_dated, sample.negated)
        return estimate(sample, settings, [note] if note else [])

    def fit_part(part: Sample) -> Findings:
        return estimate(part, settings.for_part(part.n, sample.n)).findings

    result = estimate(sample, settings)
    return result.with_findings(**fit_effects(result.findings, sample, columns, fit_part))
