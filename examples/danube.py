"""The paper's first application: floods at 31 stations of the upper Danube basin.

Run: python examples/danube.py
The data are downloaded once, unless MIXDIRPY_DATA names a folder that holds them.
"""

import matplotlib.pyplot as plt
import numpy as np
from printing import OUTPUT, print_comparison, save_fit

import mixdirpy as md

K = 42  # a tenth of the 428 floods
LAMS = [step / 100 for step in range(1, 101)]
RESAMPLES = 100
STATIONS = [7, 18, 24, 27, 30]
PAPER = {
    (7, 18, 24, 27, 30): 0.49,
    (7, 18, 30): 0.17,
    (24,): 0.15,
    (24, 27): 0.14,
    (7, 24): 0.06,
}
# The estimate that the authors stored with their code, where alpha is 0.361.
AUTHORS = np.array(
    [
        [0.1075034, 0, 0.1611449, 0.7313517, 0],
        [0.2177928, 0, 0, 0.7822072, 0],
        [0, 0.1429352, 0.0419275, 0.425908, 0.3892293],
        [0, 0.3480554, 0, 0.6519446, 0],
        [0.3974742, 0, 0, 0.6025258, 0],
    ]
)


def draw_map(clusters: md.Clusters) -> None:
    info, edges = md.datasets.load_danube_stations()
    figure, ax = plt.subplots(figsize=(8, 6.5), layout="constrained")
    for edge in edges:
        ends = info.loc[list(edge)]
        ax.plot(ends["Long"], ends["Lat"], color="0.75", zorder=0)
    for medoid, group, marker in zip(clusters.medoids, clusters.groups, "osD^v", strict=True):
        places = info.loc[[f"X{station}" for station in group]]
        sizes = [220 if station == medoid else 45 for station in group]
        ax.scatter(places["Long"], places["Lat"], sizes, marker=marker, label=f"around {medoid}")
    for station, place in enumerate(info[["Long", "Lat"]].to_numpy(), 1):
        offset = (-20, 0) if station in (13, 14, 23, 24, 29) else (8, 5)  # clear of a neighbour
        ax.annotate(str(station), place, offset, textcoords="offset points", size=8)
    ax.set(xlabel="longitude", ylabel="latitude", title="Five clusters and their medoids")
    ax.set_aspect(1 / np.cos(np.radians(info["Lat"].mean())))
    ax.legend(markerscale=0.7)
    figure.savefig(OUTPUT / "danube_map.png", dpi=150)


def main() -> None:
    OUTPUT.mkdir(exist_ok=True)
    floods = md.datasets.load_danube().rename(columns=lambda name: int(name[1:]))
    clusters = md.cluster_variables(floods, 5, k=K)
    print(clusters)
    cost = clusters.distances[:, np.subtract(STATIONS, 1)].min(axis=1).sum()
    print(f"the paper's medoids cost {cost:.4f}\n")
    draw_map(clusters)

    data = floods[STATIONS]
    sure = md.stability(data, k=K, n_resamples=RESAMPLES, fading=False)
    # The paper's settings: its penalty, its way of counting ties, and its folds and penalties.
    fixed = md.fit(data, r=5, lam=0.03, k=K, convention="tailDepFun")
    restarted = md.fit(data, r=5, lam=0.03, k=K, convention="tailDepFun", start=AUTHORS)
    published = md.detect(data, K, method="cv", lams=LAMS, folds=5, convention="tailDepFun")
    found = {
        "restarted": restarted,
        "`fit`": fixed,
        "`cv`": published,
        "no fading": sure.result,
        "DAMEX 0.01": md.damex(data, K, epsilon=0.01, min_mass=0.05),
        "DAMEX 0.5": md.damex(data, K, epsilon=0.5, min_mass=0.05),
    }
    print_comparison(PAPER, found, sure)
    print(f"\nObjective: restarted {restarted.objective:.3f}, `fit` {fixed.objective:.3f}")
    print(f"Weights of the authors' matrix: {md.MixtureLogistic(AUTHORS, 0.361).weights.round(3)}")
    whole = md.stability(floods, k=K, n_resamples=RESAMPLES)
    print(md.detect(data, K), whole.result, whole.summary(), sep="\n\n")
    save_fit(whole.result, "danube")


if __name__ == "__main__":
    main()
