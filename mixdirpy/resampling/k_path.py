"""Detection at several numbers of extremes, to see which directions persist."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Seed, shown
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.text import as_text
from mixdirpy.empirical.sample import Data, Sample, as_sample, check_k, default_k
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.parallel.checkpoint import Folder
from mixdirpy.parallel.runner import run_pieces
from mixdirpy.resampling.tracks import Fits
from mixdirpy.results.diagnostics import MIN_TRUSTED_EXTREMES
from mixdirpy.results.estimating import estimate, table_fields
from mixdirpy.results.result import Result


@dataclass(frozen=True, eq=False)
class KPath(Fits):
    """The detections of `k_path`.

    Attributes
    ----------
    ks : tuple of int
        The numbers of extremes, rising.
    results : tuple of Result
        One for each of `ks`.

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(10_000)
    >>> md.k_path(data, ks=[100, 200]).to_frame().shape
    (2, 2)
    """

    ks: tuple[int, ...]
    results: tuple[Result, ...]

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.ks, name="k")

    def summary(self) -> str:
        """Say at how many k each group and direction is found, and how strong it is there."""
        first = self.results[0]
        items = [
            f"Path over k: {first.model.family} family, method {first.method!r}, n = {first.n},"
            f" k = {', '.join(map(str, self.ks))}",
            *self._tables(first.labels),
        ]
        if few := sum(k < MIN_TRUSTED_EXTREMES for k in self.ks):
            items.append(
                f"Caution: k is under {MIN_TRUSTED_EXTREMES}, too few to trust, in {few} fits."
            )
        return as_text(items)

    __repr__ = summary


def k_path(
    data: Data,
    ks: Iterable[int] | None = None,
    *,
    family: str = "logistic",
    method: str = "auto",
    seed: Seed = 0,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    **options: Any,
) -> KPath:
    """Detect directions at each of several k.

    A small k gives a noisy answer, and a large one lets ordinary observations in. A direction that
    persists over a wide range does not owe its place to the choice of k.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
    ks : sequence of int, optional
        By default ten values in equal ratios, from a quarter of the usual k to twice it.
    family, method, seed, **options
        As in `detect`.
    n_jobs, scheduler, checkpoint
        As in `stability`.

    Returns
    -------
    KPath

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(10_000)
    >>> md.k_path(data, ks=[100, 150, 200]).persistence[0, 1]
    1.0
    """
    if "k" in options:
        raise InputError(f"k_path takes a list, ks, in place of k={shown(options['k'])}")
    sample = as_sample(data)
    chosen = _check_ks(ks, sample.n)
    settings = Settings.for_detection(method, family=family, seed=seed, **options)
    results = run_pieces(
        partial(_detect_at, sample, settings.with_plain_points(sample.labels)),
        chosen,
        "values of k",
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
    )
    fields = table_fields(sample.origin)  # Workers do not get the user's table.
    return KPath(tuple(chosen), tuple(result.with_findings(**fields) for result in results))


def _check_ks(ks: Any, n: int) -> list[int]:
    """Return the distinct numbers of extremes in rising order. None stands for the default."""
    if ks is None:
        usual = default_k(n)
        least = max(usual / 4, min(usual, 10))  # Fewer than 10 extremes show nothing.
        ks = np.geomspace(least, 2 * usual, 10).round()
    listed = list(ks) if np.iterable(ks) and not isinstance(ks, str) else []
    if not listed or any(k is None for k in listed):
        raise InputError(
            keyword("ks") + f" must list at least one number of extremes, got {shown(ks)}"
        )
    return sorted({check_k(k, n) for k in listed})


def _detect_at(sample: Sample, settings: Settings, k: int) -> Result:
    return estimate(sample, replace(settings, k=k))
