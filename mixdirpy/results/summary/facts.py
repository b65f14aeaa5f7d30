"""The details of a fit: its directions, its settings, and how well it fits."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from mixdirpy._utils.names import and_list, counted, label_text, level_text
from mixdirpy._utils.text import Table
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.results import diagnostics
from mixdirpy.results.findings import Findings
from mixdirpy.results.groups import group_name

METHOD_NAMES = {
    "cv": "cv (Algorithm 3 of the paper)",
    "fit": "fit (Algorithm 1 of the paper)",
    "fit_cv": "fit (Algorithm 1 of the paper)",
    "support": "given directions, no penalty",
}
# A direction that the result lacks is named if this share of the resamples selected it.
MIN_NAMED_FREQUENCY = 0.25
# Of the variables with missing values, the summary gives the rows of this many.
MAX_NAMED_GAPS = 12
# More single variables than this among the directions share one line.
MAX_LISTED_SINGLES = 4


class StabilityFigures(Protocol):
    """The fields of a `Stability` that a summary shows. That class lies in a later layer."""

    @property
    def frequencies(self) -> dict[Direction, float]: ...
    @property
    def group_frequencies(self) -> dict[Direction, dict[str, float]]: ...
    @property
    def weight_intervals(self) -> dict[Direction, tuple[float, float]]: ...
    @property
    def dependence_interval(self) -> tuple[Any, Any] | None: ...
    @property
    def level(self) -> float: ...
    @property
    def n_resamples(self) -> int: ...
    @property
    def block(self) -> int: ...


def limit_headline(findings: Findings) -> str:
    """Count the directions and the variables of the mixture model."""
    named = counted(len(findings.model.directions), "extreme direction")
    return f"{named} among {counted(findings.model.d, 'variable')}"


def folded(directions: list[Direction]) -> list[int]:
    """Return the indices of the single variables among the directions, if they are many."""
    singles = [s for s, direction in enumerate(directions) if len(direction) == 1]
    return singles if len(singles) > MAX_LISTED_SINGLES else []


def direction_table(
    findings: Findings, stability: StabilityFigures | None, most: float = math.inf
) -> Table:
    """Tabulate the `most` heaviest directions, the rest, and many single variables as one."""
    directions = findings.model.directions
    weights = findings.model.weights
    singles = folded(directions)
    listed = sorted(set(range(len(directions))) - set(singles))
    rest = listed[int(most) :] if len(listed) > most + 1 else []
    header = ["direction", "weight"]
    if stability:
        header += [f"{level_text(stability.level)} interval", "selected"]
    rows = []
    for s in listed[: len(listed) - len(rest)]:
        row = [group_name(findings, directions[s], width=64), _weight(weights[s])]
        if stability:
            low, high = stability.weight_intervals.get(directions[s], (math.nan, math.nan))
            row.append("" if math.isnan(low) else f"{low:.3f} to {high:.3f}")
            share = stability.frequencies.get(directions[s], 0)
            row.append(f"{share:.0%}" if stability.frequencies else "-")
        rows.append(row)
    blank = [""] * (len(header) - 2)
    if rest:
        rows.append([f"{len(rest)} lighter directions", _weight(weights[rest].sum()), *blank])
    if singles:
        span = _range_text(_weight(weights[singles[-1]]), _weight(weights[singles[0]]))
        text = f"one variable alone: {len(singles)} directions of {span} each"
        rows.append([text, _weight(weights[singles].sum()), *blank])
    return header, rows


def _weight(weight: float) -> str:
    return f"{weight:.3f}" if weight >= 0.0005 else "<0.001"


def _range_text(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def facts(
    findings: Findings, settings: Mapping[str, Any], stability: StabilityFigures | None
) -> list[tuple[str, str]]:
    """Describe the model, the settings, convergence and the fit, under a name each."""
    named = {
        "Law": "" if findings.law.max_stable else findings.law.describe(),
        **dict(covariates(findings)),
        "Model": _model(findings.model, stability),
        "Data": _data(findings, settings),
        "Rows": _rows(findings),
        "Method": _method(findings, settings),
        "Solver": _solver(findings),
        "Fit": _goodness(findings),
        "Halves": _resamples(findings, stability) if stability else "",
    }
    return [(name, text) for name, text in named.items() if text]


def covariates(findings: Findings) -> list[tuple[str, str]]:
    """Describe what the covariates change, and the values of theirs that the findings are for."""
    effects = "; ".join(effect.describe(findings.labels) for effect in findings.effects)
    named = {"Effects": effects, "Given": findings.conditions}
    return [(name, text) for name, text in named.items() if text]


def _model(model: MixtureModel, stability: StabilityFigures | None) -> str:
    """Name the family, and give the range of its dependence parameter."""
    text = model.title
    if values := _dependence_values(model):
        low = f"{min(values):.3g}"
        high = f"{max(values):.3g}"
        text += f", {model.dependence_name} " + (f"= {low}" if low == high else f"{low} to {high}")
    if stability and (ends := stability.dependence_interval) and np.ndim(ends[0]) == 0:
        text += f" ({level_text(stability.level)} interval {ends[0]:.3f} to {ends[1]:.3f})"
    if (used := np.count_nonzero(model.coefficients.sizes)) > len(model.directions):
        text += f"; {used} columns in A, since a direction can hold events of several shapes"
    return text


def _dependence_values(model: MixtureModel) -> list[float]:
    """Return the values of alpha or gamma that act on two or more variables."""
    values: list[float] = []
    if model.dependence is None:
        return values
    for s, signature in enumerate(model.signatures):
        if len(signature) > 1 and model.pairwise:
            gamma = model.dependence[s] if model.dependence.ndim == 3 else model.dependence
            values.extend(gamma[tuple(signature[all_pairs(len(signature))].T)])
        elif len(signature) > 1:
            values.append(np.broadcast_to(model.dependence, model.r)[s])
    return values


def _resamples(findings: Findings, stability: StabilityFigures) -> str:
    """Count the half-samples, and name the directions that only they select often."""
    text = f"{stability.n_resamples} half-samples"
    if stability.block > 1:
        text += f" in blocks of {stability.block} rows"
    kept = set(findings.model.directions)
    others = [
        f"{{{group_name(findings, direction)}}} in {share:.0%}"
        for direction, share in stability.frequencies.items()
        if direction not in kept and share >= MIN_NAMED_FREQUENCY
    ]
    return text + (f"; they also selected {', '.join(others[:5])}" if others else "")


def _data(findings: Findings, settings: Mapping[str, Any]) -> str:
    """Give the number of rows n, and the number of extremes k."""
    parts = [f"n = {findings.n:,} rows"] if findings.n else []
    if findings.k:
        remarks = [f"the top {100 * findings.k / findings.n:.3g}%"] if findings.n else []
        if "k" in settings and settings["k"] is None:
            remarks.append("chosen automatically")
        whose = "each variable" if findings.counts is None else "a variable with no gap"
        aside = f" ({', '.join(remarks)})" if remarks else ""
        parts.append(f"k = {findings.k:,} extremes of {whose}{aside}")
    return "; ".join(parts)


def _rows(findings: Findings) -> str:
    """Say how many rows each variable has, the fewest first, if any value is missing."""
    counts = findings.counts
    n = findings.n
    if counts is None or not n:
        return ""
    short = sorted((count, j) for j, count in enumerate(counts) if count < n)
    named = [
        f"{label_text(findings.labels[j])} has {count:,}" for count, j in short[:MAX_NAMED_GAPS]
    ]
    parts = [", ".join(named)]
    if rest := short[MAX_NAMED_GAPS:]:
        span = _range_text(f"{rest[0][0]:,}", f"{rest[-1][0]:,}")
        parts.append(f"{len(rest):,} more with {span} (see rows_present)")
    if len(short) < len(counts):
        parts.append(f"{counted(len(counts) - len(short), 'variable')} with all {n:,}")
    share = 1 - counts.mean() / n
    missing = f"{100 * share:.2g}%" if share >= 0.001 else "under 0.1%"
    return f"{missing} of the values are missing: " + "; ".join(parts)


def _method(findings: Findings, settings: Mapping[str, Any]) -> str:
    """Name the estimator, and those of its settings that bear on this fit."""
    mixture = findings.mixture
    parts = [METHOD_NAMES.get(settings["method"], settings["method"])]
    if findings.decisions:
        parts[0] += f" (directions by {findings.decisions.selection})"
    if not settings.get("fading", True):
        parts.append("assuming that nothing fades")
    penalised = settings["method"] not in ("auto", "support")
    if penalised and _known(mixture.lam):
        source = f" by {len(mixture.cv.fold_scores)} folds" if mixture.cv else ""
        parts.append(f"lam = {mixture.lam:.3g}{source}")
    if penalised and _known(settings.get("p")):
        parts.append(f"p = {settings['p']:g}")
    if "estimator" in settings and mixture.n_points:
        parts.append(f"{settings['estimator']} stdf at {mixture.n_points} points")
    if settings.get("convention", "strict") != "strict":
        parts.append(f"{settings['convention']} convention")
    if "seed" in settings:
        parts.append(f"seed {settings['seed']}")
    return ", ".join(parts)


def _solver(findings: Findings) -> str:
    # Another program's file does not say how its solver ended.
    if not _known(findings.mixture.objective):
        return ""
    state = "converged" if findings.mixture.converged else "did NOT converge"
    return f"{state}, objective {findings.mixture.objective:.4g}"


def _goodness(findings: Findings) -> str:
    """Give the mean and the largest difference between the fitted and the empirical chi."""
    errors = diagnostics.chi_errors(findings)
    mean = diagnostics.mean_size(errors)
    if errors is None or mean is None:
        return ""
    worst = int(np.nanargmax(np.abs(errors)))
    variables = diagnostics.checked_pairs(findings)[worst]
    pair = and_list(label_text(findings.labels[j]) for j in variables)
    verdict = "POOR: " if diagnostics.fits_poorly(findings) else ""
    return (
        f"{verdict}fitted and empirical chi differ by {mean:.3f} on average;"
        f" at most by {abs(errors[worst]):.3f}, for {pair}"
    )


def _known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)
