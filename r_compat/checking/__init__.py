"""The cross-check: comparisons with R's packages and with the authors' code."""
