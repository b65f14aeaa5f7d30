"""Plots of the answers in years, against the record: levels, design curves, lags and one year."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Seed, check_array
from mixdirpy._utils.names import label_text, level_text
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.errors import InputError
from mixdirpy.laws.events import Variables, positions
from mixdirpy.laws.models.scenarios import matching_sample
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.reporting import axes
from mixdirpy.reporting.axes import BLUE, INK, axes_for, colour, result_and_stability, verbatim
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.findings import Findings
from mixdirpy.results.result import Result
from mixdirpy.results.units.in_years import rows_in_year
from mixdirpy.results.units.thresholds import values_at
from mixdirpy.years.calendar import DAYS_A_YEAR, MONTH_STARTS, on_calendar
from mixdirpy.years.maxima import MIN_FULL_YEAR_SHARE
from mixdirpy.years.time_model import TimeModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The curve of return levels reaches this many times the length of the record.
RECORD_LENGTHS = 10
# The lines of more links than this cannot be told apart.
MAX_DRAWN_LINKS = 8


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
    fit, stability = result_and_stability(result)
    findings = fit.findings
    rows = rows_in_year(findings, per_year)
    j = findings.position_of(variable)
    # A gauge that runs for a part of the year has fewer rows in it.
    own_rows = rows if findings.coverage is None else rows * findings.coverage[j].sum()
    shortest = 1.0 if findings.time else max(0.5, 2 / own_rows)
    years = np.geomspace(shortest, max(RECORD_LENGTHS * (fit.n or 0) / rows, 100), 60)
    levels = fit.return_level(variable, years, per_year=rows)
    ax = axes_for(ax, (6.4, 4.0))
    ax.plot(years, levels, color=BLUE, label="fit")
    if stability:
        _, low, high = stability.return_level(variable, years, per_year=rows)
        label = f"{level_text(stability.level)} interval"
        ax.fill_between(years, low, high, color=BLUE, alpha=0.15, linewidth=0, label=label)
    if data is not None:
        points = _record(findings, matching_sample(fit.labels, data), j, rows, own_rows)
        periods, values = points[:, points[0] >= years[0]]
        label = "each year of the record" if findings.time else "record"
        ax.scatter(periods, values, 12, INK, label=label, zorder=3, rasterized=True)
    name = label_text(variable)
    ax.set(xscale="log", xlabel="return period, years")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.set_ylabel(name, **verbatim([name]))
    ax.legend(frameon=False, loc="upper right" if findings.lower else "upper left")
    return ax


def _record(findings: Findings, sample: Sample, j: int, rows: float, own_rows: float) -> Floats:
    """Return the empirical return periods of variable j's extremes, and below them their values.

    The i-th largest of m values is exceeded with the probability p = i / (m + 1). The events a year
    are -log(1 - p) for annual maxima, and p times the rows in a year for independent rows.
    """
    sign = -1 if findings.lower else 1
    values = sign * sample.values[:, j]
    record = findings.time and on_calendar(values[:, None], sample.order.times)
    if record:
        years = record.years if record.calendar.step else np.arange(len(values)) // rows
        by_year = pd.Series(record.values[:, 0]).groupby(years)
        values = by_year.max()[
            by_year.count() >= MIN_FULL_YEAR_SHARE * by_year.count().max()
        ].to_numpy()
    falling = np.sort(values[~np.isnan(values)])[::-1]
    shares = np.arange(1, len(falling) + 1) / (len(falling) + 1)
    rates = -np.log1p(-shares) if record else shares * own_rows
    return np.array([1 / rates, sign * falling])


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
    result = axes.result_of(result)
    chosen = positions("variables", variables, result.labels)
    labels = [result.labels[j] for j in chosen]
    periods = np.atleast_1d(check_array("years", years)).tolist()
    keywords: dict[str, Any] = {"how": how, "within": within, "per_year": per_year}
    # Each point of a curve takes a search, and 21 make a smooth line.
    curves = [result.design_curve(variables, x, points=21, **keywords) for x in periods]
    ax = axes_for(ax, (6.4, 5.2))
    if data is not None:
        first, second = matching_sample(result.labels, data).values[:, chosen].T
        ax.scatter(first, second, 8, "#8a949e", label="record", rasterized=True)
    for i, period in enumerate(periods):
        ax.plot(*curves[i].to_numpy().T, color=colour(i), label=f"{period:,g} years")
        first, second = result.design_event(variables, period, **keywords)
        ax.scatter(first, second, 60, color=colour(i), marker="D", zorder=3)
    if result.findings.lower:  # the arms of a curve would reach the floods, and hide its corner
        for label, limits in zip(labels, ("xlim", "ylim"), strict=True):
            level = result.return_level(label, max(periods), per_year=per_year)
            median = float(values_at(result.findings, label, np.array(0.5)))
            ax.set(**{limits: (level - 0.2 * (median - level), median)})
    names = list(map(label_text, labels))
    ax.set_xlabel(names[0], **verbatim(names))
    ax.set_ylabel(names[1], **verbatim(names))
    passed = "Both are" if how in ("all", "both", 2) else "Either is"
    ax.set_title(f"{passed} passed once in so many years; ◆ is the likeliest event", size=10)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _time_of(result: Result) -> TimeModel:
    if result.findings.time is None:
        raise InputError("the rows of this fit do not depend on each other, so it has no such plot")
    return result.findings.time


def lags(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot, for the strongest lags, how the large values of two variables correlate by delay.

    Examples
    --------
    >>> rain = pd.Series(np.random.default_rng(0).gumbel(size=4002)).ewm(1).mean().to_numpy()
    >>> days = pd.DataFrame({"Mill": rain[2:], "Town": rain[:-2] + 0.3 * rain[:1:-1]})
    >>> md.plots.lags(md.detect(days)).get_legend().get_texts()[0].get_text()
    'Town, 2 rows after Mill'
    """
    result = axes.result_of(result)
    time = _time_of(result)
    if not len(time.lags.links):
        raise InputError("the fit found no lag between its variables")
    ax = axes_for(ax, (7.5, 3.4))
    lines = []
    names = []
    for i, link in enumerate(time.lags.links[:MAX_DRAWN_LINKS]):
        curve = time.lags.correlations[i]
        delays = np.arange(len(curve)) - len(curve) // 2
        lines += ax.plot(delays, curve, color=colour(i), linewidth=1.5)
        ax.scatter(delays[curve.argmax()], curve.max(), 25, color=colour(i), zorder=3)
        leader, follower = axes.tick_names(result.labels[j] for j in link)
        lag = time.calendar.span_text(np.diff(time.lags.rows[link])[0])
        names.append(f"{follower}, {lag} after {leader}")
    ax.axvline(0, color=axes.FAINT, zorder=0)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel(f"delay of the follower, in steps of {time.calendar.span_text(1)}")
    ax.set_ylabel("correlation of large values")
    axes.legend(ax, lines, names)
    return ax


def simulated_year(
    result: Result,
    data: Data,
    variables: Variables = None,
    *,
    seed: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot a year of the record, and beside it one of `Result.catalogue`.

    Each is the median year, by the most extreme value of the first variable. The catalogue has 15
    years to choose from.

    Parameters
    ----------
    result : Result
    data : array_like or DataFrame
    variables : sequence of labels, optional
        By default the first three. Choose ones with the same unit.
    seed : int, Generator or None
    ax : Axes, optional

    Examples
    --------
    >>> days = pd.DataFrame(np.random.default_rng(0).gumbel(size=(3650, 2))).ewm(3).mean()
    >>> len(md.plots.simulated_year(md.detect(days), days).lines)
    5
    """
    result = axes.result_of(result)
    calendar = _time_of(result).calendar
    chosen = positions("variables", variables, result.labels)
    if variables is None:
        chosen = chosen[:3]
    labels = [result.labels[j] for j in chosen]
    sample = matching_sample(result.labels, data)
    record = on_calendar(sample.values[:, chosen], sample.order.times)
    if record is None:
        raise InputError("data must be the rows that were fitted, but their dates are irregular")
    catalogue = result.catalogue(years=15, seed=seed, per_year=result.per_year or DAYS_A_YEAR)
    simulated = catalogue[labels].to_numpy()
    sign = -1 if result.findings.lower else 1
    real = _median_year(sign * record.values[:, 0], record.years)
    drawn = _median_year(sign * simulated[:, 0], catalogue["year"].to_numpy())
    first, last = calendar.days[[0, -1]]
    offset = 1.06 * (last - first)
    ax = axes_for(ax, (8.5, 3.4))
    lines = []
    for i in range(len(labels)):
        draw = partial(ax.plot, color=colour(i), linewidth=0.9)
        # As pixels, the record leaves no exact value in a file that is passed on.
        lines += draw(record.days[real], record.values[real, i], rasterized=True)
        draw(offset + calendar.days[: len(drawn)], simulated[drawn, i])
    if result.findings.lower and min(np.nanmin(record.values), np.nanmin(simulated)) > 0:
        ax.set_yscale("log")  # low flows would lie flat on the axis
        ax.yaxis.set_major_formatter("{x:,g}")
    ax.axvline((first + last + offset) / 2, color=INK, linewidth=0.8)
    months = [m for m in range(12) if calendar.step and first - 1 <= MONTH_STARTS[m] <= last]
    months = months[:: 1 + len(months) // 7]
    ticks = np.append(MONTH_STARTS[months], offset + MONTH_STARTS[months])
    ax.set_xticks(ticks, 2 * [MONTH_NAMES[month][:3] for month in months])
    title = "A year of the record" if calendar.step else "365 rows of the record"
    ax.set_title(title, loc="left", size=10)
    ax.set_title("A simulated year", loc="right", size=10)
    axes.legend(ax, lines, list(map(label_text, labels)))
    return ax


def _median_year(values: Floats, years: np.ndarray) -> np.ndarray:
    """Return the rows of the year whose largest value is the median one, among the fuller years."""
    by_year = pd.Series(values).groupby(years)
    maxima = by_year.max()[by_year.count() >= by_year.count().median() - 1]
    return np.flatnonzero(years == maxima.sort_values().index[len(maxima) // 2])
