"""Turn the bytes of a text file into rows of cells: encoding, line ends and separator."""

import codecs
import csv
import re
from collections.abc import Iterator

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy.errors import InputError
from mixdirpy.reading.cells import Kind, kind_of
from mixdirpy.reading.raw import Log, Row

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
# In order of preference: a comma may be a decimal mark, and a space may be padding.
_SEPARATORS = "\t;|, "


def decode(content: bytes, encoding: str | None, log: Log) -> str:
    """Return the text of a file, with plain line ends."""
    text = _decode(content, encoding, log).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(
            "the file is binary, and in no format that can be read; save the table as CSV. "
            "If it is text, set " + fill_in("encoding", "NAME")
        )
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def split_lines(lines: list[str], separator: str | None, log: Log) -> tuple[list[Row], str]:
    """Return the rows of a delimited text file, and its separator."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], flags=re.IGNORECASE)
    if declared:
        separator = separator or declared[1]
        lines = ["", *lines[1:]]
    if separator is None:
        separator = _detect_separator(lines)
    if separator != ",":
        log.note(f"Fields are separated by {separator!r}.")
    return list(_split(lines, separator)), separator


def _decode(content: bytes, encoding: str | None, log: Log) -> str:
    if encoding is None:
        encoding = _marked_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(keyword("encoding", encoding) + " is not a known text encoding") from None
    except UnicodeDecodeError as error:
        line = len((content[: error.start] + b"x").splitlines())
        if encoding is not None:
            raise InputError(
                f"line {line} is not valid {encoding}: it has the bytes "
                f"{content[error.start : error.end]!r}; set " + fill_in("encoding", "NAME")
            ) from None
    # A code page leaves no mark. Digits are the same in all of them, so only labels are at stake.
    encoding = _guess_code_page(content)
    sample = content.splitlines()[line - 1].decode(encoding, errors="replace")[:80]
    log.warn(
        f"The file is not UTF-8. It was read as {encoding}, in which line {line} is "
        f"{sample!r}. If that is wrong, set " + fill_in("encoding", "NAME") + "."
    )
    return content.decode(encoding, errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_code_page(content: bytes) -> str:
    # Western text has isolated accents. Whole words of high bytes point to another script.
    words = re.findall(rb"[\x80-\xff]{3}[^,;\t\r\n]*", content[:200_000])
    if words:
        from charset_normalizer import from_bytes

        lines = [line for line in content[:200_000].splitlines() if not line.isascii()]
        common = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
        best = from_bytes(b"\n".join(lines[:50]), cp_isolation=common).best()
        # Chinese also decodes as Korean, but then holds Chinese signs, which Korean seldom has.
        if best is not None and best.encoding == "cp949" and re.search("[一-鿿]", str(best)):
            return "gb18030"
        if best is not None:
            return best.encoding
    return "cp1252"


def _detect_separator(lines: list[str]) -> str:
    """Choose the separator that leaves most digits inside well-formed numbers and dates."""
    step = max(1, len(lines) // 100, min(len(lines) // 20, sum(map(len, lines[:100])) // 20_000))
    sample = [line for line in lines[::step] if re.search(r"\d", line)]
    sample = sample or [line for line in lines[:100] if line.strip()]
    scores = {}
    for separator in _SEPARATORS:
        score = 0.0
        for line in sample:
            cells = _split_line(line, separator)
            if len(cells) > 1:
                values = [cell for cell in cells if kind_of(cell) in (Kind.NUMBER, Kind.DATE)]
                score += 0.01 + len(re.findall(r"\d", "".join(values)))
        scores[separator] = score
    best = max(scores.values())
    digits = len(re.findall(r"\d", "".join(sample)))
    if scores[" "] < digits / 2:  # spaces in a title do not make a one-column file a table
        best = max(scores[separator] for separator in _SEPARATORS[:-1])
    if best == 0 or (best < digits / 10 and not any(s in sample[-1] for s in _SEPARATORS[:-1])):
        return ","
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.8 * best)


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    def prepared() -> Iterator[str]:
        for line in lines:
            # A quote in a comment must not swallow the lines below it.
            line = line.replace('"', "") if line.startswith("#") else line
            yield (line.replace("\t", " ").strip() if separator == " " else line) + "\n"

    reader = csv.reader(prepared(), delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if reader.line_num > first and _swallows_rows(
                lines[first : reader.line_num], separator
            ):
                raise csv.Error("a quotation mark is not closed")
            yield first, list(map(str.strip, cells))
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {first} cannot be split into fields ({error}): {lines[first - 1][:80]!r}"
        ) from None


def _swallows_rows(continuation: list[str], separator: str) -> bool:
    """Tell an unclosed quote from a quoted cell that holds a line break."""
    if not any('"' in line for line in continuation):
        return True
    return any(
        separator in line and kind_of(line.split(separator)[0].strip()) in (Kind.NUMBER, Kind.DATE)
        for line in continuation
    )
