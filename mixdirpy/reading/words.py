"""The words by which vendors name columns and cells. A new vendor or language is a new word here.

Names are compared by their `key`, so letter case, accents and punctuation do not count.
"""

import functools
import re
import unicodedata
from typing import TypeVar

Meaning = TypeVar("Meaning")


def key(name: str) -> str:
    """Reduce a name to lower-case letters and digits, to compare it with known names."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def _by_word(lists: dict[Meaning, str]) -> dict[str, Meaning]:
    """Turn the list of words for each meaning into the meaning of each word."""
    return {key(word): meaning for meaning, words in lists.items() for word in words.split()}


#: What a cell says where it has no value, in lower case.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nd", "missing"}
    | {".", "..", "-", "--", "---", "–", "—", "?", "\\n", "--:--"}
    | {"#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
#: How the lines above a table declare a code for a missing value.
DECLARED_CODE = re.compile(
    r"(?:missing|no[ _]?data|fehl\w+|manquant\w*|ontbrekend\w*)[^\d-]{0,40}"
    r"(-\d+(?:[.,]\d+)?|9{3,}(?:\.\d+)?)(?![\d-])",
    re.IGNORECASE,
)
#: The codes for "no value" in a table that has a row of column types under its names, by the
#: pattern of a type. The USGS writes a word where a gauge had no value.
CODES_BY_TYPE = {
    r"\d+[sdn]": ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Rat", "Mnt", "Fld", "Dry", "Pr", "Tst", "***")
}
#: The codes in a column of returns, by its name. CRSP gives the reason why a return is unknown.
CODES_BY_NAME = dict.fromkeys(
    ("ret", "retx", "dlret", "dlretx"), (*"ABCDEPST", "-44", "-55", "-66", "-77", "-88", "-99")
)

#: The first cell of a header row that is one of several, as yfinance writes it.
LEVEL_NAMES = ("Price", "Ticker")
#: The label of a row that sums up the others.
SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|totale|totaal|average|avg|mean|median|"
    r"min(imum)?|max(imum)?|count|std|st\.? ?dev)\W*",
    re.IGNORECASE,
)
#: A cell in a header row of units.
UNIT = re.compile(r"|[(\[].*[)\]]|.*[%/°³²$€£].*|[a-z]{1,3}|USD|EUR|GBP|JPY|CHF|units?")
#: The name of a quality flag or a source, which stands beside a measurement.
FLAG = re.compile(
    r"q_\w+|qn(_\w+)?|souid|.*(flag|[qk][uv]alit|status|_attributes).*|(.*[_ ])?(qc|cd)",
    re.IGNORECASE,
)
#: A name that says what is measured, but not where.
QUANTITY = re.compile(
    r"v\d+|value|obs.?value|wert|valeur|valore?|kurs|cours|rate|nav|returns?|level|"
    r"(stream)?flow|discharge|abfluss|d[eé]bit|caudal|\d+_\d{5}.*",
    re.IGNORECASE,
)

# A name only suggests a role, and the values must agree: MON is also a ticker, T a temperature.
ROLES = _by_word(
    {
        "date": "date dates datum fecha datetime timestamp caldt yyyymmdd yyyymm tradedate datadate"
        " timeperiod дата 日付 日期",
        "time": "time zeit period data dt ds ts epoch hhmm",
        "year": "year years yr yy yyyy jahr annee ano anno jaar wateryear",
        "month": "month mon mo mm monat mois mes",
        "day": "day dd dy tag jour dia",
        "hour": "hour hh hr stunde heure hora uur",
        "minute": "minute mn mi",
        "dayofyear": "doy dayofyear",
        "cycle": "week weekday quarter",
        "id": "id row rowid rownum rownumber rownames unnamed0 eventid",
        "counter": "index idx no nr num number n i t event level0 obs observation",
    }
)
#: The roles of a column that may date the rows by itself.
TIME_ROLES = ("date", "time")
SERIES_WORDS = {"ticker", "symbol", "permno", "isin", "ric", "asset", "stock", "security", "name"}
SERIES_WORDS |= {
    "station",
    "stationid",
    "site",
    "siteno",
    "gauge",
    "series",
    "variable",
    "id",
    "code",
}
SERIES_WORDS |= {"stn", "staid", "stationsid", "instrument"}

# The fields of a traded instrument.
PRICE_FIELDS = _by_word(
    {
        "adjusted": "adjclose adjustedclose adjusted closeadj adjcloseprice adjprice",
        "close": "close pxlast last price closelast closeprice closingprice priceclose lastprice"
        " trdprc1 settle schluss schlusskurs zuletzt cloture dernier cierre ultimo chiusura"
        " fechamento",
        "open": "open pxopen openprice priceopen openprc adjopen",
        "high": "high pxhigh highprice pricehigh high1 adjhigh",
        "low": "low pxlow lowprice pricelow low1 adjlow",
        "volume": "volume vol pxvolume totalvolume acvoluns adjvolume volumen",
        "other": "dividends stocksplits capitalgains marketcap",
    }
)
#: The number of a series, which the USGS puts before the code of its quantity.
SERIES_NUMBER = re.compile(r"^\d+_(?=\d{5}(_|$))")
#: What to analyse where a series has several fields and no closing price, best first.
MAIN_FIELDS = ("ret", "dlyret", "mthret", "obsvalue", "value")
#: A series' code with its field in brackets, such as Datastream's ``900001(RI)``.
CODED_NAME = re.compile(r"([^()]+?)(?:(\([A-Z#]+\))(?:~\S+)?)?")
#: The fields of such names that are prices, best first. A name without a field has the first.
CODED_PRICES = ("(P)", "(P#T)", "(PI)", "(RI)")

#: The months in English, German, French, Spanish, Italian, Dutch and Portuguese.
MONTHS = _by_word(
    {
        1: "jan january januar janv janvier ene enero gen gennaio januari janeiro",
        2: "feb february februar fev fevr fevrier febrero febbraio februari fevereiro",
        3: "mar march marz mrz mars marzo mrt maart marco",
        4: "apr april avr avril abr abril aprile",
        5: "may mai mayo mag maggio mei maio",
        6: "jun june juni juin junio giu giugno junho",
        7: "jul july juli juil juillet julio lug luglio julho",
        8: "aug august aout ago agosto augustus",
        9: "sep sept september septembre septiembre set settembre setembro",
        10: "oct october okt oktober octobre octubre ott ottobre out outubro",
        11: "nov november novembre noviembre novembro",
        12: "dec december dez dezember decembre dic diciembre dicembre dezembro",
    }
)


@functools.lru_cache(maxsize=2**15)  # several steps ask about each of a wide table's names
def role(name: str) -> str:
    """Return what a column of this name may be, such as "date", "year" or "counter", or else ""."""
    if name == "#":
        return "id"
    # "Start date" may hold dates, but so may "rain to date" hold rain.
    has_date = any(ROLES.get(key(word)) == "date" for word in re.findall(r"[^\W_]+", name))
    return ROLES.get(key(re.sub(r"\s*\(.*\)$", "", name)), "time" if has_date else "")


def names_series(name: str) -> bool:
    """Tell the name of a column that says which series a row belongs to, such as ``ticker``."""
    return key(name) in SERIES_WORDS


def price_field(name: str) -> str:
    """Return the field that a name such as ``Adj Close`` or ``4. close (USD)`` is, or else ""."""
    return PRICE_FIELDS.get(key(re.sub(r"^\d\w?\. |(?<=\w) ?\(\w+\)$", "", name)), "")
