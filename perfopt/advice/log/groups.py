"""Tell a log's stores or regions apart, and notice a log that holds several without saying so."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.errors import PerfoptError
from perfopt.files.cells import commonest_spellings, each, folded, loose, words
from perfopt.files.row_names import rows_named
from perfopt.files.table import SHEET_COLUMN, TextTable
from perfopt.numerics.arrays import Array
from perfopt.numerics.variation import listed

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
TIME_WORDS = {
    *("season", "saison", "weekday", "dow", "day", "week", "month", "quarter", "year", "fy"),
    *("hour", "term", "period", "wk", "yr", "qtr", "phase", "stage", "era", "manager"),
    *("half", "shift", "daypart", "tag", "wochentag", "jahreszeit", "jour", "día", "temporada"),
}
CIRCUMSTANCE_WORDS = {
    *("event", "events", "holiday", "weather", "promo", "promotion"),
    *("campaign", "note", "notes", "comment", "version", "test"),
}
OCCASION = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|week(day|end)|q[1-4]|before|after"
    r"|spring|summer|autumn|fall|winter|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?"
    r"|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?|yes|no|true|false"
    r"|(w|wk|week|kw) ?\d\d?"
)
REPEATED = 0.1  # with a smaller share of rows on a date already taken, the repeats are mistakes
STILL_REPEATED = 0.1  # the share of the repeats that the right columns may leave
MOST_TRIED, MOST_COMBINED = 12, 3  # columns
FEWEST_ROWS = 3  # of a usual group, in a log with no dates
REGULAR = 0.9  # the share of rows in which interleaved groups follow in their usual order
APART, FAR_APART = 0.2, 0.8  # shares of a reading's variance that lie between groups
ALIKE = 0.8  # difflib's ratio for two names that may be one
GARBLED = re.compile(r"[\xa1-\xff\u0152-\u0192\u2013-\u203a]{4}")  # another script, read as Western


class Groups(NamedTuple):
    codes: Array  # each row's place in `names`
    names: list[str]


def read_groups(columns: Sequence[pd.Series], rows: int) -> Groups:
    """With no columns there is one group, whose name is empty."""
    if not columns:
        return Groups(np.zeros(rows, int), [""])
    for cells in columns:
        if (blank := cells.index[cells == ""]).size:  # NA is a name here, such as a region's
            raise PerfoptError(
                f"{cells.name} is blank in {rows_named(blank)}. Fill it in.", "group"
            )
    first, *others = columns
    written = first.str.cat(others, sep=" / ") if others else first
    plain = each(written, folded)
    spellings = commonest_spellings(written, plain)
    if len(spellings) > MOST_GROUPS:
        raise PerfoptError(
            f"there are {len(spellings):,} groups, and the limit is {MOST_GROUPS:,}. Keep some of "
            "them with `only`.",
            "group",
        )
    order = pd.Index(sorted(spellings.index, key=_naturally))
    return Groups(order.get_indexer(plain), spellings[order].tolist())


def doubtful_names(groups: Groups) -> list[str]:
    """What to say of groups that may be none, such as one made by a slip in a row's name."""
    sizes = dict(zip(groups.names, np.bincount(groups.codes), strict=False))
    large = [name for name, size in sizes.items() if size > FEWEST_ROWS]
    slips = [
        f"{name!r} for {meant!r}"
        for name in [name for name, size in sizes.items() if size < FEWEST_ROWS][:MOST_TRIED]
        for meant in difflib.get_close_matches(name, large, 1, ALIKE)
        if re.findall(r"\d", name) == re.findall(r"\d", meant)
    ]
    notes = [f"a group with few rows may be a slip: {listed(slips, 3)}."] if slips else []
    if sums := [repr(name) for name in groups.names if "total" in words(name)[:2]]:
        notes.append(f"if {listed(sums, 3)} sums up other groups, leave it out with `only`.")
    if garbled := next(filter(GARBLED.search, groups.names), None):
        notes.append(f"if a name such as {garbled!r} is garbled, save the log as UTF-8.")
    return notes


def _naturally(name: str) -> list[str]:
    """Store 2 comes before store 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def with_names_filled_down(table: TextTable, group: Collection[str] = ()) -> TextTable:
    """A pivot table writes a store's name only in the first of its rows."""
    for place, name in enumerate(table.names):
        cells = table.cells[place].rename(name)
        if cells.empty or not (loose(name) in map(loose, group) or _has_group_name(cells)):
            continue
        blank = cells == ""
        if blank.mean() >= 0.5 and not blank.iloc[0] and not (cells == cells.shift())[~blank].any():
            filled = table.cells.copy()
            filled[place] = cells.mask(blank).ffill()
            note = f"where {name} is blank, it is taken from the row above."
            table = replace(table, cells=filled, notes=[*table.notes, note])
    return table


def likely_groups(
    candidates: list[pd.Series],
    times: list[pd.Series],
    groups: Array,
    readings: pd.DataFrame,
    controls: Collection[str] = (),
) -> list[str]:
    """The `candidates` that seem to divide the log into further series, if any do."""
    key, in_order = combined(groups, *times), [str(cells.name) for cells in candidates]
    are_years = bool(times) and all(re.fullmatch(r"\d{4}|", cells.iloc[0]) for cells in times)
    candidates = [cells for cells in candidates if _may_name_groups(cells, are_years)]
    candidates.sort(
        key=lambda cells: (not _has_group_name(cells), _is_circumstance(cells), cells.nunique())
    )
    if times and (repeats := _repeats(key)) >= REPEATED:
        for count in range(1, MOST_COMBINED + 1):
            for some in combinations(candidates[:MOST_TRIED], count):
                if _tells_apart(some, key, repeats):
                    return sorted((str(cells.name) for cells in some), key=in_order.index)
    if groups.any():
        return []
    # If no date comes twice, it takes strong signs. A control accounts for them, and sheets join.
    is_dated = bool(times) and _repeats(key) < 0.5
    excused = {SHEET_COLUMN, *map(loose, controls)} if is_dated else set()
    suspects = (
        c for c in candidates if not _is_circumstance(c) and loose(str(c.name)) not in excused
    )
    return [str(cells.name) for cells in suspects if _divides(cells, readings, is_dated)][:1]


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


def _may_name_groups(cells: pd.Series, are_years: bool) -> bool:
    """Beside years alone, a column of numbers is more likely to count the steps within them."""
    texts, named = cells.unique(), words(str(cells.name))
    if len(texts) < 2:
        return False
    are_amounts = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text) for text in texts[:100])
    if are_amounts or all(OCCASION.fullmatch(folded(text)) for text in texts if text):
        return False
    counts_steps = are_years and all(map(str.isdigit, texts)) and ID_WORDS.isdisjoint(named)
    return _has_group_name(cells) or (TIME_WORDS.isdisjoint(named) and not counts_steps)


def _is_circumstance(cells: pd.Series) -> bool:
    return not (CIRCUMSTANCE_WORDS.isdisjoint(words(str(cells.name))) or _has_group_name(cells))


def _tells_apart(columns: Sequence[pd.Series], key: Array, repeats: float) -> bool:
    """Whether each date stands once in each group, as would also be so if most rows were alone."""
    if _repeats(combined(key, *columns)) > STILL_REPEATED * repeats:
        return False
    sizes = np.bincount(combined(np.zeros(len(key), int), *columns))
    is_long = np.median(sizes) > 1
    if all(map(_has_group_name, columns)):
        return bool(is_long or not key.any())
    return bool(is_long and len(sizes) <= 2 * np.bincount(key).max())


def _divides(cells: pd.Series, readings: pd.DataFrame, is_dated: bool) -> bool:
    """Whether the column's name, its pattern and the results suggest groups."""
    codes, texts = pd.factorize(cells.to_numpy(object))
    if np.median(np.bincount(codes)) < FEWEST_ROWS or (cells == "").any():
        return False
    moves = pd.DataFrame({"this": codes[:-1], "next": codes[1:]})
    changes = (moves["this"] != moves["next"]).sum()
    is_stacked = changes == len(texts) - 1
    in_usual_order = moves.value_counts().groupby("this").max().sum()
    takes_turns = min(changes, in_usual_order) >= REGULAR * len(moves)
    shares = readings.groupby(codes).transform("mean").var() / readings.var()
    apart = shares.fillna(0).to_numpy().max(initial=0)
    if is_dated:
        return bool(_has_group_name(cells) and (is_stacked or takes_turns) and apart > FAR_APART)
    if _has_group_name(cells):
        is_in_runs = changes <= (1 - REGULAR) * len(moves)
        return bool(is_stacked or is_in_runs or takes_turns or apart > APART)
    has_names = all(any(map(str.isalpha, text)) for text in texts) or "id" in words(str(cells.name))
    return bool(has_names and (is_stacked or takes_turns) and apart > FAR_APART)
