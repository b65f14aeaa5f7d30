"""Run the manual's pages, and renew their printed answers and their pictures.

    python scripts/tutorials.py [PAGE ...]

A ``text`` block right after a Python block gets what that prints, and a picture right after either
gets its plot. scripts/r_tutorial.R does the R tutorial.
"""

import contextlib
import io
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.special import owens_t
from scipy.stats import norm, rankdata, spearmanr

import mixdirpy as md

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
PAGES = [
    ROOT / "docs" / f"{name}.md"
    for name in ("groups", "models", "tutorials/portfolio", "tutorials/rivers")
]
STEP = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)"
    r"(?P<printed>\n```text\n.*?```\n)?"
    r"(?P<picture>\n!\[[^\n]*/(?P<file>[\w-]+\.png)\)\n)?",
    re.S,
)
BLUE, ORANGE, GREY = "#17456e", "#d9822b", "#b8bec6"


def save(figure: Figure, name: str) -> None:
    """A palette keeps the file small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=130, bbox_inches="tight")
    image = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(IMAGES / name, optimize=True)
    plt.close("all")


def renew(page: Path) -> None:
    names: dict[str, Any] = {}

    def run(step: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(step["code"], names)
        if step["file"] and plt.get_fignums():
            save(plt.gcf(), step["file"])
        printed = f"\n```text\n{output.getvalue()}```\n" if step["printed"] else ""
        return step["block"] + printed + (step["picture"] or "")

    page.write_text(STEP.sub(run, page.read_text("utf-8")), "utf-8")


def lasting_and_fading() -> Figure:
    """A logistic pair, and a Gaussian pair with the same rank correlation."""
    n, alpha = 20_000, 0.6
    lasting = md.MixtureLogistic([[1], [1]], alpha).sample(n, seed=0)
    rho = 2 * np.sin(np.pi * spearmanr(lasting).statistic / 6)
    fading = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
    ticks, names = [10, 100, 1000, 10_000], ["90%", "99%", "99.9%", "99.99%"]
    periods = np.geomspace(5, 10_000, 40)
    u = 1 - 1 / periods
    z = norm.ppf(u)
    # The chance that both exceed u, in closed form.
    pairs = {
        "lasting": (lasting, 1 - 2 * u + u ** (2**alpha), BLUE),
        "fading": (fading, 1 - u - 2 * owens_t(z, np.sqrt((1 - rho) / (1 + rho))), ORANGE),
    }

    figure, (*clouds, curves) = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for ax, (name, (data, joint, colour)) in zip(clouds, pairs.items(), strict=True):
        rarity = (n + 1) / rankdata(-data, axis=0)
        both = (rarity > 100).all(axis=1)
        ax.scatter(*rarity[~both].T, s=4, color=GREY, linewidths=0)
        ax.scatter(*rarity[both].T, s=9, color=colour, linewidths=0)
        ax.plot([100, 100, 3e4], [3e4, 100, 100], color="black", linewidth=0.6)
        ax.set(xscale="log", yscale="log", xlim=(1, 3e4), ylim=(1, 3e4))
        ax.set(title=f"{name}: {both.sum()} joint extremes", xlabel="level of one variable")
        ax.set_yticks(ticks, names)
        chi = joint * periods
        curves.plot(periods, chi, color=colour, linewidth=2)
        curves.text(periods[-1], chi[-1] + 0.05, name, color=colour, ha="right")
    clouds[0].set_ylabel("level of the other")
    curves.set(
        xscale="log", ylim=(0, 0.7), xlabel="level", title="χ: if one is extreme, is the other?"
    )
    for ax in figure.axes:
        ax.set_xticks(ticks, names)
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    plt.switch_backend("agg")
    pages = [Path(name).resolve() for name in sys.argv[1:]]
    if not pages:
        save(lasting_and_fading(), "lasting-fading.png")
    with TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for page in pages or PAGES:
            renew(page)


if __name__ == "__main__":
    main()
