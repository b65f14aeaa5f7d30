"""``mixdirpy rolling``."""

import argparse
from typing import Any

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import direction_text
from mixdirpy.cli import data, options
from mixdirpy.cli.analysis import findings
from mixdirpy.cli.outputs import (
    WINDOWS,
    check_outputs,
    date_cells,
    print_json,
    write_csv,
    write_plot,
)
from mixdirpy.reporting import over_runs
from mixdirpy.resampling.rolling import Rolling, rolling

DESCRIPTION = """\
Detect in a moving window, to see how the groups and directions change.
--k and --tail-fraction apply to one window."""

EXAMPLES = """\
examples:
  mixdirpy rolling --example --window 1250 --plot weights.png
  mixdirpy rolling returns.csv --input returns --window 2500 --step 250"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "rolling",
        help="follow the directions over time",
        usage="mixdirpy rolling (FILE... | --example) --window ROWS [options]",
        description=DESCRIPTION,
        epilog=EXAMPLES,
    )
    data.add_source(parser)
    add = parser.add_argument
    rows = options.at_least(1)
    add("--window", type=rows, required=True, metavar="ROWS", help="the length of a window")
    add("--step", type=rows, metavar="ROWS", help="between windows (default: a quarter of one)")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--csv", metavar="FILE", help="write the weights: one row a window")
    add(
        "--plot",
        metavar="FILE",
        help="draw the groups or the weights over time, as .png, .pdf or .svg",
    )
    group = options.add_model_options(parser)
    options.add_method_options(group)
    options.add_cluster_options(group)
    data.add_data_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    options.require(args, "--lams --folds --p", args.method == "cv", "--method cv")
    check_outputs(args, "--csv", "--plot", csv_kind=WINDOWS)
    prepared, _, warned = data.load_data(args)
    data.say_steps(prepared.notes, prepared.repairs, warned)
    windows = rolling(
        prepared.data,
        args.window,
        args.step,
        scheduler=args.scheduler,
        checkpoint=args.checkpoint,
        **options.model_keywords(args, args.window),
    )
    if args.csv is not None:
        _write_weights(windows, args.csv)
    if args.plot is not None:
        write_plot(over_runs.rolling, windows, args.plot)
    if args.json:
        print_json(_content(windows) | data.preparation_content(prepared))
    else:
        print(spelt(windows.summary()))
    return 0


def _write_weights(windows: Rolling, path: str) -> None:
    weights = windows.to_frame()
    names = ["end", *(f"{{{direction_text(direction)}}}" for direction in weights.columns)]
    table = weights.set_axis(range(1, len(names)), axis=1)
    table.insert(0, 0, date_cells(windows.ends))
    write_csv(table, names, path, WINDOWS)


def _content(windows: Rolling) -> dict[str, Any]:
    entries = []
    for start, end, result, error in zip(
        windows.starts, windows.ends, windows.results, windows.errors, strict=True
    ):
        fit = {} if result is None else {"k": result.k, **findings(result)}
        entries.append({"start": start, "end": end, **fit, "error": error and spelt(error)})
    return {"window": windows.window, "step": windows.step, "windows": entries}
