"""The paper's estimator: Algorithms 1 to 3, and its measures of error."""
