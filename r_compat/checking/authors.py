"""The paper's own R and C code, called with mixdirpy's arguments and on its scales."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_choice, check_integer, check_number
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import check_lams
from mixdirpy.laws.models.base import MixtureModel, check_coefficients
from mixdirpy.laws.models.combining import get_family
from mixdirpy.r_compat.adapters import taildepfun_stdf
from mixdirpy.r_compat.exchange import session
from mixdirpy.r_compat.exchange.inputs import check_model, check_size, sample_arguments
from mixdirpy.r_compat.exchange.session import RError, RUnavailableError, require
from mixdirpy.results.saving.r_codec import text

REPOSITORY = "https://github.com/AnasMourahib/Penalized_least-squares_estimator"
ROUTINES = {"logistic": "SSR_row_log", "husler-reiss": "SSR_row_HR"}
# Their loss keeps the whole matrix on the C stack.
MAX_AUTHORS_ENTRIES = 10_000

Location = str | os.PathLike[str] | None


class AuthorsFit(NamedTuple):
    """Their fit. `raw` is A before its rows are standardised, where `objective` is taken."""

    A: Floats
    alpha: float
    raw: Floats
    objective: float


class Authors:
    """The code of GitHub's AnasMourahib/Penalized_least-squares_estimator.

    Loading it runs it, so give only a checkout that you trust. Its estimates need the R package
    tailDepFun, and follow that convention; its simulation needs mev.

    Parameters
    ----------
    checkout : str or path, optional
        The repository's folder. By default the environment variable MIXDIRPY_AUTHORS.
    library : str or path, optional
        Its compiled library. By default MIXDIRPY_AUTHORS_LIBRARY, or else the checkout's
        ``main.so`` (``main.dll`` on Windows).

    Attributes
    ----------
    version : str
        The checkout's commit, or a digest of its R files if it has no commit.

    Examples
    --------
    >>> import os
    >>> if os.environ.get("MIXDIRPY_AUTHORS"):
    ...     assert md.r_compat.Authors().ed_score([[1], [1]], [[1, 0], [0.5, 0.5]]) == 0.5
    """

    def __init__(self, checkout: Location = None, library: Location = None) -> None:
        checkout = checkout or os.environ.get("MIXDIRPY_AUTHORS")
        library = library or os.environ.get("MIXDIRPY_AUTHORS_LIBRARY")
        if not checkout:
            raise RUnavailableError(
                f"the authors' code was not given; name a checkout of {REPOSITORY} and its compiled"
                " library with --authors and --authors-library, or with MIXDIRPY_AUTHORS and"
                " MIXDIRPY_AUTHORS_LIBRARY"
            )
        self.checkout = Path(checkout).expanduser().resolve()
        default = self.checkout / ("main.dll" if os.name == "nt" else "main.so")
        self.library = Path(library or default).expanduser().resolve()
        names = ("Help_functions.R", "Simulation_mixture_model.R", "main_applications.R")
        files = [self.checkout / "R" / name for name in names]
        for file in files:
            if not file.is_file():
                raise InputError(
                    f"{checkout} is not a checkout of {REPOSITORY}: it has no R/{file.name}"
                )
        if not self.library.is_file():
            raise InputError(
                f"the authors' compiled library is not at {self.library}; name it with"
                " --authors-library or MIXDIRPY_AUTHORS_LIBRARY"
            )
        self._key = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
        self.version = _commit(self.checkout) or f"sha256:{self._key[:7]}"
        try:
            self._run("authors_load", text(files), text([self.library]))
        except RError as error:
            raise InputError(f"cannot load {self.checkout} with {self.library}. {error}") from error

    def _run(self, name: str, *arguments: Any, seed: int | None = None) -> Any:
        """Call a function of authors.R."""
        return session.invoke(name, self._key, *arguments, seed=seed).plain()

    def loss(
        self,
        data: Data,
        A: ArrayLike,
        dependence: ArrayLike,
        lam: float,
        *,
        k: int,
        points: ArrayLike,
        family: str = "logistic",
        p: float = 0.4,
    ) -> float:
        """Return their penalised loss, with the arguments of `penalized_loss`.

        For Hüsler–Reiss they take one gamma for all columns, and points with two non-zero entries.
        """
        routine = ROUTINES[check_choice("family", family, ROUTINES)]
        values, dense, k = sample_arguments(data, points, k)
        matrix = _check_matrix("A", A, values.shape[1])
        theta = get_family(family).theta_of(matrix, dependence)
        if family == "logistic":
            dep = np.resize(theta, matrix.shape[1])
        elif len(theta) > 1 or ((dense > 0).sum(axis=1) != 2).any():
            raise InputError(
                "the authors' Hüsler–Reiss loss needs one gamma for all columns, and points with"
                " exactly two non-zero entries"
            )
        else:
            dep = theta[0] ** 2
        arguments = routine, matrix, dep, *_penalty(lam, p), dense
        return self._run("authors_loss", *arguments, taildepfun_stdf(values, dense, k)).item()

    def fold_summaries(
        self, data: Data, points: ArrayLike, k: int, folds: int = 10
    ) -> tuple[Floats, Floats]:
        """Return the stdf of each training set and held-out fold, as (folds, q), by `W_calculus`.

        Their folds are mixdirpy's if `folds` divides n.
        """
        values, dense, k = sample_arguments(data, points, k)
        folds = check_integer("folds", folds, 2, min(k, len(values) // 2))
        require("tailDepFun")
        answer = self._run("authors_folds", values, dense, k, folds)
        return answer["train"], answer["test"]

    def fit(
        self,
        data: Data,
        start: ArrayLike,
        lam: float,
        *,
        k: int,
        points: ArrayLike,
        p: float = 0.4,
        complete: bool = False,
    ) -> AuthorsFit:
        """Fit a logistic mixture from `start` and alpha = 0.5, by `param_estim_application`.

        Unlike Algorithm 1, it lets entries of A pass 1, and leaves out the last update of alpha.
        `complete` adds both, with their loss and R's optimisers.
        """
        values, dense, k = sample_arguments(data, points, k)
        arguments = _check_matrix("start", start, values.shape[1]), *_penalty(lam, p), dense
        target = taildepfun_stdf(values, dense, k)
        return _as_fit(self._run("authors_fit", *arguments, target, bool(complete)))

    def cross_validate(
        self,
        data: Data,
        start: ArrayLike,
        lams: ArrayLike,
        folds: int = 10,
        *,
        k: int,
        points: ArrayLike,
        p: float = 0.4,
        complete: bool = False,
    ) -> tuple[Floats, list[list[AuthorsFit]]]:
        """Return each penalty's score and its folds' fits, by `cross_validation_application`."""
        values, dense, k = sample_arguments(data, points, k)
        folds = check_integer("folds", folds, 2, min(k, len(values) // 2))
        matrix = _check_matrix("start", start, values.shape[1])
        p = _penalty(0, p)[1]
        arguments = values, matrix, check_lams(lams), p, dense, k, folds, bool(complete)
        require("tailDepFun")
        answer = self._run("authors_scores", *arguments)
        fits = [_as_fit(each) for each in answer["fits"]]
        return answer["scores"], [fits[i : i + folds] for i in range(0, len(fits), folds)]

    def ed_score(self, estimated: ArrayLike, true: ArrayLike) -> float:
        """Return their `EDS` of two matrices, without their empty columns, which it would count."""
        wanted = check_coefficients("true", true)
        estimate = _check_matrix("estimated", estimated, len(wanted))
        estimate = estimate[:, estimate.any(axis=0)]
        wanted = wanted[:, wanted.any(axis=0)]
        if not np.ptp((wanted > 0).sum(axis=0)):
            raise InputError(
                "the authors' EDS misreads a true matrix whose columns all have the same number of"
                f" non-zero entries, here {(wanted[:, 0] > 0).sum()}"
            )
        return self._run("authors_ed_score", estimate, wanted).item()

    def sample(self, model: MixtureModel, n: int, seed: int = 0) -> Floats:
        """Draw by `N_generate_Mix_log`, or by `N_generate_Mix_hr` with sigma = gamma / 4."""
        dep = np.asarray(check_model(model, *ROUTINES).dependence)
        if dep.ndim == 3:
            raise InputError(f"the authors' simulation takes one gamma, got {len(dep)}")
        size = check_size(n, model)
        require("mev")
        return self._run("authors_sample", model.A, dep, size, seed=seed)


def _as_fit(answer: dict[str, Any]) -> AuthorsFit:
    return AuthorsFit(
        answer["matrix"], answer["dep"].item(), answer["raw"], answer["objective"].item()
    )


def _penalty(lam: float, p: float) -> tuple[float, float]:
    return check_number("lam", lam, 0, np.inf, "[)"), check_number("p", p, 0, 1, "(]")


def _check_matrix(name: str, value: ArrayLike, d: int) -> Floats:
    matrix = check_coefficients(name, value)
    if len(matrix) != d or matrix.size > MAX_AUTHORS_ENTRIES:
        raise InputError(
            f"{name} must have {d} rows and at most {MAX_AUTHORS_ENTRIES:,} entries, got shape"
            f" {matrix.shape}"
        )
    return matrix


def _commit(checkout: Path) -> str | None:
    if not (checkout / ".git").exists() or shutil.which("git") is None:
        return None
    command = ["git", "-C", str(checkout), "rev-parse", "--short=7", "HEAD"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()
