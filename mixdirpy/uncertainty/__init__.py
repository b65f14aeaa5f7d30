"""How sure a detection is: resamples, and the path over k."""
