"""Matplotlib plots. Each takes an optional `ax`, and returns the Axes that it drew on."""

from mixdirpy.display.diagnostics import chi, cross_validation
from mixdirpy.display.over_runs import k_path, rolling
from mixdirpy.display.structure import directions, matrix

__all__ = ["chi", "cross_validation", "directions", "k_path", "matrix", "rolling"]
