"""The law of one variable. Importing a kind of margin here makes it known to fits and files."""

from mixdirpy.empirical.margins import counts as counts
