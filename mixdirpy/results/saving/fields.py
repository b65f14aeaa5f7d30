"""A result as plain fields, which JSON and R's lists share. docs/saving.md gives the format."""

import dataclasses
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy.detection.decisions import Decisions
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.laws.interface import Fields, to_fields
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.results.effects import Effect
from mixdirpy.results.findings import Findings
from mixdirpy.results.joint_counts import JointCounts

VERSION = 4


def without_rows(findings: Findings) -> Findings:
    """Return findings from which no row of the data can be rebuilt.

    Those of a fit are such already. Those of a file of format 3 have their rows pooled here.
    """
    counts = np.broadcast_to(
        findings.n or 0 if findings.counts is None else findings.counts, len(findings.labels)
    )

    def pooled(fit: Findings) -> Findings:
        margins = fit.margins and Margins(
            fit.labels, map(Margin.without_rows, fit.margins.values(), counts.tolist())
        )
        return replace(fit, law=fit.law.without_rows(), margins=margins)

    # The fit of a class of conditions has margins of all rows too, so the same counts serve.
    return replace(pooled(findings), conditional=tuple(map(pooled, findings.conditional)))


def result_fields(settings: Mapping[str, Any], findings: Findings) -> Fields:
    """Return all that a result holds. Positions count from 0."""
    mixture = findings.mixture
    law = findings.law
    model_is_law = isinstance(law, MaxMixture) and law == MaxMixture(mixture.model)
    return {
        "model": model_fields(mixture.model),
        "law": None if model_is_law else to_fields(law),
        "unaligned_law": findings.unaligned_law and to_fields(findings.unaligned_law),
        "time": findings.time and dataclasses.asdict(findings.time),
        "coverage": findings.coverage,
        "verdicts": group_fields(findings.verdicts, findings),
        "decisions": findings.decisions and _decision_fields(findings.decisions),
        "margins": findings.margins and [margin.fields() for margin in findings.margins.values()],
        "effects": [_effect_fields(effect) for effect in findings.effects],
        "conditional": [result_fields(settings, fit) for fit in findings.conditional],
        "conditions": findings.conditions,
        "stdf": mixture.stdf and mixture.stdf._asdict(),
        "joint_counts": findings.joint_counts and _count_fields(findings.joint_counts),
        "method": settings["method"],
        "objective": mixture.objective,
        "converged": mixture.converged,
        "n": findings.n,
        "k": findings.k,
        "lam": mixture.lam,
        "p": settings.get("p"),
        "n_points": mixture.n_points,
        "settings": dict(settings),
        "per_year": findings.per_year,
        "lower": findings.lower,
        "extremes": findings.extremes,
        "rows_are_events": findings.rows_are_events,
        "days_an_event": findings.days_an_event,
        "rows_present": findings.counts,
        "scarce_pairs": findings.scarce_pairs,
        "filtered": np.array(findings.filtered, np.int64),
        "empirical_chi": findings.empirical_chi,
        "cv": mixture.cv and dict(vars(mixture.cv)),
        "notes": list(findings.notes),
        "repairs": list(findings.repairs),
    }


def group_fields(groups: Mapping[Direction, str], findings: Findings) -> Fields:
    positions = [np.array(findings.positions_of(group)) for group in groups]
    return {"positions": positions, "status": list(groups.values())}


def model_fields(model: MixtureModel) -> Fields:
    fields = {"family": model.family, "labels": list(model.labels), "A": model.coefficients.field()}
    if model.dependence_name:
        fields[model.dependence_name] = model.dependence
    return fields


def _count_fields(counts: JointCounts) -> Fields:
    return {
        "level": counts.level,
        "positions": [np.array(one) for one in counts.sets],
        "rows": counts.rows,
        "observed": counts.observed,
        "dispersion": counts.dispersion,
    }


def _decision_fields(decisions: Decisions) -> Fields:
    blocks = []
    for block in decisions.blocks:
        dropped = np.array(block.dropped, np.int64)
        blocks.append(vars(block) | {"verdicts": list(block.verdicts), "dropped": dropped})
    return {"tested": decisions.tested, "blocks": blocks}


def _effect_fields(effect: Effect) -> Fields:
    covariate = vars(effect.covariate) | {"categories": list(effect.covariate.categories)}
    return vars(effect) | {"covariate": covariate}
