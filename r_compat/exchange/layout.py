"""Python's answers as R values. An object becomes a list with a class and a text to print."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy._utils.messages import Message, R, spelt
from mixdirpy._utils.names import label_text
from mixdirpy._utils.text import hanging
from mixdirpy.laws.tightness import VERDICTS
from mixdirpy.r_compat.exchange.tables import classed, table_to_r
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.results.saving.rds import codec
from mixdirpy.results.saving.rds.codec import RValue
from mixdirpy.results.saving.rds.labels import r_names
from mixdirpy.results.saving.rds.lists import result_to_r

Fields = dict[str, Any]


def reworded(advice: str) -> str:
    """Return a message in R's words. R's text cannot hold a zero byte."""
    return spelt(advice, R).replace("\0", " ")


def laid_out(value: Any) -> Any:
    """Return an answer in the types that the codec writes."""
    if isinstance(value, md.Estimate):
        notes = {"se": value.standard_error, "within": getattr(value, "span", "")}
        return RValue(np.array([value], float), notes)
    return _field(value)


def _field(value: Any) -> Any:
    if isinstance(value, RValue):
        return value
    if isinstance(value, md.Result):
        return _result(value)
    if type(value) in REPORTS:
        return _report(value)
    if isinstance(value, pd.DataFrame):
        return as_r_value(_flat(value))
    if isinstance(value, pd.Series):
        return _named(value, {name: x for name, x in value.attrs.items() if np.size(x)})
    if isinstance(value, Message):
        return as_r_value(reworded(value))
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return RValue(list(map(_field, value.values())), {"names": codec.text(map(_text, value))})
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return list(map(_field, value))
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return codec.text(map(reworded, value))
    return as_r_value(value)


def _text(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else label_text(label)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its index as a column, if that is named, and each group as one text."""
    frame = frame.reset_index(drop=frame.index.name is None)
    frame.columns = pd.Index(map(_text, frame.columns))
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        frame[name] = [_text(x) if isinstance(x, tuple) else x for x in frame[name]]
    return frame


def _named(items: "pd.Series | dict[Any, Any]", attrs: Mapping[Any, Any] = {}) -> RValue:
    """Return a named vector with these attributes."""
    values = np.array([value for _, value in items.items()])
    values = values.astype(float) if values.dtype.kind in "fiu" else codec.text(values)
    attributes = {
        name: _named(x) if isinstance(x, dict) else _field(x) for name, x in attrs.items()
    }
    return RValue(values, attributes | {"names": codec.text(map(_text, items.keys()))})


def _result(result: md.Result) -> RValue:
    names = r_names(result.checked)
    fields = result_to_r(result.settings, result.findings)
    fields["fitted_chi"] = codec.matrix(result.fitted_chi, names, names)
    fields["lags"] = _named(result.lags)
    return classed(fields, "mixdirpy_result", "mixdirpy")


def _report(answer: Any) -> RValue:
    kind, names, others = REPORTS[type(answer)]
    fields = _attributes(answer, names) | others(answer)
    texts = {"text": answer.summary() if hasattr(answer, "summary") else repr(answer)}
    if isinstance(answer, md.PortfolioRisk):
        texts["details"] = answer.summary(details=True)
    elif isinstance(answer, md.Prepared):
        size = "{:,} rows of {:,} variables, ready for md_detect".format(*answer.data.shape)
        texts["text"] = "\n".join([size, *(hanging("- ", reworded(x)) for x in answer.notes)])
    in_r = {name: _field(value) for name, value in fields.items()}
    return classed(in_r, f"mixdirpy_{kind}", "mixdirpy", **{x: reworded(texts[x]) for x in texts})


def _attributes(answer: Any, names: str) -> Fields:
    return {name: getattr(answer, name) for name in names.split()}


def _data_tables(answer: Any, names: str) -> Fields:
    return {name: table_to_r(table) for name, table in _attributes(answer, names).items()}


def _table(answer: Any) -> Fields:
    return {"table": answer.to_frame()}


def _prepared(answer: md.Prepared) -> Fields:
    garch = answer.garch and as_r_value(answer.garch.params)
    return _data_tables(answer, "data unfiltered") | {
        "garch": garch,
        "flaws": answer.flaws.astype(str),
    }


def _garch(answer: md.GarchResult) -> Fields:
    return _data_tables(answer, "residuals volatility") | {"table": as_r_value(answer.params)}


def _stability(answer: md.Stability) -> Fields:
    groups = answer.group_frequencies.items()
    rows = [(group, *(shares.get(x, 0.0) for x in VERDICTS)) for group, shares in groups]
    return _table(answer) | {"group_frequencies": pd.DataFrame(rows, columns=["group", *VERDICTS])}


def _rolling(answer: md.Rolling) -> Fields:
    return _table(answer) | {"failures": dict(answer.failures)}


def _inference(answer: md.Inference) -> Fields:
    names = answer.estimates.index
    covariance = codec.matrix(answer.covariance, names, names)
    return {"table": as_r_value(answer.to_frame()), "covariance": covariance}


def _risk(risk: md.PortfolioRisk) -> Fields:
    figures = _attributes(risk, "var es mean_loss probability")
    return figures | {
        "standard_errors": {name: figure.standard_error for name, figure in figures.items()},
        "assets": risk.assets.rename_axis("asset"),
        "groups": risk.groups.rename_axis("group"),
        "given": _named(risk.given) if risk.given else None,
        "nearest_days": risk.nearest_days.rename_axis("day") if risk.given else None,
    }


def _backtest(answer: md.Backtest) -> Fields:
    tests = _attributes(answer, "kupiec independence christoffersen es_test es_too_low")
    return {
        "table": table_to_r(answer.to_frame()),
        "tests": as_r_value(pd.DataFrame(tests.values(), list(tests), ["statistic", "pvalue"])),
        "challenger": _attributes(answer.challenger, "breaches quantile_score"),
    }


def _history(answer: md.RiskHistory) -> Fields:
    crash = table_to_r(answer.crash.rename(columns=_text))
    return {"table": crash} | _data_tables(answer, "covar delta_covar mes")


# For each kind of answer: its class in R, the attributes that it shows, and its other fields.
REPORTS: dict[type, tuple[str, str, Callable[[Any], Fields]]] = {
    md.Prepared: ("prepared", "notes repairs", _prepared),
    md.GarchResult: ("garch", "", _garch),
    md.Stability: ("stability", "result dependence_interval level", _stability),
    md.Validation: ("validation", "deviance counting_deviance breadth years", _table),
    md.Inference: (
        "inference",
        "p_value statistic degrees_of_freedom missing_direction level weights",
        _inference,
    ),
    md.CrossValidation: ("cross_validation", "best_lam converged", _table),
    md.DamexResult: ("damex", "directions weights k", _table),
    md.Clusters: ("clusters", "groups medoids cost", _table),
    md.KPath: ("k_path", "results", _table),
    md.Rolling: ("rolling", "results left_out", _rolling),
    md.PortfolioRisk: (
        "risk",
        "by_asset by_group leaders level horizon in_money cautions repairs result",
        _risk,
    ),
    md.Backtest: (
        "backtest",
        "level horizon breaches expected_breaches traffic_light es_ratio quantile_score in_money"
        " repairs",
        _backtest,
    ),
    md.RiskHistory: ("risk_history", "level", _history),
}
