"""The risk of a portfolio.

`forecast` reads as the method. Its data go from `history` (past losses) through `volatility` (the
filter), `residual_law` and `covariance` to `market` (the simulated returns), and `calibration` fits
those to the book's own past. `figures` measures the outcomes, and `risk` adds the questions that a
user may ask. `walk` repeats the fit through time, for `backtest` and `through_time`.
"""
