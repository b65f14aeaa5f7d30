"""Half-samples, and the intervals that their spread gives.

Drawing rows with replacement repeats extreme rows, and the repeats are ties in every column at
once. Half of the rows, drawn without replacement, hold no new ties. Given the data, an estimate
on m of n rows has the variance s^2 (1/m - 1/n), and at m = n/2 that is s^2 / n: the variance of
the estimate on all rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.models.base import MixtureModel


def half_sample(n: int, block: int, rng: np.random.Generator) -> Integers:
    """Draw half of the n // block stretches of a circle of n rows, and return their rows."""
    count = n // block
    chosen = rng.permutation(count) < count // 2
    return np.flatnonzero(np.roll(chosen[np.arange(n) * count // n], rng.integers(n)))


def half_of_years(years: Integers, rng: np.random.Generator) -> Integers:
    """Draw half of the years, which are numbered from 0, and return their rows."""
    count = years[-1] + 1
    return np.flatnonzero((rng.permutation(count) < count // 2)[years])


class Estimates(NamedTuple):
    """A model's figures on scales where their variance depends little on their value.

    `weights` holds arcsin(sqrt(w)). `dependence` holds alpha or sqrt(gamma), with NaN where that
    is not identified.
    """

    weights: Floats
    dependence: Floats

    @classmethod
    def of(cls, model: MixtureModel, reference: MixtureModel) -> "Estimates":
        """Return the figures of `model`, in the order of those of `reference`."""
        weights = dict(zip(model.directions, model.weights, strict=True))
        shares = np.array([weights.get(direction, 0.0) for direction in reference.directions])
        dependence = np.array(np.nan if model.dependence is None else model.dependence, float)
        if len(reference.theta) > 1:
            dependence = _by_column(model, reference)
        elif len(model.theta) > 1:
            dependence = dependence[0]
        if model.pairwise:
            dependence = np.sqrt(dependence)
        else:
            several = np.array([len(signature) > 1 for signature in reference.signatures])
            dependence = np.where(several if dependence.ndim else several.any(), dependence, np.nan)
        return cls(np.arcsin(np.sqrt(np.minimum(shares, 1))), dependence)


def _by_column(model: MixtureModel, reference: MixtureModel) -> Floats:
    """Return, for each column of `reference`, the parameter of the nearest column of `model`."""
    shape = np.shape(reference.dependence)[1:]
    distances = np.abs(reference.A[:, :, None] - model.A[:, None]).sum(axis=0)
    distances += np.count_nonzero((reference.A[:, :, None] > 0) != (model.A[:, None] > 0), axis=0)
    return np.asarray(np.broadcast_to(model.dependence, (model.r, *shape))[distances.argmin(1)])


def interval(
    centre: Floats, reported: Floats, draws: Floats, blocks: int, level: float
) -> tuple[Floats, Floats]:
    """Return Student's interval about `centre`, stretched if need be to hold `reported`.

    `draws` has one row a half-sample, each made of half of `blocks` stretches.
    """
    kept = blocks // 2
    error = draws.std(axis=0, ddof=1) * np.sqrt(kept / (blocks - kept))
    # The error is uncertain both from the few draws and from the few stretches.
    df = 1 / (1 / (len(draws) - 1) + 1 / (blocks - 1))
    half_width = stdtrit(df, (1 + level) / 2) * error
    return np.minimum(centre - half_width, reported), np.maximum(centre + half_width, reported)
