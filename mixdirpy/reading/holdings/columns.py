"""Find the column of a table that is the book, and what its numbers are."""

import itertools
from collections.abc import Iterable

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import fill_in
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.header import find_column
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.holdings.amounts import MAX_WEIGHT, currencies_of
from mixdirpy.reading.holdings.listing import Field, Listing

# Figures that are rounded for print agree to this, as a share of a value or of the whole book.
PRINTED_TOLERANCE = 0.006


def choose_field(table: Listing, wanted: str, column: str | None) -> Field:
    """Return the book's field, with the kind "weights", "money" or "units".

    Of a table that has several of these, the `wanted` one is taken. Numbers that do not say what
    they are count as that too.
    """
    _tell_kinds(table)
    if column is None:
        field = _only_candidate(table, wanted)
    else:
        field = table.fields[find_column([x.name for x in table.fields], column, "column")]
        if field.kind in ("amount", "currency") and wanted != "units":
            field.kind = "money"
        elif field.kind == "percent":
            field.kind = "weights"
    if field.kind not in ("weights", "money", "units"):
        field.kind = wanted
    return field


def _only_candidate(table: Listing, wanted: str) -> Field:
    """Return the field that is the book, and refuse if several or none could be."""
    if not table.numeric:
        texts = filter(None, table.texts[table.known][0])
        raise InputError(f"the file gives no number for the assets, as in {listing(texts)}")
    candidates = _candidates(table, wanted)
    if len(candidates) != 1:
        names = listing(field.name for field in candidates or table.numeric)
        problem = "could each be the book" if candidates else "are no weights, values or quantities"
        raise InputError(f"the columns {names} {problem}; choose with " + fill_in("column", "NAME"))
    field = candidates[0]
    values = field.values[table.known]
    is_said = wanted == "units" or (len(table.numeric) == 1 and wanted == "money")
    if field.kind == "amount" and not is_said and (np.abs(values) > 1).any():
        raise InputError(
            f"{field.name!r} can be units or money, as with {values[0]:g}; call the column"
            " Quantity or Market Value"
        )
    return field


def _tell_kinds(table: Listing) -> None:
    """Give each field of numbers its kind, by its name, its signs and the other fields."""
    fields = table.numeric
    for field in fields:
        words = field.words
        if field.percent[table.known].any() and not field.has(terms.PERCENT):
            words += " %"
        field.kind = terms.kind_named(words)
        if len(fields) == 1 and field.kind == "percent":
            field.kind = "weights"
        has_currency = any(field.currencies[table.known]) or field.has(terms.KINDS["currency"])
        is_only_number = len(fields) == 1 and field.kind in ("", "weights", "currency")
        if has_currency and (field.kind == "amount" or is_only_number):
            field.kind = "money"
    # In any language, a value is a quantity times a price.
    products = _products(table)
    for field, factors in products.items():
        if _of_kind(factors, "cost") and field.kind in ("", "amount", "currency"):
            field.kind = "cost"
    for field in _of_kind(fields, "amount"):
        if any(field in factors for factors in products.values()):
            field.kind = "units"
        elif field in products or _of_kind(fields, "units"):
            field.kind = "money"
        elif _of_kind(fields, "money"):
            field.kind = "units"
    if not _of_kind(fields, "money"):
        for field in _of_kind(products, "", "currency"):
            field.kind = "money"


def _of_kind(fields: Iterable[Field], *kinds: str) -> list[Field]:
    return [field for field in fields if field.kind in kinds]


def _products(table: Listing) -> dict[Field, tuple[Field, ...]]:
    """Find the fields that are the product of two others in the first rows, with those two."""
    sizes = {field: np.abs(field.values[table.known][:20]) for field in table.numeric}
    usable = [field for field, size in sizes.items() if (size > 0).all() and (size != 1).any()]
    return {
        field: (first, second)
        for first, second in itertools.combinations(usable, 2)
        for field in usable
        if field not in (first, second)
        and np.allclose(sizes[field], sizes[first] * sizes[second], rtol=PRINTED_TOLERANCE)
    }


def _candidates(table: Listing, wanted: str) -> list[Field]:
    """Return the fields that could be the book. Of those that agree, one stands for all."""
    values, weights, units, amounts, unnamed, currencies = (
        _of_kind(table.numeric, kind)
        for kind in ("money", "weights", "units", "amount", "", "currency")
    )
    values = [field for field in values if not field.has(terms.LOCAL)] or values
    converted = [x for x in values if len({*currencies_of(table, x)[table.known]}) == 1]
    if any(field.has(terms.CONVERTED) for field in converted):
        values = converted
    values = _distinct(table, values, up_to_a_factor=wanted == "weights")
    weights = _distinct(table, weights)
    units = _distinct(table, units)
    if wanted == "units":
        candidates = units or amounts or values or weights or unnamed
    elif wanted == "money" or not weights or ((values or units) and _is_by_account(table, weights)):
        candidates = values or units or amounts or weights or unnamed + currencies
    elif len(weights) == 1 and converted and not any(_agree(table, weights[0], x) for x in values):
        candidates = weights + values
    else:
        candidates = weights
    if len(candidates) == 1 and candidates[0].has(terms.OTHER_BOOK):
        return list(dict.fromkeys(candidates + values + units))
    return candidates


def _is_by_account(table: Listing, weights: list[Field]) -> bool:
    """Tell weights that add up to the whole within each of several accounts."""
    values = np.nan_to_num(weights[0].values[table.known])
    whole = 100 if np.abs(values).max() > MAX_WEIGHT else 1
    accounts = set(itertools.compress(table.accounts, table.known))
    return len(accounts) > 1 and values.sum() > 1.02 * whole


def _agree(table: Listing, first: Field, second: Field) -> bool:
    """Tell whether two fields divide the book in the same way, whatever their signs."""
    rows = table.known & np.isfinite(first.values + second.values)
    gaps = abs(_shares(first.values[rows])) - abs(_shares(second.values[rows]))
    return np.allclose(gaps, 0, atol=PRINTED_TOLERANCE)


def _shares(values: Floats) -> Floats:
    """Divide amounts by the sum of their sizes."""
    return values / (np.abs(values).sum() or 1)


def _distinct(table: Listing, fields: list[Field], up_to_a_factor: bool = False) -> list[Field]:
    """Leave out the fields that repeat an earlier one."""
    kept: dict[Field, Floats] = {}
    for field in fields:
        values = np.nan_to_num(field.values[table.known])
        if up_to_a_factor:
            values = _shares(values)
        if not any(np.allclose(values, earlier, rtol=1e-4) for earlier in kept.values()):
            kept[field] = values
    return list(kept)
