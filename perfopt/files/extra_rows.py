"""Find the rows of a table that are not data: units under the header, and totals."""

import re

import pandas as pd

from perfopt.errors import listed
from perfopt.files.cells import MISSING, each, folded
from perfopt.files.numbers import is_number
from perfopt.files.row_names import rows_named

TOTAL = r"(grand |sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|average|avg|mean|mittelwert"
SUMMARY = re.compile(rf"({TOTAL}|median|min(imum)?|max(imum)?|count)[.:]?")
PART_SUMMARY = re.compile(rf"({TOTAL})\b.*|.*\b({TOTAL}):?")  # as in "Q1 total"
THOUSANDS = re.compile(r"\D*000\D*")  # a unit, as in ($000)
SAMPLED_ROWS = 200  # that show what a column usually holds, by judgement
MOSTLY = 0.5


def total_at_the_right(cells: list[str], width: int) -> str | None:
    """The label of a total whose first cell is blank, and which is named after its last column."""
    if len(cells) <= width or cells[0] or any(cells[width + 1 :]):
        return None
    return cells[width] if re.fullmatch(TOTAL, folded(cells[width])) else None


def without_extra_rows(
    cells: pd.DataFrame, totals_taken_out: dict[int, str]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows of data, and what to say of the others."""
    notes = []
    if _starts_with_units(cells):
        units = listed(map(repr, filter(None, cells.iloc[0])), 4)
        notes.append(f"left out {rows_named(cells.index[:1])}, which holds units: {units}.")
        cells = cells.iloc[1:]
    found = _totals(cells)
    if totals := totals_taken_out | found.to_dict():
        words = listed(map(repr, dict.fromkeys(totals.values())), 4)
        is_last = list(totals) == list(cells.index[-1:])
        notes.append(f"left out {'the last row' if is_last else rows_named(totals)}, {words}.")
    return cells.drop(found.index), notes


def _starts_with_units(cells: pd.DataFrame) -> bool:
    """Whether the first row has no number, but words above numbers, and none that come again."""
    if len(cells) < 2:
        return False
    first, below = cells.iloc[0], cells.iloc[1:SAMPLED_ROWS]
    words = first[[text.casefold() not in MISSING for text in first]]
    if any(is_number(text) and not THOUSANDS.fullmatch(text) for text in words):
        return False
    if any(re.search(r"\d[-/.]\d", text) or text in set(below[i]) for i, text in words.items()):
        return False
    return any(each(below[i], is_number, bool).mean() > MOSTLY for i in words.index)


def _totals(cells: pd.DataFrame) -> pd.Series:
    """The first word of each row that sums up others."""
    filled = (cells != "").to_numpy()
    if not filled.size:
        return pd.Series([], dtype=object)
    places = filled.argmax(axis=1)
    words = pd.Series(cells.to_numpy()[range(len(cells)), places], cells.index, dtype=object)
    plain = each(words, _unless_a_number)
    exact = each(plain, SUMMARY.fullmatch).notna()
    suspect = exact | each(plain, PART_SUMMARY.fullmatch).notna()
    if not suspect.any() or suspect.all():
        return words[:0]
    # Elsewhere than at the end, such a word may be a category, or the name of a product.
    closing = (suspect | (filled.sum(axis=1) == 1))[::-1].cummin()[::-1]
    is_total = exact & closing & ~words.isin(words[~closing])
    is_total &= any(re.match(TOTAL, word) for word in plain[is_total])  # Max alone is a name
    usual = cells[~suspect].iloc[:SAMPLED_ROWS]
    holds_figures = usual.map(lambda text: text[:1].isdigit()).mean().to_numpy() > MOSTLY
    leaves_gap = (~filled & (usual != "").all().to_numpy()).any(axis=1)
    is_rare = words.map(words[suspect].value_counts()).eq(1)
    is_among_figures = holds_figures[places]
    is_incomplete = leaves_gap & (exact | is_rare)
    return words[is_total | (suspect & (is_among_figures | is_incomplete))]


def _unless_a_number(text: str) -> str:
    """Folded. Most first cells are numbers or dates, which are not worth the time."""
    return "" if text[:1].isdigit() and text[-1].isdigit() else folded(text)
