"""One call from R: its inputs, and its answer with any error and warnings."""

import hashlib
import inspect
import os
import re
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mixdirpy._utils.checks import check_choice
from mixdirpy._utils.messages import R, speaking, spelt
from mixdirpy.errors import InputError, MixdirWarning, WorkerError
from mixdirpy.r_compat.exchange import r_tables
from mixdirpy.r_compat.exchange.values import as_python
from mixdirpy.results.result import Result
from mixdirpy.results.saving.rds import codec

# The inputs of an analysis. Any others belong to a later question about it.
ORIGIN = ("table", "reading", "series", "result", "arguments")


def reworded(advice: str) -> str:
    """A message in R's words. R's text cannot hold a zero byte."""
    return spelt(advice, R).replace("\0", " ")


@lru_cache(maxsize=4)
def _result_in(content: bytes) -> Result:
    result = as_python(codec.decode(content))
    if not isinstance(result, Result):
        raise InputError("the list is not a result of md_detect or md_fit")
    return result


@dataclass(frozen=True)
class Request:
    """The files that R wrote for one call."""

    files: dict[str, Path]

    def part(self, prefix: str) -> "Request":
        """The request whose inputs have this prefix."""
        files = self.files.items()
        return Request({x.removeprefix(prefix): path for x, path in files if x.startswith(prefix)})

    def value(self, name: str) -> Any:
        return codec.decode(self.files[name].read_bytes()) if name in self.files else None

    def keywords(self, name: str = "arguments") -> dict[str, Any]:
        found = as_python(self.value(name)) or {}
        return {key: listed(value) for key, value in found.items()}

    def data(self) -> Any:
        if "table" in self.files:
            arguments = self.keywords() | self.keywords("further")
            shared = {"duplicates": arguments.get("duplicates", "error")}
            return r_tables.read_frame(self.files["table"], self.keywords("reading") | shared)
        if "series" in self.files:
            return r_tables.table_from_r(self.value("series"))
        return codec.plain(self.value("array"))

    def result(self) -> Result:
        return _result_in(self.files["result"].read_bytes())

    def analyse(self, function: Callable[..., Any]) -> Any:
        """Call a function on the data, and on the result if there is one."""
        given = {"result": self.result()} if "result" in self.files else {}
        return _call(function, [self.data()], self.keywords() | given)

    def call(self, function: Callable[..., Any], *first: Any, **more: Any) -> Any:
        """Call a method of an earlier answer."""
        return _call(function, first, self.keywords("further") | more)


def _call(function: Callable[..., Any], first: Sequence[Any], keywords: dict[str, Any]) -> Any:
    try:
        inspect.signature(function).bind(*first, **keywords)
    except TypeError as error:
        raise InputError(f"{function.__name__}: {error}") from None
    return function(*first, **keywords)


# The latest answer of each function that R asks more of, with the digest of its request.
_latest: dict[Callable[..., Any], tuple[bytes, Any]] = {}


def recalled(request: Request, function: Callable[..., Any], afresh: bool = False) -> Any:
    """The answer to a request. R keeps the request, so a new worker can compute it again."""
    asked = [path for name, path in request.files.items() if name in ORIGIN]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in asked)).digest()
    if afresh or function not in _latest or _latest[function][0] != digest:
        _latest[function] = digest, request.analyse(function)
    return _latest[function][1]


def listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) and value.dtype == object else value


def _condition(message: object, kind: type) -> dict[str, Any]:
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()
    return {"message": codec.text([reworded(str(message))]), "class": f"mixdirpy_{name}"}


def answer(content: bytes, folder: Path, verbs: Mapping[str, Callable[[Request], Any]]) -> bytes:
    """Serve a request with list(value, error, warnings). No error ends the worker."""
    with warnings.catch_warnings(record=True) as caught, speaking(R):
        warnings.simplefilter("always", MixdirWarning)
        try:
            asked = as_python(codec.decode(content))
            with suppress(OSError, TypeError):  # R's working folder may have been deleted
                os.chdir(asked["directory"])
            request = Request({name: folder / f"{name}.rds" for name in asked["inputs"]})
            found = {"value": verbs[check_choice("verb", asked["verb"], verbs)](request)}
        except InputError as error:
            found = {"error": _condition(error, InputError)}
        except WorkerError as error:
            found = {"error": _condition(error, RuntimeError)}
        except Exception:
            found = {"error": _condition(traceback.format_exc(limit=-3), RuntimeError)}
    ours = {
        (str(x.message), x.category): 0 for x in caught if issubclass(x.category, MixdirWarning)
    }
    return codec.encode(found | {"warnings": [_condition(*each) for each in ours]})
