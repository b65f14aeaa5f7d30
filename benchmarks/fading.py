"""Can `detect` tell dependence that lasts from dependence that fades, and answer far out?

Variables with a Gaussian or an inverted logistic copula are often large together, yet in the limit
each is extreme alone. Their true extreme directions are single variables. Where the rows come from
two laws, the pairs hardly show the rarer one, which decides the chance that all are extreme.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import integrate, special, stats
from trials import make_parser, markdown, mean_text, publish, run

import mixdirpy as md
from mixdirpy._utils.checks import Floats

Draw = tuple[Floats, list[tuple[int, ...]]]
LEVEL = 0.997
SIZES = (8, 9, 10, 10, 13)


def logistic(n: int, d: int, alpha: float, rng: Generator) -> Floats:
    return md.MixtureLogistic(np.ones((d, 1)), alpha).sample(n, rng)


def gaussian(n: int, d: int, rho: float, rng: Generator) -> Floats:
    z = np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, d))
    return -1 / special.log_ndtr(z)


def inverted(n: int, d: int, alpha: float, rng: Generator) -> Floats:
    return -logistic(n, d, alpha, rng)


def all_fade(factor: Callable[..., Floats], dependence: float, rng: Generator) -> Draw:
    return factor(3000, 4, dependence, rng), [(0,), (1,), (2,), (3,)]


def max_mixture(rho: float, rng: Generator) -> Draw:
    """The design of Simpson, Wadsworth and Tawn (Biometrika, 2020), at alpha = 0.5."""
    n = 10_000
    x = logistic(n, 5, 0.5, rng)
    x[:, :3] = np.maximum(x[:, :3], logistic(n, 3, 0.5, rng) * [1, 1, 3])
    x[:, 2:] = np.maximum(x[:, 2:], logistic(n, 3, 0.5, rng) * [3, 1, 1])
    x[:, :2] = np.maximum(x[:, :2], 5 * gaussian(n, 2, rho, rng))
    x[:, 3:] = np.maximum(x[:, 3:], 5 * gaussian(n, 2, rho, rng))
    return x, [(0,), (1,), (3,), (4,), (0, 1, 2), (2, 3, 4), (0, 1, 2, 3, 4)]


DESIGNS: dict[str, Callable[[Generator], Draw]] = {
    "Gaussian, ρ = 0.3": partial(all_fade, gaussian, 0.3),
    "Gaussian, ρ = 0.7": partial(all_fade, gaussian, 0.7),
    "inverted logistic, α = 0.5": partial(all_fade, inverted, 0.5),
    **{f"max-mixture, ρ = {rho}": partial(max_mixture, rho) for rho in (0.25, 0.5, 0.75)},
}


def distance(entropy: int, piece: tuple[str, int]) -> float:
    name, number = piece
    data, truth = DESIGNS[name](np.random.default_rng([entropy, list(DESIGNS).index(name), number]))
    return md.ed_score(md.detect(data), truth)


def student(n: int, d: int, rho: float, rng: Generator) -> Floats:
    z = np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, d))
    return z / np.sqrt(rng.chisquare(4, (n, 1)))


# These are laws of four variables. The dependence of the first two lasts.
WORDS = {
    "logistic, α = 0.6": (logistic, 0.6),
    "t with 4 degrees of freedom, ρ = 0.5": (student, 0.5),
    "Gaussian, ρ = 0.5": (gaussian, 0.5),
    "inverted logistic, α = 0.5": (inverted, 0.5),
}
WORD_ROWS = (500, 3000)
# These are laws of ten variables. Each part is a sampler, its parameter and its share of the rows.
MIXED = {
    "inverted and Gaussian": [(inverted, 0.7, 0.85), (gaussian, 0.6, 0.15)],
    "inverted and weak Gaussian": [(inverted, 0.7, 0.7), (gaussian, 0.45, 0.3)],
    "inverted and logistic": [(inverted, 0.65, 0.97), (logistic, 0.6, 0.03)],
    "Gaussian and logistic": [(gaussian, 0.4, 0.9), (logistic, 0.4, 0.1)],
    "inverted alone": [(inverted, 0.7, 1)],
    "Gaussian alone": [(gaussian, 0.4, 1)],
}


def word(entropy: int, piece: tuple[str, int, int]) -> str:
    """Return the verdict on the largest group that is found."""
    name, n, number = piece
    sampler, dependence = WORDS[name]
    rng = np.random.default_rng([entropy, len(DESIGNS) + 1, list(WORDS).index(name), n, number])
    groups = md.detect(sampler(n, 4, dependence, rng)).groups
    return groups[max(groups, key=len)] if groups else "no group"


def mixed_error(entropy: int, piece: tuple[str, int]) -> float:
    """Return log10 of the fitted over the true chance that all ten variables exceed LEVEL."""
    name, number = piece
    rng = np.random.default_rng([entropy, len(DESIGNS) + 2, list(MIXED).index(name), number])
    parts = [law(round(10_000 * share), 10, value, rng) for law, value, share in MIXED[name]]
    levels = np.vstack([stats.rankdata(part, axis=0) / (len(part) + 1) for part in parts])
    truth = sum(share * all_exceed(law, 10, value) for law, value, share in MIXED[name])
    return np.log10(md.detect(rng.permutation(levels)).probability(level=LEVEL) / truth)


def all_exceed(factor: Callable[..., Floats], d: int, value: float) -> float:
    """The true chance that all d variables of a block exceed LEVEL."""
    if factor is inverted:
        return (1 - LEVEL) ** d**value
    if factor is logistic:
        sizes = np.arange(1, d + 1)
        return (-1.0) ** sizes * special.comb(d, sizes) @ np.expm1(np.log(LEVEL) * sizes**value)

    def given(common: float) -> float:
        z = (np.sqrt(value) * common - special.ndtri(LEVEL)) / np.sqrt(1 - value)
        return special.ndtr(z) ** d * stats.norm.pdf(common)

    return integrate.quad(given, -5, 15, epsabs=0, points=[3, 5, 7])[0]


def blocks(entropy: int, number: int) -> tuple[float, float, float]:
    """log10 of the truth and of the fitted over the truth, and the relative standard error."""
    rng = np.random.default_rng([entropy, len(DESIGNS), number])
    factors = [logistic, inverted, gaussian, *rng.choice([logistic, inverted, gaussian], 2)]
    parts = list(zip(factors, rng.permutation(SIZES), rng.uniform(0.3, 0.7, 5), strict=True))
    data = np.hstack([factor(10_000, d, value, rng) for factor, d, value in parts])
    truth = np.log10([all_exceed(*part) for part in parts]).sum()
    found = md.detect(data).probability(level=LEVEL)
    return truth, np.log10(found) - truth, found.standard_error / found


def word_table(args: argparse.Namespace) -> str:
    cells = [(name, n) for name in WORDS for n in WORD_ROWS]
    pieces = [(*cell, number) for cell in cells for number in range(args.samples)]
    words = np.reshape(run(word, pieces, args), (len(cells), -1))
    verdicts = ["lasting", "undecided", "fading"]
    shares = ([mean_text(row == verdict) for verdict in verdicts] for row in words)
    rows = [(*cell, *share) for cell, share in zip(cells, shares, strict=True)]
    return markdown(["data", "n", *verdicts], rows)


def mixed_table(args: argparse.Namespace) -> str:
    pieces = [(name, number) for name in MIXED for number in range(max(2, args.samples // 5))]
    errors = np.reshape(run(mixed_error, pieces, args), (len(MIXED), -1))
    rows = [
        (name, f"{10 ** np.median(np.abs(row)):.1f}", mean_text(row))
        for name, row in zip(MIXED, errors, strict=True)
    ]
    return markdown(["rows from", "typical factor", "log10 of fitted over true"], rows)


def tables(args: argparse.Namespace) -> Iterator[str]:
    warnings.simplefilter("ignore", md.MixdirWarning)
    pieces = [(name, number) for name in DESIGNS for number in range(args.samples)]
    scores = np.reshape(run(distance, pieces, args), (len(DESIGNS), -1))
    yield markdown(["data", "ED-S"], zip(DESIGNS, map(mean_text, scores), strict=True))
    truth, gaps, errors = np.transpose(run(blocks, range(max(2, args.samples // 5)), args))
    yield (
        f"Five blocks, {len(gaps)} samples: the truth runs from 1e{truth.min():.0f} to"
        f" 1e{truth.max():.0f}. log10 of fitted over true is {mean_text(gaps)}, from"
        f" {gaps.min():.2f} to {gaps.max():.2f}. The relative standard error of the simulation is"
        f" at most {errors.max():.1%}."
    )
    yield word_table(args)
    yield mixed_table(args)


if __name__ == "__main__":
    publish("fading", make_parser(__doc__, 100, "samples a row (default: 100)"), tables)
