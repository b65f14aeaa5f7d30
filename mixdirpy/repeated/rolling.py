"""Detection in a moving window, to see how directions and weights change over time."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.api.result import Result
from mixdirpy.checks import Floats, Seed, check_integer
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.estimation.record import FEW_EXTREMES
from mixdirpy.estimation.settings import Settings
from mixdirpy.limits import MAX_ROWS, MAX_VARIABLES, check_limit
from mixdirpy.models.base import Direction
from mixdirpy.names import label_text
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.repeated.many import (
    persistence_table,
    shares,
    weight_table,
)
from mixdirpy.selection.methods import estimate
from mixdirpy.tail.sample import MIN_ROWS, Data, Sample, as_sample, check_k

MAX_WINDOWS = 1_000_000
MOST_FAILURES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Rolling:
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

    @property
    def failures(self) -> list[tuple[Hashable, str]]:
        """The end of each window that could not be fitted, with the reason."""
        return [(end, why) for end, why in zip(self.ends, self.errors, strict=True) if why]

    @property
    def persistence(self) -> dict[Direction, float]:
        """The share of the fitted windows in which each direction is found, largest first."""
        return shares([result.directions for result in self.results if result is not None])

    def to_frame(self) -> pd.DataFrame:
        """The weights: one row a window's end, one column a direction, and 0 where it is not found.

        A window that could not be fitted has NaN throughout.
        """
        return weight_table(self.results, self.ends)

    def summary(self) -> str:
        """In how many windows each direction is found, its weights there, and what failed."""
        fitted = [result for result in self.results if result is not None]
        ks = sorted({result.k or 0 for result in fitted})
        lines = [
            f"Rolling detection: {fitted[0].model.family} family, method {fitted[0].method!r},"
            f" k = {ks[0]}{f' to {ks[-1]}' if len(ks) > 1 else ''}",
            f"{len(self.results)} windows of {self.window} rows, {self.step} apart,"
            f" from {label_text(self.starts[0])} to {label_text(self.ends[-1])}",
            "",
            *persistence_table(self.to_frame(), fitted[0].model.d),
        ]
        if ks[0] < FEW_EXTREMES:
            lines += ["", f"Caution: k = {ks[0]} is too few extremes to trust; widen the window."]
        if failures := self.failures:
            lines += ["", f"{len(failures)} of the windows could not be fitted:"]
            for end, why in failures[:MOST_FAILURES_SHOWN]:
                lines.append(f"  ending at {label_text(end)}: {why}")
            if len(failures) > MOST_FAILURES_SHOWN:
                lines.append(f"  and {len(failures) - MOST_FAILURES_SHOWN} more; see failures")
        return "\n".join(lines)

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

    The last window ends at the last row, and the others are counted back from it. A window that
    cannot be fitted, such as one with a constant column or a missing value, is reported in a
    warning and in `failures`.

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
    table = _as_table(data)
    n = len(table)
    window = check_integer(f"window (the data have {n} rows)", window, MIN_ROWS, n)
    step = window // 4 if step is None else check_integer("step", step, 1)
    k = None if k is None else check_k(k, window)
    settings = Settings.for_detection(method, k=k, family=family, seed=seed, **options)
    check_limit("the number of windows", (n - window) // step + 1, MAX_WINDOWS, "Use a larger step")
    firsts = np.array(range((n - window) % step, n - window + 1, step))

    outcomes: dict[int, Result | str] = {}
    usable: dict[int, Sample] = {}
    for first in firsts.tolist():
        try:
            usable[first] = as_sample(table.iloc[first : first + window])
        except InputError as error:
            outcomes[first] = str(error)
    if usable:
        labels = next(iter(usable.values())).labels
        found = run_pieces(
            partial(_detect_in, labels, settings.with_plain_points(labels)),
            [sample.values for sample in usable.values()],
            "windows",
            n_jobs=n_jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
        )
        outcomes.update(zip(usable, found, strict=True))

    ordered = [outcomes[first] for first in firsts.tolist()]
    if all(isinstance(outcome, str) for outcome in ordered):
        raise InputError(f"no window could be fitted: {ordered[-1]}")
    windows = Rolling(
        table.index[firsts],
        table.index[firsts + window - 1],
        tuple(None if isinstance(outcome, str) else outcome for outcome in ordered),
        tuple(outcome if isinstance(outcome, str) else None for outcome in ordered),
        window,
        step,
    )
    if failures := windows.failures:
        warn(
            f"{len(failures)} of {len(ordered)} windows could not be fitted; in the first, which"
            f" ends at {label_text(failures[0][0])}, {failures[0][1]}",
            DataWarning,
        )
    return windows


def _as_table(data: Data) -> pd.DataFrame:
    """A frame whose windows are views. Their values are checked one window at a time."""
    shape: Any = getattr(data, "shape", ())
    if len(shape) == 2:
        check_limit("the number of rows of data", shape[0], MAX_ROWS)
        check_limit(
            "the number of columns of data", shape[1], MAX_VARIABLES, "Are the variables in rows?"
        )
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "biuf":
        data = pd.DataFrame(data, copy=False)
    if not isinstance(data, pd.DataFrame) or any(kind.kind not in "biuf" for kind in data.dtypes):
        sample = as_sample(data)
        columns = pd.Index(sample.labels, dtype=object, tupleize_cols=False)
        return _as_table(pd.DataFrame(sample.values, getattr(data, "axes", [None])[0], columns))
    if len(data) < MIN_ROWS:
        raise InputError(f"data must have at least {MIN_ROWS} rows, got {len(data)}")
    index = data.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not index.is_monotonic_increasing:
        i = int(np.argmin(index[1:] >= index[:-1]))
        raise InputError(
            f"rows must be in order of time, but {label_text(index[i + 1])} follows"
            f" {label_text(index[i])}; use data.sort_index()"
        )
    return pd.DataFrame(data.to_numpy(float, na_value=np.nan), index, data.columns, copy=False)


def _detect_in(labels: tuple[Hashable, ...], settings: Settings, values: Floats) -> Result | str:
    try:
        return Result.of(estimate(Sample(values, labels), settings))
    except (InputError, np.linalg.LinAlgError) as error:
        return str(error)
