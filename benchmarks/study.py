"""Rerun the simulation study of Mourahib, Kiriliouk and Segers, and draw its figures.

Parts:
  exponent  the effect of the penalty's exponent p, with r known
  tail      the effect of the tail fraction, with r known, in both families
  gamma     boxplots of the Hüsler–Reiss variogram
  size      the effect of n, with r unknown: both families, fitted by both, under both noises
  damex     DAMEX at the paper's settings, on much larger samples
  table     Algorithm 3 on the designs of accuracy.py

The sample count is the paper's. The grids of n, k and p are thinner than its, and each grid of
penalties is the automatic one.
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import accuracy
import authors
import numpy as np
from designs import PAPER_A
from figures import Curve, draw_boxes, draw_curves
from trials import (
    Cell,
    Outcome,
    best_damex,
    make_parser,
    markdown,
    mean_text,
    measure,
    publish,
    scores,
    standard_error,
)

import mixdirpy as md

NAMES = {"logistic": "logistic", "husler-reiss": "Hüsler–Reiss"}
TRUTHS = {
    "logistic": md.MixtureLogistic(PAPER_A, 0.25),
    "husler-reiss": md.MixtureHuslerReiss(PAPER_A, 1.0),
}
NOISES = {"Gaussian noise": "", "Fréchet noise": ", Fréchet noise"}
BOOTSTRAPS = 50
SAMPLES = 100
# For the rows of `table` that are not of the paper's design.
FEWER_SAMPLES = 25

EXPONENTS = (0.2, 0.4, 0.7, 1.0)
TAIL_FRACTIONS = (0.02, 0.04, 0.06, 0.08, 0.12, 0.2)
# The sample sizes with r unknown, by noise, the family of the data, and the fitted one.
SIZES = {
    ("Gaussian noise", "logistic", "logistic"): (500, 1000, 1500, 3000, 5000),
    ("Gaussian noise", "logistic", "husler-reiss"): (1000, 3000),
    ("Gaussian noise", "husler-reiss", "logistic"): (500, 1000, 1500, 3000),
    ("Gaussian noise", "husler-reiss", "husler-reiss"): (1000, 3000),
    ("Fréchet noise", "logistic", "logistic"): (1000, 3000),
    ("Fréchet noise", "husler-reiss", "logistic"): (1000, 3000),
}

Estimate = tuple[float, float]


def design_of(family: str, noise: str = "Gaussian noise") -> str:
    return f"paper, {NAMES[family]}{NOISES[noise]}"


def mean_of(values: Any) -> Estimate:
    return float(np.mean(values)), standard_error(values)


def smse_of(outcomes: list[Outcome], family: str) -> Estimate:
    """SMSE is scaled by the largest estimates, so its error comes from a bootstrap."""
    models: list[Any] = [outcome.model for outcome in outcomes]
    draws = np.random.default_rng(0).integers(len(models), size=(BOOTSTRAPS, len(models)))
    again = [md.smse([models[i] for i in draw], TRUTHS[family]) for draw in draws]
    # Percentiles, since a draw that lacks every large estimate is scaled without bound.
    return md.smse(models, TRUTHS[family]), float(np.ptp(np.percentile(again, [16, 84])) / 2)


def curve(
    panel: tuple[int, int], label: str, x: Sequence[float], points: list[Estimate], *look: Any
) -> Curve:
    return Curve(panel, label, x, [y for y, _ in points], [error for _, error in points], *look)


def section(
    args: argparse.Namespace,
    name: str,
    title: str,
    samples: int,
    curves: list[Curve],
    rows: Sequence[str],
    columns: Sequence[str],
    xlabel: str,
    logx: bool = False,
) -> str:
    """Draw the curves, and give the same numbers as a table."""
    caption = f"{title}\n{samples} samples a point; bands are two standard errors"
    draw_curves(args.output / f"{name}.png", caption, curves, rows, columns, xlabel, logx)
    xs = sorted({x for one in curves for x in one.x})
    lines = []
    for one in sorted(curves, key=lambda one: one.panel):
        errors = [f" ± {error:.3f}" for error in one.errors] if one.errors else [""] * len(one.x)
        texts = {x: f"{y:.3f}{error}" for x, y, error in zip(one.x, one.y, errors, strict=True)}
        place = [rows[one.panel[0]], columns[one.panel[1]], one.label]
        lines.append([*place, *(texts.get(x, "–") for x in xs)])
    table = markdown(["score", "panel", "curve", *(f"{xlabel} = {x:,}" for x in xs)], lines)
    return f"## {title}\n\n{samples} samples a point, ± one standard error; {name}.png.\n\n{table}"


def stored(panel: tuple[int, int], label: str, scores: dict[Any, float], colour: int) -> Curve:
    return Curve(panel, f"{label}, authors", [*scores], [*scores.values()], None, colour, ":")


def exponent(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns = (1000, 3000)
    powers = (0.4, 0.6)
    ps = EXPONENTS
    cells = {
        (n, c, p): Cell(design_of("logistic"), n, "known r", k=round(n**c), p=p)
        for n, c, p in itertools.product(ns, powers, ps)
    }
    found = measure(dict.fromkeys(cells.values(), samples), args)
    curves = []
    for (j, n), (colour, c) in itertools.product(enumerate(ns), enumerate(powers)):
        runs = [found[cells[n, c, p]] for p in ps]
        label = f"k = n^{c}"
        theirs = dict(zip(authors.EXPONENTS, authors.BY_EXPONENT[n, c], strict=True))
        curves.append(curve((0, j), label, ps, [mean_of(scores(run)) for run in runs], colour))
        curves.append(stored((0, j), label, theirs, colour))
        curves.append(curve((1, j), label, ps, [smse_of(run, "logistic") for run in runs], colour))
    title = "The exponent p: logistic family, r known"
    panels = [f"n = {n}" for n in ns]
    yield section(args, "exponent", title, samples, curves, ("ED-S", "SMSE"), panels, "p")


def tail(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns = (1000, 3000)
    shares = TAIL_FRACTIONS
    cells = {
        (family, n, share): Cell(design_of(family), n, "known r", family, round(share * n))
        for family, n, share in itertools.product(NAMES, ns, shares)
    }
    found = measure(dict.fromkeys(cells.values(), samples), args)
    curves = []
    for (j, family), (colour, n) in itertools.product(enumerate(NAMES), enumerate(ns)):
        runs = [found[cells[family, n, share]] for share in shares]
        label = f"n = {n}"
        theirs = dict(zip(authors.TAIL_FRACTIONS, authors.KNOWN_R[family, n], strict=True))
        curves.append(curve((0, j), label, shares, [mean_of(scores(run)) for run in runs], colour))
        curves.append(stored((0, j), label, theirs, colour))
        curves.append(curve((1, j), label, shares, [smse_of(run, family) for run in runs], colour))
    title = "The tail fraction, r known"
    panels = list(NAMES.values())
    yield section(args, "tail", title, samples, curves, ("ED-S", "SMSE"), panels, "k/n")


def gamma(args: argparse.Namespace, samples: int) -> Iterator[str]:
    cell = Cell(design_of("husler-reiss"), 1000, "known r", "husler-reiss", 60)
    outcomes = measure({cell: samples}, args)[cell]
    boxes = {}
    lines = []
    # A pair that shares no direction has no gamma: (2, 3) in truth, and others in some fits.
    for j, t in np.argwhere(np.triu(PAPER_A @ PAPER_A.T, 1)):
        values = np.array([one.model.dependence[j, t] for one in outcomes if one.model])
        entry = f"Γ{j + 1}{t + 1}"
        values = values[~np.isnan(values)]
        boxes[entry] = values
        quartiles = np.percentile(values, [25, 50, 75]) if values.size else [np.nan] * 3
        lines.append([entry, len(values), *np.round(quartiles, 2), authors.GAMMA_MEDIANS[entry]])
    title = "The variogram: n = 1000, k/n = 0.06, r known"
    caption = f"{title}\n{samples} samples"
    draw_boxes(args.output / "gamma.png", caption, boxes, 1.0, authors.GAMMA_MEDIANS)
    table = markdown(["entry", "fits with it", "25%", "median", "75%", "authors' median"], lines)
    yield f"## {title}\n\n{samples} samples; gamma.png.\n\n{table}"


def size(args: argparse.Namespace, samples: int) -> Iterator[str]:
    curves = []
    for (i, noise), (j, data) in itertools.product(enumerate(NOISES), enumerate(NAMES)):
        design = design_of(data, noise)
        for colour, fit in enumerate(NAMES):
            ns = SIZES.get((noise, data, fit), ())
            label = f"{NAMES[fit]} fit"
            if not ns:
                continue
            cells = [Cell(design, n, "cv", fit, n * 8 // 100) for n in ns]
            runs = measure(dict.fromkeys(cells, samples), args).values()
            curves.append(curve((i, j), label, ns, [mean_of(scores(run)) for run in runs], colour))
            if noise == "Gaussian noise" and data == "logistic":
                theirs = authors.UNKNOWN_R if fit == data else authors.UNKNOWN_R_MISSPECIFIED
                curves.append(stored((i, j), label, theirs, colour))
    rows = [f"ED-S, {noise}" for noise in NOISES]
    panels = [f"{x} data" for x in NAMES.values()]
    title = "The sample size: r unknown, k/n = 0.08"
    yield section(args, "size", title, samples, curves, rows, panels, "n", logx=True)


def damex(args: argparse.Namespace, samples: int) -> Iterator[str]:
    ns = (10_000, 100_000)
    cells = {
        (data, noise, n): Cell(design_of(data, noise), n, "paper damex")
        for data, noise, n in itertools.product(NAMES, NOISES, ns)
    }
    found = measure(dict.fromkeys(cells.values(), samples), args)
    curves = []
    for (j, noise), (colour, data) in itertools.product(enumerate(NOISES), enumerate(NAMES)):
        points = [mean_of(best_damex(found[cells[data, noise, n]], n, True)[0]) for n in ns]
        curves.append(curve((0, j), f"{NAMES[data]} data", ns, points, colour))
    title = "DAMEX at ε = 0.01, k = √n and the best min_mass up to 0.1"
    yield section(args, "damex", title, samples, curves, ["ED-S"], list(NOISES), "n", logx=True)


def table(args: argparse.Namespace, samples: int) -> Iterator[str]:
    counts = {
        row.cell("cv"): samples if row.design.startswith("paper") else min(samples, FEWER_SAMPLES)
        for row in accuracy.MAIN + accuracy.OTHERS
    }
    lines = [
        [
            cell.design,
            NAMES.get(cell.family, cell.family),
            cell.n,
            len(run),
            mean_text(scores(run)),
            f"{np.mean([outcome.weakest for outcome in run]):.0%}",
        ]
        for cell, run in measure(counts, args).items()
    ]
    header = ["data", "fit", "n", "samples", "ED-S", "λ the grid's weakest"]
    yield f"## Algorithm 3 at k/n = 0.08\n\n{markdown(header, lines)}"


PARTS = {part.__name__: part for part in (exponent, tail, gamma, size, damex, table)}


def sections(args: argparse.Namespace) -> Iterator[str]:
    for name in dict.fromkeys(args.parts):
        yield from PARTS[name](args, args.samples)


if __name__ == "__main__":
    parser = make_parser(__doc__, SAMPLES, f"samples a point (default: {SAMPLES})")
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=list(PARTS), help="(default: all)"
    )
    publish("study", parser, sections)
