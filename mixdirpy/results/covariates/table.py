"""Check a user's covariates against the data."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.names import label_text
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError
from mixdirpy.results.effects import Covariate

# A category needs this many rows to say anything of its extremes.
MIN_IN_CATEGORY = 30
# A bent effect has knots at these quantiles of the covariate.
KNOT_LEVELS = (0, 0.25, 0.5, 0.75, 1)
# Rows are held out in this many folds, which are dealt from this many stretches.
FOLDS = 5
STRETCHES = 60


class Column(NamedTuple):
    """A covariate's values, and the forms that its effect may take, the plainest first."""

    values: Floats
    forms: list[Covariate]


def read_covariates(covariates: Any, data: Any, sample: Sample) -> list[Column]:
    """Return each covariate on the sample's rows. Its own rows must be those of `data`."""
    table = covariates
    if isinstance(table, np.ndarray | list):
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame | pd.Series | dict) or not len(table):
        raise InputError(f"covariates must be a table with a row for each row, got {shown(table)}")
    frame = pd.DataFrame(table)
    n = sample.n if sample.origin is None else len(data)
    if len(frame) != n:
        raise InputError(f"covariates has {len(frame)} rows, but the data have {n}")
    indexed = isinstance(data, pd.DataFrame) and not isinstance(frame.index, pd.RangeIndex)
    if indexed and not isinstance(data.index, pd.RangeIndex) and any(frame.index != data.index):
        row = int(np.argmax(frame.index != data.index))
        raise InputError(
            f"covariates has other rows than the data: {label_text(frame.index[row])} stands where"
            f" they have {label_text(data.index[row])}; use covariates.loc[data.index]"
        )
    if sample.origin is not None:
        frame = frame.iloc[sample.origin.rows]
    return [_column(name, column) for name, column in frame.items()]


def _column(name: Any, column: pd.Series) -> Column:
    gaps = column.isna() | column.isin([np.inf, -np.inf])
    if gaps.any():
        raise InputError(
            f"the covariate {name!r} has no value in {gaps.sum()} rows, the first"
            f" {label_text(column.index[gaps][0])}; fill them, or drop those rows from both tables"
        )
    if column.nunique() < 2:
        raise InputError(f"the covariate {name!r} is constant: always {shown(column.iloc[0])}")
    if column.dtype.kind == "M":
        raise InputError(f"the covariate {name!r} holds dates; give their year or their month")
    if column.dtype.kind in "iuf":
        values = column.to_numpy(float)
        knots = np.unique(np.quantile(values, KNOT_LEVELS))
        shapes = [knots[[0, -1]], knots] if len(knots) > 2 else [knots]
        forms = [Covariate(name, one, (), np.zeros(1)) for one in shapes]
    else:
        codes, names = pd.factorize(column.map(label_text).astype(str), sort=True)
        counts = np.bincount(codes)
        if counts.min() < MIN_IN_CATEGORY:
            raise InputError(
                f"the covariate {name!r} is {names[counts.argmin()]!r} in only {counts.min()} rows,"
                f" and a category needs {MIN_IN_CATEGORY}; merge the rare ones"
            )
        values = codes.astype(float)
        forms = [Covariate(name, np.empty(0), tuple(names), np.zeros(1))]
    return Column(values, [replace(x, means=x.features(values).mean(axis=0)) for x in forms])


def stretches_of(n: int) -> Integers:
    """Number the stretch of each row. Neighbours stay together, as they may be dependent."""
    return np.arange(n) * min(STRETCHES, n) // n


def folds_of(n: int) -> Integers:
    return stretches_of(n) % FOLDS
