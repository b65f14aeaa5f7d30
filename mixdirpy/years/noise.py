"""`Noise` is part of the process."""

from mixdirpy.years.process import Noise as Noise
