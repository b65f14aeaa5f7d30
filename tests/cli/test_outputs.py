"""An output replaces only an earlier output of its own kind."""

import shutil
from pathlib import Path

import pytest

import mixdirpy as md
from mixdirpy.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

TABLES = Path(__file__).parents[1] / "data" / "tables"
MODEL = "simulate --matrix 1,0;0.5,0.5 --alpha 0.3 -n 30"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = md.datasets.load_markets().iloc[-300:]
    for name in prices:
        prices[[name]].to_csv(f"{name}.csv")
    prices.round(2).to_csv("undated.csv", index=False)
    Path("book.json").write_text('{"Oil": 3}')
    Path("notes.png").write_text("not a picture")
    shutil.copy(TABLES / "frame.rds", "frame.rds")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "command",
    [
        "risk --report SP500.csv NASDAQ.csv Oil.csv",
        "risk --scenarios SP500.csv NASDAQ.csv Oil.csv",
        "risk --backtest --csv SP500.csv NASDAQ.csv Oil.csv",
        "risk NASDAQ.csv Oil.csv --backtest --plot notes.png",
        "risk NASDAQ.csv Oil.csv --holdings book.json --report book.json",
        "rolling --window 100 --csv SP500.csv NASDAQ.csv Oil.csv",
        "detect --save SP500.csv NASDAQ.csv Oil.csv",
        "detect absent.csv --save book.json",
        "detect absent.csv --save frame.rds",
        f"{MODEL} -o undated.csv",
    ],
)
def test_a_command_refuses_before_it_reads_anything(command, folder, capsys):
    before = contents(folder)
    assert main(command.split()) == 2
    assert "overwrit" in capsys.readouterr().err
    assert contents(folder) == before


def test_functions_replace_their_own_kind_only(folder):
    result = md.detect(md.MixtureLogistic([[1], [1]], 0.5).sample(300))
    for name in ("result.json", "result.rds", "result.json", "result.rds"):
        result.save(name)
    before = contents(folder)
    for name in ("Oil.csv", "book.json", "frame.rds"):
        with pytest.raises(md.InputError, match=f"'{name}' exists and is not"):
            result.save(name)
    with pytest.raises(md.InputError, match="not an HTML report"):
        md.write_report(result, "result.json")
    assert contents(folder) == before


@pytest.mark.parametrize(
    "command",
    [
        f"{MODEL} -o out.csv",
        "risk Oil.csv --draws 2000 --window 250 --backtest --csv a.csv --scenarios b.csv",
        "rolling NASDAQ.csv Oil.csv --input prices --window 250 --csv out.csv --plot out.svg",
    ],
)
def test_a_command_can_be_run_again(command, folder):
    assert [main(command.split()) for _ in range(2)] == [0, 0]
