"""Repeated fits: resamples, the path over k, and rolling windows."""
