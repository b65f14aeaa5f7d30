"""Books from lists of weights, and from the exports of funds and brokers."""

from pathlib import Path

import pandas as pd
import pytest

import mixdirpy as md

CASES = Path(__file__).parents[1] / "data" / "tables" / "cases"
PRICES = pd.DataFrame({"A": [10.0], "B": [20.0]})


@pytest.mark.parametrize(
    "content",
    [
        "asset,weight\nA,0.6\nB,-0.4\n",
        "\ufeffA;0,6\r\nB;-40%\r\n",
        "A,B\n0.6,-0.4\n",
        ",0\nA,0.6\nB,-0.4\n",
        '{"A": 0.6, "B": -0.4}',
        "asset,weight,note\nA,0.6,core\nB,-0.4,hedge\n",
        "A,0.6,\nB,-0.4,\n",
        "0.6,A\n-0.4,B\n",
        "My book\n\nasset,weight\nA,0.6\nB,-0.4\nTotal,0.2\n",
        "sep=;\nasset;weight\nA;0.6\nB;\u22120.4\n",
        "B,(0.4)\nA,0.6\n",
        "Name;Gewichtung (%)\nA;60,0\nB;-40,0\n",
        "Ticker,Side,Weight\nA,Long,0.6\nB,Short,0.4\n",
        "Ticker,Price,Weight\n,USD,%\nA,10,60\nB,20,-40\n",
        "Ticker,Units,Price,Weight,Gain (%)\n,-,$,%,%\nA,5,10,60,3\nB,-2,20,-40,1\n",
        "Ticker,Weight (bps)\nA,6000\nB,-4000\n",
        "Security,Position,Wgt\nA US Equity,100,0.6\nb,50,-0.4\n",
        "Symbol,Weight,Value\nA,0.6,6\nB,-0.4,-4\nPending Activity,,0\n",
        "Symbol,Shares,Value\nA,1,6\nB,2,-4\nCash,,8\n\nSymbol,Date,Paid\nA,2023-01-02,5\n",
        "证券代码,持仓数量,市值\nA,1,600\nB,2,-400\n现金,,800\n合计,,1000\n",
        "Ticker,Name,Market Value\n,,-\nA,Alpha,600\nB,Beta,-400\nCash,,800\n",
        "Name,Ticker,Value\nAlpha,A,600\nBeta,B,-400\nCash,,800\nTotal value,EUR,1000\n",
    ],
)
def test_forms_of_one_book(content, tmp_path):
    (tmp_path / "book").write_text(content, "utf-8")
    assert md.read_positions(tmp_path / "book", PRICES).to_dict() == pytest.approx(
        {"A": 0.6, "B": -0.4}
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("weights_percent", [0.071, 0.063, 0.026]),
        ("weights_quantity", [0.5156, 0.4186, 0.0659]),
        ("holdings_etf", [0.5, 0.3, 0.18]),
        ("holdings_broker", [0.5, 0.2, 0.2]),
    ],
)
def test_exports(name, expected):
    weights = md.read_positions(CASES / f"{name}.csv", md.read_table(CASES / "book_prices.csv"))
    assert weights[["AAA", "BBB", "CCC"]].tolist() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [("asset,weight\nA,0.6\nB,much\n", "much"), ("asset,weight\nX,0.6\nY,0.4\n", "'A'")],
)
def test_bad_books(content, message, tmp_path):
    (tmp_path / "book").write_text(content)
    with pytest.raises(md.InputError, match=message):
        md.read_positions(tmp_path / "book", PRICES)


@pytest.mark.parametrize("word", ["USD", "Cash"])
def test_an_unknown_share_is_not_cash_for_its_currency_or_account(word, tmp_path):
    (tmp_path / "book").write_text(f"Symbol,Type,Value\nA,{word},500\nZ,{word},300\nUSD,,200\n")
    assert md.read_positions(tmp_path / "book", PRICES).to_dict() == {"A": 0.5, "Z": 0.3}


def test_money_in_thousands(tmp_path):
    (tmp_path / "book").write_text("Ticker,Market Value ($000)\nA,710\nB,-30\n")
    assert md.read_positions(tmp_path / "book", PRICES, money=True).tolist() == [710e3, -30e3]
