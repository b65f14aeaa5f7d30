"""The paper's applications run, and print what is known about them."""

import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import mixdirpy as md

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")


@pytest.fixture
def example(data_dir, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MIXDIRPY_DATA", str(data_dir))
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    monkeypatch.setattr(importlib.import_module("printing"), "OUTPUT", tmp_path)

    def run(name, **constants):
        module = importlib.import_module(name)
        for constant, value in ({"OUTPUT": tmp_path} | constants).items():
            monkeypatch.setattr(module, constant, value, raising=False)
        module.main()
        lines = capsys.readouterr().out.splitlines()
        cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if "|" in line]
        return {row[0]: dict(zip(cells[0], row, strict=True)) for row in cells[2:]}

    yield run
    plt.close("all")


@pytest.fixture
def few_portfolios(data_dir, monkeypatch):
    """Four years keep the scripts quick."""
    returns = md.datasets.load_portfolios(data_dir).loc["1998":"2001"]
    monkeypatch.setattr(md.datasets, "load_portfolios", lambda: returns)


def test_danube(example, tmp_path):
    row = example("danube", RESAMPLES=2, LAMS=[1.0])["all 5"]
    assert float(row["`fit`"]) == pytest.approx(float(row["paper"]), abs=0.1)
    assert row["DAMEX 0.01"] == "1.00"  # as the paper reports
    assert {path.name for path in tmp_path.iterdir()} == {"danube.png", "danube_map.png"}


def test_portfolios(example, few_portfolios, tmp_path):
    row = example("portfolios", RESAMPLES=2, LAMS=[1.0])["all 10"]
    assert row["DAMEX 0.01"] == "1.00"
    assert {path.name for path in tmp_path.iterdir()} == {"portfolios.png", "portfolios.html"}
