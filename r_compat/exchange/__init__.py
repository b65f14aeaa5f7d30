"""The exchange: calling R from Python, and mixdirpy from R."""
