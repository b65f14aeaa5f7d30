"""The two noise designs of the simulation study of Mourahib, Kiriliouk and Segers (2025)."""

import numpy as np
from scipy.special import log_ndtr

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.grid import all_pairs

NOISES = ("gaussian", "frechet")


def add_noise(values: Floats, noise: str, sigma: float, rng: np.random.Generator) -> Floats:
    """Add one of the NOISES to a sample, as `MixtureModel.sample` describes them."""
    d = values.shape[1]
    normal = rng.standard_normal(values.shape)
    if noise == "gaussian":
        return values + sigma * normal
    correlation = np.eye(d)
    for j, t in rng.permutation(all_pairs(d))[:2]:
        correlation[j, t] = correlation[t, j] = rng.uniform(0, 0.1)
    return values - 1 / log_ndtr(normal @ np.linalg.cholesky(correlation).T)
