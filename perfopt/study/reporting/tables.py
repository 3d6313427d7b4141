"""A table that is written both as Markdown and as LaTeX. Its cells are plain text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from perfopt.study.reporting import markdown as md


class Bold(NamedTuple):
    """The best of its kind, or tied with it."""

    text: str


class LinkedCell(NamedTuple):
    text: str
    target: str


def bold_if(is_best: bool, text: str) -> Bold | str:
    return Bold(text) if is_best and text else text


@dataclass
class PaperTable:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    title: str = ""
    note: str = ""  # after the title, in brackets

    def __str__(self) -> str:
        table = md.table(map(md.text, self.header), (map(_as_markdown, row) for row in self.rows))
        heading = f"**{md.text(self.title)}**" + f" ({md.text(self.note)})" * bool(self.note)
        return f"{heading}\n\n{table}" if self.title else table


Block = str | PaperTable  # of a page. Text is Markdown already


def _as_markdown(cell: object) -> str:
    if isinstance(cell, LinkedCell):
        return f"[{md.text(cell.text)}]({cell.target})"
    return f"**{md.text(cell.text)}**" if isinstance(cell, Bold) else md.text(str(cell))


def table_of(rows: Sequence[dict[str, object]], title: str = "", note: str = "") -> PaperTable:
    """From cells by their headings."""
    return PaperTable(list(rows[0]), [list(row.values()) for row in rows], title, note)


def with_best_in_bold(texts: Iterable[str], costs: Sequence[float]) -> list[Bold | str]:
    """For a column of summaries, which have no test: those that read the same as the lowest."""
    shown = list(texts)
    best = {text for text, cost in zip(shown, costs, strict=True) if cost == min(costs) < 1e300}
    return [bold_if(text in best, text) for text in shown]
