"""Results as text, plots and a report."""
