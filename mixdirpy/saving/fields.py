"""The parts of a result as plain fields that JSON and R's lists share, with the checks on loading.

Groups and sets hold positions, counted from `first`: 0 in JSON and 1 in R. What format 3 added
counts from 0 in both.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mixdirpy._utils.checks import (
    check_array,
    check_choice,
    check_flag,
    check_number,
    check_positions,
    reject_where,
    scalar,
)
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.errors import InputError
from mixdirpy.laws.interface import Fields, read_law, to_fields
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.records.decisions import SELECTIONS, STATUSES, Block, Decisions
from mixdirpy.records.effects import Covariate, Effect
from mixdirpy.records.joint_counts import JointCounts
from mixdirpy.records.record import Record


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


def read_verdicts(fields: Fields, model: MixtureModel, first: int) -> dict[Direction, str]:
    groups = fields["positions"]
    statuses = list(fields["status"])
    if len(groups) != len(statuses):
        raise InputError(f"there are {len(groups)} groups, but {len(statuses)} statuses")
    return {
        tuple(
            model.labels[j] for j in check_positions("a group", group, model.d, first)
        ): check_choice("the status of a group", status, STATUSES)
        for group, status in zip(groups, statuses, strict=True)
    }


def read_counts(fields: Fields, d: int, first: int) -> JointCounts:
    sets = tuple(
        tuple(check_positions("a set", one, d, first).tolist()) for one in fields["positions"]
    )
    arrays = []
    for name, least in (("rows", 0), ("observed", 0), ("dispersion", 1)):
        array = check_array(name, fields[name])
        if array.shape != (len(sets),):
            raise InputError(f"{name} must have shape {(len(sets),)}, got {array.shape}")
        reject_where(name, array, array < least, f"be at least {least}")
        arrays.append(array)
    rows, observed, dispersion = arrays
    reject_where("observed", observed, observed > rows, "be at most rows")
    level = check_number("the level of the counts", scalar(fields["level"]), 0, 1, "()")
    return JointCounts(level, sets, rows.astype(np.int64), observed.astype(np.int64), dispersion)


def format_3_fields(result: Record, nested: Callable[[Record], Any]) -> Fields:
    """`nested` writes the fit of a class of conditions, which is a result of its own."""
    decisions = result.decisions
    return {
        "law": result.finite_law and to_fields(result.finite_law),
        "decisions": decisions
        and {"tested": decisions.tested, "blocks": [_block_fields(x) for x in decisions.blocks]},
        "margins": result.margins and [margin.fields() for margin in result.margins.values()],
        "effects": [_effect_fields(effect) for effect in result.effects],
        "conditional": [nested(fit) for fit in result.conditional],
        "stdf": None if result.stdf is None else {"points": result.points, "values": result.stdf},
    }


def _block_fields(block: Block) -> Fields:
    return vars(block) | {"verdicts": list(block.verdicts)}


def _effect_fields(effect: Effect) -> Fields:
    covariate = vars(effect.covariate) | {"categories": list(effect.covariate.categories)}
    return vars(effect) | {"covariate": covariate}


def read_format_3(fields: Fields, model: MixtureModel) -> Fields:
    """The inverse of `format_3_fields`, but for "conditional"."""
    law = fields["law"]
    margins = fields["margins"]
    decisions = fields["decisions"]
    if margins is not None and len(margins) != model.d:
        raise InputError(f"there are {len(margins)} margins for {model.d} variables")
    if decisions is not None:
        blocks = tuple(_read_block(block, model.d) for block in decisions["blocks"])
        decisions = Decisions(blocks, check_flag("tested", scalar(decisions["tested"])))
    return {
        "finite_law": law and read_law(law, model.labels),
        "decisions": decisions,
        "margins": margins and Margins(model.labels, map(Margin.from_fields, margins)),
        "effects": tuple(_read_effect(effect, model.d) for effect in fields["effects"]),
        **_read_stdf(fields["stdf"], model.d),
    }


def _read_stdf(fields: Fields | None, d: int) -> Fields:
    if fields is None:
        return {}
    values = check_array("the stdf", fields["values"]).ravel()
    points = check_array("points", fields["points"]).reshape(len(values), d)
    reject_where("points", points, points < 0, "not be negative")
    return {"points": points, "stdf": values}


def _read_block(fields: Fields, d: int) -> Block:
    variables = check_positions("a block", fields["variables"], d)
    alpha = check_array("alpha", fields["alpha"])
    verdicts = tuple(check_choice("a verdict", scalar(x), STATUSES) for x in fields["verdicts"])
    if len(verdicts) not in (0, len(alpha)):
        raise InputError(f"a block has {len(alpha)} columns, but {len(verdicts)} verdicts")
    A = check_array("A", fields["A"]).reshape(len(variables), len(alpha))
    selection = check_choice("a selection", scalar(fields["selection"]), SELECTIONS)
    return Block(variables, A, alpha, selection, verdicts)


def _read_effect(fields: Fields, d: int) -> Effect:
    stored = fields["covariate"]
    knots, means = (check_array(name, stored[name]) for name in ("knots", "means"))
    categories = tuple(str(scalar(one)) for one in stored["categories"])
    shifts, growths = (
        check_array(x, fields[x]).reshape(d, len(means)) for x in ("shifts", "growths")
    )
    edges, classes = (check_array(name, fields[name]) for name in ("edges", "classes"))
    covariate = Covariate(scalar(stored["name"]), knots, categories, means)
    return Effect(covariate, shifts, growths, edges, classes.astype(np.int64))
