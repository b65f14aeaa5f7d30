"""The risk of a portfolio.

`forecast` reads as the method. Its data go from `history` (past losses) through `volatility` (the
filter) to `market` (the simulated returns), and `calibration` fits those to the book's own past.
`risk` is the answer. `walk` repeats the fit through time, for `backtest` and `through_time`.
"""
