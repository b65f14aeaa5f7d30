"""Find which variables become extreme together, and how often."""

from mixdirpy.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    MixdirWarning,
    ReliabilityWarning,
)
from mixdirpy.estimation.cross_validation import cross_validate
from mixdirpy.estimation.damex import DamexResult, damex
from mixdirpy.estimation.detect import detect
from mixdirpy.estimation.fit import fit
from mixdirpy.estimation.problem import penalized_loss
from mixdirpy.estimation.result import CrossValidation, Result
from mixdirpy.estimation.scores import ed_score, smse
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.models.max_linear import MaxLinear
from mixdirpy.tail.chi import empirical_chi
from mixdirpy.tail.grid import make_grid
from mixdirpy.tail.stdf import empirical_stdf

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "CrossValidation",
    "DamexResult",
    "DataWarning",
    "InputError",
    "MaxLinear",
    "MixdirWarning",
    "MixtureHuslerReiss",
    "MixtureLogistic",
    "MixtureModel",
    "ReliabilityWarning",
    "Result",
    "cross_validate",
    "damex",
    "detect",
    "ed_score",
    "empirical_chi",
    "empirical_stdf",
    "fit",
    "make_grid",
    "penalized_loss",
    "smse",
]
