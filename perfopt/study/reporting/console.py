"""What a finished run prints: the answers of results/README.md, and where to read on."""

import csv
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator

from markdown_it import MarkdownIt
from tabulate import tabulate

from perfopt.study.reporting.names import ordered
from perfopt.study.store.layout import RESULTS

LINES = 11  # Snakemake adds a twelfth, with the path of its log
COLUMNS = 100


def closing_words() -> str:
    """A study that is small enough also gets its numbers."""
    answers = _fitted(list(_answers()), LINES - 1)
    front = (RESULTS / "README.md").resolve()
    onward = f"Read on in {front}"
    if len(onward) > COLUMNS:
        onward = f"Read on in {RESULTS / front.name}, in the study's folder"
    table = _table()
    fits = len(answers) + len(table) < LINES and max(map(len, table)) <= COLUMNS
    return "\n".join([*(table if fits else []), *answers, onward])


def _answers() -> Iterator[list[str]]:
    """The sentences of each section that has a finding in bold."""
    for section in (RESULTS / "README.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        heading, *blocks = section.split("\n\n")
        prose = " ".join(each for each in blocks if "](" not in each and each[:1] != "|")
        if "**" in prose:
            sentences = re.split(r"(?<=[.:]) (?=[A-Z])", _plain(prose))
            first, *more = [each for each in sentences if not each.endswith(":")]  # leads to a list
            yield [f"{_plain(heading)}: {first}", *more]


def _plain(markdown: str) -> str:
    (inline,) = MarkdownIt().parseInline(" ".join(markdown.split()))
    return "".join(each.content for each in inline.children or [])


def _fitted(answers: list[list[str]], most: int) -> list[str]:
    """The longest answer loses its last sentence until all fit. Only then is a sentence cut."""

    def wrapped(answer: list[str], lines: int | None = None) -> list[str]:
        return textwrap.wrap(" ".join(answer), COLUMNS, subsequent_indent="  ", max_lines=lines)

    while len(lines := [line for each in answers for line in wrapped(each)]) > most:
        if not (shortenable := [each for each in answers if len(each) > 1]):
            return [line for each in answers for line in wrapped(each, most // len(answers))]
        max(shortenable, key=lambda each: len(wrapped(each))).pop()
    return lines


def _table() -> list[str]:
    rows: dict[str, dict[str, float]] = defaultdict(dict)
    with (RESULTS / "summary.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if row["split"] == "test":
                cells = rows[f"{row['experiment']} {row['scenario']}".strip()]
                losses = {"OPT": row["opt_loss"], row["algorithm"]: row["final_loss"]}
                cells |= {key: float(loss) for key, loss in losses.items() if loss}
    names = {key for cells in rows.values() for key in cells}
    columns = [*names & {"OPT"}, *ordered(names - {"OPT"})]
    body = [[ascii(name)[1:-1][:40], *map(cells.get, columns)] for name, cells in rows.items()]
    table = tabulate(body, ["", *columns], "plain", floatfmt=".4g", numalign="right")
    return ["Final long-term loss on fresh seeds (lower is better)", *table.splitlines()]
