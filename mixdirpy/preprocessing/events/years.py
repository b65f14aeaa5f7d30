"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.times import rows_a_year as rows_a_year
