"""Plots in the data's own units: return levels and design curves, against the record."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_array
from mixdirpy._utils.names import label_text
from mixdirpy.empirical.sample import Data
from mixdirpy.models.exceedances import Variables, positions
from mixdirpy.models.scenarios import matching_sample
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import unpack
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result
from mixdirpy.results.units.return_levels import rows_in_year

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS_SIZE = (6.4, 4.0)
DESIGN_SIZE = (6.4, 5.2)
# The curve of return levels reaches this many times the length of the record.
REACH = 10


def return_levels(
    result: Result | Stability,
    variable: Hashable,
    data: Data | None = None,
    *,
    per_year: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One variable's return level against the return period.

    Parameters
    ----------
    result : Result or Stability
        A Stability adds its interval.
    variable : label
    data : array_like or DataFrame, optional
        Adds the record. Of n values, the i-th largest has the chance i / (n + 1).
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
    fit, stability = unpack(result, None)
    rate = rows_in_year(fit.findings, per_year)
    years = np.geomspace(max(0.5, 2 / rate), max(REACH * (fit.n or 0) / rate, 100), 60)
    levels = fit.return_level(variable, years, per_year=rate)
    ax = axes.axes_for(ax, LEVELS_SIZE)
    ax.plot(years, levels, color=axes.BLUE, label="fit")
    if stability is not None:
        ends = np.array([stability.return_level(variable, x, per_year=rate)[1:] for x in years])
        label = f"{100 * stability.level:g}% interval"
        ax.fill_between(years, *ends.T, color=axes.BLUE, alpha=0.15, linewidth=0, label=label)
    if data is not None:
        values = matching_sample(fit.labels, data).values[:, fit.labels.index(variable)]
        falling = np.sort(values[~np.isnan(values)])[::-1]
        periods = (len(falling) + 1) / np.arange(1, len(falling) + 1) / rate
        seen = periods >= years[0]
        ax.scatter(periods[seen], falling[seen], 12, axes.INK, label="record", zorder=3)
    name = label_text(variable)
    ax.set(xscale="log", xlabel="return period, years")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.set_ylabel(name, **axes.verbatim([name]))
    ax.legend(frameon=False, loc="upper left")
    return ax


def design_curves(
    result: Result,
    variables: Variables,
    years: ArrayLike = (10, 100),
    data: Data | None = None,
    *,
    how: str | int = "all",
    per_year: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The thresholds of a pair that share a return period, with the likeliest event on each curve.

    Parameters
    ----------
    result : Result
    variables : pair of labels
    years : float or sequence of float
    data : array_like or DataFrame, optional
        Adds the record.
    how, per_year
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
    result = unpack(result, None)[0]
    chosen = positions("variables", variables, result.labels)
    periods = np.atleast_1d(check_array("years", years)).tolist()
    curves = [result.design_curve(variables, x, how=how, per_year=per_year) for x in periods]
    ax = axes.axes_for(ax, DESIGN_SIZE)
    if data is not None:
        record = matching_sample(result.labels, data).values[:, chosen]
        ax.scatter(record[:, 0], record[:, 1], 8, "#8a949e", label="record", rasterized=True)
    for i, (period, curve) in enumerate(zip(periods, curves, strict=True)):
        ax.plot(*curve.to_numpy().T, color=axes.colour(i), label=f"{period:,g} years")
        event = result.design_event(variables, period, how=how, per_year=per_year)
        ax.scatter(event.iloc[0], event.iloc[1], 60, color=axes.colour(i), marker="D", zorder=3)
    first, second = names = [label_text(result.labels[j]) for j in chosen]
    ax.set_xlabel(first, **axes.verbatim(names))
    ax.set_ylabel(second, **axes.verbatim(names))
    passed = "Both are" if how in ("all", "both", 2) else "Either is"
    ax.set_title(f"{passed} exceeded once in so many years; ◆ is the likeliest event", size=10)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
