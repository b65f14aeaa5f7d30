"""Moved."""

from mixdirpy.empirical.overlap import fill_from_similar_rows as fill_from_similar_rows
