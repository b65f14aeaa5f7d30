"""Results in JSON and in R's ``.rds`` files."""
