"""Moved."""

from mixdirpy.empirical.chi import empirical_variogram as empirical_variogram
