"""Moved."""

from mixdirpy.empirical.margins.margin import Margins as Margins
