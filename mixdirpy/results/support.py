"""Moved."""

from mixdirpy.results.fit import direction_test as direction_test
from mixdirpy.results.fit import fit_support as fit_support
