"""The sheets of an .xlsx workbook, as the text that a CSV file would hold."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from perfopt.errors import PerfoptError

Row = tuple[int, list[str]]  # its number in the file, and its cells
ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
UNSAVED = "#UNSAVED!"  # stands for a formula that was saved without its value
# What openpyxl's fast reader does not tell is looked up in the sheet's XML.
ROW = re.compile(
    rb"<(?:\w+:)?row\b[^>]*[^/]>\s*<(?:\w+:)?c\b(?:[^>]*/>\s*<(?:\w+:)?c\b)*[^>]*[^/]>"
)
HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"')
MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+):[A-Z]+(\d+)"')
FORMULA = re.compile(
    rb'<(?:\w+:)?c\b(?![^>]* t="str")[^>]* r="([A-Z]+\d+)"[^>]*(?<!/)>\s*'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


class Sheet(NamedTuple):
    rows: list[Row]
    hidden: set[int]  # rows
    merged: set[int]  # rows that were given the value of a cell above


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP, OLD_OFFICE))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield
    except Exception:  # a damaged archive can fail in zip, zlib, XML or openpyxl itself
        raise PerfoptError(
            "it is not a text file, nor a workbook that can be read. Save it as .xlsx with no "
            "password, or as CSV."
        ) from None


class Workbook:
    """A formula gives the value that was saved with it. Numbers are written with `decimal`."""

    def __init__(self, raw: bytes, decimal: str) -> None:
        from openpyxl.reader.excel import ExcelReader  # slow to import, and most tables are text

        with _reading():
            reader = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True)
            reader.read()
            self._parts = {sheet.name: part.target for sheet, part in reader.parser.find_sheets()}
            self._book, self._archive, self._decimal = reader.wb, reader.archive, decimal
            self.titles = [sheet.title for sheet in self._book.worksheets]
            self.visible = [s.title for s in self._book.worksheets if s.sheet_state == "visible"]
            self.visible = self.visible or [self.titles[0]]

    def length(self, title: str) -> int:
        """The number of rows that hold something, found without reading them."""
        with _reading():
            return sum(1 for _ in ROW.finditer(self._archive.read(self._parts[title])))

    def rows(self, title: str, most: int | None = None) -> list[Row]:
        with _reading():
            sheet = self._book[title]
            sheet.reset_dimensions()  # some programs write a wrong size
            cells = sheet.iter_rows(max_row=most)
            return list(enumerate(([self._text(cell) for cell in row] for row in cells), start=1))

    def sheet(self, title: str) -> Sheet:
        from openpyxl.utils import coordinate_to_tuple

        rows, merged = dict(self.rows(title)), set()

        def put(row: int, column: int, text: str) -> None:
            rows[row] += [""] * (column - len(rows[row]))
            rows[row][column - 1] = text

        with _reading():
            xml = self._archive.read(self._parts[title])
            for cell in self._unsaved(FORMULA.findall(xml)):
                row, column = coordinate_to_tuple(cell.decode())
                put(row, column, UNSAVED)
            for corner, last in MERGED.findall(xml):
                first, column = coordinate_to_tuple(corner.decode())
                text = "".join(rows.get(first, [])[column - 1 : column])
                for row in range(first + 1, min(int(last), len(rows)) + 1) if text else []:
                    put(row, column, text)
                    merged.add(row)
            return Sheet(list(rows.items()), set(map(int, HIDDEN_ROW.findall(xml))), merged)

    def _unsaved(self, formulas: list[tuple[bytes, bytes]]) -> list[bytes]:
        """Programs that cannot calculate save nothing for a formula, or 0 for every one."""
        all_zero = len(formulas) > 1 and all(value == b"0" for _, value in formulas)
        are_stand_ins = all_zero and b"fullCalcOnLoad" in self._archive.read("xl/workbook.xml")
        return [cell for cell, value in formulas if not value or are_stand_ins]

    def _text(self, cell: Any) -> str:
        value = cell.value
        if value is None:
            return ""
        if isinstance(value, datetime.datetime):
            return value.isoformat(" ").removesuffix(" 00:00:00")
        if type(value) not in (int, float):
            return str(value).strip()
        shift = _percent_shift(cell.number_format or "")
        text = repr(value) if shift is None else f"{Decimal(repr(value)).scaleb(shift):f}%"
        return text.replace(".", self._decimal)


@cache
def _percent_shift(number_format: str) -> int | None:
    """The places by which a format moves the point before it shows %, or None if it shows none."""
    unpadded = re.sub(r"(?<!\\)[_*].|\[.*?\]", "", number_format)
    if "%" not in unpadded:
        return None
    return 2 if "%" in re.sub(r'".*?"|\\.', "", unpadded) else 0  # a quoted % is only a label
