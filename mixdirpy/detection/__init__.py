"""The automatic detector, which is mixdirpy's own method."""
