"""Repeat a fit on some of its rows: its settings, whole years, and parts that are held out."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Integers, check_integer, check_kind, check_number, shown
from mixdirpy.empirical.pairs import checked_variables, empirical_chi
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.results.estimating import estimate
from mixdirpy.results.findings import as_fitted
from mixdirpy.results.result import Result
from mixdirpy.years.calendar import on_calendar

# More resamples or windows than this would take days, so their number is taken for a mistake.
MAX_FITS = 1_000_000
# Resamples and held-out parts keep years whole if there are at least this many.
MIN_WHOLE_YEARS = 6
# Otherwise, the held-out parts are made of this many blocks by default.
DEFAULT_BLOCKS = 120
# Held-out rows are scored on sets of variables of these sizes. By default that is at the three
# highest of these levels that each variable exceeds in enough rows.
SCORED_SIZES = (2, 3, 5, 8)
SCORED_LEVELS = (0.8, 0.9, 0.95, 0.99, 0.995, 0.999, 0.9999)
MIN_EXCEEDANCES = 20
MIN_SCORED_ROWS = round(MIN_EXCEEDANCES / (1 - SCORED_LEVELS[0]))


def settings_for(
    sample: Sample, result: Result | None, seed: int, options: dict[str, Any], **named: Any
) -> Settings:
    """Return the settings that were asked for, or those of `result`, with which they must agree."""
    asked = {name: value for name, value in named.items() if value is not None} | options
    if result is None:
        settings = Settings.for_detection(asked.pop("method", "auto"), **asked)
    else:
        _check_result(result, sample)
        settings = _settings_of(result, asked)
    return replace(settings, seed=seed).with_plain_points(sample.labels)


def _check_result(result: Any, sample: Sample) -> None:
    """Refuse anything but a fit to this sample."""
    check_kind("result", result, Result, "detect or fit")
    if result.k is None or result.empirical_chi is None:
        raise InputError("result does not record how it was fitted; call detect or fit again")
    if result.n != sample.n or result.labels != sample.labels:
        raise InputError(
            f"result is of {result.n} rows of {shown(result.labels)}, but the data have"
            f" {sample.n} rows of {shown(sample.labels)}"
        )
    if not is_fit_to(result, sample):
        raise InputError("result was fitted to other data: their empirical chi differ")


def is_fit_to(result: Result, sample: Sample) -> bool:
    """Tell whether a result has the rows and the empirical chi of a sample of its variables."""
    if result.n != sample.n or result.k is None or result.empirical_chi is None:
        return False
    checked = as_fitted(sample, result.findings).select(checked_variables(sample.d))
    return np.allclose(empirical_chi(checked, result.k), result.empirical_chi, equal_nan=True)


def _settings_of(result: Result, asked: dict[str, Any]) -> Settings:
    """Return the settings and points that gave `result`. Whatever is `asked` must agree."""
    used = Settings.of_recorded(result.settings | {"k": result.k, "lam": result.lam})
    points = Settings.checked(**{"method": result.method} | asked).points
    for name, value in asked.items():
        own = getattr(used, name)
        if name != "points" and value is not None and not np.array_equal(value, own):
            raise InputError(f"{name} is {shown(value)}, but result has {shown(own)}")
    if result.settings.get("own_points") and points is None:
        points = result.points
        if points is None:
            raise InputError("result was fitted on points of your own; pass the same points here")
    return replace(used, points=points)


def whole_years(sample: Sample) -> Integers | None:
    """Number each row's year from 0, if the rows are regular and there are enough years."""
    record = on_calendar(sample.values, sample.order.times)
    if record is None:
        return None
    years = np.unique(record.years[record.indices], return_inverse=True)[1]
    return years if years[-1] + 1 >= MIN_WHOLE_YEARS else None


def check_columns(part: Sample) -> None:
    """Refuse rows in which a column says nothing."""
    if not part.counts.all():
        raise InputError(f"column {part.labels[part.counts.argmin()]!r} has no value")
    constant = np.fmin.reduce(part.values) == np.fmax.reduce(part.values)
    if constant.any():
        raise InputError(f"column {part.labels[constant.argmax()]!r} is constant")


class Parts:
    """Blocks of consecutive rows, dealt at random into parts that are held out in turn.

    The arguments are those of `validate`. If `years` numbers enough years, they are the blocks.
    """

    def __init__(
        self,
        sample: Sample,
        levels: Any,
        parts: int,
        block: int | None,
        rng: np.random.Generator,
        years: Integers | None = None,
    ) -> None:
        n = sample.n
        self.sample = sample
        self.count = check_integer("parts", parts, 2, min(n // 2, 100))
        self.by_year = False
        if years is not None and years[-1] + 1 >= self.count:
            self.by_year = True
            self.block = round(n / (years[-1] + 1))
            self.block_of_row = years
        else:
            name = f"block (the {n} rows must make at least {self.count})"
            block = max(n // DEFAULT_BLOCKS, 1) if block is None else block
            self.block = check_integer(name, block, 1, n // self.count)
            self.block_of_row = np.arange(n) // self.block
        self.part_of_block = rng.permutation(self.block_of_row[-1] + 1) % self.count
        self.levels = _check_levels(levels, n)

    def held_out(self, part: int) -> np.ndarray:
        """Tell which rows belong to a part."""
        return self.part_of_block[self.block_of_row] == part

    def by_block(self, rows: Any) -> Integers:
        """Count in each block the rows that some numbers or flags pick."""
        return np.bincount(self.block_of_row[rows], minlength=len(self.part_of_block))

    def fit_without(self, part: int, settings: Settings) -> tuple[Sample, Result]:
        """Return the rows outside a part, and their fit."""
        rest = self.sample.take(~self.held_out(part))
        try:
            check_columns(rest)
            return rest, estimate(rest, settings.for_part(rest.n, self.sample.n))
        except InputError as error:
            message = f"the rows outside part {part + 1} cannot be fitted: " + str(error)
            raise InputError(message) from None


def _check_levels(levels: Any, n: int) -> list[float]:
    """Return the distinct quantile levels in rising order. None stands for the default."""
    if levels is None:
        if n < MIN_SCORED_ROWS:
            raise InputError(f"held-out scores need at least {MIN_SCORED_ROWS} rows, got {n}")
        return [level for level in SCORED_LEVELS if round(n * (1 - level), 6) >= MIN_EXCEEDANCES][
            -3:
        ]
    listed = list(levels) if np.iterable(levels) and not isinstance(levels, str) else [levels]
    if not listed:
        raise InputError(f"levels must hold at least one quantile level, got {shown(levels)}")
    name = f"levels (which some of the {n} rows must exceed)"
    return sorted({check_number(name, level, 0.5, 1 - 1 / n) for level in listed})
