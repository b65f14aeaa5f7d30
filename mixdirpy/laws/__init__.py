"""Laws that hold at the levels that people ask about, and whose limits are mixture models.

`interface` defines a law. The kinds are in `pooled_rows`, `student` and `max_mixture`.
`average` and `product` combine them. `tightness` reads a group's verdict from any law.
"""
