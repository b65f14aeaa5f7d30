"""The parser and its commands. Each command is a module whose `add_parser` sets `run`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NoReturn

from mixdirpy._utils.messages import Shell, speaking
from mixdirpy.cli import crosscheck, detect, risk, rolling, simulate
from mixdirpy.cli.terminal import say
from mixdirpy.errors import InputError, MixdirWarning, WorkerError
from mixdirpy.version import __version__

# These exit statuses are those of argparse, and of a program that SIGPIPE ends.
BAD_INPUT = 2
BROKEN_PIPE = 141

EXAMPLES = """\
examples:
  mixdirpy detect --example
  mixdirpy detect levels.csv --columns Inn,Isar,Lech --stability 100
  mixdirpy detect prices.xlsx --input prices --report report.html --save result.json
  mixdirpy risk prices.xlsx --weights AAA=0.6,BBB=0.4 --stress AAA=-10%
  mixdirpy simulate result.json -n 10000 --output sample.csv

'mixdirpy COMMAND --help' lists a command's options."""


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line. Its subparsers are of the same class."""

    def __init__(self, **keywords: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        # An abbreviation in a user's script would break when a later release adds a flag.
        super().__init__(**keywords, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def build_parser() -> Parser:
    """Return the parser of the whole command line."""
    parser = Parser(
        prog="mixdirpy",
        description="Find which variables become extreme together, and how often.",
        epilog=EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"mixdirpy {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (detect, risk, simulate, rolling, crosscheck):
        command.add_parser(commands)
    for subparser in commands.choices.values():
        subparser.set_defaults(flags=_flags_of(subparser))
    return parser


def _flags_of(parser: argparse.ArgumentParser) -> dict[str, str]:
    """Return a command's flag for each of the library's keywords, which is the flag's `dest`."""
    return {
        action.dest: next(flag for flag in action.option_strings if flag.startswith("--"))
        for action in parser._actions
        if action.option_strings
    }


def run(argv: Sequence[str] | None) -> int:
    """Parse and run a command, and turn its errors into one line and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label need not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    with ExitStack() as context:
        try:
            args = build_parser().parse_args(argv)
            context.enter_context(speaking(Shell(args.flags)))
            with warnings.catch_warnings(action="default", category=MixdirWarning):
                warnings.showwarning = lambda message, *_, **__: say("warning", str(message))
                status = args.run(args)
            sys.stdout.flush()
            return status
        except BrokenPipeError:
            _drop_output()
            return BROKEN_PIPE
        except MemoryError:
            say("error", "out of memory; use fewer rows or columns")
        except (InputError, WorkerError, OSError) as error:
            say("error", str(error))
            try:
                sys.stdout.flush()
            except OSError:
                _drop_output()
    return BAD_INPUT


def _drop_output() -> None:
    """Discard standard output, since Python's flush at exit would fail again, and loudly."""
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
