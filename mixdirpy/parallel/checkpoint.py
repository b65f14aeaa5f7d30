"""Moved."""

from mixdirpy.parallel.runner import Checkpoint as Checkpoint
from mixdirpy.parallel.runner import Folder as Folder
