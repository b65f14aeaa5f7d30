"""From files, and from other libraries' tables, to one table of numbers.

`tables.read_table` is the pipeline, and each of its steps has a module:

=========== ================================== ==============================================
step        modules                            result
=========== ================================== ==============================================
bytes       `sources`                          the unpacked files behind a path
cells       `formats`                          sheets of cells, or tables that have types
the header  `layout`, `reshaping`, `header`    a `Grid` for each table, and its columns' names
the dates   `timeline`, `dates`                the columns that date or count the rows
the values  `values`, `interpreting`           a `Table`, whose other columns are floats
the series  `choosing`, `series`               one column for each variable
the join    `joining`, `calendars`             one row for each date
=========== ================================== ==============================================

The words by which vendors name things are in `words`. `frames.as_pandas` takes a table in memory
through the same steps, and `positions` reads a holdings file from the same cells. `screening`
then checks the values of any table, and `preprocessing` turns prices into losses.
"""
