"""Can an answer beyond the data be trusted?

    python steady.py

Swings: the chance that four variables are all extreme, given that one is, at a level reached once
in twice the record. It is fitted with other columns beside the four, and with 5% fewer rows.
A swing is the largest answer over the smallest, after adding 0.002 to both.

Truths: on samples from known laws, the answer over the truth, and how often the 90% interval of
`stability` holds it.
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from real_sets import EXTREMES, LEFT_OUT, Sets
from scipy import integrate, special, stats

import mixdirpy as md

FOUR = [0, 1, 2, 3]


def swings(sets: Sets) -> pd.Series:
    found = {}
    for name, load in sets.items():
        x = load().to_numpy(float)[-3000:]
        if x.shape[1] < 8:
            continue
        share = 0.5 / len(x)
        rng = np.random.default_rng(3)
        for draw in range(3):
            y = x[:, rng.permutation(x.shape[1])]
            views = [y[:, :4], y[:, :5], y[:, [*FOUR, 5]], y[:, :7], y, y[len(y) // 20 :, :4]]
            answers = [md.detect(view).probability(FOUR, 1 - share) / share for view in views]
            found[name, draw] = (max(answers) + 0.002) / (min(answers) + 0.002)
    return pd.Series(found, dtype=float)


def logistic(n: int, d: int, alpha: float, rng: np.random.Generator) -> np.ndarray:
    return md.MixtureLogistic(np.ones((d, 1)), alpha).sample(n, rng)


def inverted_logistic(n: int, d: int, alpha: float, rng: np.random.Generator) -> np.ndarray:
    return -logistic(n, d, alpha, rng)


def gaussian(n: int, d: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    return np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, d))


def student(n: int, d: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    return gaussian(n, d, rho, rng) * np.sqrt(4 / rng.chisquare(4, (n, 1)))


def normal_tail(level: float, rho: float) -> float:
    """The chance that four equally correlated normal variables all exceed `level`."""
    factor = np.linspace(-9, 12, 2000)
    given = special.ndtr((np.sqrt(rho) * factor - level) / np.sqrt(1 - rho)) ** 4
    return integrate.trapezoid(given * stats.norm.pdf(factor), factor)


def student_tail(share: float, rho: float) -> float:
    scale = np.linspace(0, 3, 3000)
    given = [normal_tail(stats.t.isf(share, 4) * s, rho) for s in scale]
    return integrate.trapezoid(given * stats.chi.pdf(scale, 4, scale=0.5), scale)


def logistic_tail(share: float, alpha: float) -> float:
    m = np.arange(1, 5)
    return ((-1.0) ** m * special.comb(4, m) * np.expm1(m**alpha * np.log1p(-share))).sum()


# Each law's sampler, its parameter, and the chance that four variables are all in their top share.
LAWS: dict[str, tuple[Callable, float, Callable[[float, float], float]]] = {
    "logistic": (logistic, 0.6, logistic_tail),
    "t": (student, 0.6, student_tail),
    "Gaussian": (gaussian, 0.7, lambda share, rho: normal_tail(stats.norm.isf(share), rho)),
    "inverted": (inverted_logistic, 0.4, lambda share, alpha: share ** (4**alpha)),
}
MARGINS = {
    "logistic": lambda x: np.exp(-1 / x),
    "t": stats.t(4).cdf,
    "Gaussian": special.ndtr,
    "inverted": lambda x: -np.expm1(1 / x),
}


def truths(samples: int = 30, seed: int = 0) -> pd.DataFrame:
    """The typical factor by which an answer is off, the coverage, and the interval's width."""
    rows = {}
    for name, (sample, parameter, tail) in LAWS.items():
        for n in (400, 3000):
            share = 0.1 / n
            truth = tail(share, parameter)
            answers = []
            for i in range(samples):
                x = sample(n, 4, parameter, np.random.default_rng([seed, i]))
                # Gumbel margins, in which the true thresholds are known.
                x = -np.log(-np.log(MARGINS[name](x)))
                found = md.stability(x, n_resamples=20, level=0.9)
                above = dict.fromkeys(FOUR, -np.log(-np.log1p(-share)))
                try:
                    in_units = found.probability(above=above)[1:]
                except md.InputError:  # a threshold that is taken to be out of reach is a miss
                    in_units = (0, 0)
                answers.append([*found.probability(FOUR, 1 - share), *in_units])
            estimate, low, high, lower, higher = np.array(answers, float).T
            rows[name, n] = {
                "off": np.exp(np.median(np.abs(np.log(estimate / truth)))),
                "covered": np.mean((low <= truth) & (truth <= high)),
                "thresholds covered": np.mean((lower <= truth) & (truth <= higher)),
                "width": np.median(high / low),
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = swings(EXTREMES)
    print(found.nlargest(10).round(1).to_string())
    left_out = found[found.index.isin(LEFT_OUT, level=0)]
    for name, each in {"all": found, "left out": left_out}.items():
        steady = each <= 2
        share = f"{steady.mean():.2f} ± {steady.sem():.2f} of {len(each)}"
        print(
            f"{name}: {share} are within a factor of 2; the worst is {each.max():.1f}", flush=True
        )
    print(truths().round(2).to_string())
