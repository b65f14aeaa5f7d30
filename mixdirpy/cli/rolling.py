"""``mixdirpy rolling``: detect in a moving window, and print, tabulate or draw the changes."""

import argparse
from typing import Any

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import direction_text
from mixdirpy.cli import data, options, outputs, terminal
from mixdirpy.reporting import over_runs
from mixdirpy.resampling.rolling import rolling
from mixdirpy.results.saving.fields import overview

EXAMPLES = """\
examples:
  mixdirpy rolling --example --window 1250 --plot weights.png
  mixdirpy rolling returns.csv --input returns --window 2500 --step 250"""


def add_parser(commands: Any) -> None:
    """Register the command."""
    parser = commands.add_parser(
        "rolling",
        help="follow the directions over time",
        usage="mixdirpy rolling (FILE... | --example) --window ROWS [options]",
        description="Detect in a moving window, to see how the groups and directions change.\n"
        "--k and --tail-fraction apply to one window.",
        epilog=EXAMPLES,
    )
    data.add_source(parser)
    add = options.flag_adder(parser)
    add("--window ROWS", "the length of a window", options.count, required=True)
    add("--step ROWS", "between windows (default: a quarter of one)", options.count)
    add = options.flag_adder(parser.add_argument_group("output"))
    add("--json", "print one JSON object in place of the table")
    add("--csv FILE", "write the weights: one row a window")
    add("--plot FILE", "draw the groups or the weights over time, as .png, .pdf or .svg")
    group = parser.add_argument_group("the fit")
    options.add_model_options(group)
    options.add_method_options(group)
    options.add_cluster_options(group)
    data.add_data_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Fit each window, write any files, and print the summary or JSON."""
    options.require(args, "--lams --folds --p", args.method == "cv", "--method cv")
    outputs.check_outputs(args, "--csv", "--plot", csv_kind=outputs.WINDOWS)
    prepared, _, warned = data.load_data(args)
    terminal.say_steps(prepared.notes, prepared.repairs, warned)
    keywords = options.given(args, "window", "step", "scheduler", "checkpoint")
    windows = rolling(prepared.data, **keywords, **options.model_keywords(args, args.window))
    if args.csv:
        weights = windows.to_frame()
        names = ["end", *(f"{{{direction_text(direction)}}}" for direction in weights)]
        table = weights.set_axis(range(1, len(names)), axis=1)
        table.insert(0, 0, outputs.date_cells(windows.ends))
        outputs.write_csv(table, names, args.csv, outputs.WINDOWS)
    if args.plot:
        outputs.write_plot(over_runs.rolling, windows, args.plot)
    if not args.json:
        print(spelt(windows.summary()))
        return 0
    entries = []
    for start, end, result, error in zip(
        windows.starts, windows.ends, windows.results, windows.errors, strict=True
    ):
        fit = {} if result is None else {"k": result.k, **overview(result.findings)}
        entries.append({"start": start, "end": end, **fit, "error": error})
    content = {"window": windows.window, "step": windows.step, "windows": entries}
    terminal.print_json(content | data.preparation_content(prepared))
    return 0
