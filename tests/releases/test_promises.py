"""The last release's names and flags still work, and so do each release's files and example."""

import importlib
import inspect
import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.laws.pooled_rows import PooledRows

FOLDER = Path(__file__).parents[1] / "data" / "released"
CHANGELOG = (Path(__file__).parents[2] / "CHANGELOG.md").read_text("utf-8")
RELEASES = [
    json.loads((FOLDER / f"{x}.json").read_text()) for x in ("3701f89", "5d569e8", "5a058f7")
]
LAST = RELEASES[-1]
FILES = {name: old for release in RELEASES for name, old in release["files"].items()}


def arguments(value):
    """The positional names, all names, and whether it takes any keyword."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return [], set(), False
    positional = [p.name for p in found if p.kind is p.POSITIONAL_OR_KEYWORD]
    return positional, {p.name for p in found}, any(p.kind is p.VAR_KEYWORD for p in found)


def test_every_name_of_the_last_manual_keeps_its_arguments_and_members():
    for path, old in LAST["names"].items():
        module, name = path.split(":")
        try:
            value = reduce(getattr, name.split("."), importlib.import_module(module))
        except AttributeError:
            assert f"`{name}` is now" in CHANGELOG, "what is gone needs an upgrade step"
            continue
        positional, names, takes_any = arguments(value)
        assert positional[: len(old["positional"])] == old["positional"], path
        assert takes_any or set(old["keywords"]) <= names, path
        if "members" in old:
            fields = [x for base in value.__mro__ for x in inspect.get_annotations(base)]
            for gone in set(old["members"]) - {*dir(value), *fields}:
                assert f"`{name}.{gone}`" in CHANGELOG, "what is gone needs an upgrade step"


def test_every_command_keeps_its_flags(capsys):
    for command, flags in LAST["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        words = capsys.readouterr().out.replace(",", " ").split()
        assert set(flags) <= {word.strip("[]().;:") for word in words}, command


@pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")
@pytest.mark.parametrize("name", FILES)
def test_a_saved_file_gives_its_old_answers_also_once_saved_again(name, tmp_path):
    old = FILES[name]
    md.load(FOLDER / name).save(tmp_path / name, rows=True)
    for result in map(md.load, (FOLDER / name, tmp_path / name)):
        assert [list(one) for one in result.directions] == old["directions"]
        np.testing.assert_allclose(result.weights, old["weights"], atol=1e-9)
        assert (result.n, result.k, result.method) == (old["n"], old["k"], old["method"])
        assert f"k = {result.k:,} extremes" in result.summary(details=True)
        if "pair" in old:
            assert [[list(x), status] for x, status in result.groups.items()] == old["groups"]
            answers = [law.probability(old["pair"], 0.99) for law in (result, result.law.limit)]
            assert answers == pytest.approx([old["law"], old["limit"]], rel=1e-3)
        else:
            assert result.model.probability(level=0.99) == pytest.approx(old["probability"])
        if "level" in old:
            assert result.return_level("Inn", 50) == pytest.approx(old["level"], rel=1e-3)
        if "level_in_2020" in old:
            level = result.at({"year": 2020}).return_level("Inn", 50)
            assert level == pytest.approx(old["level_in_2020"], rel=1e-3)


def test_a_file_of_format_2_has_no_margins():
    with pytest.raises(md.InputError, match="holds no margins"):
        md.load(FOLDER / "body_2.json").return_level("Inn", per_year=10)


@pytest.mark.parametrize("name", ["rows_3.json", "rows_3.rds"])
def test_the_rows_of_format_3_are_pooled_when_it_is_saved_again(name, tmp_path):
    old = md.load(FOLDER / name)
    old.save(tmp_path / name)
    new = md.load(tmp_path / name)
    parts = [part for _, part, *_ in new.law.parts_for(np.array([[0, 1]]))]
    pools = [part for part in parts if isinstance(part, PooledRows)]
    assert pools and all(part.masses.min() >= 5 for part in pools)
    pair = FILES[name]["pair"]
    assert new.probability(pair, 0.99) == pytest.approx(old.probability(pair, 0.99), rel=0.1)
    assert new.return_level("Inn", 50) == pytest.approx(old.return_level("Inn", 50))


@pytest.fixture(scope="module")
def example():
    return md.detect(md.prepare(md.datasets.load_markets(), input="prices").data)


@pytest.mark.filterwarnings("error")
def test_the_readme_of_0_1_0(example):
    assert example.model.probability(["SP500", "NASDAQ"], 0.99) == pytest.approx(0.0070, abs=2e-4)
    assert example.directions[0] == ("SP500", "NASDAQ")


def test_the_readme_of_0_2_0(example):
    assert ("SP500", "NASDAQ") in example.groups
    # The data show 0.0062, with a standard error of 0.0007.
    assert example.probability(["SP500", "NASDAQ"], 0.99) == pytest.approx(0.0062, abs=7e-4)
    risk = md.portfolio_risk(md.datasets.load_markets(), {"SP500": 0.6, "NASDAQ": 0.2, "Oil": 0.2})
    assert risk.es == pytest.approx(0.0554, rel=0.15)  # as 0.2.0 gave
    assert risk.by_group.sum() == pytest.approx(risk.es)


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
def test_the_ten_industries_keep_their_joint_direction(data_dir):
    losses = md.prepare(md.datasets.load_portfolios(data_dir), "returns", units="percent").data
    result = md.detect(losses)
    assert len(result.directions[0]) == 10
    assert result.weights[0] == pytest.approx(0.40, abs=0.03)
