"""Give the numbers of a book their sides, their scale and one currency."""

import re

import numpy as np

from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import is_missing
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.holdings.listing import Listing
from mixdirpy.reading.log import Log

# Few books hold more than this many times their value in one asset, or in all of them.
_LARGEST_WEIGHT = 2.0
_LARGEST_GROSS = 10.0


def with_sides(table: Listing, column: int, rows: np.ndarray, log: Log) -> np.ndarray:
    """Return a column's numbers, negative where anything in the table marks the row as short."""
    values = table.values[:, column]
    evidence = {}
    for j in range(len(table.names)):
        if j not in (column, table.asset_column) and not terms.NO_SIDE.search(table.names[j]):
            evidence[f"the column {table.title(j)!r}"] = _shorts(table, j, rows)
    headings = table.section.headings
    evidence["their heading"] = np.array([_is_short_title(text) for text in headings])
    evidence["the column's name"] = np.full(len(values), _is_short_title(table.names[column]))
    for source, short in evidence.items():
        if (turned := short & rows & (values > 0)).any():
            names = [table.describe(i) for i in np.flatnonzero(turned).tolist()]
            log.note(f"Read {listing(names)} as short, by {source}.")
            values = np.where(turned, -values, values)
    return values


def _is_short_title(text: str) -> bool:
    words = terms.plain(text)
    return bool(terms.SHORT_HEADING.search(words)) and "long" not in words and len(words) < 40


def _shorts(table: Listing, j: int, rows: np.ndarray) -> np.ndarray:
    """Mark the rows that one column calls short, by a word, a letter or a negative quantity."""
    name = terms.plain(table.names[j])
    texts = table.texts[:, j]
    is_side = bool(terms.SIDE.search(name))
    if terms.IS_SHORT.search(name):
        return np.array([bool(terms.YES.fullmatch(text)) for text in texts])
    if j in table.numeric and not is_side:
        counts = terms.KINDS["units"].search(name) or terms.KINDS["amount"].search(name)
        is_quantity = bool(counts) and not terms.KINDS["other"].search(name)
        return (table.values[:, j] < 0) & is_quantity
    short = np.array([bool(terms.SHORT.fullmatch(text)) for text in texts])
    unclear = {x for x in texts[rows & ~short] if not terms.LONG.fullmatch(x) and not is_missing(x)}
    if is_side and unclear:
        raise InputError(
            f"the column {table.title(j)!r} has the sides {listing(sorted(unclear))}; write them as"
            " Long and Short"
        )
    if unclear:
        return np.array([bool(terms.PLAINLY_SHORT.fullmatch(text)) for text in texts])
    if all(text.lower().startswith("short") for text in texts[short & rows]):
        return short
    if not is_side and not terms.MAY_BE_SIDE.search(name):
        raise InputError(
            f"the column {table.title(j)!r} has {texts[short & rows][0]!r}, which may mark a short"
            " position; call the column Side if it does, and delete it if not"
        )
    return short


def scale_of(table: Listing, column: int, log: Log) -> float:
    """Return the factor that the column's name gives its numbers, or else a title above it."""
    titles = re.findall(r"\bin \S+(?: \S+)?", table.section.preamble)
    is_units = terms.KINDS["units"].search(table.names[column])
    for text in [table.names[column], *([] if is_units else titles)]:
        plain = re.sub(f"(?i)[$€£]|{terms.CURRENCY_CODES}", "¤", terms.plain(text))
        factors = [factor for factor, pattern in terms.SCALES.items() if pattern.search(plain)]
        if factors:
            log.note(f"The numbers were multiplied by {max(factors):,.10g}, because of {text!r}.")
            return max(factors)
    return 1.0


def as_fractions(
    table: Listing, column: int, values: np.ndarray, rows: np.ndarray, log: Log
) -> np.ndarray:
    """Return weights as fractions, whether they are written as such, in percent or in bps."""
    title = table.title(column)
    signed = table.percent[:, column]
    is_named = bool(terms.PERCENT.search(title))
    if terms.BASIS_POINTS.search(title):
        return values * 1e-4
    if signed[rows].any():  # a bare 0.6 beside 40% is 60%
        is_bare = ~signed & (np.abs(values) <= _LARGEST_WEIGHT) & (not is_named)
        return np.where(is_bare, values, values / 100)
    total = np.nansum(values[rows])
    sizes = np.abs(np.nan_to_num(values[rows]))
    if abs(total - 100) < 2 or (is_named and sizes.sum() > _LARGEST_WEIGHT):
        log.note(f"The weights add up to {total:.6g}, and were read as percent.")
        return values / 100
    plausible = sizes.max() <= _LARGEST_WEIGHT and sizes.sum() <= _LARGEST_GROSS
    if abs(total - 1) < 0.02 or (plausible and not is_named):
        return values
    raise InputError(
        f"the numbers under {title!r} add up to {total:.6g}, so {sizes.max():g} can be"
        f" {sizes.max():.4g}% of the book or {100 * sizes.max():,.6g}%; write them with percent"
        " signs, or call the column Market Value or Quantity if they are no weights"
    )


def currencies_of(table: Listing, column: int) -> np.ndarray:
    """Return the currency of each number in a column, which is empty where nothing gives it."""
    own = table.currencies[:, column]
    name = terms.plain(table.names[column])
    if len({*own[table.known]} - {""}) > 1:
        return own
    is_code = np.vectorize(lambda text: bool(re.fullmatch(terms.CURRENCY_CODES, text.upper())))
    coded = is_code(table.texts)
    columns = [j for j in range(len(table.names)) if j != table.asset_column]
    columns = [j for j in columns if coded[table.known, j].mean() > 0.5]
    if not columns or (terms.CONVERTED.search(name) and not terms.LOCAL.search(name)):
        return np.full(len(own), "", dtype=object)
    # Of several columns of currencies, the one right after the amounts is theirs.
    varied = max(columns, key=lambda j: len({*table.texts[table.known, j]}))
    j = column + 1 if column + 1 in columns else varied
    return np.where(coded[:, j], table.texts[:, j], "")


def in_one_currency(
    table: Listing, column: int, rows: np.ndarray, kind: str, log: Log
) -> np.ndarray:
    """Return the rates that convert each row, or refuse amounts in several currencies."""
    currencies = currencies_of(table, column)
    distinct = sorted({*currencies[rows]} - {""})
    if len(distinct) > 1:
        for j in table.named(terms.RATE_TO_BASE):
            if np.isfinite(table.values[rows, j]).all():
                log.note(
                    f"The amounts in {listing(distinct)} were converted by {table.title(j)!r}."
                )
                return table.values[:, j]
        advice = (
            "give the value of each position in one currency, under a name such as"
            f" 'Value ({distinct[0]})'"
        )
        if kind == "money":
            advice += ". If the values are converted already, name their column so"
        as_units = phrase("units=True", shell="--holdings", r="units = TRUE")
        advice += ". Or read its quantities with " + as_units + ", and give the exchange rates"
        raise InputError(
            f"the positions under {table.title(column)!r} are in {listing(distinct)}, which cannot"
            " be added up; " + advice
        )
    if distinct:
        log.note(f"The amounts are in {distinct[0]}.")
    return np.ones(len(rows))
