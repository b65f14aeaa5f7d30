"""Read the fields of any format, by bringing them up to date one version at a time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import check_array, check_number, scalar, shown
from mixdirpy.detection.decisions import CLUSTERS, LEAST_SQUARES, LIKELIHOOD
from mixdirpy.empirical.margins.margin import Margin, Margins
from mixdirpy.laws.events import independent_blocks
from mixdirpy.laws.interface import Fields, to_fields
from mixdirpy.laws.max_mixture.bodies import read_body
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import MixtureModel
from mixdirpy.laws.tightness import FADING, UNDECIDED
from mixdirpy.results.findings import Findings
from mixdirpy.results.saving.fields import read_model, read_result, read_verdicts
from mixdirpy.results.saving.kinds import require

# Files of format 2 keep no first guesses, so a refit starts from these. A fading group has no
# column in their A, and its share is never used.
FIRST_ALPHA = 0.4
FADING_SHARE = 1e-9
# Format 3 keeps the scores of its smoothed rows as whole numbers of this step.
SCORE_STEP = 0.05


def read_version(fields: Fields, version: int) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings, from the fields of a version of the format."""
    for upgrade in (_from_1, _from_2, _from_3)[version - 1 :]:
        fields = upgrade(fields)
    return read_result(fields)


def _from_1(fields: Fields) -> Fields:
    """Upgrade format 1, which has a max-stable model alone."""
    return fields | {"law": None, "verdicts": {"positions": [], "status": []}, "joint_counts": None}


def _from_2(fields: Fields) -> Fields:
    """Upgrade format 2, whose law is a max-mixture. Its limit is the model, unless one is given."""
    model = read_model(fields["model"])
    law = MaxMixture(model)
    if (stored := fields["law"]) is not None:
        limit = model if stored["limit"] is None else read_model(stored["limit"])
        problem = f"the law is of {shown(limit.labels)}, but the model is of {shown(model.labels)}"
        require(limit.labels == model.labels, problem)
        law = MaxMixture(limit, [read_body(body, model.d) for body in stored["bodies"]])
    return fields | {
        "law": stored and to_fields(law),
        "decisions": _decisions(fields, model, law) if scalar(fields["method"]) == "auto" else None,
        "margins": None,
        "effects": [],
        "conditional": [],
        "stdf": None,
    }


def _decisions(fields: Fields, model: MixtureModel, law: MaxMixture) -> Fields:
    """Rebuild the detector's decisions from the model, the verdicts and the settings."""
    words = str(fields["settings"].get("selection", LIKELIHOOD))
    selection = next((way for way in (CLUSTERS, LEAST_SQUARES) if way in words), LIKELIHOOD)
    labels = model.labels
    judged = read_verdicts("verdicts", fields["verdicts"], labels)
    columns = list(model.A.T[model.coefficients.joint_columns])
    groups = [tuple(labels[j] for j in np.flatnonzero(column)) for column in columns]
    verdicts = [judged.get(group, UNDECIDED) for group in groups]
    for group, verdict in judged.items():
        if verdict == FADING:
            columns.append(FADING_SHARE * np.array([label in group for label in labels]))
            verdicts.append(FADING)
    A = np.reshape(columns, (-1, len(labels))).T
    bodies = [np.isin(np.arange(len(labels)), body.variables) for body in law.bodies]
    tested = bool(judged or bodies)
    blocks = []
    for part in independent_blocks(np.column_stack([A > 0, *bodies, np.eye(len(A), dtype=bool)])):
        own = np.flatnonzero(A[part].any(axis=0))
        if len(part) > 1:
            blocks.append(
                {
                    "variables": part,
                    "A": A[np.ix_(part, own)],
                    "alpha": np.full(len(own), FIRST_ALPHA),
                    "selection": selection,
                    "verdicts": [verdicts[s] for s in own] if tested else [],
                }
            )
    return {"tested": tested, "blocks": blocks}


def _from_3(fields: Fields) -> Fields:
    """Upgrade format 3, which keeps some findings among the settings, and rows in its laws."""
    settings = fields["settings"].copy()
    settings.pop("selection", None)
    settings["method"] = scalar(fields["method"])
    settings["k"] = None if settings.pop("k_chosen", True) else scalar(fields["k"])
    settings["p"] = scalar(fields["p"])
    settings["own_points"] = not settings.pop("default_points", True)
    decisions = fields["decisions"]
    return fields | {
        **{name: settings.pop(name, None) for name in ("n_points", "per_year", "rows_present")},
        "scarce_pairs": settings.pop("scarce_pairs", []),
        "filtered": settings.pop("filtered", None) or [],
        "conditions": settings.pop("conditions", ""),
        "settings": settings,
        "law": fields["law"] and _law_of_3(fields["law"]),
        "decisions": decisions and decisions | {"blocks": [*map(_block_of_3, decisions["blocks"])]},
        "margins": fields["margins"] and list(map(_margin_of_3, fields["margins"])),
        "conditional": list(map(_from_3, fields["conditional"])),
        "stdf": fields["stdf"] and fields["stdf"] | {"tied_counts": None},
        "repairs": fields.get("repairs", []),
        **dict.fromkeys(["unaligned_law", "time", "coverage", "days_an_event"]),
        "lower": False,
        "extremes": "",
        "rows_are_events": False,
    }


def _margin_of_3(margin: Fields) -> Fields:
    tails = {side: margin.get(side) for side in ("upper", "lower")}
    unbounded = {side: tail and tail | {"end": math.inf} for side, tail in tails.items()}
    return margin | unbounded | {"kind": "continuous", "floor": 0}


def _block_of_3(block: Fields) -> Fields:
    dropped = [s for s, verdict in enumerate(block["verdicts"]) if scalar(verdict) == FADING]
    return block | {"dropped": dropped, "rows": 0}


def _law_of_3(law: Fields) -> Fields:
    """Upgrade a law of format 3, and each law that it is made of."""
    kind = scalar(law["kind"])
    if kind == "average":
        return law | {"parts": list(map(_law_of_3, law["parts"]))}
    if kind == "product":
        blocks = [block | {"law": _law_of_3(block["law"])} for block in law["blocks"]]
        return law | {"blocks": blocks}
    if kind == "t":
        return {"kind": kind, "loadings": _loadings(law["correlation"]), "df": law["freedom"]}
    if kind != "smoothed rows":
        return law
    # Each row is a pool of its own, until the result is saved again.
    bandwidth = check_number("blur", scalar(law["blur"]), 0, 1, "()")
    centres = check_array("scores", law["scores"]) * SCORE_STEP * math.sqrt(1 - bandwidth**2)
    pools = {
        "kind": "pooled rows",
        "centres": centres,
        "spreads": np.full(centres.shape, bandwidth),
        "masses": law["masses"],
        "loadings": _loadings(law["correlation"]),
    }
    parts = [pools | {"df": df} for df in np.ravel(law["freedoms"]).tolist()]
    if len(parts) == 1:
        return parts[0]
    return {"kind": "average", "parts": parts, "weights": law["weights"]}


def _loadings(value: Any) -> np.ndarray:
    """Return the Cholesky factor of a stored correlation matrix."""
    correlation = check_array("correlation", value)
    valid = np.allclose(correlation, correlation.T) and np.allclose(np.diag(correlation), 1)
    require(valid, "correlation must be symmetric, with ones on its diagonal")
    return np.linalg.cholesky(correlation)


def without_rows(findings: Findings) -> Findings:
    """Return findings from which no row of the data can be rebuilt.

    Those of a fit are such already. Those of a file of format 3 have their rows pooled here.
    """
    # The fit of a class of conditions has margins of all rows too, so the same counts serve.
    counts = [findings.n or 0] * len(findings.labels)
    if findings.counts is not None:
        counts = findings.counts.tolist()

    def pooled(fit: Findings) -> Findings:
        margins = fit.margins and Margins(
            fit.labels, map(Margin.without_rows, fit.margins.values(), counts)
        )
        conditional = tuple(map(pooled, fit.conditional))
        return replace(fit, law=fit.law.without_rows(), margins=margins, conditional=conditional)

    return pooled(findings)
