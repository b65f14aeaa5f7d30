"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.jumps import SPLITS as SPLITS
from mixdirpy.preprocessing.jumps import without_spikes as without_spikes

SPIKES = SPLITS
