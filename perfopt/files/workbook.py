"""The sheets of an .xlsx workbook, as the text that a CSV file would hold."""

import re
import string
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import cache, lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

from perfopt.errors import PerfoptError
from perfopt.files.workbook_parts import WorkbookParts, unescaped

NumberedRow = tuple[int, list[str]]  # its number in the file, and its cells
ZIP = b"PK\x03\x04"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
UNSAVED = "#UNSAVED!"  # stands for a formula that was saved without its value
# Left of filled cells, where each takes memory. Twice as many as a log may have cells in all.
MOST_EMPTY_CELLS = 30_000_000
# To count rows without parsing them: a row that has a cell with something inside it.
FILLED_ROW = re.compile(
    rb"<(?:\w+:)?row\b[^>]*(?<!/)>\s*(?:<(?:\w+:)?c\b[^>]*/>\s*)*+<(?:\w+:)?c\b"
)


class Sheet(NamedTuple):
    rows: list[NumberedRow]
    hidden: set[int]  # rows
    merged: set[int]  # rows that were given the value of a cell above


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((ZIP, OLD_OFFICE))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except PerfoptError:
        raise
    except Exception:  # a damaged archive can fail in zip, zlib or XML, or lack any part
        raise PerfoptError(
            "it is not a text file, nor a workbook that can be read: it is damaged, locked, or of "
            "another format. Save it as .xlsx with no password, or as CSV."
        ) from None


class _Grid:
    """A sheet's rows, each as long as its last filled cell."""

    def __init__(self) -> None:
        self.rows: dict[int, list[str]] = {}
        self._empty_cells = 0

    def put(self, row: int, column: int, text: str) -> None:
        cells = self.rows.setdefault(row, [])
        if column < len(cells):
            cells[column] = text
            return
        if gap := column - len(cells):
            self._empty_cells += gap
            if self._empty_cells > MOST_EMPTY_CELLS:
                from openpyxl.utils import get_column_letter

                raise PerfoptError(
                    f"it has values as far right as column {get_column_letter(column + 1)}, with "
                    f"over {MOST_EMPTY_CELLS:,} empty cells before them. Delete those values, or "
                    "the empty columns."
                )
            cells += [""] * gap
        cells.append(text)

    def fill_merged(self, area: str) -> set[int]:
        """Copy the value of an area such as B2:B5 into its lower rows, and return those."""
        from openpyxl.utils import range_boundaries

        left, top, _, bottom = range_boundaries(area)
        text = "".join(self.rows.get(top, [])[left - 1 : left])
        below = {row for row in range(top + 1, bottom + 1) if text and row in self.rows}
        for row in below:
            self.put(row, left - 1, text)
        return below


class Workbook:
    """A formula gives the value that was saved with it. Numbers are written with `decimal`.

    openpyxl's reader of cells takes several times as long, and tells nothing of hidden rows,
    merged cells or unsaved formulas.
    """

    def __init__(self, raw: bytes, decimal: str) -> None:
        with _reading():
            self._parts, self._decimal = WorkbookParts(raw), decimal
            self.titles = list(self._parts.tabs)
            self.visible = [title for title, tab in self._parts.tabs.items() if tab.is_visible]
            self.visible = self.visible or [self.titles[0]]
        self._shown = lru_cache(maxsize=2**16)(self._text)
        self._format = cache(self._number_format)

    def length(self, title: str) -> int:
        """The number of rows that hold something, found without reading them."""
        with _reading(), self._parts.open(self._parts.tabs[title].part) as xml:
            return sum(1 for _ in FILLED_ROW.finditer(xml.read()))

    def sheet(self, title: str, most_rows: int = sys.maxsize) -> Sheet:
        formulas: list[tuple[int, int, str | None]] = []  # the row, the column and the saved value
        grid, hidden, merged, row = _Grid(), set(), set(), 0
        row_tag, merged_tag = (self._parts.namespace + tag for tag in ("row", "mergeCell"))
        with _reading(), self._parts.open(self._parts.tabs[title].part) as xml:
            for _, element in iterparse(xml):
                if element.tag == row_tag:
                    if len(grid.rows) == most_rows:
                        break
                    row = int(float(element.get("r", row + 1)))
                    self._read_row(element, row, grid, formulas)
                    if element.get("hidden") in ("1", "true"):
                        hidden.add(row)
                    element.clear()
                elif element.tag == merged_tag:
                    merged |= grid.fill_merged(element.attrib["ref"])
            for row, column in self._unsaved(formulas):
                grid.put(row, column, UNSAVED)
        return Sheet(sorted(grid.rows.items()), hidden, merged)

    def _read_row(
        self, element: Element, row: int, grid: _Grid, formulas: list[tuple[int, int, str | None]]
    ) -> None:
        namespace, column = self._parts.namespace, -1
        value_tag, formula_tag, inline_tag = namespace + "v", namespace + "f", namespace + "is"
        for cell in element:
            place, kind, value = cell.get("r"), cell.get("t"), cell.findtext(value_tag)
            column = _column(place.rstrip(string.digits)) if place else column + 1
            if kind == "inlineStr":
                value = "".join(map(self._parts.text, cell.findall(inline_tag)))
            elif kind != "str" and cell.find(formula_tag) is not None:
                formulas.append((row, column, value))
            if value:
                grid.put(row, column, self._shown(value, kind, cell.get("s")))

    def _unsaved(self, formulas: list[tuple[int, int, str | None]]) -> list[tuple[int, int]]:
        """Programs that cannot calculate save nothing for a formula, or 0 for every one."""
        all_zero = len(formulas) > 1 and all(value == "0" for *_, value in formulas)
        are_stand_ins = all_zero and self._parts.awaits_calculation
        return [(row, column) for row, column, value in formulas if not value or are_stand_ins]

    def _text(self, value: str, kind: str | None, style: str | None) -> str:
        match kind:
            case "s":
                value = self._parts.strings[int(value)]
            case "b":
                return str(value not in ("0", "false"))
            case "d":
                return value.replace("T", " ").removesuffix("Z").removesuffix(" 00:00:00")
            case "n" | None:
                return self._number(float(value), *self._format(style))
        return unescaped(value).strip()

    def _number(self, value: float, is_date: bool, percent_shift: int | None) -> str:
        if is_date:
            from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

            epoch = MAC_EPOCH if self._parts.counts_from_1904 else WINDOWS_EPOCH
            with suppress(OverflowError, ValueError):  # beyond the calendar
                return str(from_excel(value, epoch)).removesuffix(" 00:00:00")
        text = repr(value).removesuffix(".0")
        if percent_shift is not None:
            text = f"{Decimal(text).scaleb(percent_shift):f}%"
        return text.replace(".", self._decimal)

    def _number_format(self, style: str | None) -> tuple[bool, int | None]:
        from openpyxl.styles.numbers import is_date_format

        number_format = self._parts.formats.get(int(style or 0), "")
        return is_date_format(number_format), _percent_shift(number_format)


@cache
def _column(letters: str) -> int:
    """A is 0."""
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters)) - 1


def _percent_shift(number_format: str) -> int | None:
    """The places by which a format moves the point before it shows %, or None if it shows none."""
    unpadded = re.sub(r"(?<!\\)[_*].|\[.*?\]", "", number_format)
    if "%" not in unpadded:
        return None
    return 2 if "%" in re.sub(r'".*?"|\\.', "", unpadded) else 0  # a quoted % is only a label
