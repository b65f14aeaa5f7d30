"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.times import period_of as period_of
