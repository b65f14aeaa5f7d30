"""Storms at four French stations, from raw days of wind speed.

Run: python examples/french_wind.py FILE
FILE has a date and one column a station: the days of the European Climate Assessment and Dataset
that the R package mev ships. The stations are called S1 to S4.
"""

import sys
from pathlib import Path

import numpy as np

import mixdirpy as md
from mixdirpy.preprocessing.events.dependence import time_notes

WINDOW = 3  # a storm crosses the region within a day
SEASONS = {"Winter": "nov-mar", "Summer": "may-sep"}


def main(path: str | Path) -> None:
    days = md.read_table(path, missing="keep")
    print(f"{len(days):,} days.", *time_notes(days), sep="\n")
    for name, months in SEASONS.items():
        events = md.decluster(days, WINDOW, months=months)
        per_year = events.attrs["per_year"]
        result = md.detect(events)
        print(f"\n{name}. {events.attrs['notes'][-1]}", result.summary(), sep="\n")
        level = 1 - 1 / per_year  # each station exceeds it once in a season
        chi = np.triu(md.empirical_chi(events, result.k), 1)
        pair = [events.columns[j] for j in np.unravel_index(chi.argmax(), chi.shape)]
        wait = float(result.return_period(pair, level))
        print(
            f"{' and '.join(pair)} both exceed their one-year levels once in {wait:,.1f} events, "
            f"or {wait / per_year:,.1f} years."
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
