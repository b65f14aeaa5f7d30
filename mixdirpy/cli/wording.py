"""The library's messages name Python keywords. Here they get the running command's flags."""

import argparse
import re
from collections.abc import Mapping
from contextvars import ContextVar

from mixdirpy.names import printable

# The flag for each keyword, in the command that is running.
FLAGS: ContextVar[Mapping[str, str]] = ContextVar("flags")

# Keywords whose flag has another name.
RENAMED = {"n_jobs": "jobs", "n_resamples": "stability"}
# Advice that only Python can follow.
ADVICE = {
    "use data.sort_index()": "sort the rows",
    "make it a missing value with replace([inf, -inf], nan)": "leave the cell empty",
    "; divide A by A.sum(axis=1, keepdims=True)": "; divide each row by its sum",
    "; for a table, use read_table": "",
    "; read them with read_table": "",
    " with mixdirpy.io.rds_result.read_rds_result(path, number)": " in R, and save it alone",
    "see group_frame() and to_frame()": "see --json or --report",
    "shared=False": "--per-column",
}

# A call with its flag: md.decluster(data, window=9) (--decluster 9).
_CALL = re.compile(r"\b(?:md\.\w+|prepare)\([^()]*\)(?:\.\w+)? \((--[^()]*)\)")
_PLAIN_TEXT = r"'[\w-]+'"
_VALUE = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|[\w+-]+(?:\.\d+)?"""
_MENTION = re.compile(
    rf"""
    (?<!\w)(?:'[^']*'|"[^"]*")                        # the user's own text, which stays
    | (?<![\w./\\-])(?P<name>[a-z][a-z_]*)
      (?: =(?P<value>{_VALUE})                        # date_order='dmy' (--date-order dmy)
          (?:\ \((?P<spelt>--(?:'[^']*'|"[^"]*"|[^)])*)\))?
        | (?![\w/\\=-]|\.\w) )
    """,
    re.VERBOSE,
)
# A keyword that is also a plain word, such as window, counts only as a subject or as a remedy.
_SUBJECT = re.compile(r" (\([^)]*\) must|must|belongs|needs|is a|= )")
_REMEDY = re.compile(r"\b(a smaller|a larger|[;.] [Rr]aise|[;.] [Ll]ower) $")


def flags_of(parser: argparse.ArgumentParser) -> dict[str, str]:
    flags = {
        action.dest: next(flag for flag in action.option_strings if flag.startswith("--"))
        for action in parser._actions
        if action.option_strings
    }
    return flags | {name: flags[dest] for name, dest in RENAMED.items() if dest in flags}


def in_flags(message: str) -> str:
    """A message as a user of the command line should read it."""
    flags = FLAGS.get({})
    for python, shell in ADVICE.items():
        message = message.replace(python, shell)
    message = _CALL.sub(r"\1", message)

    def reworded(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"]
        if match["spelt"]:
            return match["spelt"]
        if name not in flags:
            return match[0]
        if value is not None:
            return _with_value(flags[name], value)
        before, after = message[: match.start()], message[match.end() :]
        subject = (not before or before.endswith(": ")) and _SUBJECT.match(after)
        return flags[name] if "_" in name or subject or _REMEDY.search(before) else name

    return _MENTION.sub(reworded, message)


def _with_value(flag: str, value: str) -> str:
    if value in ("True", "False"):
        name = flag[2:].removeprefix("no-")
        return f"--{name}" if value == "True" else f"--no-{name}"
    return f"{flag} {value[1:-1] if re.fullmatch(_PLAIN_TEXT, value) else value}"


def print_summary(summary: str) -> None:
    """Print the summary of many fits. Only its remarks are reworded, since its rows hold labels."""
    for line in summary.split("\n"):
        line = re.sub(r"^( *and \d+ more[ \w]*); see \S+$", r"\1; see --json", line)
        print(printable(in_flags(line) if line.startswith(("  ending at", "Caution:")) else line))
