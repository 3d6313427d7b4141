"""What a finished run prints: the answers of results/README.md, and where to read on."""

import csv
import itertools
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator

from markdown_it import MarkdownIt
from tabulate import tabulate

from perfopt.reporting.names import ordered
from perfopt.store.layout import RESULTS

LINES, COLUMNS = 12, 100
LINES_FOR_AN_ANSWER = 2


def closing_words() -> str:
    """A study that is small enough also gets its numbers."""
    answers = [line for answer in _answers() for line in _wrapped(answer)]
    front = (RESULTS / "README.md").resolve()
    onward = f"Read on in {front}"
    if len(onward) > COLUMNS:
        onward = f"Read on in {RESULTS / front.name}, in the study's folder"
    table = _table()
    fits = len(answers) + len(table) < LINES and max(map(len, table)) <= COLUMNS
    return "\n".join([*(table if fits else []), *answers, onward])


def _answers() -> Iterator[str]:
    """The first paragraph under each heading that links to a page, as plain text."""
    page = MarkdownIt().parse((RESULTS / "README.md").read_text(encoding="utf-8"))
    blocks = [token.children for token in page if token.children]
    for heading, paragraph in itertools.pairwise(blocks):
        if heading[0].type == "link_open" and heading[-1].type == "link_close":
            title, text = ("".join(each.content for each in p) for p in (heading, paragraph))
            if len(heading) == 3 and any(each.type == "strong_open" for each in paragraph):
                yield f"{title}: {text}"


def _wrapped(answer: str) -> list[str]:
    """As many whole sentences as fit. One that ends in a colon leads to what is not shown."""
    sentences = [each for each in re.split(r"(?<=\.) (?=[A-Z])", answer) if not each.endswith(":")]
    for count in range(len(sentences), 1, -1):
        lines = textwrap.wrap(" ".join(sentences[:count]), COLUMNS, subsequent_indent="  ")
        if len(lines) <= LINES_FOR_AN_ANSWER:
            return lines
    return textwrap.wrap(
        sentences[0], COLUMNS, subsequent_indent="  ", max_lines=LINES_FOR_AN_ANSWER
    )


def _table() -> list[str]:
    rows: dict[str, dict[str, float]] = defaultdict(dict)
    with (RESULTS / "summary.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if row["split"] == "test":
                cells = rows[f"{row['experiment']} {row['scenario']}".strip()]
                cells |= {"OPT": float(row["opt_loss"]), row["algorithm"]: float(row["final_loss"])}
    columns = ["OPT", *ordered({key for cells in rows.values() for key in cells} - {"OPT"})]
    body = [[ascii(name)[1:-1][:40], *map(cells.get, columns)] for name, cells in rows.items()]
    table = tabulate(body, ["", *columns], "plain", floatfmt=".4g", numalign="right")
    return ["Final long-term loss on fresh seeds (lower is better)", *table.splitlines()]
