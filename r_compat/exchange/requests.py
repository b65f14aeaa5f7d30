"""Answer one request from R, which is a list of calls of mixdirpy's public functions.

A call is data: the `name` of a function or method, the object that it is `on`, its `first`
arguments and its named `arguments`. Any of these may be a table, a result, or another call, such as
the one that made a portfolio's risk. R writes each of those to a file that is named by its digest.
"""

import inspect
import os
import re
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy._utils.checks import check_choice
from mixdirpy._utils.messages import Keyword, R, speaking
from mixdirpy.errors import InputError, MixdirWarning, WorkerError
from mixdirpy.r_compat.exchange.drawing import drawing
from mixdirpy.r_compat.exchange.functions import FUNCTIONS, PLOTS
from mixdirpy.r_compat.exchange.layout import REPORTS, laid_out, reworded
from mixdirpy.r_compat.exchange.tables import table_from_r, table_to_r
from mixdirpy.r_compat.exchange.values import as_python
from mixdirpy.results.saving.rds import codec
from mixdirpy.results.saving.rds.codec import RValue

# The worker keeps this many tables, results and answers. It computes any older one again.
MOST_KEPT = 12
# The checks of arguments end with the value that they got. These put their phrases in R's words.
IN_R = {
    r"must be True or False": "must be TRUE or FALSE",
    r"got True$": "got TRUE",
    r"got False$": "got FALSE",
    r"got None$": "got NULL",
    r"got nan$": "got NA",
    r"got (-?\d+)\.0$": r"got \1",
    r"must come from (?:md\.|risk\.)?(\w+)(?:\(\))?, got": r"must come from md_\1, got",
}


@dataclass
class Server:
    """Evaluates the calls that R writes to `folder`. `ask_r` sends R a question and waits."""

    folder: Path
    ask_r: Callable[[bytes], bytes]
    _kept: dict[str, Any] = field(default_factory=dict)
    _r_is_asked: threading.Lock = field(default_factory=threading.Lock)

    def answer(self, content: bytes) -> bytes:
        """Serve a request with list(values, error, warnings). No error ends the worker."""
        reply: dict[str, Any]
        with warnings.catch_warnings(record=True) as caught, speaking(R):
            warnings.simplefilter("always", MixdirWarning)
            try:
                request = codec.plain(codec.decode(content))
                with suppress(OSError, AttributeError):  # R's working folder may have been deleted
                    os.chdir(request["directory"].item())
                lay_out = table_to_r if request["table"].item() else laid_out
                reply = {"values": [lay_out(self._fresh(name)) for name in request["calls"]]}
            except InputError as error:
                reply = {"error": _condition(str(error), InputError)}
            except WorkerError as error:
                reply = {"error": _condition(str(error), RuntimeError)}
            except Exception:
                reply = {"error": _condition(traceback.format_exc(limit=-3), RuntimeError)}
        said = [(str(x.message), x.category) for x in caught]
        ours = dict.fromkeys(each for each in said if issubclass(each[1], MixdirWarning))
        return codec.encode(reply | {"warnings": [_condition(*each) for each in ours]})

    def _fresh(self, digest: str) -> Any:
        """Evaluate a call even if its answer is known, so that it warns again."""
        value = self._evaluated(digest)
        return self._keep(digest, value) if type(value) in REPORTS else value

    def _recalled(self, digest: str) -> Any:
        known = digest in self._kept
        return self._keep(digest, self._kept[digest] if known else self._evaluated(digest))

    def _keep(self, digest: str, value: Any) -> Any:
        self._kept.pop(digest, None)
        self._kept[digest] = value
        if len(self._kept) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return value

    def _evaluated(self, digest: str) -> Any:
        node = codec.decode((self.folder / f"{digest}.rds").read_bytes())
        assert node is not None
        if node.inherits("mixdirpy_data"):
            return table_from_r(node)
        if node.inherits("mixdirpy_function"):
            return partial(self._in_r, digest)
        if node.inherits("mixdirpy_result"):
            result = as_python(node)
            if not isinstance(result, md.Result):
                raise InputError("the list is not a result of md_detect or md_fit")
            return result
        call = {name: self._argument(node.get(name)) for name in node.attribute("names")}
        return _called(call["name"], call["on"], call["first"] or [], call["arguments"] or {})

    def _argument(self, value: RValue | None) -> Any:
        if value is not None and value.inherits("mixdirpy_digest"):
            return self._recalled(codec.plain(value).item())
        # A book from md_read_positions keeps the currencies that its file names.
        if value is not None and (codes := value.attributes.get("currencies")) is not None:
            book = pd.Series(as_python(value))
            book.attrs["currencies"] = dict(
                zip(codes.attribute("names"), codes.values, strict=True)
            )
            return book
        if value is None or "class" in value.attributes or not isinstance(value.values, list):
            plain = as_python(value)
            is_text = isinstance(plain, np.ndarray) and plain.dtype == object
            return plain.tolist() if is_text else plain
        items = [self._argument(item) for item in value.values]
        names = value.attribute("names")
        return items if names is None else dict(zip(names, items, strict=True))

    def _in_r(self, digest: str, table: pd.DataFrame) -> Any:
        """Call a function of the user's in R. If it fails there, R raises its own error."""
        question = codec.encode({"callback": digest, "table": table_to_r(table)})
        with self._r_is_asked:
            return codec.plain(codec.decode(self.ask_r(question)))


def _called(name: str, owner: Any, first: list[Any], arguments: dict[str, Any]) -> Any:
    """Call a public function or method, or read a public attribute. R can reach nothing else."""
    if owner is None:
        member = FUNCTIONS[check_choice("name", name, FUNCTIONS)]
    else:
        is_ours = isinstance(owner, (md.Result, md.MixtureModel, *REPORTS))
        public = [each for each in dir(owner) if is_ours and not each.startswith("_")]
        member = getattr(owner, check_choice("name", name, public))
    if not callable(member):
        return member
    try:
        inspect.signature(member).bind(*first, **arguments)
    except TypeError as error:
        raise InputError(str(error).replace("keyword argument", "argument")) from None
    call = partial(member, *first, **arguments)
    return drawing(call) if name in PLOTS else call()


def _condition(message: str, kind: type) -> dict[str, Any]:
    """Return the message and the class of an R condition, and the arguments that it names."""
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()
    keywords = [part.name for part in getattr(message, "parts", ()) if isinstance(part, Keyword)]
    text = reworded(message)
    for python, r in IN_R.items():
        text = re.sub(python, r, text)
    return {
        "message": codec.text([text]),
        "class": f"mixdirpy_{name}",
        "arguments": codec.text(dict.fromkeys(keywords)),
    }
