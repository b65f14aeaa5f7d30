"""Other authors' methods, to compare with."""
