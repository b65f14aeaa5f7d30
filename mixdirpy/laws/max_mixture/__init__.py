"""The max-mixture of lasting columns and fading bodies, and the methods that compute with it.

`law` holds its formulas, and `sources` draws its plain rows. `importance` simulates the probability
of a box with the `proposals`, and `rows` draws rows under conditions.
"""
