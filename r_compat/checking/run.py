"""Run the comparisons that the installed R allows, and report each."""

import math
import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd

from mixdirpy._utils.checks import check_choice
from mixdirpy._utils.text import hanging, table_text
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError, MixdirWarning
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.models.logistic import MixtureLogistic
from mixdirpy.parallel.threads import progress
from mixdirpy.r_compat.checking import with_authors, with_packages
from mixdirpy.r_compat.checking.authors import Authors, Location
from mixdirpy.r_compat.checking.cases import DESIGN, Case, NotApplicable
from mixdirpy.r_compat.exchange.inputs import complete_rows
from mixdirpy.r_compat.exchange.session import RError, RUnavailableError, available, require


class Comparison(NamedTuple):
    """One quantity that R and mixdirpy both compute.

    `input` is fixed, or is a function that takes it from the user's `Case`. `difference` computes
    both sides from it. For the authors' code, it gets their `Authors` first.
    """

    package: str
    quantity: str
    tolerance: float
    input: Any
    difference: Callable[..., float]


TABLES = {"authors": with_authors.TABLE} | with_packages.TABLES
COMPARISONS = [Comparison(package, *row) for package, rows in TABLES.items() for row in rows]


@dataclass(frozen=True)
class Check:
    """The outcome of one comparison.

    Attributes
    ----------
    package, quantity : str
    status : {"pass", "fail", "skipped"}
    tolerance : float
    difference : float or None
        The largest difference, if both sides gave an answer.
    version : str or None
        That of the R package, or the commit of the authors' code.
    input : str
        The size of the data that were compared, or the fixed model.
    reason : str
        Why it was skipped, or failed without an answer.

    Examples
    --------
    >>> check = md.r_compat.crosscheck(packages=["cluster"]).checks[0]
    >>> check.quantity, check.status
    ('PAM medoids', 'pass')
    """

    package: str
    quantity: str
    status: str
    tolerance: float
    difference: float | None = None
    version: str | None = None
    input: str = ""
    reason: str = ""


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """The outcomes of `crosscheck`.

    Attributes
    ----------
    checks : tuple of Check
    r_version : str or None

    Examples
    --------
    >>> report = md.r_compat.crosscheck(packages=["evd"])
    >>> report.passed, report.counts
    (True, {'pass': 8, 'fail': 0, 'skipped': 0})
    """

    checks: tuple[Check, ...]
    r_version: str | None

    @property
    def counts(self) -> dict[str, int]:
        statuses = [check.status for check in self.checks]
        return {status: statuses.count(status) for status in ("pass", "fail", "skipped")}

    @property
    def passed(self) -> bool:
        """Whether some comparison ran, and none failed."""
        return self.counts["pass"] > 0 and self.counts["fail"] == 0

    def to_frame(self) -> pd.DataFrame:
        """Return one row a comparison, with the fields of `Check`."""
        return pd.DataFrame([asdict(check) for check in self.checks])

    def summary(self) -> str:
        """Return a table of the comparisons, the reasons that it refers to, and the counts."""
        reasons = list(dict.fromkeys(check.reason for check in self.checks if check.reason))
        header = ["package", "version", "quantity", "input", "result", "difference", "tolerance"]
        rows = [_row(check, reasons) for check in self.checks]
        notes = [hanging(f"[{number}] ", reason) for number, reason in enumerate(reasons, 1)]
        total = "{pass} passed, {fail} failed, {skipped} skipped".format(**self.counts)
        if self.r_version:
            total += f", with R {self.r_version}"
        if self.counts["skipped"] == len(self.checks):
            total += ": nothing was compared"
        return "\n".join([table_text((header, rows)), "", *notes, total])

    def __repr__(self) -> str:
        return self.summary()


def _row(check: Check, reasons: list[str]) -> list[str]:
    status = "FAIL" if check.status == "fail" else check.status
    note = f" [{reasons.index(check.reason) + 1}]" if check.reason else ""
    difference = "-" if check.difference is None else f"{check.difference:.2g}"
    subject = [check.package, check.version or "-", check.quantity, check.input or "-"]
    return [*subject, status + note, difference, f"{check.tolerance:g}"]


def run_comparison(
    comparison: Comparison, case: Case, load_authors: Callable[[], Authors]
) -> Check:
    """Return the outcome of one comparison. An error in R is a failure."""
    package, quantity, tolerance, given, compare = comparison
    version = None
    shown = ""
    difference = None
    try:
        require()
        if package == "authors":
            version = load_authors().version
            compare = partial(compare, load_authors())
        else:
            version = require(package)
        # The warnings would be about fits that nobody will use.
        with warnings.catch_warnings(action="ignore", category=MixdirWarning):
            given = given(case) if callable(given) else given
            shown = "fixed model" if isinstance(given, MixtureModel) else str(given)
            difference = float(compare(given))
        status = "pass" if difference <= tolerance else "fail"
        reason = "" if math.isfinite(difference) else "the shapes differ, or a value is not finite"
    except (RUnavailableError, NotApplicable) as error:
        status = "skipped"
        reason = str(error)
    except (RError, InputError) as error:
        status = "fail"
        reason = str(error)
    return Check(package, quantity, status, tolerance, difference, version, shown, reason)


def crosscheck(
    data: Data | None = None,
    k: int | None = None,
    *,
    packages: Iterable[str] | None = None,
    authors: Location = None,
    authors_library: Location = None,
) -> CrossCheck:
    """Compare mixdirpy with each R package that is installed, and with the authors' code.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d), optional
        By default a sample of the paper's design. Each check's `input` says how much of the data
        it took: their last rows and first columns.
    k : int, optional
        The number of extremes of each variable. Chosen from n by default.
    packages : list of str, optional
        Some of "authors", "tailDepFun", "mev", "graphicalExtremes", "evd", "mvtnorm", "cluster"
        and "fGarch". By default all.
    authors, authors_library : str or path, optional
        As for `Authors`.

    Returns
    -------
    CrossCheck
        What is not installed is skipped, with the reason.

    Examples
    --------
    >>> md.r_compat.crosscheck(packages=["evd", "mvtnorm"]).passed
    True
    """
    if packages is None:
        packages = TABLES
    elif isinstance(packages, str):
        packages = [packages]
    wanted = [check_choice("package", name, TABLES) for name in packages]
    if not wanted:
        raise InputError("packages must name at least one package, got none")
    if data is None:
        data = MixtureLogistic(DESIGN, 0.25).sample(1000, seed=0)
    sample, k = complete_rows(data, k)
    if authors_library and not (authors or os.environ.get("MIXDIRPY_AUTHORS")):
        raise InputError(
            f"the authors' library {authors_library} needs the checkout to be given too"
        )
    load_authors = cache(partial(Authors, authors, authors_library))
    if "authors" in wanted:
        # A wrong path is bad input. A missing R or checkout is reported by each comparison.
        with suppress(RUnavailableError):
            load_authors()
    case = Case(sample.values, k)
    chosen = [comparison for comparison in COMPARISONS if comparison.package in wanted]
    checks = tuple(run_comparison(x, case, load_authors) for x in progress(chosen, "comparisons"))
    return CrossCheck(checks, require() if available() else None)
