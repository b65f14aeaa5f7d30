"""No saved result or report lets anyone rebuild a row, and saving changes no answer."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flows import daily_flows

import mixdirpy as md
from mixdirpy.laws.pooled_rows import PooledRows
from mixdirpy.results.saving import r_codec
from mixdirpy.results.saving.tagged import decode

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

RELEASED = Path(__file__).parents[2] / "data" / "released"


@cache
def fitted(kind):
    """Return a fit, and the table that it was fitted to."""
    if kind == "days":
        flows = daily_flows()
        return md.detect(flows), flows
    if kind == "filtered":
        prepared = md.prepare(md.datasets.load_markets().iloc[-1200:], input="prices")
        return md.detect(prepared.data), prepared.data
    rng = np.random.default_rng(0)
    values = rng.exponential(size=(600, 1)) ** 2 * rng.random((600, 4)) + rng.normal(size=(600, 1))
    year = np.linspace(0, 1, 600)
    events = pd.DataFrame(values, columns=list("abcd")).mul(1 + 3 * year, axis=0)
    return md.detect(events, covariates={"year": year}), events


def arrays_in(node):
    """Yield every array of numbers in the content of a file."""
    node = node.values if isinstance(node, r_codec.RValue) else node
    node = list(node.values()) if isinstance(node, dict) else node
    if isinstance(node, list | tuple) and node and all(isinstance(x, int | float) for x in node):
        yield np.array(node, float)
    elif isinstance(node, list | tuple):
        for item in node:
            yield from arrays_in(item)
    elif np.asarray(node).dtype.kind in "if":
        yield np.ravel(node).astype(float)


def numbers_in(path):
    content = path.read_bytes()
    tree = decode(json.loads(content)) if path.suffix == ".json" else r_codec.decode(content)
    return np.abs(np.concatenate(list(arrays_in(tree))))


def pool_sizes(result):
    """Return the number of rows in each pool of each law that a result holds."""
    sizes = []
    for fit in (result.findings, *result.conditional):
        pairs = np.column_stack(np.triu_indices(len(fit.labels), 1))
        for law in (fit.law, fit.row_law):
            parts = [part for _, part, *_ in law.parts_for(pairs)]
            sizes += [part.masses for part in parts if isinstance(part, PooledRows)]
        if fit.time is not None:
            pools, _, steps = fit.time.process.chain.steps.T
            sizes.append(np.bincount(pools, steps))
    return np.concatenate(sizes)


def answers(result):
    first, second = result.labels[:2]
    found = [result.summary(), result.probability(), result.sample(50).tolist()]
    if not result.findings.filtered:
        levels = {x: result.return_level(x, 5, per_year=365) for x in (first, second)}
        found += [levels, result.return_period(above=levels, per_year=365)]
    if result.effects:
        found.append(result.at({"year": 0.9}).probability(above={first: 5, second: 5}))
    return found


@pytest.mark.parametrize("name", ["days.json", "days.rds", "filtered.json", "covariates.rds"])
def test_a_file_holds_pools_and_quantiles_and_gives_the_same_answers(name, tmp_path):
    path = tmp_path / name
    result, table = fitted(path.stem)
    result.save(path)
    loaded = md.load(path)
    assert pool_sizes(loaded).min() >= 5
    # A quantile may be one of the values, but no value in either tail is in the file.
    in_file = np.isin(table.abs().round(9), numbers_in(path).round(9))
    ranks = table.rank(pct=True)
    assert not in_file[(ranks > 0.95) | (table.rank() < 5)].any()
    assert in_file.mean() < 0.02
    assert answers(loaded) == answers(result)


@pytest.mark.parametrize("name", ["rows_3.json", "covariate_3.json", "covariate_3.rds"])
def test_format_3_keeps_its_rows_only_on_request(name, tmp_path):
    old = md.load(RELEASED / name)
    old.save(tmp_path / name, rows=True)
    assert pool_sizes(md.load(tmp_path / name)).max() == 1
    old.save(tmp_path / name)
    new = md.load(tmp_path / name)
    assert pool_sizes(new).min() >= 5
    for fit in (new.findings, *new.conditional):
        assert all(len(margin.middle) <= old.n // 5 + 1 for margin in fit.margins.values())


def test_a_report_does_not_depend_on_the_values_of_the_rows(tmp_path):
    """It draws a year of the first variable, and the others' annual maxima without their dates."""
    result, flows = fitted("days")
    pages = []
    maxima = flows.groupby(flows.index.year).max()
    for table in (flows, flows.mask(flows < maxima.min(), 0.9 * flows).assign(a=flows["a"])):
        options = {"data": table, "years": [2], "design": ["a", "b"]}
        md.write_report(result, tmp_path / "report.html", **options)
        pages.append((tmp_path / "report.html").read_text())
    assert "Return levels 1" in pages[0]
    assert pages[0] == pages[1]
