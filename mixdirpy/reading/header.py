"""Turn one or several header rows into one name for each column, and find columns by name."""

from collections import Counter
from collections.abc import Sequence

from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import words
from mixdirpy.reading.grid import Grid
from mixdirpy.reading.log import Log


def column_names(grid: Grid) -> list[str]:
    """Return the name of each column, which is empty where the header has none.

    Of several rows, the first that tells all columns apart and holds no units gives the names.
    If there is none, each name is put together from all rows.
    """
    rows = name_rows(grid)
    if not rows:
        return [""] * len(grid.columns)
    distinct = [row for row in rows if all(row[1:]) and len(set(row[1:])) == len(row) - 1]
    if len(rows) == 1 or distinct:
        worded = (row for row in distinct if not all(map(words.UNIT.fullmatch, row[1:])))
        names = list(next(worded, (distinct or rows)[0]))
    else:
        levels = [*map(spread, rows[:-1]), rows[-1]]
        names = [" ".join(filter(None, parts)) for parts in zip(*levels, strict=True)]
        names[0] = rows[-1][0]
    # The name of the dates may stand in any row, and pandas gives it a row of its own.
    names[0] = next((row[0] for row in rows if words.role(row[0])), names[0])
    if len(rows) < len(grid.header):
        names = [
            name if words.UNIT.fullmatch(own) and not words.role(own) else own
            for own, name in zip(grid.header[-1], names, strict=True)
        ]
    return names


def name_rows(grid: Grid) -> list[list[str]]:
    """Return the header without a last row that only names the index."""
    rows = grid.header
    is_sparse = len(rows) > 2 and rows[-1].count("") > len(rows[-1]) / 2
    return rows[:-1] if is_sparse or (len(rows) > 1 and not any(rows[-1][1:])) else rows


def spread(row: list[str]) -> list[str]:
    """Repeat the name of a merged cell over the columns that it spans."""
    names = row[:2]
    for name in row[2:]:
        names.append(name or names[-1])
    return names


def make_distinct(names: list[str], log: Log) -> list[str]:
    """Number the repeats of a name, as in ``flow`` and ``flow.1``."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        number = seen[name]
        while number and f"{name}.{number}" in taken:
            number += 1
        distinct.append(f"{name}.{number}" if number else name)
        seen[name] = number + 1
    repeated = [name for name, count in seen.items() if count > 1]
    log.repair(f"Several columns are named {listing(repeated)}. Repeats end in .1, .2 and so on.")
    return distinct


def find_column(names: Sequence[str], wanted: str, setting: str) -> int:
    """Return the position of a name. Letter case counts only where it tells two names apart."""
    found = [j for j, name in enumerate(names) if name == wanted]
    found = found or [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) != 1:
        problem = "several columns" if found else "no column"
        known = listing([name for name in names if name], 40)
        raise InputError(
            keyword(setting) + f": {wanted!r} matches {problem}. The columns are {known}"
        )
    return found[0]


def find_columns(names: Sequence[str], columns: Sequence[str]) -> list[int]:
    """Return the positions of the columns that the user asked for."""
    wanted = [find_column(names, name, "columns") for name in columns]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"columns names a column twice: {listing(columns)}")
    return wanted
