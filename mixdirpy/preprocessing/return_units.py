"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.losses import UNITS as UNITS
from mixdirpy.preprocessing.losses import percent_sizes as percent_sizes
