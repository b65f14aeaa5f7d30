"""The simulation designs: each draws a model, and data whose true directions are known."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import mixdirpy as md
from mixdirpy._utils.checks import Floats
from mixdirpy.laws.models.base import Direction

# Every reported figure comes from streams that start with this number. Tune on others.
ENTROPY = 20261221

PAPER_A = np.array(
    [[1 / 3, 1 / 3, 1 / 3, 0], [1 / 2, 0, 0, 1 / 2], [0, 3 / 4, 1 / 4, 0], [0, 1 / 2, 0, 1 / 2]]
)


class Design(NamedTuple):
    """`memory` is the coefficient of a max-autoregression; 0 gives independent rows."""

    model: Callable[[np.random.Generator], md.MixtureModel]
    noise: str | None = None
    memory: float = 0.0


class Draw(NamedTuple):
    data: Floats
    directions: list[Direction]
    model: md.MixtureModel


def paper_logistic(rng: np.random.Generator) -> md.MixtureModel:
    return md.MixtureLogistic(PAPER_A, 0.25)


def paper_husler_reiss(rng: np.random.Generator) -> md.MixtureModel:
    return md.MixtureHuslerReiss(PAPER_A, 1.0)


def independent(rng: np.random.Generator) -> md.MixtureModel:
    return md.MaxLinear(np.eye(5))


def one_factor(rng: np.random.Generator) -> md.MixtureModel:
    return md.MixtureLogistic(np.ones((5, 1)), rng.uniform(0.2, 0.6))


def random_coefficients(d: int, rng: np.random.Generator) -> Floats:
    """2 to 5 distinct signatures that cover every variable, with entries from U(0.5, 1)."""
    r = rng.integers(2, 6)
    while True:
        codes = 1 + rng.choice(2**d - 1, r, replace=False)
        member = (codes >> np.arange(d)[:, None]) & 1
        if member.any(axis=1).all():
            A = member * rng.uniform(0.5, 1, (d, r))
            return A / A.sum(axis=1, keepdims=True)


def random_logistic(
    d: int, rng: np.random.Generator, alphas: tuple[float, float] = (0.2, 0.6)
) -> md.MixtureModel:
    return md.MixtureLogistic(random_coefficients(d, rng), rng.uniform(*alphas))


def random_husler_reiss(d: int, rng: np.random.Generator) -> md.MixtureModel:
    """The variogram is 0.3 plus the distance between random points of the unit square."""
    sites = rng.random((d, 2))
    gamma = np.linalg.norm(sites[:, None] - sites, axis=2) + 0.3 * (1 - np.eye(d))
    return md.MixtureHuslerReiss(random_coefficients(d, rng), gamma)


def random_max_linear(d: int, rng: np.random.Generator) -> md.MixtureModel:
    return md.MaxLinear(random_coefficients(d, rng))


DESIGNS = {
    "paper, logistic": Design(paper_logistic, "gaussian"),
    "paper, Hüsler–Reiss": Design(paper_husler_reiss, "gaussian"),
    "paper, logistic, Fréchet noise": Design(paper_logistic, "frechet"),
    "paper, Hüsler–Reiss, Fréchet noise": Design(paper_husler_reiss, "frechet"),
    "paper, logistic, no noise": Design(paper_logistic),
    "paper, Hüsler–Reiss, no noise": Design(paper_husler_reiss),
    "paper, logistic, serial": Design(paper_logistic, memory=0.7),
    "paper, logistic, serial, Gaussian noise": Design(paper_logistic, "gaussian", memory=0.7),
    "random, d = 4": Design(partial(random_logistic, 4)),
    "random, d = 6": Design(partial(random_logistic, 6)),
    "random, d = 8": Design(partial(random_logistic, 8)),
    "random, d = 4, Gaussian noise": Design(partial(random_logistic, 4), "gaussian"),
    "random, d = 4, α from 0.6 to 0.8": Design(partial(random_logistic, 4, alphas=(0.6, 0.8))),
    "random, d = 4, Hüsler–Reiss": Design(partial(random_husler_reiss, 4)),
    "random, d = 4, max-linear": Design(partial(random_max_linear, 4)),
    "independent, d = 5": Design(independent),
    "one factor, d = 5": Design(one_factor),
}


def stream(design: str, n: int, number: int, entropy: int = ENTROPY) -> np.random.Generator:
    """One stream for each sample, so that every method sees the same data."""
    return np.random.default_rng(
        np.random.SeedSequence([entropy, zlib.crc32(design.encode()), n, number])
    )


def draw(design: str, n: int, rng: np.random.Generator) -> Draw:
    make, noise, memory = DESIGNS[design]
    model = make(rng)
    if memory:
        # X_t = max(c X_(t-1), (1 - c) M_t) has the law of M at every t, with clusters of extremes
        # of mean size 1 / (1 - c).
        data = model.sample(n, rng)
        for t in range(1, n):
            data[t] = np.maximum(memory * data[t - 1], (1 - memory) * data[t])
        if noise == "gaussian":
            data += rng.normal(0, 3, data.shape)
    else:
        data = model.sample(n, rng, noise=noise)
    # Fréchet noise is as heavy as the signal, so each variable alone is a direction too.
    alone: list[Direction] = [(j,) for j in range(model.d) if noise == "frechet"]
    return Draw(data, list(dict.fromkeys(model.directions + alone)), model)
