"""How often the interval of a probability holds the truth, and how often a true kind of law draws
the caution on joint counts.

    python benchmarks/intervals.py [--samples 40] [--resamples 20] [--design NAME]
"""

import argparse
import warnings

import numpy as np

import mixdirpy as md
from mixdirpy.laws.max_mixture.bodies import GaussianBody
from mixdirpy.laws.max_mixture.law import MaxMixture

ROWS = 2000
# Each is a set of variables, and the level that they all exceed.
EVENTS = (([0, 1], 0.99), ([0, 1, 2], 0.99), ([0, 1, 2], 0.999))


def with_body(share: float, spread: float) -> MaxMixture:
    """Three variables with the correlation 0.5, and a lasting column with this share of each."""
    A = np.column_stack([np.full(3, share), (1 - share) * np.eye(3)])
    body = GaussianBody(np.arange(3), np.full((3, 1), 0.5**0.5), spread)
    return MaxMixture(md.MixtureLogistic(A[:, A.any(axis=0)], 0.5), (body,))


DESIGNS = {
    "max-stable": MaxMixture(md.MixtureLogistic([[0.6, 0.4], [0.6, 0.4], [1, 0]], 0.4)),
    "Gaussian": with_body(0, 0),
    "mixed": with_body(0.2, 0.3),
}


def share(hits: np.ndarray) -> str:
    return f"{hits.mean():.2f} ± {hits.std(ddof=1) / np.sqrt(len(hits)):.2f}"


def study(name: str, samples: int, resamples: int) -> None:
    law = DESIGNS[name]
    truths = [law.probability(*event, draws=2_000_000) for event in EVENTS]
    covered, cautioned = np.zeros((2, len(EVENTS), samples)), np.zeros(samples)
    for i in range(samples):
        data = law.sample(ROWS, 500 + i, n_jobs=1)
        result = md.detect(data)
        cautioned[i] = bool(result.misses)
        for hits, reselect in zip(covered, (True, False), strict=True):
            sure = md.stability(data, n_resamples=resamples, result=result, reselect=reselect)
            ends = np.array([sure.probability(*event)[1:] for event in EVENTS])
            hits[:, i] = (ends[:, 0] <= truths) & (truths <= ends[:, 1])
    for hits, reselect in zip(covered, (True, False), strict=True):
        print(f"| {name} | {reselect} | {' | '.join(map(share, hits))} |", flush=True)
    print(f"{name}: cautions in {cautioned.sum():.0f} of {samples}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--design", choices=DESIGNS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", md.MixdirWarning)
    for design in [args.design] if args.design else DESIGNS:
        study(design, args.samples, args.resamples)
