"""The risk of a portfolio.

`forecast` reads as the method. Its data go from `history` (past losses) through `volatility` (the
filter), `residual_law` and `covariance` to `market` (the simulated returns). `calibration` scales
those to the `book_variance` that the book's own past gives. `figures` measures the outcomes, and
`risk` adds the questions that a user may ask. `walk` repeats the fit through time, for `backtest`
and `through_time`.
"""
