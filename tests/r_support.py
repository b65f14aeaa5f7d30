"""What the tests that involve R share. Run as a script, it records R's answers again."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from mixdirpy import r_compat
from mixdirpy.r_compat.checking.cases import Case, NotApplicable
from mixdirpy.r_compat.checking.run import COMPARISONS
from mixdirpy.r_compat.exchange.session import IN_DEBIAN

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


def record():
    """Ask again whichever packages are installed, and keep the answers of the others."""
    fields = json.loads(RECORDED.read_text())
    fields["versions"]["R"] = r_compat.require()
    for comparison in COMPARISONS:
        try:
            fields["versions"][comparison.package] = version_of(comparison.package)
        except r_compat.RUnavailableError:
            continue
        if comparison.quantity not in NOT_STORED:
            found = fields[name(comparison)] = {}
            for label, case in stored_cases().items():
                with suppress(NotApplicable):
                    given = comparison.select(case)
                    if not found or ", k = " in str(given):
                        found[label] = comparison.theirs(case, given)
    if r_compat.available("graphicalExtremes"):
        danube = r_compat.adapters.graphical_extremes_danube()
        fields["danube_chi_sums"] = r_compat.adapters.graphical_extremes_chi(danube, 42).sum(axis=0)
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, default=lambda array: array.tolist())}"
        for key, value in fields.items()
    ]
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
