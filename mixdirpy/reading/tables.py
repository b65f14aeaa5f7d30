"""Read files of observations into a DataFrame of floats."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from mixdirpy._utils.checks import check_choice, shown
from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.reading import policies, sources, text
from mixdirpy.reading.cells import label
from mixdirpy.reading.files import NoTableError, file_tables
from mixdirpy.reading.interpret import Parsed, Table, parse
from mixdirpy.reading.joining import join
from mixdirpy.reading.raw import Log, Settings, located
from mixdirpy.reading.screening.door import admit_file, mask_codes

_MOST_WARNINGS = 10
#: The values of each keyword that takes one of a few.
CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "missing": ("drop", "keep", "error"),
    "duplicates": ("error", "first", "last", "keep"),
}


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
    missing: str = "drop",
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
        ``"prices/*.csv"`` give one column a series, joined by trading day.
    columns : sequence of str, optional
        The variables to keep, in this order. The default is every numeric column that is not a
        date, a year or a row number.
    table : int or str, optional
        Which of several tables, sheets or R objects: its number, from 1, or its title or a
        unique part of that. By default, tables of one series each are joined; of others the
        first is read, with a warning.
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
    missing : {"drop", "keep", "error"}
        What to do with a row that lacks a value in one of `columns`.
    duplicates : {"error", "first", "last", "keep"}
        What to do with rows of the same date and different values. Identical copies are dropped,
        except under ``"keep"``. Years may repeat freely.

    Returns
    -------
    DataFrame of shape (n, d)
        Floats under string labels. The index holds the dates or the years, or else counts from 0.
        ``attrs["notes"]`` lists what the reader did, ``attrs["dropped_rows"]`` counts the rows
        dropped, and ``attrs["percent"]`` lists the columns that had percent signs: 1.5% is 1.5.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways.

    Warns
    -----
    DataWarning
        If rows or columns were dropped, or one of several tables or fields was chosen.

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
    paths = _as_paths(path)
    settings = Settings(
        columns=None if columns is None else _as_names(columns, "columns"),
        table=table,
        encoding=encoding,
        separator=_as_separator(separator),
        decimal=decimal,
        header=header,
        index=index,
        date_order=date_order,
        date_format=date_format,
        by=by,
        field=field,
        na_values=_as_names(na_values, "na_values"),
        keep_codes=keep_codes,
        missing=missing,
        duplicates=duplicates,
    )
    _check(settings, member)
    log = Log()
    files = sources.find_files(paths, member, log)
    if len(files) > 1:
        parsed = _read_several(files, replace(settings, joined=True), log)
    with located(paths[0] if len(paths) == 1 else ""):
        if len(files) == 1:
            parsed = _read_one(files[0], settings, log)
        frame, repairs = mask_codes(parsed.frame, keep_codes)
        for repair in repairs:
            log.warn(repair)
        frame = policies.apply_missing(frame, missing, parsed.raw, log)
    if parsed.frame.index.name is None and not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(drop=True)
    frame = policies.oldest_first(frame, log).copy()
    if parsed.percent:
        log.note(f"Percent signs were removed from {listing(parsed.percent)}: 1.5% is read as 1.5.")
    dropped = parsed.dropped + len(parsed.frame) - len(frame)
    frame.attrs.update(percent=parsed.percent, dropped_rows=dropped, notes=log.notes)
    for message in log.warnings:
        warn(message, DataWarning)
    return admit_file(frame, keep_codes)


def _read_one(file: sources.File, settings: Settings, log: Log) -> Parsed:
    tables = file_tables(file, settings, log)
    if len(tables) > 1:
        return _join(tables, [], settings, log)
    parsed = parse(tables[0], settings)
    log.add(tables[0].log)
    return parsed


def _read_several(files: list[sources.File], settings: Settings, log: Log) -> Parsed:
    tables = []
    logs = []
    skipped = []
    try:
        for file in files:
            own = Log()
            try:
                with located(file.path):
                    found = file_tables(file, settings, own)
            except NoTableError:
                if not file.member:
                    raise
                found = []
            if file.member and all(t.roles.index is None or not t.roles.numeric for t in found):
                skipped.append(file.path)
                continue
            logs.append((file.path, own))
            for table in found:
                tables.append(
                    replace(table, place=f"{file.path}, {table.place}".removesuffix(", "))
                )
        if not tables:
            raise InputError("no file has dates, by which to join them")
        if skipped:
            log.warn(f"Left out, for lack of dated numbers: {listing(skipped)}.")
        return _join(tables, logs, settings, log)
    except InputError as error:
        if not any(file.member for file in files):
            raise
        names = listing([file.member for file in files if file.member], 6)
        raise InputError(
            str(error) + f". To read only some of {names}, set " + fill_in("member", "PATTERN")
        ) from error.__cause__


def _join(tables: list[Table], logs: list[tuple[str, Log]], settings: Settings, log: Log) -> Parsed:
    """Join tables, and say once what was done to several of them."""
    last = Log()
    parsed = join(tables, settings, last)
    logs = logs + [(table.place, table.log) for table in tables]
    places: dict[str, list[str]] = {}
    for place, own in logs:
        for message in own.notes:
            places.setdefault(message, []).append(os.path.basename(place))
    serious = {message for _, own in logs for message in own.warnings}
    count = 0
    for message, where in places.items():
        count += message in serious
        report = log.warn if message in serious and count <= _MOST_WARNINGS else log.note
        report(f"In {listing(where, 3)}: " + message)
    if count > _MOST_WARNINGS:
        log.warn(f"{count - _MOST_WARNINGS} more warnings of single files are among the notes.")
    log.add(last)
    return parsed


def _as_paths(path: object) -> list[str]:
    single = isinstance(path, str | bytes | pd.DataFrame) or hasattr(path, "read")
    given: list[Any] = list(path) if isinstance(path, Iterable) and not single else [path]
    if not given:
        raise InputError("path is an empty list; name at least one file")
    for one in given:
        if not isinstance(one, str | os.PathLike):
            raise InputError(f"path must be the name of a file, not a {type(one).__name__}")
        if not os.fspath(one):
            raise InputError(f"path must be the name of a file, got {shown(one)}")
    paths = [os.fspath(one) for one in given]
    return sorted(paths) if isinstance(path, set | frozenset) else paths


def _as_names(names: object, setting: str) -> list[str]:
    if isinstance(names, str | int | float):
        return [label(names)]
    if not hasattr(names, "__iter__"):
        raise InputError(keyword(setting) + f" must be a list of names, got {names!r}")
    return [label(name) for name in names]


def _as_separator(separator: str | None) -> str | None:
    if separator is None:
        return None
    character = text.SEPARATOR_NAMES.get(str(separator), str(separator))
    if len(character) != 1 or character in '"\r\n':
        raise InputError(
            keyword("separator") + f" must be one character, 'tab' or 'space', got {separator!r}"
        )
    return character


def _check(settings: Settings, member: str | None) -> None:
    for name, allowed in CHOICES.items():
        value = getattr(settings, name)
        if value is not None or name in ("missing", "duplicates"):
            check_choice(name, value, allowed)
    texts = {name: getattr(settings, name) for name in ("index", "date_format", "by", "field")}
    for name, value in {**texts, "member": member, "encoding": settings.encoding}.items():
        if not isinstance(value, str | None):
            raise InputError(keyword(name) + f" must be text, got {value!r}")
    header = settings.header
    if header is not None and (not isinstance(header, Integral) or header < 0):
        raise InputError(
            keyword("header") + f" must be a line number, or 0 for no header, got {header!r}"
        )
    if settings.columns == []:
        raise InputError("columns is empty; name at least one column, or leave it out")
