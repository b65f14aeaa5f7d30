"""Give the numbers of a book their sides, their scale and one currency."""

import re

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import phrase
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import is_missing
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.holdings.listing import Field, Listing, where
from mixdirpy.reading.log import Log

#: Few books hold more than this many times their value in one asset, or in all of them.
MAX_WEIGHT = 2.0
MAX_GROSS_WEIGHT = 10.0


def with_sides(table: Listing, book: Field, rows: np.ndarray, log: Log) -> Floats:
    """Return the book's numbers, negative where anything in the table marks the row as short."""
    evidence = {
        f"the column {field.name!r}": _shorts(table, field, rows)
        for field in table.others
        if field is not book and not field.has(terms.NO_SIDE)
    }
    evidence["their heading"] = where(_is_short_title, table.headings)
    evidence["the column's name"] = where(_is_short_title, [book.name])
    values = book.values.copy()
    for source, short in evidence.items():
        if (turned := short & rows & (values > 0)).any():
            log.note(f"Read {listing(table.descriptions[turned])} as short, by {source}.")
            values[turned] *= -1
    return values


def _is_short_title(text: str) -> bool:
    """Tell a title such as "Short positions" from one of both sides, and from a sentence."""
    words = terms.plain(text)
    return bool(terms.SHORT_HEADING.search(words)) and "long" not in words and len(words) < 40


def _shorts(table: Listing, field: Field, rows: np.ndarray) -> np.ndarray:
    """Mark the rows that one field calls short, by a word, a letter or a negative quantity."""
    texts = field.texts
    is_side = field.has(terms.SIDE)
    if field.has(terms.IS_SHORT):
        return where(terms.YES.fullmatch, texts)
    if field in table.numeric and not is_side:
        is_quantity = field.has(terms.KINDS["units"]) or field.has(terms.KINDS["amount"])
        return (field.values < 0) & (is_quantity and not field.has(terms.KINDS["other"]))
    short = where(terms.SHORT.fullmatch, texts)
    unclear = {x for x in texts[rows & ~short] if not terms.LONG.fullmatch(x) and not is_missing(x)}
    if is_side and unclear:
        raise InputError(
            f"the column {field.name!r} has the sides {listing(sorted(unclear))}; write them as"
            " Long and Short"
        )
    if unclear:
        return where(terms.PLAINLY_SHORT.fullmatch, texts)
    marks = texts[short & rows]
    is_spelt_out = all(text.lower().startswith("short") for text in marks)
    if not (is_spelt_out or is_side or field.has(terms.MAY_BE_SIDE)):
        raise InputError(
            f"the column {field.name!r} has {marks[0]!r}, which may mark a short position; call"
            " the column Side if it does, and delete it if not"
        )
    return short


def scale_of(table: Listing, book: Field, log: Log) -> float:
    """Return the factor that the book's name gives its numbers, or else a title above it."""
    texts = [book.name]
    if not book.has(terms.KINDS["units"]):
        texts += re.findall(r"\bin \S+(?: \S+)?", table.section.preamble)
    for text in texts:
        words = re.sub(f"(?i)[$€£]|{terms.CURRENCY_CODES}", "¤", terms.plain(text))
        if factors := [factor for factor, pattern in terms.SCALES.items() if pattern.search(words)]:
            log.note(f"The numbers were multiplied by {max(factors):,.10g}, because of {text!r}.")
            return max(factors)
    return 1.0


def as_fractions(book: Field, values: Floats, rows: np.ndarray, log: Log) -> Floats:
    """Return weights as fractions, whether they are written as such, in percent or in bps."""
    is_named = bool(terms.PERCENT.search(book.name))
    if terms.BASIS_POINTS.search(book.name):
        return values * 1e-4
    if book.percent[rows].any():  # a bare 0.6 beside 40% is 60%
        is_bare = ~book.percent & (np.abs(values) <= MAX_WEIGHT) & (not is_named)
        return np.where(is_bare, values, values / 100)
    total = np.nansum(values[rows])
    gross = np.nansum(np.abs(values[rows]))
    largest = np.nanmax(np.abs(values[rows]))
    # Rounded weights add up to the whole within 2%.
    if abs(total - 100) < 2 or (is_named and gross > MAX_WEIGHT):
        log.note(f"The weights add up to {total:.6g}, and were read as percent.")
        return values / 100
    is_plausible = largest <= MAX_WEIGHT and gross <= MAX_GROSS_WEIGHT
    if abs(total - 1) < 0.02 or (is_plausible and not is_named):
        return values
    raise InputError(
        f"the numbers under {book.name!r} add up to {total:.6g}, so {largest:g} can be"
        f" {largest:.4g}% of the book or {100 * largest:,.6g}%; write them with percent"
        " signs, or call the column Market Value or Quantity if they are no weights"
    )


def currencies_of(table: Listing, field: Field) -> np.ndarray:
    """Return the currency of each number in a field, which is empty where nothing gives it."""
    if len({*field.currencies[table.known]} - {""}) > 1:
        return field.currencies
    coded = {other: where(terms.CURRENCY.fullmatch, other.texts) for other in table.others}
    sources = [other for other in coded if coded[other][table.known].mean() > 0.5]
    if not sources or (field.has(terms.CONVERTED) and not field.has(terms.LOCAL)):
        return np.full(len(table.rows), "", dtype=object)
    # Of several columns of currencies, the one right after the amounts is theirs.
    following = field.column.position + 1
    source = max(
        sources, key=lambda x: (x.column.position == following, len({*x.texts[table.known]}))
    )
    return np.where(coded[source], source.texts, "")


def exchange_rates(table: Listing, book: Field, rows: np.ndarray, log: Log) -> Floats | float:
    """Return the rates that convert each row, or refuse amounts in several currencies."""
    currencies = sorted({*currencies_of(table, book)[rows]} - {""})
    if len(currencies) == 1:
        log.note(f"The amounts are in {currencies[0]}.")
    if len(currencies) <= 1:
        return 1.0
    for rates in table.named(terms.RATE_TO_BASE):
        if np.isfinite(rates.values[rows]).all():
            log.note(f"The amounts in {listing(currencies)} were converted by {rates.name!r}.")
            return rates.values
    message = (
        f"the positions under {book.name!r} are in {listing(currencies)}, which cannot be added up;"
        f" give the value of each position in one currency, under a name such as"
        f" 'Value ({currencies[0]})'"
    )
    if book.kind == "money":
        message += ". If the values are converted already, name their column so"
    as_units = phrase("units=True", shell="--holdings", r="units = TRUE")
    raise InputError(
        message + ". Or read its quantities with " + as_units + ", and give the exchange rates"
    )
