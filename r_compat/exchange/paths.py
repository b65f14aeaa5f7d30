"""Where the R code is."""

from pathlib import Path


def r_package() -> Path:
    """Return the folder of the R package, for ``R CMD INSTALL``.

    Examples
    --------
    >>> (md.r_compat.r_package() / "DESCRIPTION").read_text().splitlines()[0]
    'Package: mixdirpy'
    """
    return Path(__file__).resolve().parents[1] / "package"


def r_source() -> Path:
    """Return the R file that defines `mixdirpy_detect` and `mixdirpy_fit`, for R's `source`.

    Examples
    --------
    >>> md.r_compat.r_source().name
    'mixdirpy.R'
    """
    return r_package() / "R" / "mixdirpy.R"
