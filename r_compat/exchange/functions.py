"""The functions that R may call: the public ones, and a few that make up for Python's objects."""

import inspect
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


def _public(module: Any, prefix: str = "") -> dict[str, Callable[..., Any]]:
    members = {prefix + name: getattr(module, name) for name in module.__all__}
    return {name: member for name, member in members.items() if inspect.isfunction(member)}


PLOTS = _public(md.plots, "plots.")
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **PLOTS,
    **_public(md),
    **_public(md.datasets),
    "estimates": estimates_of,
    "model": _model,
    "places": _places,
    "positions": _positions,
    "sample": _sample,
    "variables": lambda data: as_sample(data).labels,
}
