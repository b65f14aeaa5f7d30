"""A law that holds at the levels that people ask about, and whose limit is a mixture model."""
