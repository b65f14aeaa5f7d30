"""Python's answers as the R package shows them. An object is a list with a class and a text."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import mixdirpy as md
from mixdirpy._utils.messages import R, spelt
from mixdirpy._utils.names import attributes, label_text
from mixdirpy._utils.text import hanging
from mixdirpy.laws.interface import Fields
from mixdirpy.laws.tightness import VERDICTS
from mixdirpy.r_compat.exchange.frames import frame_to_r
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.results.saving.r_codec import RValue, matrix, r_names, text
from mixdirpy.results.saving.tagged import pack

# For each kind of answer: its class in R, and the attributes that it shows as they are.
REPORTS = {
    md.Prepared: ("prepared", "notes repairs"),
    md.GarchResult: ("garch", ""),
    md.Stability: ("stability", "result dependence_interval level"),
    md.Validation: ("validation", "deviance counting_deviance breadth years"),
    md.Inference: (
        "inference",
        "p_value statistic degrees_of_freedom missing_direction level weights",
    ),
    md.CrossValidation: ("cross_validation", "best_lam converged"),
    md.DamexResult: ("damex", "directions weights k"),
    md.Clusters: ("clusters", "groups medoids cost"),
    md.KPath: ("k_path", "results"),
    md.Rolling: ("rolling", "results left_out"),
    md.PortfolioRisk: (
        "risk",
        "by_asset by_group leaders level horizon in_money cautions repairs result",
    ),
    md.Backtest: (
        "backtest",
        "level horizon breaches expected_breaches traffic_light es_ratio quantile_score in_money"
        " repairs",
    ),
    md.RiskHistory: ("risk_history", "level"),
}


def reworded(advice: str) -> str:
    """Return a message in R's words. R's text cannot hold a zero byte."""
    return spelt(advice, R).replace("\0", " ")


def answer_to_r(value: Any) -> Any:
    """Return an answer in the types that the codec writes. An estimate keeps its error."""
    if isinstance(value, md.Estimate):
        return RValue(value, {"se": value.standard_error, "within": getattr(value, "span", "")})
    return _laid_out(value)


def table_to_r(table: Any) -> RValue:
    """Return a table of data as one matrix and its index, which is quick at any width."""
    frame = pd.DataFrame(table)
    index = frame.index
    if index.name is None and isinstance(index, pd.DatetimeIndex):
        index = index.rename("date")
    elif index.name is None and index.dtype.kind == "i" and index.min() > 0:
        index = index - 1  # these count from 1 already, and `frame_to_r` adds 1
    attrs = dict(table.attrs)
    for name in attrs.keys() & {"notes", "repairs"}:
        attrs[name] = list(map(spelt, attrs[name]))
    # R shows these as attributes. The others only travel with the table.
    shown = {key: attrs[key] for key in ("per_year", "level", "notes", "repairs") if attrs.get(key)}
    parts = {
        "values": matrix(frame, None, frame.columns),
        "index": frame_to_r(pd.DataFrame(index=index)),
        "attrs": pack(attrs) if attrs else None,
        "shown": as_r_value(shown),
    }
    return _of_class(parts, "mixdirpy_table")


def _laid_out(value: Any) -> Any:
    """Return any value as `as_r_value` would, but with R's words, flat tables and classes."""
    match value:
        case RValue():
            return value
        case md.Result():
            names = r_names(value.checked)
            fields = as_r_value(value)
            fields["fitted_chi"] = matrix(value.fitted_chi, names, names)
            fields["lags"] = _named_vector(value.lags)
            return _of_class(fields, "mixdirpy_result", "mixdirpy")
        case _ if type(value) in REPORTS:
            return _report(value)
        case pd.DataFrame():
            return frame_to_r(_flat(value))
        case pd.Series():
            return _named_vector(value, {name: x for name, x in value.attrs.items() if np.size(x)})
        case str():
            return text([reworded(value)])
        case tuple() if hasattr(value, "_asdict"):
            return _laid_out(value._asdict())
        case Mapping():
            return RValue(list(map(_laid_out, value.values())), {"names": text(map(_name, value))})
        case [*items] if all(isinstance(item, str) for item in items):
            return text(map(reworded, items))
        case [*items] if not all(map(np.isscalar, items)):
            return list(map(_laid_out, items))
    return as_r_value(value)


def _report(answer: Any) -> RValue:
    """Return one of the `REPORTS` as a list of its fields, with the text that R prints for it."""
    kind, names = REPORTS[type(answer)]
    if isinstance(answer, md.Prepared):
        size = "{:,} rows of {:,} variables, ready for md_detect".format(*answer.data.shape)
        summary = "\n".join([size, *(hanging("- ", reworded(note)) for note in answer.notes)])
    else:
        summary = answer.summary() if hasattr(answer, "summary") else repr(answer)
    report = _laid_out(attributes(answer, names) | _other_fields(answer))
    report.attributes["text"] = reworded(summary)
    report.attributes["class"] = text([f"mixdirpy_{kind}", "mixdirpy"])
    if isinstance(answer, md.PortfolioRisk):
        report.attributes["details"] = reworded(answer.summary(details=True))
    return report


def _other_fields(answer: Any) -> Fields:
    """Return the tables of an answer, and whatever else is not one of its attributes."""
    match answer:
        case md.Prepared():
            return _tables(answer, "data unfiltered") | {
                "garch": answer.garch and frame_to_r(answer.garch.params),
                "flaws": answer.flaws.astype(str),
            }
        case md.GarchResult():
            return _tables(answer, "residuals volatility") | {"table": frame_to_r(answer.params)}
        case md.Stability():
            groups = answer.group_frequencies.items()
            rows = [(group, *(shares.get(x, 0.0) for x in VERDICTS)) for group, shares in groups]
            frequencies = pd.DataFrame(rows, columns=["group", *VERDICTS])
            return {"table": answer.to_frame(), "group_frequencies": frequencies}
        case md.Rolling():
            return {"table": answer.to_frame(), "failures": dict(answer.failures)}
        case md.Inference():
            names = answer.estimates.index
            covariance = matrix(answer.covariance, names, names)
            return {"table": frame_to_r(answer.to_frame()), "covariance": covariance}
        case md.PortfolioRisk():
            figures = attributes(answer, "var es mean_loss probability")
            return figures | {
                "standard_errors": {name: x.standard_error for name, x in figures.items()},
                "assets": answer.assets.rename_axis("asset"),
                "groups": answer.groups.rename_axis("group"),
                "given": _named_vector(answer.given) if answer.given else None,
                "nearest_days": answer.nearest_days.rename_axis("day") if answer.given else None,
            }
        case md.Backtest():
            tests = attributes(answer, "kupiec independence christoffersen es_test es_too_low")
            rows = pd.DataFrame(tests.values(), list(tests), ["statistic", "pvalue"])
            return {
                "table": table_to_r(answer.to_frame()),
                "tests": frame_to_r(rows),
                "challenger": attributes(answer.challenger, "breaches quantile_score"),
            }
        case md.RiskHistory():
            crash = table_to_r(answer.crash.rename(columns=_name))
            return {"table": crash} | _tables(answer, "covar delta_covar mes")
    return {"table": answer.to_frame()}


def _tables(answer: Any, names: str) -> Fields:
    return {name: table_to_r(getattr(answer, name)) for name in names.split()}


def _name(label: Hashable) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else label_text(label)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its index as a column, if that is named, and each group as one text."""
    frame = frame.reset_index(drop=frame.index.name is None)
    frame.columns = pd.Index(map(_name, frame.columns))
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        frame[name] = [_name(x) if isinstance(x, tuple) else x for x in frame[name]]
    return frame


def _named_vector(items: "pd.Series | dict[Any, Any]", attrs: Mapping[Any, Any] = {}) -> RValue:
    """Return numbers or text as a vector with names. Each of `attrs` becomes an attribute."""
    values = np.array([value for _, value in items.items()])
    vector = RValue(values.astype(float) if values.dtype.kind in "fiu" else text(values))
    for name, attr in attrs.items():
        vector.attributes[name] = _named_vector(attr) if isinstance(attr, dict) else _laid_out(attr)
    vector.attributes["names"] = text(map(_name, items.keys()))
    return vector


def _of_class(fields: Fields, *classes: str) -> RValue:
    return RValue(list(fields.values()), {"names": text(fields), "class": text(classes)})
