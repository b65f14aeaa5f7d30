"""`Chain` is part of the process."""

from mixdirpy.years.process import Chain as Chain
