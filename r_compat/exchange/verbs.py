"""What the worker does for R: each verb calls the public function, and lays out its answer."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.api.detect import detect
from mixdirpy.api.fit import fit
from mixdirpy.api.result import Result, load
from mixdirpy.checks import check_choice
from mixdirpy.events.declustering import decluster
from mixdirpy.finance.chain import prepare
from mixdirpy.portfolio.backtest import backtest
from mixdirpy.portfolio.forecast import portfolio_risk
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.r_compat.exchange.r_tables import table_to_r
from mixdirpy.r_compat.exchange.requests import Request, listed, recalled, reworded
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.records.decisions import STATUSES
from mixdirpy.repeated.half_samples import stability
from mixdirpy.repeated.validation import validate
from mixdirpy.saving.rds import codec
from mixdirpy.saving.rds.labels import r_names
from mixdirpy.saving.rds.lists import result_to_r

Answer = dict[str, Any]
PREDICTIONS = ("probability", "return_period")


def _report(summary: str, **fields: Any) -> Answer:
    return {"fields": as_r_value(fields), "text": reworded(summary)}


def _result(result: Result) -> Answer:
    names = r_names(result.model.labels)
    fields = result_to_r(result) | {"fitted_chi": codec.matrix(result.fitted_chi, names, names)}
    return {"fields": fields}


def _summary(request: Request) -> Answer:
    """A result's summary simulates its groups' probabilities, so it waits until it is wanted."""
    return {"text": reworded(request.call(request.result().summary))}


def _flat(frame: pd.DataFrame, index: str | None = None) -> pd.DataFrame:
    """The table with its index as a column, if that is named, and each group as one text."""
    frame = (
        frame.reset_index(drop=True) if index is None else frame.rename_axis(index).reset_index()
    )
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        frame[name] = [", ".join(map(str, x)) if isinstance(x, tuple) else x for x in frame[name]]
    return frame


def _prepare(request: Request) -> Answer:
    found = request.analyse(prepare)
    return {
        "data": table_to_r(found.data),
        "unfiltered": table_to_r(found.unfiltered),
        "garch": found.garch and as_r_value(found.garch.params),
        "flaws": as_r_value(found.flaws.astype(str)),
        "notes": codec.text(map(reworded, found.notes)),
    }


def _decluster(request: Request) -> Answer:
    events = request.analyse(decluster)
    return table_to_r(events) | {"per_year": events.attrs.get("per_year")}


def _stability(request: Request) -> Answer:
    found = recalled(request, stability, afresh=True)
    groups = found.group_frequencies.items()
    report = _report(
        found.summary(),
        table=_flat(found.to_frame()),
        group_frequencies=pd.DataFrame(
            [(group, *(shares.get(x, 0.0) for x in STATUSES)) for group, shares in groups],
            columns=["group", *STATUSES],
        ).pipe(_flat),
        dependence_interval=found.dependence_interval,
        level=found.level,
    )
    return report | {"result": _result(found.result)}


def _intervals(request: Request) -> Answer:
    method, sets = recalled(request, stability).probability, request.keywords("asked")["sets"]
    return {"ends": codec.matrix([request.call(method, listed(each)) for each in sets])}


def _validate(request: Request) -> Answer:
    found = request.analyse(validate)
    deviances = {"deviance": found.deviance, "counting_deviance": found.counting_deviance}
    return _report(found.summary(), table=found.to_frame(), **deviances)


def _predict(request: Request) -> Answer:
    asked = request.keywords("asked")
    method = getattr(request.result(), check_choice("type", asked["type"], PREDICTIONS))
    found = [request.call(method, listed(each)) for each in asked["sets"]]
    return {"fit": np.array(found, float), "se": np.array([x.standard_error for x in found])}


def _sample(request: Request) -> Answer:
    result = request.result()
    return table_to_r(pd.DataFrame(request.call(result.sample), None, result.model.labels))


def _scenarios(request: Request) -> Answer:
    return table_to_r(request.call(request.result().scenarios, data=request.data()))


def _stressed(request: Request) -> PortfolioRisk:
    risk, moves = recalled(request, portfolio_risk), request.keywords("moves")
    return risk.stress(moves) if moves else risk


def _risk_report(risk: PortfolioRisk, with_result: bool) -> Answer:
    figures = {name: getattr(risk, name) for name in ("var", "es", "mean_loss", "probability")}
    report = _report(
        risk.summary(),
        **figures,
        standard_errors={name: figure.standard_error for name, figure in figures.items()},
        assets=_flat(risk.assets, "asset"),
        groups=_flat(risk.groups, "group"),
        level=risk.level,
        horizon=risk.horizon,
        cautions=codec.text(map(reworded, risk.cautions)),
    )
    return report | {"result": _result(risk.result) if with_result and risk.result else None}


def _backtest(request: Request) -> Answer:
    found = request.analyse(backtest)
    figures = ("level", "breaches", "expected_breaches", "es_ratio", "quantile_score")
    names = ["kupiec", "independence", "christoffersen", "es_test"]
    tests = pd.DataFrame([getattr(found, name) for name in names], names, ["statistic", "pvalue"])
    report = _report(found.summary(), tests=tests, **{x: getattr(found, x) for x in figures})
    return report | {"table": table_to_r(found.to_frame())}


VERBS: dict[str, Callable[[Request], Answer | None]] = {
    "hello": lambda _: None,
    "detect": lambda request: _result(request.analyse(detect)),
    "fit": lambda request: _result(request.analyse(fit)),
    "load": lambda request: _result(request.call(load)),
    "summary": _summary,
    "prepare": _prepare,
    "decluster": _decluster,
    "stability": _stability,
    "intervals": _intervals,
    "validate": _validate,
    "predict": _predict,
    "sample": _sample,
    "scenarios": _scenarios,
    "risk": lambda request: _risk_report(recalled(request, portfolio_risk, True), True),
    "stress": lambda request: _risk_report(_stressed(request), False),
    "returns": lambda request: table_to_r(request.call(_stressed(request).scenarios)),
    "backtest": _backtest,
}
