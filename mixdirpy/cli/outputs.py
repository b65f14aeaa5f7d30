"""What the commands put out: notes, checked paths, strict JSON, and CSV for a spreadsheet."""

import argparse
import csv
import datetime as dt
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import label_text, printable
from mixdirpy._utils.output import FileKind, as_path, check_writable, first_bytes, replacing
from mixdirpy.cli.books import is_file, number
from mixdirpy.cli.options import given
from mixdirpy.errors import InputError
from mixdirpy.parallel.checkpoint import Checkpoint
from mixdirpy.reading import marks, sources
from mixdirpy.reporting.axes import OFFSCREEN
from mixdirpy.reporting.page import REPORT
from mixdirpy.results.saving import files

# What the file of each format of plot holds near its start.
PLOT_SIGNATURES = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<svg"}


def _first_rows(path: Path) -> list[list[str]]:
    """Return the header and the first rows of a file, if it is CSV."""
    with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            return list(islice(csv.reader(file), 20))
        except csv.Error:
            return []


def _is_simulation(path: Path) -> bool:
    """Tell whether rows have no dates or row numbers, and more digits than any measurement."""
    rows = _first_rows(path)[1:]
    cells = [cell for row in rows for cell in row if cell]
    if not all(isinstance(number(cell), float) for cell in cells):
        return False
    counted = all(row[0].isdigit() for row in rows if row)
    return not counted and any(len(cell.lstrip("-0.")) > sys.float_info.dig + 1 for cell in cells)


def _has_header(pattern: str) -> Callable[[Path], bool]:
    return lambda path: any(re.match(pattern, ",".join(row)) for row in _first_rows(path)[:1])


# The data are CSV too, so each table that a command writes is a kind of its own.
SIMULATION = FileKind("a table of simulated rows", _is_simulation)
BACKTEST = FileKind("the table of a backtest", _has_header("date,loss,var,es$"))
WINDOWS = FileKind("a table of rolling weights", _has_header(r"end(,\{|$)"))


def plot_kind(path: str) -> FileKind:
    """Return the kind of plot that the name ends in."""
    suffix = as_path(path).suffix.lower()
    if suffix not in PLOT_SIGNATURES:
        raise InputError(f"--plot must end in one of {', '.join(PLOT_SIGNATURES)}, got {path!r}")
    return FileKind(f"a {suffix} plot", lambda file: PLOT_SIGNATURES[suffix] in first_bytes(file))


def check_outputs(args: argparse.Namespace, *flags: str, csv_kind: FileKind = BACKTEST) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file.

    `flags` are the flags that name outputs, and `csv_kind` is what ``--csv`` writes.
    """
    inputs = [args.file] if isinstance(args.file, str) else list(args.file or [])
    named = given(args, "coordinates", "weights", "positions", "holdings", "earlier", "result")
    inputs += filter(is_file, named.values())
    taken = [("the input file", path) for one in inputs for path in sources.paths_read(one)]
    kinds = {"report": REPORT, "csv": csv_kind, "scenarios": SIMULATION, "output": SIMULATION}
    outputs = given(args, *(flag.removeprefix("--") for flag in flags), "checkpoint")
    for name, path in outputs.items():
        if not path:
            raise InputError(f"--{name} needs a path, got ''")
        for role, other in taken:
            if _same(path, other):
                raise InputError(f"--{name} {path!r} would overwrite {role}; choose another name")
        if name == "checkpoint":
            Checkpoint(path, None)
        elif name == "save":
            check_writable(path, files.file_kind(path))
        elif name == "plot":
            check_writable(path, plot_kind(path))
        else:
            check_writable(path, kinds[name])
        taken.append((f"the file of --{name}", path))


def _same(first: str, second: str) -> bool:
    paths = as_path(first), as_path(second)
    try:
        return os.path.samefile(*paths)
    except OSError:
        return os.path.realpath(paths[0]) == os.path.realpath(paths[1])


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(_plain(content), allow_nan=False))


def _plain(value: Any) -> Any:
    """Return a value in the types of JSON, which has null for a number that is unknown."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    return value if value is None or isinstance(value, int | str) else str(value)


def date_cells(dates: Iterable[Hashable]) -> list[Hashable]:
    """Return the labels of rows, with an apostrophe before text that a spreadsheet would run."""
    return [marks.as_text_cell(label_text(x)) if isinstance(x, str) else x for x in dates]


def write_csv(
    table: pd.DataFrame, names: Sequence[Hashable], path: str | None, kind: FileKind | None = None
) -> None:
    """Write a table under a header of `names`, to a file or to standard output."""
    header = marks.header_cells([label_text(name) for name in names], table)
    # Excel reads UTF-8 only after a byte-order mark.
    encoding = "utf-8" if all(name.isascii() for name in header) else "utf-8-sig"
    # Where the list separator is a semicolon, one in a bare name would start a new cell.
    quoting: Any = csv.QUOTE_ALL if any(";" in name for name in header) else csv.QUOTE_MINIMAL
    if path is None and hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # a code page need not have the names' letters
    with nullcontext(sys.stdout) if path is None else replacing(path, encoding, kind=kind) as file:
        csv.writer(file, lineterminator="\n", quoting=quoting).writerow(header)
        table.to_csv(file, header=False, index=False, lineterminator="\n")


def write_plot(plot: Callable[..., Any], subject: Any, path: str) -> None:
    """Save the plot of a subject, in the format that the name ends in."""
    figure = plot(subject, ax=OFFSCREEN).figure
    with replacing(path, kind=plot_kind(path)) as file:
        figure.savefig(file.buffer, format=as_path(path).suffix[1:].lower(), dpi=150)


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
