"""The errors and warnings that mixdirpy raises."""


class InputError(ValueError):
    """Data, a file or an argument cannot be used. The message names the cause and the value."""


class MixdirWarning(UserWarning):
    """Base class of every warning of mixdirpy."""


class ConvergenceWarning(MixdirWarning):
    """An optimiser or an integral stopped before it reached its tolerance."""


class DataWarning(MixdirWarning):
    """The data were changed or read in a way that the user should know about."""


class ReliabilityWarning(MixdirWarning):
    """The answer exists, but rests on too little evidence or on an extreme setting."""
