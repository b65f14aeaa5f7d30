"""The release number. Saved results record it, and checkpoints are keyed by it."""

__version__ = "0.4.0"
