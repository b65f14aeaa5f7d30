"""Find which variables become extreme together, and how often."""

import importlib
from types import ModuleType

try:
    importlib.import_module("mixdirpy._kernels")
except ModuleNotFoundError as error:
    if error.name != "mixdirpy._kernels":
        raise
    raise ImportError(
        f"mixdirpy's kernels are not built in {__path__[0]}. If that is a checkout, run"
        " `pip install -e .` in it, or start Python in another folder"
    ) from None

from mixdirpy import datasets, plots
from mixdirpy.display.report import write_report
from mixdirpy.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    MixdirWarning,
    ReliabilityWarning,
)
from mixdirpy.estimation.cross_validation import cross_validate
from mixdirpy.estimation.fit import fit
from mixdirpy.estimation.problem import penalized_loss
from mixdirpy.estimation.result import CrossValidation, Result
from mixdirpy.finance.chain import Prepared, prepare
from mixdirpy.finance.garch import GarchResult, garch_filter
from mixdirpy.finance.losses import to_losses
from mixdirpy.models.base import MixtureModel
from mixdirpy.models.husler_reiss import MixtureHuslerReiss
from mixdirpy.models.logistic import MixtureLogistic
from mixdirpy.models.max_linear import MaxLinear
from mixdirpy.models.risk import Estimate
from mixdirpy.models.variogram import chi_to_gamma, gamma_to_chi
from mixdirpy.reading.tables import read_table
from mixdirpy.repeated.k_path import KPath, k_path
from mixdirpy.repeated.rolling import Rolling, rolling
from mixdirpy.repeated.stability import Stability, stability
from mixdirpy.saving.saved import load
from mixdirpy.selection.damex import DamexResult, damex
from mixdirpy.selection.detect import detect
from mixdirpy.selection.scores import ed_score, smse
from mixdirpy.tail.chi import empirical_chi
from mixdirpy.tail.clustering import Clusters, cluster_variables
from mixdirpy.tail.grid import make_grid
from mixdirpy.tail.stdf import empirical_stdf
from mixdirpy.tail.variogram import empirical_variogram
from mixdirpy.version import __version__ as __version__

__all__ = [
    "Clusters",
    "ConvergenceWarning",
    "CrossValidation",
    "DamexResult",
    "DataWarning",
    "Estimate",
    "GarchResult",
    "InputError",
    "KPath",
    "MaxLinear",
    "MixdirWarning",
    "MixtureHuslerReiss",
    "MixtureLogistic",
    "MixtureModel",
    "Prepared",
    "ReliabilityWarning",
    "Result",
    "Rolling",
    "Stability",
    "chi_to_gamma",
    "cluster_variables",
    "cross_validate",
    "damex",
    "datasets",
    "detect",
    "ed_score",
    "empirical_chi",
    "empirical_stdf",
    "empirical_variogram",
    "fit",
    "gamma_to_chi",
    "garch_filter",
    "k_path",
    "load",
    "make_grid",
    "penalized_loss",
    "plots",
    "prepare",
    "read_table",
    "rolling",
    "smse",
    "stability",
    "to_losses",
    "write_report",
]


def __getattr__(name: str) -> ModuleType:
    """`r_compat` is built on the names above, so it loads on first use."""
    if name != "r_compat":
        raise AttributeError(f"module 'mixdirpy' has no attribute {name!r}")
    return importlib.import_module("mixdirpy.r_compat")
