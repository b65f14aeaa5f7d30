"""Plots of how well a model fits."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import CrossValidation
from mixdirpy.reporting import axes
from mixdirpy.reporting.arguments import check_kind, recorded_chi, unpack
from mixdirpy.results.diagnostics import checked_pairs
from mixdirpy.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    result, _ = unpack(result)
    empirical = recorded_chi(result)
    known = ~np.isnan(np.asarray(result.chi_errors))
    if not known.any():
        raise InputError("no two variables are seen together often enough for an empirical chi")
    ax = axes.axes_for(ax, (4.6, 4.4))
    pairs = checked_pairs(result.findings)[known]
    upper = np.triu_indices(len(empirical), 1)
    x = empirical[upper][known]
    y = result.fitted_chi[upper][known]
    area, opacity = (
        (32, 0.85) if len(pairs) <= 100 else (12, 0.5) if len(pairs) <= 5000 else (5, 0.5)
    )
    # Of a great many points, those that would cover each other are drawn once.
    cells = np.round(x * 300) * 301 + np.round(y * 300)
    drawn = np.unique(cells, return_index=True)[1] if len(pairs) > 5000 else slice(None)
    style: dict[str, Any] = {"alpha": opacity, "linewidths": 0, "rasterized": len(pairs) > 5000}
    ax.scatter(x[drawn], y[drawn], area, axes.BLUE, **style)
    ax.plot([0, 1], [0, 1], color=axes.INK, linewidth=0.8, zorder=0)
    limit_only = result.settings.get("estimator") == "finite-level" and result.law.max_stable
    if limit_only and result.k and result.n:
        # A max-stable pair exceeds the level t together with chance 2 t - 1 + (1 - t)^(2 - chi).
        t = result.k / result.n
        limit = np.linspace(0, 1, 30)
        at_level = 2 + np.expm1((2 - limit) * np.log1p(-t)) / t
        ax.plot(at_level, limit, ":", color=axes.INK, linewidth=1, label="with chance coincidences")
    worst = np.argmax(np.abs(y - x))
    name = " and ".join(axes.tick_names(result.model.labels[j] for j in pairs[worst]))
    ax.scatter(
        x[worst],
        y[worst],
        max(3 * area, 36),
        "none",
        edgecolors=axes.ORANGE,
        label="worst: " + name,
    )
    legend = ax.legend(loc="upper left", frameon=False, fontsize=9, handletextpad=0.4)
    legend.set_in_layout(False)
    legend.get_texts()[-1].set(**axes.verbatim([name]))
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="empirical χ", ylabel="fitted χ")
    ax.set_aspect("equal")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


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
    ax = axes.axes_for(ax, (5.6, 3.6))
    order = np.argsort(cv.lams)
    lams = cv.lams[order]
    scores = cv.scores[order]
    errors = cv.standard_errors[order]
    ax.plot(lams, scores, "o-", color=axes.BLUE, markersize=4, label="mean over the folds")
    band = (scores - errors, scores + errors)
    ax.fill_between(lams, *band, color=axes.BLUE, alpha=0.18, lw=0, label="± 1 standard error")
    ax.axvline(cv.best_lam, color=axes.ORANGE, ls="--", label=f"best λ = {cv.best_lam:.3g}")
    if lams[0] > 0:
        ax.set_xscale("log")
    elif lams[-1] > 0:
        least = lams[lams > 0][0]
        ax.set_xscale("symlog", linthresh=least)
        ax.set_xlim(-0.15 * least, 1.4 * lams[-1])
    ax.set(xlabel="penalty λ", ylabel=f"held-out sum of squares at r = {cv.r}")
    ax.legend(frameon=False, fontsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
