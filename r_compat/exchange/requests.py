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
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy._utils.checks import check_choice
from mixdirpy._utils.messages import Keyword, R, speaking
from mixdirpy._utils.names import attributes, listing
from mixdirpy.empirical.sample import as_sample
from mixdirpy.errors import InputError, MixdirWarning, WorkerError
from mixdirpy.estimation.inference.inference import estimates_of
from mixdirpy.laws.models.combining import build, get_family
from mixdirpy.portfolio.summary.wording import book_text
from mixdirpy.r_compat.exchange.frames import frame_from_r
from mixdirpy.r_compat.exchange.layout import REPORTS, answer_to_r, reworded, table_to_r
from mixdirpy.r_compat.exchange.values import as_python
from mixdirpy.reading.coordinates import as_places
from mixdirpy.reading.frames import as_pandas
from mixdirpy.results.saving.r_codec import RValue, decode, encode, text
from mixdirpy.results.saving.tagged import unpack

# The worker keeps this many tables, results and answers. It computes any older one again.
MAX_KEPT_VALUES = 12
# The checks of arguments end with the value that they got. These put their phrases in R's words.
R_PHRASES = {
    r"must be True or False": "must be TRUE or FALSE",
    r"got True$": "got TRUE",
    r"got False$": "got FALSE",
    r"got None$": "got NULL",
    r"got nan$": "got NA",
    r"got (-?\d+)\.0$": r"got \1",
    r"must come from (?:md\.|risk\.)?(\w+)(?:\(\))?, got": r"must come from md_\1, got",
}


class Server:
    """Evaluates the calls that R writes to `folder`. `ask_r` sends R a question and waits."""

    def __init__(self, folder: Path, ask_r: Callable[[bytes], bytes]) -> None:
        self.folder = folder
        self.ask_r = ask_r
        self._kept: dict[str, Any] = {}
        self._r_is_asked = threading.Lock()

    def answer(self, content: bytes) -> bytes:
        """Serve a request with list(values, error, warnings). No error ends the worker."""
        reply: dict[str, Any] = {}
        with warnings.catch_warnings(record=True) as caught, speaking(R):
            warnings.simplefilter("always", MixdirWarning)
            try:
                request = decode(content).plain()
                with suppress(OSError, AttributeError):  # R's working folder may have been deleted
                    os.chdir(request["directory"].item())
                to_r = table_to_r if request["table"].item() else answer_to_r
                reply["values"] = [to_r(self._value(x, fresh=True)) for x in request["calls"]]
            except InputError as error:
                reply["error"] = _condition(str(error), InputError)
            except WorkerError as error:
                reply["error"] = _condition(str(error), RuntimeError)
            except Exception:
                reply["error"] = _condition(traceback.format_exc(limit=-3), RuntimeError)
        ours = {str(x.message): x.category for x in caught if issubclass(x.category, MixdirWarning)}
        return encode(reply | {"warnings": [_condition(*each) for each in ours.items()]})

    def _value(self, digest: str, fresh: bool = False) -> Any:
        """Return what a file stands for. A `fresh` call is repeated, so that it warns again."""
        value = self._kept.pop(digest, None)
        if fresh or value is None:
            value = self._evaluated(digest)
        if not fresh or type(value) in REPORTS:
            self._kept[digest] = value
        if len(self._kept) > MAX_KEPT_VALUES:
            del self._kept[next(iter(self._kept))]
        return value

    def _evaluated(self, digest: str) -> Any:
        """Read a file, and return its table, its function, its result or the answer to its call."""
        part = decode((self.folder / f"{digest}.rds").read_bytes())
        if part.inherits("mixdirpy_data"):
            return _table(part)
        if part.inherits("mixdirpy_function"):
            return partial(self._call_back, digest)
        if part.inherits("mixdirpy_result"):
            result = as_python(part)
            if not isinstance(result, md.Result):
                raise InputError("the list is not a result of md_detect or md_fit")
            return result
        name, owner, first, arguments = map(self._argument, part.values)
        return _called(name, owner, first, arguments or {})

    def _argument(self, value: RValue) -> Any:
        """Return an argument as Python's functions take it. A digest stands for another file."""
        if value.inherits("mixdirpy_digest"):
            return self._value(value.values.item())
        # A book from md_read_positions keeps the currencies that its file names.
        if codes := value.attributes.get("currencies"):
            book = pd.Series(as_python(value))
            book.attrs["currencies"] = dict(zip(codes.strings("names"), codes.values, strict=True))
            return book
        if value.is_list and "class" not in value.attributes:
            return value.listed(list(map(self._argument, value.values)))
        plain = as_python(value)
        is_text = isinstance(plain, np.ndarray) and plain.dtype == object
        return plain.tolist() if is_text else plain

    def _call_back(self, digest: str, table: pd.DataFrame) -> Any:
        """Call a function of the user's in R. If it fails there, R raises its own error."""
        question = encode({"callback": digest, "table": table_to_r(table)})
        with self._r_is_asked:
            return decode(self.ask_r(question)).plain()


def _table(part: RValue) -> pd.DataFrame:
    """Return the DataFrame that a user of Python would hold for R's table of data."""
    frame = frame_from_r(part.get("data"))
    if frame.index.dtype.kind == "i":
        frame.index = pd.RangeIndex(1, len(frame) + 1)  # a message then gives R's row number
    if index := part.get("index"):
        frame = frame.set_index(index.values.item())
    if attrs := part.get("attrs"):
        frame.attrs = unpack(attrs.values.item())
    if not part.get("columns"):
        return frame
    names = part.get("columns").values.tolist()
    variables = as_pandas(frame)
    for name in names:
        if name not in variables:
            raise InputError(f"data has no column {name!r}; it has {listing(list(variables))}")
    if not variables.columns.isin(frame.columns).all():  # the table is long
        return variables[names]
    # The dates stay, and the rows keep their order, which covariates share.
    return frame[[name for name in frame if name not in variables] + names]


def _condition(message: str, kind: type) -> dict[str, Any]:
    """Return the message and the class of an R condition, and the arguments that it names."""
    name = re.sub(r"(?=[A-Z])", "_", kind.__name__).lower()
    keywords = [part.name for part in getattr(message, "parts", ()) if isinstance(part, Keyword)]
    message = reworded(message)
    for python, r in R_PHRASES.items():
        message = re.sub(python, r, message)
    return {
        "message": message,
        "class": f"mixdirpy{name}",
        "arguments": text(dict.fromkeys(keywords)),
    }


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
    if not name.startswith("plots."):
        return member(*first, **arguments)
    from mixdirpy.r_compat.exchange.drawing import drawing  # Matplotlib is slow to load

    return drawing(partial(member, *first, **arguments))


def _model(A: pd.DataFrame, family: str, dependence: Any = None) -> md.Result:
    return md.Result.of(build(get_family(family), A.to_numpy(), dependence, list(A.index)))


def _sample(result: md.Result, n: int, seed: int, n_jobs: int = -1) -> pd.DataFrame:
    return pd.DataFrame(result.sample(n, seed, n_jobs=n_jobs), columns=list(result.labels))


def _places(result: md.Result, coordinates: Any) -> dict[str, Any]:
    return attributes(as_places(coordinates, result.labels), "xy in_degrees")


def _positions(path: str, prices: pd.DataFrame, **options: Any) -> dict[str, Any]:
    """Return a book, and the sentences that say what was read."""
    book = md.read_positions(path, prices, **options)
    sentences = list(book.attrs.get("notes", ()))
    if not options["units"]:
        sentences.append(book_text(book, options["money"]))
    return {"book": book, "read": sentences}


# R may call the public functions, and a few that make up for Python's objects.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    prefix + name: member
    for prefix, module in (("plots.", md.plots), ("", md), ("", md.datasets))
    for name in module.__all__
    if inspect.isfunction(member := getattr(module, name))
} | {
    "estimates": estimates_of,
    "model": _model,
    "places": _places,
    "positions": _positions,
    "sample": _sample,
    "variables": lambda data: as_sample(data).labels,
}
