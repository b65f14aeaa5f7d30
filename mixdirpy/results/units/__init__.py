"""Answers in the data's own units: return levels, design events and catalogues."""
