"""The fit of one series. A process can receive it from a worker without importing arch."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Fit:
    """The parts of a `GarchResult` for one series, and whether its volatility fell to zero."""

    residuals: np.ndarray
    volatility: np.ndarray
    params: dict[str, float]
    state: dict[str, float]
    loglikelihood: float
    converged: bool
    collapsed: bool
