"""From data and settings to a record, by the method that the settings name."""

from mixdirpy.detection.automatic import detect_automatically
from mixdirpy.empirical.sample import Data
from mixdirpy.estimation.column_search import detect_by_cross_validation
from mixdirpy.estimation.least_squares import fit_columns
from mixdirpy.estimation.problem import Problem
from mixdirpy.estimation.support import fit_on_support
from mixdirpy.parallel.threads import activity
from mixdirpy.records.record import Record
from mixdirpy.records.settings import Settings

ALGORITHMS = {
    "auto": detect_automatically,
    "cv": detect_by_cross_validation,
    "fit": fit_columns,
    "support": fit_on_support,
}


def estimate(data: Data, settings: Settings) -> Record:
    with activity("fitting"):
        return ALGORITHMS[settings.method](Problem.build(data, settings))
