"""How well does a fit predict the joint extremes of rows that it has not seen?

    python held_out.py [SET ...]

The rows of a set are cut into about 120 blocks, and the blocks are dealt into parts. Three parts
in turn are fitted, and the rest is held out. Held-out rows have their own ranks, and a GARCH filter
is fitted once on all rows, so this tests the dependence alone.

| test    | fitted on | what is counted                                                           |
| near    | a third   | rows in which all of 2, 3, 5 or 8 variables exceed about 99.5%            |
| far     | a tenth   | the same at 99.7%, which the fitted rows seldom reach; long sets only     |
| breadth | a third   | rows in which 1, 2, 3-4, 5-8, ... of all the variables exceed about 99.5% |

The score is the mean Poisson deviance of the counts; lower is better. It is given over that of the
best rival for each set, picked in hindsight. The rivals' scores are cached.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from real_sets import EXTREMES, LEFT_OUT, Sets, cached
from rivals import DRAWS, RIVALS, Events, Predictor, counts, frequencies, uniform
from scipy import special

import mixdirpy as md

# The number of parts, the share of held-out values that are extreme, and their least number.
NEAR, FAR = (3, 0.005, 30), (10, 0.003, 15)
LONG = 2500


def ours(x: np.ndarray, events: Events, share: float) -> np.ndarray:
    result = md.detect(x)
    joint = [float(result.probability(list(event), 1 - share)) + 0.25 / DRAWS for event in events]
    return np.concatenate([joint, frequencies(np.asarray(result.sample(DRAWS)), [], share)])


def some_events(x: np.ndarray) -> Events:
    """Of each size, 30 random sets, and 10 of a variable with its closest partners."""
    d = x.shape[1]
    rng = np.random.default_rng(7)
    sizes = sorted({min(size, d) for size in (2, 3, 5, 8) if size <= d + 1})
    closest = np.argsort(-np.corrcoef(uniform(x).T), axis=1)
    sets = [rng.choice(d, size, replace=False) for size in sizes for _ in range(30)]
    sets += [closest[j, :size] for size in sizes for j in rng.permutation(d)[:10]]
    return sorted({tuple(sorted(members.tolist())) for members in sets})


def deviances(x: np.ndarray, predict: Predictor, test: tuple[int, float, int]) -> list[float]:
    """Of the events, and of the breadth."""
    n_parts, usual_share, fewest = test
    events = some_events(x)
    blocks = np.arange(len(x)) // max(len(x) // 120, 3)
    parts = (np.random.default_rng(5).permutation(blocks[-1] + 1) % n_parts)[blocks]
    found = []
    for part in range(3):
        held = x[parts != part]
        share = max(round(usual_share * len(held)), fewest) / len(held)
        observed = counts(uniform(held), events, share)
        expected = len(held) * predict(x[parts == part], events, share)
        found.append(2 * (special.xlogy(observed, observed / expected) - observed + expected))
    return [piece.mean() for piece in np.split(np.mean(found, axis=0), [len(events)])]


def scores(x: np.ndarray, predict: Predictor) -> dict[str, float]:
    near, breadth = deviances(x, predict, NEAR)
    far = deviances(x, predict, FAR)[0] if len(x) >= LONG else np.nan
    return {"near": near, "far": far, "breadth": breadth}


def compare(sets: Sets) -> pd.DataFrame:
    """Deviances over the best rival's: a row for each test and set, a column for each predictor."""
    tables = {}
    for name, load in sets.items():
        x = load().to_numpy(float)
        found = {rival.__name__: cached(scores)(x, rival) for rival in RIVALS}
        best = pd.DataFrame(found).min(axis=1)
        found["mixdirpy"] = scores(x, ours)
        tables[name] = pd.DataFrame(found).div(best, axis=0)
    return pd.concat(tables).swaplevel().dropna().sort_index()


def means(ratios: pd.DataFrame) -> pd.DataFrame:
    """Return each test's geometric mean over the sets, and its standard error."""
    logs = np.log(ratios).groupby(level=0)
    return pd.concat({"mean": np.exp(logs.mean()), "error": np.exp(logs.mean()) * logs.sem()})


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = compare({name: EXTREMES[name] for name in sys.argv[1:] or EXTREMES})
    left_out = found[found.index.isin(LEFT_OUT, level=1)]
    summary = pd.concat({"all": means(found), "left out": means(left_out)})
    print(found.round(2).to_string(), summary.round(3).to_string(), sep="\n\n")
