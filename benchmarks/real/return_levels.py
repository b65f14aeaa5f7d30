"""Do the other years pass the 2- and 10-year levels as often as a fit to alternate years says?

The counts of single variables are pooled, and so are those of each variable with its closest
partner. The error of a count comes from its spread over the years.
"""

import warnings

import numpy as np
import pandas as pd
from real_sets import DATA

import mixdirpy as md

WINDOWS = {"france_rivers": 9, "colorado_rain": 3, "miami_compound_flood": 5}


def counts(events: pd.DataFrame) -> pd.DataFrame:
    years = events.index.year
    fitted = md.detect(events[years % 2 == 0])
    held = events[years % 2 == 1]
    partners = (fitted.empirical_chi - np.eye(events.shape[1])).argmax(axis=1)
    pairs = {frozenset(events.columns[[j, t]]) for j, t in enumerate(partners)}
    rows = {}
    for period in (2, 10):
        levels = fitted.return_levels([period])[period]
        for name, sets in (("single", [[x] for x in events]), ("pairs", list(map(list, pairs)))):
            hits = sum((held[one] > levels[one]).all(axis=1) for one in sets)
            chances = [fitted.probability(above=levels[one]) for one in sets]
            expected = np.dot(chances, [len(held[one].dropna()) for one in sets])
            yearly = hits.groupby(held.index.year).sum()
            own = sum((events[years % 2 == 0][one] > levels[one]).all(axis=1).sum() for one in sets)
            rows[period, name] = hits.sum(), yearly.std() * np.sqrt(len(yearly)), expected, own
    return pd.DataFrame(rows, ["observed", "error", "expected", "in the fitted years"]).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, window in WINDOWS.items():
        days = md.read_table(DATA / "fields" / f"{name}.csv.gz", missing="keep")
        print(name, counts(md.decluster(days, window)).round(1), sep="\n")
