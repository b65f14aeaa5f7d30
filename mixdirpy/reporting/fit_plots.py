"""Plots of how well a model fits: its chi against the data's, and its cross-validation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mixdirpy._utils.checks import Floats, check_choice, check_kind, shown
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.empirical.sample import Data, Sample
from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import CrossValidation
from mixdirpy.laws.events import Variables, positions
from mixdirpy.laws.models.scenarios import matching_sample
from mixdirpy.laws.tightness import pairs_of
from mixdirpy.reporting import axes
from mixdirpy.reporting.axes import BLUE, INK, ORANGE, axes_for
from mixdirpy.reporting.group_plots import name_rows
from mixdirpy.results.diagnostics import checked_pairs
from mixdirpy.results.groups import MAX_GROUPS, group_name, leading, order_by_group, positions_of
from mixdirpy.results.joint_counts import (
    Sets,
    joint_probabilities,
    joint_rows,
    shared_rows,
    squared_totals,
)
from mixdirpy.results.result import Result
from mixdirpy.results.summary.words import quantile_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A larger set seldom exceeds as a whole, so its curve is the mean of some of its pairs.
MAX_WHOLE_SET = 5
# The data are shown up to the level that each variable exceeds this many times.
MIN_SHOWN_EXCEEDANCES = 10


def chi(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot fitted against empirical chi, one point a pair. The pair that fits worst is named.

    Where some dependence fades, the fitted chi is the law's at the level of k. Otherwise it is the
    limit's, and a fit with the finite-level estimator leaves out the joint exceedances that occur
    by chance: its points should follow the dotted line. Pairs that are seldom or never seen
    together are left out.

    Parameters
    ----------
    result : Result
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> md.plots.chi(md.detect(data)).collections[0].get_offsets().shape
    (3, 2)
    """
    result = axes.result_of(result)
    empirical = _recorded_chi(result)
    known = ~np.isnan(np.asarray(result.chi_errors))
    if not known.any():
        raise InputError("no two variables are seen together often enough for an empirical chi")
    ax = axes_for(ax, (4.6, 4.4))
    upper = np.triu_indices(len(empirical), 1)
    x = empirical[upper][known]
    y = result.fitted_chi[upper][known]
    area, opacity = (32, 0.85) if len(x) <= 100 else (12, 0.5)
    drawn = np.arange(len(x))
    if crowded := len(x) > axes.MAX_VECTOR_POINTS:
        # Points in one cell of a 300 by 300 grid would cover each other, so one of them is drawn.
        area = 5
        _, drawn = np.unique(np.round(x * 300) * 301 + np.round(y * 300), return_index=True)
    ax.scatter(x[drawn], y[drawn], area, BLUE, alpha=opacity, linewidths=0, rasterized=crowded)
    ax.plot([0, 1], [0, 1], color=INK, linewidth=0.8, zorder=0)
    limit_only = result.settings.get("estimator") == "finite-level" and result.law.max_stable
    if limit_only and result.k and result.n:
        # A max-stable pair is in the top share t with probability 2 t - 1 + (1 - t)^(2 - chi).
        t = result.k / result.n
        limit = np.linspace(0, 1, 30)
        at_level = 2 + np.expm1((2 - limit) * np.log1p(-t)) / t
        ax.plot(at_level, limit, ":", color=INK, linewidth=1, label="with chance coincidences")
    worst = np.argmax(np.abs(y - x))
    pair = checked_pairs(result.findings)[known][worst]
    label = "worst: " + " and ".join(axes.tick_names(result.labels[j] for j in pair))
    ax.scatter(x[worst], y[worst], max(3 * area, 36), "none", edgecolors=ORANGE, label=label)
    legend = ax.legend(loc="upper left", frameon=False, fontsize=9, handletextpad=0.4)
    legend.set_in_layout(False)
    legend.get_texts()[-1].set(**axes.verbatim([label]))
    limits = -0.03, 1.03
    ax.set(xlim=limits, ylim=limits, xlabel="empirical χ", ylabel="fitted χ", aspect="equal")
    axes.open_frame(ax)
    return ax


def chi_matrix(result: Result, *, ax: Axes | None = None) -> Axes:
    """Plot the chi of each pair, empirical below the diagonal and fitted above, by group.

    Of more than 1,000 variables it shows those of `Result.checked`.

    Parameters
    ----------
    result : Result
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> md.plots.chi_matrix(md.detect(data)).images[0].get_array().shape
    (3, 3)
    """
    from matplotlib.patches import Rectangle

    result = axes.result_of(result)
    empirical = _recorded_chi(result)
    ax = axes_for(ax, (8.6, 6.4))
    checked = [result.labels[j] for j in checked_variables(len(result.labels))]
    order = order_by_group(checked, result.groups)
    labels = [checked[j] for j in order]
    cells = np.ix_(order, order)
    values = np.where(np.tri(len(order)), empirical[cells], result.fitted_chi[cells])
    np.fill_diagonal(values, np.nan)
    top = max(np.nanquantile(values, 0.999), 0.1)
    image = ax.imshow(values, "Blues", vmin=0, vmax=top, interpolation="none")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="χ: empirical below, fitted above")
    for group in leading(result.groups, MAX_GROUPS):
        indices = positions_of(group, labels)
        side = len(indices)
        if 0 < side < len(order) and indices[-1] - indices[0] == side - 1:
            corner = indices[0] - 0.5
            ax.add_patch(Rectangle((corner, corner), side, side, fill=False, color=ORANGE, lw=0.8))
    axes.name_variables(ax, ax.xaxis, labels)
    name_rows(ax, result, labels)
    ax.tick_params(length=0)
    return ax


def _recorded_chi(result: Result) -> Floats:
    """Return the empirical chi, which the files of other programs may lack."""
    if result.empirical_chi is None:
        raise InputError("this result holds no empirical chi: its file did not record one")
    return result.empirical_chi


def chi_by_level(
    result: Result,
    data: Data,
    sets: Iterable[Variables] | None = None,
    *,
    how: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot empirical chi (dots) and fitted chi (lines) against the level, for some sets.

    The chi of a set is the chance that all its variables exceed the level, given that one does.
    It levels off where dependence lasts, and falls towards 0 where it fades. Bars are one
    standard error, for independent rows.

    Parameters
    ----------
    result : Result
    data : array_like or DataFrame of shape (n, d)
        What was fitted, or new rows of the same variables.
    sets : sequence of sequences of labels, optional
        By default a tight, a middling and a loose pair, and up to three groups.
    how : {"all", "pairs"}, optional
        The chi of a whole set, or the mean over up to 15 of its pairs. By default the first for
        sets of up to five variables, and the second for larger ones.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
    >>> ax = md.plots.chi_by_level(md.detect(data), data, [(0, 1), (0, 1, 2)])
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['0, 1', '0, 1, 2']
    """
    result = axes.result_of(result)
    sample = matching_sample(result.labels, data).towards(result.findings.tail)
    chosen = _usual_sets(result) if sets is None else _given_sets(sets, result)
    largest_whole = MAX_WHOLE_SET
    if how is not None:
        largest_whole = sample.d if check_choice("how", how, ("all", "pairs")) == "all" else 2
    # A depth is the number of rows in which a variable exceeds the level. The levels start at 80%.
    deepest = sample.n / 5
    shallowest = min(MIN_SHOWN_EXCEEDANCES, deepest / 2)
    depths = np.unique(np.geomspace(shallowest, deepest, 7).round()).astype(int)
    # The fitted curve goes on beyond the data, to a level that is eight times as rare.
    shares = np.r_[depths[0] / 8, depths[0] / 3, depths] / sample.n

    ax = axes_for(ax, (9.0, 4.2))
    lines = []
    names = []
    for i, members in enumerate(chosen):
        name = group_name(result.findings, tuple(result.labels[j] for j in members), width=30)
        parts: Sets = (members,)
        if len(members) > largest_whole:
            name = "pairs in " + name
            parts = tuple(map(tuple, pairs_of(members).tolist()))
        fitted = [
            joint_probabilities(result.law, parts, 1 - share, 1000).mean() / share
            for share in shares
        ]
        empirical, errors = np.transpose([_empirical_chi(sample, parts, depth) for depth in depths])
        colour = axes.colour(i)
        lines += ax.plot(1 / shares, fitted, color=colour, linewidth=1.5)
        names.append(name)
        # The dots of each set are moved a little, so that their bars do not cover each other.
        periods = 1.025 ** (i - len(chosen) / 2) * sample.n / depths
        ax.errorbar(periods, empirical, errors, fmt="o", color=colour, ms=4, elinewidth=0.7)
    ax.set_xscale("log")
    ticks = [x for x in (5, *10 ** np.arange(1, 10)) if x <= 1 / shares[0]]
    ax.set_xticks(ticks, [quantile_text(result.findings, 1 - 1 / x) for x in ticks])
    ax.minorticks_off()
    ax.set(xlabel="quantile level", ylabel="χ: data (dots) and fit (lines)", ylim=(0, None))
    axes.legend(ax, lines, names)
    axes.open_frame(ax)
    return ax


def _usual_sets(result: Result) -> Sets:
    """Choose pairs and groups. The fit ranks the pairs, since the top empirical chi is luck."""
    fitted = result.fitted_chi
    order = np.argsort(-fitted[np.triu_indices(len(fitted), 1)], kind="stable")
    pairs = checked_pairs(result.findings)[order]
    chosen = pairs[[0, len(pairs) // 2, -1]].tolist()
    wide = [group for group in leading(result.groups, MAX_GROUPS) if len(group) > 2]
    wide.sort(key=len, reverse=True)
    chosen += [positions_of(wide[i], result.labels) for i in (0, len(wide) // 2, -1) if wide]
    return tuple(dict.fromkeys(map(tuple, chosen)))


def _given_sets(sets: Iterable[Variables], result: Result) -> Sets:
    """Return the positions of the user's sets."""
    listed = sets if np.iterable(sets) and not isinstance(sets, str) else []
    chosen = tuple(tuple(sorted(positions("sets", members, result.labels))) for members in listed)
    if min(map(len, chosen), default=0) < 2:
        raise InputError(
            f"sets must list sets of two or more variables, as [('a', 'b')] does, got {shown(sets)}"
        )
    return chosen


def _empirical_chi(sample: Sample, sets: Sets, depth: int) -> tuple[float, float]:
    """Return the mean empirical chi of some sets, and its standard error.

    The chi is the number of joint exceedances over the number that one variable has in those rows.
    """
    exceedances = shared_rows(sample, sets).sum() * depth / sample.n
    if exceedances < 1:
        return np.nan, np.nan
    hits = joint_rows(sample, sets, depth)
    chi = min(sum(map(len, hits)) / exceedances, 1)
    return chi, np.sqrt(squared_totals(hits) * (1 - chi)) / exceedances


def cross_validation(cv: CrossValidation | Result, *, ax: Axes | None = None) -> Axes:
    """Plot the held-out score against the penalty, with a band of one standard error.

    Parameters
    ----------
    cv : CrossValidation, or a Result of ``detect(method="cv")``
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> data = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3).sample(1000)
    >>> md.plots.cross_validation(md.cross_validate(data, 2, k=100)).get_xscale()
    'log'
    """
    if isinstance(cv, Result):
        if cv.cv is None:
            raise InputError(
                f"a result of method {cv.method!r} has no cross-validation; use"
                " detect(method='cv') or cross_validate"
            )
        cv = cv.cv
    check_kind("cv", cv, CrossValidation, "cross_validate")
    ax = axes_for(ax, (5.6, 3.6))
    lams, scores, errors = np.array([cv.lams, cv.scores, cv.standard_errors])[:, cv.lams.argsort()]
    ax.plot(lams, scores, "o-", color=BLUE, markersize=4, label="mean over the folds")
    band = scores - errors, scores + errors
    ax.fill_between(lams, *band, color=BLUE, alpha=0.18, lw=0, label="± 1 standard error")
    ax.axvline(cv.best_lam, color=ORANGE, ls="--", label=f"best λ = {cv.best_lam:.3g}")
    if lams[0] > 0:
        ax.set_xscale("log")
    elif lams[-1] > 0:
        least = lams[lams > 0][0]
        ax.set_xscale("symlog", linthresh=least)
        ax.set_xlim(-0.15 * least, 1.4 * lams[-1])
    ax.set(xlabel="penalty λ", ylabel=f"held-out sum of squares at r = {cv.r}")
    ax.legend(frameon=False, fontsize=9)
    axes.open_frame(ax)
    return ax
