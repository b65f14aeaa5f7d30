"""What `detect` and `fit` share: read, estimate, assess, then print and write."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mixdirpy.api.result import Result
from mixdirpy.cli import options
from mixdirpy.cli.data import data_settings, load_data, preparation_content, source_name
from mixdirpy.cli.files import check_outputs, print_json
from mixdirpy.cli.messages import held_warnings, say
from mixdirpy.cli.wording import in_flags, print_summary
from mixdirpy.finance.chain import Prepared
from mixdirpy.repeated.k_path import KPath, k_path
from mixdirpy.repeated.stability import Stability, stability
from mixdirpy.tail.sample import check_k
from mixdirpy.text.plain import summary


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
        help="for a time series: keep this many rows together in the half-samples",
    )
    if with_path:
        add("--k-path", action="store_true", help="repeat the detection at ten values of k")
        add("--ks", type=options.listed(options.at_least(1)), metavar="K,K", help="or at these")
    parser.set_defaults(k_path=False, ks=None)
    options.add_cluster_options(group)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--save", metavar="FILE", help="save the result, as JSON or, for R, as .rds")
    add("--report", metavar="FILE", help="write a self-contained HTML report")
    add(
        "--level",
        type=options.fraction,
        metavar="Q",
        help="the quantile level of the report's risks (default: 0.99)",
    )
    add(
        "--per-year",
        type=options.positive,
        metavar="ROWS",
        help="rows in a year, for the report's return periods in years (default: counted, with "
        "--decluster or --months)",
    )


def analyse(args: argparse.Namespace, estimate: Callable[..., Result]) -> int:
    """Run a command whose result is `estimate(data, **keywords)`."""
    wants_path = args.k_path or args.ks is not None
    many = "--stability or --k-path" if hasattr(args, "method") else "--stability"
    options.require(args, "--block", args.stability is not None, "--stability")
    options.require(args, "--scheduler --checkpoint", wants_path or bool(args.stability), many)
    options.require(args, "--level --per-year", args.report is not None, "--report")
    check_outputs(args, "--save", "--report")
    prepared = load_data(args)
    data = prepared.data
    keywords = options.model_keywords(args, len(data))
    for k in args.ks or ():
        check_k(k, len(data))

    with held_warnings() as warned:
        result = estimate(data, **keywords)
    # On a terminal, the summary's cautions would only repeat these lines.
    in_view = sys.stdout.isatty() and not args.json
    for message in dict.fromkeys([*warned, *result.cautions]):
        if not (in_view and message in result.cautions) and in_flags(message) not in prepared.notes:
            say("warning", message)

    where = {"scheduler": args.scheduler, "checkpoint": args.checkpoint}
    resamples = path = None
    if args.stability is not None:
        resamples = stability(
            data,
            n_resamples=args.stability,
            seed=args.seed,
            block=args.block,
            result=result,
            n_jobs=args.jobs,
            **where,
        )
    if wants_path:
        keywords.pop("k", None)
        path = k_path(data, args.ks, **keywords, **where)
    result = replace(result, settings=result.settings | {"data": data_settings(args)})
    _write(args, result, prepared, resamples, path)
    if args.json:
        print_json(_content(result, prepared, resamples, path))
    else:
        print(summary(result, resamples, in_flags))
        if path is not None:
            print_summary("\n" + path.summary())
    return 0


def _write(
    args: argparse.Namespace,
    result: Result,
    prepared: Prepared,
    resamples: Stability | None,
    path: KPath | None,
) -> None:
    if args.save is not None:
        result.save(args.save)
        say("note", f"Saved the result in {args.save}.")
    if args.report is not None:
        from mixdirpy.display.report import write_report

        write_report(
            result,
            args.report,
            data=prepared,
            stability=resamples,
            k_path=path,
            level=args.level or 0.99,
            per_year=args.per_year or prepared.data.attrs.get("per_year"),
            title=f"Extreme directions in {source_name(args)}",
        )
        say("note", f"Wrote the report to {args.report}.")


def directions_and_weights(result: Result) -> dict[str, Any]:
    return {"directions": result.directions, "weights": result.weights}


def _content(
    result: Result, prepared: Prepared, resamples: Stability | None, path: KPath | None
) -> dict[str, Any]:
    model = result.model
    content = directions_and_weights(result)
    content |= {"variables": model.labels, "family": model.family, "A": model.A}
    if model.dependence_name:
        content[model.dependence_name] = model.dependence
    for name in ("method", "n", "k", "lam", "objective", "converged", "settings"):
        content[name] = getattr(result, name)
    content["cautions"] = [in_flags(caution) for caution in result.cautions]
    content["mean_chi_error"] = result.mean_chi_error
    content["rows_present"] = prepared.data.count().tolist()
    content |= preparation_content(prepared)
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
    if path is not None:
        content["k_path"] = [{"k": one.k, **directions_and_weights(one)} for one in path.results]
    return content
