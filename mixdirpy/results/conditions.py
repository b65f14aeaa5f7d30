"""Fit the effects of covariates, and give the findings for some values of them.

With features f of a covariate, variable j is X_j = f' shift_j + (1 + f' growth_j) Y_j, and Y has
the same margins under all conditions. The dependence of Y may differ between a few classes of
conditions, and each class then has a fit of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.empirical.margins.margin import Margins
from mixdirpy.empirical.sample import UNORDERED, Sample
from mixdirpy.errors import InputError
from mixdirpy.results.covariates.effects import CovariateColumn, Effect
from mixdirpy.results.covariates.in_dependence import NO_CLASSES, fit_classes
from mixdirpy.results.covariates.in_margins import MIN_RELATIVE_SCALE, fit_margin_effect, scale_of
from mixdirpy.results.findings import Findings, as_fitted


def fit_effects(
    findings: Findings,
    sample: Sample,
    columns: Sequence[CovariateColumn],
    estimate: Callable[[Sample], Findings],
) -> dict[str, Any]:
    """Return the `effects` of `Findings`, and its `conditional` fit for each class of conditions.

    The covariates act on the margins in turn, each on what the earlier ones leave. The first that
    changes the dependence sets the classes. That is judged without the lags that `findings` has.
    """
    values = sample.values
    dry = values == np.nanmin(values, axis=0)
    dry &= dry.sum(axis=0) > 1
    effects = []
    for column in columns:
        covariate, shifts, growths = fit_margin_effect(values, column, len(columns))
        features = covariate.features(column.values)
        effects.append(Effect(covariate, shifts, growths, *NO_CLASSES))
        values = (values - features @ shifts.T) / scale_of(features @ growths.T)
        # Dry days stay tied, or their ranks would follow the covariate.
        values = np.where(dry, np.nanmin(values, axis=0), values)

    steady = sample.with_values(values)
    aligned_values = as_fitted(steady, findings).values
    class_of_row: Integers = np.zeros(sample.n, np.int64)
    for i, column in enumerate(columns):
        edges, classes = fit_classes(aligned_values, column, len(columns))
        if len(classes):
            effects[i] = replace(effects[i], edges=edges, classes=classes)
            class_of_row = classes[np.searchsorted(edges, column.values)]
            break

    fits = []
    if any(effect.kept for effect in effects):
        fits = [estimate(steady)]
    if class_of_row.any():
        fits = _class_fits(fits[0], steady, class_of_row, estimate)
    return {"effects": tuple(effects), "conditional": tuple(fits)}


def _class_fits(
    whole: Findings, steady: Sample, class_of_row: Integers, estimate: Callable[[Sample], Findings]
) -> list[Findings]:
    """Fit each class's dependence. Its rows are scattered, so all else is that of the `whole`."""
    aligned = as_fitted(steady, whole)
    steady.order = aligned.order = UNORDERED
    fits = []
    for number in range(class_of_row.max() + 1):
        rows = class_of_row == number
        fit = estimate(aligned.take(rows))
        if whole.unaligned_law is not None:
            fit = replace(fit, unaligned_law=estimate(steady.take(rows)).law)
        fits.append(replace(fit, margins=whole.margins, time=whole.time, coverage=whole.coverage))
    return fits


def findings_at(findings: Findings, conditions: Any) -> Findings:
    """Return the findings for given values of the covariates, as `Result.at` describes."""
    names = [effect.covariate.name for effect in findings.effects]
    if not names:
        raise InputError("this result has no covariates; give them to detect")
    if not isinstance(conditions, Mapping | pd.Series):
        raise InputError(f"conditions must be values by covariate, got {shown(conditions)}")
    unknown = [name for name in dict(conditions) if name not in names]
    if unknown:
        raise InputError(f"there is no covariate {unknown[0]!r}; there are {listing(names)}")
    shift, factor, chosen = _effects_at(findings, conditions)
    fit = findings.conditional[chosen] if findings.conditional else findings
    assert fit.margins is not None and findings.margins is not None
    moved = [
        fit.margins[label].moved(shift[j], factor[j]).within(findings.margins[label])
        for j, label in enumerate(findings.labels)
    ]
    stated = ", ".join(f"{label_text(name)} = {_text(value)}" for name, value in conditions.items())
    return replace(
        fit,
        margins=Margins(findings.labels, moved),
        time=fit.time and replace(fit.time, maxima=fit.time.maxima.moved(shift, factor)),
        per_year=findings.per_year,
        extremes=findings.extremes,
        rows_are_events=findings.rows_are_events,
        days_an_event=findings.days_an_event,
        filtered=findings.filtered,
        repairs=findings.repairs,
        effects=(),
        # Answers in years need the other classes too, since one simulation serves them all.
        conditional=findings.conditional if fit.time and len(findings.conditional) > 1 else (),
        conditions=stated,
    )


def _effects_at(findings: Findings, conditions: Any) -> tuple[Floats, Floats, int]:
    """Return the a and b of X = a + b Y for each variable, and the class of the conditions."""
    d = findings.model.d
    shift: Floats = np.zeros(d)
    factor: Floats = np.ones(d)
    chosen = 0
    for effect in findings.effects:
        name = effect.covariate.name
        if name not in conditions:
            if effect.kept:
                raise InputError(f"the covariate {name!r} has an effect, so it needs a value")
            continue
        value = effect.covariate.value_of(conditions[name])
        features = effect.covariate.features(np.array([value]))[0]
        if (
            effect.growths @ features
        ).min() < MIN_RELATIVE_SCALE - 1 and not effect.covariate.categories:
            raise InputError(
                f"{name} = {value:g} is too far outside the conditions that were seen: the fitted"
                " trend takes a variable's scale to zero before it"
            )
        shift = shift + factor * (effect.shifts @ features)
        factor = factor * scale_of(effect.growths @ features)
        if len(effect.classes):
            chosen = effect.classes[np.searchsorted(effect.edges, value)]
    return shift, factor, chosen


def _text(condition: Any) -> str:
    return f"{condition:g}" if isinstance(condition, float) else label_text(condition)
