"""The steps of `read_positions`: the table, the column of the book, its rows, and their amounts."""
