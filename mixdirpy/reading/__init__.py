"""From files to a table of numbers."""
