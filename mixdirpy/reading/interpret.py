"""Turn one rectangle of cells into floats: first say what each column is, then parse."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword, option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import days, headers, instruments, long, numbers, policies
from mixdirpy.reading.cells import label
from mixdirpy.reading.raw import Log, RawTable, Settings
from mixdirpy.reading.roles import Roles, assign_roles, is_constant, is_id_name

# The names of quality flags and of sources, which stand beside a measurement.
_FLAG = re.compile(
    r"q_\w+|qn(_\w+)?|souid|.*(flag|qualit|status|_attributes).*|(.*[_ ])?(qc|cd)", re.IGNORECASE
)


@dataclass(frozen=True)
class Table:
    """A rectangle of cells whose columns have names and roles."""

    raw: RawTable
    names: list[str]
    roles: Roles
    log: Log
    #: The column that names the series of each row, in a long table.
    by: int | None
    #: Whether a field was chosen already, so that each column is a series.
    selected: bool
    #: What to call the table's series, if it has one, and its place for messages.
    name: str = ""
    place: str = ""

    def labels(self) -> list[str]:
        """Return what stands in every row alike, such as a station's number; the best first."""
        columns = self.roles.ids + self.roles.text
        columns.sort(key=lambda j: j not in self.roles.ids and not is_id_name(self.names[j]))
        return [label(self.raw.columns[j][0]) for j in columns if is_constant(self.raw.columns[j])]

    def fields(self) -> list[int]:
        """Return the variables, but for flags and for what never changes within a series."""
        numeric = [j for j in self.roles.numeric if j != self.by]
        if self.by is None:
            fixed = [is_constant(self.raw.columns[j]) for j in numeric]
        else:
            series = self.raw.columns[self.by]
            frame = pd.DataFrame({j: self.raw.columns[j][:20_000] for j in numeric})
            fixed = list(frame.groupby(series[:20_000], sort=False).nunique().max() <= 1)
            fixed = fixed if len(series) >= 10 else [False] * len(numeric)
        varying = [j for j, constant in zip(numeric, fixed, strict=True) if not constant]
        return [j for j in varying if not _FLAG.fullmatch(self.names[j])] or varying or numeric

    def sample(self, columns: list[int]) -> np.ndarray:
        """Return the latest rows of one series as floats, oldest first, with NaN for faults."""
        rows = np.arange(len(self.raw.lines))
        if self.by is not None:
            labels = long.labels_of(self.raw.columns[self.by])
            rows = rows[labels == pd.Series(labels).mode()[0]]
        if self.roles.index is not None:
            rows = rows[np.argsort(self.roles.index.to_numpy()[rows], kind="stable")]
        return numbers.rough([self.raw.columns[j][rows[-400:]] for j in columns])

    def is_instrument(self) -> bool:
        """Tell whether the variables are the open, high, low and so on of one instrument."""
        fields = self.fields()
        if not 1 < len(fields) <= 30:
            return False
        frame = pd.DataFrame(self.sample(fields), columns=[self.names[j] for j in fields])
        return bool(instruments.instrument_fields(frame))

    def choose_field(self, field: str | None) -> int:
        """Return the column to use of a series that has several."""
        fields = [j for j in self.roles.numeric if j != self.by] if field else self.fields()
        names = [self.names[j] for j in fields]
        return fields[headers.choose_field(names, lambda: self.sample(fields), field, self.log)]


@dataclass(frozen=True)
class Parsed:
    """Floats, with their gaps still in them."""

    frame: pd.DataFrame
    #: The columns that had percent signs.
    percent: list[str]
    #: The number of rows dropped as duplicates.
    dropped: int
    #: The cells behind the rows, if they still match one to one.
    raw: RawTable | None = None


def describe(raw: RawTable, settings: Settings, log: Log) -> Table:
    """Name the columns of a table and find their roles."""
    if not len(raw.lines):
        raise InputError("the table has no rows")
    raw, names, selected = headers.name_columns(raw, settings, log)
    if settings.na_values:
        raw = replace(raw, columns=[numbers.blank_out(c, settings.na_values) for c in raw.columns])
    roles = assign_roles(raw, names, settings, log)
    by = headers.find_column(names, settings.by, "by") if settings.by else None
    if settings.by != "" and not selected and (settings.field or settings.duplicates == "error"):
        rows = long.rows_of_field(raw, names, roles, settings.field)
        if rows is not None and roles.index is not None:
            raw = raw.rows(rows)
            roles = replace(roles, index=roles.index[rows])
            selected = True
    if settings.by is None:
        by = long.find_name_column(raw, names, roles)
    variables = [j for j in roles.numeric if j != by]
    given = [names[j] or ("" if j in raw.literal else f"V{k}") for k, j in enumerate(variables, 1)]
    for j, name in zip(variables, headers.make_distinct(given, log), strict=True):
        names[j] = name
    return Table(raw, names, roles, log, by, selected, raw.title)


def parse(table: Table, settings: Settings, wanted: list[int] | None = None) -> Parsed:
    """Parse the `wanted` columns, or those that the settings choose."""
    if table.by is not None:
        return _parse_long(table, table.by, settings)
    raw = table.raw
    frame, percent = _floats(table, wanted or _variables(table, settings), settings)
    if isinstance(frame.index, pd.DatetimeIndex):
        frame, keep = policies.drop_repeats(frame, None, raw, settings.duplicates, table.log)
        raw = replace(raw, lines=raw.lines[keep])
    merged = days.merge_staggered(frame, table.roles.utc, table.log)
    return Parsed(
        merged, percent, len(table.raw.lines) - len(frame), raw if merged is frame else None
    )


def _floats(table: Table, wanted: list[int], settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """Return the wanted columns as floats, and the names of those with percent signs."""
    raw = table.raw
    names = table.names
    log = table.log
    if settings.decimal is None:
        known = sorted({*table.roles.numeric, *wanted})
        marks = numbers.decimal_marks(raw, names, known, wanted, log)
    else:
        marks = dict.fromkeys(wanted, settings.decimal)
    values = np.empty((len(wanted), len(raw.lines)))
    percent = []
    for row, j in zip(values, wanted, strict=True):
        row[:], signs = numbers.to_floats(raw, j, names[j], marks[j], log)
        percent += [names[j]] * signs
    chosen = [names[j] for j in wanted]
    if not settings.keep_codes:
        policies.mask_codes(values, chosen, raw.codes, log)
    return pd.DataFrame(values.T, table.roles.index, chosen, copy=False), percent


def _variables(table: Table, settings: Settings) -> list[int]:
    """Return the positions of the variables of a wide table, and report the other columns."""
    names = table.names
    roles = table.roles
    log = table.log
    if settings.field is not None and not table.selected:
        try:
            return [table.choose_field(settings.field)]
        except InputError:
            raise InputError(
                keyword("field", settings.field)
                + " was given, but each variable has one column; choose among those with "
                + fill_in("columns", "NAMES")
            ) from None
    if settings.columns is not None:
        wanted = headers.select(names, settings.columns)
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
        others = sorted(roles.keys + roles.ids + roles.text + roles.empty)
        raise InputError(f"no column holds a numeric variable; the columns are {quoted(others)}")
    if roles.keys and (roles.index is None or any(names[j] or j for j in roles.keys)):
        report = log.warn if any(names[j] for j in roles.guessed) else log.note
        report(f"Not analysed, as dates, years or row numbers: {quoted(roles.keys)}.")
    if roles.ids:
        log.note(f"Not analysed, as the number of a station or a series: {quoted(roles.ids)}.")
    if roles.text:
        report = log.warn if any(names[j] or j for j in roles.text) else log.note
        report(f"Left out, as text: {quoted(roles.text)}.")
    if empty := [j for j in roles.empty if names[j] or roles.numeric[0] < j < roles.numeric[-1]]:
        log.warn(f"Left out, for lack of any value: {quoted(empty)}.")
    return roles.numeric


def _parse_long(table: Table, by: int, settings: Settings) -> Parsed:
    raw = table.raw
    names = table.names
    roles = table.roles
    log = table.log
    if roles.index is None:
        raise InputError("a long table needs a date column; set " + fill_in("index", "NAME"))
    if settings.duplicates == "keep":
        raise InputError(
            keyword("duplicates", "keep") + " does not apply to a long table; use 'first' or 'last'"
        )
    if not set(roles.numeric) - {by}:
        raise InputError(f"no column besides {names[by]!r} holds numbers")
    try:
        field = table.choose_field(None if table.selected else settings.field)
    except InputError as error:
        raise InputError(
            str(error)
            + f". If {names[by]!r} does not name the variables, set "
            + option("by", "")
            + " and "
            + option("duplicates", "keep")
        ) from None
    labels = long.labels_of(raw.columns[by])
    if "" in labels:
        place = raw.place(int((labels == "").argmax()))
        raise InputError(f"{place}, column {names[by]!r}: the name is missing")
    variables = list(dict.fromkeys(labels))
    if settings.columns is not None:
        variables = [variables[j] for j in headers.select(variables, settings.columns)]
        rows = pd.Index(labels).isin(variables)
        raw = raw.rows(rows)
        roles = replace(roles, index=roles.index[rows])
        labels = labels[rows]
    values, percent = _floats(replace(table, raw=raw, roles=roles), [field], settings)
    values, keep = policies.drop_repeats(values, labels, raw, settings.duplicates, log)
    series = values.iloc[:, 0].set_axis(pd.MultiIndex.from_arrays([values.index, labels[keep]]))
    log.note(f"The table is a long one: {names[field]!r} became one column for each {names[by]!r}.")
    frame = days.merge_staggered(series.unstack().sort_index()[variables], roles.utc, log)
    return Parsed(frame, variables if percent else [], int((~keep).sum()))
