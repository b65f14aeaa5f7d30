"""Models and results as R lists, and back.

A result starts with the two fields that the authors' code saves, `lambda_optim` and `Estimation`.
Its last field, `mixdirpy`, is a memo: the format, and as JSON what has no exact twin in R.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, check_array, check_integer, shown
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.estimation.fits import MixtureFit
from mixdirpy.laws.interface import Fields
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.laws.models.coefficients import Coefficients, as_coefficients
from mixdirpy.laws.models.combining import build, get_family, select
from mixdirpy.laws.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.results.diagnostics import cautions
from mixdirpy.results.findings import Findings
from mixdirpy.results.saving.fields import VERSION, model_fields, result_fields
from mixdirpy.results.saving.kinds import damage_explained, require
from mixdirpy.results.saving.migration import read_version
from mixdirpy.results.saving.r_codec import RValue, matrix, r_names, text
from mixdirpy.results.saving.tagged import pack, unpack


def model_to_r(model: MixtureModel) -> Fields:
    """Return the list of a model alone, whose layout is still that of format 1."""
    return _parameters(model) | _directions(model) | {"mixdirpy": _memo(model, {}, 1)}


def result_to_r(settings: Mapping[str, Any], findings: Findings) -> Fields:
    """Return the fields of JSON, with those that R users read in R's own forms."""
    fields = result_fields(settings, replace(findings, conditional=()))
    model = findings.mixture.model
    cv = findings.mixture.cv
    estimation = _parameters(model)
    if model.pairwise:  # the names under which the authors keep a Hüsler–Reiss fit
        estimation |= {"pls_matrix": estimation["matrix"], "pls_dep": estimation["dep"]}
    checked = select(model, checked_variables(model.d))
    names = r_names(checked.labels)
    chi = findings.empirical_chi
    in_r = {
        "lambda_optim": None if fields["lam"] is None else float(fields["lam"]),
        "Estimation": estimation,
        **_directions(model),
        "groups": _verdicts(findings.groups, model),
        "verdicts": _verdicts(findings.verdicts, model),
        "chi": None if chi is None else matrix(checked.chi(), names, names),
        "empirical_chi": None if chi is None else matrix(chi, names, names),
        "cv": cv and fields["cv"] | {"scores": cv.scores},
        "joint_counts": _shifted(fields["joint_counts"], 1),
        "notes": text(findings.notes),
        "repairs": text(findings.repairs),
        "cautions": text(cautions(findings)),
        "conditional": [result_to_r(settings, fit) for fit in findings.conditional],
    }
    replaced = {*in_r, "model", "lam", "settings"}
    others = {name: value for name, value in fields.items() if name not in replaced}
    return in_r | _in_doubles(others) | {"mixdirpy": _memo(model, settings, VERSION)}


def _parameters(model: MixtureModel) -> Fields:
    """Return A and the dependence parameter. Of very many variables, A is given by its entries."""
    names = r_names(model.labels)
    dep = model.dependence
    if np.ndim(dep) == 2:
        dep = matrix(dep, names, names)
    elif np.ndim(dep) == 3:
        dep = [matrix(gamma, names, names) for gamma in dep]
    A = model.coefficients.field()
    if isinstance(A, np.ndarray):
        return {"matrix": matrix(A, names), "dep": dep}
    entries = _in_doubles(A | {"rows": A["rows"] + 1, "columns": A["columns"] + 1})
    return {"matrix": matrix(np.empty((model.d, 0)), names), "entries": entries, "dep": dep}


def _groups(groups: Iterable[Direction], model: MixtureModel) -> Fields:
    """Return each group's positions from 1, and its variables by name if they have names."""
    position_of = {label: j for j, label in enumerate(model.labels, 1)}
    positions = [np.sort([position_of[label] for label in group]) for group in groups]
    variables = positions
    if names := r_names(model.labels):
        variables = [text(names[j - 1] for j in group) for group in positions]
    return {"variables": variables, "positions": positions}


def _verdicts(statuses: dict[Direction, str], model: MixtureModel) -> Fields:
    return _groups(statuses, model) | {"status": text(statuses.values())}


def _directions(model: MixtureModel) -> Fields:
    variables, positions = _groups(model.directions, model).values()
    return {
        "family": model.family,
        "directions": variables,
        "positions": positions,
        "weights": model.weights,
    }


def _memo(model: MixtureModel, settings: Mapping[str, Any], version: int) -> Fields:
    """Return the format, and as JSON what R would not keep exactly."""
    exact = {
        "labels": model.labels,
        "shape": np.shape(model.dependence),
        "settings": dict(settings),
    }
    return {"format": version, "json": pack(exact)}


def _shifted(fields: Fields | None, by: int) -> Any:
    """Return fields whose lists of positions count from `by` further on."""
    return fields and fields | {"positions": [each + by for each in fields["positions"]]}


def _in_doubles(fields: Any) -> Any:
    """Return the same fields with arrays of doubles, since R's integers have only 32 bits."""
    if isinstance(fields, dict):
        return {name: _in_doubles(item) for name, item in fields.items()}
    if isinstance(fields, list | tuple):
        return [_in_doubles(item) for item in fields]
    if isinstance(fields, np.ndarray):
        return fields.astype(float)
    return fields.item() if isinstance(fields, np.generic) else fields


def _stored_matrix(parameters: RValue) -> RValue:
    return parameters.get("matrix") or parameters.get("pls_matrix")


def is_model(value: RValue) -> bool:
    """Tell whether a list holds a matrix A, under our name for it or the authors'."""
    return "dim" in _stored_matrix(value).attributes


def is_result(value: RValue) -> bool:
    return is_model(value.get("Estimation"))


def results_in(value: RValue) -> list[RValue]:
    """Return a result, or those in nested lists, as the authors' simulations save them."""
    if not value.is_list:
        return []
    if is_result(value):
        return [value]
    return [result for item in value.values for result in results_in(item)]


def model_from_r(value: RValue) -> MixtureModel:
    """Return the model of a list, and warn of any change that made it valid."""
    with damage_explained("the list is not a whole model"):
        model, notes = _model(value, value)
    for note in notes:
        warn(note, DataWarning)
    return model


def result_from_r(value: RValue) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings of a list that mixdirpy or the authors' code made."""
    with damage_explained("the list is not a whole result"):
        if memo := _read_memo(value):
            return read_version(_json_fields(value, memo["format"]), memo["format"])
        model, notes = _model(value, value.get("Estimation"))
        notes.append("the file does not say which data gave this fit, or whether it converged")
        # Where several penalties tie, the authors store them all and fit the first.
        lams = value.get("lambda_optim").plain()
        lam = None if lams is None or not lams.size else float(lams.flat[0])
        mixture = MixtureFit(model, np.nan, True, lam)
        return {"method": "cv"}, Findings(mixture, MaxMixture(model), notes=tuple(notes))


def _read_memo(value: RValue) -> Fields:
    """Return what `_memo` wrote, or nothing for a list that was made in R."""
    memo = value.get("mixdirpy").plain()
    if memo is None:
        return {}
    version = check_integer("format", memo["format"].item(), 1)
    newer = f"it has format {version}, and this mixdirpy reads up to {VERSION}; upgrade mixdirpy"
    require(version <= VERSION, newer)
    return unpack(memo["json"].item()) | {"format": version}


def _model(value: RValue, parameters: RValue) -> tuple[MixtureModel, list[str]]:
    """Return the model of a list, and notes on what had to be changed to make it valid."""
    memo = _read_memo(value)
    stored = _stored_matrix(parameters)
    entries = parameters.get("entries").plain()
    if entries is not None:
        entries |= {"rows": entries["rows"] - 1, "columns": entries["columns"] - 1}
    A = as_coefficients("the matrix", entries or stored.plain())
    labels = stored.dimnames()[0]
    if memo and labels and r_names(memo["labels"]) == labels:  # they were not renamed in R
        labels = memo["labels"]
    dep = (parameters.get("dep") or parameters.get("pls_dep")).plain()
    if dep is not None:
        dep = check_array("dep", dep, allow_nan=True)
        if dep.shape == (1,) and memo.get("shape") != (1,):
            dep = dep[0]
    if value.get("family"):
        family = value.get("family").plain().item()
    elif dep is None:
        raise InputError("it has a matrix, but neither dep nor family = 'max-linear'")
    else:
        family = "husler-reiss" if dep.ndim > 1 else "logistic"
    if not memo and family == "husler-reiss" and np.ndim(dep) == 2:
        return _fitted_by_pairs(A, dep, labels or range(A.shape[0]))
    return build(get_family(family), A, dep, labels), []


def _fitted_by_pairs(
    A: Coefficients, gamma: Floats, labels: Sequence[Hashable]
) -> tuple[MixtureModel, list[str]]:
    """Return the valid model that is nearest to a Hüsler–Reiss fit of the authors, and notes.

    Their gamma may have ones on its diagonal, and need not be a variogram.
    """
    d = A.shape[0]
    symmetric = gamma.shape == (d, d) and np.allclose(gamma, gamma.T, equal_nan=True)
    if not symmetric or (gamma < 0).any():
        raise InputError(
            f"dep must be a symmetric {d} by {d} matrix with no negative entry, got {shown(gamma)}"
        )
    least = MixtureHuslerReiss.theta_bounds[0] ** 2
    pairs = gamma[np.triu_indices(d, 1)]
    theta = np.sqrt(np.where(pairs == 0, least, pairs))[None]
    model, notes = MixtureHuslerReiss.from_fit(A, theta, True, labels)
    if (pairs == 0).any():
        notes.append(f"a gamma of 0 was raised to {least:g}")
    return model, notes


def _json_fields(value: RValue, version: int) -> Fields:
    """Return the fields that a JSON file of the same version would have."""
    model = model_fields(_model(value, value.get("Estimation"))[0])
    fields = defaultdict(lambda: None, value.plain())  # R leaves out a field that is set to NULL
    fields["model"] = model
    fields["lam"] = fields["lambda_optim"]
    fields["settings"] = _read_memo(value)["settings"]
    for name in ("verdicts", "joint_counts"):
        fields[name] = _shifted(fields[name], -1)
    nested = value.get("conditional").values or []
    fields["conditional"] = [_json_fields(fit, version) for fit in nested]
    # Whoever renames the rows of the matrix in R renames the variables of every other part too.
    for fit in fields["conditional"]:
        fit["model"]["labels"] = model["labels"]
    if version == 2 and (law := fields["law"]) is not None:
        law["bodies"] = [body | {"positions": body["positions"] - 1} for body in law["bodies"]]
        law["limit"] = None
        if limit := value.get("law").get("limit"):
            law["limit"] = model_fields(_model(limit, limit)[0]) | {"labels": model["labels"]}
    return fields
