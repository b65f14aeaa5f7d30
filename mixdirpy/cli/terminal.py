"""Notes, warnings and errors: one line each, on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import printable


def say(kind: str, message: str) -> None:
    line = printable(" ".join(part.strip() for part in spelt(message).splitlines()))
    print(f"mixdirpy: {kind}: {line}", file=sys.stderr)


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
