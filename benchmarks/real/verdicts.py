"""Do the verdicts say anything about rows that the fit has not seen, and does the law agree?

    python verdicts.py

A group's tightness is the mean chance that one of a pair is extreme when the other is. What it
keeps is its tightness at 99.5% over that at 95%. A third of each long set is fitted, and the rest
shows what each group really keeps. "far" is what the law keeps at a level of one in a million.

Each set is also fitted with its rows shuffled, to count the groups whose verdict then changes.
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from real_sets import EXTREMES, LEFT_OUT, Sets
from rivals import uniform

import mixdirpy as md

USUAL, RARE, FAR = 0.05, 0.005, 1e-6
SHUFFLES = 3


def kept(sets: Sets) -> pd.DataFrame:
    """Return a row for each group of each fit."""
    found = []
    for name, load in sets.items():
        x = load().to_numpy(float)
        if len(x) < 2500:
            continue
        blocks = np.arange(len(x)) // (len(x) // 120)
        parts = (np.random.default_rng(5).permutation(blocks[-1] + 1) % 3)[blocks]
        for part in (0, 1):
            result = md.detect(x[parts == part])
            held = uniform(x[parts != part])
            for group, status in result.groups.items():
                pairs = np.random.default_rng(0).permutation(list(itertools.combinations(group, 2)))
                pairs = pairs[:8].tolist()
                seen = {s: (held[:, pairs] > 1 - s).all(axis=2).mean() / s for s in (USUAL, RARE)}
                said = {
                    s: np.mean([result.probability(pair, 1 - s) for pair in pairs]) / s
                    for s in (USUAL, RARE, FAR)
                }
                shares = seen[RARE] / seen[USUAL], said[RARE] / said[USUAL], said[FAR] / said[USUAL]
                found.append((name, status, *shares))
    return pd.DataFrame(found, columns=["set", "status", "really", "by the law", "far"])


def figures(groups: pd.DataFrame) -> pd.Series:
    statuses = ["lasting", "undecided", "fading"]
    really = groups.groupby("status").really
    return pd.concat(
        [
            really.size().reindex(statuses, fill_value=0).add_suffix(" groups"),
            really.mean().reindex(statuses).add_suffix(" groups really keep"),
            pd.Series(
                {
                    "lasting, but the law loses half": (
                        (groups.status == "lasting") & (groups.far < 0.5)
                    ).sum(),
                    "the law's bias": (groups["by the law"] - groups.really).mean(),
                    "its rank correlation": groups["by the law"].corr(groups.really, "spearman"),
                }
            ),
        ]
    )


def with_errors(groups: pd.DataFrame) -> pd.DataFrame:
    """Return the figures with jackknife errors, since the groups of one set share their rows."""
    others = pd.DataFrame([figures(groups[groups.set != name]) for name in groups.set.unique()])
    errors = others.std(ddof=0) * np.sqrt(len(others) - 1)
    return pd.DataFrame({"value": figures(groups), "error": errors})


def shuffled(sets: Sets) -> pd.DataFrame:
    """Count each group's verdict in the order of time against that with the rows shuffled."""
    found = []
    for load in sets.values():
        x = load().to_numpy(float)
        ordered = md.detect(x).groups
        for seed in range(SHUFFLES):
            groups = md.detect(np.random.default_rng(seed).permutation(x)).groups
            found += [(status, groups.get(group, "not found")) for group, status in ordered.items()]
    return (
        pd.DataFrame(found, columns=["in order", "shuffled"]).value_counts().unstack(fill_value=0)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    groups = kept(EXTREMES)
    tables = {
        "all": with_errors(groups),
        "left out": with_errors(groups[groups.set.isin(LEFT_OUT)]),
    }
    print(pd.concat(tables, axis=1).round(3).to_string(), end="\n\n")
    by_set = groups.groupby(["set", "status"])[["really", "by the law"]].agg(["size", "mean"])
    print(by_set.iloc[:, [0, 1, 3]].round(2).to_string(), end="\n\n", flush=True)
    print(shuffled(EXTREMES).to_string())
