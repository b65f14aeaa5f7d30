"""Moved."""

from mixdirpy.empirical.stdf import CONVENTIONS as CONVENTIONS
