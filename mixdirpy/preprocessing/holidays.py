"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.alignment import Closures as Closures
