"""Margins and dependence that change with conditions, such as the year or the season."""
