"""Place a log's rows in time: the order of their dates, their spacing and their gaps."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.errors import PerfoptError, listed
from perfopt.files.row_names import rows_named
from perfopt.numerics.arrays import Array

SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
MOST_STEPS_AHEAD = 100_000  # that are searched for the date in `until`
YEAR = 365.25 * SECONDS["day"]
SEASONS = {"day": SECONDS["day"], "week": SECONDS["week"], "year": YEAR}
SHORTEST_SEASON = 2  # steps: the Nyquist limit
WEEKEND = {5, 6}  # Monday is 0
SHARED_DATES = (
    "most dates are repeated. If the rows are of several stores or products, name those columns "
    "in `group`. If they are single sales, sum them into one row for each day or week."
)


class SpacingSigns(NamedTuple):
    """How the length of a step is told from the gaps between dates. All by judgement."""

    shortest_day: pd.Timedelta = pd.Timedelta(hours=20)  # entries are not made at the same hour
    shortest_month: pd.Timedelta = pd.Timedelta(days=27)
    common_gap: float = 0.25  # the shortest gap is the step if this share of the gaps are as short
    longest_gap: int = 60  # steps; a gap longer than this and than the log is taken for a typo
    shortest_working_week: int = 4  # days
    monthly_share: float = 0.75  # of the dates, within a week of their usual day of the month
    lateness: float = 0.25  # of the usual gap, by which a reading may be off its time
    most_times_of_day: int = 24  # in a timetable


SPACING = SpacingSigns()


@dataclass(frozen=True)
class LogTimeline:
    steps: Array  # of each row, counting from 0 at the earliest
    unit: str = "step"  # what one step is called
    first: pd.Timestamp | None = None
    spacing: pd.offsets.BaseOffset | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float | None = None  # in an average step

    def starting_at(self, step: int) -> "LogTimeline":
        """The same calendar, on which `step` is 0."""
        return replace(self, steps=self.steps - step, first=self.date(step))

    @property
    def seasons(self) -> dict[str, float]:
        """The length in steps of each season that the dates suggest."""
        if self.seconds is None:
            return {}
        lengths = {name: round(length / self.seconds, 2) for name, length in SEASONS.items()}
        return {name: steps for name, steps in lengths.items() if steps >= SHORTEST_SEASON}

    def date(self, step: int) -> pd.Timestamp | None:
        if self.first is None or self.spacing is None:
            return None
        return self.first + self.spacing * step if step else self.first

    def steps_until(self, end: pd.Timestamp, start: int) -> int | None:
        """How many steps from `start` on have a date no later than `end`."""
        if self.date(start) is None:
            return None

        def is_later(count: int) -> bool:
            try:
                return bool(self.date(start + count) > end.tz_localize(None))
            except (OverflowError, ValueError):  # beyond the calendar
                return True

        return bisect.bisect_left(range(MOST_STEPS_AHEAD), True, key=is_later)

    @property
    def working_days(self) -> int | None:
        """In a week, if the log leaves some out."""
        week = getattr(self.spacing, "weekmask", None)
        return None if week is None else sum(week)

    def label(self, step: int) -> str | None:
        date = self.date(step)
        return None if date is None else str(date).removesuffix(" 00:00:00")


def from_counts(
    counts: pd.Series, cells: pd.Series, unit: str | None, groups: Array
) -> LogTimeline:
    """`cells` is the column as it was written, for messages. `groups` numbers each row's group."""
    steps, stride = _steps(counts.to_numpy(), cells, groups)
    lengths = {**SECONDS, "month": YEAR / 12, "quarter": YEAR / 4, "year": YEAR}
    if stride == 1 and unit in lengths:
        return LogTimeline(steps, str(unit), seconds=lengths[str(unit)])
    return LogTimeline(steps)


def from_dates(dates: Sequence[pd.Timestamp], cells: pd.Series, groups: Array) -> LogTimeline:
    instants = pd.to_datetime(list(dates), utc=True).tz_localize(None)
    local = pd.DatetimeIndex([date.tz_localize(None) if date.tzinfo else date for date in dates])
    gaps = _gaps(instants.to_numpy(), groups)
    usual_gap = gaps[gaps > pd.Timedelta(0)].median()
    # In a log by the day, neither the hour of an entry nor a change of the clocks matters.
    moments = instants if usual_gap < SPACING.shortest_day else local.normalize()
    gaps, first = _gaps(moments.to_numpy(), groups), moments.min()
    if usual_gap >= SPACING.shortest_month and _is_by_month(moments, gaps):
        month_numbers = (12 * moments.year + moments.month).to_numpy()
        steps, months = _steps(month_numbers, cells, groups)
        unit = {1: "month", 3: "quarter", 12: "year"}.get(months, "step")
        by_ends = moments.is_month_end.all()
        spacing = pd.offsets.MonthEnd(months) if by_ends else pd.DateOffset(months=months)
        return LogTimeline(steps, unit, first, spacing, seconds=YEAR * months / 12)
    is_daily = usual_gap >= SPACING.shortest_day and gaps.median() < pd.Timedelta(days=2)
    if is_daily and (week := _working_week(moments)):
        days = moments.to_numpy().astype("datetime64[D]")
        steps, _ = _steps(np.busday_count(days.min(), days, week), cells, groups)
        spacing = pd.offsets.CustomBusinessDay(weekmask=week)
        return LogTimeline(
            steps, "working day", first, spacing, seconds=SECONDS["week"] / sum(week)
        )
    seconds = moments.to_numpy().astype("datetime64[s]").astype(int)
    try:
        steps, stride = _steps(seconds, cells, groups)
    except _RowsError:
        if usual_gap < SPACING.shortest_day and _come_at_random(moments, gaps):
            raise SharedDatesError(cells, SHARED_DATES) from None
        raise
    if gaps.empty:
        return LogTimeline(steps)
    unit = next((name for name, length in SECONDS.items() if length == stride), "step")
    return LogTimeline(steps, unit, first, pd.DateOffset(seconds=stride), seconds=stride)


def _gaps(times: Array, groups: Array) -> pd.Series:
    """From each row back to the one before it in its group, by the row's place."""
    order = np.lexsort((times, groups))
    return pd.Series(np.diff(times[order]), order[1:])[np.diff(groups[order]) == 0]


def _come_at_random(moments: pd.DatetimeIndex, gaps: pd.Series) -> bool:
    """As sales do. Readings keep roughly to one gap, or to the same few times of the day."""
    usual = gaps[gaps > pd.Timedelta(0)].median()
    are_even = ((gaps - usual).abs() <= SPACING.lateness * usual).mean() >= 0.5
    clock_times = (moments - moments.normalize()).nunique()
    return not are_even and clock_times > min(SPACING.most_times_of_day, len(moments) / 2)


def _working_week(days: pd.DatetimeIndex) -> list[bool] | None:
    """For a daily log that always leaves out the same weekdays: which it has, from Monday."""
    closed = set(range(7)) - set(days.day_of_week)
    every_day = pd.date_range(days.min(), days.max())
    skipped = [(every_day.day_of_week == day).sum() for day in closed]
    # One missing Tuesday may be an accident, but not two, nor a whole weekend.
    is_regular = bool(closed) and min(skipped) >= (1 if closed == WEEKEND else 2)
    if is_regular and 7 - len(closed) >= SPACING.shortest_working_week:
        return [day not in closed for day in range(7)]
    return None


def _is_by_month(days: pd.DatetimeIndex, gaps: pd.Series) -> bool:
    """Whether the dates keep to one week of the month, as its ends and its first Mondays do."""
    shortest = gaps.min()
    remainders = gaps % max(shortest, SPACING.shortest_day)
    if shortest.days % 7 == 0 and (remainders == pd.Timedelta(0)).all():
        return days.day.nunique() == 1  # or else every four weeks, say
    within_a_week = np.abs(days.day - np.median(days.day)) < 7
    return bool(np.mean(within_a_week) > SPACING.monthly_share)


class _RowsError(PerfoptError):
    """Of several ways to read the dates, the one that blames the fewest rows is reported."""

    def __init__(self, blamed: pd.Series, problem: str) -> None:
        texts = listed(map(repr, blamed.unique()), 3)
        super().__init__(f"{rows_named(blamed.index)} ({texts}): {problem}")
        self.rows = len(blamed)


class SharedDatesError(_RowsError):
    """So many rows share their dates that they cannot be steps, in any order."""


def _steps(times: Array, cells: pd.Series, groups: Array) -> tuple[Array, int]:
    """Each row's step, and the length of a step, for whole-numbered `times`."""
    repeated = pd.DataFrame({0: times, 1: groups}).duplicated(keep=False).to_numpy()
    if repeated.any():
        if repeated.mean() > 0.5 and repeated.sum() > 2:
            raise SharedDatesError(cells[repeated], SHARED_DATES)
        raise _RowsError(cells[repeated], "a date is repeated. Keep one row for each step.")
    gaps = _gaps(times, groups)
    if gaps.empty:
        return np.zeros(len(times), int), 1
    shortest = gaps.min()
    is_common = np.mean(gaps == shortest) >= SPACING.common_gap
    divides_all = not (gaps % shortest).any()
    stride = int(shortest if is_common and divides_all else _commonest(gaps))
    # One store's weeks may start on Mondays, and another's on Sundays.
    phases = pd.Series(times % stride)
    off = (phases != phases.groupby(groups).transform(_commonest)).to_numpy()
    if off.any():
        raise _RowsError(
            cells[off], "irregular, as the other dates are evenly spaced. Correct the date."
        )
    steps = (times - times.min() + stride // 2) // stride
    taken, places = np.unique(steps, return_index=True)
    jumps = np.diff(taken)
    if (longest := jumps.max()) > max(SPACING.longest_gap, len(taken)):
        before = jumps.argmax()
        raise _RowsError(
            cells.iloc[places[before : before + 2]],
            f"{longest} steps lie between these. Correct the date, or delete the rows before it.",
        )
    return steps, stride


def _commonest(values: pd.Series) -> int:
    return int(values.mode().iloc[0])
