"""Checks of arguments, messages, limits and the writing of files."""
