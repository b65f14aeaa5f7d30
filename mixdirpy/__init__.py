"""Find which variables become extreme together, and how often."""
