"""From prices or returns to filtered losses."""
