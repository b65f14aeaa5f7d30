"""A record as plain text and as HTML."""
