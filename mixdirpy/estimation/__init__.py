"""Least squares for a given number of columns: Algorithms 1 and 2."""
