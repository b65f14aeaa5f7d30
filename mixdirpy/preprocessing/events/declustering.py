"""Turn days into events, whose peaks at different places may be days apart."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_choice, check_integer
from mixdirpy._utils.names import counted
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.admission import as_series
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.events.seasons import Months, select_months
from mixdirpy.preprocessing.times import row_times, years_covered
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.checks import without_codes

#: No event lasts longer than a year.
MAX_WINDOW = 366


def decluster(
    data: ArrayLike | pd.DataFrame,
    window: int = 9,
    *,
    months: Months | None = None,
    tail: str = "upper",
) -> pd.DataFrame:
    """Turn a daily series into events, each with the largest value of every variable.

    The day with the highest rank in any variable is the centre of the first event, which takes
    the `window` days around it. The highest peak outside it is the centre of the next, and so on.
    No day belongs to two events, and values that are still falling from an earlier peak do not
    count.

    Parameters
    ----------
    data : DataFrame or array of shape (n, d)
        One column a variable; NaN is a missing value. With dates in the index, days may be absent
        or have several rows. Otherwise a row is a day.
    window : int
        The most days in an event. Peaks up to ``window // 2`` days after the centre, or
        ``(window - 1) // 2`` before it, belong to it: take twice the longest travel time plus one.
    months : list of int, or str, optional
        The season, as in `select_months`. By default the whole year.
    tail : {"upper", "lower"}
        "lower" makes events of the lowest values, which keep their sign.

    Returns
    -------
    DataFrame of shape (events, d)
        Oldest first, each labelled by its centre. A variable with no value in an event is NaN.
        With dates, ``attrs["per_year"]`` is the number of events in a year, for return periods.

    References
    ----------
    The scheme follows Asadi, Davison and Engelke (2015), "Extremes on river networks", Annals of
    Applied Statistics 9, 2023–2050. Here a centre must be a peak, so that the fall after a flood
    is no event of its own, and a window is cut short where it meets a larger event.

    Examples
    --------
    >>> flows = {"up": [1, 9, 3, 2, 1, 1, 2, 4, 1], "down": [2, 3, 4, 8, 3, 2, 2, 3, 5]}
    >>> md.decluster(pd.DataFrame(flows), window=5)
        up  down
    1  9.0   8.0
    7  4.0   5.0
    """
    window = check_integer("window", window, 1, MAX_WINDOW)
    sign = -1.0 if check_choice("tail", tail, ("upper", "lower")) == "lower" else 1.0
    data = as_pandas(data)
    audit = Audit.of(data, has_keywords=False)
    # Repeated dates stay, since a day may have several rows, whose largest values count.
    frame = without_codes(as_series(data), audit.choices, audit.repair)
    frame.attrs = getattr(data, "attrs", {}) | {"notes": audit.notes}
    if months is not None:
        frame = select_months(frame, months)
    times = row_times(frame.index)
    days = np.arange(len(frame))
    if times is not None:
        days = times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    has_value = frame.notna().any(axis=1).to_numpy()
    if not has_value.any():
        raise InputError("the data have no value: all are missing")
    steps = np.diff(np.unique(days))
    if len(steps) and np.median(steps) > window:
        raise InputError(
            f"the rows are {np.median(steps):g} days apart, so a window of {window} days has "
            "nothing to join; use them without declustering"
        )

    # A calendar without holes, on which no stretch without rows is longer than it need be.
    slots = np.r_[0, np.minimum(np.diff(days), window).cumsum()]
    daily = (sign * frame).groupby(slots).max().reindex(range(slots[-1] + 1))
    centres, peaks = _events(daily, window)
    labels = frame.index[np.searchsorted(slots, centres)]
    events = pd.DataFrame(sign * peaks, labels, frame.columns)

    inherited = ("months", "filtered", "extremes")
    events.attrs = {name: frame.attrs[name] for name in inherited if name in frame.attrs}
    events.attrs |= {"window": window, "days_an_event": (len(steps) + 1) / len(events)}
    note = f"Turned {counted(len(frame), 'row')} into {counted(len(events), 'event')}"
    note += f" of at most {counted(window, 'row' if times is None else 'day')}"
    if times is not None:
        per_year = len(events) / years_covered(times[has_value])
        events.attrs |= {"per_year": per_year, "counted_rows": len(events)}
        note += f", {per_year:.1f} a year"
    events.attrs["notes"] = [*frame.attrs["notes"], note + "."]
    return audit.attach(events)


def _events(daily: pd.DataFrame, window: int) -> tuple[list[int], np.ndarray]:
    """Return the centre of each event, oldest first, and each variable's peak in it."""
    before = (window - 1) // 2
    ranks = daily.rank() / (daily.count() + 1)
    is_peak = daily >= daily.rolling(2 * before + 1, min_periods=1, center=True).max()
    heights = ranks.where(is_peak).max(axis=1).dropna()
    values = daily.to_numpy()
    is_falling = (daily < daily.shift()).to_numpy()
    free = np.ones(len(daily), dtype=bool)
    peaks = {}
    for centre in heights.sort_values(ascending=False, kind="stable").index.tolist():
        if free[centre]:
            start = max(centre - before, 0)
            taken = start + np.flatnonzero(free[start : centre + window // 2 + 1])
            free[taken] = False
            # The fall from an earlier peak does not count, but for the day on which it ends.
            days = values[taken]
            days[:-1][np.logical_and.accumulate(is_falling[taken])[1:]] = np.nan
            peaks[centre] = np.fmax.reduce(days)
    centres = sorted(peaks)
    return centres, np.array([peaks[centre] for centre in centres])
