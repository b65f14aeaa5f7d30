"""The law of one variable."""
