"""Run methods on simulated samples, and lay out what they score. The studies share this."""

import argparse
import hashlib
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import designs
import numpy as np

import mixdirpy as md
from mixdirpy._utils.checks import Floats
from mixdirpy.parallel.runner import run_pieces

HERE = Path(__file__).resolve().parent

# DAMEX's settings: k as a share of n (None is sqrt n), epsilon and min_mass. The paper takes
# the first k, the first epsilon, and the best of the first ten masses.
DAMEX_FRACTIONS = (None, 0.01, 0.02, 0.04, 0.08, 0.12)
DAMEX_EPSILONS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0)
DAMEX_MASSES = np.arange(1, 21) / 100
PAPER_MASSES = 10


class Cell(NamedTuple):
    """One method on one design.

    The methods are "auto", "cv" (Algorithm 3), "known r" (Algorithms 2 and 1), "reordered" ("auto"
    on shuffled columns), "damex" (every setting) and "paper damex" (the paper's settings).
    """

    design: str
    n: int
    method: str
    family: str = "logistic"
    k: int | None = None
    p: float = 0.4


class Outcome(NamedTuple):
    """`score` is the Jaccard distance; for DAMEX, an array with one for each setting."""

    score: Any
    seconds: float = math.nan
    k: int | None = None
    model: md.MixtureModel | None = None
    directions: frozenset[frozenset[int]] = frozenset()
    # Whether cross-validation chose the lower end of its grid.
    weakest: bool = False


def trial(entropy: int, piece: tuple[tuple[Any, ...], int]) -> tuple[Any, ...]:
    """The fields of an Outcome. Plain tuples travel to and from a worker that lacks this file."""
    cell, number = Cell(*piece[0]), piece[1]
    rng = designs.stream(cell.design, cell.n, number, entropy)
    data, truth, model = designs.draw(cell.design, cell.n, rng)
    if cell.method.endswith("damex"):
        return (damex_scores(data, truth, cell.method == "damex"),)
    order = np.arange(model.d)
    while cell.method == "reordered" and (np.diff(order) > 0).all():
        order = rng.permutation(model.d)
    started = time.perf_counter()
    if cell.method == "known r":
        result = md.fit_cv(data, model.r, cell.k, family=cell.family, p=cell.p)
    else:
        method = "cv" if cell.method == "cv" else "auto"
        result = md.detect(data[:, order], cell.k, cell.family, method)
    seconds = time.perf_counter() - started
    found = frozenset(frozenset(order[np.array(one)].tolist()) for one in result.directions)
    weakest = result.cv is not None and bool(result.lam == result.cv.lams[0])
    return md.ed_score(found, truth), seconds, result.k, result.model, found, weakest


def damex_scores(data: Floats, truth: Sequence[Any], every: bool) -> Floats:
    """Jaccard distances, of shape (fractions, epsilons, masses)."""
    fractions = DAMEX_FRACTIONS if every else DAMEX_FRACTIONS[:1]
    epsilons = DAMEX_EPSILONS if every else DAMEX_EPSILONS[:1]
    scores = np.empty((len(fractions), len(epsilons), len(DAMEX_MASSES)))
    for i, j in np.ndindex(scores.shape[:2]):
        masses = md.damex(data, damex_k(len(data), fractions[i]), epsilons[j], 0).masses
        kept = np.array(list(masses.values())) >= DAMEX_MASSES[:, None]
        hits = (kept & [face in truth for face in masses]).sum(axis=1)
        scores[i, j] = 1 - hits / (kept.sum(axis=1) + len(truth) - hits)
    return scores


def damex_k(n: int, fraction: float | None) -> int:
    return round(math.sqrt(n) if fraction is None else fraction * n)


def best_damex(outcomes: Sequence[Outcome], n: int, paper: bool) -> tuple[Floats, str]:
    """Each sample's score at the setting with the best mean, chosen with the truth in hand."""
    every = np.array([outcome.score for outcome in outcomes])
    every = every[:, :1, :1, :PAPER_MASSES] if paper else every
    i, j, m = np.unravel_index(every.mean(axis=0).argmin(), every.shape[1:])
    k = damex_k(n, DAMEX_FRACTIONS[i])
    return every[:, i, j, m], f"{k}, {DAMEX_EPSILONS[j]:g}, {DAMEX_MASSES[m]:g}"


def scores(outcomes: Sequence[Outcome]) -> Floats:
    return np.array([outcome.score for outcome in outcomes])


def measure(counts: dict[Cell, int], args: argparse.Namespace) -> dict[Cell, list[Outcome]]:
    """Run each cell on its number of samples."""
    pieces = [(tuple(cell), number) for cell, count in counts.items() for number in range(count)]
    outputs = iter(run(trial, pieces, args))
    return {cell: [Outcome(*next(outputs)) for _ in range(count)] for cell, count in counts.items()}


def run(function: Callable[..., Any], pieces: Sequence[Any], args: argparse.Namespace) -> list[Any]:
    """Apply `function(entropy, piece)` to each piece, where the command line says."""
    if args.scheduler is not None:
        import cloudpickle

        # A cluster's workers have mixdirpy, but not this folder.
        for name in (__name__, designs.__name__):
            cloudpickle.register_pickle_by_value(sys.modules[name])
    with warnings.catch_warnings():
        # A doubtful fit is scored like any other.
        warnings.simplefilter("ignore", md.ReliabilityWarning)
        return run_pieces(
            partial(function, args.entropy),
            pieces,
            "samples",
            n_jobs=args.jobs,
            scheduler=args.scheduler,
            checkpoint=args.checkpoint,
            key=source_digest() if args.checkpoint else None,
        )


@cache
def source_digest() -> str:
    """In a checkout, the code changes while the version stays. Old pieces must not be reused."""
    package = Path(md.__file__).parent
    files = [
        *package.rglob("*.py"),
        *package.glob("_kernels*"),
        *(HERE / f"{name}.py" for name in ("designs", "trials", "weight_coverage")),
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a positive integer, got {text!r}")
    return int(text)


def make_parser(
    description: str | None, samples: int | None, meaning: str
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--samples", type=positive, default=samples, help=meaning)
    add("--jobs", type=int, default=-1, help="processes (default: one a processor)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--checkpoint", metavar="FOLDER", help="keep finished samples here, and resume from them")
    add("--output", type=Path, default=HERE / "output", metavar="FOLDER", help="for the results")
    add("--entropy", type=positive, default=designs.ENTROPY, help="starts every random stream")
    return parser


def publish(
    name: str,
    parser: argparse.ArgumentParser,
    sections: Callable[[argparse.Namespace], Iterable[str]],
) -> None:
    """Print each section as it is ready, and keep them all in a Markdown file."""
    args, started, text = parser.parse_args(), time.perf_counter(), ""
    args.output.mkdir(parents=True, exist_ok=True)
    try:
        for section in sections(args):
            print(section, end="\n\n", flush=True)
            text += section + "\n\n"
            (args.output / f"{name}.md").write_text(text, encoding="utf-8")
    except md.InputError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted.\n")
    seconds = time.perf_counter() - started
    print(f"Entropy {args.entropy}; {seconds:.0f} s. The results are in {args.output}")


def standard_error(values: Any) -> float:
    return float(np.std(values, ddof=1) / math.sqrt(len(values))) if len(values) > 1 else math.nan


def mean_text(values: Any) -> str:
    """The mean and its standard error."""
    if len(values) < 2:
        return f"{values[0]:.3f}" if len(values) else "–"
    return f"{np.mean(values):.3f} ± {standard_error(values):.3f}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
