"""Read the sheets of xlsx, xlsb, xls and ods workbooks, through calamine."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import python_calamine as calamine

from mixdirpy.errors import InputError
from mixdirpy.reading.cells import Percent
from mixdirpy.reading.grid import Sheet
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def read(content: bytes, options: Options, log: Log) -> dict[str, Sheet]:
    """Return the sheets of a workbook, hidden sheets last."""
    try:
        book = calamine.load_workbook(io.BytesIO(content))
    except calamine.PasswordError:
        raise InputError("the workbook has a password; save a copy without one") from None
    shown = calamine.SheetVisibleEnum.Visible
    sheets: dict[str, list[list[Any]]] = {}
    for entry in sorted(book.sheets_metadata, key=lambda entry: entry.visible != shown):
        if entry.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(entry.name, load_merged_cells=False)
            sheets[entry.name] = sheet.to_python(skip_empty_area=False)
    for title, i, j in _percent_cells(content):
        if type(sheets[title][i][j]) in (int, float):
            sheets[title][i][j] = Percent(f"{100 * sheets[title][i][j]:.15g}")
    return {title: Sheet(_trim(rows)) for title, rows in sheets.items()}


def _trim(rows: list[list[object]]) -> list[list[object]]:
    """Strip the padding of text, and drop the empty columns to the left of the table."""
    rows = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows]
    width = max(map(len, rows), default=0)
    left = next((j for j in range(width) if any(row[j] != "" for row in rows)), 0)
    return [row[left:] for row in rows]


def _percent_cells(content: bytes) -> Iterator[tuple[str, int, int]]:
    """List the cells of an xlsx file that are shown in percent: calamine gives no formats."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def elements(name: str, path: str) -> list[ElementTree.Element]:
            return ElementTree.fromstring(archive.read(name)).findall(path)

        if "xl/styles.xml" not in archive.namelist():
            return
        # A percent sign in quotation marks or after \, _ or * is only decoration.
        formats = {"9", "10"} | {
            entry.attrib["numFmtId"]
            for entry in elements("xl/styles.xml", "{*}numFmts/*")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", entry.get("formatCode", ""))
        }
        styles = elements("xl/styles.xml", "{*}cellXfs/*")
        percent = {str(i) for i, style in enumerate(styles) if style.get("numFmtId") in formats}
        if not percent:
            return
        links = {e.get("Id"): e.attrib for e in elements("xl/_rels/workbook.xml.rels", "*")}
        for sheet in elements("xl/workbook.xml", "{*}sheets/*"):
            link = next(value for name, value in sheet.items() if name.endswith("}id"))
            target = "xl/" + links[link]["Target"].removeprefix("/xl/")
            i = 0
            for row in elements(target, "{*}sheetData/*"):
                i = int(row.get("r", i + 1))
                j = 0
                for cell in row:
                    letters = cell.get("r", "").rstrip("0123456789")[::-1]
                    j = sum((ord(c) - 64) * 26**k for k, c in enumerate(letters)) or j + 1
                    if cell.get("s", "0") in percent and cell.findtext("{*}v"):
                        yield sheet.attrib["name"], i - 1, j - 1
