"""Columns that would be extreme together whatever their variables do: twins, and random walks.

Twins hold one series twice, such as a price and a market value, or metres and feet. The largest
values of random walks, such as prices, all lie in one period.
"""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers

# Columns are compared in this many stretches, each of this many steps.
COMPARED_STRETCHES = 24
STRETCH_STEPS = 16
# Most of the steps of twins are in one ratio to within this share, which allows for rounding.
RATIO_TOLERANCE = 0.02
# Twins step in opposite directions in under this share of the rows, as when shares are issued.
MAX_OPPOSED_SHARE = 0.07
# The Dickey–Fuller statistic n (1 - rho) of a random walk is below this in 999 of 1,000 samples.
# That of independent rows is about n, so twice as many rows are needed to tell them apart.
MAX_DICKEY_FULLER = 30
# The variance of a random walk's change over this many rows is so many times that over one.
VARIANCE_RATIO_ROWS = 8


@np.errstate(all="ignore")  # Steps may be 0, or overflow. Those that are not finite are left out.
def find_twins(values: Floats) -> list[tuple[int, int]]:
    """Return the positions of each column that has a copy, and of that copy.

    Twins rise and fall in the same rows. So only columns whose steps have the same signs in some
    stretch are compared, and the work grows in step with the number of columns.
    """
    n, d = values.shape
    if n <= STRETCH_STEPS or d < 2:
        return []
    stretches = min(COMPARED_STRETCHES, (n - 1) // STRETCH_STEPS)
    starts = np.linspace(1, n - STRETCH_STEPS, stretches).astype(int)
    rows = (starts[:, None] + np.arange(STRETCH_STEPS)).ravel()
    after = values[rows].T
    before = values[rows - 1].T
    steps = np.ascontiguousarray(after - before)
    candidates = np.array(_candidates(steps.reshape(d, stretches, STRETCH_STEPS)))
    if not candidates.size:
        return []
    signs = np.sign(np.nan_to_num(steps)).astype(np.int8)
    # A market value keeps its ratio to the price only until the number of shares changes.
    growth = np.where((before > 0) & (after > 0), steps / before, np.nan)
    originals: dict[int, int] = {}
    # Taking the pairs in parts keeps their steps within the memory of the table's own.
    for pairs in np.array_split(candidates, candidates.shape[1] // d + 1, axis=1):
        opposed = np.count_nonzero(signs[pairs[0]] * signs[pairs[1]] < 0, axis=1)
        first, second = pairs[:, opposed < MAX_OPPOSED_SHARE * len(rows)]
        twins = _proportional(steps[first], steps[second])
        twins |= _proportional(growth[first], growth[second], ratio=1.0)
        originals.update(zip(second[twins].tolist(), first[twins].tolist(), strict=True))
    return [(original, copy) for copy, original in sorted(originals.items())]


def _candidates(steps: Floats) -> tuple[Integers, Integers]:
    """Pair the columns whose steps, of shape (d, stretches, steps), agree in a stretch's signs."""
    d = len(steps)
    steps = np.nan_to_num(steps)
    patterns = np.sign(steps) @ 3.0 ** np.arange(STRETCH_STEPS)  # the signs as digits in base 3
    # Where many columns share a pattern, this puts the most alike next to each other.
    shapes = steps @ np.cos(np.arange(STRETCH_STEPS)) / (np.abs(steps).sum(axis=2) + 1e-300)
    order = np.lexsort((shapes, patterns), axis=0)
    ordered = np.take_along_axis(patterns, order, axis=0)
    alike = (ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)
    pairs = np.sort([order[:-1][alike], order[1:][alike]], axis=0)
    return np.divmod(np.unique(pairs[0] * d + pairs[1]), d)


def _proportional(first: Floats, second: Floats, ratio: float | None = None) -> np.ndarray:
    """Tell for each pair of rows whether most of their steps are in one positive ratio."""
    moved = np.isfinite(first + second) & ((first != 0) | (second != 0))
    counts = moved.sum(axis=1)
    ratios = np.where(moved, second / first, np.nan)
    medians = np.sort(ratios, axis=1)[np.arange(len(ratios)), counts // 2]
    errors = np.abs(ratios / (ratio or medians[:, None]) - 1)
    close = (errors < RATIO_TOLERANCE).sum(axis=1)
    # Counts and coarse measurements have few sizes of step, which often agree by chance.
    magnitudes = np.sort(np.abs(first), axis=1)
    sizes = (np.diff(magnitudes, axis=1) > 1e-9 * magnitudes[:, 1:]).sum(axis=1)
    is_coarse = sizes < counts / 4
    needed = np.where(is_coarse, 0.98, 0.6)
    return (counts >= STRETCH_STEPS) & (medians > 0) & (close >= needed * counts)


@np.errstate(over="ignore")  # A step between the largest floats is rightly infinite.
def find_walks(values: Floats) -> list[int]:
    """Return the columns that are random walks, if there are enough of them to form a group.

    Flows and groundwater are persistent too. But over a record they return to their usual level,
    and over a short stretch they rise in jumps and fall slowly, or their steps undo each other.
    """
    n, d = values.shape
    if n < 2 * MAX_DICKEY_FULLER:
        return []
    # A few hundred rows rule out most columns. If the rows are independent, a neighbour is as
    # likely to be the nearer value as a distant row is.
    rows = np.linspace(1, n - 1, min(n - 1, 256)).astype(int)
    near = np.abs(values[rows] - values[rows - 1])
    far = np.abs(values[rows] - np.roll(values[rows], len(rows) // 8, axis=0))
    persistent = np.flatnonzero((far > near).sum(axis=0) > 1.5 * (far < near).sum(axis=0))
    walks = {j: steps for j in persistent.tolist() if (steps := _walk_statistics(values[:, j]))}
    # Among hundreds of persistent series, a few look like random walks by chance.
    if len(walks) < max(2, d / 10):
        return []
    variance_ratio, skewness, sign_correlation = np.median(list(walks.values()), axis=0)
    # Real prices and yields stay within these bounds, and flows, waves and traffic do not.
    are_like_prices = (
        0.55 < variance_ratio < 2
        and abs(skewness) < 0.15
        and abs(sign_correlation) < max(0.16, 2 / np.sqrt(n))
    )
    return list(walks) if are_like_prices else []


def _walk_statistics(column: Floats) -> tuple[float, float, float] | None:
    """Describe the steps of a series, unless the Dickey–Fuller test rejects a random walk.

    Return their variance ratio, their skewness as the mean less the median in standard deviations,
    and the correlation of successive signs. A random walk has 1, 0 and 0.
    """
    series = column[~np.isnan(column)]
    if len(series) < 2 * MAX_DICKEY_FULLER:
        return None
    if series.min() > 0:
        series = np.log(series)
    # A few wrong prices must not hide the rest.
    series = series.clip(*np.quantile(series, [0.005, 0.995]))
    steps = np.diff(series)
    signs = np.sign(steps[steps != 0])
    variance = steps.var()
    # With rho the autocorrelation, the steps have 2 (1 - rho) times the series' variance.
    if (
        len(signs) < VARIANCE_RATIO_ROWS
        or not 0 < len(series) * variance < 2 * MAX_DICKEY_FULLER * series.var()
    ):
        return None
    return (
        (series[VARIANCE_RATIO_ROWS:] - series[:-VARIANCE_RATIO_ROWS]).var()
        / (VARIANCE_RATIO_ROWS * variance),
        (steps.mean() - np.median(steps)) / steps.std(),
        (signs[1:] * signs[:-1]).mean(),
    )
