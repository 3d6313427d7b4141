"""Read features and a two-class label from a CSV file."""

import csv
import io
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perfopt.errors import PerfoptError, unknown
from perfopt.files.numbers import Cell, number, read_numbers
from perfopt.files.text import read_text
from perfopt.numerics.arrays import Array

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", ".", "-", "–", "—", "<na>"}
HEADER_SEARCH_ROWS = 50
Row = tuple[int, list[str]]


class LabelledTable(NamedTuple):
    names: list[str]
    values: Array
    is_positive: Array
    dropped: int


def folded(text: str) -> str:
    """Names and labels match whatever their case and spacing."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "")
    return " ".join(text.casefold().split())


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise PerfoptError(
            f"line {reader.line_num}: {error}. Look for an unclosed quote."
        ) from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _find_header(text: str, wanted: list[str]) -> tuple[str, int]:
    """The delimiter and row that give most of the wanted names, and then most columns."""
    top, names = text[:100_000], {folded(name) for name in wanted}
    candidates = [
        ((len(names & set(map(folded, cells))), sum(map(bool, cells)), -line), delimiter, line)
        for delimiter in ",;\t|"
        for line, cells in _rows(top, delimiter)[:HEADER_SEARCH_ROWS]
    ]
    if not candidates:
        raise PerfoptError("the file is empty; it needs a header and some rows.")
    return max(candidates)[1:]


def _column(header: list[str], name: str, key: str) -> int:
    matches = [i for i, cell in enumerate(header) if folded(cell) == folded(name)]
    if len(matches) > 1:
        raise PerfoptError(f"{len(matches)} columns are called {name!r}; rename one.", key)
    if not matches:
        advice = "" if "".join(header).isascii() else " If they look garbled, save it as UTF-8."
        raise PerfoptError(unknown("column", name, filter(None, header)) + advice, key)
    return matches[0]


def _classes(labels: list[str], positive: str) -> Array:
    def class_of(text: str) -> str | float:
        value = number(text.replace(",", "."), ".")
        return folded(text) if value is None else value

    classes = {text: class_of(text) for text in dict.fromkeys(labels)}
    if class_of(positive) not in classes.values():
        raise PerfoptError(unknown("class", positive, classes), "positive")
    if len(set(classes.values())) != 2:
        counts = ", ".join(f"{text!r} ({n})" for text, n in Counter(labels).most_common(6))
        raise PerfoptError(
            f"the column must hold two classes, but holds {counts} in the complete rows. A label "
            "such as None, NA or - counts as missing; rename such a class.",
            "label",
        )
    return np.array([classes[text] for text in labels], object) == class_of(positive)


def read_labelled_csv(
    path: Path, label: str, positive: str, features: list[str] | None, decimal: str | None
) -> LabelledTable:
    """Without `features`, every other column that has a name. Incomplete rows are dropped."""
    try:
        text = read_text(path)
    except PerfoptError as error:
        raise PerfoptError(error.problem, "path") from None
    try:
        return _parse(text, label, positive, features, decimal)
    except PerfoptError as error:
        raise PerfoptError(f"{path}: {error.problem}", *error.key or ["path"]) from None


def _parse(
    text: str, label: str, positive: str, features: list[str] | None, decimal: str | None
) -> LabelledTable:
    delimiter, header_line = _find_header(text, [label, *(features or [])])
    (_, header), *body = [row for row in _rows(text, delimiter) if row[0] >= header_line]
    names = features or [name for name in header if name and folded(name) != folded(label)]
    columns = [_column(header, label, "label"), *(_column(header, n, "features") for n in names)]
    if len(set(columns)) < len(columns) or not names:
        raise PerfoptError("name at least one column, each once, and not the label.", "features")
    body = [(line, cells) for line, cells in body if cells != header]
    complete, gaps = [], Counter[str]()
    for line, cells in body:
        if any(cells[len(header) :]) or any(cell.count("\n") > 20 for cell in cells):
            raise PerfoptError(
                f"line {line} has more values than the header has names. Look for an unclosed "
                f"quote, or quote values that hold {delimiter!r}."
            )
        used = [cells[i] if i < len(cells) else "" for i in columns]
        if missing := [i for i, cell in enumerate(used) if cell.casefold() in MISSING]:
            gaps.update(header[columns[i]] for i in missing)
        else:
            complete.append((line, used))
    if not body:
        raise PerfoptError("there are no rows below the header.")
    if not complete:
        name, count = gaps.most_common(1)[0]
        raise PerfoptError(
            f"no row has a value in every column used: {name!r} is missing in {count} of "
            f"{len(body)} rows. Leave it out of `features`."
        )
    found = [
        Cell(t, n, line) for line, row in complete for n, t in zip(names, row[1:], strict=True)
    ]
    values = np.reshape(read_numbers(found, delimiter, decimal), (len(complete), len(names)))
    is_positive = _classes([row[0] for _, row in complete], positive)
    return LabelledTable(names, values, is_positive, len(body) - len(complete))
