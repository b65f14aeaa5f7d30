"""The keywords of `read_table`, as the steps of the reader receive them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from mixdirpy._utils.checks import check_choice
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import label

#: The values of each keyword that takes one of a few.
CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "missing": ("keep", "drop", "error"),
    "duplicates": ("error", "first", "last", "keep"),
}
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass
class Options:
    """The checked keywords. `read_table` describes each."""

    columns: Sequence[str] | None = None
    table: int | str | None = None
    member: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    index: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    by: str | None = None
    field: str | None = None
    na_values: Sequence[str] = ()
    keep_codes: bool = False
    missing: str = "keep"
    duplicates: str = "error"
    #: Whether several files are read, so that their times of day need one zone.
    joined: bool = False

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) is not None or name in ("missing", "duplicates"):
                check_choice(name, getattr(self, name), allowed)
        for name in ("member", "encoding", "index", "date_format", "by", "field"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(keyword(name) + f" must be text, got {getattr(self, name)!r}")
        if self.header is not None and (not isinstance(self.header, Integral) or self.header < 0):
            raise InputError(
                keyword("header") + f" must be a line number, or 0 for none, got {self.header!r}"
            )
        self.na_values = _as_names(self.na_values, "na_values")
        if self.columns is not None:
            self.columns = _as_names(self.columns, "columns")
            if not self.columns:
                raise InputError("columns is empty; name at least one column, or leave it out")
        if self.separator is not None:
            self.separator = SEPARATOR_NAMES.get(str(self.separator), str(self.separator))
            if len(self.separator.encode()) != 1 or self.separator in '"\r\n':
                raise InputError(
                    keyword("separator")
                    + f" must be one character of ASCII, 'tab' or 'space', got {self.separator!r}"
                )

    def asks_only_for(self, names: Iterable[str]) -> bool:
        """Tell whether `columns` is given, and has only some of these names."""
        return self.columns is not None and {*self.columns} <= {*names}


def _as_names(names: object, setting: str) -> list[str]:
    if isinstance(names, str | int | float):
        return [label(names)]
    if not isinstance(names, Iterable):
        raise InputError(keyword(setting) + f" must be a list of names, got {names!r}")
    return [label(name) for name in names]
