"""Run the comparisons that the installed R allows, and report each."""

import math
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass

import pandas as pd

from mixdirpy._utils.checks import check_choice
from mixdirpy._utils.text import hanging, table_text
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError, MixdirWarning
from mixdirpy.models.base import MixtureModel
from mixdirpy.parallel.threads import progress
from mixdirpy.r_compat.checking import at_levels, covariances, with_authors, with_packages
from mixdirpy.r_compat.checking.authors import Authors, Location
from mixdirpy.r_compat.checking.cases import Case, NotApplicable, built_in_sample
from mixdirpy.r_compat.checking.comparisons import Comparison
from mixdirpy.r_compat.exchange import session
from mixdirpy.r_compat.exchange.session import RError, RUnavailableError

_ALL = [
    *with_authors.COMPARISONS,
    *with_packages.COMPARISONS,
    *at_levels.COMPARISONS,
    *covariances.COMPARISONS,
]
PACKAGES = tuple(dict.fromkeys(comparison.package for comparison in _ALL))
COMPARISONS = sorted(_ALL, key=lambda comparison: PACKAGES.index(comparison.package))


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


def run_comparison(comparison: Comparison, case: Case) -> Check:
    version = None
    shown = ""
    difference = None
    try:
        session.require()
        own = comparison.package == with_authors.NAME
        version = case.authors.version if own else session.require(comparison.package)
        # The warnings would be about fits that nobody will use.
        with warnings.catch_warnings(action="ignore", category=MixdirWarning):
            given = comparison.select(case)
            shown = "fixed model" if isinstance(given, MixtureModel) else str(given)
            difference = float(comparison.difference(given, comparison.theirs(case, given)))
        status = "pass" if difference <= comparison.tolerance else "fail"
        reason = "" if math.isfinite(difference) else "the shapes differ, or a value is not finite"
    except (RUnavailableError, NotApplicable) as error:
        status = "skipped"
        reason = str(error)
    except (RError, InputError) as error:
        status = "fail"
        reason = str(error)
    names = comparison.package, comparison.quantity
    return Check(*names, status, comparison.tolerance, difference, version, shown, reason)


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
    asked = PACKAGES if packages is None else [packages] if isinstance(packages, str) else packages
    wanted = {check_choice("package", name, PACKAGES) for name in asked}
    if not wanted:
        raise InputError("packages must name at least one package, got none")
    case = Case(built_in_sample() if data is None else data, k)
    authors = authors or os.environ.get("MIXDIRPY_AUTHORS")
    if authors_library and not authors:
        raise InputError(
            f"the authors' library {authors_library} needs the checkout to be given too"
        )
    if with_authors.NAME in wanted and authors:
        # A wrong path is bad input. A missing R is reported by each comparison.
        with suppress(RUnavailableError):
            case.authors = Authors(authors, authors_library)
    chosen = [comparison for comparison in COMPARISONS if comparison.package in wanted]
    checks = tuple(run_comparison(each, case) for each in progress(chosen, "comparisons"))
    return CrossCheck(checks, session.require() if session.available() else None)
