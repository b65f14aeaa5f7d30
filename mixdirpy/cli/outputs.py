"""What the commands write: checked paths, strict JSON, and CSV that a spreadsheet can open."""

import argparse
import csv
import datetime as dt
import json
import math
import os
import sys
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy._utils.output import as_path, check_writable, replacing
from mixdirpy.errors import InputError
from mixdirpy.parallel.checkpoint import Checkpoint
from mixdirpy.reading import marks, sources

PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def check_outputs(args: argparse.Namespace, *flags: str) -> None:
    """Refuse, before any work, a path that cannot be written or that would replace another file."""
    given = [args.file] if isinstance(args.file, str) else args.file or []
    given = [*given, *filter(None, [getattr(args, "coordinates", None)])]
    taken = [("the input file", path) for one in given for path in sources.paths_read(one)]
    for flag in (*flags, "--checkpoint"):
        path = getattr(args, flag[2:], None)
        if path is None:
            continue
        if not path:
            raise InputError(f"{flag} needs a path, got ''")
        if flag == "--plot" and as_path(path).suffix.lower() not in PLOT_SUFFIXES:
            raise InputError(f"--plot must end in one of {', '.join(PLOT_SUFFIXES)}, got {path!r}")
        for name, other in taken:
            if _same(path, other):
                raise InputError(f"{flag} {path!r} would overwrite {name}; choose another name")
        if flag == "--checkpoint":
            Checkpoint(path, None)
        else:
            check_writable(path)
        taken.append((f"the file of {flag}", path))


def _same(first: str, second: str) -> bool:
    paths = as_path(first), as_path(second)
    try:
        return os.path.samefile(*paths)
    except OSError:
        return os.path.realpath(paths[0]) == os.path.realpath(paths[1])


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(_plain(content), allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no NaN, so an unknown number is null."""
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


def as_text_cell(label: Hashable) -> str:
    """A leading apostrophe makes a spreadsheet keep a label as text."""
    return marks.as_text_cell(label_text(label))


def write_csv(table: pd.DataFrame, names: Sequence[Hashable], path: str | None) -> None:
    """Write a table under a header of `names`, to a file or to standard output."""
    header = marks.header_cells([label_text(name) for name in names], table)
    # Excel reads UTF-8 only after a byte-order mark.
    encoding = "utf-8" if all(name.isascii() for name in header) else "utf-8-sig"
    # Where the list separator is a semicolon, one in a bare name would start a new cell.
    quoting: Any = csv.QUOTE_ALL if any(";" in name for name in header) else csv.QUOTE_MINIMAL
    if path is None and hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # a code page need not have the names' letters
    with nullcontext(sys.stdout) if path is None else replacing(path, encoding) as file:
        csv.writer(file, lineterminator="\n", quoting=quoting).writerow(header)
        table.to_csv(file, header=False, index=False, lineterminator="\n")


def write_plot(draw: Callable[..., Any], size: tuple[float, float], path: str) -> None:
    """Call `draw(ax=...)`, and save the figure in the format that the name ends in."""
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    draw(ax=figure.subplots())
    with replacing(path) as file:
        figure.savefig(file.buffer, format=as_path(path).suffix[1:].lower(), dpi=150)
