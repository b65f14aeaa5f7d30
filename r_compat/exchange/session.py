"""The embedded R: starting it on first use, saying what is missing, and calling it with values."""

import importlib.util
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mixdirpy._utils.checks import check_integer, shown
from mixdirpy.errors import InputError
from mixdirpy.results.saving.r_codec import MAX_R_INTEGER, RValue, decode, encode

# Debian has these R packages, so the advice can name them.
IN_DEBIAN = ("cluster", "evd", "fGarch", "mvtnorm", "xts", "zoo")
RPY2_INSTALL = "pip install rpy2, or pip install rpy2==3.5.17 for R before 4.5"
R_LOCK = threading.RLock()  # R has one thread


class RUnavailableError(RuntimeError):
    """R, rpy2 or an R package is missing or does not fit. The message says what to install.

    Examples
    --------
    >>> try:
    ...     md.r_compat.require("noSuchPackage")
    ... except md.r_compat.RUnavailableError as error:
    ...     print(error)
    the R package noSuchPackage is not installed; in R, run install.packages("noSuchPackage")
    """


class RError(RuntimeError):
    """R code stopped with an error. The message is R's.

    Examples
    --------
    >>> try:
    ...     md.r_compat.call("base::stop", "no luck")
    ... except md.r_compat.RError as error:
    ...     print(error)
    R stopped: no luck
    """


def _absent() -> str | None:
    """Say why R cannot be tried at all. A wrong R_HOME would end the process."""
    home = os.environ.get("R_HOME")
    advice = []
    if home and not (Path(home) / "library" / "base").is_dir():
        return f"R_HOME is {home!r}, which holds no R; unset it, or set it to what `R RHOME` prints"
    if not home and os.name != "nt" and shutil.which("R") is None:
        advice.append(
            "R is not installed, or not on the PATH; get it from https://cran.r-project.org"
            " (Debian: apt install r-base-core r-base-dev), or set R_HOME"
        )
    if importlib.util.find_spec("rpy2") is None:
        advice.append(f"rpy2 is not installed; run {RPY2_INSTALL}")
    return ". ".join(advice) or None


@cache
def _start() -> tuple[Any, Any] | str:
    """Return rpy2.robjects and the environment of our R functions, or why there are none."""
    if absent := _absent():
        return absent
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import robjects
    except Exception as error:  # ImportError, cffi's error or RuntimeError, by rpy2's mode
        cause = " ".join(str(error).split())
        return (
            f"rpy2 cannot load this R ({cause:.200}). Build it again for this R with"
            f" {RPY2_INSTALL}, and add --force-reinstall --no-cache-dir"
        )
    finally:
        # rpy2 puts the system's libraries first. A Python worker would then load the system's
        # libpython in place of its own, and fail.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    base = robjects.rinterface.baseenv
    with robjects.default_converter.context():
        functions = base["new.env"](parent=base)
        for script in Path(__file__).parents[1].glob("*.R"):
            base["sys.source"](str(script), envir=functions)
    return robjects, functions


@contextmanager
def running() -> Iterator[tuple[Any, Any]]:
    """Yield rpy2.robjects and our R functions, under rpy2's default conversion, not the user's."""
    with R_LOCK:
        started = _start()
        if isinstance(started, str):
            raise RUnavailableError(started)
        with started[0].default_converter.context():
            yield started


def invoke(name: str, *arguments: Any, seed: int | None = None) -> RValue:
    """Call a function of the R files in r_compat. What it prints or warns of is dropped."""
    if seed is not None:
        seed = check_integer("seed", seed, 0, MAX_R_INTEGER)
    request = encode({"name": name, "arguments": list(arguments), "seed": seed})
    with running() as (robjects, functions):
        reply = functions["serve"](robjects.rinterface.ByteSexpVector(request))
        answer = decode(np.asarray(reply).tobytes())
    if error := answer.get("error"):
        raise RError(f"R stopped: {error.values[0]}")
    return answer.get("value")


def run(name: str, *arguments: Any, seed: int | None = None) -> Any:
    """Return the plain answer of a function of packages.R, whose name starts with its package."""
    require(name.partition("_")[0])
    return invoke(name, *arguments, seed=seed).plain()


def require(package: str = "base") -> str:
    """Start R, load a package, and return its version. That of "base" is the version of R.

    Raises
    ------
    RUnavailableError

    Examples
    --------
    >>> int(md.r_compat.require().split(".")[0]) >= 4
    True
    """
    if not isinstance(package, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9.]*", package):
        raise InputError(f"package must be the name of an R package, got {shown(package)}")
    return _version(package)


@cache
def _version(package: str) -> str:
    """Load a package and return its version, or say how to install it."""
    remedy = f'in R, run install.packages("{package}")'
    if package in IN_DEBIAN:
        remedy += f" (Debian: apt install r-cran-{package.lower()})"
    try:
        version = invoke("installed_version", package)
    except RError as error:
        message = f"the R package {package} does not load ({error}); {remedy}"
        raise RUnavailableError(message) from error
    if not version:
        raise RUnavailableError(f"the R package {package} is not installed; {remedy}")
    return version.values[0]


def available(package: str = "base") -> bool:
    """Tell whether R starts, and has this package. `require` gives the reason if not.

    Examples
    --------
    >>> md.r_compat.available("stats"), md.r_compat.available("noSuchPackage")
    (True, False)
    """
    try:
        require(package)
    except RUnavailableError:
        return False
    return True
