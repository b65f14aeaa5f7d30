"""A result whose law is known, with every kind of part, and rows drawn from that law."""

from functools import cache

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample
from mixdirpy.laws.max_mixture.bodies import GaussianBody, InvertedBody
from mixdirpy.laws.max_mixture.law import MaxMixture
from mixdirpy.results.joint_counts import JointCounts


@cache
def hand_made(n=4000, k=200):
    shares = np.array([0.3, 0.3, 0, 0, 0, 0]), np.array([0.01, 0.01, 0.01, 0.01, 0, 0])
    A = np.column_stack([*shares, np.diag(1 - sum(shares))])
    limit = md.MixtureLogistic(A, [0.4, 0.6, *[0.5] * 6], labels=list("abcdef"))
    loadings = np.array([[0.7, 0.1], [0.7, 0.2], [0.6, -0.3], [0.6, -0.4]])
    bodies = GaussianBody(np.arange(4), loadings, 0.3, 0.2), InvertedBody(np.array([4, 5]), 0.5)
    law = MaxMixture(limit, bodies)
    data = pd.DataFrame(law.sample(n), columns=list(limit.labels))
    verdicts = {("a", "b"): "lasting", tuple("abcd"): "undecided", ("e", "f"): "fading"}
    result = md.Result.of(limit, law).with_findings(
        n=n,
        k=k,
        empirical_chi=md.empirical_chi(data, k),
        verdicts=verdicts,
        joint_counts=JointCounts.of(as_sample(data), k, [range(4)]),
    )
    return result, data
