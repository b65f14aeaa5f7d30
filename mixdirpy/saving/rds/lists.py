"""Models and results as R lists, and back.

A result starts with the two fields that the authors' code saves, `lambda_optim` and `Estimation`.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, check_array, shown
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.laws.interface import Law
from mixdirpy.models.base import Direction, MixtureModel, check_coefficients
from mixdirpy.models.combining import build
from mixdirpy.models.families import get_family
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.records.record import CrossValidation, Record
from mixdirpy.saving import fields as parts
from mixdirpy.saving import migration
from mixdirpy.saving.rds.codec import RValue, matrix, plain, text
from mixdirpy.saving.rds.labels import pack, r_names, unpack

# A model alone is still in format 1.
FORMAT = 3
# What a missing field, or one of the wrong type or length, raises.
DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError)


def _dependence(model: MixtureModel) -> Any:
    if not model.pairwise:
        return model.dependence
    names = r_names(model.labels)
    if model.dependence.ndim == 2:
        return matrix(model.dependence, names, names)
    return [matrix(gamma, names, names) for gamma in model.dependence]


def _directions(model: MixtureModel) -> dict[str, Any]:
    names = r_names(model.labels)
    place = {label: j for j, label in enumerate(model.labels)}
    positions = [np.array([place[label] + 1 for label in each]) for each in model.directions]
    named = positions if names is None else [text(names[j - 1] for j in each) for each in positions]
    return {
        "family": model.family,
        "directions": named,
        "positions": positions,
        "weights": model.weights,
    }


def _memo(model: MixtureModel, settings: dict[str, Any], version: int) -> dict[str, Any]:
    exact = {"labels": model.labels, "shape": np.shape(model.dependence), "settings": settings}
    return {"format": version, "json": pack(exact)}


def model_to_r(model: MixtureModel) -> dict[str, Any]:
    parameters = {"matrix": matrix(model.A, r_names(model.labels)), "dep": _dependence(model)}
    return parameters | _directions(model) | {"mixdirpy": _memo(model, {}, 1)}


def _groups(groups: dict[Direction, str], model: MixtureModel) -> dict[str, Any]:
    fields = parts.group_fields(groups, model, 1)
    names = r_names(model.labels)
    positions = fields["positions"]
    named = positions if names is None else [text(names[j - 1] for j in each) for each in positions]
    return {"variables": named, "positions": positions, "status": text(fields["status"])}


def _in_r(fields: Any) -> Any:
    """Plain fields in the types that the codec writes."""
    if isinstance(fields, dict):
        return RValue([_in_r(item) for item in fields.values()], {"names": text(fields)})
    if isinstance(fields, list | tuple):
        return [_in_r(item) for item in fields]
    if isinstance(fields, np.ndarray):
        shape = {"dim": np.array(fields.shape)} if fields.ndim > 1 else {}
        return RValue(fields.astype(float).ravel("F"), shape)
    return fields.item() if isinstance(fields, np.generic) else fields


def result_to_r(result: Record) -> dict[str, Any]:
    model = result.model
    cv = result.cv
    names = r_names(result.model.labels)
    estimation = {"matrix": matrix(model.A, names), "dep": _dependence(model)}
    if model.pairwise:  # the names under which the authors keep a Hüsler–Reiss fit
        estimation |= {"pls_matrix": estimation["matrix"], "pls_dep": estimation["dep"]}
    chi = result.empirical_chi
    return {
        "lambda_optim": None if result.lam is None else float(result.lam),
        "Estimation": estimation,
        **_directions(model),
        "method": result.method,
        "objective": float(result.objective),
        "converged": bool(result.converged),
        "n": None if result.n is None else int(result.n),
        "k": None if result.k is None else int(result.k),
        "p": None if result.p is None else float(result.p),
        "chi": matrix(model.chi(), names, names),
        "empirical_chi": None if chi is None else matrix(chi, names, names),
        "cv": cv
        and {
            "r": int(cv.r),
            "lams": cv.lams,
            "scores": cv.scores,
            "fold_scores": cv.fold_scores,
            "objectives": cv.objectives,
            "converged": bool(cv.converged),
        },
        "notes": text(result.notes),
        "repairs": text(result.repairs),
        "cautions": text(result.cautions),
        "groups": _groups(result.groups, model),
        "verdicts": _groups(result.verdicts, model),
        **{name: _in_r(x) for name, x in parts.format_3_fields(result, _nested).items()},
        "joint_counts": result.joint_counts and parts.count_fields(result.joint_counts, 1),
        "per_year": result.per_year,
        "mixdirpy": _memo(model, result.settings, FORMAT),
    }


def _nested(result: Record) -> RValue:
    fields = result_to_r(result)
    return RValue(list(fields.values()), {"names": text(fields)})


def _field(value: RValue | None, *names: str) -> RValue | None:
    return None if value is None else next(filter(None, map(value.get, names)), None)


def is_result(value: RValue | None) -> bool:
    return is_model(_field(value, "Estimation"))


def results_in(value: RValue | None) -> list[RValue]:
    """A result, or those in a list, or in lists of lists as the authors' simulations save them."""
    if value is None or not isinstance(value.values, list):
        return []
    return [value] if is_result(value) else [r for item in value.values for r in results_in(item)]


def is_model(value: RValue | None) -> bool:
    found = _field(value, "matrix", "pls_matrix")
    return found is not None and "dim" in found.attributes


def _exact(value: RValue) -> dict[str, Any] | None:
    memo = plain(value.get("mixdirpy"))
    if memo is None:
        return None
    if memo["format"].item() > FORMAT:
        raise InputError(
            f"it has format {memo['format'].item():g}, and this mixdirpy reads up to {FORMAT};"
            " upgrade mixdirpy"
        )
    return unpack(memo["json"].item())


def _labels(A: RValue, exact: dict[str, Any] | None) -> Sequence[Hashable] | None:
    names = A.attribute("dimnames")
    rows = (
        None if names is None else next(iter(names.values() if isinstance(names, dict) else names))
    )
    rows = None if rows is None else rows.tolist()
    return exact["labels"] if exact and rows and r_names(exact["labels"]) == rows else rows


def _model(value: RValue, parameters: RValue | None) -> tuple[MixtureModel, list[str]]:
    exact = _exact(value)
    stored = _field(parameters, "matrix", "pls_matrix")
    assert stored is not None
    A = check_coefficients("the matrix", plain(stored))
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
        return _fitted_by_pairs(A, dependence, labels or range(len(A)))
    return build(get_family(name), A, dependence, labels), []


def _fitted_by_pairs(
    A: Floats, gamma: Floats, labels: Sequence[Hashable]
) -> tuple[MixtureModel, list[str]]:
    """The authors' gamma may have ones on its diagonal, and need not be a variogram."""
    d = len(A)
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
    try:
        model, notes = _model(value, value)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"the list is not a whole model: {error!r}") from error
    for note in notes:
        warn(note, DataWarning)
    return model


def result_from_r(value: RValue) -> Record:
    try:
        return _result(value)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"the list is not a whole result: {error!r}") from error


def _result(value: RValue) -> Record:
    model, notes = _model(value, value.get("Estimation"))
    exact = _exact(value)
    fields = plain(value)

    def number(name: str, kind: type) -> Any:
        # Where several penalties tie, the authors store them all and fit the first.
        found = fields.get(name)
        return None if found is None or not found.size else kind(found.flat[0])

    if exact is None:
        notes.append("the file does not say which data gave this fit, or whether it converged")
        lam = number("lambda_optim", float)
        return Record(model, "cv", np.nan, True, lam=lam, notes=tuple(notes))
    cv = fields.get("cv")
    chi = fields.get("empirical_chi")
    if chi is not None and chi.shape != (model.d, model.d):
        raise InputError(f"empirical_chi must have shape {(model.d, model.d)}, got {chi.shape}")
    if cv is not None:
        r = int(cv["r"].item())
        converged = bool(cv["converged"].item())
        cv = CrossValidation(r, cv["lams"], cv["fold_scores"], cv["objectives"], converged)
    version = fields["mixdirpy"]["format"].item()
    later = _since_format_2(fields, model) if version > 1 else {}
    if version == 2:
        later["finite_law"] = _law_of_format_2(value, fields, model)
    if version > 2:
        later |= parts.read_format_3(
            {"law": None, "decisions": None, "margins": None} | fields, model
        )
        nested = value.get("conditional")
        later["conditional"] = tuple(map(_result, nested.values if nested else []))
    record = Record(
        model,
        fields["method"].item(),
        float(fields["objective"].item()),
        bool(fields["converged"].item()),
        n=number("n", int),
        k=number("k", int),
        lam=number("lambda_optim", float),
        p=number("p", float),
        settings=exact["settings"],
        empirical_chi=chi,
        cv=cv,
        notes=tuple(fields["notes"]),
        repairs=tuple(fields.get("repairs", ())),
        **later,
    )
    return record if version > 2 else migration.with_decisions(record)


def _law_of_format_2(value: RValue, fields: dict[str, Any], model: MixtureModel) -> Law | None:
    if fields.get("law") is None:
        return None
    stored = _field(value.get("law"), "limit")
    limit = None
    if stored is not None:
        # Whoever renames the rows of the matrix in R renames the law's variables too.
        found = _model(stored, stored)[0]
        limit = build(type(found), found.A, found.dependence, model.labels)
    return migration.law_of_format_2(model, limit, fields["law"]["bodies"], 1)


def _since_format_2(fields: dict[str, Any], model: MixtureModel) -> dict[str, Any]:
    counts = fields.get("joint_counts")
    return {
        "verdicts": parts.read_verdicts(fields["verdicts"], model, 1),
        "joint_counts": None if counts is None else parts.read_counts(counts, model.d, 1),
    }
