"""Read a file of observations into a DataFrame of floats."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from mixdirpy.errors import DataWarning, InputError
from mixdirpy.names import listing, option
from mixdirpy.reading import headers, layout, numbers, policies, sources, text, typed
from mixdirpy.reading.cells import label
from mixdirpy.reading.raw import Log, RawTable
from mixdirpy.reading.roles import Roles, assign_roles

#: The values of each keyword that takes one of a few.
CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "missing": ("drop", "keep", "error"),
    "duplicates": ("error", "first", "last", "keep"),
}


@dataclass(frozen=True)
class _Settings:
    """The checked keywords of `read_table` that apply once a table is found."""

    columns: list[str] | None
    decimal: str | None
    index: str | None
    date_order: str | None
    date_format: str | None
    by: str | None
    field: str | None
    na_values: list[str]
    keep_codes: bool
    missing: str
    duplicates: str


def read_table(
    path: str | os.PathLike[str],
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
    """Read a file of observations into a DataFrame of floats, oldest row first.

    The format and the layout are found from the content. Most files need no keyword; where a
    file can be read in two ways, the message names the keyword that settles it.

    Parameters
    ----------
    path : str or path
        Delimited text, xlsx, Parquet, ``.rds`` or ``.rda``, plain or in zip, gzip, bzip2 or xz.
    columns : sequence of str, optional
        The variables to keep, in this order. The default is every numeric column that is not a
        date, a year or a row number.
    table : int or str, optional
        Which of several tables, sheets or R objects: its number, from 1, or its title or a
        unique part of that. The default is the first, with a warning.
    member : str, optional
        Which file of a zip archive that holds several.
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
        Read -99.99, -999 and -9999 as numbers. By default they are missing values.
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
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}")
    settings = _Settings(
        columns=None if columns is None else _as_names(columns, "columns"),
        decimal=decimal,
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
    _check(settings, header)
    separator = _as_separator(separator)
    log = Log()
    try:
        kind, content = sources.load(Path(path).expanduser(), member, log)
        raw = _find_table(kind, content, table, encoding, separator, header, log)
        frame = _interpret(raw, settings, log)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__
    frame.attrs["notes"] = log.notes
    for message in log.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    return frame


def _as_names(names: object, keyword: str) -> list[str]:
    if isinstance(names, str | int | float):
        return [label(names)]
    if not hasattr(names, "__iter__"):
        raise InputError(f"{keyword} must be a list of names, got {names!r}")
    return [label(name) for name in names]


def _as_separator(separator: str | None) -> str | None:
    if separator is None:
        return None
    character = text.SEPARATOR_NAMES.get(str(separator), str(separator))
    if len(character) != 1 or character in '"\r\n':
        raise InputError(f"separator must be one character, 'tab' or 'space', got {separator!r}")
    return character


def _check(settings: _Settings, header: int | None) -> None:
    for keyword, allowed in CHOICES.items():
        value = getattr(settings, keyword)
        if value not in allowed and (value is not None or keyword in ("missing", "duplicates")):
            raise InputError(f"{keyword} must be one of {listing(list(allowed))}, got {value!r}")
    for keyword in ("index", "date_format", "by", "field"):
        if not isinstance(getattr(settings, keyword), str | None):
            raise InputError(f"{keyword} must be text, got {getattr(settings, keyword)!r}")
    if header is not None and (not isinstance(header, Integral) or header < 0):
        raise InputError(f"header must be a line number, or 0 for no header, got {header!r}")
    if settings.columns == []:
        raise InputError("columns is empty; name at least one column, or leave it out")


def _find_table(
    kind: str,
    content: bytes,
    table: int | str | None,
    encoding: str | None,
    separator: str | None,
    header: int | None,
    log: Log,
) -> RawTable:
    if kind in ("parquet", "r"):
        frames = typed.parquet_frames(content) if kind == "parquet" else typed.r_frames(content)
        title = list(frames)[_choose(list(frames), table, log)]
        return typed.from_frame(frames[title], title)
    if kind == "text":
        rows, separator = text.split_text(content, encoding, separator, log)
        blocks = layout.find_blocks(rows, header)
    else:
        blocks, separator = [], None
        for sheet, rows in typed.sheet_rows(content).items():
            if header and not any(line == header and any(cells) for line, cells in rows):
                continue
            found = layout.find_blocks(rows, header)
            for block in found:
                block.title = f"{sheet}: {block.title}" if len(found) > 1 else sheet
            blocks += found
    block = blocks[_choose([block.title for block in blocks], table, log)]
    return layout.to_table(block, separator, header, log)


def _choose(titles: list[str], table: int | str | None, log: Log) -> int:
    """Return the position of the wanted table."""
    if not titles:
        raise InputError("the file has no rows of numbers")
    menu = "; ".join(f"{n} {title or 'untitled'!r}" for n, title in enumerate(titles[:20], 1))
    if table is None:
        if len(titles) > 1:
            log.warn(
                f"The file holds {len(titles)} tables, and only the first was read. To read "
                f"another, give its number or title as {option('table', 'N')}: {menu}."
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
        raise InputError(f"table={table!r} matches {problem}. The tables are: {menu}")
    log.note(f"Read table {found[0] + 1} of {len(titles)}, {titles[found[0]] or 'untitled'!r}.")
    return found[0]


def _interpret(raw: RawTable, settings: _Settings, log: Log) -> pd.DataFrame:
    """Turn a rectangle of cells into the final frame."""
    if not len(raw.lines):
        raise InputError("the table has no rows")
    raw, names, field_used = headers.name_columns(raw, settings.field, log)
    if settings.na_values:
        raw = replace(raw, columns=[numbers.blank_out(c, settings.na_values) for c in raw.columns])
    index = None if settings.index is None else headers.find_column(names, settings.index, "index")
    roles = assign_roles(raw, names, index, settings.date_order, settings.date_format, log)
    if settings.by is None:
        by = policies.find_name_column(raw, names, roles)
    else:
        by = headers.find_column(names, settings.by, "by") if settings.by else None
    if by is None and settings.field is not None and not field_used:
        raise InputError(
            f"field={settings.field!r} was given, but each variable has one column; "
            f"choose among those with {option('columns', 'NAMES')}"
        )
    variables = [j for j in roles.numeric if j != by]
    for j, name in zip(
        variables, headers.make_distinct([names[j] for j in variables], log), strict=True
    ):
        names[j] = name

    if by is None:
        frame, percent, dropped = _read_wide(raw, names, roles, settings, log)
    else:
        frame, percent, dropped = _read_long(raw, names, roles, by, settings, log)
    frame = frame.reset_index(drop=True) if roles.index is None else frame
    if percent:
        log.note(f"Percent signs were removed from {listing(percent)}: 1.5% is read as 1.5.")
    frame = frame.copy()
    frame.attrs.update(percent=percent, dropped_rows=dropped)
    return frame


def _parse(
    raw: RawTable, names: list[str], roles: Roles, wanted: list[int], settings: _Settings, log: Log
) -> tuple[pd.DataFrame, list[str]]:
    """Return the wanted columns as floats, and the names of those with percent signs."""
    if settings.decimal is None:
        known = sorted({*roles.numeric, *wanted})
        marks = numbers.decimal_marks(raw, names, known, wanted, log)
    else:
        marks = dict.fromkeys(wanted, settings.decimal)
    parsed = {names[j]: numbers.to_floats(raw, j, names[j], marks[j]) for j in wanted}
    frame = pd.DataFrame({name: values for name, (values, _) in parsed.items()}, index=roles.index)
    frame = frame if settings.keep_codes else policies.mask_codes(frame, log)
    return frame, [name for name, (_, percent) in parsed.items() if percent]


def _select(names: list[str], columns: list[str]) -> list[int]:
    wanted = [headers.find_column(names, name, "columns") for name in columns]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"columns names a column twice: {listing(columns)}")
    return wanted


def _variables(names: list[str], roles: Roles, columns: list[str] | None, log: Log) -> list[int]:
    """Return the positions of the variables of a wide table, and report the other columns."""
    if columns is not None:
        wanted = _select(names, columns)
        for j in wanted:
            if j in roles.keys and j not in roles.guessed:
                raise InputError(
                    f"column {names[j]!r} holds dates, years or row numbers, which are not analysed"
                )
            if j in roles.empty:
                raise InputError(f"column {names[j]!r} has no values")
        return wanted

    def quoted(positions: list[int]) -> str:
        return listing([names[j] or f"column {j + 1}" for j in positions])

    if not roles.numeric:
        others = sorted(roles.keys + roles.text + roles.empty)
        raise InputError(f"no column holds a numeric variable; the columns are {quoted(others)}")
    if roles.keys and (roles.index is None or any(names[j] or j for j in roles.keys)):
        report = log.warn if any(names[j] for j in roles.guessed) else log.note
        report(f"Not analysed, as dates, years or row numbers: {quoted(roles.keys)}.")
    if roles.text:
        report = log.warn if any(names[j] or j for j in roles.text) else log.note
        report(f"Left out, as text: {quoted(roles.text)}.")
    if empty := [j for j in roles.empty if names[j] or roles.numeric[0] < j < roles.numeric[-1]]:
        log.warn(f"Left out, for lack of any value: {quoted(empty)}.")
    return roles.numeric


def _read_wide(
    raw: RawTable, names: list[str], roles: Roles, settings: _Settings, log: Log
) -> tuple[pd.DataFrame, list[str], int]:
    wanted = _variables(names, roles, settings.columns, log)
    frame, percent = _parse(raw, names, roles, wanted, settings, log)
    if isinstance(frame.index, pd.DatetimeIndex):
        keep = ~policies.repeated_rows(frame, None, raw, settings.duplicates, log)
        frame, rows = frame[keep], replace(raw, lines=raw.lines[keep])
    else:
        rows = raw
    frame = policies.oldest_first(policies.apply_missing(frame, settings.missing, rows, log), log)
    return frame, percent, len(raw.lines) - len(frame)


def _read_long(
    raw: RawTable, names: list[str], roles: Roles, by: int, settings: _Settings, log: Log
) -> tuple[pd.DataFrame, list[str], int]:
    if roles.index is None:
        raise InputError(f"a long table needs a date column; set {option('index', 'NAME')}")
    if settings.duplicates == "keep":
        raise InputError("duplicates='keep' does not apply to a long table; use 'first' or 'last'")
    fields = [names[j] for j in roles.numeric if j != by]
    if not fields:
        raise InputError(f"no column besides {names[by]!r} holds numbers")
    try:
        field = headers.choose_field(fields, settings.field, log)
    except InputError as error:
        raise InputError(
            f"{error}. If {names[by]!r} does not name the variables, set {option('by', '')}"
        ) from None
    labels = [label(cell) for cell in raw.columns[by]]
    if "" in labels:
        raise InputError(
            f"{raw.place(labels.index(''))}, column {names[by]!r}: the name is missing"
        )
    variables = list(dict.fromkeys(labels))
    if settings.columns is not None:
        variables = [variables[j] for j in _select(variables, settings.columns)]
        rows = np.isin(labels, variables)
        raw = replace(raw, columns=[column[rows] for column in raw.columns], lines=raw.lines[rows])
        roles = replace(roles, index=roles.index[rows])
        labels = [name for name, keep in zip(labels, rows, strict=True) if keep]
    values, percent = _parse(raw, names, roles, [names.index(field)], settings, log)
    repeated = policies.repeated_rows(values, labels, raw, settings.duplicates, log)
    series = values[field].set_axis(pd.MultiIndex.from_arrays([values.index, labels]))
    wide = series[~repeated].unstack().sort_index()[variables]
    log.note(f"The table is a long one: {field!r} became one column for each {names[by]!r}.")
    frame = policies.apply_missing(wide, settings.missing, None, log)
    return frame, variables if percent else [], int(repeated.sum()) + len(wide) - len(frame)
