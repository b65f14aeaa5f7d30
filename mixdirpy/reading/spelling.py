"""The name by which `holdings` imports `cells.split_date`."""

from mixdirpy.reading.cells import split_date

__all__ = ["split_date"]
