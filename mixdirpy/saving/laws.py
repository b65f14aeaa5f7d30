"""What format 2 adds, as plain fields that JSON and R's lists share, with the checks on loading.

Variables are positions, counted from `first`: 0 in JSON and 1 in R.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mixdirpy.checks import (
    Integers,
    check_array,
    check_choice,
    check_number,
    reject_where,
    shown,
)
from mixdirpy.errors import InputError
from mixdirpy.law.bodies import Body, GaussianBody, InvertedBody
from mixdirpy.law.law import Law
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.records.joint_counts import JointCounts
from mixdirpy.records.record import STATUSES, Record

Fields = dict[str, Any]


def other_limit(result: Record) -> MixtureModel | None:
    """The limit of the result's law, unless it is the result's model."""
    return None if result.law.limit == result.model else result.law.limit


def body_fields(body: Body, first: int) -> Fields:
    positions = body.variables + first
    if isinstance(body, InvertedBody):
        return {"kind": "inverted", "positions": positions, "alpha": float(body.alpha)}
    shape = {"loadings": body.loadings, "spread": float(body.spread), "skew": float(body.skew)}
    return {"kind": "gaussian", "positions": positions, **shape}


def group_fields(groups: Mapping[Direction, str], model: MixtureModel, first: int) -> Fields:
    place = {label: j + first for j, label in enumerate(model.labels)}
    positions = [np.array([place[label] for label in group]) for group in groups]
    return {"positions": positions, "status": list(groups.values())}


def count_fields(counts: JointCounts, first: int) -> Fields:
    return {
        "level": counts.level,
        "positions": [np.array(one) + first for one in counts.sets],
        "rows": counts.rows,
        "observed": counts.observed,
        "dispersion": counts.dispersion,
    }


def read_law(model: MixtureModel, limit: MixtureModel | None, bodies: Any, first: int) -> Law:
    if limit is not None and limit.labels != model.labels:
        raise InputError(
            f"the law is of {shown(limit.labels)}, but the model is of {shown(model.labels)}"
        )
    return Law(limit or model, tuple(_body(body, model.d, first) for body in bodies))


def read_verdicts(fields: Fields, model: MixtureModel, first: int) -> dict[Direction, str]:
    groups, statuses = fields["positions"], list(fields["status"])
    if len(groups) != len(statuses):
        raise InputError(f"there are {len(groups)} groups, but {len(statuses)} statuses")
    return {
        tuple(model.labels[j] for j in _positions("a group", group, model.d, first)): check_choice(
            "the status of a group", status, STATUSES
        )
        for group, status in zip(groups, statuses, strict=True)
    }


def read_counts(fields: Fields, d: int, first: int) -> JointCounts:
    sets = tuple(tuple(_positions("a set", one, d, first).tolist()) for one in fields["positions"])
    arrays = []
    for name, least in (("rows", 0), ("observed", 0), ("dispersion", 1)):
        array = check_array(name, fields[name])
        if array.shape != (len(sets),):
            raise InputError(f"{name} must have shape {(len(sets),)}, got {array.shape}")
        reject_where(name, array, array < least, f"be at least {least}")
        arrays.append(array)
    rows, observed, dispersion = arrays
    reject_where("observed", observed, observed > rows, "be at most rows")
    level = check_number("the level of the counts", _scalar(fields["level"]), 0, 1, "()")
    return JointCounts(level, sets, rows.astype(np.int64), observed.astype(np.int64), dispersion)


def _scalar(value: Any) -> Any:
    """R has no scalars, but vectors of length 1."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _positions(name: str, value: Any, d: int, first: int) -> Integers:
    found = check_array(f"the positions of {name}", value) - first
    whole = found.ndim == 1 and len(found) > 1 and (found == found.round()).all()
    if not whole or found.min() < 0 or found.max() >= d or len(set(found)) < len(found):
        raise InputError(
            f"{name} must hold two or more different positions from {first} to {d - 1 + first},"
            f" got {shown(value)}"
        )
    return found.astype(np.int64)


def _body(fields: Fields, d: int, first: int) -> Body:
    kind = check_choice("the kind of a body", _scalar(fields["kind"]), ("gaussian", "inverted"))
    variables = _positions("a body", fields["positions"], d, first)
    if kind == "inverted":
        return InvertedBody(variables, _scalar(fields["alpha"]))
    loadings = check_array("loadings", fields["loadings"])
    return GaussianBody(variables, loadings, _scalar(fields["spread"]), _scalar(fields["skew"]))
