"""Threads for one fit; processes, Dask and checkpoints for many."""
