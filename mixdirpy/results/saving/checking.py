"""Build a result's parts from the plain fields of a file, and refuse what could fail later.

A number from an ``.rds`` file comes as an array of one, since R has no scalars.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from mixdirpy._utils.checks import (
    Floats,
    Integers,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_positions,
    reject_where,
    scalar,
    shown,
)
from mixdirpy._utils.limits import MAX_ROWS
from mixdirpy.detection.decisions import SELECTIONS, Block, Decisions
from mixdirpy.empirical.chi import checked_variables
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.empirical.margins.margins import Margins
from mixdirpy.errors import InputError
from mixdirpy.estimation.fits import CrossValidation, FittedStdf, MixtureFit
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Fields, read_law
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.tightness import VERDICTS
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.models.combining import build
from mixdirpy.models.families import get_family
from mixdirpy.results.effects import Covariate, Effect
from mixdirpy.results.findings import Findings
from mixdirpy.results.joint_counts import JointCounts
from mixdirpy.results.saving.arrays import read_array, read_between, read_whole
from mixdirpy.results.saving.time_fields import read_coverage, read_time
from mixdirpy.years.calendar import DAYS, SHORTEST_STEP

Value = TypeVar("Value")

# A tail's shape is about the mean log ratio of its values, and no two doubles have a larger one.
MOST_SHAPE = 1500


@contextmanager
def damage_explained(lead: str) -> Iterator[None]:
    """Turn what a field of the wrong kind or shape raises into an InputError after `lead`."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{lead}: the field {error} is missing") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"{lead}: {error}") from None


def read_result(fields: Fields) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings, from fields of the present format."""
    settings = fields["settings"]
    if not isinstance(settings, dict):
        raise InputError(f"the field 'settings' cannot be {shown(settings)}")
    Settings.of_recorded(settings)
    model = read_model(fields["model"])
    d = model.d
    n = _optional(fields["n"], lambda n: check_integer("n", scalar(n), 1, MAX_ROWS))
    effects = tuple(_effect(effect, d) for effect in _list(fields, "effects"))
    conditional = tuple(read_result(fit)[1] for fit in _list(fields, "conditional"))
    findings = Findings(
        _mixture_fit(fields, model),
        _optional(fields["law"], lambda law: read_law(law, model.labels)) or MaxMixture(model),
        read_verdicts(fields["verdicts"], model.labels),
        _optional(fields["decisions"], lambda decisions: _decisions(decisions, d)),
        _optional(fields["margins"], lambda margins: _margins(margins, model.labels)),
        unaligned_law=_optional(fields["unaligned_law"], lambda x: read_law(x, model.labels)),
        time=_optional(fields["time"], lambda time: read_time(time, d)),
        coverage=_optional(fields["coverage"], lambda coverage: read_coverage(coverage, d)),
        n=n,
        k=_optional(fields["k"], lambda k: check_integer("k", scalar(k), 1, n and n - 1)),
        counts=_optional(fields["rows_present"], lambda x: read_whole("rows_present", x, (d,), n)),
        scarce_pairs=_scarce_pairs(fields["scarce_pairs"], d),
        empirical_chi=_optional(fields["empirical_chi"], lambda chi: _chi(chi, d)),
        joint_counts=_optional(fields["joint_counts"], lambda counts: _joint_counts(counts, d)),
        per_year=_optional(fields["per_year"], lambda rows: _positive("per_year", rows)),
        lower=check_flag("lower", scalar(fields["lower"])),
        extremes=_texts("extremes", [fields["extremes"]])[0],
        rows_are_events=check_flag("rows_are_events", scalar(fields["rows_are_events"])),
        days_an_event=_optional(fields["days_an_event"], lambda x: _positive("days_an_event", x)),
        filtered=tuple(read_whole("filtered", fields["filtered"], (-1,), d - 1).tolist()),
        repairs=_texts("repairs", fields["repairs"]),
        notes=_texts("notes", fields["notes"]),
        effects=effects,
        conditional=conditional,
        conditions=_texts("conditions", [fields["conditions"]])[0],
    )
    _check_conditional(findings)
    if findings.time and findings.time.calendar.step and findings.per_year:
        check_number("per_year", findings.per_year, 0, (DAYS + 1) / SHORTEST_STEP)
    return settings, findings


def read_model(fields: Fields) -> MixtureModel:
    family = get_family(fields["family"])
    dependence = family.dependence_name and fields[family.dependence_name]
    return build(family, fields["A"], dependence, _list(fields, "labels"))


def read_verdicts(fields: Fields, labels: tuple[Hashable, ...]) -> dict[Direction, str]:
    groups = _list(fields, "positions")
    statuses = _texts("status", fields["status"])
    if len(groups) != len(statuses):
        raise InputError(f"there are {len(groups)} groups, but {len(statuses)} statuses")
    verdicts = {}
    for group, status in zip(groups, statuses, strict=True):
        positions = np.sort(check_positions("a group", group, len(labels)))
        verdicts[tuple(labels[j] for j in positions)] = check_choice("a status", status, VERDICTS)
    return verdicts


def _optional(value: Any, read: Callable[[Any], Value]) -> Value | None:
    return None if value is None else read(value)


def _list(fields: Fields, name: str) -> list[Any]:
    if not isinstance(fields[name], list):
        raise InputError(f"the field {name!r} cannot be {shown(fields[name])}")
    return fields[name]


def _texts(name: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | np.ndarray) or not all(
        isinstance(scalar(x), str) for x in value
    ):
        raise InputError(f"the field {name!r} cannot be {shown(value)}")
    return tuple(map(scalar, value))


def _positive(name: str, value: Any) -> float:
    return check_number(name, scalar(value), 0, math.inf, "()")


def _mixture_fit(fields: Fields, model: MixtureModel) -> MixtureFit:
    objective = math.nan if fields["objective"] is None else scalar(fields["objective"])
    if not isinstance(objective, float | int):
        raise InputError(f"the field 'objective' cannot be {shown(objective)}")
    return MixtureFit(
        model,
        objective,
        check_flag("converged", scalar(fields["converged"])),
        _optional(fields["lam"], lambda lam: check_number("lam", scalar(lam), 0, math.inf)),
        _optional(fields["n_points"], lambda count: check_integer("n_points", scalar(count), 0)),
        cv=_optional(fields["cv"], _cross_validation),
        stdf=_optional(fields["stdf"], lambda stdf: _stdf(stdf, model.d)),
    )


def _cross_validation(fields: Fields) -> CrossValidation:
    lams = read_array("lams", fields["lams"], (-1,))
    scores = read_array("fold_scores", fields["fold_scores"], (-1, len(lams)), allow_nan=True)
    if not scores.size:
        raise InputError("the field 'fold_scores' is empty")
    objectives = read_array("objectives", fields["objectives"], scores.shape, allow_nan=True)
    r = check_integer("r", scalar(fields["r"]), 1)
    converged = check_flag("converged", scalar(fields["converged"]))
    return CrossValidation(r, lams, scores, objectives, converged)


def _stdf(fields: Fields, d: int) -> FittedStdf:
    values = read_array("values", fields["values"], (-1,))
    points = read_between("points", fields["points"], (len(values), d), 0, math.inf)
    if not len(values) or not points.any(axis=1).all():
        raise InputError("every one of the points must have a positive entry")
    entries = np.nonzero(points)
    levels = len(set(zip(entries[1].tolist(), points[entries].tolist(), strict=True)))
    tied = _optional(
        fields["tied_counts"], lambda counts: read_array("tied_counts", counts, (levels,))
    )
    return FittedStdf(points, values, tied)


def _chi(value: Any, d: int) -> Floats:
    size = len(checked_variables(d))
    return read_array("empirical_chi", value, (size, size), allow_nan=True)


def _scarce_pairs(value: Any, d: int) -> Integers:
    pairs = read_whole("scarce_pairs", value, (-1, 3))
    unchecked = ~np.isin(pairs[:, :2], checked_variables(d))
    reject_where("scarce_pairs", pairs[:, :2].astype(float), unchecked, "hold checked variables")
    return pairs


def _margins(fields: Any, labels: tuple[Hashable, ...]) -> Margins:
    if not isinstance(fields, list) or len(fields) != len(labels):
        raise InputError(f"there must be {len(labels)} margins, got {shown(fields)}")
    margins = Margins(labels, map(Margin.from_fields, fields))
    shapes = [tail.shape for one in margins.values() for tail in (one.upper, one.lower) if tail]
    read_between("the shape of a tail", shapes, (-1,), -MOST_SHAPE, MOST_SHAPE)
    return margins


def _joint_counts(fields: Fields, d: int) -> JointCounts:
    sets = tuple(tuple(check_positions("a set", x, d).tolist()) for x in _list(fields, "positions"))
    rows, observed = (read_whole(name, fields[name], (len(sets),)) for name in ("rows", "observed"))
    dispersion = read_between("dispersion", fields["dispersion"], (len(sets),), 1, math.inf)
    reject_where("observed", observed.astype(float), observed > rows, "be at most rows")
    level = check_number("the level of the counts", scalar(fields["level"]), 0, 1, "()")
    return JointCounts(level, sets, rows, observed, dispersion)


def _decisions(fields: Fields, d: int) -> Decisions:
    blocks = tuple(_block(block, d) for block in _list(fields, "blocks"))
    if blocks:
        check_positions("the blocks", np.concatenate([block.variables for block in blocks]), d)
    return Decisions(blocks, check_flag("tested", scalar(fields["tested"])))


def _block(fields: Fields, d: int) -> Block:
    variables = check_positions("a block", fields["variables"], d)
    alpha = read_array("alpha", fields["alpha"], (-1,))
    reject_where("alpha", alpha, (alpha <= 0) | (alpha > 1), "be in (0, 1]")
    A = read_between("A", fields["A"], (len(variables), len(alpha)), 0, 1 + 1e-9)
    if (np.count_nonzero(A, axis=0) < 2).any():
        raise InputError("every column of a block must hold two or more variables")
    verdicts = tuple(
        check_choice("a verdict", x, VERDICTS) for x in _texts("verdicts", fields["verdicts"])
    )
    if len(verdicts) not in (0, len(alpha)):
        raise InputError(f"a block has {len(alpha)} columns, but {len(verdicts)} verdicts")
    selection = check_choice("a selection", scalar(fields["selection"]), SELECTIONS)
    dropped = tuple(read_whole("dropped", fields["dropped"], (-1,), len(alpha) - 1).tolist())
    rows = check_number("the rows of a block", scalar(fields["rows"]), 0, math.inf)
    return Block(variables, A, alpha, selection, verdicts, dropped, rows)


def _effect(fields: Fields, d: int) -> Effect:
    stored = fields["covariate"]
    name = scalar(stored["name"])
    if not isinstance(name, Hashable):
        raise InputError(f"a covariate cannot be named {shown(name)}")
    knots = read_array("knots", stored["knots"], (-1,))
    categories = _texts("categories", stored["categories"])
    if not categories and (len(knots) < 2 or (np.diff(knots) <= 0).any()):
        raise InputError(f"the knots of a covariate must rise, got {shown(knots)}")
    features = (len(categories) or len(knots)) - 1
    means = read_between("means", stored["means"], (features,), 0, 1)
    shifts, growths = (read_array(x, fields[x], (d, features)) for x in ("shifts", "growths"))
    edges = read_array("edges", fields["edges"], (-1,))
    classes = read_whole("classes", fields["classes"], (-1,))
    if len(classes) not in (0, len(edges) + 1):
        raise InputError(f"{len(edges)} edges cannot part {len(classes)} classes")
    return Effect(Covariate(name, knots, categories, means), shifts, growths, edges, classes)


def _check_conditional(findings: Findings) -> None:
    """Check that each class of conditions has a fit of the same variables, with margins."""
    fits = findings.conditional
    classes = max((int(effect.classes.max(initial=0)) for effect in findings.effects), default=0)
    if any(effect.kept for effect in findings.effects) and classes >= len(fits):
        raise InputError(f"the covariates have {classes + 1} classes, but {len(fits)} fits")
    if findings.effects and any(fit.margins is None for fit in (findings, *fits)):
        raise InputError("a fit with covariates must hold margins")
    if any(fit.labels != findings.labels for fit in fits):
        raise InputError("the fit of a class of conditions is of other variables")
