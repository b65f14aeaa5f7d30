"""Results in R's ``.rds`` files, in the list layout of the authors' code. No R is needed."""

import os

from mixdirpy.results.result import Result
from mixdirpy.results.saving.files import read_rds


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
    >>> result.save("fit.rds")
    >>> read_rds_result("fit.rds").model == result.model
    True
    """
    return Result(*read_rds(path, number))
