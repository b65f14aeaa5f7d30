"""Tables with a month in each row and a column for each of its days, as climate archives have."""

import re
from dataclasses import replace

import numpy as np

from mixdirpy.reading import dates
from mixdirpy.reading.cells import key
from mixdirpy.reading.raw import Log, RawTable
from mixdirpy.reading.roles import MONTH_NAMES, YEAR_NAMES, key_values

_NUMBERED = re.compile(r"(\D*?)0?(\d\d?)")
# A line of GHCN-Daily's .dly files: the station, year, month and element, and for each day a value
# of five characters with three flags.
_GHCN = re.compile(r"(\w{11})(\d{4})(\d\d)(\w{4})((?:[ \d-]{4}\d.{3}){30}[ \d-]{4}\d.{0,3})")


def from_fixed_width(text: str) -> str:
    """A .dly file as CSV. Other text stays as it is."""
    if not _GHCN.fullmatch(text[:300].partition("\n")[0]):
        return text
    lines = ["id,year,month,element," + ",".join(f"value{day}" for day in range(1, 32))]
    for line in text.splitlines():
        if found := _GHCN.fullmatch(line):
            values = [found[5][i : i + 5].replace("-9999", "") for i in range(0, 248, 8)]
            line = ",".join([*found.groups()[:4], *values])
        lines.append(line)
    return "\n".join(lines)


def by_day(raw: RawTable, log: Log) -> RawTable:
    """One row a day, if the table has a year, a month, and columns numbered 1 to 31."""
    names = [key(name) for name in raw.headers[-1]] if raw.headers else []
    year, month = ([j for j, x in enumerate(names) if x in w] for w in (YEAR_NAMES, MONTH_NAMES))
    numbered: dict[str, dict[int, int]] = {}
    for j, name in enumerate(names):
        if found := _NUMBERED.fullmatch(name):
            numbered.setdefault(found[1], {})[int(found[2])] = j
    daily = [list(one.values()) for one in numbered.values() if list(one) == list(range(1, 32))]
    if not year or not month or not daily:
        return raw
    years, months = (key_values(raw.columns[j[0]]) for j in (year, month))
    # Stations that are numbered 1 to 31 have a day of their own, or values on 30 February.
    if "day" in names or raw.literal:
        return raw
    rows = np.repeat(np.arange(len(years)), 31)
    days = dates.from_fields(years[rows], months[rows], np.tile(np.arange(1, 32), len(years)))
    values = np.column_stack([raw.columns[j].astype(object) for j in daily[0]]).ravel()
    real = ~np.isnat(days)
    if (key_values(values[~real]) > 0).sum() > (~real).sum() / 2:
        return raw
    used = {year[0], month[0], *(j for one in daily for j in one)}
    others = [j for j in range(len(names)) if j not in used]
    columns = [days.astype(dates.STAMP), *(raw.columns[j][rows] for j in others), values]
    header = ["date", *(raw.headers[-1][j] for j in others), "value"]
    log.note("Each row is a month and each column a day, so the days were put in rows.")
    return replace(raw, headers=[header], columns=columns, lines=raw.lines[rows]).rows(real)
