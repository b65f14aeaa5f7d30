"""The few functions that R calls beside the public ones, since it holds no objects of Python."""

from collections.abc import Callable
from typing import Any

import pandas as pd

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample
from mixdirpy.estimation.inference.inference import estimates_of
from mixdirpy.models.combining import build
from mixdirpy.models.families import get_family
from mixdirpy.portfolio.summary.wording import book_text
from mixdirpy.r_compat.exchange.layout import reworded
from mixdirpy.reading.coordinates import as_places


def _model(A: pd.DataFrame, family: str, dependence: Any = None) -> md.Result:
    return md.Result.of(build(get_family(family), A.to_numpy(), dependence, list(A.index)))


def _sample(result: md.Result, n: int, seed: int, n_jobs: int = -1) -> pd.DataFrame:
    return pd.DataFrame(result.sample(n, seed, n_jobs=n_jobs), columns=list(result.labels))


def _places(result: md.Result, coordinates: Any) -> dict[str, Any]:
    places = as_places(coordinates, result.labels)
    return {"xy": places.xy, "in_degrees": places.in_degrees}


def _positions(path: str, prices: pd.DataFrame, **options: Any) -> dict[str, Any]:
    """Return a book, and the sentences that say what was read."""
    book = md.read_positions(path, prices, **options)
    read = list(book.attrs.get("notes", ()))
    if not options["units"]:
        read.append(book_text(book, options["money"]))
    return {"book": book, "read": list(map(reworded, read))}


LOADERS = {x: getattr(md.datasets, x) for x in md.datasets.__all__ if x.startswith("load_")}
PLOTS = {f"plots.{name}": getattr(md.plots, name) for name in md.plots.__all__}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **PLOTS,
    **LOADERS,
    "estimates": estimates_of,
    "model": _model,
    "places": _places,
    "positions": _positions,
    "sample": _sample,
    "variables": lambda data: as_sample(data).labels,
}
