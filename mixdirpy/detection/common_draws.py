"""The random numbers on which laws are scored, which are the same for every law and sample."""

import pickle
from functools import lru_cache
from typing import Any

import numpy as np

from mixdirpy._utils.checks import Floats

# The laws of one block ask for about this many arrays, each of a few megabytes.
KEPT_ARRAYS = 16


class CommonDraws(np.random.Generator):
    """A generator that gives what a plain one does, but remembers its recent normal arrays.

    Resamples and windows all score their laws on the same draws, which would otherwise take a
    quarter of each fit.
    """

    def standard_normal(self, size: Any, dtype: Any = np.float64) -> Floats:  # type: ignore[override]
        draws, self.bit_generator.state = _normal_draws(
            type(self.bit_generator), pickle.dumps(self.bit_generator.state), size, dtype
        )
        return draws.copy()


@lru_cache(maxsize=KEPT_ARRAYS)
def _normal_draws(kind: type, state: bytes, size: Any, dtype: Any) -> tuple[Floats, Any]:
    """Return the draws of a bit generator in this state, and its state after them."""
    bit_generator = kind(0)
    bit_generator.state = pickle.loads(state)
    return np.random.Generator(bit_generator).standard_normal(size, dtype), bit_generator.state
