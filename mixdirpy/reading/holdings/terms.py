"""The terms of brokers' and funds' files. A new broker or language is a new word here.

A header is matched in lower case, with its words set apart, as `plain` writes it.
"""

import re


def plain(name: str) -> str:
    """Write ``PositionValue`` and ``position_value`` as ``position value``."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", name).lower()


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


CURRENCY_CODES = (
    "USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|HKD|SGD|CNY|CNH|RMB|TWD|KRW|INR|SEK|NOK|DKK|PLN|CZK|HUF|"
    "TRY|RUB|ILS|ZAR|BRL|MXN"
)
CURRENCY = _any_of(CURRENCY_CODES)
PERCENT = _any_of(r"%|percent|\bpct\b|pro[zc]ent")

#: What a column holds, by the words of its name. The first kind that matches counts.
KINDS = {
    "cost": _any_of(
        r"cost|purchase|paid|buying|einstand|kauf|invest(ed|i)|carico|revient|成本|取得",
        r"\b(gav|pru|avg|average)\b",
    ),
    "other": _any_of(
        r"pri[cxs]|preis|pre[cç]i?o|prezzo|\bpx\b|\bltp\b|kurs(?! ?wert)|koers|\bcours\b|cotiza",
        r"^(net asset|share|unit|par|face) value|unit[aá]i?r|outstanding|\bcap\b",
        r"gain|loss|profit|p ?[&/] ?l|\bpn ?l\b|\bg/[lv]\b|gewinn|reali[sz]|result|[+/]-|plus.?val",
        r"chan?ge|\bchn?g|variat|variaz|nderung|perf|return|rendi|avkast|yield|\b(ytd|day|diff)",
        r"\brate\b|coupon|divid|income|accrued|zins|\bfees?\b|beta|strike|intrinsic|per (sh|unit)",
        r"valoren|\b(nr|no|id|date|limit|active|owned)\b|[价價]$|盈[亏虧]|損益|単価|現在値",
    ),
    "weights": _any_of(
        r"weight|\bwg?t\b|gewicht|weging|poids|pond[eé]r|\bpeso|alloc|anteil\b|andel\b|\bvikt",
        r"fraction|^share$|share of|\bbps\b|[权權]重|[占佔]比|比率|構成比",
        r"^\W*(%|percent(age)?|pct)\W*$",
        r"(?=.*(%|percent|pct)).*(port|acc|nav|net|gross|asset|total|fund|depot|hold|posit|val|exp"
        r"|book|aum|verm|cartera)",
    ),
    "percent": PERCENT,
    "money": _any_of(
        r"value|\bval\b|notional|exposure|\b[ng]?mv\b|wert|waarde|v[aä]rde|værdi|verdi|valeur",
        r"valor|valuation|montant|importe|betrag|warto|市值|金[额額]|評価額|時価",
    ),
    "units": _any_of(
        r"quantit|\bqty|shares|units|contracts|st[üu]e?ck|\bstk|anzahl|anteile|menge|cantidad",
        r"quantidade|a?antal|volym|t[ií]tulos|ilo[sś][cć]|liczba|[数數]量|股数|株数",
    ),
    # Brokers count units under these names, and people who type a list mean money.
    "amount": _any_of(r"amount|\bpos(ition)?s?\b|holding|\bsize\b|balance|saldo|bestand"),
    "currency": _any_of(rf"[$€£]|\b({CURRENCY_CODES})\b"),
}


def kind_named(words: str) -> str:
    """Return what a column holds by its `plain` name, or nothing if no word of it tells."""
    return next((kind for kind, pattern in KINDS.items() if pattern.search(words)), "")


#: A column that is no book of today, although it may be the one that the user wants.
OTHER_BOOK = _any_of(r"target|bench|model|index|\bbook\b|buchwert|\bsoll|\bziel|prior|prev|start")
#: A value in the asset's own currency, and one that is converted into the account's.
LOCAL = _any_of(r"lo[ck]aa?l|native|original")
CONVERTED = _any_of(KINDS["currency"].pattern, r"base|reporting|(account|portfolio) (cur|ccy)")
RATE_TO_BASE = _any_of(r"(fx|rate).*to.*base")
MULTIPLIER = _any_of(r"^mult|contract size")
#: The factor that a header or a title gives its numbers. ¤ stands for any currency.
SCALES = {
    1e3: _any_of(
        r"(?<![\d,.])(x ?1,?)?000s?\b|thousand|tausend|milliers|\btsd|[¤(] ?k\b|\b[kt] ?¤|千"
    ),
    1e4: _any_of(r"(?<![百千])[万萬]"),
    1e5: _any_of(r"\blakhs?\b"),
    1e6: _any_of(r"mill?i?on|\b(mm|mn|mln|mil|mio)\b|[¤(] ?m\b|\bm ?¤|.\bm$|百万|000,000"),
    1e7: _any_of(r"\b(cr|crores?)\b"),
    1e9: _any_of(r"billion|milliard|\b(bn|mrd)\b|¤ ?b\b"),
}
#: The letters that may follow a number, as in 1.5m.
MULTIPLES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9}
BASIS_POINTS = _any_of(r"\bbps\b|basis points")
#: A number with what may stand around it: a currency, a multiple, a percent sign or a unit.
AMOUNT = re.compile(
    rf"(?P<before>(?:{CURRENCY_CODES})|[A-Z]{{1,2}}\$)? ?"
    r"(?P<number>[-+−($€£¥₹ ]*[\d.,][\d.,'’ ]*(?:e[-+]?\d+)?)"
    r"(?P<multiple>k|m|mm|mn|mio|bn?)?(?P<end>[-)%$€£¥ ]*)"
    rf"(?:(?P<after>{CURRENCY_CODES}|kr|zł)|stk?\.?|stück|shares)?",
    re.IGNORECASE,
)

ASSET = _any_of(r"^(ticker|symbol|asset|name|security|instrument|stock|code|isin)$")
#: A column that may name an asset which is not the one that is held.
OTHER_ASSET = _any_of(r"underl|curr|ccy")
#: What stands around a ticker in "IBM US Equity", "NYSE:IBM", "IBM:xnys" and "Big Blue (IBM)".
AROUND_TICKER = re.compile(
    r"(?i:( \w\w)? (equity|index|curncy|comdty))$|:[a-z]+$|^[A-Z]+:(?=[A-Z])|^.* \("
)
ACCOUNT = _any_of(r"\bacc|konto|depot|portfolio|\bfund\b|compte|cuenta|rekening|broker|custod|口座")
DESKS = ("desk", "sector", "sektor", "secteur", "book", "strategy", "industry")
#: What only a list of trades or payments has, and what marks a list of positions beside it.
TRADES = _any_of(
    r"trade (date|price)|transa[ck]t|commission|\bcomm\b|proceeds|settle|\border|execut|ausführ",
    r"^(action|activity)$|\bfees?\b|gebühr",
)
POSITIONS = _any_of(r"(market|mkt|mark) val|current val|kurswert|marktwert|weight|unreali[sz]ed")
BUY_OR_SELL = _any_of(r"buy|sell|bought|sold|(ver)?kauf|achat|vente|compra|venta")
NOT_HELD_TITLE = _any_of(
    r"^\W*(closed|sold|watch|reali[sz]ed|transa[ck]t|trades|orders|dividends\W*$)"
)
POSITIONS_TITLE = _any_of(r"position|holding|bestand|portefeuille")
#: A date that belongs to a lot or to the security, and not to the statement.
LOT_DATE = _any_of(r"acqui|purchas|bought|open|entry|kauf|achat|matur|expir|divid|move")
DATE_IN_TEXT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")

CASH_BALANCE = _any_of(
    r"\bcash\b|money market|\bsweep\b|pending activity|margin (loan|balance)|liquidit|bargeld",
    r"liquide mittel|barbestand",
    r"\bkasse\b|guthaben|verrechnungskonto|espèces|efectivo|liquidez|\bcaixa\b|likvid|kontant",
    r"gotówka|[现現]金",
)
CASH = _any_of(CASH_BALANCE.pattern, rf"^({CURRENCY_CODES})$")
TOTAL = _any_of(
    r"\b((sub|grand)?tota(le?s?|al|lt)|sum|summe|summa|zwischensumme|gesamt\w*|depotwert|razem)\b",
    r"net assets?|^nav$|(account|portfolio) total|[总總合小][计計]",
)
LOT = _any_of(r"(tax )?lots?|details?|tranche")
SUMMARY = _any_of(r"summary|(sub)?total|aggregate|all( accounts)?|consolidated|combined|gesamt")
DERIVATIVE = _any_of(r"((equity|stock|index) ?)?(and index )?options?|opt|put|call|warrants?")

#: The names of a column of sides, and of columns in which long, short or sell mean something else.
SIDE = _any_of(r"side|^sign$|direction|richtung|\bsens\b|\b[lb] ?/? ?s\b|long.?short|buy.?sell")
MAY_BE_SIDE = _any_of(r"type|typ\b|position|^$")
NO_SIDE = _any_of(r"name|descr|term|period|durat|matur|rating|recomm|analyst|signal|view")
LONG = _any_of(r"long\b.*|l|buy|b|bought|kauf|achat|compra|\+?1|[多买買]\w?")
SHORT = _any_of(
    r"short\b(?![- ]?(term|dur)).*|sell.*|s|sold|(leer)?verkauf|vent[ea]|-1|[空卖売]\w?"
)
#: What means a short position even among words that are no sides, as in a column of types.
PLAINLY_SHORT = _any_of(r"short( sale| sell| position)?|sell short|leerverkauf")
IS_SHORT = _any_of(r"^(is )?short\W*$")
YES = _any_of(r"y|yes|true|x|1")
SHORT_HEADING = _any_of(r"\bshorts?\b(?![- ](term|dur))|leerverk")
