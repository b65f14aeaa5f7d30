"""Models and results as R lists, and back.

A result starts with the two fields that the authors' code saves, `lambda_optim` and `Estimation`.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, Integers, check_array, check_integer, shown
from mixdirpy.empirical.chi import checked_variables
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.laws.interface import Fields
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.models.coefficients import Coefficients, as_coefficients
from mixdirpy.models.combining import build, select
from mixdirpy.models.families import get_family
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.results.diagnostics import cautions
from mixdirpy.results.findings import Findings
from mixdirpy.results.saving.checking import damage_explained, read_result
from mixdirpy.results.saving.fields import VERSION, group_fields, model_fields, result_fields
from mixdirpy.results.saving.migration import up_to_date
from mixdirpy.results.saving.rds.codec import RValue, matrix, plain, text
from mixdirpy.results.saving.rds.labels import pack, r_names, unpack

# A model alone has had the same layout since this version of the format.
MODEL_VERSION = 1
# R leaves out a field that is set to NULL, so these may be absent.
NULLABLE = ["law", "decisions", "margins", "stdf", "joint_counts", "empirical_chi", "cv"]
NULLABLE += ["n", "k", "p", "n_points", "per_year", "rows_present", "lambda_optim"]
NULLABLE += ["unaligned_law", "time", "coverage", "days_an_event"]


def _dependence(model: MixtureModel) -> Any:
    if not model.pairwise:
        return model.dependence
    names = r_names(model.labels)
    if model.dependence.ndim == 2:
        return matrix(model.dependence, names, names)
    return [matrix(gamma, names, names) for gamma in model.dependence]


def _parameters(model: MixtureModel) -> dict[str, Any]:
    """Return A and the dependence parameter. Of very many variables, A is given by its entries."""
    names = r_names(model.labels)
    A = model.coefficients.field()
    if isinstance(A, np.ndarray):
        return {"matrix": matrix(A, names), "dep": _dependence(model)}
    entries = _in_r(A | {"rows": A["rows"] + 1, "columns": A["columns"] + 1})
    no_columns = matrix(np.empty((model.d, 0)), names)
    return {"matrix": no_columns, "entries": entries, "dep": _dependence(model)}


def _by_name(positions: list[Integers], labels: Sequence[Hashable]) -> list[Any]:
    """Return groups of positions, from 1, by the names of their variables, if they have names."""
    names = r_names(labels)
    return positions if names is None else [text(names[j - 1] for j in each) for each in positions]


def _directions(model: MixtureModel) -> dict[str, Any]:
    position_of = {label: j for j, label in enumerate(model.labels, 1)}
    positions = [np.array([position_of[label] for label in each]) for each in model.directions]
    return {
        "family": model.family,
        "directions": _by_name(positions, model.labels),
        "positions": positions,
        "weights": model.weights,
    }


def _memo(model: MixtureModel, settings: Mapping[str, Any], version: int) -> dict[str, Any]:
    exact = {
        "labels": model.labels,
        "shape": np.shape(model.dependence),
        "settings": dict(settings),
    }
    return {"format": version, "json": pack(exact)}


def model_to_r(model: MixtureModel) -> dict[str, Any]:
    return _parameters(model) | _directions(model) | {"mixdirpy": _memo(model, {}, MODEL_VERSION)}


def _groups(groups: dict[Direction, str], findings: Findings) -> dict[str, Any]:
    fields = _shifted(group_fields(groups, findings), 1)
    named = _by_name(fields["positions"], findings.labels)
    return {"variables": named, "positions": fields["positions"], "status": text(fields["status"])}


def _shifted(fields: Fields | None, by: int) -> Any:
    """Return fields whose lists of positions count from `by` further on."""
    return fields and fields | {"positions": [each + by for each in fields["positions"]]}


def _in_r(fields: Any) -> Any:
    """Return plain fields in the types that the codec writes."""
    if isinstance(fields, dict):
        return RValue([_in_r(item) for item in fields.values()], {"names": text(fields)})
    if isinstance(fields, list | tuple):
        return [_in_r(item) for item in fields]
    if isinstance(fields, np.ndarray):
        shape = {"dim": np.array(fields.shape)} if fields.ndim > 1 else {}
        return RValue(fields.astype(float).ravel("F"), shape)
    return fields.item() if isinstance(fields, np.generic) else fields


def result_to_r(settings: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
    """Return the fields of JSON, with those that R users read in R's own forms."""
    fields = result_fields(settings, replace(findings, conditional=()))
    model = findings.mixture.model
    cv = findings.mixture.cv
    checked = select(model, checked_variables(model.d))
    names = r_names(checked.labels)
    estimation = _parameters(model)
    if model.pairwise:  # the names under which the authors keep a Hüsler–Reiss fit
        estimation |= {"pls_matrix": estimation["matrix"], "pls_dep": estimation["dep"]}
    chi = findings.empirical_chi
    conditional = [result_to_r(settings, fit) for fit in findings.conditional]
    in_r = {
        "lambda_optim": None if fields["lam"] is None else float(fields["lam"]),
        "Estimation": estimation,
        **_directions(model),
        "groups": _groups(findings.groups, findings),
        "verdicts": _groups(findings.verdicts, findings),
        "chi": None if chi is None else matrix(checked.chi(), names, names),
        "empirical_chi": None if chi is None else matrix(chi, names, names),
        "cv": cv and fields["cv"] | {"scores": cv.scores},
        "joint_counts": _shifted(fields["joint_counts"], 1),
        "notes": text(findings.notes),
        "repairs": text(findings.repairs),
        "cautions": text(cautions(findings)),
        "conditional": [RValue(list(fit.values()), {"names": text(fit)}) for fit in conditional],
    }
    replaced = {*in_r, "model", "lam", "settings"}
    others = {name: _in_r(value) for name, value in fields.items() if name not in replaced}
    return in_r | others | {"mixdirpy": _memo(model, settings, VERSION)}


def _field(value: RValue | None, *names: str) -> RValue | None:
    return None if value is None else next(filter(None, map(value.get, names)), None)


def is_result(value: RValue | None) -> bool:
    return is_model(_field(value, "Estimation"))


def results_in(value: RValue | None) -> list[RValue]:
    """Return a result, or those in nested lists, as the authors' simulations save them."""
    if value is None or not isinstance(value.values, list):
        return []
    return [value] if is_result(value) else [r for item in value.values for r in results_in(item)]


def is_model(value: RValue | None) -> bool:
    A = _field(value, "matrix", "pls_matrix")
    return A is not None and "dim" in A.attributes


def _exact(value: RValue) -> dict[str, Any] | None:
    memo = plain(value.get("mixdirpy"))
    if memo is None:
        return None
    if memo["format"].item() > VERSION:
        raise InputError(
            f"it has format {memo['format'].item():g}, and this mixdirpy reads up to {VERSION};"
            " upgrade mixdirpy"
        )
    return unpack(memo["json"].item())


def _labels(A: RValue, exact: dict[str, Any] | None) -> Sequence[Hashable] | None:
    rows = A.names_along(0)
    return exact["labels"] if exact and rows and r_names(exact["labels"]) == rows else rows


def _model(value: RValue, parameters: RValue | None) -> tuple[MixtureModel, list[str]]:
    exact = _exact(value)
    stored = _field(parameters, "matrix", "pls_matrix")
    assert stored is not None
    entries = plain(_field(parameters, "entries"))
    if entries is not None:
        entries |= {"rows": entries["rows"] - 1, "columns": entries["columns"] - 1}
    A = as_coefficients("the matrix", entries or plain(stored))
    labels = _labels(stored, exact)
    family = plain(value.get("family"))
    dependence = plain(_field(parameters, "dep", "pls_dep"))
    if dependence is not None:
        dependence = check_array("dep", dependence, allow_nan=True)
        if dependence.shape == (1,) and (exact is None or exact["shape"] != (1,)):
            dependence = dependence[0]
    if family is not None:
        name = family.item()
    elif dependence is None:
        raise InputError("it has a matrix, but neither dep nor family = 'max-linear'")
    else:
        name = "husler-reiss" if dependence.ndim > 1 else "logistic"
    if exact is None and name == "husler-reiss" and np.ndim(dependence) == 2:
        return _fitted_by_pairs(A, dependence, labels or range(A.shape[0]))
    return build(get_family(name), A, dependence, labels), []


def _fitted_by_pairs(
    A: Coefficients, gamma: Floats, labels: Sequence[Hashable]
) -> tuple[MixtureModel, list[str]]:
    """The authors' gamma may have ones on its diagonal, and need not be a variogram."""
    d = A.shape[0]
    least = MixtureHuslerReiss.theta_bounds[0] ** 2
    if (
        gamma.shape != (d, d)
        or (gamma < 0).any()
        or not np.allclose(gamma, gamma.T, equal_nan=True)
    ):
        raise InputError(
            f"dep must be a symmetric {d} by {d} matrix with no negative entry, got {shown(gamma)}"
        )
    pairs = gamma[np.triu_indices(d, 1)]
    theta = np.sqrt(np.where(pairs == 0, least, pairs))[None]
    model, notes = MixtureHuslerReiss.from_fit(A, theta, True, labels)
    return model, notes + [f"a gamma of 0 was raised to {least:g}"] * bool((pairs == 0).any())


def model_from_r(value: RValue) -> MixtureModel:
    with damage_explained("the list is not a whole model"):
        model, notes = _model(value, value)
    for note in notes:
        warn(note, DataWarning)
    return model


def result_from_r(value: RValue) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings of a list that mixdirpy or the authors' code made."""
    with damage_explained("the list is not a whole result"):
        if _exact(value) is None:
            return {"method": "cv"}, _authors_findings(value)
        version = check_integer("format", plain(value.get("mixdirpy"))["format"].item(), 1)
        return read_result(up_to_date(_json_fields(value, version), version))


def _authors_findings(value: RValue) -> Findings:
    model, notes = _model(value, value.get("Estimation"))
    notes.append("the file does not say which data gave this fit, or whether it converged")
    # Where several penalties tie, the authors store them all and fit the first.
    lams = plain(value.get("lambda_optim"))
    lam = None if lams is None or not lams.size else float(lams.flat[0])
    return Findings(MixtureFit(model, np.nan, True, lam), MaxMixture(model), notes=tuple(notes))


def _json_fields(value: RValue, version: int) -> Fields:
    """Return the fields that a JSON file of the same version would have."""
    model = _model(value, value.get("Estimation"))[0]
    fields = dict.fromkeys(NULLABLE) | plain(value)
    fields |= {
        "model": model_fields(model),
        "method": fields["method"].item(),
        "lam": fields["lambda_optim"],
        "settings": unpack(fields["mixdirpy"]["json"].item())["settings"],
    }
    if version > 1:
        fields |= {name: _shifted(fields[name], -1) for name in ("verdicts", "joint_counts")}
    if version == 2 and fields["law"] is not None:
        fields["law"] = _law_of_format_2(value, fields["law"], model)
    if version > 2:
        nested = value.get("conditional")
        fields["conditional"] = [
            _json_fields(x, version) for x in (nested.values if nested else [])
        ]
    return fields


def _law_of_format_2(value: RValue, law: Fields, model: MixtureModel) -> Fields:
    stored = _field(value.get("law"), "limit")
    # Whoever renames the rows of the matrix in R renames the law's variables too.
    limit = stored and model_fields(_model(stored, stored)[0]) | {"labels": list(model.labels)}
    bodies = [body | {"positions": body["positions"] - 1} for body in law["bodies"]]
    return {"limit": limit, "bodies": bodies}
