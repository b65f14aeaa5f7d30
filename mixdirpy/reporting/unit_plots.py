"""Plots in the data's own units: return levels and design curves, against the record."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, check_array
from mixdirpy._utils.names import label_text
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.models.exceedances import Variables, positions
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import unpack
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result
from mixdirpy.results.units.in_years import rows_in_year
from mixdirpy.results.units.thresholds import values_at
from mixdirpy.years.calendar import on_calendar
from mixdirpy.years.maxima import FULL_SHARE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The curve of return levels reaches this many times the length of the record.
REACH = 10
# Each point of a design curve takes a search, and this many make a smooth line.
CURVE_POINTS = 21


def return_levels(
    result: Result | Stability,
    variable: Hashable,
    data: Data | None = None,
    *,
    per_year: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one variable's return level against the return period.

    Parameters
    ----------
    result : Result or Stability
        A Stability adds its interval.
    variable : label
    data : array_like or DataFrame, optional
        Adds the record, in which the i-th most extreme of n values has the probability i / (n + 1).
        Where rows depend on each other, those are the most extreme values of each year.
    per_year : float, optional
        As in `Result.return_level`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> flows = np.random.default_rng(0).exponential(100, (500, 2))
    >>> md.plots.return_levels(md.detect(flows), 0, flows, per_year=10).get_xscale()
    'log'
    """
    fit, stability = unpack(result)
    rate = rows_in_year(fit.findings, per_year)
    time = fit.findings.time
    shortest = 1.0 if time else max(0.5, 2 / rate / _share_of_year(fit, variable))
    years = np.geomspace(shortest, max(REACH * (fit.n or 0) / rate, 100), 60)
    levels = fit.return_level(variable, years, per_year=rate)
    ax = axes.axes_for(ax, (6.4, 4.0))
    ax.plot(years, levels, color=axes.BLUE, label="fit")
    if stability is not None:
        _, low, high = stability.return_level(variable, years, per_year=rate)
        label = f"{100 * stability.level:g}% interval"
        ax.fill_between(years, low, high, color=axes.BLUE, alpha=0.15, linewidth=0, label=label)
    if data is not None:
        periods, values = _record(fit, variable, matching_sample(fit.labels, data), rate)
        in_range = periods >= years[0]
        label = "record" if time is None else "each year of the record"
        ax.scatter(
            periods[in_range],
            values[in_range],
            12,
            axes.INK,
            label=label,
            zorder=3,
            rasterized=True,
        )
    name = label_text(variable)
    ax.set(xscale="log", xlabel="return period, years")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.set_ylabel(name, **axes.verbatim([name]))
    ax.legend(frameon=False, loc="upper right" if fit.findings.lower else "upper left")
    return ax


def _share_of_year(result: Result, variable: Hashable) -> float:
    coverage = result.findings.coverage
    return 1.0 if coverage is None else coverage[result.findings.position_of(variable)].sum()


def _record(
    result: Result, variable: Hashable, sample: Sample, per_year: float
) -> tuple[Floats, Floats]:
    """Return the empirical return periods of a variable's extremes, and their values."""
    sign = -1 if result.findings.lower else 1
    values = sign * sample.values[:, result.findings.position_of(variable)]
    record = on_calendar(values[:, None], sample.order.times) if result.findings.time else None
    if record is not None:
        years = record.years if record.calendar.step else np.arange(len(values)) // per_year
        by_year = pd.Series(record.values[:, 0]).groupby(years)
        values = by_year.max()[by_year.count() >= FULL_SHARE * by_year.count().max()].to_numpy()
    falling = np.sort(values[~np.isnan(values)])[::-1]
    shares = np.arange(1, len(falling) + 1) / (len(falling) + 1)
    rates = -np.log1p(-shares) if record else shares * per_year * _share_of_year(result, variable)
    return 1 / rates, sign * falling


def design_curves(
    result: Result,
    variables: Variables,
    years: ArrayLike = (10, 100),
    data: Data | None = None,
    *,
    how: str | int = "all",
    within: int | None = None,
    per_year: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the thresholds of a pair that share a return period, and the likeliest of them.

    Parameters
    ----------
    result : Result
    variables : pair of labels
    years : float or sequence of float
    data : array_like or DataFrame, optional
        Adds the record.
    how, within, per_year
        As in `Result.design_curve`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> result = md.detect(np.log(md.MixtureLogistic([[1], [1]], 0.5).sample(3000)))
    >>> len(md.plots.design_curves(result, [0, 1], 100, per_year=10).lines)
    1
    """
    result, _ = unpack(result)
    chosen = positions("variables", variables, result.labels)
    periods = np.atleast_1d(check_array("years", years)).tolist()
    keywords: dict[str, Any] = {"how": how, "within": within, "per_year": per_year}
    curves = [result.design_curve(variables, x, points=CURVE_POINTS, **keywords) for x in periods]
    ax = axes.axes_for(ax, (6.4, 5.2))
    if data is not None:
        record = matching_sample(result.labels, data).values[:, chosen]
        ax.scatter(record[:, 0], record[:, 1], 8, "#8a949e", label="record", rasterized=True)
    for i, (period, curve) in enumerate(zip(periods, curves, strict=True)):
        ax.plot(*curve.to_numpy().T, color=axes.colour(i), label=f"{period:,g} years")
        event = result.design_event(variables, period, **keywords)
        ax.scatter(event.iloc[0], event.iloc[1], 60, color=axes.colour(i), marker="D", zorder=3)
    if result.findings.lower:  # the arms of a curve would reach the floods, and hide its corner
        for j, limits in zip(chosen, ("xlim", "ylim"), strict=True):
            level = result.return_level(result.labels[j], max(periods), per_year=per_year)
            median = float(values_at(result.findings, result.labels[j], np.array(0.5)))
            ax.set(**{limits: (level - 0.2 * (median - level), median)})
    first, second = names = [label_text(result.labels[j]) for j in chosen]
    ax.set_xlabel(first, **axes.verbatim(names))
    ax.set_ylabel(second, **axes.verbatim(names))
    passed = "Both are" if how in ("all", "both", 2) else "Either is"
    ax.set_title(f"{passed} passed once in so many years; ◆ is the likeliest event", size=10)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
