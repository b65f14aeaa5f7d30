"""Choosing the directions: the automatic detector, Algorithm 3 and DAMEX."""
