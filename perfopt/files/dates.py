"""Read one date, in any usual spelling."""

import datetime
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd

from perfopt.files.cells import folded
from perfopt.files.months import names_a_month, with_english_months

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
THREE_NUMBERS = re.compile(
    r"(?:[a-z]{2,9}\.?,? )?(\d{1,4})(?:[-/ ]|\. ?)(\d\d?)(?:[-/ ]|\. ?)(\d{1,4})\.?((?:,? |t).*)?"
)
# The commonest spellings, which a long log cannot afford to read the slow way.
PLAIN = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})(?:[ t](\d\d?):(\d\d)(?::(\d\d))?)?")
WEEK_WORD = r"(?:w|wk|week|kw|cw|woche|semaine|semana|settimana|sett)\.?"
SPAN = re.compile(r"(.*\d{4}.*?|\d+[-/.]\d+[-/.]\d+)(?: - | ?– ?| to )([^:]{6,})")
# Spellings that pandas does not read, or misreads, and what is read in their place.
RESPELLINGS = (
    (r"^(?:week (?:of|ending|starting|beginning|commencing)|w/[ce]) ", ""),
    (rf"^{SPAN.pattern}$", r"\1"),
    (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3"),
    (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$", r"\1-\2-\3"),
    (r"^(\d{4})(?:[-/.年m]|(?=[01]\d$))(\d\d?)月?$", r"\1-\2"),
    (r"^(\d\d?)[-/.](\d{4})$", r"\2-\1"),
    (r"^([^\W\d]{3,10}\.?)[-' ]'?(\d\d)$", r"1 \1 \2"),
    (r"^q([1-4])[-/ ]?(\d{4})$", r"\2q\1"),
    (r"^(\d{4})[-/ ]q([1-4])$", r"\1q\2"),
    (rf"^{WEEK_WORD} ?(\d\d?)[-/., ]+(\d{{4}})$", r"\2-w\1"),
)
WEEK = re.compile(rf"(\d{{4}})[-/ ]?{WEEK_WORD} ?(\d\d?)(?:-([1-7]))?")
MONTH = re.compile(r"(\d{4})-(\d\d?)")
QUARTER_OR_COMPACT = re.compile(r"\d{4}q|\d{8}t")
LONGEST_DATE = 200  # characters, of a span written out in full and more
YEARS = range(1678, 2262)  # the whole years that pandas can hold in nanoseconds
FIRST_SHORT_YEAR = 1969  # as in POSIX, 69 is 1969 and 68 is 2068


def read_date(text: str, order: str) -> pd.Timestamp | None:
    """None unless `text` is a date with a year. `order` is that of 01/02/03, a key of ORDERS."""
    text = folded(text).lstrip("'")
    if plain := PLAIN.fullmatch(text):
        with suppress(ValueError):
            hour, minute, second = (int(part or 0) for part in plain.groups()[3:])
            date, time = _day(plain.groups()[:3], order), datetime.time(hour, minute, second)
            return _within_years(pd.Timestamp(datetime.datetime.combine(date, time)))
        return None
    if len(text) > LONGEST_DATE:
        return None
    text = _respelled(text)
    with suppress(ValueError, OverflowError):
        if week := WEEK.fullmatch(text):
            year, number, day = (int(part or 1) for part in week.groups())
            return _parsed(datetime.date.fromisocalendar(year, number, day).isoformat())
        if month := MONTH.fullmatch(text):
            return _parsed(_day([*month.groups(), "1"], order).isoformat())
        if numbers := THREE_NUMBERS.fullmatch(text):
            *three, rest = numbers.groups()
            return _parsed(f"{_day(three, order)} {(rest or '').lstrip(', t')}".strip())
        if QUARTER_OR_COMPACT.match(text):
            return _parsed(text)
        if names_a_month(text) and re.search(r"\d{4}|\d\D+\d\d", text):
            return _with_named_month(text)
    return None


def read_period(text: str) -> pd.Interval | None:
    """All the time that a date covers, by the local clock. Its year must come first.

    >>> read_period("1990-12").right
    Timestamp('1991-01-01 00:00:00')
    """
    if not text[:4].isdigit() or (start := read_date(text, "ymd")) is None:
        return None
    start, text = start.tz_localize(None), _respelled(folded(text))
    if ":" in text:
        length = pd.DateOffset(seconds=1)
    elif week := WEEK.fullmatch(text):
        length = pd.DateOffset(days=1 if week[3] else 7)
    elif re.fullmatch(r"\d{4}q\d", text):
        length = pd.DateOffset(months=3)
    elif MONTH.fullmatch(text) or re.fullmatch(r"\d{4}\D+", text):
        length = pd.DateOffset(months=1)
    else:
        length = pd.DateOffset(days=1)
    return pd.Interval(start, start + length, closed="left")


def ends_of_span(text: str) -> tuple[str, str] | None:
    """The two dates in a text such as "2024-03-04 to 2024-03-10"."""
    span = SPAN.fullmatch(folded(text)) if len(text) <= LONGEST_DATE else None
    return (span[1], span[2]) if span else None


def _respelled(text: str) -> str:
    for pattern, replacement in RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def _with_named_month(text: str) -> pd.Timestamp | None:
    date = _parsed(with_english_months(text).replace(" de ", " "))
    if date is None or re.search(r"(?<![+:\d])\d{4}", text):
        return date
    return date.replace(year=_whole_year(date.year))  # pandas chooses the century by today's date


def _day(three: Sequence[str], order: str) -> datetime.date:
    """Not left to pandas, which swaps day and month in just those rows where the order fails."""
    parts = dict(zip("ymd" if len(three[0]) == 4 else order, three, strict=True))
    year = _whole_year(int(parts["y"])) if len(parts["y"]) == 2 else int(parts["y"])
    return datetime.date(year, int(parts["m"]), int(parts["d"]))


def _whole_year(year: int) -> int:
    """From its last two digits."""
    return FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100


def _parsed(text: str) -> pd.Timestamp | None:
    with warnings.catch_warnings(action="ignore"):  # about names of time zones
        return _within_years(pd.Timestamp(text.upper()))


def _within_years(date: pd.Timestamp) -> pd.Timestamp | None:
    return date if date.year in YEARS else None
