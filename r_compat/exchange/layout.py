"""Python's answers as R values."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy.empirical.clustering import Clusters
from mixdirpy.estimation.damex import DamexResult
from mixdirpy.estimation.fits import CrossValidation
from mixdirpy.estimation.inference.inference import Inference
from mixdirpy.laws.tightness import VERDICTS
from mixdirpy.portfolio.backtest import Backtest
from mixdirpy.portfolio.risk import PortfolioRisk
from mixdirpy.portfolio.through_time import RiskHistory
from mixdirpy.preprocessing.garch import GarchResult
from mixdirpy.r_compat.exchange.r_tables import table_to_r
from mixdirpy.r_compat.exchange.requests import reworded
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.resampling.k_path import KPath
from mixdirpy.resampling.rolling import Rolling
from mixdirpy.resampling.stability import Stability
from mixdirpy.resampling.validation import Validation
from mixdirpy.results.result import Result
from mixdirpy.results.saving.rds import codec
from mixdirpy.results.saving.rds.labels import r_names
from mixdirpy.results.saving.rds.lists import result_to_r

Answer = dict[str, Any]


def _report(summary: str, **fields: Any) -> Answer:
    return {"fields": as_r_value(fields), "text": reworded(summary)}


def _text(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else label_text(label)


def flat(frame: pd.DataFrame, index: str | None = None) -> pd.DataFrame:
    """The table with its index as a column, if that is named, and each group as one text."""
    frame = (
        frame.reset_index(drop=True) if index is None else frame.rename_axis(index).reset_index()
    )
    frame.columns = pd.Index(map(_text, frame.columns))
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        frame[name] = [_text(x) if isinstance(x, tuple) else x for x in frame[name]]
    return frame


def _attributes(value: Any, names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names.split()}


@singledispatch
def laid_out(value: Any) -> Any:
    """A plain value as it is, and any other as the fields and the text of a report."""
    return as_r_value(value._asdict() if hasattr(value, "_asdict") else value)


@laid_out.register
def _frame(value: pd.DataFrame) -> Any:
    return as_r_value(_with_index(value))


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    return flat(table, None if table.index.name is None else str(table.index.name))


@laid_out.register
def _series(value: pd.Series) -> Any:
    """A named vector, with the same attributes."""
    attributes = {"names": codec.text(map(_text, value.index))}
    for name, one in value.attrs.items():
        attributes[name] = _named(one) if isinstance(one, dict) else as_r_value(one)
    return codec.RValue(value.to_numpy(float), attributes)


def _named(items: dict[Any, Any]) -> Any:
    values = np.array(list(items.values()))
    values = values if values.dtype.kind == "f" else codec.text(values)
    return codec.RValue(values, {"names": codec.text(map(_text, items))})


@laid_out.register
def _result(result: Result) -> Answer:
    names = r_names(result.checked)
    fields = result_to_r(result.settings, result.findings) | {
        "fitted_chi": codec.matrix(result.fitted_chi, names, names)
    }
    return {"fields": fields}


@laid_out.register
def _stability(found: Stability) -> Answer:
    groups = found.group_frequencies.items()
    rows = [(group, *(shares.get(x, 0.0) for x in VERDICTS)) for group, shares in groups]
    report = _report(
        found.summary(),
        table=flat(found.to_frame()),
        group_frequencies=flat(pd.DataFrame(rows, columns=["group", *VERDICTS])),
        **_attributes(found, "dependence_interval level"),
    )
    return report | {"result": laid_out(found.result)}


@laid_out.register
def _validation(found: Validation) -> Answer:
    fields = _attributes(found, "deviance counting_deviance")
    return _report(found.summary(), table=found.to_frame(), breadth=flat(found.breadth), **fields)


@laid_out.register
def _inference(found: Inference) -> Answer:
    names = found.estimates.index
    fields = _attributes(
        found, "p_value statistic degrees_of_freedom missing_direction level weights"
    )
    report = _report(found.summary(), table=found.to_frame(), **fields)
    return report | {"covariance": codec.matrix(found.covariance, names, names)}


@laid_out.register
def _cross_validation(found: CrossValidation) -> Answer:
    return _report(repr(found), table=found.to_frame(), **_attributes(found, "best_lam converged"))


@laid_out.register
def _damex(found: DamexResult) -> Answer:
    directions = [list(one) for one in found.directions]
    fields = _attributes(found, "weights k")
    return _report(repr(found), table=flat(found.to_frame()), directions=directions, **fields)


@laid_out.register
def _clusters(found: Clusters) -> Answer:
    groups = [list(one) for one in found.groups]
    table = flat(found.to_frame())
    return _report(repr(found), table=table, groups=groups, **_attributes(found, "medoids cost"))


@laid_out.register
def _over_runs(found: KPath | Rolling) -> Answer:
    report = _report(found.summary(), table=_with_index(found.to_frame()))
    return report | {"results": [one and laid_out(one) for one in found.results]}


@laid_out.register
def _garch(found: GarchResult) -> Answer:
    report = _report(found.summary(), table=found.params)
    paths = _attributes(found, "residuals volatility")
    return report | {"tables": {name: table_to_r(pd.DataFrame(x)) for name, x in paths.items()}}


@laid_out.register
def _risk(risk: PortfolioRisk) -> Answer:
    figures = _attributes(risk, "var es mean_loss probability")
    report = _report(
        risk.summary(),
        **figures,
        standard_errors={name: figure.standard_error for name, figure in figures.items()},
        assets=flat(risk.assets, "asset"),
        groups=flat(risk.groups, "group"),
        nearest_days=flat(risk.nearest_days, "day") if risk.given else None,
        cautions=codec.text(map(reworded, risk.cautions)),
        repairs=codec.text(risk.repairs),
        leaders={_text(label): codec.text(map(_text, x)) for label, x in risk.leaders.items()},
        **_attributes(risk, "level horizon in_money given"),
    )
    return report | {"details": reworded(risk.summary(details=True))}


@laid_out.register
def _backtest(found: Backtest) -> Answer:
    tests = _attributes(found, "kupiec independence christoffersen es_test es_too_low")
    report = _report(
        found.summary(),
        tests=pd.DataFrame(tests.values(), list(tests), ["statistic", "pvalue"]),
        repairs=codec.text(map(reworded, found.repairs)),
        traffic_light=found.traffic_light._asdict(),
        challenger=_attributes(found.challenger, "breaches quantile_score"),
        **_attributes(found, "level breaches expected_breaches es_ratio quantile_score in_money"),
    )
    return report | {"tables": {"table": table_to_r(found.to_frame())}}


@laid_out.register
def _history(found: RiskHistory) -> Answer:
    tables = {"table": found.crash.rename(columns=_text)} | _attributes(
        found, "covar delta_covar mes"
    )
    report = _report(found.summary(), level=found.level)
    return report | {"tables": {name: table_to_r(table) for name, table in tables.items()}}
