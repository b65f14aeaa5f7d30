"""The steps of `read_positions`: the tables, the book's column, its rows, and their amounts."""
