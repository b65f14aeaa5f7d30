"""The paper's second application: joint losses of ten US industry portfolios.

Run: python examples/portfolios.py
The data are downloaded once, unless MIXDIRPY_DATA names a folder that holds them.
"""

from printing import OUTPUT, print_comparison, save_fit

import mixdirpy as md

LAMS = [step / 1000 for step in range(1, 21)]
RESAMPLES = 20
# The paper numbers the portfolios from 1, in the order of the file.
PAPER = {
    tuple(range(1, 11)): 0.52,
    (7, 8): 0.10,
    (6,): 0.09,
    (1, 9, 10): 0.09,
    (4,): 0.08,
    (1, 2, 3, 6, 7): 0.07,
    (2,): 0.02,
}


def main() -> None:
    OUTPUT.mkdir(exist_ok=True)
    prepared = md.prepare(md.datasets.load_portfolios(), input="returns")
    print(prepared.garch, end="\n\n")
    data = prepared.data
    k = len(data) // 20

    sure = md.stability(data, k=k, n_resamples=RESAMPLES, block=250, fading=False)
    # The paper's settings: its 405 points, its penalty, and its folds and penalties.
    points = md.make_grid(10, [1 / 3, 1 / 2, 1], nonzero=2)
    found = {
        "`fit`": md.fit(data, r=7, lam=0.009, k=k, points=points),
        "`cv`": md.detect(data, k, method="cv", lams=LAMS, points=points),
        "no fading": sure.result,
        "DAMEX 0.01": md.damex(data, k, epsilon=0.01, min_mass=0.02),
        "DAMEX 0.5": md.damex(data, k, epsilon=0.5, min_mass=0.02),
    }
    paper = {tuple(data.columns[j - 1] for j in group): weight for group, weight in PAPER.items()}
    print(f"{data.index[0]:%B %Y} to {data.index[-1]:%B %Y}: n = {len(data)}, k = {k}\n")
    print_comparison(paper, found, sure)
    sure = md.stability(data, k=k, n_resamples=RESAMPLES, block=250)
    print(sure.result, sure.summary(), md.validate(data, k=k).summary(), sep="\n\n")
    save_fit(sure.result, "portfolios")
    md.write_report(
        sure, OUTPUT / "portfolios.html", data=prepared, per_year=252, title="Industry portfolios"
    )


if __name__ == "__main__":
    main()
