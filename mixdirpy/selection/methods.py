"""From data and settings to a record, by the method that the settings name."""

from mixdirpy.estimation.fit import fit_columns
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.record import Record
from mixdirpy.estimation.settings import Settings
from mixdirpy.selection.automatic import detect_automatically
from mixdirpy.selection.published import detect_by_cross_validation
from mixdirpy.tail.sample import Data

ALGORITHMS = {"auto": detect_automatically, "cv": detect_by_cross_validation, "fit": fit_columns}


def estimate(data: Data, settings: Settings) -> Record:
    return ALGORITHMS[settings.method](Problem.build(data, settings))
