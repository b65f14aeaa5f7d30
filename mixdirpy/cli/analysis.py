"""What `detect` and `fit` share: read, estimate, assess, then print and write."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import printable
from mixdirpy._utils.text import Table, Terms, as_text
from mixdirpy.cli import options, units
from mixdirpy.cli.data import data_settings, load_data, preparation_content, say_steps, source_name
from mixdirpy.cli.outputs import check_outputs, print_json
from mixdirpy.cli.terminal import held_warnings, say
from mixdirpy.empirical.sample import check_k
from mixdirpy.errors import InputError
from mixdirpy.estimation.inference.inference import Inference
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.reading.coordinates import as_places
from mixdirpy.reporting.unit_tables import UnitAnswers
from mixdirpy.resampling.half_samples import stability
from mixdirpy.resampling.k_path import KPath, k_path
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.validation import Validation, validate
from mixdirpy.results.groups import DEFAULT_LEVEL
from mixdirpy.results.result import Result
from mixdirpy.results.summary import outline
from mixdirpy.results.summary.finding import FIRST_GROUPS
from mixdirpy.results.summary.next_steps import next_steps, note
from mixdirpy.results.summary.words import row_noun
from mixdirpy.results.units.in_years import events_a_year, rows_in_year


class Checks(NamedTuple):
    """The further fits that were asked for."""

    resamples: Stability | None
    validation: Validation | None
    path: KPath | None
    inference: Inference | None


def add_assessment_options(parser: argparse.ArgumentParser, with_path: bool) -> None:
    group = parser.add_argument_group("how sure")
    add = group.add_argument
    add(
        "--stability",
        type=options.at_least(2),
        metavar="N",
        help="refit on N half-samples, for selection frequencies and intervals; 100 is usual",
    )
    add(
        "--block",
        type=options.at_least(1),
        metavar="ROWS",
        help="rows that stay together in resamples and held-out parts (raw days: a year)",
    )
    add(
        "--validate",
        action="store_true",
        help="score the fit on held-out blocks of the data, beside plain counting",
    )
    if with_path:
        add("--k-path", action="store_true", help="repeat the detection at ten values of k")
        add("--ks", type=options.listed(options.at_least(1)), metavar="K,K", help="or at these")
    parser.set_defaults(k_path=False, ks=None)
    options.add_cluster_options(group)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--details", action="store_true", help="add the mixture model, the settings and all notes")
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--save", metavar="FILE", help="save the result, as JSON or, for R, as .rds")
    add(
        "--without-rows",
        action="store_true",
        default=None,
        help="for --save: keep no rows of the data in the file, which is the default",
    )
    add("--report", metavar="FILE", help="write a self-contained HTML report")
    add(
        "--level",
        type=options.fraction,
        metavar="Q",
        help="the quantile level of the probabilities (default: 0.99)",
    )
    add(
        "--per-year",
        type=options.positive,
        metavar="ROWS",
        help="rows in a year, for return periods in years (default: from the dates)",
    )


def analyse(args: argparse.Namespace, estimate: Callable[..., Result]) -> int:
    """Run a command whose result is `estimate(data, **keywords)`."""
    wants_path = args.k_path or args.ks is not None
    resampled = args.stability is not None or args.validate
    either = "--stability or --validate"
    many = "--stability or --k-path or --validate" if hasattr(args, "method") else either
    options.require(args, "--block", resampled, either)
    options.require(args, "--scheduler --checkpoint", wants_path or resampled, many)
    check_outputs(args, "--save", "--report")
    options.require(args, "--without-rows", args.save, "--save")
    units.check_flags(args)
    prepared, aside, warned = load_data(args, args.covariates or [])
    units.check_units(args, prepared)
    keywords = options.model_keywords(args, len(prepared.data))
    data = prepared.data
    if args.coordinates is not None:
        as_places(args.coordinates, data.columns.tolist())
    more = {}
    if args.covariates:
        more["covariates"] = units.covariates_of(args.covariates, aside, data.index)
    for k in args.ks or ():
        check_k(k, len(data))

    with held_warnings() as doubts:
        result = estimate(data, **keywords, **more)
    warned += doubts
    if args.json:
        say_steps(prepared.notes, prepared.repairs, [*warned, *result.cautions])
    elif args.details:
        in_summary = {*map(spelt, (*result.repairs, *result.cautions))}
        notes, others = (
            [x for x in xs if spelt(x) not in in_summary] for xs in (prepared.notes, warned)
        )
        say_steps(notes, (), others)

    if args.per_year or args.years or args.design:
        rows_in_year(result.findings, args.per_year)  # it may refuse, and resamples take minutes
    checks = _assess(args, result, prepared, keywords)
    level = args.level or DEFAULT_LEVEL
    result = replace(result, settings=result.settings | {"data": data_settings(args)})
    if args.per_year:
        result = result.with_findings(per_year=rows_in_year(result.findings, args.per_year))
    if args.save is not None:
        result.save(args.save)
        say("note", f"Saved the result in {args.save}.")
    result = units.at_conditions(result, args.at)
    answers = units.answers(args, result, checks.resamples)
    if args.report is not None:
        _write_report(args, answers, prepared, checks, level)
    if args.json:
        print_json(_content(result, prepared, checks, level) | answers.content())
    else:
        print(_text(args, answers, checks, level, warned))
    return 0


def _text(
    args: argparse.Namespace, answers: UnitAnswers, checks: Checks, level: float, warned: list[str]
) -> str:
    """Return the summary, each answer that a flag asked for, and then the note and next steps."""
    result = answers.result
    tables = answers.tables()
    if checks.resamples is not None and result.groups and not tables:
        tables = [_intervals(checks.resamples, level)]
    if args.details:
        items = outline.in_detail(result.findings, result.settings, level, checks.resamples)
    else:
        items = outline.answer(result.findings, level, checks.resamples)
    for title, table in tables:
        items += [f"{title}:", table]
    further = [x.summary() for x in (checks.inference, checks.validation, checks.path) if x]
    parts = [as_text(items), *map(spelt, further)]
    if not args.details:
        last_lines = note(result.findings, warned)
        if not (tables or further or args.report):
            last_lines += next_steps(result.findings, level)
        elif tables and checks.resamples is None and not args.at:
            last_lines.append(("Next", "add --stability 100 for intervals."))
        parts.append(as_text([Terms(last_lines, "{}: ")]))
    lines = "\n\n".join(filter(None, parts)).split("\n")
    return "\n".join(map(printable, lines))


def _assess(
    args: argparse.Namespace, result: Result, prepared: Prepared, keywords: dict[str, Any]
) -> Checks:
    data = prepared.data
    where = {"scheduler": args.scheduler, "checkpoint": args.checkpoint}
    same = {"result": result, "seed": args.seed, "block": args.block, "n_jobs": args.jobs, **where}
    but_k = {name: value for name, value in keywords.items() if name != "k"}
    return Checks(
        stability(data, n_resamples=args.stability, **same) if args.stability else None,
        validate(data, **same) if args.validate else None,
        k_path(data, args.ks, **but_k, **where) if args.k_path or args.ks else None,
        _inference(args, result),
    )


def _inference(args: argparse.Namespace, result: Result) -> Inference | None:
    if result.stdf is None:
        return None
    try:
        return result.inference(args.weights or "identity")
    except InputError as error:
        say("note", "There are no standard errors: " + str(error))
        return None


def _intervals(resamples: Stability, level: float) -> tuple[str, Table]:
    rows = [
        [row["name"], f"{row['all']:.2g}", f"{row['low']:.2g} to {row['high']:.2g}"]
        for row in resamples.group_frame(level, FIRST_GROUPS).to_dict("records")
    ]
    header = ["group", "chance", f"{100 * resamples.level:g}% interval"]
    noun = row_noun(resamples.result.findings)
    return f"The chance in one {noun} that all of a group are that extreme", (header, rows)


def _write_report(
    args: argparse.Namespace, answers: UnitAnswers, prepared: Prepared, checks: Checks, level: float
) -> None:
    from mixdirpy.reporting.report import write_report

    write_report(
        answers.result,
        args.report,
        data=None if args.at else prepared,  # the record is that of all conditions
        stability=checks.resamples,
        k_path=checks.path,
        validation=checks.validation,
        inference=checks.inference,
        level=level,
        title=f"Joint extremes in {source_name(args)}",
        years=args.years,
        coordinates=args.coordinates,
        above=answers.thresholds if args.above else (),
        below=answers.thresholds if args.below else (),
        **{
            name: getattr(answers, name)
            for name in ("design", "how", "given", "within", "duration")
        },
    )
    say("note", f"Wrote the report to {args.report}.")


def findings(result: Result) -> dict[str, Any]:
    groups = [{"variables": group, "status": status} for group, status in result.groups.items()]
    return {"groups": groups, "directions": result.directions, "weights": result.weights}


def _groups(result: Result, resamples: Stability | None, level: float) -> list[dict[str, Any]]:
    frame = (resamples or result).group_frame(level).rename(columns={"group": "variables"})
    frame["return_period"] = 1 / frame["all"]
    if result.per_year is not None:
        rates = [
            events_a_year(result.findings, group, level, chance, result.per_year)
            for group, chance in zip(frame["variables"], frame["all"], strict=True)
        ]
        frame["return_period_years"] = 1 / pd.Series(rates, frame.index, float)
    return list[Any](frame.to_dict("records"))


def _content(result: Result, prepared: Prepared, checks: Checks, level: float) -> dict[str, Any]:
    model = result.model
    resamples, validation, path, inference = checks
    content = findings(result) | {"groups": _groups(result, resamples, level), "level": level}
    content |= {"variables": model.labels, "family": model.family, "A": model.coefficients.field()}
    if model.dependence_name:
        content[model.dependence_name] = model.dependence
    for name in ("method", "n", "k", "lam", "objective", "converged", "settings"):
        content[name] = getattr(result, name)
    content["cautions"] = [spelt(caution) for caution in result.cautions]
    content["mean_chi_error"] = result.mean_chi_error
    content["rows_present"] = prepared.data.count().tolist()
    content |= preparation_content(prepared)
    content |= {"per_year": result.per_year, "repairs": result.repairs}
    content["lags"] = result.lags.tolist()
    if prepared.garch is not None:
        garch = prepared.garch
        content["garch"] = {
            "model": garch.model,
            "params": garch.params.to_dict("index"),
            "converged": garch.converged.to_dict(),
            "ljung_box": garch.ljung_box.xs(10, level="lag").to_dict("index"),
        }
    if resamples is not None:
        content["stability"] = {
            "n_resamples": resamples.n_resamples,
            "block": resamples.block,
            "level": resamples.level,
            "frequencies": [resamples.frequencies[one] for one in result.directions],
            "weight_intervals": [resamples.weight_intervals[one] for one in result.directions],
            "dependence_interval": resamples.dependence_interval,
            "others": [
                {"direction": one, "frequency": share}
                for one, share in resamples.frequencies.items()
                if one not in resamples.weight_intervals
            ],
        }
    if validation is not None:
        names = ("deviance", "counting_deviance", "parts", "block")
        tables = {"counts": validation.to_frame(), "years": validation.years}
        counts = {name: table.to_dict("records") for name, table in tables.items()}
        content["validation"] = {name: getattr(validation, name) for name in names} | counts
    if result.effects:
        content["effects"] = [effect.describe(model.labels) for effect in result.effects]
    if inference is not None:
        fields = ("p_value", "statistic", "degrees_of_freedom", "missing_direction", "weights")
        table = {"parameters": inference.to_frame().to_dict("index")}
        content["inference"] = {name: getattr(inference, name) for name in fields} | table
    if path is not None:
        content["k_path"] = [{"k": one.k, **findings(one)} for one in path.results]
    return content
