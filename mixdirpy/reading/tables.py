"""Read files of observations into a DataFrame of floats. `_read_file` is the pipeline."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, formats, header, joining, layout, reshaping, series, values
from mixdirpy.reading.cells import label
from mixdirpy.reading.grid import Table
from mixdirpy.reading.instruments import is_instrument
from mixdirpy.reading.log import Log, NoTableError, located
from mixdirpy.reading.options import Options
from mixdirpy.reading.screening.checks import Choices, record_choices, typical_sizes, without_codes
from mixdirpy.reading.sources import File, find_files


def read_table(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    columns: Sequence[str] | str | None = None,
    table: int | str | None = None,
    member: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    index: str | None = None,
    date_order: str | None = None,
    date_format: str | None = None,
    by: str | None = None,
    field: str | None = None,
    na_values: Sequence[str] | str = (),
    keep_codes: bool = False,
    missing: str = "keep",
    duplicates: str = "error",
) -> pd.DataFrame:
    """Read one or several files into a DataFrame of floats, oldest row first.

    The format and the layout are found from the content. Most files need no keyword; where a
    file can be read in two ways, the message names the keyword that settles it.

    Parameters
    ----------
    path : str, path, or list of them
        Delimited text, xlsx, xls, ods, Parquet, Feather, Stata, NetCDF, ``.rds`` or ``.rda``,
        plain or compressed. Several files, a folder, a zip or a pattern such as
        ``"prices/*.csv"`` give one column a series, joined by date.
    columns : sequence of str, optional
        The variables to keep, in this order. The default is every numeric column that is not a
        date, a year or a row number.
    table : int or str, optional
        Which of several tables, sheets or R objects: its number, from 1, or its title or a
        unique part of that. It is needed unless the tables are one series each, or follow each
        other in time.
    member : str, optional
        Which files of a zip archive or a folder: a name, or a pattern such as ``"*.csv"``.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    separator : str, optional
        The character between fields, or ``"tab"`` or ``"space"``.
    decimal : {".", ","}, optional
        The decimal mark. The other mark then groups thousands.
    header : int, optional
        The line of the column names, from 1, or 0 if there is none.
    index : str, optional
        The column that dates the rows.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in a date such as 01/02/2024.
    date_format : str, optional
        A `datetime.strptime` format, for dates that are not recognised.
    by : str, optional
        In a long table, the column that names the variable of each row, such as the ticker.
        ``""`` says that the table is not a long one.
    field : str, optional
        The quantity to use where each variable has several, such as ``"Open"``. The default is
        the adjusted close, or else the close.
    na_values : sequence of str
        Further cell contents that mean "no value".
    keep_codes : bool
        Read -99.99, -999, -9999, other negative nines that stand apart, and a code that the file
        declares, as numbers and not as missing.
    missing : {"keep", "drop", "error"}
        What to do with a row that lacks a value in one of `columns`.
    duplicates : {"error", "first", "last", "keep"}
        What to do with rows of the same date and different values. Identical copies are dropped,
        except under ``"keep"``. Years may repeat freely.

    Returns
    -------
    DataFrame of shape (n, d)
        Floats under string labels. The index holds the dates or the years, or else counts from 0.
        ``attrs["notes"]`` lists what the reader did, and ``attrs["repairs"]`` those notes that
        tell of a change to the data. ``attrs["dropped_rows"]`` counts the rows dropped, and
        ``attrs["percent"]`` lists the columns that had percent signs: 1.5% is 1.5.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways.

    Warns
    -----
    DataWarning
        If the file does not say its code page or its time zone.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("levels.csv").write_text("Datum;Inn;Isar\\n14.03.2024;2,5;1,25\\n13.03.2024;3;1,5")
    >>> md.read_table("levels.csv")  # doctest: +NORMALIZE_WHITESPACE
                Inn  Isar
    Datum
    2024-03-13  3.0  1.50
    2024-03-14  2.5  1.25
    """
    options = Options(**{name: value for name, value in locals().items() if name != "path"})
    log = Log()
    files = find_files(path, member, log)
    options.joined = len(files) > 1
    with located("" if options.joined else files[0].path), _advising_member(files):
        tables = _read_files(files, options, log)
        frame = joining.join(tables, options, log)
        percent = frame.attrs["percent"]
        choices = Choices(keep_codes=bool(keep_codes))
        frame = without_codes(frame, choices, log.repair)
        frame = joining.apply_missing(frame, tables[0], options, log)
    if tables[0].index is None:
        frame = frame.reset_index(drop=True)
    frame = calendars.oldest_first(frame, log).copy(deep=False)
    if percent:
        log.note(f"Percent signs were removed from {listing(percent)}: 1.5% is read as 1.5.")
    frame.attrs = {"percent": percent, "dropped_rows": log.dropped_rows, **log.close()}
    if tables[0].has_dates and not frame.index.is_unique:
        choices.duplicates = "keep"
    record_choices(frame, choices)
    if percent:  # by their sizes, `to_losses` sees whether these columns have been rescaled since
        floats = pd.DataFrame(frame.to_numpy(), columns=frame.columns)  # with no attrs to copy
        frame.attrs["percent_sizes"] = typical_sizes(floats.filter(percent)).dropna().to_dict()
    return frame


def _read_file(file: File, options: Options, log: Log) -> list[Table]:
    """Take a file through the stages: its bytes, its cells, the header, the dates, the values."""
    sheets = formats.read(file.content, options, log)  # from bytes to cells
    blocks, advice = _choose(layout.find_blocks(sheets, options.header), options, log)
    tables = []
    for place, block in blocks:
        with located(advice, ". One has a fault: "), log.about(place):
            grid = reshaping.days_into_rows(layout.cut(block, options, log), log)
            named = header.name_columns(grid, options.na_values)  # the header
            named.name = block.title if place else file.stem
            for table in reshaping.dated_tables(named, options, log):  # the dates
                values.read_values(table, options)  # the values
                table.place = table.place or place
                tables.append(table)
    if len(blocks) > 1:
        tables = _belonging_together(tables, options, log)
    if not tables:
        raise InputError(advice)
    return tables


def _read_files(files: list[File], options: Options, log: Log) -> list[Table]:
    """Return the tables of all files. A folder or a zip may also hold files without any."""
    if len(files) == 1:
        return _read_file(files[0], options, log)
    tables = []
    for file in files:
        with log.about(file.path):
            try:
                own = _read_file(file, options, log)
            except NoTableError:
                if not file.member:
                    raise
                own = []
            if file.member and all(table.index is None or not table.variables for table in own):
                log.repair("Left out, for lack of dated numbers.")
                continue
        for table in own:
            table.place = f"{file.path}, {table.place}".rstrip(", ")
        tables += own
    if not tables:
        raise InputError("no file has dates, by which to join them")
    return tables


@contextmanager
def _advising_member(files: list[File]) -> Iterator[None]:
    """Add to a refusal how to choose among the files of a folder or a zip."""
    try:
        yield
    except InputError as error:
        if not (names := [file.member for file in files if file.member]):
            raise
        advice = f". To read only some of {listing(names, 6)}, set " + fill_in("member", "PATTERN")
        raise InputError(str(error) + advice) from error.__cause__


def _choose(
    blocks: list[layout.RowBlock], options: Options, log: Log
) -> tuple[list[tuple[str, layout.RowBlock]], str]:
    """Return the blocks to read. If they are several, also their places, and how to choose one."""
    if not blocks:
        below = " below " + keyword("header", options.header) if options.header else ""
        raise NoTableError("the file has no rows of numbers" + below)
    menu = "; ".join(f"{n} {block.title or 'untitled'!r}" for n, block in enumerate(blocks[:20], 1))
    if options.table is not None:
        blocks = [_find_block(blocks, options.table, menu)]
    # One or two rows beside a longer table are details of the export, such as a station's place.
    main = [block for block in blocks if len(block) > 2] or blocks
    if len(main) < len(blocks):
        log.note(f"Skipped the tables with one or two rows among: {menu}.")
    if len(main) == 1:
        return [("", main[0])], ""
    advice = f"the file holds {len(blocks)} tables; choose one with " + fill_in("table", "N")
    advice += f", by its number or its title: {menu}"
    return [(block.title or f"table {n}", block) for n, block in enumerate(main, 1)], advice


def _find_block(blocks: list[layout.RowBlock], table: int | str, menu: str) -> layout.RowBlock:
    """Find a table by its number, its title, or a part of its title."""
    wanted = label(table).casefold()
    matches = [x for x in blocks if x.title.casefold() == wanted and isinstance(table, str)]
    if not matches and wanted.lstrip("-").isdecimal():
        matches = [block for n, block in enumerate(blocks, 1) if n == int(wanted)]
    elif not matches:
        matches = [block for block in blocks if wanted in block.title.casefold()]
    if len(matches) != 1:
        problem = f"{len(matches)} tables" if matches else "no table"
        raise InputError(keyword("table", table) + f" matches {problem} of: {menu}")
    return matches[0]


def _belonging_together(tables: list[Table], options: Options, log: Log) -> list[Table]:
    """Return the one table of data, or those that are each one series or one period, or none."""
    with_columns = [table for table in tables if options.asks_only_for(table.names)]
    if len(with_columns) == 1:
        return with_columns
    # A list of stations or of assets is no table of data, unless it is the longest.
    if max(tables, key=lambda table: len(table.grid.lines)).index is None:
        return []
    if undated := [table.place for table in tables if table.index is None]:
        log.repair(f"Left out, for lack of dates: {listing(undated)}.")
    tables = [table for table in tables if table.index is not None and table.measured]
    if len(tables) <= 1:
        return tables
    if not all(table.has_dates for table in tables):
        return []
    steps = [calendars.time_step(table.index) for table in tables]
    if max(steps) > calendars.MAX_STEP_RATIO * min(steps):
        return []
    names = _names_as_series(tables, options)
    if not names and not _are_periods(tables):
        return []
    for k, table in enumerate(tables):
        table.name = names[k] if names else ""
    return tables


def _names_as_series(tables: list[Table], options: Options) -> Sequence[str]:
    """Name each table by its identifier or its title, if it is one series or a period of one."""
    if any(series.named_series(table, options) for table in tables):
        return ()
    choices = list(zip(*(table.identifiers for table in tables), strict=False))
    if options.field or all(len(table.measured) == 1 or is_instrument(table) for table in tables):
        choices.append(tuple(table.name.split("$")[-1] for table in tables))
    for names in choices:
        namesakes = defaultdict(list)
        for name, table in zip(names, tables, strict=True):
            namesakes[name].append(table)
        if all(names) and len(namesakes) > 1 and all(map(_are_periods, namesakes.values())):
            return names
    return ()


def _are_periods(tables: list[Table]) -> bool:
    """Tell whether tables have the same columns, and follow each other in time."""
    spans = sorted((table.index.min(), table.index.max()) for table in tables)
    are_in_turn = all(earlier[1] <= later[0] for earlier, later in itertools.pairwise(spans))
    titles = {re.sub(r"\d+", "", table.name) for table in tables} - {""}
    return are_in_turn and len(titles) < 2 and all(x.names == tables[0].names for x in tables)
