"""The fields of a saved result, which JSON and R's lists share. docs/saving.md gives the format.

One declaration of each record serves to write it and to read it. The kernels trust what was read,
so whatever could fail later is refused here. Positions count from 0.
"""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from mixdirpy._utils.checks import (
    MAX_DATA_ROWS,
    check_choice,
    check_flag,
    check_integer,
    check_number,
    check_positions,
    reject_where,
    scalar,
    shown,
)
from mixdirpy.detection.decisions import SELECTIONS, Block, Decisions
from mixdirpy.empirical.margins.margin import Margin, Margins
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.estimation.fits import CrossValidation, FittedStdf, MixtureFit
from mixdirpy.estimation.settings import Settings
from mixdirpy.laws.interface import Fields, read_law, to_fields
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.laws.models.base import Direction, MixtureModel
from mixdirpy.laws.models.combining import build, get_family
from mixdirpy.laws.tightness import VERDICTS
from mixdirpy.results.covariates.effects import Covariate, Effect
from mixdirpy.results.findings import Findings
from mixdirpy.results.joint_counts import JointCounts
from mixdirpy.results.saving.kinds import (
    FieldKind,
    array,
    check_between,
    check_type,
    each,
    one,
    optional,
    record,
    require,
    whole,
)
from mixdirpy.years.calendar import (
    DAYS_A_YEAR,
    HOURS_A_WEEK,
    MAX_STEP_DAYS,
    MIN_STEP_DAYS,
    Calendar,
)
from mixdirpy.years.lags import LAG_ROWS, Lags
from mixdirpy.years.maxima import MAX_RARITY, AnnualMaxima
from mixdirpy.years.process import Chain, Noise, Process
from mixdirpy.years.season import ANNUAL_HARMONICS, Season, harmonics
from mixdirpy.years.time_model import TimeModel

Labels = tuple[Hashable, ...]

# This is the format that is written. migration.py reads the earlier ones.
VERSION = 4
# A tail's shape is about the mean log ratio of its values, and no two doubles have a larger one.
MAX_TAIL_SHAPE = 1500
# The process describes scores whose variance is about 1, so a coefficient beyond this is damage.
MAX_PROCESS_COEFFICIENT = 1e4


def result_fields(settings: Mapping[str, Any], findings: Findings) -> Fields:
    """Return all that a result holds, as plain data."""
    model = findings.mixture.model
    # Most fields are attributes of the findings or of their mixture. The others are set below.
    values = SimpleNamespace(**vars(findings.mixture) | vars(findings))
    values.model = model_fields(model)
    if isinstance(findings.law, MaxMixture) and findings.law == MaxMixture(model):
        values.law = None
    positions = [findings.positions_of(group) for group in findings.verdicts]
    values.verdicts = {"positions": positions, "status": list(findings.verdicts.values())}
    values.conditional = [result_fields(settings, fit) for fit in findings.conditional]
    values.settings = dict(settings)
    values.method = settings["method"]
    values.p = settings.get("p")
    return _result(model.labels).write(values)


def read_result(fields: Fields) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings, from fields of the present format."""
    settings = check_type("settings", fields["settings"], dict)
    Settings.of_recorded(settings)
    model = read_model(check_type("model", fields["model"], dict))
    values = _result(model.labels).read("result", fields, {})
    fit_fields = "objective", "converged", "lam", "n_points", "cv", "stdf"
    of_fit = {name: values.pop(name) for name in fit_fields}
    values["law"] = values["law"] or MaxMixture(model)
    findings = Findings(MixtureFit(model, **of_fit), **values)
    _check_findings(findings)
    return settings, findings


def _result(labels: Labels) -> FieldKind:
    """Declare the fields of a result, in the order of the file."""
    d = len(labels)
    checked = len(checked_variables(d))
    text = one(check_type, str)
    flag = one(check_flag)
    positive = one(check_number, 0, math.inf, "()")
    law = one(
        lambda name, stored: read_law(check_type(name, stored, dict), labels), write=to_fields
    )
    fit = one(lambda name, stored: read_result(check_type(name, stored, dict))[1])
    return record(
        dict,
        model=FieldKind(),
        law=optional(law),
        unaligned_law=optional(law),
        time=optional(_time_model(d)),
        coverage=optional(array([d, 12], 0, 1)),
        verdicts=one(read_verdicts, labels),
        decisions=optional(record(Decisions, tested=flag, blocks=each(_block(d)))),
        margins=optional(one(_read_margins, labels, write=_margin_fields)),
        effects=each(_effect(d)),
        conditional=each(fit),
        conditions=text,
        stdf=optional(_stdf(d)),
        joint_counts=optional(_joint_counts(d)),
        method=FieldKind(),
        objective=one(_read_objective),
        converged=flag,
        n=optional(one(check_integer, 1, MAX_DATA_ROWS)),
        k=optional(one(check_integer, 1)),
        lam=optional(one(check_number, 0, math.inf)),
        p=FieldKind(),
        n_points=optional(one(check_integer, 0)),
        settings=FieldKind(),
        per_year=optional(positive),
        lower=flag,
        extremes=text,
        rows_are_events=flag,
        days_an_event=optional(positive),
        rows_present=optional(whole([d]))._replace(attribute="counts"),
        scarce_pairs=whole(["pairs", 3]),
        filtered=each(one(check_integer, 0, d - 1))._replace(write=np.array),
        empirical_chi=optional(array([checked, checked], allow_nan=True)),
        cv=optional(_cross_validation()),
        notes=each(text),
        repairs=each(text),
    )


def _check_findings(findings: Findings) -> None:
    """Check what ties the fields of a result together."""
    d = len(findings.labels)
    if findings.n and findings.k:
        check_integer("k", findings.k, 1, findings.n - 1)
    if findings.n and findings.counts is not None:
        check_between("rows_present", findings.counts, 0, findings.n)
    pairs = findings.scarce_pairs[:, :2].astype(float)
    unchecked = ~np.isin(pairs, checked_variables(d))
    reject_where("scarce_pairs", pairs, unchecked, "hold checked variables")
    if findings.decisions and (blocks := findings.decisions.blocks):
        check_positions("the blocks", np.concatenate([block.variables for block in blocks]), d)
    if findings.coverage is not None:
        covered = findings.coverage.any(axis=1).all()
        require(covered, "coverage must give each variable a share of the year")
    if findings.time and findings.time.calendar.step and findings.per_year:
        check_number("per_year", findings.per_year, 0, (DAYS_A_YEAR + 1) / MIN_STEP_DAYS)
    fits = findings.conditional
    alike = all(fit.labels == findings.labels for fit in fits)
    require(alike, "the fit of a class of conditions is of other variables")
    if findings.effects:
        classes = 1 + max(effect.classes.max(initial=0) for effect in findings.effects)
        enough = classes <= len(fits) or not any(effect.kept for effect in findings.effects)
        require(enough, f"the covariates have {classes} classes, but {len(fits)} fits")
        has_margins = all(fit.margins for fit in (findings, *fits))
        require(has_margins, "a fit with covariates must hold margins")


def overview(findings: Findings) -> Fields:
    """Return the directions, their weights and the groups, as other programs will want them."""
    groups = findings.groups.items()
    return {
        "directions": [list(direction) for direction in findings.model.directions],
        "weights": findings.model.weights.tolist(),
        "groups": [{"variables": list(group), "status": status} for group, status in groups],
    }


def model_fields(model: MixtureModel) -> Fields:
    """Return a model's family, labels, matrix A and any dependence parameter."""
    fields = {"family": model.family, "labels": list(model.labels), "A": model.coefficients.field()}
    if model.dependence_name:
        fields[model.dependence_name] = model.dependence
    return fields


def read_model(fields: Fields) -> MixtureModel:
    """Return the model that `model_fields` describes."""
    family = get_family(fields["family"])
    dependence = family.dependence_name and fields[family.dependence_name]
    return build(family, fields["A"], dependence, check_type("labels", fields["labels"], list))


def read_verdicts(name: str, fields: Fields, labels: Labels) -> dict[Direction, str]:
    """Return the statuses by group."""
    check_type(name, fields, dict)
    groups = check_type("positions", fields["positions"], list)
    statuses = check_type("status", fields["status"], list | np.ndarray)
    problem = f"there are {len(groups)} groups, but {len(statuses)} statuses"
    require(len(groups) == len(statuses), problem)
    verdicts = {}
    for group, status in zip(groups, statuses, strict=True):
        positions = sorted(check_positions("a group", group, len(labels)))
        variables = tuple(labels[j] for j in positions)
        verdicts[variables] = check_choice("a status", scalar(status), VERDICTS)
    return verdicts


def _read_objective(name: str, stored: Any) -> float:
    return math.nan if stored is None else check_type(name, stored, float | int)


def _margin_fields(margins: Margins) -> list[Fields]:
    return [margin.fields() for margin in margins.values()]


def _read_margins(name: str, fields: list[Fields], labels: Labels) -> Margins:
    complete = len(check_type(name, fields, list)) == len(labels)
    require(complete, f"there must be {len(labels)} margins, got {len(fields)}")
    margins = Margins(labels, map(Margin.from_fields, fields))
    shapes = [
        tail.shape for margin in margins.values() for tail in (margin.upper, margin.lower) if tail
    ]
    check_between("the shape of a tail", np.array(shapes), -MAX_TAIL_SHAPE, MAX_TAIL_SHAPE)
    return margins


def _cross_validation() -> FieldKind:
    """Declare the score of each fold at each penalty."""
    scores = array(["folds", "lams"], allow_nan=True)
    return record(
        CrossValidation,
        lambda cv: require(cv.fold_scores.size, "the field 'fold_scores' is empty"),
        r=one(check_integer, 1),
        lams=array(["lams"]),
        fold_scores=scores,
        objectives=scores,
        converged=one(check_flag),
    )


def _stdf(d: int) -> FieldKind:
    """Declare the empirical stdf that was fitted, which inference needs."""

    def rule(stdf: FittedStdf) -> None:
        points = stdf.points
        positive = points.size and points.any(axis=1).all()
        require(positive, "every one of the points must have a positive entry")
        levels = sum(len(np.unique(column[column > 0])) for column in points.T)
        complete = stdf.tied_counts is None or len(stdf.tied_counts) == levels
        require(complete, f"the field 'tied_counts' must have {levels} entries")

    return record(
        FittedStdf,
        rule,
        points=array(["points", d], 0),
        values=array(["points"]),
        tied_counts=optional(array(["levels"])),
    )


def _joint_counts(d: int) -> FieldKind:
    """Declare the observed joint exceedances of some sets of variables."""

    def rule(counts: JointCounts) -> None:
        require(len(counts.sets) == len(counts.rows), "each set must have one count")
        observed = counts.observed.astype(float)
        reject_where("observed", observed, observed > counts.rows, "be at most rows")

    positions = one(lambda _, x: tuple(check_positions("a set", x, d).tolist()), write=np.array)
    return record(
        JointCounts,
        rule,
        level=one(lambda _, x: check_number("the level of the counts", x, 0, 1, "()")),
        positions=each(positions)._replace(attribute="sets"),
        rows=whole(["sets"]),
        observed=whole(["sets"]),
        dispersion=array(["sets"], 1),
    )


def _block(d: int) -> FieldKind:
    """Declare what the detector decided for one block of dependent variables."""

    def rule(block: Block) -> None:
        m, r = block.A.shape
        require(m == len(block.variables), "A must have a row for each variable of its block")
        joint = (np.count_nonzero(block.A, axis=0) >= 2).all()
        require(joint, "every column of a block must hold two or more variables")
        require(block.alpha.all(), "alpha must be in (0, 1], got 0")
        count = len(block.verdicts)
        require(count in (0, r), f"a block has {r} columns, but {count} verdicts")
        check_between("dropped", np.array(block.dropped), 0, r - 1)

    return record(
        Block,
        rule,
        variables=one(check_positions, d),
        A=array(["variables", "columns"], 0, 1 + 1e-9),
        alpha=array(["columns"], 0, 1),
        selection=one(check_choice, SELECTIONS),
        verdicts=each(one(check_choice, VERDICTS)),
        dropped=each(one(check_integer, 0))._replace(write=np.array),
        rows=one(check_number, 0, math.inf),
    )


def _effect(d: int) -> FieldKind:
    """Declare what one covariate does to the margins, and the classes that it forms."""

    def rule(effect: Effect) -> None:
        knots = effect.covariate.knots
        categories = effect.covariate.categories
        rising = len(knots) >= 2 and (np.diff(knots) > 0).all()
        require(categories or rising, f"the knots of a covariate must rise, got {shown(knots)}")
        features = (len(categories) or len(knots)) - 1
        require(len(effect.covariate.means) == features, f"there must be {features} means")
        edges = len(effect.edges)
        classes = len(effect.classes)
        require(classes in (0, edges + 1), f"{edges} edges cannot part {classes} classes")

    return record(
        Effect,
        rule,
        covariate=record(
            Covariate,
            name=one(check_type, Hashable),
            knots=array(["knots"]),
            categories=each(one(check_type, str)),
            means=array(["features"], 0, 1),
        ),
        shifts=array([d, "features"]),
        growths=array([d, "features"]),
        edges=array(["edges"]),
        classes=whole(["classes"]),
    )


def _time_model(d: int) -> FieldKind:
    """Declare the calendar, the lags and the process from which whole years are simulated."""
    coefficients = partial(array, low=-MAX_PROCESS_COEFFICIENT, high=MAX_PROCESS_COEFFICIENT)
    return record(
        TimeModel,
        _check_time_model,
        calendar=record(
            Calendar,
            step=one(check_number, 0, MAX_STEP_DAYS),
            offset=one(check_number, 0, MAX_STEP_DAYS),
            dates=array([DAYS_A_YEAR]),
            hours=array([HOURS_A_WEEK]),
            seasonal=one(check_flag),
        ),
        lags=record(
            Lags,
            rows=whole([d], d * LAG_ROWS[1]),
            links=whole(["links", 2], d - 1),
            correlations=array(["links", "lags"], -1, 1),
        ),
        process=record(
            Process,
            season=record(
                Season,
                annual=one(check_integer, 0, ANNUAL_HARMONICS),
                means=coefficients([d, "harmonics"]),
                variances=coefficients([d, "harmonics"]),
            ),
            components=coefficients([d, "components"]),
            chain=record(
                Chain,
                centres=coefficients(["components", "pools"]),
                spreads=coefficients([d, "pools"]),
                slots=whole(["pools"]),
                steps=whole(["steps", 3]),
            ),
            noise=record(
                Noise,
                edges=array(["edges"]),
                roots=coefficients(["bands", "components", "components", 2]),
                own=coefficients([d, "bands"]),
            ),
        ),
        maxima=record(AnnualMaxima, moments=array([d, "durations", 4]), years=whole([d])),
        event_rows=one(check_number, 1, MAX_DATA_ROWS),
        by_month=array([12], 0, 1),
    )


def _check_time_model(time: TimeModel) -> None:
    """Check what ties the parts of the model of time together, and each index of the chain."""
    calendar = time.calendar
    if calendar.step:
        check_number("step", calendar.step, MIN_STEP_DAYS, MAX_STEP_DAYS)
    require(len(calendar.days), "the calendar has no row")

    moments = time.maxima.moments
    check_between("moments", moments[..., :2], 0, MAX_RARITY)
    positive = moments.size and (moments[..., 1::2] > 0).all()
    require(positive, "moments must give each variable's annual maxima a positive L-scale")

    season = time.process.season
    count = harmonics(np.zeros(1), season.annual, calendar).size
    require(season.means.shape[1] == count, f"the season must have {count} means a variable")

    noise = time.process.noise
    require(len(noise.edges) == len(noise.roots) + 1, "each band of the noise must have two edges")
    rising = noise.edges[0] == 0 and noise.edges[-1] == 1 and (np.diff(noise.edges) >= 0).all()
    require(rising, "the edges of the noise must rise from 0 to 1")

    chain = time.process.chain
    check_between("slots", chain.slots, 0, len(calendar.days) - 1)
    pools = len(chain.slots)
    start, end, counts = chain.steps.T
    in_order = np.array_equal(np.unique(start), np.arange(pools)) and (np.diff(start) >= 0).all()
    valid = in_order and (end < pools).all() and counts.all()
    require(valid, "the steps of the chain must lead from each pool to a pool, in order")
    check_integer("the number of steps of the chain", counts.sum(), 1, 20 * MAX_DATA_ROWS)
