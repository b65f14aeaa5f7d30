"""Jumps that look like share splits for which the prices were not adjusted."""

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_choice, shown
from mixdirpy._utils.messages import keyword, option
from mixdirpy._utils.names import counted, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.flaws import Findings, Flaw

SPLITS = ("warn", "adjust", "keep")
Splits: TypeAlias = str | Sequence[Hashable]

# New shares for old ones. Smaller splits, such as 4-for-3, are of the size of many real crashes.
_WHOLE = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)
_RATIOS = ((3, 2), (5, 2), *((n, 1) for n in _WHOLE), *((1, n) for n in _WHOLE))
_JUMPS = np.array([np.log(old / new) for new, old in _RATIOS])
_USUAL, _CALM = 40, 5  # rows that give the usual move, and that must be calm on each side


def handle_splits(returns: pd.DataFrame, policy: Splits, found: Findings) -> pd.DataFrame:
    """Warn of the likely splits in log-returns, or take them out where that is asked for."""
    names = list(returns.columns)
    if isinstance(policy, str):
        if check_choice("splits", policy, SPLITS) == "keep":
            return returns
        chosen = names if policy == "adjust" else []
    elif not isinstance(policy, list | tuple | set | pd.Index | pd.Series | np.ndarray):
        raise InputError(
            keyword("splits") + f" must be one of {listing(list(SPLITS))}, got {shown(policy)}"
        )
    else:
        chosen = list(policy)
        if unknown := [name for name in chosen if name not in names]:
            raise InputError(
                keyword("splits")
                + f" must be one of {listing(list(SPLITS))}, or name columns, but there is no "
                f"column {unknown[0]!r}"
            )
    values = returns.to_numpy(copy=True)
    adjusted = []
    kept = []
    for i, j in np.argwhere(np.abs(values) > 0.35):
        if (match := _match(values[:, j], i)) is not None:
            new, old = _RATIOS[match]
            detail = f"{np.expm1(values[i, j]):+.0%}, likely a {new}-for-{old} split"
            if names[j] in chosen:
                adjusted.append((i, j, match, Flaw(names[j], i, i, detail)))
            else:
                kept.append(Flaw(names[j], i, i, detail))
    for i, j, match, _ in adjusted:
        values[i, j] -= _JUMPS[match]
    what = f"Took {counted(len(adjusted), 'split')} out of the returns"
    found.report("adjusted split", returns.index, [one[-1] for one in adjusted], what, "")
    advice = (
        "Nothing was changed there, since a crash can look the same. For splits, set "
        + option("splits", "adjust")
        + ", or give it the columns to adjust; for real moves, set "
        + option("splits", "keep")
        + "."
    )
    what = f"Found {counted(len(kept), 'jump')} of the size of an unadjusted split"
    found.report("split", returns.index, kept, what, advice)
    return pd.DataFrame(values, returns.index, returns.columns) if adjusted else returns


def _match(returns: np.ndarray, i: int) -> int | None:
    """A split is a usual ratio plus an ordinary day's move, between calm days."""
    before = returns[max(i - _USUAL, 0) : i]
    after = returns[i + 1 : i + 1 + _USUAL]
    before = np.abs(before[~np.isnan(before)])
    after = np.abs(after[~np.isnan(after)])
    around = before if len(before) >= 2 * _CALM else np.r_[before, after]
    if len(around) < _CALM:
        return None
    usual = max(1.48 * np.median(around), 0.01)  # the standard deviation, if they were normal
    match = int(np.abs(_JUMPS - returns[i]).argmin())
    # Crashes by a third are much commoner than by a half, so 3-for-2 has to fit more closely.
    limit = min(3 * usual, 0.04) if match == 0 else min(6 * usual, 0.09)
    sides = (before[-_CALM:], after[:_CALM])
    calm = all(np.sqrt(np.mean(side**2)) < min(4 * usual, 0.12) for side in sides if len(side))
    fits = abs(returns[i] - _JUMPS[match]) < limit and abs(returns[i]) > 9 * usual
    return match if fits and calm and usual < 0.08 else None
