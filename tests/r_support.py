"""What the tests that involve R share. Run as a script, it records R's answers again."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from mixdirpy import r_compat
from mixdirpy.r_compat.checking import cases
from mixdirpy.r_compat.checking.cases import Case, NotApplicable
from mixdirpy.r_compat.checking.run import COMPARISONS
from mixdirpy.r_compat.exchange import session
from mixdirpy.r_compat.exchange.session import IN_DEBIAN
from mixdirpy.results.saving import tagged

DATA = Path(__file__).parent / "data"
RECORDED = DATA / "r_answers.json"
# Answers that hold third-party data are not stored.
NOT_STORED = ("Danube data", "GARCH residuals (rel.)")


def _missing(reason, required):
    if required and os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def version_of(package):
    return r_compat.Authors().version if package == "authors" else r_compat.require(package)


def need(package="base"):
    """Skip without this R package. CI must have R, and the packages that Debian has."""
    try:
        version_of(package)
    except r_compat.RUnavailableError as error:
        _missing(str(error), required=package in ("base", *IN_DEBIAN))


def need_rscript():
    if shutil.which("Rscript") is None:
        _missing("Rscript is not installed", required=True)


def r_environment(more=None):
    return os.environ | {"MIXDIRPY_PYTHON": sys.executable, "LC_ALL": "C.UTF-8"} | (more or {})


def rscript(code, folder, environment=None):
    """What some R code prints."""
    need_rscript()
    (folder / "script.R").write_text(code, encoding="utf-8")
    options = {"env": r_environment(environment), "capture_output": True, "encoding": "utf-8"}
    done = subprocess.run(["Rscript", "script.R"], cwd=folder, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def stored_cases():
    """A sample without ties, and one with many and a k that puts k x on half-integers."""
    sample = np.array(json.loads((DATA / "r_values.json").read_text())["sample"])
    return {"untied": Case(sample, 40), "tied": Case(sample.round(), 30)}


def name(comparison):
    return f"{comparison.package}: {comparison.quantity}"


def as_parameters(comparisons):
    return [pytest.param(each, id=name(each)) for each in comparisons]


def selected(comparison, case):
    return comparison.input(case) if callable(comparison.input) else comparison.input


def _difference(comparison, given, authors):
    first = [authors] if comparison.package == "authors" else []
    return comparison.difference(*first, given)


def _boundary(comparison):
    """The function whose answers are stored. R's draws are too many, so their summary is."""
    is_of_draws = comparison.tolerance == cases.SAMPLING and comparison.package != "mvtnorm"
    return (cases, "shares_below") if is_of_draws else (session, "invoke")


def answers_of_r(comparison, given):
    """What R answers in a comparison, call by call."""
    authors = r_compat.Authors() if comparison.package == "authors" else None
    _difference(comparison, given, authors)  # after this, no call asks for a package's version
    owner, function = _boundary(comparison)
    ask = getattr(owner, function)
    answers = []

    def watched(*arguments, **options):
        answer = ask(*arguments, **options)
        answers.append(answer.plain() if owner is session else answer)
        return answer

    with mock.patch.object(owner, function, watched):
        _difference(comparison, given, authors)
    return answers


def replayed(comparison, given, answers):
    """The difference of a comparison in which R gives these answers. No R is needed."""
    owner, function = _boundary(comparison)
    if owner is session:
        answers = [SimpleNamespace(plain=lambda answer=answer: answer) for answer in answers]
    authors = object.__new__(r_compat.Authors)
    authors._key = ""
    with (
        mock.patch.object(owner, function, side_effect=answers),
        mock.patch.object(session, "_version"),
    ):
        return _difference(comparison, given, authors)


def stored_answers():
    return tagged.unpack(RECORDED.read_text())


def record():
    """Ask again whichever packages are installed, and keep the answers of the others."""
    fields = stored_answers()
    fields["versions"]["R"] = r_compat.require()
    for comparison in COMPARISONS:
        try:
            fields["versions"][comparison.package] = version_of(comparison.package)
        except r_compat.RUnavailableError:
            continue
        if comparison.quantity not in NOT_STORED:
            answers = fields[name(comparison)] = {}
            for label, case in stored_cases().items():
                with suppress(NotApplicable):
                    given = selected(comparison, case)
                    if not answers or ", k = " in str(given):
                        answers[label] = answers_of_r(comparison, given)
    if r_compat.available("graphicalExtremes"):
        danube = r_compat.adapters.graphical_extremes_danube()
        fields["danube_chi_sums"] = r_compat.adapters.graphical_extremes_chi(danube, 42).sum(axis=0)
    lines = [f"{json.dumps(key)}: {tagged.pack(value)}" for key, value in fields.items()]
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
