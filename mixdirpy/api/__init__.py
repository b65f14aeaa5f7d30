"""The public verbs that fit, and the `Result` that they return."""
