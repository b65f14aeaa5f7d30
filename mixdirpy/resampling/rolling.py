"""Detection in a moving window, to see how directions and weights change over time."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Seed, check_integer, check_limit
from mixdirpy._utils.messages import keyword, spelt
from mixdirpy._utils.names import counted, label_text
from mixdirpy._utils.text import as_text
from mixdirpy.empirical.overlap import scarce
from mixdirpy.empirical.sample import (
    MIN_ROWS,
    Data,
    Sample,
    admitted,
    as_floats,
    check_k,
    check_labels,
    order_of,
    plain_sample,
)
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.estimation.settings import Settings
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.refitting import MAX_FITS
from mixdirpy.resampling.tracks import Fits, first_rows
from mixdirpy.results.diagnostics import MIN_TRUSTED_EXTREMES
from mixdirpy.results.estimating import estimate, table_fields
from mixdirpy.results.result import Result

# The summary lists at most this many failed windows, and as many variables that were left out.
MAX_LISTED_GAPS = 5


@dataclass(frozen=True, eq=False)
class Rolling(Fits):
    """The detections of `rolling`, oldest first.

    Attributes
    ----------
    starts, ends : pandas.Index
        The labels of each window's first and last row; positions, for an array.
    results : tuple of Result or None
        None for a window that could not be fitted.
    errors : tuple of str or None
        Why a window could not be fitted; None for the others.
    window, step : int
    labels : tuple
        All the variables. A window's result lacks those that have too few values in it.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1], [1]], 0.3).sample(3000)
    >>> md.rolling(data, window=1000, step=1000).ends.tolist()
    [999, 1999, 2999]
    """

    starts: pd.Index
    ends: pd.Index
    results: tuple[Result | None, ...]
    errors: tuple[str | None, ...]
    window: int
    step: int
    labels: tuple[Hashable, ...] = ()

    @property
    def failures(self) -> list[tuple[Hashable, str]]:
        """The end of each window that could not be fitted, with the reason."""
        return [(end, why) for end, why in zip(self.ends, self.errors, strict=True) if why]

    @property
    def left_out(self) -> dict[Hashable, int]:
        """The variables that had too few values in some fitted windows, and in how many."""
        held = Counter(label for result in self._fitted for label in result.labels)
        windows = len(self._fitted)
        return {label: windows - held[label] for label in self.labels if held[label] < windows}

    @property
    def _index(self) -> pd.Index:
        return self.ends

    def summary(self) -> str:
        """Say in how many windows each group and direction is found, and which windows failed."""
        fitted = self._fitted
        ks = sorted({result.k or 0 for result in fitted})
        k_range = f"{ks[0]} to {ks[-1]}" if len(ks) > 1 else ks[0]
        items = [
            f"Rolling detection: {fitted[0].model.family} family, method {fitted[0].method!r},"
            f" k = {k_range}",
            f"{len(self.results)} windows of {self.window} rows, {self.step} apart,"
            f" from {label_text(self.starts[0])} to {label_text(self.ends[-1])}",
            *self._tables(self.labels or fitted[0].labels),
        ]
        if left_out := Counter(self.left_out).most_common():
            named = [f"{label_text(label)}, from {counted(n, 'window')}" for label, n in left_out]
            if more := len(named[MAX_LISTED_GAPS:]):
                named[MAX_LISTED_GAPS:] = [f"and {more} more"]
            items.append(f"Left out where they have too few values: {'; '.join(named)}.")
        if ks[0] < MIN_TRUSTED_EXTREMES:
            items.append(f"Caution: k = {ks[0]} is too few extremes to trust; widen the window.")
        if failures := self.failures:
            rows = [{"ending at": label_text(end), "reason": spelt(why)} for end, why in failures]
            items.append(f"{len(rows)} of the windows could not be fitted:")
            items += first_rows(rows, MAX_LISTED_GAPS, "windows", "failures")
        return as_text(items)

    __repr__ = summary


def rolling(
    data: Data,
    window: int,
    step: int | None = None,
    k: int | None = None,
    *,
    family: str = "logistic",
    method: str = "auto",
    seed: Seed = 0,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> Rolling:
    """Detect directions in each window of consecutive rows, ranked afresh.

    The last window ends at the last row, and the others are counted back from it. A variable is
    left out of a window in which it has too few values. A window that cannot be fitted, such as
    one with a constant column, is reported in a warning and in `failures`.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Oldest row first. The index of a DataFrame labels the windows.
    window : int
        The number of rows in a window.
    step : int, optional
        The number of rows between two windows. By default a quarter of `window`.
    k : int, optional
        The number of extremes of each variable in a window. Chosen by default.
    family, method, seed, **options
        As in `detect`.
    n_jobs, scheduler, checkpoint
        As in `stability`.

    Returns
    -------
    Rolling

    Examples
    --------
    >>> apart = md.MaxLinear([[1, 0], [0, 1]]).sample(2000)
    >>> together = md.MixtureLogistic([[1], [1]], 0.2).sample(2000)
    >>> windows = md.rolling(np.vstack([apart, together]), window=2000, step=2000, k=80)
    >>> [sorted(result.directions) for result in windows.results]
    [[(0,), (1,)], [(0, 1)]]
    """
    table = as_floats(data)
    n = len(table)
    window = check_integer(f"window (the data have {n} rows)", window, MIN_ROWS, n)
    step = window // 4 if step is None else check_integer("step", step, 1)
    k = None if k is None else check_k(k, window)
    settings = Settings.for_detection(method, k=k, family=family, seed=seed, **options)
    remedy = "Use a larger " + keyword("step")
    check_limit("the number of windows", (n - window) // step + 1, MAX_FITS, remedy)

    # A column that is constant or infinite in some window spoils only that window.
    with np.errstate(invalid="ignore"):
        origin = admitted(table)
    table = origin.table
    n = len(table)
    check_integer(f"window (the data have {n} distinct rows)", window, MIN_ROWS, n)
    starts = range((n - window) % step, n - window + 1, step)
    labels = check_labels(table.columns.tolist(), table.shape[1])
    whole = Sample(table.to_numpy(), labels, order=order_of(table))

    # Each window is known by its first row, and ends with either a result or an error.
    errors = {start: _flaw(table.iloc[start : start + window], k) for start in starts}
    usable = [start for start in starts if not errors[start]]
    outcomes = run_pieces(
        partial(_detect_in, settings.with_plain_points(labels)),
        [whole.take(slice(start, start + window)) for start in usable],
        "windows",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    results = {}
    for start, outcome in zip(usable, outcomes, strict=True):
        if isinstance(outcome, str):
            errors[start] = outcome
        else:
            own_columns = origin._replace(table=table[list(outcome.labels)])
            results[start] = outcome.with_findings(**table_fields(own_columns))
    if not results:
        raise InputError(f"no window could be fitted: {errors[starts[-1]]}")
    windows = Rolling(
        table.index[np.array(starts)],
        table.index[np.array(starts) + window - 1],
        tuple(map(results.get, starts)),
        tuple(errors.values()),
        window,
        step,
        labels,
    )
    if failures := windows.failures:
        warn(
            f"{len(failures)} of {len(starts)} windows could not be fitted; in the first, which"
            f" ends at {label_text(failures[0][0])}, {failures[0][1]}",
            DataWarning,
        )
    return windows


def _flaw(window: pd.DataFrame, k: int | None) -> str | None:
    """Say why a window cannot be ranked, in the table's own labels, or return None."""
    kept = _well_covered(window.to_numpy(), k)
    if kept.sum() < 2:
        return "fewer than two variables have enough values"
    try:
        plain_sample(window if kept.all() else window.iloc[:, kept])
    except InputError as error:
        return str(error)
    return None


def _well_covered(values: Floats, k: int | None) -> np.ndarray:
    """Mark the columns of a window that have enough values to be placed."""
    n = len(values)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return (counts >= MIN_ROWS) & ~scarce(counts, n, check_k(k, n))


def _detect_in(settings: Settings, window: Sample) -> Result | str:
    """Return the fit of a window's well covered columns, or why there is none."""
    kept = _well_covered(window.values, settings.k)
    if not kept.all():
        window = window.select(np.flatnonzero(kept))
        if settings.points is not None:
            points = np.asarray(settings.points)
            settings = replace(settings, points=points[~points[:, ~kept].any(axis=1)][:, kept])
    try:
        return estimate(window, settings)
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
