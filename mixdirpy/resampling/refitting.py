"""What resamples and held-out parts share: a result's settings, and some of its rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Integers, shown
from mixdirpy.empirical.chi import checked_variables, empirical_chi
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.settings import Settings
from mixdirpy.results.estimating import as_fitted
from mixdirpy.results.result import Result
from mixdirpy.years.calendar import on_calendar

# Resamples and held-out parts keep years whole if there are at least this many.
FEWEST_YEARS = 6


def settings_for(
    sample: Sample, result: Result | None, seed: int, options: dict[str, Any], **named: Any
) -> Settings:
    """Return the settings that were asked for, or those of `result`, with which they must agree."""
    asked = {name: value for name, value in named.items() if value is not None} | options
    if result is None:
        return Settings.for_detection(asked.pop("method", "auto"), seed=seed, **asked)
    _check_result(result, sample)
    return replace(_settings_of(result, asked), seed=seed)


def whole_years(sample: Sample) -> Integers | None:
    """Number each row's year from 0, if the rows are regular and there are enough years."""
    record = on_calendar(sample.values, sample.order.times)
    if record is None:
        return None
    years = np.unique(record.years[record.indices], return_inverse=True)[1]
    return years if years[-1] + 1 >= FEWEST_YEARS else None


def check_columns(part: Sample) -> None:
    """Refuse rows in which a column says nothing."""
    if not part.counts.all():
        raise InputError(f"column {part.labels[part.counts.argmin()]!r} has no value")
    constant = np.fmin.reduce(part.values) == np.fmax.reduce(part.values)
    if constant.any():
        raise InputError(f"column {part.labels[constant.argmax()]!r} is constant")


def _check_result(result: Any, sample: Sample) -> None:
    if not isinstance(result, Result):
        raise InputError(f"result must come from detect or fit, got {shown(result)}")
    if result.k is None or result.empirical_chi is None:
        raise InputError("result does not record how it was fitted; call detect or fit again")
    if result.n != sample.n or result.model.labels != sample.labels:
        raise InputError(
            f"result is of {result.n} rows of {shown(result.model.labels)}, but the data have"
            f" {sample.n} rows of {shown(sample.labels)}"
        )
    if not is_fit_to(result, sample):
        raise InputError("result was fitted to other data: their empirical chi differ")


def is_fit_to(result: Result, sample: Sample) -> bool:
    if result.n != sample.n or result.k is None or result.empirical_chi is None:
        return False
    sample = as_fitted(sample, result.findings)
    checked = sample.select(checked_variables(sample.d))
    return np.allclose(empirical_chi(checked, result.k), result.empirical_chi, equal_nan=True)


def _settings_of(result: Result, asked: dict[str, Any]) -> Settings:
    """Return the settings and points that gave `result`. Whatever is `asked` must agree."""
    used = Settings.of_recorded(result.settings | {"k": result.k, "lam": result.lam})
    wanted = Settings.checked(**{"method": result.method} | asked)
    for name, value in asked.items():
        have = getattr(used, name)
        if name != "points" and value is not None and not np.array_equal(value, have):
            raise InputError(f"{name} is {shown(value)}, but result has {shown(have)}")
    if result.settings.get("own_points") and wanted.points is None:
        if result.points is not None:
            return replace(used, points=result.points)
        raise InputError("result was fitted on points of your own; pass the same points here")
    return replace(used, points=wanted.points)
