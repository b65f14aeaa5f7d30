"""Move tables, models and results between Python and a running R."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import shown
from mixdirpy.errors import InputError
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.r_compat.exchange import session
from mixdirpy.r_compat.exchange.frames import column_from_r, frame_from_r, frame_to_r
from mixdirpy.results.result import Result
from mixdirpy.results.saving import r_lists
from mixdirpy.results.saving.r_codec import MAX_R_INTEGER, RValue, decode, encode, text


def as_r_value(value: Any) -> Any:
    """Return anything that `to_r` takes in the types that the codec writes."""
    match value:
        case None:
            return None
        case Result():
            return r_lists.result_to_r(value.settings, value.findings)
        case MixtureModel():
            return r_lists.model_to_r(value)
        case pd.DataFrame():
            return frame_to_r(value)
        case Mapping():
            return RValue(list(map(as_r_value, value.values())), {"names": text(value)})
        case list() | tuple() if not _is_vector(value):
            return list(map(as_r_value, value))
    array = np.atleast_1d(np.asarray(value, object if isinstance(value, str) else None))
    if array.dtype.kind in "UO" and array.ndim == 1 and all(isinstance(x, str) for x in array):
        return text(array)
    if array.dtype.kind not in "biuf":
        raise InputError(f"R has no value for {shown(value)}, of type {type(value).__name__}")
    if array.dtype.kind == "b":
        return array
    small = array.dtype.kind != "f" and (np.abs(array * 1.0) <= MAX_R_INTEGER).all()
    return array.astype(np.int32 if small else float)


def _is_vector(items: Sequence[Any]) -> bool:
    """Tell whether there are items, and they are all numbers or all text."""
    return all(map(np.isscalar, items)) and len({isinstance(item, str) for item in items}) == 1


def as_python(value: RValue) -> Any:
    """Return what `from_r` gives for a value that the codec read."""
    if not value:
        return None
    if value.inherits("data.frame"):
        return frame_from_r(value)
    if value.inherits("zoo"):
        index = pd.Index(column_from_r(value.attributes.get("index", RValue()), "index"))
        return pd.DataFrame(value.plain(), index, value.dimnames()[1])
    if r_lists.is_result(value):
        return Result(*r_lists.result_from_r(value))
    if r_lists.is_model(value) and any(map(value.get, ("family", "dep", "pls_dep"))):
        return r_lists.model_from_r(value)
    if value.is_list:
        return value.listed(list(map(as_python, value.values)))
    array = value.plain()
    if array.ndim == 2 and "dimnames" in value.attributes:
        return pd.DataFrame(array, *value.dimnames())
    if array.ndim == 1 and "class" in value.attributes:
        return column_from_r(value, "")
    return array.item() if array.shape == (1,) else array


def to_r(value: Any) -> Any:
    """Copy a value into R, and return it as an rpy2 object.

    Parameters
    ----------
    value : DataFrame, model, result, array, number, text, or a list or dict of these
        A model or a result becomes a list, in which positions count from 1.

    Examples
    --------
    >>> model = md.r_compat.to_r(md.MaxLinear([[1, 0], [0.75, 0.25]]))
    >>> [list(direction) for direction in model.rx2("directions")]
    [[1, 2], [2]]
    """
    content = encode(as_r_value(value))
    with session.running() as (robjects, _):
        return robjects.baseenv["unserialize"](robjects.rinterface.ByteSexpVector(content))


def from_r(value: Any) -> Any:
    """Copy an rpy2 object out of R.

    Returns
    -------
    DataFrame, model, result, array, number, text, list or dict
        A matrix with names, an xts and a zoo series become DataFrames, and a vector of length 1 a
        plain value. Times read as R prints them. What is not data, such as a function, is None.

    Examples
    --------
    >>> model = md.MixtureLogistic([[1], [1]], 0.5, labels=["x", "y"])
    >>> md.r_compat.from_r(md.r_compat.to_r(model)) == model
    True
    """
    with session.running() as (robjects, functions):
        if not isinstance(value, robjects.rinterface.Sexp):
            raise InputError(f"value must be an R object from rpy2, got {shown(value)}")
        if value.typeof in (robjects.rinterface.RTYPES.LANGSXP, robjects.rinterface.RTYPES.SYMSXP):
            return None  # as an argument, R would run it
        content = np.asarray(functions["pack"](value)).tobytes()
    return as_python(decode(content))


def call(function: str, /, *arguments: Any, **keywords: Any) -> Any:
    """Call an R function, with arguments as in `to_r` and the answer as in `from_r`.

    What the function prints or warns of is dropped.

    Parameters
    ----------
    function : str
        "package::name".

    Examples
    --------
    >>> md.r_compat.call("stats::median", [1, 2, 10.0])
    2.0
    """
    package, _, name = function.partition("::") if isinstance(function, str) else ("", "", "")
    if not name:
        raise InputError(f"function must have the form 'package::name', got {shown(function)}")
    session.require(package)
    values = [as_r_value(item) for item in (*arguments, *keywords.values())]
    named = RValue(values, {"names": text([""] * len(arguments) + list(keywords))})
    return as_python(session.invoke("call_exported", package, text([name]), named))
