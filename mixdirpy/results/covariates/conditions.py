"""Fit the effects of covariates, and give the findings for some conditions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.names import label_text, listing
from mixdirpy.empirical.margins.margin import Margins
from mixdirpy.empirical.sample import UNORDERED, Sample
from mixdirpy.errors import InputError
from mixdirpy.results.covariates.in_dependence import NO_CLASSES, fit_classes
from mixdirpy.results.covariates.in_margins import MIN_SCALE, fit_margin_effect, scale_of
from mixdirpy.results.covariates.table import Column
from mixdirpy.results.effects import Effect
from mixdirpy.results.findings import Findings


def with_effects(
    findings: Findings,
    sample: Sample,
    columns: Sequence[Column],
    estimate: Callable[[Sample], Findings],
) -> Findings:
    """Add what the covariates do, and a fit for each class of conditions.

    The covariates act on the margins in turn, each on what the earlier ones leave. The first that
    changes the dependence sets the classes.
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
    members: Integers = np.zeros(sample.n, np.int64)
    for i, column in enumerate(columns):
        edges, classes = fit_classes(values, column, len(columns))
        if len(classes):
            effects[i] = replace(effects[i], edges=edges, classes=classes)
            members = classes[np.searchsorted(edges, column.values)]
            break
    if not any(effect.kept for effect in effects):
        return replace(findings, effects=tuple(effects))
    steady = sample.with_values(values)
    whole = estimate(steady)
    conditional: tuple[Findings, ...] = (whole,)
    if members.any():
        # A class has scattered rows, so its margins and its course of time are those of all rows.
        steady.order = UNORDERED
        shared = partial(replace, margins=whole.margins, time=whole.time, coverage=whole.coverage)
        fits = [estimate(steady.take(members == c)) for c in range(members.max() + 1)]
        conditional = tuple(map(shared, fits))
    return replace(findings, effects=tuple(effects), conditional=conditional)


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
        if (effect.growths @ features).min() < MIN_SCALE - 1 and not effect.covariate.categories:
            raise InputError(
                f"{name} = {value:g} is too far outside the conditions that were seen: the fitted"
                " trend takes a variable's scale to zero before it"
            )
        shift = shift + factor * (effect.shifts @ features)
        factor = factor * scale_of(effect.growths @ features)
        if len(effect.classes):
            chosen = effect.classes[np.searchsorted(effect.edges, value)]
    fit = findings.conditional[chosen] if findings.conditional else findings
    assert fit.margins is not None and findings.margins is not None
    moved = [
        fit.margins[label].moved(shift[j], factor[j]).within(findings.margins[label])
        for j, label in enumerate(findings.labels)
    ]
    stated = ", ".join(f"{label_text(x)} = {_text(v)}" for x, v in conditions.items())
    return replace(
        fit,
        margins=Margins(findings.labels, moved),
        per_year=findings.per_year,
        extremes=findings.extremes,
        rows_are_events=findings.rows_are_events,
        days_an_event=findings.days_an_event,
        filtered=findings.filtered,
        repairs=findings.repairs,
        effects=(),
        conditions=stated,
    )


def _text(condition: Any) -> str:
    return f"{condition:g}" if isinstance(condition, float) else label_text(condition)
