"""Columns that hold one series twice, such as a price and a market value, or metres and feet.

Twins rise and fall in the same rows. So only columns whose steps have the same signs in some
stretch are compared, and the work grows in step with the number of columns.
"""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers

# Columns are compared in this many stretches, each of this many steps.
_STRETCHES = 24
_STEPS = 16
# Most of the steps of twins are in one ratio to within this share, which allows for rounding.
_TOLERANCE = 0.02
# Twins step in opposite directions in under this share of the rows, as when shares are issued.
_MOST_OPPOSED = 0.07


def find_twins(values: Floats) -> list[tuple[int, int]]:
    """Return the positions of each column that has a copy, and of that copy."""
    n, d = values.shape
    if n <= _STEPS or d < 2:
        return []
    stretches = min(_STRETCHES, (n - 1) // _STEPS)
    starts = np.linspace(1, n - _STEPS, stretches).astype(int)
    rows = (starts[:, None] + np.arange(_STEPS)).ravel()
    after = values[rows].T
    before = values[rows - 1].T
    steps = np.ascontiguousarray(after - before)
    candidates = np.array(_candidates(steps.reshape(d, stretches, _STEPS)))
    if not candidates.size:
        return []
    signs = np.sign(np.nan_to_num(steps)).astype(np.int8)
    # A market value keeps its ratio to the price only until the number of shares changes.
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.where((before > 0) & (after > 0), steps / before, np.nan)
    originals: dict[int, int] = {}
    # Taking the pairs in parts keeps their steps within the memory of the table's own.
    for pairs in np.array_split(candidates, candidates.shape[1] // d + 1, axis=1):
        opposed = np.count_nonzero(signs[pairs[0]] * signs[pairs[1]] < 0, axis=1)
        first, second = pairs[:, opposed < _MOST_OPPOSED * len(rows)]
        twins = _proportional(steps[first], steps[second])
        twins |= _proportional(growth[first], growth[second], ratio=1.0)
        originals.update(zip(second[twins].tolist(), first[twins].tolist(), strict=True))
    return [(original, copy) for copy, original in sorted(originals.items())]


def _candidates(steps: Floats) -> tuple[Integers, Integers]:
    """Pair the columns whose steps, of shape (d, stretches, steps), agree in a stretch's signs."""
    d = len(steps)
    steps = np.nan_to_num(steps)
    patterns = np.sign(steps) @ 3.0 ** np.arange(_STEPS)
    # Where many columns share a pattern, this puts the most alike next to each other.
    shapes = steps @ np.cos(np.arange(_STEPS)) / (np.abs(steps).sum(axis=2) + 1e-300)
    order = np.lexsort((shapes, patterns), axis=0)
    ordered = np.take_along_axis(patterns, order, axis=0)
    alike = (ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)
    pairs = np.sort([order[:-1][alike], order[1:][alike]], axis=0)
    return np.divmod(np.unique(pairs[0] * d + pairs[1]), d)


def _proportional(first: Floats, second: Floats, ratio: float | None = None) -> np.ndarray:
    """Tell for each pair of rows whether most of their steps are in one positive ratio."""
    moved = np.isfinite(first + second) & ((first != 0) | (second != 0))
    counts = moved.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(moved, second / first, np.nan)
        medians = np.sort(ratios, axis=1)[np.arange(len(ratios)), counts // 2]
        errors = np.abs(ratios / (ratio or medians[:, None]) - 1)
    close = (errors < _TOLERANCE).sum(axis=1)
    # Counts and coarse measurements have few sizes of step, which often agree by chance.
    magnitudes = np.sort(np.abs(first), axis=1)
    sizes = (np.diff(magnitudes, axis=1) > 1e-9 * magnitudes[:, 1:]).sum(axis=1)
    needed = np.where(sizes < counts / 4, 0.98, 0.6)
    return (counts >= _STEPS) & (medians > 0) & (close >= needed * counts)
