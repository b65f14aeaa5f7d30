"""From data and settings to a record, by the method that the settings name."""

from mixdirpy.detector.automatic import detect_automatically
from mixdirpy.paper.column_search import detect_by_cross_validation
from mixdirpy.paper.least_squares import fit_columns
from mixdirpy.paper.problem import Problem
from mixdirpy.paper.support import fit_on_support
from mixdirpy.parallel.threads import activity
from mixdirpy.records.record import Record
from mixdirpy.records.settings import Settings
from mixdirpy.tail.sample import Data

ALGORITHMS = {
    "auto": detect_automatically,
    "cv": detect_by_cross_validation,
    "fit": fit_columns,
    "support": fit_on_support,
}


def estimate(data: Data, settings: Settings) -> Record:
    with activity("fitting"):
        return ALGORITHMS[settings.method](Problem.build(data, settings))
