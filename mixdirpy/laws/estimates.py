"""Simulated probabilities with their standard errors, and the steps that all samplers share."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.errors import ConvergenceWarning, InputError, warn

# A simulation makes at most this many draws by default, and a user may ask for the second number.
DEFAULT_DRAWS = 100_000
MAX_DRAWS = 100_000_000
# A simulated answer with a larger relative standard error than this gets a warning.
MAX_RELATIVE_ERROR = 0.1
# Resampled rows seldom repeat if the weighted draws have this effective size for each row. That
# may take no more than the second number of draws for each row, which bounds the time.
EFFECTIVE_DRAWS_PER_ROW = 2
MAX_DRAWS_PER_ROW = 100
# This many doubles stay in a processor's cache, so samplers draw about so many at a time. Seeded
# results depend on the sizes of their batches.
CACHED_VALUES = 2**18


class Estimate(float):
    """A number that knows its Monte Carlo error. It is a float in every other way.

    Attributes
    ----------
    standard_error : float
        It is 0 if the number comes from a formula. It does not cover the uncertainty of a fit.

    Examples
    --------
    >>> p = md.MaxLinear([[1], [1]]).probability(level=0.99)
    >>> round(p, 12), p.standard_error
    (0.01, 0.0)
    """

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.standard_error = float(standard_error)
        return estimate

    def __repr__(self) -> str:
        return f"{self:.4g} ± {self.standard_error:.2g}" if self.standard_error else str(self)

    def __str__(self) -> str:
        return float.__repr__(self)


def target_error(draws: int) -> float:
    """Return the relative standard error at which a simulation stops.

    It is 2.7%, so that a 95% interval reaches about 5% to either side, or less for extra draws.
    """
    return 0.027 * math.sqrt(min(DEFAULT_DRAWS / draws, 1))


def product(factors: Iterable[Estimate]) -> Estimate:
    """Multiply independent estimates, with the standard error of the delta method."""
    value = 1.0
    error = 0.0
    for factor in factors:
        error = math.hypot(error * factor, value * factor.standard_error)
        value *= factor
    return Estimate(value, error)


def total(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """Return the probability that is a weighted sum of independent estimates."""
    listed = list(terms)
    value = math.fsum(weight * term for weight, term in listed)
    error = math.hypot(*(weight * term.standard_error for weight, term in listed))
    return Estimate(min(max(value, 0.0), 1.0), error)


def mean_of(weights: Floats) -> Estimate:
    """Return the probability that is the mean of independent importance weights."""
    largest = weights.max()
    if largest == 0:
        return Estimate(0.0)
    relative = weights / largest  # The square of a tiny weight would underflow.
    error = largest * relative.std(ddof=1) / math.sqrt(len(weights))
    return Estimate(min(1.0, largest * relative.mean()), error)


def effective_size(weights: Floats) -> float:
    """Return the effective sample size of weighted draws, (sum w)^2 / sum w^2."""
    largest = weights.max()
    if largest == 0:
        return 0.0
    relative = weights / largest
    return float(relative.sum() ** 2 / (relative**2).sum())


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """Draw n rising indices in proportion to their weights, by systematic resampling."""
    cumulative = np.cumsum(weights)
    uniforms = (np.arange(n) + 1 - rng.random()) / n
    return np.searchsorted(cumulative, uniforms * cumulative[-1] * (1 - 1e-15))


def equally_likely(
    draw: Callable[[int], Iterable[Sequence[np.ndarray]]],
    n: int,
    max_draws: float,
    rng: np.random.Generator,
) -> tuple[list[np.ndarray], float]:
    """Make weighted draws until they are worth enough, and resample n of them in a random order.

    `draw` is told how many batches there are, and returns more. A batch is a list of arrays whose
    last axis runs over the draws, and the first array holds the weights.

    Returns the other arrays at the chosen draws, and the effective size over n.
    """
    batches: list[Sequence[np.ndarray]] = []
    weights = np.zeros(1)
    while effective_size(weights) < EFFECTIVE_DRAWS_PER_ROW * n and len(weights) < max_draws:
        batches += draw(len(batches))
        weights = np.concatenate([batch[0] for batch in batches])
    if not weights.any():
        raise too_rare(len(weights))
    chosen = rng.permutation(resample(weights, n, rng))
    _, *arrays = zip(*batches, strict=True)
    return [np.hstack(pieces)[..., chosen] for pieces in arrays], effective_size(weights) / n


def cached_rows(d: int, multiple: float = 1) -> int:
    """Return the number of rows of d values in a multiple of CACHED_VALUES, and at least 1,024."""
    return max(1024, int(multiple * CACHED_VALUES) // d)


def fill_rows(n: int, d: int, draw: Callable[[int], Floats]) -> Floats:
    """Return the first n rows of successive batches. `draw` is told how many are still wanted."""
    rows = np.empty((n, d))
    filled = 0
    while filled < n:
        batch = draw(n - filled)[: n - filled]
        rows[filled : filled + len(batch)] = batch
        filled += len(batch)
    return rows


def too_rare(tries: int) -> InputError:
    """Return the error for conditions that no draw met."""
    return InputError(
        f"the conditions are impossible, or too rare to draw from: none of {tries:,} tries met them"
    )


def check_repeats(efficiency: float, n: int) -> None:
    """Warn if the effective size of n resampled rows, `efficiency` times n, is under n / 2."""
    if efficiency < 0.5:
        warn(
            f"the conditions are hard to meet: the {n:,} rows repeat each other, and are worth"
            f" about {max(round(efficiency * n), 1):,} independent ones",
            ConvergenceWarning,
        )
