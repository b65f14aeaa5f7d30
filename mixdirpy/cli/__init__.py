"""The command line. This file imports little, so that Ctrl-C is in hand from the start."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

# A shell reports a program that a signal ended by 128 plus the signal's number.
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    Examples
    --------
    >>> from mixdirpy.cli import main
    >>> main(["simulate", "--matrix", "1,0;0.5,0.5", "--alpha", "0.3", "--output", "sample.csv"])
    0
    """
    try:
        with _interrupts_deferred():
            from mixdirpy.cli.commands import run
        return run(argv)
    except KeyboardInterrupt:
        print("\nmixdirpy: interrupted", file=sys.stderr)
        return INTERRUPTED


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C until a block ends. NumPy, interrupted as it loads, reports a broken install."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt
