"""Moved."""

from mixdirpy.estimation.algorithm_1 import FLOOR as FLOOR
from mixdirpy.estimation.algorithm_1 import Solution as Solution
from mixdirpy.estimation.algorithm_1 import search as search
from mixdirpy.estimation.algorithm_1 import solve_on_support as solve_on_support
from mixdirpy.estimation.algorithm_1 import to_model as to_model
