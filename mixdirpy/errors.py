"""The errors and warnings that mixdirpy raises."""

import inspect
import warnings


class InputError(ValueError):
    """Data, a file or an argument cannot be used. The message names the cause and the value."""


class WorkerError(RuntimeError):
    """A process that did part of the work was killed."""


class MixdirWarning(UserWarning):
    """Base class of every warning of mixdirpy."""


class ConvergenceWarning(MixdirWarning):
    """An optimiser or an integral stopped before it reached its tolerance."""


class DataWarning(MixdirWarning):
    """The data were changed or read in a way that the user should know about."""


class ReliabilityWarning(MixdirWarning):
    """The answer exists, but rests on too little evidence or on an extreme setting."""


def warn(message: str, category: type[MixdirWarning]) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "mixdirpy":
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
