"""The max-mixture of lasting columns and fading bodies, and the methods that compute with it."""
