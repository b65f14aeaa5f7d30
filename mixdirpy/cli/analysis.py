"""What `detect` and `fit` do: read, estimate, assess, and then print and write."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import attributes, level_text, printable
from mixdirpy._utils.text import Table, Terms, as_text
from mixdirpy.cli.data import data_settings, load_data, preparation_content, source_name
from mixdirpy.cli.options import given, is_of_low_values, model_keywords, pairs, require
from mixdirpy.cli.outputs import check_outputs
from mixdirpy.cli.terminal import held_warnings, print_json, say, say_steps
from mixdirpy.empirical.sample import check_k
from mixdirpy.errors import InputError
from mixdirpy.laws.events import positions
from mixdirpy.laws.models.base import Direction
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.reading.coordinates import as_places
from mixdirpy.reporting.unit_answers import UnitQuestions
from mixdirpy.resampling.half_samples import stability
from mixdirpy.resampling.k_path import k_path
from mixdirpy.resampling.validation import validate
from mixdirpy.results.groups import DEFAULT_LEVEL
from mixdirpy.results.result import Result
from mixdirpy.results.saving.fields import model_fields, overview
from mixdirpy.results.summary import outline
from mixdirpy.results.summary.words import row_noun
from mixdirpy.results.units.in_years import events_a_year, rows_in_year
from mixdirpy.results.units.thresholds import check_side, filtered_error

# The further fits that were asked for, under the names of the keywords of `write_report`.
Checks = dict[str, Any]


def analyse(args: argparse.Namespace, estimate: Callable[..., Result]) -> int:
    """Run a command whose result is `estimate(data, **keywords)`."""
    _check_flags(args)
    prepared, covariates, warned = load_data(args, args.covariates or ())
    data = prepared.data
    questions = _questions(args, prepared)
    keywords = model_keywords(args, len(data))
    # Wrong coordinates and wrong values of k are refused before the fit, which may be long.
    if args.coordinates is not None:
        as_places(args.coordinates, list(data))
    for k in args.ks or ():
        check_k(k, len(data))
    if args.covariates:
        estimate = partial(estimate, covariates=covariates)

    with held_warnings() as doubts:
        result = estimate(data, **keywords)
    warned += doubts
    _say_steps(args, prepared, result, warned)
    if args.per_year or args.years or args.design:
        rows_in_year(result.findings, args.per_year)  # it may refuse, and resamples take minutes
    checks = _assess(args, result, data, keywords)

    result = replace(result, settings=result.settings | {"data": data_settings(args)})
    if args.per_year:
        result = result.with_findings(per_year=args.per_year)
    if args.save:
        result.save(args.save)
        say("note", f"Saved the result in {args.save}.")
    result = at_conditions(result, args.at)
    level = args.level or DEFAULT_LEVEL
    if args.report:
        from mixdirpy.reporting.report import write_report

        record = None if args.at else prepared  # the record is that of all conditions
        title = f"Joint extremes in {source_name(args)}"
        contents = given(args, "coordinates") | checks | questions
        write_report(result, args.report, data=record, level=level, title=title, **contents)
        say("note", f"Wrote the report to {args.report}.")
    asked = UnitQuestions(result, checks.get("stability"), args.per_year, **questions)
    values, tables = asked.answer()
    if args.json:
        print_json(_content(result, prepared, level, checks) | values)
    else:
        print(_text(args, result, tables, checks, level, warned))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse, before any work, a flag that would have no effect or an output that would fail."""
    resampled = args.n_resamples or args.validate
    either = "--stability or --validate"
    any_of_three = "--stability or --k-path or --validate" if "method" in args else either
    require(args, "--block", resampled, either)
    require(args, "--scheduler --checkpoint", resampled or args.k_path or args.ks, any_of_three)
    check_outputs(args, "--save", "--report")
    require(args, "--without-rows", args.save, "--save")
    thresholds = args.above or args.below
    require(args, "--given --duration", thresholds, "--above or --below")
    require(args, "--how --within", thresholds or args.design, "--above or --design")
    check_side(is_of_low_values(args), args.above, args.below)
    require(args, "--coordinates", args.report, "--report")
    require(args, "--at", args.covariates, "--covariates")
    require(args, "--at", not args.n_resamples, "no --stability, which is of all rows")


def _questions(args: argparse.Namespace, prepared: Prepared) -> dict[str, Any]:
    """Return the keywords of `UnitQuestions`. Refuse, before the fit, what it could not answer."""
    labels = tuple(prepared.data)
    if prepared.garch is not None and (args.years or args.above or args.below or args.design):
        raise filtered_error(labels[0])

    def thresholds(flag: str, text: str) -> dict[str, Any]:
        values = pairs(flag, text)
        positions(flag, list(values), labels)
        return values

    questions = given(args, "years", "design", "within", "duration") | {"how": args.how or "all"}
    for side, events in given(args, "above", "below").items():
        questions[side] = [thresholds(f"--{side}", event) for event in events]
    if args.given is not None:
        questions["given"] = thresholds("--given", args.given)
    if args.design:
        positions("--design", args.design, labels)
    return questions


def _say_steps(
    args: argparse.Namespace, prepared: Prepared, result: Result, warned: list[str]
) -> None:
    """Say every note beside ``--json``, and beside ``--details`` those that the summary lacks."""
    if args.json:
        say_steps(prepared.notes, prepared.repairs, [*warned, *result.cautions])
    elif args.details:
        in_summary = {*map(spelt, (*result.repairs, *result.cautions))}
        notes = [note for note in prepared.notes if note not in in_summary]
        say_steps(notes, (), [warning for warning in warned if spelt(warning) not in in_summary])


def at_conditions(result: Result, text: str | None) -> Result:
    """Return the result for the values of the covariates that ``--at`` gives, if it is given."""
    return result if text is None else result.at(pairs("--at", text))


def _assess(
    args: argparse.Namespace, result: Result, data: pd.DataFrame, keywords: dict[str, Any]
) -> Checks:
    """Run the resamples, the validation and the path that are asked for, and any inference."""
    checks: Checks = {}
    cluster = given(args, "scheduler", "checkpoint")
    resampling = given(args, "seed", "block") | cluster
    resampling |= {"result": result, "n_jobs": args.n_jobs}
    if args.n_resamples:
        checks["stability"] = stability(data, n_resamples=args.n_resamples, **resampling)
    if args.validate:
        checks["validation"] = validate(data, **resampling)
    if args.k_path or args.ks:
        but_k = {name: value for name, value in keywords.items() if name != "k"}
        checks["k_path"] = k_path(data, args.ks, **but_k, **cluster)
    if result.stdf is not None:
        try:
            checks["inference"] = result.inference(args.weights or "identity")
        except InputError as error:
            say("note", "There are no standard errors: " + str(error))
    return checks


def _text(
    args: argparse.Namespace,
    result: Result,
    tables: dict[str, Table],
    checks: Checks,
    level: float,
    warned: list[str],
) -> str:
    """Return the summary, each answer that a flag asked for, and then the note and next steps."""
    findings = result.findings
    resamples = checks.get("stability")
    if resamples and result.groups and not tables:
        rows = [
            [row["name"], f"{row['all']:.2g}", f"{row['low']:.2g} to {row['high']:.2g}"]
            for row in resamples.group_frame(level, outline.FIRST_GROUPS).to_dict("records")
        ]
        noun = row_noun(resamples.result.findings)
        title = f"The chance in one {noun} that all of a group are that extreme"
        tables[title] = ["group", "chance", f"{level_text(resamples.level)} interval"], rows
    if args.details:
        items = outline.in_detail(findings, result.settings, level, resamples)
    else:
        items = outline.answer(findings, level, resamples)
    for title, table in tables.items():
        items += [f"{title}:", table]
    with_summary = "inference", "validation", "k_path"
    further = [checks[name].summary() for name in with_summary if name in checks]
    parts = [as_text(items), *map(spelt, further)]
    if not args.details:
        last_lines = outline.note(findings, warned)
        if not (tables or further or args.report):
            last_lines += outline.next_steps(findings, level)
        elif tables and not (resamples or args.at):
            last_lines.append(("Next", "add --stability 100 for intervals."))
        parts.append(as_text([Terms(last_lines)]))
    lines = "\n\n".join(filter(None, parts)).split("\n")
    return "\n".join(map(printable, lines))


def _content(result: Result, prepared: Prepared, level: float, checks: Checks) -> dict[str, Any]:
    """Return the fit and its data, under the keys that the manual lists for ``--json``."""
    groups = checks.get("stability", result).group_frame(level)
    groups = groups.rename(columns={"group": "variables"})
    groups["return_period"] = 1 / groups["all"]
    if result.per_year:
        rates = [
            events_a_year(result.findings, group, level, probability, result.per_year)
            for group, probability in zip(groups["variables"], groups["all"], strict=True)
        ]
        groups["return_period_years"] = 1 / pd.Series(rates, groups.index, float)
    content = overview(result.findings) | model_fields(result.model)
    content |= {"groups": groups, "level": level, "variables": content.pop("labels")}
    content |= attributes(result, "method n k lam objective converged settings mean_chi_error")
    content |= preparation_content(prepared) | attributes(result, "per_year repairs cautions")
    content |= {"rows_present": prepared.data.count().tolist(), "lags": result.lags.tolist()}
    if garch := prepared.garch:
        content["garch"] = {
            **attributes(garch, "model converged"),
            "params": garch.params.to_dict("index"),
            "ljung_box": garch.ljung_box.xs(10, level="lag").to_dict("index"),
        }
    if result.effects:
        content["effects"] = [effect.describe(result.labels) for effect in result.effects]
    return content | _checks_content(result.directions, checks)


def _checks_content(directions: list[Direction], checks: Checks) -> dict[str, Any]:
    """Return what each check of a fit with these directions found, for ``--json``."""
    content: dict[str, Any] = {}
    if resamples := checks.get("stability"):
        content["stability"] = {
            **attributes(resamples, "n_resamples block level dependence_interval"),
            "frequencies": [resamples.frequencies[direction] for direction in directions],
            "weight_intervals": [resamples.weight_intervals[direction] for direction in directions],
            "others": [
                {"direction": direction, "frequency": share}
                for direction, share in resamples.frequencies.items()
                if direction not in resamples.weight_intervals
            ],
        }
    if validation := checks.get("validation"):
        scores = attributes(validation, "deviance counting_deviance parts block years")
        content["validation"] = scores | {"counts": validation.to_frame()}
    if inference := checks.get("inference"):
        test = attributes(
            inference, "p_value statistic degrees_of_freedom missing_direction weights"
        )
        content["inference"] = test | {"parameters": inference.to_frame().to_dict("index")}
    if path := checks.get("k_path"):
        content["k_path"] = [{"k": fit.k, **overview(fit.findings)} for fit in path.results]
    return content
