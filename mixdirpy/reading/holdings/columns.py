"""Find the column of a table that is the book, and what its numbers are."""

import itertools

import numpy as np

from mixdirpy._utils.messages import fill_in
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.header import find_column
from mixdirpy.reading.holdings import terms
from mixdirpy.reading.holdings.amounts import currencies_of
from mixdirpy.reading.holdings.listing import Listing

# Figures that are rounded for print agree to this, as a share of a value or of the whole book.
_ROUNDING = 0.006
_MEASURES = ("weights", "money", "units")


def choose_column(table: Listing, wanted: str, column: str | None) -> tuple[int, str]:
    """Return the book's column, and "weights", "money", "units" or "numbers" for what it holds.

    Of a table that has several of these, the `wanted` one is taken.
    """
    kinds = _kinds(table)
    if column is not None:
        j = find_column([table.title(k) for k in range(len(table.names))], column, "column")
        kind = kinds.get(j, "")
        if kind in ("amount", "currency") and wanted != "units":
            return j, "money"
        return j, {"percent": "weights"}.get(kind, kind if kind in _MEASURES else "numbers")
    candidates = _candidates(table, kinds, wanted)
    if len(candidates) != 1:
        titles = [table.title(j) for j in candidates or table.numeric]
        if not titles:
            texts = [text for text in table.texts[table.known][0] if text]
            raise InputError(f"the file gives no number for the assets, as in {listing(texts)}")
        problem = "could each be the book" if candidates else "are no weights, values or quantities"
        raise InputError(
            f"the columns {listing(titles)} {problem}; choose with " + fill_in("column", "NAME")
        )
    j = candidates[0]
    values = table.values[table.known, j]
    is_said = wanted == "units" or (len(table.numeric) == 1 and wanted == "money")
    if kinds[j] == "amount" and not is_said and np.nanmax(np.abs(values)) > 1:
        raise InputError(
            f"{table.title(j)!r} can be units or money, as with {values[0]:g}; call the column"
            " Quantity or Market Value"
        )
    return j, kinds[j] if kinds[j] in _MEASURES else "numbers"


def _kinds(table: Listing) -> dict[int, str]:
    """Say what each column of numbers holds, by its name, its signs and its sums."""
    kinds = {}
    for j in table.numeric:
        name = terms.plain(table.names[j])
        if table.percent[table.known, j].any() and not terms.PERCENT.search(name):
            name += " %"
        kinds[j] = next((kind for kind, words in terms.KINDS.items() if words.search(name)), "")
        if kinds[j] == "percent" and len(table.numeric) == 1:
            kinds[j] = "weights"
        has_sign = any(table.currencies[table.known, j]) or terms.KINDS["currency"].search(name)
        is_only_number = kinds[j] in ("", "weights", "currency") and len(table.numeric) == 1
        if has_sign and (kinds[j] == "amount" or is_only_number):
            kinds[j] = "money"
    # In any language, a value is a quantity times a price.
    products = _products(table, kinds)
    for j, factors in products.items():
        if "cost" in map(kinds.get, factors) and kinds[j] in ("", "amount", "currency"):
            kinds[j] = "cost"
    for j in [j for j in kinds if kinds[j] == "amount"]:
        if any(j in factors for factors in products.values()):
            kinds[j] = "units"
        elif j in products or "units" in kinds.values():
            kinds[j] = "money"
        elif "money" in kinds.values():
            kinds[j] = "units"
    unnamed = [j for j in products if kinds[j] in ("", "currency")]
    if "money" not in kinds.values():
        kinds |= dict.fromkeys(unnamed, "money")
    return kinds


def _products(table: Listing, kinds: dict[int, str]) -> dict[int, tuple[int, int]]:
    """Find the columns that are the product of two others, and return those two for each."""
    values = np.abs(table.values[table.known][:20])
    usable = [j for j in kinds if (values[:, j] > 0).all() and (values[:, j] != 1).any()]
    products = {}
    for first, second in itertools.combinations(usable, 2):
        product = values[:, first] * values[:, second]
        for j in usable:
            if np.allclose(values[:, j], product, rtol=_ROUNDING) and j not in (first, second):
                products[j] = first, second
    return products


def _candidates(table: Listing, kinds: dict[int, str], wanted: str) -> list[int]:
    """Return the columns that could be the book. Of those that agree, one stands for all."""

    def of(kind: str) -> list[int]:
        return [j for j in kinds if kinds[j] == kind]

    values = [j for j in of("money") if not terms.LOCAL.search(table.names[j])] or of("money")
    converted = [j for j in values if len({*currencies_of(table, j)[table.known]}) == 1]
    if any(terms.CONVERTED.search(terms.plain(table.names[j])) for j in converted):
        values = converted
    values = _distinct(table, values, up_to_a_factor=wanted == "weights")
    weights = _distinct(table, of("weights"), up_to_a_factor=False)
    units = _distinct(table, of("units"), up_to_a_factor=False)
    if wanted == "units":
        candidates = units or of("amount") or values or weights or of("")
    elif wanted == "money" or not weights or ((values or units) and _is_by_account(table, weights)):
        candidates = values or units or of("amount") or weights or of("") + of("currency")
    elif len(weights) == 1 and values:
        agrees = any(_agree(table, weights[0], j, signed=False) for j in values)
        candidates = weights if agrees or not converted else weights + values
    else:
        candidates = weights
    if len(candidates) == 1 and terms.OTHER_BOOK.search(terms.plain(table.names[candidates[0]])):
        return list(dict.fromkeys(candidates + values + units))
    return candidates


def _is_by_account(table: Listing, weights: list[int]) -> bool:
    """Tell weights that add up to the whole within each of several accounts."""
    values = np.nan_to_num(table.values[table.known, weights[0]])
    whole = 100 if np.abs(values).max() > 2 else 1
    accounts = {x for x, known in zip(table.accounts(), table.known, strict=True) if known}
    return len(accounts) > 1 and values.sum() > 1.02 * whole


def _agree(table: Listing, first: int, second: int, signed: bool) -> bool:
    """Tell whether two columns divide the book in the same way."""
    values = table.values[table.known][:, [first, second]]
    values = np.nan_to_num(values) if signed else np.abs(values[np.isfinite(values).all(axis=1)])
    shares = values / np.maximum(np.abs(values).sum(axis=0), 1e-300)
    return bool(np.allclose(shares[:, 0], shares[:, 1], rtol=0, atol=_ROUNDING))


def _distinct(table: Listing, columns: list[int], up_to_a_factor: bool) -> list[int]:
    """Leave out the columns that repeat an earlier one."""
    values = np.nan_to_num(table.values[table.known])
    sizes = np.abs(values).sum(axis=0)

    def repeats(j: int, k: int) -> bool:
        factor = sizes[j] / max(sizes[k], 1e-300) if up_to_a_factor else 1
        return np.allclose(values[:, j], values[:, k] * factor, rtol=1e-4)

    kept: list[int] = []
    for j in columns:
        if not any(repeats(j, k) for k in kept):
            kept.append(j)
    return kept
