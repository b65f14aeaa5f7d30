"""The flag that stands for each of the library's keywords, in one command."""

import argparse

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import printable

# Keywords whose flag has another name.
RENAMED = {"n_jobs": "jobs", "n_resamples": "stability"}


def flags_of(parser: argparse.ArgumentParser) -> dict[str, str]:
    flags = {
        action.dest: next(flag for flag in action.option_strings if flag.startswith("--"))
        for action in parser._actions
        if action.option_strings
    }
    return flags | {name: flags[dest] for name, dest in RENAMED.items() if dest in flags}


def print_summary(summary: str) -> None:
    for line in spelt(summary).split("\n"):
        print(printable(line))
