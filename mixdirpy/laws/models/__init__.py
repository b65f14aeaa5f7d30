"""The three families of max-stable mixture models, and the probabilities of their events."""
