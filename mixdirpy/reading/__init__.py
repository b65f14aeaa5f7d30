"""From files, and from other libraries' tables, to one table of numbers.

A file passes five stages, which `tables._read_file` shows in a few lines:

=========== ============================== ==================================================
stage       modules                        result
=========== ============================== ==================================================
the bytes   `sources`                      the unpacked files behind a path
the cells   `formats`, `cells`             sheets of cells, or tables that have types
the header  `layout`, `header`             a `Table` of named `GridColumn`s, as `grid` describes
the dates   `dates`, `stamps`, `reshaping` its index, and the columns that date or count rows
the values  `values`                       its other columns as floats
=========== ============================== ==================================================

`series` then picks one field of each series from the tables, with the help of `instruments`, and
`joining` gives each date one row, with the help of `calendars`. The words by which vendors name
things are in `words`.

`frames.as_pandas` takes a table in memory through the same stages, and `holdings` reads a holdings
file from the same cells. `screening` checks the values of any table.
"""
