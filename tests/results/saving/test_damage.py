"""A saved file with one damaged field is refused on loading, or else it answers every question.

Each run tries a seeded choice of the damages. MIXDIRPY_ALL_DAMAGES=1 tries them all.
"""

import copy
import json
import os
import random
from functools import cache

import numpy as np
import pandas as pd
import pytest
from fading import hand_made
from flows import daily_flows

import mixdirpy as md
from mixdirpy.results.saving import r_codec

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

DAMAGES_A_FILE = 10
DROPPED = object()


@cache
def fitted(kind):
    rng = np.random.default_rng(0)
    truth = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3)
    if kind == "bodies":
        return hand_made()[0]
    if kind == "cv":
        options = {"lams": [0.01, 0.1], "folds": 2, "max_columns": 2}
        return md.detect(truth.sample(500), family="husler-reiss", method="cv", **options)
    if kind == "support":
        return md.fit_support(truth.sample(500), truth.directions, 50)
    if kind == "days":
        return md.detect(daily_flows())
    # The rows are skewed, so that they are pooled, and the last column is a block of its own.
    values = rng.exponential(size=(600, 1)) ** 2 * rng.random((600, 4)) + rng.normal(size=(600, 1))
    values[:, 3] = rng.poisson(3, 600)
    frame = pd.DataFrame(values, columns=list("abcd"))
    if kind == "covariates":
        year = np.linspace(0, 1, 600)
        return md.detect(frame.mul(1 + 3 * year, axis=0), covariates={"year": year})
    frame.iloc[:100, 0] = np.nan
    return md.detect(frame)


def ask_everything(result, again):
    first, second = result.labels[:2]
    assert result.summary() and result.summary(details=True)
    assert len(result.group_frame()) == len(result.groups)
    assert len(result.to_frame()) == len(result.directions)
    for variables in ([first, second], None):
        assert 0 <= result.probability(variables, draws=1000) <= 1
    assert np.isfinite(result.sample(16)).all()
    assert len(result.scenarios(4)) == 4
    if result.findings.margins:
        assert 0 <= result.probability(above={first: 2, second: 2}) <= 1
    if result.per_year:
        floods = {label: result.return_level(label, 2) for label in (first, second)}
        assert 0 <= result.annual_probability(above=floods) <= 1
        assert result.return_period(above=floods, within=3, duration=2) > 0
        assert len(result.catalogue(years=2))
    if result.findings.effects:
        now = result.at({result.findings.effects[0].covariate.name: 0.5})
        assert 0 <= now.probability(above={first: 2, second: 2}) <= 1
    result.save(again)


def children(node):
    """Return the container of a node's parts, and the keys of those that are worth damaging."""
    if isinstance(node, dict):
        return node, list(node)
    items = node.values if isinstance(node, r_codec.RValue) else node
    if not isinstance(items, list):
        return None, []
    is_record = isinstance(node, r_codec.RValue) and "names" in node.attributes
    has_records = any(isinstance(item, dict | r_codec.RValue) for item in items)
    return items, list(range(len(items) if is_record or has_records else min(len(items), 1)))


def replacements(node):
    """Return what may stand in a node's place: nothing, another type, or a changed value."""
    others = [DROPPED, None, "x", -1, 0, 2.5, True, [], [[1.0]], {"x": 1}]
    if (
        isinstance(node, r_codec.RValue)
        and isinstance(node.values, np.ndarray)
        and node.values.size
    ):
        others.append(r_codec.RValue(node.values[:-1]))
        if node.values.dtype.kind == "f":
            for number in (-1, 0, 1e-300, 2.5, 1e9, 1e300, np.nan, np.inf):
                others.append(r_codec.RValue(np.append(number, node.values[1:]), node.attributes))
    elif isinstance(node, int | float):
        others += [1e-300, 10**9, 1e300, {"$float": "nan"}, {"$float": "inf"}]
    elif isinstance(node, list):
        others.append(node + node[:1])
    return others


def damages(node, place=()):
    container, keys = children(node)
    for key in keys:
        yield from (((*place, key), other) for other in replacements(container[key]))
        yield from damages(container[key], (*place, key))


def damaged(tree, place, other):
    tree = node = copy.deepcopy(tree)
    for key in place[:-1]:
        node = children(node)[0][key]
    container = children(node)[0]
    if other is not DROPPED:
        container[place[-1]] = other
        return tree
    del container[place[-1]]
    if isinstance(node, r_codec.RValue) and "names" in node.attributes:
        names = np.delete(node.attributes["names"].values, place[-1])
        node.attributes["names"] = r_codec.RValue(names)
    return tree


@pytest.mark.parametrize("suffix", ["json", "rds"])
@pytest.mark.parametrize("kind", ["pools", "days", "covariates", "bodies", "cv", "support"])
def test_a_damaged_file_is_refused_or_works(kind, suffix, tmp_path):
    path = tmp_path / f"result.{suffix}"
    fitted(kind).save(path)
    again = tmp_path / f"again.{suffix}"
    ask_everything(md.load(path), again)
    tree = (json.loads if suffix == "json" else r_codec.decode)(path.read_bytes())
    chosen = list(damages(tree))
    if not os.environ.get("MIXDIRPY_ALL_DAMAGES"):
        chosen = random.Random(0).sample(chosen, DAMAGES_A_FILE)
    refused = 0
    for place, other in chosen:
        content = damaged(tree, place, other)
        path.write_bytes(
            json.dumps(content).encode() if suffix == "json" else r_codec.encode(content)
        )
        try:
            result = md.load(path)
        except md.InputError as error:
            assert path.name in str(error)
            refused += 1
        else:
            ask_everything(result, again)
    assert refused


@pytest.mark.parametrize(
    ("place", "other", "message"),
    [
        (("n",), 1e300, "n must be"),
        (("time", "maxima", "moments"), [], "L-scale"),
        (("time", "maxima", "moments", 0, 0, 0), 10**9, "moments"),
        (("time", "process", "season", "means", 0, 0), 10**9, "means"),
        (("time", "process", "noise", "own", 0, 0), 1e300, "own"),
        (("time", "process", "chain", "steps", 0, 1), 10**9, "steps of the chain"),
        (("per_year",), 10**9, "per_year"),
        (("margins", 0, "upper", "shape"), 10**9, "shape of a tail"),
        (("coverage", 0), [0] * 12, "a share of the year"),
    ],
)
def test_a_number_that_would_fail_later_is_refused(place, other, message, tmp_path):
    path = tmp_path / "result.json"
    fitted("days").save(path)
    path.write_text(json.dumps(damaged(json.loads(path.read_text()), place, other)))
    with pytest.raises(md.InputError, match=f"damaged: .*{message}"):
        md.load(path)
