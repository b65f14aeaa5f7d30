"""Results as versioned JSON. docs/results.md gives the format.

A file of any version must open in every later release. A change of meaning raises VERSION and
keeps the old reader; a new field does not, since readers skip the fields that they do not know.
"""

import json
import os
from dataclasses import replace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats, check_array, check_integer, shown
from mixdirpy._utils.output import FileKind, as_path, first_bytes, replacing
from mixdirpy.errors import InputError
from mixdirpy.laws.interface import Law
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.families import get_family
from mixdirpy.records.record import CrossValidation, Record
from mixdirpy.saving import fields as parts
from mixdirpy.saving import migration
from mixdirpy.saving.rds.result_files import RDS_RESULT, read_rds, write_rds
from mixdirpy.saving.tagged import compact, decode, encode
from mixdirpy.version import __version__

FORMAT = "mixdirpy-result"
VERSION = 3

_NONE = type(None)
_ARRAYS = (list, np.ndarray)
# The fields of a result that are stored as they are, and their types.
_PLAIN: dict[str, tuple[type, ...]] = {
    "method": (str,),
    "objective": (float, int, _NONE),
    "converged": (bool, _NONE),
    "n": (int, _NONE),
    "k": (int, _NONE),
    "lam": (float, int, _NONE),
    "p": (float, int, _NONE),
    "settings": (dict,),
}


def file_kind(path: str | os.PathLike[str]) -> FileKind:
    """Return the kind of file that `save` writes under this name."""
    if as_path(path).suffix.lower() == ".rds":
        return RDS_RESULT
    return FileKind("a saved result", lambda file: f'"{FORMAT}"'.encode() in first_bytes(file))


def save(result: Record, path: str | os.PathLike[str]) -> None:
    """Write atomically: as JSON, or in the authors' R layout if `path` ends in ``.rds``."""
    if as_path(path).suffix.lower() == ".rds":
        write_rds(result, as_path(path))
        return
    fields = encode(_to_fields(result)).items()
    lines = [f' "{name}": {json.dumps(value, allow_nan=False)}' for name, value in fields]
    with replacing(path, kind=file_kind(path)) as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


def read(path: str | os.PathLike[str]) -> Record:
    """Read what `save` wrote, or an ``.rds`` file of the authors' R code."""
    source = as_path(path)
    if source.suffix.lower() == ".rds":
        return read_rds(source)
    name = repr(os.fspath(path))
    try:
        fields = json.loads(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is damaged, or is not a saved result: it is not valid JSON ({error})"
        ) from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{name} is not a result written by Result.save or --save")
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{name} is in version {version} of the format, from a newer release; mixdirpy"
            f" {__version__} reads up to version {VERSION}. Upgrade mixdirpy"
        )
    try:
        check_integer("version", version, 1, VERSION)
        return _from_fields(decode(fields))
    except KeyError as error:
        raise InputError(f"{name} is damaged: the field {error} is missing") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
        OSError,
    ) as error:
        raise InputError(f"{name} is damaged: {error}") from None


def _model_fields(model: MixtureModel) -> dict[str, Any]:
    described = {"family": model.family, "labels": list(model.labels), "A": compact(model.A)}
    if model.dependence_name:
        described[model.dependence_name] = compact(model.dependence)
    return described


def _to_fields(result: Record) -> dict[str, Any]:
    model = result.model
    cv = result.cv
    counts = result.joint_counts
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"mixdirpy {__version__}",
        "directions": [list(direction) for direction in result.directions],
        "weights": result.weights.tolist(),
        "groups": [
            {"variables": list(group), "status": status} for group, status in result.groups.items()
        ],
        "model": _model_fields(model),
        **compact(parts.format_3_fields(result, _to_fields)),
        "verdicts": compact(parts.group_fields(result.verdicts, model, 0)),
        "joint_counts": counts and compact(parts.count_fields(counts, 0)),
        **{name: getattr(result, name) for name in _PLAIN},
        "empirical_chi": compact(result.empirical_chi),
        "cv": cv
        and {
            "r": cv.r,
            "lams": cv.lams.tolist(),
            "fold_scores": cv.fold_scores.tolist(),
            "objectives": cv.objectives.tolist(),
            "converged": cv.converged,
        },
        "notes": list(result.notes),
        "repairs": list(result.repairs),
    }


def _field(fields: dict[str, Any], name: str, *types: type) -> Any:
    if name not in fields:
        raise ValueError(f"the field {name!r} is missing")
    if type(fields[name]) not in types:
        raise ValueError(f"the field {name!r} cannot be {shown(fields[name])}")
    return fields[name]


def _matrix(fields: dict[str, Any], name: str, rows: int | None, columns: int) -> Floats:
    array = np.array(_field(fields, name, *_ARRAYS), float)
    if array.shape != (rows or len(array), columns):
        raise ValueError(f"the field {name!r} has the wrong shape, {array.shape}")
    return array


def _model(fields: dict[str, Any]) -> MixtureModel:
    family: Any = get_family(_field(fields, "family", str))
    name = family.dependence_name
    dependence = [_field(fields, name, float, int, *_ARRAYS)] if name else []
    return family(_field(fields, "A", *_ARRAYS), *dependence, labels=_field(fields, "labels", list))


def _cross_validation(fields: dict[str, Any]) -> CrossValidation:
    lams = check_array("lams", _field(fields, "lams", list)).ravel()
    scores = _matrix(fields, "fold_scores", None, len(lams))
    objectives = _matrix(fields, "objectives", len(scores), len(lams))
    converged = _field(fields, "converged", bool)
    return CrossValidation(_field(fields, "r", int), lams, scores, objectives, converged)


def _law_of_version_2(fields: dict[str, Any], model: MixtureModel) -> Law | None:
    law = _field(fields, "law", dict, _NONE)
    if law is None:
        return None
    limit = _field(law, "limit", dict, _NONE)
    return migration.law_of_format_2(model, limit and _model(limit), _field(law, "bodies", list), 0)


def _since_version_2(fields: dict[str, Any], model: MixtureModel) -> dict[str, Any]:
    counts = _field(fields, "joint_counts", dict, _NONE)
    return {
        "verdicts": parts.read_verdicts(_field(fields, "verdicts", dict), model, 0),
        "joint_counts": None if counts is None else parts.read_counts(counts, model.d, 0),
    }


def _from_fields(fields: dict[str, Any]) -> Record:
    model = _model(_field(fields, "model", dict))
    chi = _field(fields, "empirical_chi", *_ARRAYS, _NONE)
    cv = _field(fields, "cv", dict, _NONE)
    notes = _field(fields, "notes", list)
    plain = {}
    if not all(isinstance(note, str) for note in notes):
        raise ValueError(f"the field 'notes' cannot be {shown(notes)}")
    for name, types in _PLAIN.items():
        plain[name] = _field(fields, name, *types)
        if name in ("n", "k") and plain[name] is not None:
            check_integer(name, plain[name], 1)
    if fields["version"] > 1:
        plain |= _since_version_2(fields, model)
    if fields["version"] == 2:
        plain["finite_law"] = _law_of_version_2(fields, model)
    if fields["version"] > 2:
        plain |= parts.read_format_3(fields, model)
        plain["conditional"] = tuple(map(_from_fields, _field(fields, "conditional", list)))
    record = Record(
        model,
        empirical_chi=None if chi is None else _matrix(fields, "empirical_chi", model.d, model.d),
        cv=None if cv is None else _cross_validation(cv),
        notes=tuple(notes),
        repairs=tuple(map(str, fields.get("repairs", ()))),
        **plain,
    )
    return record if fields["version"] > 2 else migration.with_decisions(record)


def without_rows(result: Record) -> Record:
    """A like result whose laws hold no rows of the data."""
    law = result.finite_law and result.finite_law.without_rows()
    notes = result.notes
    if law != result.finite_law:
        notes += ("it was saved without its rows, so a t copula stands in for the smoothed rows",)
    conditional = tuple(map(without_rows, result.conditional))
    return replace(result, finite_law=law, notes=notes, conditional=conditional)
