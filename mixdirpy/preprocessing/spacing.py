"""These names have moved. Import them from their new modules."""

from mixdirpy.preprocessing.calendars import SPACINGS as SPACINGS
