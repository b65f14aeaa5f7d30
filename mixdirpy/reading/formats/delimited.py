"""Read delimited text with pandas, after finding its encoding and its separator."""

import io
import itertools
import re
import warnings
from codecs import BOM_UTF8
from functools import cached_property
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy.errors import InputError
from mixdirpy.reading import values, words
from mixdirpy.reading.cells import PLAIN_NUMBER, is_missing, is_padded, is_value
from mixdirpy.reading.grid import CellGrid, Row, Sheet, arrays_of
from mixdirpy.reading.log import MAX_QUOTED, Log
from mixdirpy.reading.options import Options

# A table has zero bytes in the wide encodings, and in no others. With more code pages to choose
# from, a short Western header is taken for another script.
WIDE_ENCODINGS = ["utf_16", "utf_16_be", "utf_16_le", "utf_32"]
NARROW_ENCODINGS = ["utf_8", "cp1252", "gb2312"]
# In order of preference: a comma may be a decimal mark, and a space may be padding.
SEPARATORS = "\t;|, "
OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*$')
# Of a run of lines that look alike, the outline has this many from its start and from all over.
OUTLINED_LINES = 12
# Before version 3.1, pandas rounds the last digit of a number unless it is told not to.
PANDAS_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


def read(content: bytes, options: Options, log: Log) -> dict[str, Sheet]:
    """Return the text as one sheet."""
    text = _as_utf8(content, options.encoding, log).removeprefix(BOM_UTF8).rstrip(b"\x1a")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator = options.separator
    if declared := re.match(rb'(?i)"?sep=(.)"?[,;\t ]*(?=\n)', text):
        separator = separator or declared[1].decode()
        text = text[declared.end() :]
    if b'"' in text:
        text = "\n".join(_join_quoted_lines(text.decode().split("\n"))).encode()
    separator = separator or _find_separator(text)
    if separator == " ":
        text = b"\n".join(b" ".join(line.split()) for line in text.split(b"\n"))
    return {"": DelimitedText(text, separator, options.decimal)}


def _as_utf8(content: bytes, encoding: str | None, log: Log) -> bytes:
    """Recode text from the user's encoding, or else from the one that charset_normalizer finds."""
    if encoding is not None:
        try:
            return content.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(keyword("encoding", encoding) + f" does not fit: {error}") from None
    candidates = WIDE_ENCODINGS if b"\0" in content else NARROW_ENCODINGS
    guesses = charset_normalizer.from_bytes(content, cp_isolation=candidates, threshold=np.inf)
    if any("utf_8" in guess.could_be_from_charset for guess in guesses):
        return content  # Valid UTF-8 is never anything else, however odd its characters are.
    text = guesses.best()
    advice = "set " + fill_in("encoding", "NAME")
    if text is None or "\0" in str(text):
        raise InputError(
            "the file is binary, or text in an unusual encoding; save the table as CSV in UTF-8,"
            " or " + advice + ", such as cp1251 for Russian or cp932 for Japanese"
        )
    if text.encoding in NARROW_ENCODINGS:
        word = re.findall(r"\w{0,20}[^\0-\x7f]\w{0,20}|$", str(text)[:10_000])[0]
        log.warn(
            f"The file is not UTF-8. It was read as {text.encoding}, in which it has {word!r}. If"
            " that is garbled, " + advice + "."
        )
    return str(text).encode()


def _join_quoted_lines(lines: list[str]) -> list[str]:
    """Put a record whose quoted cell holds line breaks on its first line, and empty the others."""
    for i, line in enumerate(lines):
        if line.count('"') % 2 == 0:
            continue
        if line.startswith("#") or not OPEN_QUOTE.search(line):
            lines[i] = line.replace('"', "″")  # it quotes nothing, as in a comment or for inches
            continue
        last = next((k for k in range(i + 1, len(lines)) if lines[k].count('"') % 2), i)
        swallowed = (re.split(r"[,;\t|]", other, maxsplit=1) for other in lines[i + 1 : last + 1])
        if last == i or any(len(cells) > 1 and is_value(cells[0]) for cells in swallowed):
            raise InputError(
                f"line {i + 1} ({line[:MAX_QUOTED]!r}): a quotation mark is not closed"
            )
        lines[i : last + 1] = [" ".join(lines[i : last + 1])] + [""] * (last - i)
    return lines


def _find_separator(text: bytes) -> str:
    """Choose the separator that leaves most digits inside well-formed numbers and dates."""
    # The sample has the starts of about 40 lines from all over the text.
    starts = {text.rfind(b"\n", 0, k) + 1 for k in range(0, len(text), max(1, len(text) // 40))}
    lines = [text[k : k + 300].partition(b"\n")[0].decode(errors="ignore") for k in sorted(starts)]
    sample = [line for line in lines if re.search(r"\d", line)] or lines or [""]
    sample = [line + '"' * (line.count('"') % 2) for line in sample]
    present = [candidate for candidate in SEPARATORS if any(candidate in line for line in sample)]
    if len(present) == 1 and present != [" "] and present[0] in sample[-1]:
        return present[0]
    scores = dict.fromkeys(SEPARATORS, 0.0)
    for separator in present:
        rows = [cells for cells in _split(sample, separator) if len(cells) > 1]
        kept = "".join(cell for cells in rows for cell in cells if is_value(cell))
        scores[separator] = sum(map(str.isdigit, kept)) + len(rows) / 100  # the rows break a tie
    digits = sum(map(str.isdigit, "".join(sample)))
    if scores[" "] < digits / 2:  # spaces in a title do not make a one-column file a table
        del scores[" "]
    best = max(scores.values())
    if best < digits / 10 and not any(separator in sample[-1] for separator in scores):
        return ","  # the file has one column
    # A preferred separator wins if it is nearly as good as the best.
    return next((candidate for candidate, score in scores.items() if score >= 0.8 * best > 0), ",")


def _parse(text: bytes, **keywords: Any) -> pd.DataFrame:
    """Call the one parser of delimited text, for the outline and for the data alike."""
    source = io.BytesIO(text)
    try:
        with warnings.catch_warnings(action="ignore"):  # about columns of numbers and text
            return pd.read_csv(source, skip_blank_lines=False, keep_default_na=False, **keywords)
    except pd.errors.ParserError as error:
        raise InputError("a quotation mark stands inside a cell, or is not closed") from error


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Return the cells of some lines as text. A leading apostrophe keeps a cell as it is."""
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    # Rows may differ in length, so pandas reads all cells as one column, with a mark for each end.
    cells = _parse(
        "".join(f"{line}{separator}\n{separator}" for line in ["start", *lines]).encode(),
        lineterminator=separator,
        sep="\r",
        dtype=object,
        skipinitialspace=separator != " ",
    )["start"].tolist()
    ends = [k for k, cell in enumerate(cells) if cell == "\n"]
    cells = [cell if cell[:1] == "'" else cell.strip() for cell in cells]
    return [cells[start + 1 : stop] for start, stop in itertools.pairwise(ends)]


class DelimitedText(Sheet):
    """Lines of text. Most lines of a large file go to floats without becoming cells of text."""

    separator: str

    def __init__(self, text: bytes, separator: str, decimal: str | None) -> None:
        self.text = text if text.endswith(b"\n") else text + b"\n"
        self.separator = separator
        self.decimal = decimal
        line_ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\n"))
        #: Where each line starts, and where the text ends.
        self.starts = np.append(0, line_ends + 1)

    def rows(self) -> list[Row]:
        return self._rows_at(np.arange(len(self.starts) - 1))

    def outline(self) -> list[Row]:
        return self._rows_at(np.flatnonzero(self.outlined))

    def _rows_at(self, positions: np.ndarray) -> list[Row]:
        lines = [self.text[self.starts[i] : self.starts[i + 1] - 1].decode() for i in positions]
        return list(map(Row, (positions + 1).tolist(), _split(lines, self.separator)))

    @cached_property
    def outlined(self) -> np.ndarray:
        """Mark every line but those inside a run of equally wide lines that have numbers."""
        characters = np.frombuffer(self.text, np.uint8)
        unquoted = self.text
        if b'"' in unquoted:  # a separator between quotation marks is none
            unquoted = (characters * ~np.logical_xor.accumulate(characters == ord('"'))).tobytes()
        others = bytes(set(range(256)) - {ord(self.separator), ord("\n")})
        marks = np.frombuffer(unquoted.translate(None, others), np.uint8)
        widths = np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1)
        # A width turns negative if a line's first number is not its first cell, and 0 without any.
        number = re.compile(rf'(?!#|//)(|.*?{re.escape(self.separator)})[ "]*[-+($]?\.?\d'.encode())
        for i in np.flatnonzero(~np.isin(characters[self.starts[:-1]], list(b"-0123456789"))):
            match = number.match(self.text, self.starts[i])
            if match is None:
                widths[i] = 0
            elif match[1]:
                widths[i] *= -1
        run_starts = np.flatnonzero(np.diff(widths, prepend=0, append=0))
        outlined = widths == 0
        outlined[:: max(1, len(widths) // OUTLINED_LINES)] = True
        # The last three lines of the run before may be a footer.
        outlined[
            np.clip(run_starts[:, None] + np.arange(-3, OUTLINED_LINES), 0, len(widths) - 1)
        ] = True
        return outlined

    def cut(self, body: list[Row], width: int, keys: set[int]) -> CellGrid:
        """Parse the lines with pandas, if the outline has left some out."""
        sample = super().cut(body, width, keys)
        hidden = np.flatnonzero(~self.outlined) + 1
        hidden = hidden[(hidden > body[0].line) & (hidden < body[-1].line)]
        if not len(hidden):
            return sample
        # Only plain numbers with a known decimal mark may become floats at once.
        proven = set(map(values.proven_mark, sample.columns)) - {None}
        shown = proven.pop() if len(proven) == 1 else None
        mark = self.decimal or shown or ("." if self.separator == "," and not proven else None)
        if mark == self.separator:
            mark = None
        as_text = [
            j
            for j, cells in enumerate(sample.columns)
            if mark is None or j in keys or not _are_plain(cells, mark)
        ]
        lines = np.sort(np.concatenate([sample.lines, hidden]))
        runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
        pieces = [memoryview(self.text)[self.starts[x[0] - 1] : self.starts[x[-1]]] for x in runs]
        missing_words = words.MISSING & {cell for row in body for cell in row.cells}
        frame = _parse(
            b"".join([f"{self.separator * width}\n".encode(), *pieces]),
            sep=self.separator,
            header=0,  # the line of separators, which leaves room for the longest row
            names=range(width + 1),
            skipinitialspace=self.separator != " ",
            decimal=mark or ".",
            converters=dict.fromkeys(as_text, str),
            na_values={"", "NA", "NaN", "N/A", "#N/A"} | missing_words,
            low_memory=len(lines) > 100 * width,  # it takes the text in parts, and is slow if wide
            **({} if PANDAS_IS_EXACT else {"float_precision": "round_trip"}),
        )
        return CellGrid(arrays_of(frame)[:width], lines, self.separator, mark=shown)


def _are_plain(cells: np.ndarray, mark: str) -> bool:
    """Tell whether a few cells of a column are numbers that lose nothing as floats."""
    return all(
        is_missing(cell)
        or (PLAIN_NUMBER.fullmatch(cell.replace(mark, ".")) and not is_padded(cell))
        for cell in cells[:: max(1, len(cells) // 3)]
    )
