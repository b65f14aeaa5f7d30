"""The laws from which every probability comes.

`events`, `questions`, `counting` and `estimates` hold what all of them share. `models` has the
paper's max-stable mixtures. `interface` defines a law for finite levels, whose limit is such a
model, and the kinds of it are in `pooled_rows`, `student` and `max_mixture`. `average` and
`product` combine them, and `tightness` reads a group's verdict from any.
"""
