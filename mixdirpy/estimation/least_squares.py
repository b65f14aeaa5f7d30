"""Moved."""

from mixdirpy.estimation.algorithm_1 import fit_columns as fit_columns
