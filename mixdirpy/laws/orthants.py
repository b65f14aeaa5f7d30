"""Normal vectors above bars, by importance sampling.

The variables are drawn in turn, each above its bar given the earlier ones. Each draw is tilted by
the saddle point of the weight, the minimax tilt, which keeps the weights nearly equal however rare
the event is.
"""

import numpy as np
from scipy import special

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers

# A loading stays below this, so that each variable keeps some noise of its own.
MOST_LOADING = 0.9995
LOADING_STEPS = 12


def one_factor(correlation: Floats) -> Floats:
    """Loadings whose products are close to the correlations, by alternating least squares."""
    if len(correlation) == 1:
        return np.zeros(1)
    others = correlation - np.eye(len(correlation))
    leader = np.square(others).sum(axis=1).argmax()
    signs = np.where(correlation[leader] < 0, -1, 1)
    loadings = signs * np.sqrt(np.abs(others).max(axis=1))
    for _ in range(LOADING_STEPS):
        best = others @ loadings / np.maximum(loadings @ loadings - loadings**2, 1e-12)
        loadings = np.clip((loadings + best) / 2, -MOST_LOADING, MOST_LOADING)
    return loadings


def draw_above(
    root: Floats, bars: Floats, which: Integers, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """For each i of `which`, a draw of root @ z above bars[i], and its log weight.

    `root` is lower triangular. The mean of the weights of one i is the chance of its bars.

    Returns
    -------
    The draws, of shape (m, n), and the log weights, of shape (n,).
    """
    m = len(root)
    diagonal = np.diag(root)
    unit = root / diagonal[:, None]
    scaled = np.ascontiguousarray(bars / diagonal)
    hazards = _kernels.saddle_hazards(unit @ unit.T - np.eye(m), scaled)
    tilts = (hazards @ (unit - np.eye(m))).T
    z = rng.standard_exponential((m, len(which)))
    logs = np.zeros(len(which))
    for j in range(m):
        tilt = tilts[j, which]
        log_chance = special.log_ndtr(tilt + unit[j, :j] @ z[:j] - scaled[which, j])
        z[j] = tilt - special.ndtri_exp(log_chance - z[j])
        logs += log_chance + tilt * (tilt / 2 - z[j])
    return root @ z, logs
