"""From prices or returns to filtered losses, and detection in rolling windows."""
