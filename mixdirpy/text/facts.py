"""What the terminal, the notebook and the report all say about a result."""

import math
from typing import Any, Protocol

import numpy as np

from mixdirpy._utils.names import counted, direction_text, label_text
from mixdirpy.empirical.grid import all_pairs
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.records.record import Record
from mixdirpy.text.group_tables import Table, namer

METHODS = {
    "auto": "auto",
    "cv": "cv (Algorithm 3 of the paper)",
    "fit": "fit (Algorithm 1 of the paper)",
    "support": "given directions, no penalty",
}
# A direction that the result lacks is named if this share of the resamples selected it.
OFTEN = 0.25
# Of the variables with missing values, the summary gives the rows of this many.
MOST_COUNTS = 12
# More single variables than this among the directions share one line.
MOST_SINGLES = 4
FAMILY_NAMES = {"logistic": "mixture logistic", "husler-reiss": "mixture Hüsler–Reiss"}


class Resamples(Protocol):
    """What the text takes from a `Stability`."""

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


def limit_headline(result: Record) -> str:
    found = counted(len(result.directions), "extreme direction")
    return f"{found} among {counted(result.model.d, 'variable')}"


def folded(directions: list[Direction]) -> list[int]:
    """The places of the single variables among the directions, if they are many."""
    singles = [s for s, direction in enumerate(directions) if len(direction) == 1]
    return singles if len(singles) > MOST_SINGLES else []


def direction_table(
    result: Record, stability: Resamples | None = None, most: int | None = None
) -> Table:
    """The header and the rows: the `most` heaviest, the rest, and many single variables as one."""
    header = ["weight", "direction"]
    directions = result.directions
    weights = result.weights
    if stability is not None:
        header[1:1] = [f"{100 * stability.level:g}% interval", "selected"]
    singles = folded(directions)
    name = namer(result, 64)
    rows = []
    listed = sorted(set(range(len(directions))) - set(singles))
    rest = listed[most:] if most is not None and len(listed) > most + 1 else []
    for s in listed[: len(listed) - len(rest)]:
        row = [_weight(weights[s])]
        if stability is not None:
            low, high = stability.weight_intervals.get(directions[s], (math.nan, math.nan))
            row.append("" if math.isnan(low) else f"{low:.3f} to {high:.3f}")
            share = stability.frequencies.get(directions[s], 0)
            row.append(f"{share:.0%}" if stability.frequencies else "-")
        rows.append([*row, name(directions[s])])
    blank = [""] * (len(header) - 2)
    if rest:
        rows.append([_weight(weights[rest].sum()), *blank, f"{len(rest)} lighter directions"])
    if singles:
        span = " to ".join(dict.fromkeys(_weight(weights[singles[i]]) for i in (-1, 0)))
        text = f"one variable alone: {len(singles)} directions of {span} each"
        rows.append([_weight(weights[singles].sum()), *blank, text])
    return header, rows


def _weight(weight: float) -> str:
    return f"{weight:.3f}" if weight >= 0.0005 else "<0.001"


def most_directions(result: Record) -> int:
    """How many a summary lists. In a dense fit they only repeat the groups."""
    return 5 if result.dense else 30


def is_abridged(result: Record) -> bool:
    """Whether the summary's tables leave out groups, directions or variables."""
    name = namer(result)
    d = result.model.d
    cut = any(name(group) != direction_text(group, d) for group in result.groups)
    return cut or len(result.groups) > most_directions(result) or bool(folded(result.directions))


def facts(result: Record, stability: Resamples | None = None) -> list[tuple[str, str]]:
    """The model, the settings, convergence and the goodness of fit, under a name each."""
    found = {
        "Law": "" if result.finite_law is None else result.law.describe(),
        "Effects": "; ".join(effect.describe(result.model.labels) for effect in result.effects),
        "Given": result.settings.get("conditions", ""),
        "Model": describe_model(result.model) + _interval(stability) + _twins(result.model),
        "Data": _data(result),
        "Rows": _rows(result),
        "Method": _method(result),
        "Solver": _solver(result),
        "Fit": _goodness(result),
        "Halves": "" if stability is None else _resamples(result, stability),
    }
    return [(name, text) for name, text in found.items() if text]


def describe_model(model: MixtureModel) -> str:
    name = FAMILY_NAMES.get(model.family, model.family)
    if model.dependence is None:
        return name
    # Only the values that act on two or more variables mean anything.
    values = []
    for s, signature in enumerate(model.signatures):
        if len(signature) > 1 and model.pairwise:
            gamma = model.dependence[s] if model.dependence.ndim == 3 else model.dependence
            values.extend(gamma[tuple(signature[all_pairs(len(signature))].T)])
        elif len(signature) > 1:
            values.append(np.broadcast_to(model.dependence, model.r)[s])
    if not values:
        return name
    low = f"{min(values):.3g}"
    high = f"{max(values):.3g}"
    return f"{name}, {model.dependence_name} " + (f"= {low}" if low == high else f"{low} to {high}")


def _twins(model: MixtureModel) -> str:
    used = int(model.A.any(axis=0).sum())
    if used <= len(model.directions):
        return ""
    return f"; {used} columns in A, since a direction can hold events of several shapes"


def _interval(stability: Resamples | None) -> str:
    ends = None if stability is None else stability.dependence_interval
    if stability is None or ends is None or np.ndim(ends[0]):
        return ""
    return f" ({100 * stability.level:g}% interval {ends[0]:.3f} to {ends[1]:.3f})"


def _resamples(result: Record, stability: Resamples) -> str:
    text = f"{stability.n_resamples} half-samples"
    text += f" in blocks of {stability.block} rows" if stability.block > 1 else ""
    kept = set(result.directions)
    others = [
        f"{{{namer(result)(direction)}}} in {share:.0%}"
        for direction, share in stability.frequencies.items()
        if direction not in kept and share >= OFTEN
    ]
    return text + (f"; they also selected {', '.join(others[:5])}" if others else "")


def _data(result: Record) -> str:
    parts = [] if result.n is None else [f"n = {result.n:,} rows"]
    if result.k is not None:
        remarks = [f"the top {100 * result.k / result.n:.3g}%"] if result.n else []
        remarks += ["chosen automatically"] if result.settings.get("k_chosen") else []
        whose = "a variable with no gap" if "rows_present" in result.settings else "each variable"
        aside = f" ({', '.join(remarks)})" if remarks else ""
        parts.append(f"k = {result.k:,} extremes of {whose}{aside}")
    return "; ".join(parts)


def _rows(result: Record) -> str:
    """How many rows each variable has, the fewest first, if any value is missing."""
    counts = result.settings.get("rows_present")
    n = result.n
    if not counts or not n:
        return ""
    short = sorted((count, j) for j, count in enumerate(counts) if count < n)
    labels = result.model.labels
    rest = short[MOST_COUNTS:]
    parts = [
        ", ".join(f"{label_text(labels[j])} has {count:,}" for count, j in short[:MOST_COUNTS])
    ]
    if rest:
        span = " to ".join(dict.fromkeys(f"{count:,}" for count, _ in (rest[0], rest[-1])))
        parts.append(f"{len(rest):,} more with {span} (see rows_present)")
    if len(short) < len(counts):
        parts.append(f"{counted(len(counts) - len(short), 'variable')} with all {n:,}")
    share = 1 - sum(counts) / (n * len(counts))
    missing = f"{100 * share:.2g}%" if share >= 0.001 else "under 0.1%"
    return f"{missing} of the values are missing: " + "; ".join(parts)


def _method(result: Record) -> str:
    settings = result.settings
    parts = [METHODS.get(result.method, result.method)]
    if result.decisions is not None:
        parts[0] += f" (directions by {result.decisions.selection})"
    if not settings.get("fading", True):
        parts.append("assuming that nothing fades")
    penalised = result.method not in ("auto", "support")
    if penalised and _known(result.lam):
        source = "" if result.cv is None else f" by {len(result.cv.fold_scores)} folds"
        parts.append(f"lam = {result.lam:.3g}{source}")
    if penalised and _known(result.p):
        parts.append(f"p = {result.p:g}")
    if "estimator" in settings and "n_points" in settings:
        parts.append(f"{settings['estimator']} stdf at {settings['n_points']} points")
    if settings.get("convention", "strict") != "strict":
        parts.append(f"{settings['convention']} convention")
    if "seed" in settings:
        parts.append(f"seed {settings['seed']}")
    return ", ".join(parts)


def _solver(result: Record) -> str:
    if not _known(result.objective):  # another program's file does not say how its solver ended
        return ""
    state = "converged" if result.converged else "did NOT converge"
    return f"{state}, objective {result.objective:.4g}"


def _goodness(result: Record) -> str:
    errors = result.chi_errors
    mean = result.mean_chi_error
    if errors is None or mean is None:
        return ""
    worst = int(np.nanargmax(np.abs(errors)))
    pair = " and ".join(
        label_text(result.model.labels[j]) for j in all_pairs(result.model.d)[worst]
    )
    verdict = "POOR: " if result.fits_poorly else ""
    return (
        f"{verdict}fitted and empirical chi differ by {mean:.3f} on average;"
        f" at most by {abs(errors[worst]):.3f}, for {pair}"
    )


def _known(value: float | None) -> bool:
    return value is not None and not math.isnan(value)
