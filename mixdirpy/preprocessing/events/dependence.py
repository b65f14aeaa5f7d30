"""Notes on extremes that come in clusters, in one season or with a trend."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtrc, stdtr

from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import listing
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.preprocessing.order import row_times

CLUSTERED = "Extremes come in clusters"

_TOP = 0.05  # the share of a variable's values that count as extreme here
# The most that is looked at, which keeps the checks cheap on any table.
_COLUMNS = 40
_ROWS = 100_000
_FALSE_ALARMS = 1e-4  # for a whole table of independent rows
_CLUSTERED = 0.2  # the share of extremes that follow another, from which it matters
# A trend is tested on the mean exponential scores of this many stretches. It matters from this
# change over the record, and dated rows, in which one is likelier, allow more false alarms.
_STRETCHES = 20
_TREND = 0.2
_FALSE_TRENDS = 0.004
_SEASON, _SEASONAL = 4, 1.5  # months, and how many times their share of extremes they must have


def time_notes(data: ArrayLike | pd.DataFrame, explained: bool = False) -> list[str]:
    """Return the notes that have something to say. Covariates make seasons and trends `explained`.

    Examples
    --------
    >>> from mixdirpy.preprocessing.events.dependence import time_notes
    >>> time_notes(np.random.default_rng(0).normal(size=(5000, 3)))
    []
    """
    checks = [cluster_note] if explained else [cluster_note, season_note, trend_note]
    return [note for check in checks if (note := check(data))]


def trend_note(data: ArrayLike | pd.DataFrame) -> str | None:
    """Say so if the large values grow or shrink from the first rows to the last."""
    frame = pd.DataFrame(data)
    if len(frame) < _STRETCHES / _TOP / 2:
        return None
    step = -(-frame.shape[1] // _COLUMNS)
    levels = frame.iloc[-_ROWS:, ::step].astype(float).rank(pct=True)
    scores = -np.log1p(-levels * (1 - 1 / len(levels)))
    means = scores.groupby(np.arange(len(scores)) * _STRETCHES // len(scores)).mean()
    # The last column, their mean, shows a common trend that no single one does.
    table = np.column_stack([means.fillna(means.mean()), means.mean(axis=1).fillna(1)])
    time = np.linspace(-0.5, 0.5, _STRETCHES)
    slopes = time @ table / (time @ time)
    errors = (table - np.outer(time, slopes)).std(axis=0, ddof=2) / np.sqrt(time @ time)
    chances = 2 * stdtr(_STRETCHES - 2, -np.abs(slopes) / (errors + 1e-12))
    chances[:-1] *= means.shape[1]
    dated = row_times(frame.index) is not None
    shown = (chances < (_FALSE_TRENDS if dated else _FALSE_ALARMS)) & (np.abs(slopes) > _TREND)
    if not shown.any():
        return None
    names = listing(list(means.columns[shown[:-1]]), 4) or "the variables as a whole"
    advice = phrase(
        "md.detect(data, covariates={'year': data.index.year}) (--covariates year)",
        shell="--covariates year",
        r="md_detect(data, covariates = data.frame(year = ...))",
    )
    return (
        f"Extremes have a trend: those of {names} {'grow' if slopes[shown][0] > 0 else 'shrink'}"
        " over the record. A common trend looks like dependence, and return levels are then those"
        " of the mean year. To allow for it, use " + advice + "."
    )


def cluster_note(data: ArrayLike | pd.DataFrame) -> str | None:
    """Say so if an extreme is often followed by another, unless `decluster` made the rows."""
    frame = pd.DataFrame(data)
    if "window" in getattr(data, "attrs", {}):
        return None
    shares = {}
    for name, seen, extreme in _extremes(frame):
        trials = (extreme[:-1] & seen[1:]).sum()
        repeats = (extreme[:-1] & extreme[1:]).sum()
        chance = bdtrc(repeats - 1, trials, _TOP) if repeats else 1.0
        if repeats > _CLUSTERED * trials and chance < _FALSE_ALARMS / min(frame.shape[1], _COLUMNS):
            shares[name] = repeats / trials
    if not shares:
        return None
    decluster = phrase(
        "md.decluster(data, window=9) (--decluster 9)",
        shell="--decluster 9",
        r="md_decluster(data, window = 9)",
    )
    prepare = phrase(
        "md.prepare(...) (--input prices)", shell="--input prices", r="md_prepare(...)"
    )
    return (
        f"{CLUSTERED}: in {listing(list(shares), 4)}, "
        f"{np.mean(list(shares.values())):.0%} of the top {_TOP:.0%} of values are followed "
        "by another. One event then counts several times, and peaks in different rows do "
        "not count as joint. For rivers or weather, use "
        + decluster
        + "; for prices or returns, the GARCH filter that comes with "
        + prepare
        + "."
    )


def season_note(data: ArrayLike | pd.DataFrame) -> str | None:
    """Say so if, year after year, extremes favour some months, unless a season was chosen."""
    if not isinstance(data, pd.DataFrame) or "months" in data.attrs:
        return None
    times = row_times(data.index[-_ROWS:])
    if times is None or times.hasnans:
        return None
    years, year = np.unique(times.year, return_inverse=True)
    if len(years) < 4:
        return None
    cell = year * 12 + np.asarray(times.month) - 1
    # seasons[m, s] is 1 if month m is in the season that starts with month s.
    seasons = (np.arange(12)[:, None] - np.arange(12)) % 12 < _SEASON
    found = {}
    for name, seen, extreme in _extremes(data):
        rows, hits = (
            np.bincount(cell[marked], minlength=12 * len(years)).reshape(-1, 12)
            for marked in (seen, extreme)
        )
        expected = hits.sum(axis=1, keepdims=True) * rows / rows.sum(axis=1, keepdims=True).clip(1)
        excess = ((hits - expected) @ seasons)[hits.any(axis=1)]
        start = int(excess.sum(axis=0).argmax())
        count = (hits @ seasons)[:, start].sum()
        due = (expected @ seasons)[:, start].sum()
        if count <= _SEASONAL * due or len(excess) < 4:
            continue
        chance = bdtrc(count - 1, hits.sum(), due / hits.sum())
        # Years are the replicates, so that one bad autumn makes no season.
        error = excess[:, start].std(ddof=1) / np.sqrt(len(excess)) + 1e-12
        recurs = stdtr(len(excess) - 1, -excess[:, start].mean() / error) < 0.002
        if recurs and chance < _FALSE_ALARMS / min(data.shape[1], _COLUMNS):
            found[name] = (count / due, start, count / hits.sum())
    if not found:
        return None
    name = max(found, key=lambda name: found[name][0])
    _, start, share = found.pop(name)
    first = start + 1
    last = (start + _SEASON - 1) % 12 + 1
    others = f" There is a season in {listing(list(found), 4)} too." if found else ""
    select = phrase(
        f"md.select_months(data, '{first}-{last}') (--months {first}-{last})",
        shell=f"--months {first}-{last}",
        r="the rows of those months alone",
    )
    return (
        f"Extremes come in one season: {share:.0%} of those of {name!r} fall from "
        f"{MONTH_NAMES[first - 1]} to {MONTH_NAMES[last - 1]}.{others} A shared season "
        "looks like dependence, and seasons may differ in their directions. To take one, "
        "use " + select + "."
    )


def _extremes(frame: pd.DataFrame) -> Iterator[tuple[Hashable, np.ndarray, np.ndarray]]:
    """For evenly spread columns: the name, which rows have a value, and which an extreme one."""
    names = frame.columns.tolist()
    for j in range(0, len(names), -(-len(names) // _COLUMNS) or 1):
        values = frame.iloc[-_ROWS:, j].to_numpy(dtype=float, na_value=np.nan)
        seen = ~np.isnan(values)
        if seen.sum() >= 5 / _TOP:
            extreme = values > np.quantile(values[seen], 1 - _TOP, method="higher")
            if extreme.any():
                yield names[j], seen, extreme
