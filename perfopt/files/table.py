"""The one reader of tables: a text file or a workbook, as named columns of text."""

import csv
import io
import re
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from perfopt.errors import PerfoptError, listed, unknown
from perfopt.files.cells import FORMULA_ERRORS, folded, is_missing, loose
from perfopt.files.extra_rows import total_at_the_right, without_extra_rows
from perfopt.files.numbers import is_number
from perfopt.files.row_names import SHEET, rows_named
from perfopt.files.text import decoded, read_bytes
from perfopt.files.workbook import UNSAVED, NumberedRow, Workbook, is_workbook

__all__ = ["Size", "TextTable", "folded", "read_table"]

DELIMITERS = ",;\t|"
# The counts are by judgement.
HEADER_SEARCH_ROWS = 50  # titles and remarks may stand above the header
HEADER_SEARCH_CHARACTERS = 100_000  # that are split with each delimiter, to find the right one
MOST_LINES_IN_A_CELL = 20  # more are taken for an unclosed quote
EVERY_SHEET = "all"
SHEET_COLUMN = "sheet"  # the column that joining sheets adds
YEAR_COLUMN = "year"  # or this, if they are named after years
YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
LETTER = re.compile(r"[^\W\d_]")


class Size(NamedTuple):
    """The most that a table may hold, and what to do about one that holds more."""

    rows: int = sys.maxsize
    columns: int = sys.maxsize
    cells: int = sys.maxsize
    remedy: str = ""  # for too many rows

    def check(self, rows: int = 0, columns: int = 0) -> None:
        for what, count in (("rows", rows), ("columns", columns), ("cells", rows * columns)):
            if count > (most := getattr(self, what)):
                remedy = self.remedy if what == "rows" else "Delete columns that are not used."
                raise PerfoptError(f"it has {count:,} {what}, and the limit is {most:,}. {remedy}")


@dataclass(frozen=True)
class TextTable:
    """`cells` has a column for each place in `header`. Its index is each row's number."""

    header: list[str]
    cells: pd.DataFrame
    delimiter: str  # empty for a workbook
    notes: list[str]  # what was left out
    sheets: Sequence[str] = ()  # those that were read, if the workbook has several
    sheets_alike: Sequence[str] = ()  # those that might have been meant as well

    @property
    def names(self) -> list[str]:
        """What to call each column, even one with no name."""
        return [name or f"column {place + 1}" for place, name in enumerate(self.header)]

    def places(self, name: str) -> list[int]:
        exact = [i for i, cell in enumerate(self.names) if folded(cell) == folded(name)]
        return exact or [i for i, cell in enumerate(self.names) if loose(cell) == loose(name)]

    def place(self, name: str, *key: str) -> int:
        matches = self.places(name)
        if len(matches) > 1:
            raise PerfoptError(f"{len(matches)} columns are called {name!r}; rename one.", *key)
        if not matches:
            plain = "".join(self.header).isascii()
            advice = "" if plain else " If they look garbled, save it as UTF-8."
            raise PerfoptError(unknown("column", name, filter(None, self.header)) + advice, *key)
        return matches[0]

    def column(self, name: str, *key: str) -> pd.Series:
        return self.cells[self.place(name, *key)].rename(name)

    def sheet_notes(self, remedy: str = "") -> list[str]:
        if not self.sheets_alike:
            return []
        others = listed(map(repr, self.sheets_alike))
        return [f"read the sheet {self.sheets[0]!r}, and left out {others}.{remedy}"]

    def keeping(self, rows: pd.Series, *notes: str) -> Self:
        return replace(self, cells=self.cells[rows], notes=[*self.notes, *notes])


def formula_faults(cells: pd.Series, needed: bool = True) -> list[str]:
    """What to say of a column's formulas that give no value."""
    notes = []
    if (failed := cells[cells.isin(FORMULA_ERRORS)]).size:
        where = f"{cells.name} is {listed(failed.unique())} in {rows_named(failed.index)}"
        notes.append(f"{where}, which is taken as missing.")
    if (unsaved := cells.index[cells == UNSAVED]).size:
        notes.append(
            f"{cells.name} has formulas with no saved value, in {rows_named(unsaved)}. Open the "
            "workbook in a spreadsheet program, and save it again."
        )
        if needed and is_missing(cells).all():
            raise PerfoptError(notes[-1])
    return notes


class _Header(NamedTuple):
    """A row that may be the header. The best one compares as the greatest."""

    wanted_names: int
    names: int
    earliness: int
    width: int  # of the table that it would head


def read_table(
    path: Path,
    wanted: Collection[str],
    decimal: str | None = None,
    sheets: Sequence[str] = (),
    most: Size | None = None,
) -> TextTable:
    """The table whose header holds most of the `wanted` names. Errors do not name the file.

    Several `sheets` are joined, with a further column that holds each row's sheet, or its year.
    """
    raw, names, most = read_bytes(path), {loose(name) for name in wanted}, most or Size()
    if is_workbook(raw):
        return _from_workbook(Workbook(raw, decimal or "."), names, sheets, most)
    if sheets:
        raise PerfoptError("it is a text file, which has no sheets.", "sheet")
    text = decoded(raw, "it", wanted)
    top = text[:HEADER_SEARCH_CHARACTERS]
    delimiter = max(DELIMITERS, key=lambda mark: _best_header(_split(top, mark), names))
    filled_lines = sum(1 for _ in re.finditer(r"\n[^\w\n]*\w", text))
    most.check(rows=filled_lines, columns=_best_header(_split(top, delimiter), names).width)
    return _table(_split(text, delimiter), names, delimiter, most)


def _from_workbook(book: Workbook, names: set[str], asked: Sequence[str], most: Size) -> TextTable:
    header = cache(lambda title: _best_header(book.sheet(title, HEADER_SEARCH_ROWS).rows, names))
    # With no names to look for, the widest table is the likeliest.
    scores = {t: header(t).wanted_names if names else header(t).names for t in book.visible}
    fitting = [title for title in scores if scores[title] == max(scores.values())]
    titles = _titles(book, asked, fitting) if asked else fitting[:1]
    widest = max(header(title).width for title in titles)
    most.check(columns=widest)  # before the rows are counted, which takes longer
    most.check(rows=sum(map(book.length, titles)) - len(titles), columns=widest)
    if len(titles) == 1:
        table = _sheet(book, titles[0], names, most, offset=0)
    else:
        offsets = {title: SHEET * (book.titles.index(title) + 1) for title in titles}
        tables = {title: _sheet(book, title, names, most, offsets[title]) for title in titles}
        table = _joined(tables, names)
    alike = fitting[1:] if scores[fitting[0]] and not asked else []
    return replace(table, sheets=titles if len(book.visible) > 1 else (), sheets_alike=alike)


def _titles(book: Workbook, asked: Sequence[str], fitting: list[str]) -> list[str]:
    by_name = {folded(title): [title] for title in book.titles}
    by_name.setdefault(EVERY_SHEET, fitting)
    for name in asked:
        if folded(name) not in by_name:
            raise PerfoptError(unknown("sheet", name, [*book.titles, EVERY_SHEET]), "sheet")
    titles = list(dict.fromkeys(title for name in asked for title in by_name[folded(name)]))
    return sorted(titles, key=YEAR.findall) if _years(titles) else titles


def _years(titles: Collection[str]) -> list[str]:
    """Each sheet's year, if there is a sheet for each."""
    years = [found[0] for title in titles if (found := YEAR.search(title))]
    return years if len(set(years)) == len(titles) else []


def _sheet(book: Workbook, title: str, names: set[str], most: Size, offset: int) -> TextTable:
    sheet = book.sheet(title)
    rows = [(offset + row, cells) for row, cells in sheet.rows if any(cells)]
    if not rows and len(book.titles) > 1:
        raise PerfoptError(f"the sheet {title!r} is empty; it needs a header and some rows.")
    table = _table(rows, names, "", most)
    for marked, remark in (
        (sheet.hidden, "hidden in the workbook, but read like the rest: {}."),
        (sheet.merged, "a merged cell's value is taken for each of its rows, as in {}."),
    ):
        if found := {offset + row for row in marked}.intersection(table.cells.index):
            table.notes.append(remark.format(rows_named(found)))
    return table


def _joined(tables: dict[str, TextTable], names: set[str]) -> TextTable:
    """Columns are matched by name, so each sheet may have them in its own order."""
    header: dict[tuple[str, int], str] = {}
    frames = []
    for table in tables.values():
        plain = [loose(name) for name in table.names]
        keys = [(name, plain[:place].count(name)) for place, name in enumerate(plain)]
        for key, name in zip(keys, table.header, strict=True):
            header.setdefault(key, name)
        frames.append(table.cells.set_axis([list(header).index(key) for key in keys], axis=1))
    for title, table in tables.items():
        for (plain_name, _), name in header.items():
            if plain_name in names and not table.places(plain_name):
                raise PerfoptError(f"the sheet {title!r} has no column {name!r}.", "sheet")
    cells = pd.concat(frames).sort_index(axis=1).fillna("")
    years = _years(tables)
    added, labels = (YEAR_COLUMN, years) if years else (SHEET_COLUMN, list(tables))
    if (added, 0) not in header:
        lengths = [len(table.cells) for table in tables.values()]
        cells[len(header)] = pd.Series(np.repeat(labels, lengths), cells.index, dtype=object)
        header[added, 0] = added
    notes = [note for table in tables.values() for note in table.notes]
    return TextTable(list(header.values()), cells, "", notes)


def _split(text: str, delimiter: str) -> list[NumberedRow]:
    # Not pandas.read_csv, which takes no ragged titles and keeps no row numbers for messages.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        # Most cells of a long table repeat, and interned ones share their memory.
        rows = (list(map(sys.intern, map(str.strip, cells))) for cells in reader)
        return [(row, cells) for row, cells in enumerate(rows, start=1) if any(cells)]
    except csv.Error as error:
        raise PerfoptError(
            f"line {reader.line_num}: {error}. Look for an unclosed quote."
        ) from None


def _best_header(rows: list[NumberedRow], names: set[str]) -> _Header:
    def merit(numbered: NumberedRow) -> tuple[int, int, int]:
        row, filled = numbered[0], list(filter(None, numbered[1]))
        return len(names & set(map(loose, filled))), sum(map(_is_name, filled)), -row

    if not (top := rows[:HEADER_SEARCH_ROWS]):
        return _Header(0, 0, 0, 0)
    best = max(top, key=merit)
    return _Header(*merit(best), _width(best[1], top[top.index(best) :]))


def _width(header: list[str], rows: list[NumberedRow]) -> int:
    """Up to the last column that has a name or a value. Exports often have empty ones beyond."""
    width = 0
    for cells in (header, *(cells for _, cells in rows)):
        if any(beyond := cells[width : len(header)]):
            width += max(place for place, text in enumerate(beyond, start=1) if text)
    return width


def _is_name(text: str) -> bool:
    return bool(LETTER.search(text)) and not is_number(text)


def _table(rows: list[NumberedRow], names: set[str], delimiter: str, most: Size) -> TextTable:
    if not rows:
        raise PerfoptError("the file is empty; it needs a header and some rows.")
    header_row = -_best_header(rows, names).earliness
    (_, header), *body = [row for row in rows if row[0] >= header_row]
    body = [(row, cells) for row, cells in body if cells != header and not _is_comment(cells)]
    if delimiter and _lacks_first_name(header, body):
        header = ["", *header]
    named = _width(header, [])
    totals = {row: word for row, cells in body if (word := total_at_the_right(cells, named))}
    body = [(row, cells) for row, cells in body if row not in totals]
    width = _width(header, body)
    most.check(rows=len(body), columns=width)
    cells, notes = without_extra_rows(_frame(width, body), totals)
    if delimiter:
        _check_split(body, len(header), cells.index, delimiter)
    return TextTable(header[:width], cells, delimiter, notes)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(cells[1:])


def _lacks_first_name(header: list[str], body: list[NumberedRow]) -> bool:
    """R's write.table numbers the rows, and leaves no place for that column in the header."""
    return len(body) > 2 and all(
        len(cells) == len(header) + 1 and cells[0] == str(count) and cells[-1]
        for count, (_, cells) in enumerate(body, start=1)
    )


def _check_split(body: list[NumberedRow], width: int, kept: pd.Index, delimiter: str) -> None:
    for row, cells in body:
        is_too_wide = any(cells[width:]) and row in kept  # a total may be
        if is_too_wide or "".join(cells).count("\n") > MOST_LINES_IN_A_CELL:
            raise PerfoptError(
                f"line {row} has more values than the header has names. Look for an unclosed "
                f"quote, or quote values that hold {delimiter!r}."
            )


def _frame(width: int, body: list[NumberedRow]) -> pd.DataFrame:
    padded = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    return pd.DataFrame(padded, [row for row, _ in body], range(width), dtype=object)
