"""What the fitted dependence costs a portfolio: risk, stress tests and backtests."""
