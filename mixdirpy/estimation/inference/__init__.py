"""Asymptotic standard errors and tests for the least-squares estimator."""
