"""Do a model's probabilities hold in years that it has not seen?

Run: python examples/held_out_risk.py
The data are downloaded once, unless MIXDIRPY_DATA names a folder that holds them.
"""

import numpy as np
import pandas as pd
from printing import print_table

import mixdirpy as md

LEVEL = 0.99
# "cv" has the paper's points and penalties.
POINTS = md.make_grid(10, [1 / 3, 1 / 2, 1], nonzero=2)
METHODS: dict[str, dict] = {"auto": {}, "cv": {"points": POINTS, "lams": np.arange(1, 21) / 1000}}


def compare(train: pd.DataFrame, test: pd.DataFrame) -> None:
    models = [md.detect(train, method=name, **options).model for name, options in METHODS.items()]
    independent = md.MaxLinear(np.eye(train.shape[1]), labels=train.columns)
    # Each period has its own quantiles, so that the dependence is tested and not the margins.
    seen, unseen = train > train.quantile(LEVEL), test > test.quantile(LEVEL)
    events = [
        ("any", list(train), []),
        ("all", list(train), []),
        ("all", ["Manuf", "Other"], []),
        ("all", ["Enrgy", "Utils"], []),
        ("all", ["HiTec", "Telcm", "Hlth"], []),
        ("any", ["Enrgy", "Utils"], ["Manuf", "Other"]),
    ]
    rows = []
    for how, variables, given in events:
        name = f"{how} of {'the ten' if variables == list(train) else ', '.join(variables)}"
        name += f", given {' and '.join(given)}" if given else ""
        occasions = unseen[given].all(axis=1)
        hits = getattr(unseen[variables], how)(axis=1) & occasions
        # Years are the independent units, since extremes cluster within one.
        yearly = pd.DataFrame({"hits": hits, "days": occasions}).groupby(test.index.year).sum()
        spread = yearly["hits"] - yearly["days"] * hits.sum() / occasions.sum()
        error = spread.std() * np.sqrt(len(yearly))
        chances = [
            *(model.probability(variables, LEVEL, how=how, given=given) for model in models),
            getattr(seen.loc[seen[given].all(axis=1), variables], how)(axis=1).mean(),
            independent.probability(variables, LEVEL, how=how, given=given),
        ]
        expected = [f"{chance * occasions.sum():.1f}" for chance in chances]
        rows.append([name, f"{hits.sum()} ± {error:.0f}", *expected])
    names = [f"`{method}`" for method in METHODS]
    print_table(["days with", "observed", *names, "training rate", "independence"], rows)


def main() -> None:
    data = md.prepare(md.datasets.load_portfolios(), input="returns").data
    years = data.index.year
    splits = {"odd years": years % 2 == 1, "the years from 2000": years >= 2000}
    for name, held_out in splits.items():
        print(f"Held out: {name}, {held_out.sum():,} days\n")
        compare(data[~held_out], data[held_out])
        print()


if __name__ == "__main__":
    main()
