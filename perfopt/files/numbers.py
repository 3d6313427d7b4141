"""Read a table's numbers, with a decimal point or a decimal comma."""

import math
import re
from typing import NamedTuple

from perfopt.errors import PerfoptError

SPELLINGS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
PATTERNS = {
    decimal: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{decimal}]\d*)?([eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


class Cell(NamedTuple):
    text: str
    column: str
    line: int

    def __str__(self) -> str:
        return f"{self.text!r} in column {self.column!r}, line {self.line}"


def number(text: str, decimal: str) -> float | None:
    text = text.translate(SPELLINGS)
    if not PATTERNS[decimal].fullmatch(text):
        return None
    try:
        value = float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def read_numbers(cells: list[Cell], delimiter: str, decimal: str | None) -> list[float]:
    """One decimal mark must fit the whole file. If both do and disagree, the user must say."""
    first = {cell.text: cell for cell in reversed(cells)}
    distinct = sorted(first.values(), key=lambda cell: cell.line)
    readings = {mark: {text: number(text, mark) for text in first} for mark in decimal or ".,"}
    for cell in distinct:
        if all(reading[cell.text] is None for reading in readings.values()):
            raise PerfoptError(
                f"{cell} is not a finite number. Correct the value, or leave the column out of "
                "`features`."
            )
    fitting = [mark for mark, reading in readings.items() if None not in reading.values()]
    if not fitting:
        comma, point = (next(c for c in distinct if r[c.text] is None) for r in readings.values())
        raise PerfoptError(f"{comma} has a decimal comma, but {point} a point. Use one of them.")
    if len(fitting) == 2:
        unclear = [c for c in distinct if readings["."][c.text] != readings[","][c.text]]
        marks = {mark for cell in unclear for mark in ".," if mark in cell.text}
        if marks == {","} and delimiter == ";":
            fitting = [","]
        elif marks and (marks != {"."} or delimiter == ";"):
            raise PerfoptError(
                f"{unclear[0]} could have a decimal mark or a thousands separator. "
                'Set `decimal` to "." or ",".'
            )
    chosen = {text: value for text, value in readings[fitting[0]].items() if value is not None}
    return [chosen[cell.text] for cell in cells]
