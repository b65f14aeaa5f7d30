"""Results in R's ``.rds`` files, in the list layout of the authors' code. No R is needed."""

import gzip
import os

from mixdirpy.checks import check_integer, shown
from mixdirpy.errors import InputError
from mixdirpy.estimation.result import Result
from mixdirpy.output import as_path, replacing


def read_rds_result(path: str | os.PathLike[str], number: int | None = None) -> Result:
    """Read a result that mixdirpy or the authors' R code saved.

    Parameters
    ----------
    path : str or path
    number : int, optional
        Which result, from 1, of a file that lists several, as the authors' simulations do.

    Examples
    --------
    >>> result = md.fit(md.MixtureLogistic([[1], [1]], 0.5).sample(1000), 1, 0.0)
    >>> write_rds_result(result, "fit.rds")
    >>> read_rds_result("fit.rds").model == result.model
    True
    """
    from mixdirpy.r_compat import codec, layout

    source = as_path(path)
    try:
        results = layout.results_in(codec.decode(source.read_bytes()))
        if not results:
            raise InputError(
                "it holds no result, which is a list with Estimation$matrix; for a table, use"
                " read_table"
            )
        if number is None and len(results) > 1:
            raise InputError(
                f"it holds {len(results)} results; choose one with"
                " mixdirpy.io.rds_result.read_rds_result(path, number)"
            )
        chosen = check_integer("number", 1 if number is None else number, 1, len(results))
        return layout.result_from_r(results[chosen - 1])
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)!r}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error


def write_rds_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result for R's `readRDS`. The file is replaced whole, or not at all.

    Examples
    --------
    >>> result = md.fit(md.MixtureLogistic([[1], [1]], 0.5).sample(1000), 1, 0.0)
    >>> write_rds_result(result, "fit.rds")
    """
    from mixdirpy.r_compat import codec, layout

    if not isinstance(result, Result):
        raise InputError(f"result must be what fit or detect returns, got {shown(result)}")
    content = gzip.compress(codec.encode(layout.result_to_r(result)), mtime=0)
    with replacing(path) as file:
        file.buffer.write(content)
