"""Move tables, models and results between Python and a running R."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import shown
from mixdirpy.errors import InputError
from mixdirpy.models.base import MixtureModel
from mixdirpy.r_compat.exchange import session
from mixdirpy.results.result import Result
from mixdirpy.results.saving.rds import codec, lists, r_frames
from mixdirpy.results.saving.rds.codec import RValue


def as_r_value(value: Any) -> Any:
    """Return anything that `to_r` takes in the types that the codec writes."""
    if value is None:
        return None
    if isinstance(value, Result):
        return lists.result_to_r(value.settings, value.findings)
    if isinstance(value, MixtureModel):
        return lists.model_to_r(value)
    if isinstance(value, pd.DataFrame):
        return r_frames.frame_to_r(value)
    if isinstance(value, Mapping):
        return RValue([as_r_value(item) for item in value.values()], {"names": codec.text(value)})
    if isinstance(value, list | tuple) and not (value and all(map(np.isscalar, value))):
        return [as_r_value(item) for item in value]
    if isinstance(value, list | tuple) and len({isinstance(item, str) for item in value}) > 1:
        return [as_r_value(item) for item in value]
    array = np.atleast_1d(np.asarray(value, object if isinstance(value, str) else None))
    if array.dtype.kind in "UO" and array.ndim == 1 and all(isinstance(x, str) for x in array):
        return codec.text(array)
    if array.dtype.kind not in "biuf":
        raise InputError(f"R has no value for {shown(value)}, of type {type(value).__name__}")
    if array.dtype.kind == "b":
        return array
    small = array.dtype.kind != "f" and (np.abs(array * 1.0) <= r_frames.LARGEST_INTEGER).all()
    return array.astype(np.int32 if small else float)


def as_python(value: RValue | None) -> Any:
    if value is None:
        return None
    if value.inherits("data.frame"):
        return r_frames.frame_from_r(value)
    if value.inherits("zoo"):
        return r_frames.series_from_r(value)
    if lists.is_result(value):
        return Result(*lists.result_from_r(value))
    if lists.is_model(value) and any(map(value.get, ("family", "dep", "pls_dep"))):
        return lists.model_from_r(value)
    if isinstance(value.values, list):
        names = {"names": value.attributes["names"]} if "names" in value.attributes else {}
        return codec.plain(RValue([as_python(item) for item in value.values], names))
    array = codec.plain(value)
    names = value.attribute("dimnames")
    if array.ndim == 2 and names is not None:
        sides = names.values() if isinstance(names, dict) else names
        return pd.DataFrame(array, *(None if side is None else side.tolist() for side in sides))
    if array.ndim == 1 and "class" in value.attributes:
        return r_frames.column_from_r(value, "")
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
    content = codec.encode(as_r_value(value))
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
    return as_python(codec.decode(content))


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
    named = RValue(values, {"names": codec.text([""] * len(arguments) + list(keywords))})
    return as_python(session.invoke("call_exported", package, codec.text([name]), named))
