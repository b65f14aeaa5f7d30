"""What the worker does for R: each verb calls a public function or method, and lays it out."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy._utils.checks import check_choice
from mixdirpy.estimation.inference.inference import estimates_of
from mixdirpy.models.combining import build
from mixdirpy.models.families import get_family
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.summary.wording import book_text
from mixdirpy.r_compat.exchange.layout import Answer, laid_out
from mixdirpy.r_compat.exchange.r_tables import table_to_r
from mixdirpy.r_compat.exchange.requests import Request, listed, recalled, reworded
from mixdirpy.r_compat.exchange.values import as_python, as_r_value
from mixdirpy.reading.coordinates import as_places
from mixdirpy.results.result import Result
from mixdirpy.results.saving.rds import codec

PREDICTIONS = ("probability", "return_period")


def _public(owner: Any, name: Any) -> Callable[..., Any]:
    """R may call the public functions and methods, and nothing else."""
    kind = owner if owner is md else type(owner)
    known = md.__all__ if owner is md else [x for x in dir(kind) if not x.startswith("_")]
    check_choice("name", name, [x for x in known if inspect.isfunction(getattr(kind, x))])
    return getattr(owner, name)


def _answer(request: Request, owner: Any, *first: Any, **more: Any) -> Any:
    """What the function or method that R names gives. A table of data stays one."""
    asked = request.keywords("asked")
    found = request.call(_public(owner, asked["name"]), *first, **more)
    return table_to_r(found) if asked.get("table") else laid_out(found)


def _answers(request: Request) -> dict[str, Any]:
    """The arguments that hold results, which must not be taken apart as others are."""
    return as_python(request.value("answers")) or {}


def _of_data(request: Request) -> Any:
    return _answer(request, md, request.data(), **_answers(request))


def _of_models(request: Request) -> Any:
    def model(one: Any) -> Any:
        return list(map(model, one)) if isinstance(one, list) else one.model

    return _answer(request, md, **{name: model(x) for name, x in _answers(request).items()})


def _model(request: Request) -> Answer:
    asked = request.keywords("further")
    A = pd.DataFrame(asked["A"])
    model = build(get_family(asked["family"]), A.to_numpy(), asked.get("dependence"), list(A.index))
    return laid_out(Result.of(model))


def _summary(request: Request) -> Answer:
    """A result's summary simulates its groups' probabilities, so it waits until it is wanted."""
    return {"text": reworded(request.call(request.result().summary))}


def _prepare(request: Request) -> Answer:
    found = request.analyse(md.prepare)
    return {
        "data": table_to_r(found.data),
        "unfiltered": table_to_r(found.unfiltered),
        "garch": found.garch and as_r_value(found.garch.params),
        "flaws": as_r_value(found.flaws.astype(str)),
        "notes": codec.text(map(reworded, found.notes)),
        "repairs": codec.text(map(reworded, found.repairs)),
    }


def _events(function: Callable[..., pd.DataFrame]) -> Callable[[Request], Answer]:
    def verb(request: Request) -> Answer:
        events = request.analyse(function)
        return table_to_r(events) | {"per_year": events.attrs.get("per_year")}

    return verb


def _intervals(request: Request) -> Answer:
    asked = request.keywords("asked")
    kinds = (*PREDICTIONS, "return_level")
    method = getattr(recalled(request, md.stability), check_choice("type", asked["type"], kinds))
    return {"ends": codec.matrix([request.call(method, listed(each)) for each in asked["sets"]])}


def _predict(request: Request) -> Answer:
    asked = request.keywords("asked")
    method = getattr(request.result(), check_choice("type", asked["type"], PREDICTIONS))
    found = [request.call(method, listed(each)) for each in asked["sets"]]
    return {"fit": np.array(found, float), "se": np.array([x.standard_error for x in found])}


def _sample(request: Request) -> Answer:
    result = request.result()
    return table_to_r(pd.DataFrame(request.call(result.sample), None, result.model.labels))


def _places(request: Request) -> Answer:
    places = as_places(request.keywords("further")["coordinates"], request.result().labels)
    return {"xy": codec.matrix(places.xy), "in_degrees": places.in_degrees}


def _report(request: Request) -> None:
    request.call(md.write_report, request.result(), data=request.data())


def _positions(request: Request) -> Answer:
    book = request.call(md.read_positions, prices=request.data())
    asked = request.keywords("further")
    read = list(book.attrs.get("notes", ()))
    if not asked.get("units"):
        read.append(book_text(book, asked.get("money", False)))
    return {"book": laid_out(book), "read": codec.text(map(reworded, read))}


def _risk(request: Request) -> Answer:
    risk = recalled(request, md.portfolio_risk, afresh=True)
    return laid_out(risk) | {"result": risk.result and laid_out(risk.result)}


def _risk_in(request: Request) -> PortfolioRisk:
    """The risk after each of its steps. One that version 0.2.0 saved has its `moves` instead."""
    risk = recalled(request, md.portfolio_risk)
    if moves := request.keywords("moves"):
        risk = risk.stress(moves)
    for step in as_python(request.value("steps")) or ():
        risk = _public(risk, step["name"])(**step["arguments"])
    return risk


def _earlier(request: Request) -> dict[str, PortfolioRisk]:
    earlier = request.part("earlier_")
    return {"earlier": _risk_in(earlier)} if earlier.files else {}


VERBS: dict[str, Callable[[Request], Any]] = {
    "hello": lambda _: None,
    "function": lambda request: _answer(request, md),
    "of_data": _of_data,
    "of_models": _of_models,
    "of_result": lambda request: _answer(request, request.result()),
    "of_model": lambda request: _answer(request, request.result().model),
    "of_risk": lambda request: _answer(request, _risk_in(request), **_earlier(request)),
    "detect": lambda request: laid_out(request.analyse(md.detect)),
    "fit": lambda request: laid_out(request.analyse(md.fit)),
    "model": _model,
    "estimates": lambda request: laid_out(estimates_of(request.result().model)),
    "summary": _summary,
    "prepare": _prepare,
    "decluster": _events(md.decluster),
    "select_months": _events(md.select_months),
    "stability": lambda request: laid_out(recalled(request, md.stability, afresh=True)),
    "intervals": _intervals,
    "validate": lambda request: laid_out(request.analyse(md.validate)),
    "predict": _predict,
    "sample": _sample,
    "scenarios": lambda request: _answer(request, request.result(), data=request.data()),
    "places": _places,
    "report": _report,
    "positions": _positions,
    "risk": _risk,
    "stress": lambda request: laid_out(_risk_in(request)),
    "risk_report": lambda request: _answer(request, md, _risk_in(request), **_earlier(request)),
}
