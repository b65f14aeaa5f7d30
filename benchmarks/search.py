"""The time of the stepwise search on one thread and on two. Run it on an idle machine."""

from functools import partial

import designs
import numpy as np
from market import fastest
from scale import sparse_model
from trials import markdown

import mixdirpy as md
from mixdirpy.detection.stepwise import find_support
from mixdirpy.empirical.sample import Sample

if __name__ == "__main__":
    rng, rows = designs.stream("search", 0, 0), []
    for name, model, n in (
        ("paper, d = 4", designs.paper_logistic(rng), 3000),
        ("one factor, d = 13", md.MixtureLogistic(np.ones((13, 1)), 0.5), 10_000),
        ("sparse, d = 50", sparse_model(50, 25, rng), 10_000),
        ("sparse, d = 200", sparse_model(200, 100, rng), 10_000),
    ):
        sample = Sample(model.sample(n, rng), tuple(range(model.d)))
        search = partial(find_support, sample, int(4 * n**0.5))
        one, two = (fastest(partial(search, jobs)) for jobs in (1, 2))
        rows.append([name, n, f"{one:.3f} s", f"{two:.3f} s", f"{one / two:.2f}"])
    print(markdown(["design", "n", "one thread", "two threads", "ratio"], rows))
