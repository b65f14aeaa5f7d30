"""Read files of observations into a DataFrame of floats."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.reading.calendars import oldest_first
from mixdirpy.reading.choosing import tables_of
from mixdirpy.reading.interpreting import Table
from mixdirpy.reading.joining import join
from mixdirpy.reading.log import Log, NoTableError, located
from mixdirpy.reading.options import Options
from mixdirpy.reading.screening.checks import Choices, record_file, without_codes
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
    with located(files[0].path if len(files) == 1 else ""), _advising_member(files):
        tables = _tables(files, options, log)
        frame = join(tables, options, log)
        percent = frame.attrs["percent"]
        frame, repairs = without_codes(frame, Choices(keep_codes=keep_codes))
        for repair in repairs:
            log.repair(repair)
        frame = _apply_missing(frame, tables[0], options, log)
    if tables[0].index is None:
        frame = frame.reset_index(drop=True)
    frame = oldest_first(frame, log).copy(deep=False)
    if percent:
        log.note(f"Percent signs were removed from {listing(percent)}: 1.5% is read as 1.5.")
    frame.attrs = {"percent": percent, "dropped_rows": log.dropped_rows, **log.close()}
    return record_file(frame, keep_codes)


def _tables(files: list[File], options: Options, log: Log) -> list[Table]:
    """Return the tables of all files. A folder or a zip may also hold files without any."""
    if len(files) == 1:
        return tables_of(files[0], options, log)
    tables = []
    for file in files:
        with log.about(file.path):
            try:
                found = tables_of(file, replace(options, joined=True), log)
            except NoTableError:
                if not file.member:
                    raise
                found = []
            if file.member and all(table.index is None or not table.variables for table in found):
                log.repair("Left out, for lack of dated numbers.")
                continue
        tables += [replace(x, place=f"{file.path}, {x.place}".rstrip(", ")) for x in found]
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


def _apply_missing(frame: pd.DataFrame, table: Table, options: Options, log: Log) -> pd.DataFrame:
    """Leave out the series that have no value, and keep, drop or refuse the rows with gaps."""
    gaps = frame.isna().to_numpy()
    if (empty := gaps.all(axis=0)).any():
        if options.columns is not None or empty.all():
            raise InputError(f"column {frame.columns[empty][0]!r} has no values")
        log.repair(f"Left out, for lack of any value: {listing(frame.columns[empty])}.")
        frame = frame.loc[:, ~empty]
        gaps = gaps[:, ~empty]
    incomplete = gaps.any(axis=1)
    if not incomplete.any():
        return frame
    totals = pd.Series(gaps.sum(axis=0), frame.columns).nlargest(5)
    worst = ", ".join(f"{name!r} lacks {count}" for name, count in totals.items() if count)
    count = int(incomplete.sum())
    rows = f"{counted(count, 'row')} of {len(frame):,} with missing values ({worst})"
    if options.missing == "keep":
        log.note(f"Kept all rows, including the {rows}.")
        return frame
    i, j = np.argwhere(gaps)[0]
    has_lines = table.index is None or table.index.equals(frame.index)
    place = table.grid.place(i) if has_lines else label_text(frame.index[i])
    if options.missing == "error" or incomplete.all():
        raise InputError(
            f"{place}, column {frame.columns[j]!r}: the value is missing. To keep the {rows}, set "
            + option("missing", "keep")
        )
    log.dropped_rows += count
    log.repair(f"Dropped {rows}, the first at {place}.")
    return frame[~incomplete]
