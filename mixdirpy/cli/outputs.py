"""The files that a command writes: checks of their paths, CSV for a spreadsheet, and plots.

An output replaces only an earlier output of its own kind, so that a slip loses no data.
"""

import argparse
import csv
import os
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy._utils.output import FileKind, as_path, check_writable, first_bytes, replacing
from mixdirpy.cli.options import given, is_file, number
from mixdirpy.errors import InputError
from mixdirpy.parallel.checkpoint import Checkpoint
from mixdirpy.reading import marks, sources
from mixdirpy.reporting.axes import OFFSCREEN
from mixdirpy.reporting.page import REPORT
from mixdirpy.results.saving import files

# What the file of each format of plot holds near its start.
PLOT_SIGNATURES = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<svg"}
# The data are CSV too, so each table that a command writes is a kind of its own.
SIMULATION = FileKind("a table of simulated rows", lambda path: _is_simulation(path))
BACKTEST = FileKind("the table of a backtest", lambda path: _starts(path, "date,loss,var,es$"))
WINDOWS = FileKind("a table of rolling weights", lambda path: _starts(path, r"end(,\{|$)"))


def check_outputs(args: argparse.Namespace, *flags: str, csv_kind: FileKind = BACKTEST) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file.

    `flags` are the flags that name outputs, and `csv_kind` is what ``--csv`` writes.
    """
    inputs = [args.file] if isinstance(args.file, str) else list(args.file or [])
    named = given(args, "coordinates", "weights", "positions", "holdings", "earlier", "result")
    inputs += filter(is_file, named.values())
    taken = [("the input file", path) for name in inputs for path in sources.paths_read(name)]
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
            check_writable(path, _plot_kind(path))
        else:
            check_writable(path, kinds[name])
        taken.append((f"the file of --{name}", path))


def date_cells(dates: Iterable[Hashable]) -> list[Hashable]:
    """Return the labels of rows, with an apostrophe before text that a spreadsheet would run."""
    return [marks.as_text_cell(label_text(day)) if isinstance(day, str) else day for day in dates]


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
    with replacing(path, kind=_plot_kind(path)) as file:
        figure.savefig(file.buffer, format=as_path(path).suffix[1:].lower(), dpi=150)


def _same(first: str, second: str) -> bool:
    """Tell whether two paths lead to one file, which need not exist yet."""
    paths = as_path(first), as_path(second)
    try:
        return os.path.samefile(*paths)
    except OSError:
        return os.path.realpath(paths[0]) == os.path.realpath(paths[1])


def _plot_kind(path: str) -> FileKind:
    """Return the kind of plot that the name ends in."""
    suffix = as_path(path).suffix.lower()
    if suffix not in PLOT_SIGNATURES:
        raise InputError(f"--plot must end in one of {', '.join(PLOT_SIGNATURES)}, got {path!r}")
    return FileKind(f"a {suffix} plot", lambda file: PLOT_SIGNATURES[suffix] in first_bytes(file))


def _is_simulation(path: Path) -> bool:
    """Tell whether rows have no dates or row numbers, and more digits than any measurement."""
    rows = _first_rows(path)[1:]
    cells = [cell for row in rows for cell in row if cell]
    if not all(isinstance(number(cell), float) for cell in cells):
        return False
    is_numbered = all(row[0].isdigit() for row in rows if row)
    has_all_digits = any(len(cell.lstrip("-0.")) > sys.float_info.dig + 1 for cell in cells)
    return has_all_digits and not is_numbered


def _starts(path: Path, header: str) -> bool:
    """Tell whether the first row of a file matches the pattern of a header."""
    return any(re.match(header, ",".join(row)) for row in _first_rows(path)[:1])


def _first_rows(path: Path) -> list[list[str]]:
    """Return the header and the first rows of a file, if it is CSV."""
    with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            return list(islice(csv.reader(file), 20))
        except csv.Error:
            return []
