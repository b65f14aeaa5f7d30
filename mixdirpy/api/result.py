"""The public result: a record that can print and save itself."""

import os
from dataclasses import dataclass, fields
from typing import Self

from mixdirpy.estimation.record import Record
from mixdirpy.saving import saved
from mixdirpy.text import html, plain


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A fitted mixture model, and how it was found.

    Attributes
    ----------
    model : MixtureModel
    method : str
        "fit" (Algorithm 1), "cv" (Algorithm 3) or "auto".
    objective : float
        The penalised loss just before the rows of A are standardised.
    converged : bool
    n, k : int
        The number of rows, and of extremes of each variable. With missing values, a variable's
        extremes are the top k / n of its own values.
    rows_present : Series
        The number of rows in which each variable has a value.
    scarce_pairs : DataFrame
        The pairs that are seldom or never seen together, with the rows that they share.
    lam, p : float
        The penalty's weight and exponent.
    settings : dict
        The other arguments, with the seed.
    empirical_chi : ndarray of shape (d, d)
        NaN for a pair that is never seen together.
    cv : CrossValidation or None
        The cross-validation that chose `lam`.
    notes : tuple of str
        What the user should know about this fit.

    A result read from another program's file has None or NaN for what the file lacks.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(2000)
    >>> result = md.detect(data)
    >>> result.directions, result.converged
    ([(0, 1), (1,)], True)
    """

    @classmethod
    def of(cls, record: Record) -> Self:
        """The result with the fields of an algorithm's record."""
        return cls(**{field.name: getattr(record, field.name) for field in fields(Record)})

    def summary(self) -> str:
        """The directions and weights, the settings, the goodness of fit, and any cautions."""
        return plain.summary(self)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html.notebook_view(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file that `load` restores: JSON, or R's format for ``.rds``.

        Examples
        --------
        >>> result = md.detect(md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000))
        >>> result.save("result.json")
        >>> md.load("result.json").model == result.model
        True
        """
        saved.save(self, path)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote, or an ``.rds`` file of the authors' R code.

    Raises
    ------
    InputError
        If the file is absent, damaged, of another kind, or from a newer release.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000)
    >>> md.detect(data, k=80, seed=7).save("result.json")
    >>> result = md.load("result.json")
    >>> result.k, result.settings["seed"]
    (80, 7)
    """
    return Result.of(saved.read(path))
