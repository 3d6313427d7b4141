"""Find the column that dates a log's rows, and read it as a whole."""

import re
from dataclasses import dataclass, replace
from operator import itemgetter

import pandas as pd

from perfopt.advice.log.date_order import LEAP_CYCLE, in_the_order_that_fits, without_years
from perfopt.advice.log.timeline import LogTimeline, SharedDatesError, from_counts, from_dates
from perfopt.errors import PerfoptError
from perfopt.files.cells import MISSING, each, folded, is_missing, words
from perfopt.files.dates import ORDERS, read_date
from perfopt.files.months import MONTHS, names_a_month
from perfopt.files.numbers import is_number
from perfopt.files.row_names import rows_named
from perfopt.files.table import TextTable
from perfopt.numerics.arrays import Array

UNITS = {
    **{
        unit: unit for unit in ("time", "day", "week", "month", "quarter", "year", "period", "step")
    },
    **dict.fromkeys(("wk", "woche", "kw", "semaine", "semana", "settimana"), "week"),
    **dict.fromkeys(("monat", "mois", "mes"), "month"),
    **dict.fromkeys(("yr", "jahr", "année", "año"), "year"),
}
DATE_NAME = re.compile(
    r"(.*[ _.])?(date|datum|fecha|timestamp)([ _.].*)?"
    r"|((iso|fiscal|calendar)[ _.]?)?(year[ _.]?)?"
    rf"(?P<unit>{'|'.join(UNITS)})"
    r"([ _.]?(no\.?|nr\.?|num|number|id|index|start|starting|beginning|end|ending|of))?"
)
COUNT = re.compile(r"[^\W\d]*[ .]?(\d{1,15})(?:[.,]0+)?")
YEAR_AND_WEEK = re.compile(r"((?:19|20)\d\d)[-/. ]?([0-5]?\d)")
SHORT_DATE = r"(\d\d)(0[1-9]|1[0-2])([0-3]\d)"  # as in 911202
SERIAL_ORIGIN = "1899-12-30"  # day 0 of a spreadsheet
WEEKS_IN_A_YEAR = 52  # and in some years one more
NO_DATES = "To take each row as one step, oldest first, set `date: false`."


@dataclass(frozen=True)
class DateColumnSigns:
    """How a column of dates is known. All by judgement."""

    sampled_cells: int = 20  # that are tried as dates
    searched_cells: int = 400  # among which those are found, as many may be blank
    shuffled_share: float = 0.1  # of rows, that go against the rest in a file sorted otherwise
    fewest_to_be_shuffled: int = 20  # moves from one row to the next
    serials: tuple[int, int] = (30_000, 60_000)  # a spreadsheet's days, 1982 to 2064


SIGNS = DateColumnSigns()


def time_columns(table: TextTable, used: set[int], date: str | bool = True) -> list[pd.Series]:
    """All that tell of time among those not `used`: dates, weeks, years and so on."""
    named = set(table.places(date)) if isinstance(date, str) else set()
    columns = [table.cells[place].rename(name) for place, name in enumerate(table.names)]
    return [
        cells
        for place, cells in enumerate(columns)
        if place in named or (place not in used and _tells_of_time(cells))
    ]


def _tells_of_time(cells: pd.Series) -> bool:
    return not _sample(cells).empty and (_has_date_name(cells) or holds_dates(cells))


def find_timeline(
    table: TextTable, times: list[pd.Series], date: str | bool, groups: Array
) -> LogTimeline:
    """`date` is a column's name, True to look for one among the `times`, or False."""
    in_file_order = LogTimeline(pd.Series(groups).groupby(groups).cumcount().to_numpy())
    if date is False or table.cells.empty:
        return in_file_order
    chosen = table.column(date, "date") if isinstance(date, str) else likeliest_date(times, groups)
    if chosen is None:
        note = "no dates were found, so each row is taken as one step, oldest first."
        return replace(in_file_order, notes=[note])
    try:
        return _timeline(chosen, {_unit(cells): cells for cells in times}, groups)
    except PerfoptError as error:
        remedy = "" if isinstance(error, SharedDatesError) else f" {NO_DATES}"
        raise PerfoptError(f"column {chosen.name!r}: {error.problem}{remedy}") from None


def likeliest_date(times: list[pd.Series], groups: Array) -> pd.Series | None:
    named = list(filter(_has_date_name, times))
    # Of a month's and a week's dates, the finer; a store's opening date is the coarsest of all.
    dated = sorted(
        filter(holds_dates, times), key=lambda c: (_repeats(c, groups), not _has_date_name(c))
    )
    by_unit = {_unit(cells): cells for cells in named}
    finest_first = ["week", "month", "quarter"]
    if "day" in by_unit:  # it completes the month to a whole date
        finest_first = ["month", "week", "quarter"]
    within_years = [by_unit[unit] for unit in finest_first if {unit, "year"} <= by_unit.keys()]
    # Week numbers and weekdays come round again, so alone they only count while they run one way.
    counters = [cells for cells in named if _runs_one_way(cells, groups)]
    counters += filter(_lacks_only_years, named)
    unread = [cells for cells in named if re.search("date|datum|fecha", folded(str(cells.name)))]
    return next(iter([*dated, *within_years, *counters, *unread]), None)


def _repeats(cells: pd.Series, groups: Array) -> bool:
    return bool(pd.DataFrame({0: cells, 1: groups}).duplicated().mean() > 0.5)


def _has_date_name(cells: pd.Series) -> bool:
    return bool(DATE_NAME.fullmatch(folded(str(cells.name))))


def _unit(cells: pd.Series) -> str | None:
    found = DATE_NAME.fullmatch(folded(str(cells.name)))
    return UNITS.get(found["unit"]) if found else None


def _sample(cells: pd.Series) -> pd.Series:
    texts = cells.to_numpy(object)
    spread = texts[:: max(1, len(texts) // SIGNS.searched_cells)]
    filled = pd.Series([text for text in spread if text.casefold() not in MISSING], dtype=object)
    filled = filled.rename(cells.name)
    return filled.iloc[:: max(1, len(filled) // SIGNS.sampled_cells)]


def holds_dates(cells: pd.Series) -> bool:
    sample, has_name = _sample(cells), _has_date_name(cells)
    if all(text[0].isalpha() for text in sample) and _counts(sample) is not None:
        return False
    # 12.2024 and 202412 may as well be amounts, unless the column's name says otherwise.
    trusted = [t for t in sample if has_name or not is_number(t) or re.fullmatch(r"\d{8}", t)]
    dates = sum(any(read_date(text, order) for order in ORDERS) for text in trusted)
    return dates > len(sample) / 2 and (has_name or is_missing(cells).mean() < 0.5)


def _lacks_only_years(cells: pd.Series) -> bool:
    sample = _sample(cells)
    parts = sample.str.count(r"\d+") + each(sample, names_a_month, bool)
    are_short = parts.le(2).all()
    has_year = sample.str.contains(r"\d{3}").any()
    if has_year or not are_short or _counts(cells) is not None:
        return False
    return holds_dates(sample + f" {LEAP_CYCLE[0]}")


def _counts(cells: pd.Series) -> pd.Series | None:
    """The numbers in a column such as 1, 2, 3 or "week 1", "week 2"."""
    counts = each(cells, lambda text: (found := COUNT.fullmatch(text)) and int(found[1]))
    if counts.isna().any():
        return None
    # "Jan 8" is a date. "Set 8" and "Sett 8" count, unless other rows name other months.
    months = {word for text in _sample(cells) for word in words(text) if word in MONTHS}
    are_dates = len(months) > 1 or any(word.startswith(MONTHS[word]) for word in months)
    return None if are_dates else counts.astype(int)


def serial_dates(cells: pd.Series) -> pd.Series | None:
    """If the column holds a spreadsheet's day numbers, such as 45355."""
    counts = _counts(cells)
    if counts is None or not counts.between(*SIGNS.serials).all():
        return None
    return pd.to_datetime(counts, unit="D", origin=SERIAL_ORIGIN)


def _runs_one_way(cells: pd.Series, groups: Array) -> bool:
    """Or else has each number once in its group, so that the rows can be sorted by it."""
    counts = _counts(cells)
    if counts is None:
        return False
    moves = counts.groupby(groups).diff().dropna()
    if moves.eq(0).sum() >= len(counts) / 2:
        return False
    contrary = min((moves > 0).sum(), (moves < 0).sum())
    is_long = len(moves) >= SIGNS.fewest_to_be_shuffled
    is_shuffled = is_long and contrary > SIGNS.shuffled_share * len(moves)
    is_key = not pd.DataFrame({0: counts, 1: groups}).duplicated().any()
    return not contrary or (is_shuffled and is_key)


def _timeline(cells: pd.Series, by_unit: dict[str | None, pd.Series], groups: Array) -> LogTimeline:
    """`by_unit` has the columns that may complete this one, such as the year."""
    if (blank := is_missing(cells)).any():
        raise PerfoptError(f"there is no date in {rows_named(cells.index[blank])}. Fill it in.")
    unit, counts = _unit(cells), _counts(cells)
    if unit == "week" and (parts := each(cells, YEAR_AND_WEEK.fullmatch)).notna().all():
        years, weeks = (parts.map(itemgetter(part)).map(int) for part in (1, 2))
        return _from_weeks(years, weeks, cells, groups)
    if (dates := serial_dates(cells)) is not None:
        return from_dates(list(dates), cells, groups)
    if cells.str.fullmatch(SHORT_DATE).all() and not holds_dates(cells):
        hyphenated = cells.str.replace(SHORT_DATE, r"\1-\2-\3", regex=True)
        return in_the_order_that_fits(hyphenated, groups)
    if not holds_dates(cells):
        years = _years(by_unit["year"]) if "year" in by_unit else None
        are_weeks = unit == "week" and counts is not None and counts.max() <= WEEKS_IN_A_YEAR + 1
        if years is not None and are_weeks:
            return _from_weeks(years, counts, cells, groups)
        if years is not None and (whole := _completed(cells, years, by_unit)) is not None:
            return in_the_order_that_fits(whole, groups)
        if counts is not None:
            return from_counts(counts, cells, unit, groups)
    try:
        return in_the_order_that_fits(cells, groups)
    except PerfoptError:
        if not _lacks_only_years(cells):
            raise
        if timeline := without_years(cells, groups):
            return timeline
        if holds_dates(cells):  # Mar-24 may have a year after all
            raise
    raise PerfoptError(
        f"the dates in {rows_named(cells.index)}, such as {cells.iloc[0]!r}, have no year, and "
        "do not run evenly one way. Write them as in 2024-01-31."
    )


def _years(cells: pd.Series) -> pd.Series | None:
    """A year is often written only where it changes."""
    return _counts(cells.replace("", None).ffill().fillna(""))


def _from_weeks(years: pd.Series, weeks: pd.Series, cells: pd.Series, groups: Array) -> LogTimeline:
    """As counts, not dates: calendars differ on when a year starts, and on which have a week 53."""
    every_year = range(years.min(), years.max() + 1)
    last_weeks = weeks.groupby(years).max().reindex(every_year, fill_value=0)
    lengths = last_weeks.clip(lower=WEEKS_IN_A_YEAR)
    weeks_before = years.map(lengths.cumsum() - lengths)
    return from_counts(weeks_before + weeks, cells, "week", groups)


def _completed(
    cells: pd.Series, years: pd.Series, by_unit: dict[str | None, pd.Series]
) -> pd.Series | None:
    """The dates that a month or a quarter makes with the year, and with the day if there is one."""
    year, counts, days = years.map(str), _counts(cells), by_unit.get("day")
    day = "" if days is None or _counts(days) is None else days + " "
    if counts is None:
        whole = day + cells + " " + year
    elif _unit(cells) == "quarter":
        whole = year + "q" + counts.map(str)
    else:
        whole = (year + "-" + counts.map(str) + "-" + day).str.rstrip("- ")
    fits = _unit(cells) in ("month", "quarter") and (counts is None or counts.max() <= 12)
    return whole.rename(cells.name) if fits else None
