"""The time of the stepwise search on one thread and on two. Run it on an idle machine."""

import time

import designs
import numpy as np
from scale import sparse_model
from trials import markdown

import mixdirpy as md
from mixdirpy.selection.stepwise import find_support
from mixdirpy.tail.sample import Sample


def seconds(sample: Sample, n_jobs: int) -> float:
    times = []
    for _ in range(3):
        begin = time.perf_counter()
        find_support(sample, int(4 * sample.n**0.5), n_jobs)
        times.append(time.perf_counter() - begin)
    return min(times)


if __name__ == "__main__":
    rng, rows = designs.stream("search", 0, 0), []
    for name, model, n in (
        ("paper, d = 4", designs.paper_logistic(rng), 3000),
        ("one factor, d = 13", md.MixtureLogistic(np.ones((13, 1)), 0.5), 10_000),
        ("sparse, d = 50", sparse_model(50, 25, rng), 10_000),
        ("sparse, d = 200", sparse_model(200, 100, rng), 10_000),
    ):
        sample = Sample(model.sample(n, rng), tuple(range(model.d)))
        one, two = seconds(sample, 1), seconds(sample, 2)
        rows.append([name, n, f"{one:.3f} s", f"{two:.3f} s", f"{one / two:.2f}"])
    print(markdown(["design", "n", "one thread", "two threads", "ratio"], rows))
