"""Moved."""

from mixdirpy.estimation.algorithm_3 import detect_by_cross_validation as detect_by_cross_validation
from mixdirpy.estimation.algorithm_3 import fit_with_chosen_penalty as fit_with_chosen_penalty
