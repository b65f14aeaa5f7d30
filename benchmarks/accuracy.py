"""How well detect() finds the true directions, beside its rivals.

The score is ED-S: the mean Jaccard distance from the true directions, so lower is better. The
number of directions is unknown to every method.
"""

import argparse
import math
from collections.abc import Iterator
from typing import NamedTuple

import authors
import numpy as np
from trials import (
    Cell,
    Outcome,
    best_damex,
    make_parser,
    markdown,
    mean_text,
    measure,
    publish,
    scores,
    standard_error,
)

TAIL_FRACTION = 0.08

Outcomes = dict[Cell, list[Outcome]]


class Row(NamedTuple):
    design: str
    family: str
    n: int

    def cell(self, method: str, choose_k: bool = False) -> Cell:
        if method == "damex":
            return Cell(self.design, self.n, method)
        k = None if choose_k else round(TAIL_FRACTION * self.n)
        return Cell(self.design, self.n, method, self.family, k)

    def stored(self) -> tuple[float, str] | None:
        """The authors' result on this row, with a remark."""
        if (self.design, self.family) == ("paper, logistic", "logistic"):
            return authors.UNKNOWN_R[self.n], ""
        if (self.design, self.family) == ("paper, Hüsler–Reiss", "husler-reiss"):
            place = authors.TAIL_FRACTIONS.index(TAIL_FRACTION)
            return authors.KNOWN_R[self.family, self.n][place], " (r known)"
        return None


MAIN = [
    Row("paper, logistic", "logistic", 500),
    Row("paper, logistic", "logistic", 1000),
    Row("paper, logistic", "logistic", 3000),
    Row("paper, Hüsler–Reiss", "husler-reiss", 1000),
    Row("paper, Hüsler–Reiss", "husler-reiss", 3000),
    Row("paper, Hüsler–Reiss", "logistic", 1000),
    Row("paper, Hüsler–Reiss", "logistic", 3000),
    Row("random, d = 4", "logistic", 3000),
    Row("random, d = 6", "logistic", 3000),
]
OTHERS = [
    Row("random, d = 4", "logistic", 1000),
    Row("random, d = 8", "logistic", 3000),
    Row("random, d = 4, Gaussian noise", "logistic", 3000),
    Row("random, d = 4, α from 0.6 to 0.8", "logistic", 3000),
    Row("random, d = 4, Hüsler–Reiss", "husler-reiss", 3000),
    Row("random, d = 4, max-linear", "max-linear", 3000),
    Row("paper, logistic, Fréchet noise", "logistic", 3000),
    Row("paper, Hüsler–Reiss, Fréchet noise", "logistic", 3000),
]
PLAIN = [Row("independent, d = 5", "logistic", 3000), Row("one factor, d = 5", "logistic", 3000)]


def rivals_table(rows: list[Row], found: Outcomes) -> str:
    lines = []
    for row in rows:
        auto = scores(found[row.cell("auto")])
        paper, _ = best_damex(found[row.cell("damex")], row.n, paper=True)
        best, setting = best_damex(found[row.cell("damex")], row.n, paper=False)
        stored = row.stored()
        rivals = {"authors": (stored[0], 0.0)} if stored else {}
        rivals |= {"DAMEX": (best.mean(), standard_error(best))}
        winners = [
            f"**{name}**" if gap > 2 * math.hypot(error, standard_error(auto)) else name
            for name, (mean, error) in rivals.items()
            if (gap := round(auto.mean(), 3) - round(mean, 3)) > 0
        ]
        lines.append(
            [
                *row[:3],
                mean_text(auto),
                f"{stored[0]:.3f}{stored[1]}" if stored else "–",
                mean_text(paper),
                f"{mean_text(best)} ({setting})",
                ", ".join(winners) or "–",
            ]
        )
    header = ["data", "fit", "n", "auto"]
    header += ["authors", "DAMEX, ε = 0.01", "DAMEX, best (k, ε, min_mass)", "auto loses to"]
    return markdown(header, lines)


def use_table(found: Outcomes) -> str:
    lines = []
    for row in MAIN + OTHERS:
        fixed, chosen = found[row.cell("auto")], found[row.cell("auto", choose_k=True)]
        loss, shuffled = scores(chosen) - scores(fixed), found[row.cell("reordered")]
        same = sum(a.directions == b.directions for a, b in zip(fixed, shuffled, strict=False))
        lines.append(
            [
                *row[:3],
                f"{np.median([outcome.k or 0 for outcome in chosen]):.0f}",
                mean_text(scores(chosen)),
                mean_text(loss),
                f"{same} of {len(shuffled)}",
                *(
                    f"{np.median([outcome.seconds for outcome in outcomes]):.2f}"
                    for outcomes in (fixed, chosen)
                ),
            ]
        )
    header = ["data", "fit", "n", "median k chosen", "ED-S, k=None", "loss from k=None"]
    header += ["same after reordering", "s, auto", "s, k=None"]
    return markdown(header, lines)


def plain_table(found: Outcomes) -> str:
    lines = []
    for row in PLAIN:
        rates = [scores(found[row.cell("auto", choose)]) == 0 for choose in (False, True)]
        lines.append([row.design, row.n, *map(mean_text, rates)])
    return markdown(["data", "n", f"k/n = {TAIL_FRACTION}", "k=None"], lines)


def tables(args: argparse.Namespace, samples: int, fewer: int) -> Iterator[str]:
    """`fewer` samples go to the check of the columns' order."""
    found: Outcomes = {}
    for title, rows in (("The paper's designs, and random ones", MAIN), ("Other designs", OTHERS)):
        counts = {row.cell("auto", choose): samples for row in rows for choose in (False, True)}
        counts |= {row.cell("damex"): samples for row in rows}
        counts |= {row.cell("reordered"): fewer for row in rows}
        found |= measure(counts, args)
        yield (
            f"## {title}\n\nED-S ± its standard error at k/n = {TAIL_FRACTION}, over {samples}"
            f" samples a row.\n\n{rivals_table(rows, found)}"
        )
    yield (
        "DAMEX is tuned on each row with the truth in hand: at ε = 0.01 and k = √n over min_mass,"
        " as in the paper, and at its best over k, ε and min_mass. The fewer the samples,"
        " the more that flatters it. In the last column, bold marks"
        " a gap of over two standard errors."
    )
    yield (
        "## Choosing k, the order of the columns, and time\n\n"
        "Times are the median seconds of one call.\n\n" + use_table(found)
    )
    counts = {row.cell("auto", choose): samples for row in PLAIN for choose in (False, True)}
    yield (
        f"## Plain truths\n\nThe share of {samples} samples in which auto finds exactly the true"
        f" directions.\n\n{plain_table(measure(counts, args))}"
    )


if __name__ == "__main__":
    parser = make_parser(__doc__, 200, "samples a row (default: 200)")
    publish("accuracy", parser, lambda a: tables(a, a.samples, min(a.samples, 25)))
