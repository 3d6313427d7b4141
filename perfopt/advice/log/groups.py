"""Tell a log's stores or regions apart, and notice a log that holds several without saying so."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.errors import PerfoptError
from perfopt.files.cells import each, folded, words
from perfopt.files.row_names import rows_named
from perfopt.numerics.arrays import Array

MOST_GROUPS = 2000
GROUP_WORDS = {
    *("store", "shop", "retailer", "outlet", "branch", "site", "location", "restaurant", "hotel"),
    *("region", "market", "geo", "geography", "dma", "city", "state", "country", "territory"),
    *("area", "district", "division", "chain", "dept", "department", "center", "centre", "group"),
    *("product", "item", "sku", "upc", "brand", "account", "customer", "firm", "company", "route"),
    *("filiale", "standort", "magasin", "tienda", "loja", "negozio", "winkel", "sheet"),
}
ID_WORDS = {"id", "no", "nr", "nbr", "num", "number", "code", "name", "key"}
# Columns that divide one series into times and circumstances, by their names or their values.
OCCASION_WORDS = {
    *("season", "saison", "weekday", "dow", "day", "week", "month", "quarter", "year", "fy"),
    *("hour", "term", "phase", "period", "stage", "era", "event", "events", "holiday", "weather"),
    *("promo", "promotion", "campaign", "note", "notes", "comment", "manager", "version", "test"),
}
OCCASION = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|week(day|end)|q[1-4]|before|after"
    r"|spring|summer|autumn|fall|winter|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?"
    r"|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?|yes|no|true|false"
)
REPEATED = 0.1  # with a smaller share of rows on a date already taken, the repeats are mistakes
STILL_REPEATED = 0.1  # the share of the repeats that the right columns may leave
MOST_TRIED, MOST_COMBINED = 12, 3  # columns
FEWEST_ROWS = 3  # of a usual group, in a log with no dates
REGULAR = 0.9  # the share of rows in which interleaved groups follow in their usual order
APART, FAR_APART = 0.2, 0.8  # shares of a reading's variance that lie between groups


class Groups(NamedTuple):
    codes: Array  # each row's place in `names`
    names: list[str]
    notes: list[str]


def read_groups(columns: Sequence[pd.Series], rows: int) -> Groups:
    """With no columns there is one group, whose name is empty."""
    if not columns:
        return Groups(np.zeros(rows, int), [""], [])
    notes: list[str] = []
    first, *others = [_filled_down(cells, notes) for cells in columns]
    written = first.str.cat(others, sep=" / ") if others else first
    plain = each(written, folded)
    spellings = written.groupby(plain).first()
    if len(spellings) > MOST_GROUPS:
        raise PerfoptError(
            f"there are {len(spellings):,} groups, and the limit is {MOST_GROUPS:,}. Keep some of "
            "them with `only`.",
            "group",
        )
    order = pd.Index(sorted(spellings.index, key=_naturally))
    return Groups(order.get_indexer(plain), spellings[order].tolist(), notes)


def _naturally(name: str) -> list[str]:
    """Store 2 comes before store 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _filled_down(cells: pd.Series, notes: list[str]) -> pd.Series:
    """A pivot table writes a name only above its rows. NA is a name here, such as a region's."""
    if not (blank := cells == "").any():
        return cells
    written = cells[~blank]
    if blank.iloc[0] or (written == cells.shift()[~blank]).any() or blank.mean() < 0.5:
        raise PerfoptError(
            f"{cells.name} is blank in {rows_named(cells.index[blank])}. Fill it in.", "group"
        )
    notes.append(f"where {cells.name} is blank, it is taken from the row above.")
    return cells.mask(blank).ffill()


def likely_groups(
    candidates: list[pd.Series], times: list[pd.Series], groups: Array, readings: pd.DataFrame
) -> list[str]:
    """The `candidates` that seem to divide the log into further series, if any do."""
    key = combined(groups, *times)
    candidates = [cells for cells in candidates if _may_name_groups(cells)]
    candidates.sort(key=lambda cells: (not _has_group_name(cells), cells.nunique()))
    if times and (repeats := _repeats(key)) >= REPEATED:
        for count in range(1, MOST_COMBINED + 1):
            for some in combinations(candidates[:MOST_TRIED], count):
                if _tells_apart(some, key, repeats):
                    return [str(cells.name) for cells in some]
    if groups.any() or (times and _repeats(key) < 0.5):
        return []
    return [str(cells.name) for cells in candidates if _divides(cells, readings)][:1]


def combined(codes: Array, *columns: pd.Series) -> Array:
    """A number for each distinct row."""
    for cells in columns:
        more, texts = pd.factorize(cells.to_numpy(object))
        codes = pd.factorize(codes * len(texts) + more)[0]
    return codes


def _repeats(codes: Array) -> float:
    return 1 - len(pd.unique(codes)) / len(codes)


def _has_group_name(cells: pd.Series) -> bool:
    """As in "Store" or "store_id", but not "StateHoliday" or "market share"."""
    named = [word for word in words(str(cells.name)) if word not in ID_WORDS]
    return bool(named) and named[-1] in GROUP_WORDS


def _may_name_groups(cells: pd.Series) -> bool:
    texts = cells.unique()
    if not 2 <= len(texts) < len(cells):
        return False
    is_occasion = bool(OCCASION_WORDS.intersection(words(str(cells.name))))
    are_amounts = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text) for text in texts[:100])
    are_occasions = all(OCCASION.fullmatch(folded(text)) for text in texts if text)
    return not (are_amounts or are_occasions or (is_occasion and not _has_group_name(cells)))


def _tells_apart(columns: Sequence[pd.Series], key: Array, repeats: float) -> bool:
    """Whether each date stands once in each group, as would also be so if most rows were alone."""
    if _repeats(combined(key, *columns)) > STILL_REPEATED * repeats:
        return False
    groups = combined(np.zeros(len(key), int), *columns).max() + 1
    return all(map(_has_group_name, columns)) or groups <= 2 * np.bincount(key).max()


def _divides(cells: pd.Series, readings: pd.DataFrame) -> bool:
    """Without dates to go by: whether the column's name, pattern and results suggest groups."""
    codes, texts = pd.factorize(cells.to_numpy(object))
    if np.median(np.bincount(codes)) < FEWEST_ROWS or (cells == "").any():
        return False
    moves = pd.DataFrame({"this": codes[:-1], "next": codes[1:]})
    changes = (moves["this"] != moves["next"]).sum()
    is_stacked = changes == len(texts) - 1
    in_usual_order = moves.value_counts().groupby("this").max().sum()
    takes_turns = min(changes, in_usual_order) >= REGULAR * len(moves)
    apart = (
        (readings.groupby(codes).transform("mean").var() / readings.var())
        .fillna(0)
        .to_numpy()
        .max(initial=0)
    )
    if _has_group_name(cells):
        return bool(is_stacked or takes_turns or apart > APART)
    has_names = all(any(map(str.isalpha, text)) for text in texts) or "id" in words(str(cells.name))
    return bool(has_names and (is_stacked or takes_turns) and apart > FAR_APART)
