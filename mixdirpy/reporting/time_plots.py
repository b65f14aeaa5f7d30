"""Plots of a fit to rows in order of time: its lags, and a simulated year beside a real one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mixdirpy._utils.checks import Seed
from mixdirpy._utils.names import label_text
from mixdirpy.empirical.sample import Data
from mixdirpy.errors import InputError
from mixdirpy.models.exceedances import Variables, positions
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import unpack
from mixdirpy.results.result import Result
from mixdirpy.years.calendar import DAYS, MONTH_STARTS, on_calendar
from mixdirpy.years.time_model import TimeModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A plot has at most this many links, or variables.
MOST_LINKS = 8
MOST_VARIABLES = 3
# The simulated year is the median one of this many, by its most extreme value.
SIMULATED_YEARS = 15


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
    result, _ = unpack(result)
    time = _time_of(result)
    if not len(time.lags.links):
        raise InputError("the fit found no lag between its variables")
    ax = axes.axes_for(ax, (7.5, 3.4))
    lines = []
    names = []
    for i, link in enumerate(time.lags.links[:MOST_LINKS]):
        curve = time.lags.correlations[i]
        delays = np.arange(len(curve)) - len(curve) // 2
        lines += ax.plot(delays, curve, color=axes.colour(i), linewidth=1.5)
        ax.scatter(delays[curve.argmax()], curve.max(), 25, color=axes.colour(i), zorder=3)
        leader, follower = axes.tick_names(result.labels[j] for j in link)
        lag = time.calendar.span_text(np.diff(time.lags.rows[link])[0])
        names.append(f"{follower}, {lag} after {leader}")
    ax.axvline(0, color=axes.FAINT, zorder=0)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel(f"delay of the follower, in steps of {time.calendar.span_text(1)}")
    ax.set_ylabel("correlation of large values")
    axes.side_legend(ax, lines, names)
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

    Each is the median year, by the most extreme value of the first variable.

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
    result, _ = unpack(result)
    calendar = _time_of(result).calendar
    chosen = positions("variables", variables, result.labels)
    chosen = chosen[:MOST_VARIABLES] if variables is None else chosen
    labels = [result.labels[j] for j in chosen]
    sample = matching_sample(result.labels, data)
    record = on_calendar(sample.values[:, chosen], sample.order.times)
    if record is None:
        raise InputError("data must be the rows that were fitted, but their dates are irregular")
    simulated = result.catalogue(SIMULATED_YEARS, seed, per_year=result.per_year or DAYS)
    sign = -1 if result.findings.lower else 1
    drawn = simulated[labels].to_numpy()
    real_rows = _median_year(sign * record.values[:, 0], record.years)
    drawn_rows = _median_year(sign * drawn[:, 0], simulated["year"].to_numpy())
    first, last = calendar.days[[0, -1]]
    offset = 1.06 * (last - first)
    ax = axes.axes_for(ax, (8.5, 3.4))
    lines = []
    for i in range(len(labels)):
        style: dict[str, Any] = {"color": axes.colour(i), "linewidth": 0.9}
        # As pixels, the record leaves no exact value in a file that is passed on.
        lines += ax.plot(
            record.days[real_rows], record.values[real_rows, i], rasterized=True, **style
        )
        ax.plot(offset + calendar.days[: len(drawn_rows)], drawn[drawn_rows, i], **style)
    if result.findings.lower and min(np.nanmin(record.values), np.nanmin(drawn)) > 0:
        ax.set_yscale("log")  # low flows would lie flat on the axis
        ax.yaxis.set_major_formatter("{x:,g}")
    ax.axvline((first + last + offset) / 2, color=axes.INK, linewidth=0.8)
    months = [m for m in range(12) if first - 1 <= MONTH_STARTS[m] <= last] if calendar.step else []
    months = months[:: 1 + len(months) // 7]
    ticks = np.append(MONTH_STARTS[months], offset + MONTH_STARTS[months])
    ax.set_xticks(ticks, 2 * [MONTH_NAMES[month][:3] for month in months])
    real = "A year of the record" if calendar.step else "365 rows of the record"
    ax.set_title(real, loc="left", size=10)
    ax.set_title("A simulated year", loc="right", size=10)
    axes.side_legend(ax, lines, list(map(label_text, labels)))
    return ax


def _median_year(values: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Return the rows of the year whose largest value is the median one, among the fuller years."""
    starts = np.flatnonzero(np.diff(years, prepend=years[0] - 1))
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
    full = np.flatnonzero(counts >= np.median(counts) - 1)
    maxima = np.fmax.reduceat(values, starts)[full]
    return np.flatnonzero(years == years[starts[full[np.argsort(maxima)[len(full) // 2]]]])
