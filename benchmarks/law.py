"""Rare events, and the speed of a law's probabilities, samples and conditional draws.

Run: python benchmarks/law.py [rare] [speed] [sample] [draw] [--seeds N] [--only TEXT]
`sample` compares with pyvinecopulib if it is installed. The laws are built by hand, and not fitted.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import mixdirpy as md
from mixdirpy.laws.max_mixture.bodies import GaussianBody, InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture


def limit(d: int, groups: list, entries: tuple[float, float], alpha: float = 0.6):
    """A column for each group, with entries from a log-uniform range, and one for each variable."""
    rng, A = np.random.default_rng(1), np.zeros((d, len(groups)))
    for s, group in enumerate(groups):
        A[list(group), s] = np.exp(rng.uniform(*np.log(entries), len(group)))
    return md.MixtureLogistic(np.c_[A, np.diag(1 - A.sum(axis=1))], alpha)


def split(d: int, count: int) -> list:
    return np.array_split(np.arange(d), count)


def market(d: int, sectors: int, common=0.55, own=0.45, spread=0.3, skew=0.3) -> GaussianBody:
    rng, loadings = np.random.default_rng(2), np.zeros((d, sectors + 1))
    loadings[:, 0] = common * rng.uniform(0.8, 1.2, d)
    for s, group in enumerate(split(d, sectors)):
        loadings[group, s + 1] = own * rng.uniform(0.8, 1.2, len(group))
    loadings += 0.03 * common * rng.standard_normal(loadings.shape)
    return GaussianBody(np.arange(d), loadings, spread, skew)


def river(d: int, p: int) -> GaussianBody:
    values, vectors = np.linalg.eigh(0.9 ** np.abs(np.subtract.outer(range(d), range(d))))
    loadings = vectors[:, -p:] * np.sqrt(values[-p:])
    loadings *= np.sqrt(0.98) / np.linalg.norm(loadings, axis=1, keepdims=True)
    return GaussianBody(np.arange(d), loadings, 0.3, 0.5)


def stocks(d: int, sectors: int = 4) -> MaxMixture:
    groups = [range(d), *split(d, sectors)[::2]]
    return MaxMixture(limit(d, groups, (0.02, 0.2)), (market(d, sectors),))


def rare_designs() -> dict[str, tuple[MaxMixture, float]]:
    d, fives, tens = 50, split(50, 5), split(50, 10)
    chain = [(j, j + 1) for j in range(49)]
    none, weak = limit(d, [], (1, 1)), partial(market, common=0.25, spread=0.1, skew=0)
    flat = partial(GaussianBody, loadings=np.full((10, 1), 0.75))
    mixed = (flat(fives[0]), InvertedBody(fives[1], 0.4), flat(fives[2], spread=0.4, skew=1))
    nested = [*split(50, 2), *split(50, 4), *split(50, 8)]
    mixture = md.MixtureLogistic(np.repeat(np.eye(5), 10, axis=0), 0.5)
    links = limit(d, chain, (0.3, 0.49), 0.4)
    return {
        "one factor": (
            MaxMixture(none, (GaussianBody(np.arange(d), np.full((d, 1), 0.55)),)),
            0.9999,
        ),
        "ten sectors": (MaxMixture(none, (market(d, 10, spread=0.15),)), 1 - 1e-6),
        "ten sectors, wide scale": (
            MaxMixture(none, (market(d, 10, spread=0.8, skew=-1),)),
            1 - 1e-12,
        ),
        "river, 20 factors": (MaxMixture(none, (river(d, 20),)), 1 - 1e-10),
        "river, two columns": (
            MaxMixture(limit(d, split(d, 2), (0.005, 0.4)), (river(d, 20),)),
            1 - 1e-6,
        ),
        "market column": (stocks(d), 0.997),
        "market column, far out": (stocks(d), 1 - 1e-12),
        "five columns, weak body": (
            MaxMixture(limit(d, fives, (0.005, 0.4)), (weak(d, 5),)),
            0.9999,
        ),
        "five columns, strong body": (
            MaxMixture(limit(d, fives, (0.05, 0.4)), (market(d, 5),)),
            1 - 1e-6,
        ),
        "ten columns, sector factors": (
            MaxMixture(limit(d, tens, (0.05, 0.4)), (weak(d, 10, own=0.7),)),
            0.9995,
        ),
        "nested columns": (MaxMixture(limit(d, nested, (0.002, 0.3)), (weak(d, 8),)), 1 - 1e-9),
        "25 pair columns": (MaxMixture(limit(d, split(d, 25), (0.05, 0.4)), (weak(d, 5),)), 0.997),
        "chain and body": (MaxMixture(links, (weak(d, 5),)), 0.995),
        "inverted, five columns": (
            MaxMixture(limit(d, fives, (0.05, 0.4)), (InvertedBody(np.arange(d), 0.42),)),
            0.9999,
        ),
        "five mixed blocks": (MaxMixture(limit(d, fives[2:], (0.1, 0.6)), mixed), 0.9997),
        "five linked bodies": (
            MaxMixture(
                limit(d, [*fives, *[range(j, j + 4) for j in (8, 18, 28, 38)]], (0.02, 0.2)),
                tuple(flat(group, spread=0.2) for group in fives),
            ),
            0.9995,
        ),
        "no body, five blocks": (MaxMixture(mixture), 0.99997),
        "no body, chain": (MaxMixture(links), 0.92),
        "no body, nested": (MaxMixture(limit(d, nested, (0.002, 0.3))), 1 - 1e-10),
        "no body, Husler-Reiss chain": (MaxMixture(md.MixtureHuslerReiss(links.A, 1.0)), 0.92),
    }


def timed(work: Callable, repeats: int = 1) -> tuple[object, float, float]:
    """The answer, and the least wall and processor seconds."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        answer = work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return answer, *np.min(times, axis=0)


def rare(seeds: int, only: str) -> None:
    print(
        f"{'all 50 exceed':30}{'1 - level':>10}{'mean':>11}{'stated':>8}{'spread':>8}{'CPU s':>7}"
    )
    for name, (law, level) in rare_designs().items():
        if only in name:
            runs = [timed(partial(law.probability, level=level, seed=s)) for s in range(seeds)]
            found = np.array([(p, p.standard_error, cpu) for p, _, cpu in runs])
            mean = found[:, 0].mean()
            stated = np.sqrt(np.mean((found[:, 1] / mean) ** 2))
            spread, cpu = (found[:, 0] / mean).std(ddof=1), found[:, 2].mean()
            print(f"{name:30}{1 - level:10.0e}{mean:11.2e}{stated:8.1%}{spread:8.1%}{cpu:7.2f}")


def speed() -> None:
    """Events like those of a held-out score: sets of 2, 3, 5 and 8 variables."""
    rng = np.random.default_rng(0)
    gauges = MaxMixture(limit(31, [range(31), range(12)], (0.02, 0.3)), (river(31, 10),))
    for name, law, level in (("stocks", stocks(28), 0.995), ("river", gauges, 0.9)):
        law.probability(level=level)
        for m in (2, 3, 5, 8):
            sets = [rng.choice(law.d, m, replace=False).tolist() for _ in range(100)]
            runs = [timed(partial(law.probability, group, level)) for group in sets]
            error = np.mean([p.standard_error / p for p, _, _ in runs])
            print(
                f"{name}, {m} variables: {10 * sum(r[2] for r in runs):.2f} ms, error {error:.1%}"
            )
    print(f"chi at d = 452: {timed(partial(stocks(452, 10).chi, 0.99))[2]:.2f} CPU s")


def sample() -> None:
    for d, n in ((28, 100_000), (100, 20_000), (1000, 20_000)):
        _, wall, cpu = timed(partial(stocks(d).sample, n), 5)
        print(f"{n:,} rows at d = {d}: {wall:.3f} s, {1e9 * cpu / n / d:.0f} CPU ns a value")
    try:
        import pyvinecopulib as pv
    except ImportError:
        return
    controls = pv.FitControlsVinecop(family_set=pv.families.parametric, trunc_lvl=5, num_threads=2)
    vine = pv.Vinecop.from_data(np.asfortranarray(stocks(28).sample(500)), controls=controls)
    _, wall, cpu = timed(partial(vine.sample, 100_000, num_threads=2))
    print(f"pyvinecopulib, 100,000 rows at d = 28: {wall:.2f} s, {cpu:.2f} CPU s")


def draw() -> None:
    far = 1 - 1e-6
    cases = {
        "one above": ({0: far}, {}),
        "three above": (dict.fromkeys((0, 9, 20), 0.9999), {}),
        "one below": ({}, {0: 1e-6}),
        "above and below": ({0: 0.999, 9: 0.999}, {20: 0.05}),
    }
    for d in (30, 452):
        law = stocks(d)
        laws = {
            "body": law,
            "logistic": MaxMixture(law.limit),
            "max-linear": MaxMixture(md.MaxLinear(law.limit.A)),
        }
        if d == 30:
            laws["Husler-Reiss"] = MaxMixture(md.MixtureHuslerReiss(law.limit.A, 1.0))
        for name, each in laws.items():
            for case, (above, below) in cases.items():
                found, _, cpu = timed(partial(each.draw, 10_000, 0, above, below))
                print(f"10,000 rows, d = {d}, {name}, {case}: {cpu:.2f} s, {found.probability!r}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["rare", "speed", "sample", "draw"])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    warnings.simplefilter("once")
    rare_events = partial(rare, options.seeds, options.only)
    for part in options.parts:
        {"rare": rare_events, "speed": speed, "sample": sample, "draw": draw}[part]()


if __name__ == "__main__":
    main()
