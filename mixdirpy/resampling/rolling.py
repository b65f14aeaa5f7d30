"""Detection in a moving window, to see how directions and weights change over time."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats, Seed, check_integer
from mixdirpy._utils.limits import check_limit
from mixdirpy._utils.messages import joined, keyword, phrase
from mixdirpy._utils.names import counted, label_text
from mixdirpy.empirical.overlap import scarce
from mixdirpy.empirical.sample import (
    MIN_ROWS,
    Data,
    Origin,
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
from mixdirpy.models.base import Direction
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.many import (
    persistence_table,
    weight_table,
)
from mixdirpy.resampling.tracks import FollowsGroups
from mixdirpy.results.diagnostics import FEW_EXTREMES
from mixdirpy.results.estimating import estimate, with_origin
from mixdirpy.results.result import Result

MAX_WINDOWS = 1_000_000
MOST_FAILURES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Rolling(FollowsGroups):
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
    def persistence(self) -> dict[Direction, float]:
        """For each direction, the share that find it of the windows that hold its variables."""
        found = Counter(one for result in self._fitted for one in result.directions)
        possible = self._windows_holding()
        shares = {one: count / possible[one] for one, count in found.most_common()}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    @property
    def left_out(self) -> dict[Hashable, int]:
        """The variables that had too few values in some fitted windows, and in how many."""
        held = Counter(x for one in self._fitted for x in one.model.labels)
        windows = len(self._fitted)
        return {label: windows - held[label] for label in self.labels if held[label] < windows}

    @property
    def _index(self) -> pd.Index:
        return self.ends

    @property
    def _fitted(self) -> list[Result]:
        return [result for result in self.results if result is not None]

    def _windows_holding(self) -> dict[Direction, int]:
        """Count, for each direction, the fitted windows that hold all its variables."""
        held = Counter(frozenset(result.model.labels) for result in self._fitted)
        return {
            one: sum(count for labels, count in held.items() if labels.issuperset(one))
            for one in {one for result in self._fitted for one in result.directions}
        }

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the weights by window and direction, with 0 where a direction is not found.

        A window that could not be fitted has NaN throughout.
        """
        return weight_table(self.results, self.ends)

    def summary(self) -> str:
        """Say in how many windows each group and direction is found, and which windows failed."""
        fitted = self._fitted
        labels = self.labels or fitted[0].model.labels
        ks = sorted({result.k or 0 for result in fitted})
        lines = [
            f"Rolling detection: {fitted[0].model.family} family, method {fitted[0].method!r},"
            f" k = {ks[0]}{f' to {ks[-1]}' if len(ks) > 1 else ''}",
            f"{len(self.results)} windows of {self.window} rows, {self.step} apart,"
            f" from {label_text(self.starts[0])} to {label_text(self.ends[-1])}",
            "",
            *self._group_lines(labels),
            *persistence_table(self.to_frame(), labels, self.dense, self._windows_holding()),
        ]
        if left_out := sorted(self.left_out.items(), key=lambda item: -item[1]):
            lines += ["", "Left out where they have too few values:"]
            for label, count in left_out[:MOST_FAILURES_SHOWN]:
                lines.append(f"  {label_text(label)}, from {counted(count, 'window')}")
            if len(left_out) > MOST_FAILURES_SHOWN:
                lines.append(
                    f"  and {len(left_out) - MOST_FAILURES_SHOWN} more; see "
                    + phrase("left_out", shell="--json")
                )
        if ks[0] < FEW_EXTREMES:
            lines += ["", f"Caution: k = {ks[0]} is too few extremes to trust; widen the window."]
        if failures := self.failures:
            lines += ["", f"{len(failures)} of the windows could not be fitted:"]
            for end, why in failures[:MOST_FAILURES_SHOWN]:
                lines.append(f"  ending at {label_text(end)}: " + why)
            if len(failures) > MOST_FAILURES_SHOWN:
                lines.append(
                    f"  and {len(failures) - MOST_FAILURES_SHOWN} more; see "
                    + phrase("failures", shell="--json")
                )
        return joined("\n", lines)

    def __repr__(self) -> str:
        return self.summary()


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
    check_limit(
        "the number of windows",
        (n - window) // step + 1,
        MAX_WINDOWS,
        "Use a larger " + keyword("step"),
    )
    # A column that is constant or infinite in some window spoils only that window.
    with np.errstate(invalid="ignore"):
        origin = admitted(table)
    table = pd.DataFrame(origin.table)
    n = len(table)
    check_integer(f"window (the data have {n} distinct rows)", window, MIN_ROWS, n)
    firsts = np.array(range((n - window) % step, n - window + 1, step))

    outcomes: dict[int, Result | str] = {}
    labels = check_labels(table.columns.tolist(), table.shape[1])
    values = table.to_numpy()
    whole = Sample(values, labels, order=order_of(origin.table))
    usable = []
    for first in firsts.tolist():
        kept = _well_covered(values[first : first + window], k)
        try:
            if kept.sum() < min(2, len(kept)):
                raise InputError("fewer than two variables have enough values")
            plain_sample(table.iloc[first : first + window, slice(None) if kept.all() else kept])
            usable.append(first)
        except InputError as error:
            outcomes[first] = str(error)
    if usable:
        found = run_pieces(
            partial(_detect_in, settings.with_plain_points(labels)),
            [whole.take(slice(first, first + window)) for first in usable],
            "windows",
            n_jobs=n_jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
        )
        outcomes.update(zip(usable, found, strict=True))

    ordered = [_with_origin(outcomes[first], origin) for first in firsts.tolist()]
    if all(isinstance(outcome, str) for outcome in ordered):
        raise InputError(f"no window could be fitted: {ordered[-1]}")
    windows = Rolling(
        table.index[firsts],
        table.index[firsts + window - 1],
        tuple(None if isinstance(outcome, str) else outcome for outcome in ordered),
        tuple(outcome if isinstance(outcome, str) else None for outcome in ordered),
        window,
        step,
        labels,
    )
    if failures := windows.failures:
        warn(
            f"{len(failures)} of {len(ordered)} windows could not be fitted; in the first, which"
            f" ends at {label_text(failures[0][0])}, {failures[0][1]}",
            DataWarning,
        )
    return windows


def _with_origin(outcome: Result | str, origin: Origin) -> Result | str:
    """Let the result of a window know the repairs and the units of the table."""
    if isinstance(outcome, str):
        return outcome
    return with_origin(outcome, origin._replace(table=origin.table[list(outcome.labels)]))


def _well_covered(values: Floats, k: int | None) -> NDArray[np.bool_]:
    """Mark the columns of a window that have enough values to be placed."""
    n = len(values)
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    return (counts >= MIN_ROWS) & ~scarce(counts, n, check_k(k, n))


def _detect_in(settings: Settings, window: Sample) -> Result | str:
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
