"""One book in many brokers' layouts. The layouts follow real exports; the numbers are invented.

The book has 300 ALDR at 20, 100 BRKN at 110 and 10 CEDR at 550, and in some files 2,500 in cash.
"""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest

import mixdirpy as md

pytestmark = pytest.mark.filterwarnings("error")

KINDS = Path(__file__).parents[1] / "data" / "tables" / "kinds"
PRICES = pd.DataFrame({"ALDR": [20.0], "BRKN": [110.0], "CEDR": [550.0]})
LONG = {"ALDR": 6000, "BRKN": 11_000, "CEDR": 5500}
HEDGED = LONG | {"CEDR": -5500}


def lines(form, german=False, book=LONG):
    """Fill a line for each asset, with its ticker, quantity, price, value, cost and percent."""
    text = ""
    for ticker, value in book.items():
        price = PRICES[ticker].item()
        numbers = {"q": value / price, "p": price, "v": value, "c": 0.9 * value, "w": value / 250}
        numbers |= {"b": 0.9 * price, "g": 0.1 * value, "a": abs(value), "k": value / 1e3}
        cells = {name: f"{x:,.2f}" for name, x in numbers.items()}
        if german:
            cells = {name: x.translate(str.maketrans(",.", ".,")) for name, x in cells.items()}
        side = "Long" if value > 0 else "Short"
        plain = {name.upper(): f"{x:g}" for name, x in numbers.items()}
        text += form.format(t=ticker, side=side, **cells, **plain) + "\n"
    return text


# Each file, its positions and its cash.
FILES = {
    "Schwab": (
        '"Positions for account Individual ...123 as of 12:33 PM ET, 2025/05/04"\n\n'
        '"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)",'
        '"Mkt Val (Market Value)","Day Chng $ (Day Change $)","Cost Basis",'
        '"% of Acct (% of Account)","Security Type"\n'
        + lines('"{t}","{t} INC","{Q}","${p}","0.5%","${v}","$3.10","${c}","{w}%","Equity"')
        + '"Cash & Cash Investments","--","--","--","--","$2,500.00","$0.00","--","10%","Cash"\n'
        '"Account Total","--","--","--","--","$25,000.00","$9.30","$20,250.00","--","--"\n',
        LONG,
        2500,
    ),
    "Schwab, two accounts": (
        "Individual ...123\nSymbol,Quantity,Price,Market Value,% Of Account\n"
        "ALDR,300,$20,$6000,52.17%\nBRKN,50,$110,$5500,47.83%\nAccount Total,--,--,$11500,--\n\n"
        "Roth IRA ...456\nSymbol,Quantity,Price,Market Value,% Of Account\n"
        "BRKN,50,$110,$5500,40.74%\nCEDR,10,$550,$5500,40.74%\n"
        "Cash & Cash Investments,--,--,$2500,18.52%\nAccount Total,--,--,$13500,--\n",
        LONG,
        2500,
    ),
    "Fidelity": (
        "Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,"
        "Current Value,Today's Gain/Loss Percent,Percent Of Account,Cost Basis Total,Type\n"
        "Z1,Own,SPAXX**,HELD IN MONEY MARKET,,,,$2400.00,,9.60%,,Cash,\n"
        + lines("Z1,Own,{t},{t} INC,{Q},${p},+$0.10,${V},+0.31%,{w}%,${C},Cash,")
        + "Z1,Own,Pending Activity,,,,,$100.00,,,,\n\n"
        '"The data in this spreadsheet are for your use, and no offer."\n'
        '"Date downloaded 06/28/2024 5:01 PM ET"\n',
        LONG,
        2500,
    ),
    "E*TRADE": (
        "Account Summary\nAccount,Net Account Value,Total Gain $,Cash Purchasing Power\n"
        "Brokerage -1234,25000.00,2250.00,2500.00\n\nView Summary - All Positions\n"
        "Symbol,Last Price $,Change $,Change %,Quantity,Price Paid $,Total Gain $,Value $\n"
        + lines("{t},{P},0.1,0.2,{Q},{B},{G},{V}\n 01/05/2024,{P},0.1,0.2,{Q},{B},{G},{V}")
        + "CASH,,,,,,,2500.00,\nTOTAL,,,,,20250,2250,25000.00,\n",
        LONG,
        2500,
    ),
    "Merrill": (
        '"COB Date","Security #","Symbol","Security Description","Account #","Quantity",'
        '"Price ($)","Value ($)","Unrealized Gain/Loss ($)"\n'
        + lines('"6/28/2024","7{Q}","{t}","{t} INC","11A-22","{Q}","{p}","{v}","{g}"')
        + '"6/28/2024","990","--","ML CASH SWEEP","11A-22","2,500","1.00","2,500.00","--"\n',
        LONG,
        2500,
    ),
    "thinkorswim": (
        "Position Statement for 123 on 6/28/24 16:00:00\n\nEquities\n"
        "Symbol,Description,Qty,Trade Price,Mark,Mark Value\n"
        + lines('{t},{t} INC,{Q},{B},{P},"${a}"', book=HEDGED)
        + ',OVERALL TOTALS,,,,"$11,500.00"\n',
        HEDGED,
        0,
    ),
    "Interactive Brokers, a statement": (
        'Statement,Header,Field Name,Field Value\nStatement,Data,Period,"June 28, 2024"\n'
        "Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,"
        "Current Quantity,Current Price,Mark-to-Market P/L Position\n"
        + lines("Mark-to-Market Performance Summary,Data,Stocks,{t},1,{Q},{P},12")
        + "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,"
        "Cost Basis,Close Price,Value,Unrealized P/L\n"
        + lines("Open Positions,Data,Summary,Stocks,USD,{t},{Q},1,{C},{P},{V},{G}", book=HEDGED)
        + "Open Positions,Total,,Stocks,USD,,,,10350,,11500,1150\n"
        "Trades,Header,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds,Comm/Fee\n"
        'Trades,Data,USD,ALDR,"2024-06-03, 10:00:00",50,19,-950,-1\n',
        HEDGED,
        0,
    ),
    "Interactive Brokers, a query": (
        '"ReportDate","CurrencyPrimary","FXRateToBase","Symbol","Quantity","MarkPrice",'
        '"PositionValue","CostBasisMoney","Side"\n'
        '"2024-06-28","EUR","1","ALDR","300","20","6000","5000","Long"\n'
        '"2024-06-28","SEK","0.1","BRKN","100","1100","110000","90000","Long"\n'
        '"2024-06-28","USD","0.5","CEDR","-10","1100","-11000","-9000","Short"\n',
        HEDGED,
        0,
    ),
    "iShares": (
        'Example ETF\nFund Holdings as of,"Jun 28, 2024"\nShares Outstanding,"1,000.00"\n'
        'Cash,"-"\n\xa0\nTicker,Name,Sector,Market Value,Weight (%),Notional Value,Quantity,Price,'
        "Currency,FX Rate,Market Currency\n"
        + lines('"{t}","{t} INC","Energy","{v}","{w}","{v}","{q}","{p}","USD","1.00","USD"')
        + '"XTSLA","BLK CSH FND","Cash and/or Derivatives","2,500.00","10.00","2,500.00",'
        '"2,500.00","1.00","USD","1.00","USD"\n\xa0\n"The content is ours."',
        LONG,
        2500,
    ),
    "ARK": (
        "date,fund,company,ticker,cusip,shares,market value ($),weight (%)\n"
        + lines('06/28/2024,ARKX,{t} INC,{t},88{Q}R101,"{q}","${v}",{w}%')
        + '06/28/2024,ARKX,TREASURY CASH FUND,,X9USDM,"2,500","$2,500.00",10.00%\n',
        LONG,
        2500,
    ),
    "Hargreaves Lansdown": (
        'Fund & Share Account, , ,\nStock value:,"22,500.00", ,\nTotal cash:,"2,500.00", ,\n\n'
        "Code,Stock,Units held,Price (pence),Value (£),Cost (£),Gain/loss (%)\n"
        + lines('{t},{t} plc,"{Q}","{P}00","{v}","{c}","11.11"')
        + ',Totals,,,"22,500.00","20,250.00",\n',
        LONG,
        2500,
    ),
    "Zerodha": (
        '"Instrument","Qty.","Avg. cost","LTP","Invested","Cur. val","P&L","Net chg.",""\n'
        + lines('"{t}",{Q},{B},{P},{C},{V},{G},11.11,""'),
        LONG,
        0,
    ),
    "Trading 212": (
        "Slice,Name,Invested value,Value,Result,Owned quantity\n"
        + lines("{t},{t} Inc,{C},{V},{G},{Q}")
        + "Total,My pie,20250,22500,2250,-\n",
        LONG,
        0,
    ),
    "CommSec": (
        "Code,Avail Units,Purchase $,Last $,Profit/Loss $,Mkt Value $,Wgt %,Change $\n"
        + lines("{t},{Q},{B},{P},{G},{V},{W},0.1")
        + "Cash,,,,,2500,10,\n",
        LONG,
        2500,
    ),
    "comdirect": (
        "\nDepotübersicht;Stand 28.06.2024\n\nStück/Nom.;Bezeichnung;WKN;Währung;Akt. Kurs;"
        "Diff. %;Wert in EUR;Kaufkurs in EUR;Kaufwert in EUR\n"
        + lines("{Q};{t};8659{Q};EUR;{p};0,5;{v};{b};{c}", german=True)
        + "\nDepotwert;EUR;22.500,00\n",
        LONG,
        0,
    ),
    "ING": (
        "Depotübersicht vom 28.06.2024 18:00\nKunde;Erika Muster\n\nISIN;Wertpapiername;"
        "Stück/Nominale;Einstandskurs;Währung;Einstandswert;Währung;Kurswert;Währung\n"
        + lines("DE000{t};{t};{Q};{b};EUR;{c};EUR;{v};EUR", german=True)
        + ";;;;Depot-Gesamtwert;20.250,00;EUR;22.500,00;EUR\n",
        LONG,
        0,
    ),
    "Portfolio Performance": (
        "Bestand;Name;Symbol;Kurs;Marktwert;Anteil in %\n;Summe;;;25.000,00;100,00\n"
        + lines("{Q};{t} AG;{t};{p};{v};{w}", german=True)
        + ";Verrechnungskonto;;;2.500,00;10,00\n",
        LONG,
        2500,
    ),
    "DEGIRO, with currencies in the cells": (
        "Produkt;Symbol/ISIN;Anzahl;Schlußkurs;Wert;Wert in EUR\n"
        "CASH & CASH FUND (EUR);;;;EUR 2.500,00;2.500,00\nA;ALDR;300;20,00;EUR 6.000,00;6.000,00\n"
        "B;BRKN;100;1.210,00;SEK 121.000,00;11.000,00\nC;CEDR;10;605,00;USD 6.050,00;5.500,00\n",
        LONG,
        2500,
    ),
    "Swissquote": (
        "Symbol;Quantity;Unit cost;Total value;Price;CCY;Total value CHF;Positions %\n"
        "Shares;;;;;;;\nALDR;300;18;6'000.00;20;CHF;6'000.00;26.6667\n"
        "BRKN;100;99;12'100.00;121;USD;11'000.00;48.8889\nCEDR;10;500;5'700.00;570;EUR;5'500.00;"
        "24.4444\nSubtotal Shares in CHF;;;;;;22'500.00;100\nTotal CHF;;;;;;22'500.00;100\n",
        LONG,
        0,
    ),
    "Boursorama": (
        "name;isin;quantity;buyingPrice;lastPrice;intradayVariation;amount;amountVariation\n"
        + lines("{t};FR000{t};{q};{b};{p};0,59;{v};{g}", german=True).replace(".", "\u202f"),
        LONG,
        0,
    ),
    "Avanza": (
        "Kontonummer;Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);GAV;Valuta;Typ\n"
        + lines("1234567;{t} AB;{t};{Q};{V},00;{b};{b};SEK;STOCK", german=True),
        LONG,
        0,
    ),
    "Nordnet": (
        "Navn\tValuta\tAntall\tGAV\tI dag %\tSiste kurs\tVerdi NOK\tAvkast. %\n"
        "ALDR\tNOK\t300\t18\t0,5\t20\t6000\t11,1\nBRKN\tUSD\t100\t9\t0,5\t11\t11000\t22,2\n"
        "CEDR\tSEK\t10\t500\t0,5\t560\t5500\t12\n",
        LONG,
        0,
    ),
    "Fineco": (
        "Titolo;Simbolo;Valuta;Quantità;P.zo medio di carico;Valore di carico;P.zo di mercato;"
        "Valore di mercato €;Var%\n"
        + lines("{t} SPA;{t};EUR;{Q};{b};{c};{p};{v};11,11", german=True)
        + "Totale;;;;;20.250,00;;22.500,00;\n",
        LONG,
        0,
    ),
    "Spanish": (
        "Valor;Títulos;Cotización;Importe;Peso\n"
        + lines("{t};{Q};{p} €;{v} €;{w} %", german=True)
        + "Efectivo;;;2.500,00 €;10,00 %\n",
        LONG,
        2500,
    ),
    "Finnish, with no known word": (
        "Osake;Kappaleet;Hinta;Markkina-arvo\n"
        + lines("{t};{Q};{p};{v}", german=True)
        + "Yhteensä;;;22.500,00\n",
        LONG,
        0,
    ),
    "Japanese": (
        "銘柄コード,保有数量,取得単価,現在値,評価額,評価損益\n"
        + lines("{t},{Q},{B},{P},{V},{G}")
        + "合計,,,,22500,2250\n",
        LONG,
        0,
    ),
    "Chinese, in ten thousands": (
        "证券代码,持仓数量,成本价,市值(万元)\nALDR,300,18,0.6\nBRKN,100,99,1.1\nCEDR,10,500,0.55\n",
        LONG,
        0,
    ),
    "a prime broker": (
        "Ticker,L/S,Quantity,Market Value ($000)\n"
        + lines("{t} US Equity,{side[0]},1,{K}", book=HEDGED).replace("-", ""),
        HEDGED,
        0,
    ),
    "sides as headings": (
        "Ticker,Shares,Value\nLong positions,,\nALDR,300,6000\nBRKN,100,11000\n"
        "Total long,,17000\nShort positions,,\nCEDR,10,5500\nTotal short,,5500\n",
        HEDGED,
        0,
    ),
    "buy and sell": (
        "Instrument,Buy/Sell,Units\nALDR,Buy,300\nBRKN,Buy,100\nCEDR,Sell,10\n",
        HEDGED,
        0,
    ),
    "a type that is a side": (
        "Symbol,Type,Value\nALDR,Cash,6000\nBRKN,Margin,11000\nCEDR,Short,5500\n",
        HEDGED,
        0,
    ),
    "lots that are held for a short term": (
        "Symbol,Date Acquired,Quantity,Market Value,Term\nALDR,01/05/2023,150,3000,Long\n"
        "ALDR,02/05/2024,150,3000,Short\nBRKN,02/05/2024,100,11000,Short\n"
        "CEDR,03/15/2024,10,5500,Short\n",
        LONG,
        0,
    ),
    "a position above its lots": (
        "Symbol,Opened,Quantity,Value\nALDR,,300,6000\nALDR,2024-01-05,100,2000\n"
        "ALDR,2024-02-05,200,4000\nBRKN,,100,11000\nBRKN,2024-02-05,100,11000\nCEDR,,10,5500\n",
        LONG,
        0,
    ),
    "groups above their members": (
        "Name,Shares,Market Value\nPortfolio,,22500\nIndustrials,,17000\nALDR,300,6000\n"
        "BRKN,100,11000\nEnergy,,5500\nCEDR,10,5500\n",
        LONG,
        0,
    ),
    "two dates": (
        "Date,Ticker,Market Value\n" + lines("2024-06-28,{t},{V}") + lines("2024-05-31,{t},{C}"),
        LONG,
        0,
    ),
    "millions": (
        "Ticker,Market Value ($m)\nALDR,0.006\nBRKN,0.011\nCEDR,0.0055\nCash,0.0025\n",
        LONG,
        2500,
    ),
    "thousands in the title": (
        "Holdings (in thousands of dollars)\nTicker,Fair value\n" + lines("{t},{K}"),
        LONG,
        0,
    ),
    "multiples in the cells": ("Asset,Exposure\nALDR,6k\nBRKN,$11K\nCEDR,(5.5k)\n", HEDGED, 0),
    "stocks and funds in two tables": (
        "Stocks\nSymbol,Shares,Value\nALDR,300,6000\nBRKN,100,11000\n\n"
        "Funds\nFund,Units,NAV,Market Value\nCEDR,10,550,5500\n",
        LONG,
        0,
    ),
    "a cost that is not named": (
        "Ticker,Shares,Avg Price,Total\n" + lines("{t},{Q},{B},{C}"),
        LONG,
        0,
    ),
    "other lists below": (
        "Name,Quantity,Value\n"
        + lines("Firm ({t}),{Q},{V}")
        + "\nClosed positions\nName,Quantity,Value\nFirm (ALDR),5,100\n"
        "\nPayments\nDate,Name,Amount\n2024-01-05,Firm (CEDR),55\n",
        LONG,
        0,
    ),
    "accounts and their sum": (
        "Account,Ticker,Value (USDk)\nX,ALDR,4\nY,ALDR,2\nAll,ALDR,6\nX,BRKN,11\nAll,BRKN,11\n"
        "Y,CEDR,5.5\nAll,CEDR,5.5\n",
        LONG,
        0,
    ),
    "units and cash": ("Symbol,Shares\n" + lines("{t},{Q}") + "Cash,2500\n", LONG, 2500),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        (tmp_path / "book.csv").write_text(content, "utf-8")
        return md.read_positions(tmp_path / "book.csv", PRICES, **keywords)

    return read


@pytest.mark.parametrize("broker", FILES)
def test_layouts(read, broker):
    content, book, cash = FILES[broker]
    assert read(content, money=True).to_dict() == pytest.approx(book)
    total = sum(book.values()) + cash
    weights = {asset: value / total for asset, value in book.items()}
    assert read(content).to_dict() == pytest.approx(weights, abs=1e-5)


@pytest.mark.parametrize("broker", ["Schwab", "iShares", "Zerodha", "a prime broker", "two dates"])
def test_the_order_of_the_columns_does_not_matter(read, broker):
    content, book, _ = FILES[broker]
    mirrored = io.StringIO()
    csv.writer(mirrored).writerows(row[::-1] for row in csv.reader(content.splitlines()))
    assert read(mirrored.getvalue(), money=True).to_dict() == pytest.approx(book)


@pytest.mark.parametrize(
    ("file", "money", "expected"),
    [
        ("holdings_then_trades", True, [6000, 11_000, 5500]),
        ("amount_is_units", False, [0.2, 0.2, 0.6]),
        ("summary_and_lots", True, [6000, 11_000]),
        ("two_accounts", False, [4500 / 120_000, 5500 / 120_000, 110_000 / 120_000]),
        ("cash_first", False, [0.05, 0.275, 0.275]),
    ],
)
def test_exports(file, money, expected):
    book = md.read_positions(KINDS / f"{file}.csv", PRICES, money=money)
    assert book.tolist() == pytest.approx(expected)


def test_currencies_are_never_added():
    with pytest.raises(md.InputError, match="'SEK', 'USD', which cannot be added"):
        md.read_positions(KINDS / "several_currencies.csv", PRICES)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Benchmark Weight,Portfolio Weight", [0.5, 0.5], [0.7, 0.3]),
        ("Target %,Actual %", [50, 50], [70, 30]),
        ("Book Value,Current Value", [500, 500], [700, 300]),
        ("Gross Exposure,Net Exposure", [900, 900], [700, 300]),
        ("Target Weight,Market Value", [0.5, 0.5], [700, 300]),
    ],
)
def test_column_chooses_between_two_books(read, header, first, second):
    content = f"Ticker,{header}\nALDR,{first[0]},{second[0]}\nBRKN,{first[1]},{second[1]}\n"
    one, other = header.split(",")
    with pytest.raises(md.InputError, match=f"'{one}', '{other}'.*--column NAME"):
        read(content)
    assert read(content, column=one).tolist() == pytest.approx([0.5, 0.5])
    assert read(content, column=other).tolist() == pytest.approx([0.7, 0.3])


def test_long_and_short_values_in_two_columns(read):
    content = "Ticker,Long Value,Short Value\nALDR,6000,\nBRKN,,500\n"
    with pytest.raises(md.InputError, match="'Long Value', 'Short Value'"):
        read(content, money=True)
    assert read(content, money=True, column="Short Value").to_dict() == {"BRKN": -500}
    with pytest.raises(md.InputError, match="'ALDR' has no number, but 'no'"):
        read("Ticker,Short,Value\nALDR,no,6000\n", column="Short")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Ticker,Shares,Chg %,Market Value\nALDR,14,1.5,700\nBRKN,3,0.4,300\n", [0.7, 0.3]),
        ("Ticker,Shares,1Y %,Value\nALDR,14,60,700\nBRKN,3,40,300\n", [0.7, 0.3]),
        ("Ticker,Shares,% of Float\nALDR,11,60\nBRKN,2,40\n", [0.5, 0.5]),
        ("ALDR,34\nBRKN,33\nCEDR,33\n", [0.34, 0.33, 0.33]),
        ("Ticker,Weight\nALDR,130\nBRKN,-30\n", [1.3, -0.3]),
        ("Ticker,Weight (%)\nALDR,0.7\nBRKN,0.3\n", [0.7, 0.3]),
    ],
)
def test_weights(read, content, expected):
    assert read(content).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message", "mended", "expected"),
    [
        (
            "Ticker,Weight\nALDR,7\nBRKN,6\n",
            "7% of the book or 700%",
            ("\nB", "%\nB", "6\n", "6%\n"),
            [0.07, 0.06],
        ),
        ("Ticker,Amount\nALDR,11\nBRKN,2\n", "units or money", ("Amount", "Quantity"), [0.5, 0.5]),
        (
            "Name,Ticker,Value\nA,ALDR,9\nBills,,1\n",
            "'Bills', which has no ticker",
            (",,", ",Cash,"),
            [0.9],
        ),
        (
            "Ticker,X,Value\nALDR,B,9\nBRKN,S,4\n",
            "call the column Side",
            ("X", "Side"),
            [1.8, -0.8],
        ),
        (
            "Ticker,Side,Value\nALDR,K,9\nBRKN,V,4\n",
            "sides 'K', 'V'",
            (",K,", ",Long,", ",V,", ",Short,"),
            [1.8, -0.8],
        ),
        (
            "Ticker,Ccy,Value\nALDR,EUR,6\nBRKN,USD,4\n",
            r"'Value \(EUR\)'",
            ("Value", "Value (EUR)"),
            [0.6, 0.4],
        ),
        (
            "Ticker,Value\nALDR,1,000\nBRKN,250\n",
            "line 2 has 3 fields",
            ("1,000", '"1,000.0"'),
            [0.8, 0.2],
        ),
        ("Ticker,Value\nALDR,6\nALDR,6\nBRKN,8\n", "'ALDR' twice", ("6\nALDR,6", "12"), [0.6, 0.4]),
        (
            "Ticker,Type,Value\nALDR,Stock,6\nBRKN,Put,4\n",
            "marked 'Put'",
            ("BRKN,Put,4\n", ""),
            [1],
        ),
        (
            "Trade Date,Ticker,Shares\n2024-01-02,ALDR,5\n",
            "list of trades",
            ("Trade Date,", "", "2024-01-02,", ""),
            [1],
        ),
        (
            "Date,Ticker,Shares\n2024-01-02,ALDR,5\n2024-02-02,ALDR,6\n2024-02-02,BRKN,2\n",
            "purchases or the books of several days",
            ("Date", "Date Acquired"),
            [0.5, 0.5],
        ),
    ],
)
def test_two_readings_are_refused_with_advice_that_works(read, content, message, mended, expected):
    with pytest.raises(md.InputError, match=message):
        read(content)
    for old, new in zip(mended[::2], mended[1::2], strict=True):
        content = content.replace(old, new)
    assert read(content).tolist() == pytest.approx(expected)


def test_the_decimal_mark_can_be_given(read):
    content = 'Ticker,Value\nALDR,"1,000"\nBRKN,250\n'
    with pytest.raises(md.InputError, match=r"'1,000' can mean 1000 or 1.*--decimal \."):
        read(content, money=True)
    assert read(content, money=True, decimal=".").tolist() == [1000, 250]


def test_the_decimal_mark_holds_for_the_cash_above_the_table(read):
    content = "Cash;2.000\n\nTicker;Value\nALDR;5.000\nBRKN;3.000\n"
    assert read(content, decimal=",").tolist() == [0.5, 0.3]
    with pytest.raises(md.InputError, match=r"'2\.000' can mean 2 or 2000"):
        read(content.replace("5.000", "5.000,00"))


def test_a_fund_is_neither_cash_nor_a_total_for_its_name(read):
    content = (
        "Symbol,Description,Shares,Price,Value\nALDR,Alder,300,20,6000\n"
        "COWZ,US Cash Cows ETF,60,50,3000\nBND,Total Bond Market,20,50,1000\n"
    )
    assert read(content).to_dict() == {"ALDR": 0.6, "COWZ": 0.3, "BND": 0.1}


def test_the_notes_say_what_was_read(read):
    book = read(FILES["millions"][0], money=True)
    notes = " ".join(book.attrs["notes"])
    assert "'Market Value ($m)'" in notes and "1,000,000" in notes and "'Cash'" in notes
    assert book.attrs["cash"] == pytest.approx(2500)


@pytest.mark.parametrize("header", ["", "Symbol,Amount\n", "Symbol,Quantity\n"])
def test_units_are_returned_as_they_are(read, header):
    assert read(header + "ALDR,300\nBRKN,-100\n", units=True).tolist() == [300, -100]
    assert read(FILES["Schwab"][0], units=True).tolist() == [300, 100, 10]
    with pytest.raises(md.InputError, match=r"'Value' holds money, not units.*money=True"):
        read("Symbol,Value\nALDR,300\n", units=True)


def test_a_title_does_not_scale_a_quantity(read):
    content = "Values in thousands\nSymbol,PosQty\nALDR,300\n"
    assert read(content, units=True).tolist() == [300]


def test_desks_multipliers_and_a_column_that_says_short(read):
    content = "Ticker,Sector,Short,Shares,Multiplier\nALDR,Energy,no,50,10\nBRKN,Banks,yes,1,\n"
    book = read(content, money=True)
    assert book.to_dict() == {"ALDR": 10_000, "BRKN": -110}
    assert book.attrs["desks"] == {"ALDR": "Energy", "BRKN": "Banks"}
