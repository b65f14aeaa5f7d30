"""Choose the months of a season."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import TypeAlias

import pandas as pd

from mixdirpy._utils.checks import check_integer, shown
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import counted
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.times import row_times, yearly_rate, years_covered
from mixdirpy.reading.frames import as_pandas

Months: TypeAlias = int | str | Iterable[int | str]
# Not calendar.month_name, which follows the locale.
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


def select_months(data: pd.DataFrame, months: Months) -> pd.DataFrame:
    """Keep the rows of some months of the year.

    Parameters
    ----------
    data : DataFrame of shape (n, d)
        With dates in its index.
    months : list of int, or str
        Such as ``[6, 7, 8]``, ``"6-8"``, ``"nov-mar"`` or ``"4,5,9-10"``.

    Returns
    -------
    DataFrame of shape (rows, d)
        ``attrs["per_year"]`` is the number of its rows in a year, for return periods.

    Examples
    --------
    >>> days = pd.DataFrame({"flow": 1.0}, pd.date_range("2001-01-01", "2003-12-31"))
    >>> md.select_months(days, "dec-feb").attrs["per_year"]
    90.0
    """
    chosen = check_months(months)
    data = as_pandas(data)
    times = row_times(data.index) if isinstance(data, pd.DataFrame | pd.Series) else None
    if times is None or times.is_year_start.all():
        raise InputError("months need a table whose rows have dates, with the month, in its index")
    keep = times.month.isin(chosen)
    names = ", ".join(MONTH_NAMES[month - 1] for month in chosen)
    if not keep.any():
        raise InputError(f"no row is dated in {names}")
    season = data[keep]
    rate = len(season) / years_covered(times[keep])
    note = f"Kept the {counted(len(season), 'row')} of {names}."
    season.attrs = data.attrs | {
        "months": chosen,
        # Events leave some months empty, which count all the same.
        "per_year": yearly_rate(times[keep]) if "window" in data.attrs else rate,
        "counted_rows": len(season),
        "notes": [*data.attrs.get("notes", []), note],
    }
    return season


def check_months(months: Months) -> list[int]:
    """Return the numbers of the months, from 1 to 12. A range may run over the new year."""
    items = months.split(",") if isinstance(months, str) else months
    chosen: list[int] = []
    for item in items if isinstance(items, Iterable) else [items]:
        ends = re.split("[-–:]", item, maxsplit=1) if isinstance(item, str) else [item]
        first = _month(ends[0])
        last = _month(ends[-1])
        chosen += [(first - 1 + step) % 12 + 1 for step in range((last - first) % 12 + 1)]
    if not chosen:
        raise InputError(keyword("months") + f" must name at least one month, got {shown(months)}")
    return list(dict.fromkeys(chosen))


def _month(item: object) -> int:
    """Return the number of a month that is given by its number or its name."""
    if isinstance(item, str):
        text = item.strip().lower()
        for number, name in enumerate(MONTH_NAMES, 1):
            if text in (str(number), f"{number:02}", name.lower(), name[:3].lower()):
                return number
    elif isinstance(item, Integral | float):
        return check_integer("a month", item, 1, 12)
    raise InputError(
        keyword("months") + f" must be like 6,7,8 or 11-3 or jun-aug, but one is {shown(item)}"
    )
