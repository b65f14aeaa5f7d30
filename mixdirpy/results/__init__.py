"""The verbs that fit, the `Result` that they return, and all that can be asked of it."""
