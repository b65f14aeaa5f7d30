"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.times import row_times as row_times
