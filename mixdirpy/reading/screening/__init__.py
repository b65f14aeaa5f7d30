"""Checks of the values of a table, whether it comes from a file or from memory."""
