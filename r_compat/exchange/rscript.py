"""The Python side of mixdirpy.R. The two exchange ``.rds`` files, so rpy2 is not needed."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mixdirpy.api.detect import detect
from mixdirpy.api.fit import fit
from mixdirpy.checks import check_choice
from mixdirpy.errors import InputError, MixdirWarning
from mixdirpy.r_compat.exchange.values import as_python, as_r_value
from mixdirpy.reading.tables import read_table
from mixdirpy.saving.rds import codec

VERBS: dict[str, Callable[..., Any]] = {"detect": detect, "fit": fit}


def r_source() -> Path:
    """The R file that defines `mixdirpy_detect` and `mixdirpy_fit`, for R's `source`.

    Examples
    --------
    >>> md.r_compat.r_source().name
    'mixdirpy.R'
    """
    return Path(__file__).resolve().with_name("mixdirpy.R")


def _answer(folder: Path) -> Any:
    request = as_python(codec.decode((folder / "request.rds").read_bytes()))
    verb = check_choice("verb", request["verb"], VERBS)
    function, keywords = VERBS[verb], request["arguments"] or {}
    if not isinstance(keywords, dict):
        raise InputError("each argument after data must have a name of its own, as in k = 50")
    path = folder / "data.rds"
    try:
        if request["named"]:
            data = read_table(path, columns=request["columns"], missing="keep")
        else:
            data = codec.plain(codec.decode(path.read_bytes()))
    except InputError as error:
        raise InputError(str(error).replace(str(path), "data")) from error
    try:
        bound = inspect.signature(function).bind(data, **keywords)
    except TypeError as error:
        raise InputError(f"{verb}: {error}") from None
    return as_r_value(function(*bound.args, **bound.kwargs))


def serve(folder: Path) -> None:
    """Answer the request in a folder with list(value, error, warnings), in ``answer.rds``."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MixdirWarning)
        try:
            answer = {"value": _answer(folder)}
        except InputError as error:
            answer = {"error": codec.text([str(error).replace("\0", " ")])}
    ours = [str(each.message) for each in caught if issubclass(each.category, MixdirWarning)]
    answer["warnings"] = codec.text(dict.fromkeys(ours))
    (folder / "answer.rds").write_bytes(codec.encode(answer))
