"""Find the table of a file that is to be read, or its tables if they belong together."""

import itertools
import re
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import formats, layout, reshaping, series
from mixdirpy.reading.calendars import time_step
from mixdirpy.reading.cells import label
from mixdirpy.reading.grid import Grid, grid_of
from mixdirpy.reading.interpreting import Table, interpret
from mixdirpy.reading.log import Log, NoTableError
from mixdirpy.reading.options import Options
from mixdirpy.reading.sources import File


class _Candidate(NamedTuple):
    """A DataFrame or a block of a sheet. It is checked only if it is read."""

    title: str
    sheet: Any
    block: layout.Block | None = None

    def grid(self, options: Options, log: Log) -> Grid:
        if self.block is None:
            return grid_of(self.sheet, self.title)
        return replace(layout.to_grid(self.sheet, self.block, options, log), title=self.title)


def tables_of(file: File, options: Options, log: Log) -> list[Table]:
    """Return the tables to read from a file. Several are to be joined by date."""
    candidates = []
    for name, sheet in formats.read(file.content, options, log).items():
        if isinstance(sheet, pd.DataFrame):
            candidates.append(_Candidate(name, sheet))
            continue
        blocks = layout.find_blocks(sheet, options.header)
        for block in blocks:
            title = f"{name}: {block.title}" if name and len(blocks) > 1 else name or block.title
            candidates.append(_Candidate(title, sheet, block))
    if not candidates:
        below = "" if not options.header else " below " + keyword("header", options.header)
        raise NoTableError("the file has no rows of numbers" + below)
    menu = "; ".join(f"{n} {one.title or 'untitled'!r}" for n, one in enumerate(candidates[:20], 1))
    if options.table is not None:
        candidates = [candidates[_position([one.title for one in candidates], options.table, menu)]]
    # One or two rows beside a longer table are details of the export, such as a station's place.
    main = [x for x in candidates if len(x.block.body if x.block else x.sheet) > 2] or candidates
    if len(main) < len(candidates):
        log.note(f"Skipped the tables with one or two rows among: {menu}.")
    if len(main) == 1:
        grid = main[0].grid(options, log)
        tables = reshaping.split_side_by_side(grid, options, log)
        grid = reshaping.days_into_rows(grid, log)
        return tables or [replace(interpret(grid, options, log), name=file.stem)]
    advice = f"the file holds {len(candidates)} tables; choose one with " + fill_in("table", "N")
    try:
        tables = _belonging_together(main, options, log)
    except InputError as error:
        raise InputError(advice + f": {menu}. One has a fault: " + str(error)) from None
    if not tables:
        raise InputError(advice + f", by its number or its title: {menu}")
    return tables


def _position(titles: list[str], table: int | str, menu: str) -> int:
    """Find a table by its number, its title, or a part of its title."""
    wanted = label(table).casefold()
    titles = [title.casefold() for title in titles]
    matches = [i for i, title in enumerate(titles) if title == wanted and isinstance(table, str)]
    if not matches and wanted.lstrip("-").isdecimal():
        matches = [i for i in range(len(titles)) if i + 1 == int(wanted)]
    elif not matches:
        matches = [i for i, title in enumerate(titles) if wanted in title]
    if len(matches) != 1:
        problem = f"{len(matches)} tables" if matches else "no table"
        raise InputError(keyword("table", table) + f" matches {problem} of: {menu}")
    return matches[0]


def _belonging_together(candidates: list[_Candidate], options: Options, log: Log) -> list[Table]:
    """Return the one table of data, or those that are each one series or one period, or none."""
    tables = []
    for number, one in enumerate(candidates, 1):
        with log.about(place := one.title or f"table {number}"):
            grid = reshaping.days_into_rows(one.grid(options, log), log)
            parts = reshaping.split_side_by_side(grid, options, log)
            tables += parts or [replace(interpret(grid, options, log), place=place)]
    with_columns = [x for x in tables if options.asks_only_for(x.names)]
    if len(with_columns) == 1:
        return with_columns
    # A list of stations or of assets is no table of data, unless it is the longest.
    dated = [table for table in tables if table.index is not None and table.measured]
    if not dated or max(tables, key=lambda table: len(table.grid.lines)).index is None:
        return []
    if others := [table.place for table in tables if table.index is None]:
        log.repair(f"Left out, for lack of dates: {listing(others)}.")
    if len(dated) == 1 or not all(isinstance(table.index, pd.DatetimeIndex) for table in dated):
        return dated if len(dated) == 1 else []
    steps = [time_step(table.index) for table in dated]
    if max(steps) > 3 * min(steps):
        return []
    choices = list(zip(*(table.identifiers for table in dated), strict=False))
    if options.field or all(len(x.measured) == 1 or x.is_instrument for x in dated):
        choices.append(tuple(table.name.split("$")[-1] for table in dated))
    are_single = not any(series.named_series(table, options) for table in dated)
    for names in choices:
        if are_single and all(names) and len(set(names)) == len(names):
            return [replace(table, name=name) for table, name in zip(dated, names, strict=True)]
    spans = sorted((table.index.min(), table.index.max()) for table in dated)
    in_turn = all(earlier[1] <= later[0] for earlier, later in itertools.pairwise(spans))
    titles = {re.sub(r"\d+", "", table.name) for table in dated} - {""}
    is_same = len(titles) < 2 and all(table.names == dated[0].names for table in dated)
    return [replace(table, name="") for table in dated] if in_turn and is_same else []
