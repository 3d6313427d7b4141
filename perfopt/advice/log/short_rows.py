"""Find the rows that cover only a part of their step, as an export's last week often does."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from perfopt.advice.log.date_column import holds_dates, serial_dates
from perfopt.files.cells import each
from perfopt.files.dates import ORDERS, ends_of_span, read_date
from perfopt.files.row_names import rows_named
from perfopt.files.table import TextTable

DAY = pd.Timedelta(days=1)
MONTH = pd.Timedelta(days=365.25 / 12)
MOST_DATES = 10_000  # two centuries of weeks; steps so many are too short to have parts
MOST_COLUMNS = 4  # of dates, that are tried in pairs; by judgement


def without_short_rows(table: TextTable, times: list[pd.Series]) -> TextTable:
    """Their totals would pass for those of a bad week. `times` are the columns that may tell."""
    dated = list(filter(holds_dates, times))
    dated += [days.astype(str) for days in map(serial_dates, times) if days is not None]
    for shown_by, ends in _possible_ends(dated):
        if (short := _are_short(ends)).any():
            where = rows_named(ends.index[short])
            note = f"left out {where}, with fewer days than the other rows, going by {shown_by}."
            return table.keeping(~short, note)
    return table


def _possible_ends(dated: list[pd.Series]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Texts that may be each row's first and last day, after the names of their columns."""
    counts = [cells.nunique() for cells in dated]
    if max(counts, default=0) > MOST_DATES:
        return
    # Only the finest dates are the steps'. Others may be those of a month, or of a promotion.
    fine = [cells for cells, count in zip(dated, counts, strict=True) if count > max(counts) / 2]
    for cells in fine:
        if ends_of_span(cells.iloc[0]):
            pairs = each(cells, lambda text: ends_of_span(text) or ("", ""))
            yield str(cells.name), pd.DataFrame(pairs.tolist(), cells.index)
    for one, other in combinations(fine[:MOST_COLUMNS], 2):
        yield f"{one.name} and {other.name}", pd.DataFrame({0: one, 1: other})


def _are_short(ends: pd.DataFrame) -> pd.Series:
    """Day and month are taken in the order in which most dates can be read and are regular."""
    readings = [[_days(ends[end], order) for end in ends] for order in ORDERS]
    readings.sort(key=lambda days: -sum(end.count() for end in days))
    for one, other in readings:
        first, last = (other, one) if (one > other).mean() > 0.5 else (one, other)
        if (due := _last_days_due(first, last)) is not None:
            return (first <= last) & (last < due)
    return pd.Series(False, ends.index)


def _days(cells: pd.Series, order: str) -> pd.Series:
    days = each(cells, lambda text: (date := read_date(text, order)) and date.date())
    return pd.to_datetime(days)


def _last_days_due(first: pd.Series, last: pd.Series) -> pd.Series | None:
    """Where each row would end if it were like most. None if the dates do not span the steps."""
    step, length = first.drop_duplicates().sort_values().diff().median(), (last - first).median()
    if not (step > DAY and step / 2 - DAY < length <= step + DAY):
        return None
    dues = [first + length]
    if months := round(length / MONTH):  # which end on their last day, or on the first of the next
        after = first + pd.DateOffset(months=months)
        dues = [after - DAY, after, *dues]
    due = max(dues, key=lambda days: (days == last).sum())
    return due if (due == last).mean() > 0.5 else None
