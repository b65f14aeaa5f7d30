"""Find the table of a file that is to be read, or its tables if each is one series."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.reading import (
    bulk,
    layout,
    marks,
    month_rows,
    r_files,
    sources,
    text,
    typed,
    workbooks,
)
from mixdirpy.reading.cells import label
from mixdirpy.reading.interpret import Table, describe
from mixdirpy.reading.raw import Log, RawTable, Row, Settings, located
from mixdirpy.reading.side_by_side import split_series

#: A table's title, and the function that cuts it into columns. Only chosen tables are checked.
_Found = tuple[str, Callable[[Log], RawTable]]


class NoTableError(InputError):
    """A file has no numbers at all."""


def file_tables(file: sources.File, settings: Settings, log: Log) -> list[Table]:
    """Return the tables to read. Several are to be joined by date."""
    found = _find(file.content, settings, log)
    if not found:
        raise NoTableError("the file has no rows of numbers")
    if len(found) > 1 and settings.table is None and (tables := _series(found, settings, log)):
        return tables
    raw = found[_choose([title for title, _ in found], settings.table, log)][1](log)
    if tables := split_series(raw, settings, log):
        return tables
    if sources.format_of(file.content) == "NetCDF":  # its field is chosen already
        return [replace(describe(raw, replace(settings, field=None), Log()), selected=True)]
    raw = month_rows.by_day(raw, log)
    return [replace(describe(raw, settings, Log()), name=file.stem)]


def rows_of_cells(content: bytes, log: Log) -> tuple[list[Row], str | None]:
    """Return all rows of a file's first sheet or table, titles too, and any separator."""
    if not content or content.isspace():
        raise NoTableError("the file is empty")
    kind = sources.format_of(content)
    if kind == "text":
        return text.split_lines(text.decode(content, None, log).split("\n"), None, log)
    if kind == "workbook":
        return next(iter(workbooks.sheet_rows(content).values()), []), None
    frames = (
        r_files.r_frames(content, log)
        if kind == "r"
        else {"": typed.read_frame(content, kind, None)}
    )
    for frame in frames.values():
        raw = typed.from_frame(frame, "", False)
        rows: list[Any] = [raw.headers[-1], *zip(*raw.columns, strict=True)]
        return list(enumerate(map(list, rows))), None
    raise NoTableError("the file holds no table")


def _find(content: bytes, settings: Settings, log: Log) -> list[_Found]:
    if not content or content.isspace():
        raise NoTableError("the file is empty")
    kind = sources.format_of(content)
    header = settings.header
    if kind == "text":
        return _find_in_text(text.decode(content, settings.encoding, log), settings, log)
    if kind != "workbook":
        if kind == "r":
            frames = r_files.r_frames(content, log)
        else:
            frames = {"": typed.read_frame(content, kind, settings.field)}

        def lay_out(title: str, log: Log) -> RawTable:
            return typed.from_frame(frames[title], title, settings.joined)

        return [(title, partial(lay_out, title)) for title in frames]
    blocks = []
    for sheet, rows in workbooks.sheet_rows(content).items():
        if not header or any(line == header and any(cells) for line, cells in rows):
            own = layout.find_blocks(rows, header)
            for block in own:
                block.title = f"{sheet}: {block.title}" if len(own) > 1 else sheet
            blocks += own
    return [(block.title, partial(layout.to_table, block, None, header)) for block in blocks]


def _find_in_text(content: str, settings: Settings, log: Log) -> list[_Found]:
    content = month_rows.from_fixed_width(content)
    marked = None
    if settings.header in (None, 1) and settings.separator in (None, ","):
        marked = marks.marked_header(content)
    if marked:  # the names are put back below, so that nothing in them can steer the layout
        plain = ",".join(f"V{j}" for j in range(len(marked[0])))
        content = plain + content[content.index("\n") :]
        settings = replace(settings, header=1, separator=",")

    def named(raw: RawTable) -> RawTable:
        return replace(raw, headers=[marked[0]], literal=marked[1]) if marked else raw

    if whole := bulk.read_bulk(content, settings, log):
        return [(whole.title, lambda log: named(whole))]
    rows, separator = text.split_lines(content.split("\n"), settings.separator, log)
    blocks = layout.find_blocks(rows, settings.header)

    def cut(k: int, log: Log) -> RawTable:
        raw = layout.to_table(blocks[k], separator, settings.header, log)
        return raw if k else named(raw)

    return [(block.title, partial(cut, k)) for k, block in enumerate(blocks)]


def _series(found: list[_Found], settings: Settings, log: Log) -> list[Table]:
    """Return the dated tables of a file if each is one series, under a name of its own."""
    tables: list[Table] = []
    undated = []
    for number, (title, cut) in enumerate(found, 1):
        own = Log()
        raw = None
        try:
            with located(f"table {number}" + (f", {title!r}" if title else "")):
                raw = cut(own)
                table = describe(raw, settings, own)
        except InputError:
            if raw is not None and tables and raw.headers == tables[0].raw.headers:
                raise
            return []
        if not isinstance(table.roles.index, pd.DatetimeIndex) or not table.roles.numeric:
            undated.append(title or f"table {number}")
            continue
        one = table.labels() or settings.field or len(table.fields()) == 1 or table.is_instrument()
        if table.by is not None or table.selected or not one:
            return []
        tables.append(table)
    if len(tables) < 2 or {*(settings.columns or ["\0"])} <= {*tables[0].names}:
        return []
    steps = [time_step(table.roles.index) for table in tables]
    titles = [table.name.split("$")[-1] for table in tables]
    choices = [*zip(*(table.labels() for table in tables), strict=False), titles]
    names = next((own for own in choices if all(own) and len(set(own)) == len(own)), None)
    wide = any(len(t.fields()) > 1 and not (settings.field or t.is_instrument()) for t in tables)
    if names is None or (wide and names is titles) or max(steps) > 3 * min(steps):
        return []
    log.note(
        f"Each of {counted(len(tables), 'table')} is one series. To read one alone, set "
        + fill_in("table", "N")
        + "."
    )
    if undated:
        log.warn(f"Left out, for lack of dates: {listing(undated)}.")
    return [
        replace(table, name=name, place=name) for table, name in zip(tables, names, strict=True)
    ]


def time_step(index: pd.Index | None) -> float:
    """Return the usual step between dates, in days."""
    steps = np.diff(np.unique(np.asarray(index, dtype="datetime64[us]"))) / np.timedelta64(1, "D")
    return float(np.median(steps)) if len(steps) else 1.0


def _choose(titles: list[str], table: int | str | None, log: Log) -> int:
    """Return the position of the wanted table."""
    menu = "; ".join(f"{n} {title or 'untitled'!r}" for n, title in enumerate(titles[:20], 1))
    if table is None:
        if len(titles) > 1:
            log.warn(
                f"The file holds {len(titles)} tables, and only the first was read. To read "
                "another, give its number or title as " + fill_in("table", "N") + f": {menu}."
            )
        return 0
    wanted = label(table).casefold()
    folded = [title.casefold() for title in titles]
    found = [i for i, title in enumerate(folded) if title == wanted and isinstance(table, str)]
    if not found and wanted.lstrip("-").isdecimal():
        found = [i for i in range(len(titles)) if i + 1 == int(wanted)]
    elif not found:
        found = [i for i, title in enumerate(folded) if wanted in title]
    if len(found) != 1:
        problem = f"{len(found)} tables" if found else "no table"
        raise InputError(keyword("table", table) + f" matches {problem}. The tables are: {menu}")
    log.note(f"Read table {found[0] + 1} of {len(titles)}, {titles[found[0]] or 'untitled'!r}.")
    return found[0]
