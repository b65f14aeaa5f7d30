"""Notes on extremes that come in clusters, or with a trend."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtrc, stdtr

from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import listing

CLUSTERED = "Extremes come in clusters"

_TAIL_SHARE = 0.05  # the share of a variable's values that count as extreme here
# The most that is looked at, which keeps the checks cheap on any table.
_MAX_COLUMNS = 40
_MAX_ROWS = 100_000
_SIGNIFICANCE = 1e-4  # for a whole table of independent rows
_MIN_CLUSTERING = 0.2  # the share of extremes that follow another, from which it matters
# A trend is tested on the mean exponential scores of this many stretches. It matters from this
# change over the record, and dated rows, in which one is likelier, allow more false alarms.
_STRETCHES = 20
_MIN_TREND = 0.2
_DATED_SIGNIFICANCE = 0.004


def trend_note(
    values: np.ndarray, labels: Sequence[Hashable], dated: bool, negated: bool
) -> str | None:
    """Say so if the extremes grow or shrink from the first rows to the last."""
    if len(values) < _STRETCHES / _TAIL_SHARE / 2:
        return None
    frame = pd.DataFrame(values, columns=pd.Index(labels, tupleize_cols=False), copy=False)
    levels = _excerpt(frame).rank(pct=True)
    scores = -np.log1p(-levels * (1 - 1 / len(levels)))
    means = scores.groupby(np.arange(len(scores)) * _STRETCHES // len(scores)).mean()
    # The last column, their mean, shows a common trend that no single one does.
    table = np.column_stack([means.fillna(means.mean()), means.mean(axis=1).fillna(1)])
    time = np.linspace(-0.5, 0.5, _STRETCHES)
    slopes = time @ table / (time @ time)
    errors = (table - np.outer(time, slopes)).std(axis=0, ddof=2) / np.sqrt(time @ time)
    p_values = 2 * stdtr(_STRETCHES - 2, -np.abs(slopes) / (errors + 1e-12))
    p_values[:-1] *= means.shape[1]
    significance = _DATED_SIGNIFICANCE if dated else _SIGNIFICANCE
    has_trend = (p_values < significance) & (np.abs(slopes) > _MIN_TREND)
    if not has_trend.any():
        return None
    names = listing(means.columns[has_trend[:-1]], 4) or "the variables as a whole"
    advice = phrase(
        "md.detect(data, covariates={'year': data.index.year}) (--covariates year)",
        shell="--covariates year",
        r="md_detect(data, covariates = data.frame(year = ...))",
    )
    change = ("fall", "rise") if negated else ("grow", "shrink")
    return (
        f"Extremes have a trend: those of {names} {change[int(slopes[has_trend][0] < 0)]}"
        " over the record. A common trend looks like dependence, and return levels are then those"
        " of the mean year. To allow for it, use " + advice + "."
    )


def cluster_note(data: ArrayLike | pd.DataFrame) -> str | None:
    """Say so if an extreme is often followed by another, unless `decluster` made the rows."""
    if "window" in getattr(data, "attrs", {}):
        return None
    frame = pd.DataFrame(data)
    shares = {}
    for name, column in _excerpt(frame).items():
        values = column.to_numpy()
        present = ~np.isnan(values)
        if present.sum() < 5 / _TAIL_SHARE:
            continue
        extreme = values > np.quantile(values[present], 1 - _TAIL_SHARE, method="higher")
        trials = (extreme[:-1] & present[1:]).sum()
        repeats = (extreme[:-1] & extreme[1:]).sum()
        if repeats > _MIN_CLUSTERING * trials:
            p_value = bdtrc(repeats - 1, trials, _TAIL_SHARE)
            if p_value * min(frame.shape[1], _MAX_COLUMNS) < _SIGNIFICANCE:
                shares[name] = repeats / trials
    if not shares:
        return None
    return (
        f"{CLUSTERED}: in {listing(shares, 4)}, {np.mean(list(shares.values())):.0%} of the"
        f" top {_TAIL_SHARE:.0%} of values are followed by another. The fit rests on fewer separate"
        " events than it has extremes, so it has no standard errors."
    )


def _excerpt(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the latest rows of some columns from all over a table, as floats."""
    step = (frame.shape[1] - 1) // _MAX_COLUMNS + 1
    return frame.iloc[-_MAX_ROWS:, :: step or 1].astype(float)
