"""Build a result's parts from the plain fields of a file, and refuse what could fail later."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mixdirpy._utils.checks import (
    Integers,
    check_choice,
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
from mixdirpy.results.saving.stored import Stored, check_between
from mixdirpy.results.saving.time_fields import read_time
from mixdirpy.years.calendar import DAYS, SHORTEST_STEP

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
    stored = Stored(fields)
    settings = dict(stored.part("settings"))
    Settings.of_recorded(settings)
    model = read_model(stored.part("model"))
    d = model.d
    n = stored.optional("n", stored.integer, 1, MAX_ROWS)
    checked = len(checked_variables(d))
    findings = Findings(
        _mixture_fit(stored, model),
        stored.optional_part("law", read_law, model.labels) or MaxMixture(model),
        read_verdicts(stored.part("verdicts"), model.labels),
        stored.optional_part("decisions", _decisions, d),
        _margins(stored, model.labels),
        unaligned_law=stored.optional_part("unaligned_law", read_law, model.labels),
        time=stored.optional_part("time", read_time, d),
        coverage=stored.optional("coverage", stored.between, (d, 12), 0, 1),
        n=n,
        k=stored.optional("k", stored.integer, 1, n and n - 1),
        counts=stored.optional("rows_present", stored.whole, (d,), n),
        scarce_pairs=_scarce_pairs(stored, d),
        empirical_chi=stored.optional("empirical_chi", stored.array, (checked, checked), True),
        joint_counts=stored.optional_part("joint_counts", _joint_counts, d),
        per_year=stored.optional("per_year", stored.number, 0, math.inf, "()"),
        lower=stored.flag("lower"),
        extremes=stored.text("extremes"),
        rows_are_events=stored.flag("rows_are_events"),
        days_an_event=stored.optional("days_an_event", stored.number, 0, math.inf, "()"),
        filtered=tuple(stored.whole("filtered", (-1,), d - 1).tolist()),
        repairs=stored.texts("repairs"),
        notes=stored.texts("notes"),
        effects=tuple(_effect(effect, d) for effect in stored.parts("effects")),
        conditional=tuple(read_result(fit)[1] for fit in stored.parts("conditional")),
        conditions=stored.text("conditions"),
    )
    _check_conditional(findings)
    if findings.coverage is not None and not findings.coverage.any(axis=1).all():
        raise InputError("coverage must give each variable a share of the year")
    if findings.time and findings.time.calendar.step and findings.per_year:
        stored.number("per_year", 0, (DAYS + 1) / SHORTEST_STEP)
    return settings, findings


def read_model(stored: Stored) -> MixtureModel:
    family = get_family(stored["family"])
    dependence = family.dependence_name and stored[family.dependence_name]
    return build(family, stored["A"], dependence, stored.listed("labels"))


def read_verdicts(stored: Stored, labels: tuple[Hashable, ...]) -> dict[Direction, str]:
    groups = stored.listed("positions")
    statuses = stored.texts("status")
    if len(groups) != len(statuses):
        raise InputError(f"there are {len(groups)} groups, but {len(statuses)} statuses")
    verdicts = {}
    for group, status in zip(groups, statuses, strict=True):
        positions = np.sort(check_positions("a group", group, len(labels)))
        verdicts[tuple(labels[j] for j in positions)] = check_choice("a status", status, VERDICTS)
    return verdicts


def _mixture_fit(stored: Stored, model: MixtureModel) -> MixtureFit:
    objective = math.nan if stored["objective"] is None else scalar(stored["objective"])
    if not isinstance(objective, float | int):
        raise InputError(f"the field 'objective' cannot be {shown(objective)}")
    return MixtureFit(
        model,
        objective,
        stored.flag("converged"),
        stored.optional("lam", stored.number, 0),
        stored.optional("n_points", stored.integer, 0),
        cv=stored.optional_part("cv", _cross_validation),
        stdf=stored.optional_part("stdf", _stdf, model.d),
    )


def _cross_validation(stored: Stored) -> CrossValidation:
    lams = stored.array("lams", (-1,))
    scores = stored.array("fold_scores", (-1, len(lams)), allow_nan=True)
    if not scores.size:
        raise InputError("the field 'fold_scores' is empty")
    objectives = stored.array("objectives", scores.shape, allow_nan=True)
    r = stored.integer("r", 1)
    return CrossValidation(r, lams, scores, objectives, stored.flag("converged"))


def _stdf(stored: Stored, d: int) -> FittedStdf:
    values = stored.array("values", (-1,))
    points = stored.between("points", (len(values), d), 0)
    if not len(values) or not points.any(axis=1).all():
        raise InputError("every one of the points must have a positive entry")
    entries = np.nonzero(points)
    levels = len(set(zip(entries[1].tolist(), points[entries].tolist(), strict=True)))
    return FittedStdf(points, values, stored.optional("tied_counts", stored.array, (levels,)))


def _scarce_pairs(stored: Stored, d: int) -> Integers:
    pairs = stored.whole("scarce_pairs", (-1, 3))
    unchecked = ~np.isin(pairs[:, :2], checked_variables(d))
    reject_where("scarce_pairs", pairs[:, :2].astype(float), unchecked, "hold checked variables")
    return pairs


def _margins(stored: Stored, labels: tuple[Hashable, ...]) -> Margins | None:
    fields = stored["margins"]
    if fields is None:
        return None
    if not isinstance(fields, list) or len(fields) != len(labels):
        raise InputError(f"there must be {len(labels)} margins, got {shown(fields)}")
    margins = Margins(labels, map(Margin.from_fields, fields))
    shapes = [tail.shape for one in margins.values() for tail in (one.upper, one.lower) if tail]
    check_between("the shape of a tail", np.array(shapes), -MOST_SHAPE, MOST_SHAPE)
    return margins


def _joint_counts(stored: Stored, d: int) -> JointCounts:
    sets = tuple(tuple(check_positions("a set", x, d).tolist()) for x in stored.listed("positions"))
    rows = stored.whole("rows", (len(sets),))
    observed = stored.whole("observed", (len(sets),))
    reject_where("observed", observed.astype(float), observed > rows, "be at most rows")
    dispersion = stored.between("dispersion", (len(sets),), 1)
    level = check_number("the level of the counts", scalar(stored["level"]), 0, 1, "()")
    return JointCounts(level, sets, rows, observed, dispersion)


def _decisions(stored: Stored, d: int) -> Decisions:
    blocks = tuple(_block(block, d) for block in stored.parts("blocks"))
    if blocks:
        check_positions("the blocks", np.concatenate([block.variables for block in blocks]), d)
    return Decisions(blocks, stored.flag("tested"))


def _block(stored: Stored, d: int) -> Block:
    variables = check_positions("a block", stored["variables"], d)
    alpha = stored.array("alpha", (-1,))
    reject_where("alpha", alpha, (alpha <= 0) | (alpha > 1), "be in (0, 1]")
    A = stored.between("A", (len(variables), len(alpha)), 0, 1 + 1e-9)
    if (np.count_nonzero(A, axis=0) < 2).any():
        raise InputError("every column of a block must hold two or more variables")
    verdicts = tuple(check_choice("a verdict", x, VERDICTS) for x in stored.texts("verdicts"))
    if len(verdicts) not in (0, len(alpha)):
        raise InputError(f"a block has {len(alpha)} columns, but {len(verdicts)} verdicts")
    selection = check_choice("a selection", stored.text("selection"), SELECTIONS)
    dropped = tuple(stored.whole("dropped", (-1,), len(alpha) - 1).tolist())
    return Block(variables, A, alpha, selection, verdicts, dropped, stored.number("rows", 0))


def _covariate(stored: Stored) -> Covariate:
    name = scalar(stored["name"])
    if not isinstance(name, Hashable):
        raise InputError(f"a covariate cannot be named {shown(name)}")
    knots = stored.array("knots", (-1,))
    categories = stored.texts("categories")
    if not categories and (len(knots) < 2 or (np.diff(knots) <= 0).any()):
        raise InputError(f"the knots of a covariate must rise, got {shown(knots)}")
    features = (len(categories) or len(knots)) - 1
    return Covariate(name, knots, categories, stored.between("means", (features,), 0, 1))


def _effect(stored: Stored, d: int) -> Effect:
    covariate = _covariate(stored.part("covariate"))
    shifts = stored.array("shifts", (d, len(covariate.means)))
    growths = stored.array("growths", shifts.shape)
    edges = stored.array("edges", (-1,))
    classes = stored.whole("classes", (-1,))
    if len(classes) not in (0, len(edges) + 1):
        raise InputError(f"{len(edges)} edges cannot part {len(classes)} classes")
    return Effect(covariate, shifts, growths, edges, classes)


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
