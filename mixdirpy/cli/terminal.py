"""What a command prints beside its summary: notes on standard error, and strict JSON."""

import datetime as dt
import json
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import printable


def say(kind: str, message: str) -> None:
    """Print a note, a repair, a warning or an error as one line on standard error."""
    line = printable(" ".join(part.strip() for part in spelt(message).splitlines()))
    print(f"mixdirpy: {kind}: {line}", file=sys.stderr)


def say_steps(notes: Sequence[str], repairs: Sequence[str], warned: Sequence[str]) -> None:
    """Say each note and warning once. One that is among the `repairs` is called a repair."""
    kinds = dict.fromkeys(map(spelt, notes), "note") | dict.fromkeys(map(spelt, warned), "warning")
    repaired = set(map(spelt, repairs))
    for message, kind in kinds.items():
        say("repaired" if message in repaired else kind, message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the warnings of a block. If the block fails, they are shown as usual."""
    held: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: held.append(str(message))
            yield held
    except Exception:
        for message in held:
            say("warning", message)
        raise


def print_json(content: dict[str, Any]) -> None:
    """Print one object of strict JSON, on one line."""
    print(json.dumps(_plain(content), allow_nan=False))


def _plain(value: Any) -> Any:
    """Return a value in the types of JSON, which has null for a number that is unknown.

    A table becomes the list of its rows, and a Series or a named tuple an object.
    """
    match value:
        case np.ndarray() | np.generic():
            return _plain(value.tolist())
        case float():
            return value if math.isfinite(value) else None
        case None | int():
            return value
        case dict() | pd.Series():
            return {str(key): _plain(item) for key, item in value.items()}
        case pd.DataFrame():
            return _plain(value.to_dict("records"))
        case tuple() if hasattr(value, "_asdict"):
            return _plain(value._asdict())
        case list() | tuple():
            return list(map(_plain, value))
        case dt.date():
            return value.isoformat().removesuffix("T00:00:00")
    return spelt(str(value))
