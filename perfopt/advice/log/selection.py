"""Keep only some of a log's rows."""

import math
from typing import Any

import pandas as pd

from perfopt.advice.problem.decisions import amount
from perfopt.errors import PerfoptError, listed, under, unknown
from perfopt.files.cells import each, folded, is_missing
from perfopt.files.column_kinds import truth
from perfopt.files.dates import ORDERS, read_date, read_period
from perfopt.files.numbers import number, read_numbers
from perfopt.files.table import TextTable

FORMS = "North, [North, South], {not: North} or {from: 2024-01-01, to: 2024-12-31}"
MOST_SUGGESTED = 1000  # values among which to look for the one that was meant, to keep it quick


def selected(table: TextTable, rules: dict[str, Any], decimal: str | None) -> TextTable:
    """The rows that meet the rule of every column."""
    whole = table  # a value may stand only in rows that an earlier rule has left out
    for name, rule in rules.items():
        cells = whole.column(name, "only")
        with under("only", name):
            kept, notes = _by_value(cells, rule)
            table = table.keeping(kept[table.cells.index], *notes)
            if isinstance(rule, dict):
                table = table.keeping(_in_range(table.column(name), rule, table.delimiter, decimal))
            if table.cells.empty:
                raise PerfoptError(f"no row is left with the {name} that is asked for.")
    return table


def _by_value(cells: pd.Series, rule: Any) -> tuple[pd.Series, list[str]]:
    """The rows that have the values which a rule lists, or lack those under `not`."""
    excludes = isinstance(rule, dict)
    if excludes and not (rule and rule.keys() <= {"from", "to", "not"}):
        raise PerfoptError(f"got {rule!r} for {cells.name}; write it as in {FORMS}.")
    values = rule.get("not", []) if excludes else rule
    among, idle = pd.Series(False, cells.index), []
    for value in values if isinstance(values, list) else [values]:
        among |= (found := _equals(cells, value))
        if found.any() or value in (None, "") or _is_state(cells, value):
            continue
        if not (excludes and type(value) in (int, float)):
            valid = filter(None, cells.unique()[:MOST_SUGGESTED])
            raise PerfoptError(unknown(str(cells.name), str(value), valid))
        if value:  # `{not: 0}` is a precaution, and no slip
            idle.append(value)
    notes = [f"{cells.name} is never {listed(idle)}, which `only` leaves out."] if idle else []
    return (~among if excludes else among), notes


def _equals(cells: pd.Series, value: Any) -> pd.Series:
    """A blank, a truth value and a number match in any spelling."""
    if value in (None, ""):
        return is_missing(cells)
    if _is_state(cells, value):
        return each(cells, truth, float) == truth(str(value))
    if type(value) in (int, float):
        return each(cells, lambda text: value in (number(text, "."), number(text, ",")), bool)
    return each(cells, folded) == folded(str(value))


def _is_state(cells: pd.Series, value: Any) -> bool:
    """Whether `value` is on or off, in a column that holds nothing else."""
    texts = cells[~is_missing(cells)].unique()
    return all(truth(text) is not None for text in (str(value), *texts))


def _in_range(
    cells: pd.Series, rule: dict[str, Any], delimiter: str, decimal: str | None
) -> pd.Series:
    ends = {end: rule[end] for end in ("from", "to") if rule.get(end) is not None}
    if not ends:
        return pd.Series(True, cells.index)
    if any(read_date(end, "ymd") for end in ends.values() if isinstance(end, str)):
        return _between_dates(cells, ends)
    texts = cells.mask(is_missing(cells), "").to_frame()
    values = read_numbers(texts, delimiter, decimal, "give `from` and `to` as in 2024-01-31")
    limits = {"from": -math.inf, "to": math.inf} | {end: amount(ends[end]) for end in ends}
    return values[cells.name].between(limits["from"], limits["to"])


def _between_dates(cells: pd.Series, ends: dict[str, Any]) -> pd.Series:
    """From the start of one day, week, month or quarter to the end of another."""
    limits = {"from": pd.Timestamp.min, "to": pd.Timestamp.max}
    for end, text in ends.items():
        if (period := read_period(str(text))) is None:
            raise PerfoptError(f"got {text!r} for {cells.name}; write a date as in 2024-01-31.")
        limits[end] = period.left if end == "from" else period.right
    texts, counts, within = cells.unique(), {}, {}
    for order in ORDERS:
        dates = {text: date for text in texts if (date := read_date(text, order))}
        counts[order] = len(dates)
        within[order] = {
            text
            for text, date in dates.items()
            if limits["from"] <= date.tz_localize(None) < limits["to"]
        }
    most = max(counts.values())
    # A year of two digits in front is the last resort.
    orders = [order for order in ("dmy", "mdy") if counts[order] == most] or ["ymd"]
    first, *others = [within[order] for order in orders]
    if not most or any(other != first for other in others):
        raise PerfoptError(f"the dates in {cells.name} are not clear. Write them as in 2024-01-31.")
    return cells.isin(first)
