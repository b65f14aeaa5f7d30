"""This name has moved. Import it from its new module."""

from mixdirpy.reading.screening.false_groups import find_twins as find_twins
