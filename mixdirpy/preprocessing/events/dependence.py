"""Notes on extremes that come in clusters, or with a trend.

Clustering is a binomial test of how often an extreme follows another. A trend is a t-test of the
slope of the mean exponential score, -log(1 - rank / (n + 1)), over stretches of the record. Both
allow for the number of variables by Bonferroni's bound.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtrc, stdtr

from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import listing

CLUSTERED = "Extremes come in clusters"

EXTREME_SHARE = 0.05  # the share of a variable's values that count as extreme here
# The most that is looked at, which keeps the checks cheap on any table.
MAX_TESTED_COLUMNS = 40
MAX_TESTED_ROWS = 100_000
NOTE_SIGNIFICANCE = 1e-4  # for a whole table of independent rows
MIN_CLUSTERING = 0.2  # the share of extremes that follow another, from which it matters
# A trend is tested on the mean exponential scores of this many stretches. It matters from this
# change over the record, and dated rows, in which one is likelier, allow more false alarms.
TREND_STRETCHES = 20
MIN_TREND = 0.2
DATED_TREND_SIGNIFICANCE = 0.004


def trend_note(
    values: np.ndarray, labels: Sequence[Hashable], dated: bool, negated: bool
) -> str | None:
    """Say so if the extremes grow or shrink from the first rows to the last."""
    if len(values) < TREND_STRETCHES / EXTREME_SHARE / 2:  # a stretch needs ten rows
        return None
    frame = pd.DataFrame(values, columns=pd.Index(labels, tupleize_cols=False), copy=False)
    levels = _excerpt(frame).rank(pct=True)
    scores = -np.log1p(-levels * (1 - 1 / len(levels)))
    means = scores.groupby(np.arange(len(scores)) * TREND_STRETCHES // len(scores)).mean()
    # The last column, their mean, shows a common trend that no single one does.
    table = np.column_stack([means.fillna(means.mean()), means.mean(axis=1).fillna(1)])
    time = np.linspace(-0.5, 0.5, TREND_STRETCHES)
    slopes = time @ table / (time @ time)
    errors = (table - np.outer(time, slopes)).std(axis=0, ddof=2) / np.sqrt(time @ time)
    p_values = 2 * stdtr(TREND_STRETCHES - 2, -np.abs(slopes) / (errors + 1e-12))
    p_values[:-1] *= means.shape[1]
    significance = DATED_TREND_SIGNIFICANCE if dated else NOTE_SIGNIFICANCE
    has_trend = (p_values < significance) & (np.abs(slopes) > MIN_TREND)
    if not has_trend.any():
        return None
    names = listing(means.columns[has_trend[:-1]], 4) or "the variables as a whole"
    advice = phrase(
        "md.detect(data, covariates={'year': data.index.year}) (--covariates year)",
        shell="--covariates year",
        r="md_detect(data, covariates = data.frame(year = ...))",
    )
    upwards, downwards = ("fall", "rise") if negated else ("grow", "shrink")
    change = downwards if slopes[has_trend][0] < 0 else upwards
    return (
        f"Extremes have a trend: those of {names} {change}"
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
        if present.sum() < 5 / EXTREME_SHARE:  # fewer than five extremes show nothing
            continue
        extreme = values > np.quantile(values[present], 1 - EXTREME_SHARE, method="higher")
        trials = (extreme[:-1] & present[1:]).sum()
        repeats = (extreme[:-1] & extreme[1:]).sum()
        if repeats > MIN_CLUSTERING * trials:
            p_value = bdtrc(repeats - 1, trials, EXTREME_SHARE)
            if p_value * min(frame.shape[1], MAX_TESTED_COLUMNS) < NOTE_SIGNIFICANCE:
                shares[name] = repeats / trials
    if not shares:
        return None
    return (
        f"{CLUSTERED}: in {listing(shares, 4)}, {np.mean(list(shares.values())):.0%} of the"
        f" top {EXTREME_SHARE:.0%} of values are followed by another. The fit rests on fewer"
        " separate events than it has extremes, so it has no standard errors."
    )


def _excerpt(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the latest rows of some columns from all over a table, as floats."""
    step = (frame.shape[1] - 1) // MAX_TESTED_COLUMNS + 1
    return frame.iloc[-MAX_TESTED_ROWS:, :: step or 1].astype(float)
