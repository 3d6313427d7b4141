"""Doubts about single rows of a log: outliers, typing mistakes, gaps and blanks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perfopt.advice.advice import Advice
from perfopt.advice.log import DecisionLog
from perfopt.errors import listed
from perfopt.files.row_names import row_numbers, rows_named
from perfopt.numerics.arrays import Array

CALENDAR_SEASONS = (7, 364, 365)  # a week and a year, in days
MOST_NAMED = 4  # groups or columns in one doubt, to keep it short


@dataclass(frozen=True)
class TypoSigns:
    """When a logged decision or date looks mistyped. Both by judgement."""

    beyond_limits: float = 0.5  # of a range
    most_out_of_order: float = 0.2  # of the rows; with more, the file is sorted by something else


TYPOS = TypoSigns()


class Doubt(NamedTuple):
    kind: str
    message: str
    rows: list[int] = []
    decisions: list[str] = []
    columns: list[str] = []
    groups: list[str] = []


def decisions_named(advice: Advice, which: Array) -> list[str]:
    return np.array(advice.problem.decisions, object)[which].tolist()


def in_groups(advice: Advice, applies: Array) -> tuple[str, list[str]]:
    """As in " in North and South", and those names."""
    if not advice.problem.group:
        return "", []
    names = [group.name for group, flag in zip(advice.groups, applies, strict=True) if flag]
    if len(names) == len(advice.groups) > 1:
        return " in every group", names
    return f" in {listed(names, MOST_NAMED)}", names


def flaws(advice: Advice) -> Iterator[Doubt]:
    yield from _typing_mistakes(advice)
    yield from _about_the_dates(advice)
    log = advice.log
    if (blank := np.sort(log.rows[log.blank])).size:
        message = f"no reading in {rows_named(blank)}."
        if any(group.log.blank[-1] for group in advice.groups):
            message += " The last row is taken as over: the advice is for the step after it."
        yield Doubt("no_reading", message, row_numbers(blank))
    yield from (Doubt("file", note) for note in log.notes)


def _typing_mistakes(advice: Advice) -> Iterator[Doubt]:
    log, box = advice.log, advice.region.box
    if (outliers := np.flatnonzero(advice.fit.discounted)).size:
        called = "an outlier" if len(outliers) == 1 else "outliers"
        places = listed(map(log.place, outliers.tolist()))
        message = (
            f"{called}, far from what the other rows suggest and given little weight: {places}. "
            "Correct any that is a typing mistake, and mark a real event in `controls`."
        )
        yield Doubt("false_readings", message, row_numbers(log.rows[outliers]))
    far = np.abs(log.decisions - box.clip(log.decisions)) > TYPOS.beyond_limits * box.width
    if (rows := np.sort(log.rows[far.any(axis=1) & (log.rows > 0)])).size:
        which = [advice.problem.decisions[i] for i in np.flatnonzero(far.any(axis=0))]
        message = (
            f"far outside the limits, and taken as true: {listed(which)} in {rows_named(rows)}. "
            "Correct any that is a typing mistake."
        )
        yield Doubt("far_outside", message, row_numbers(rows), which)


def _about_the_dates(advice: Advice) -> Iterator[Doubt]:
    log, period, week = advice.log, advice.problem.period, advice.log.timeline.working_days
    logs = [group.log for group in advice.groups]
    if (absent := log.rows == 0).any():
        where, groups = in_groups(advice, np.array([(each.rows == 0).any() for each in logs]))
        when = f"{absent.sum():,} {log.timeline.unit}s"
        if len(groups) <= 1:
            when = listed(gap for each in logs for gap in _gaps(each))
        message = f"no row for {when}{where}: taken as no reading and no change."
        yield Doubt("missing_dates", message, groups=groups)
    ended = np.array([each.steps[-1] < log.steps.max() for each in logs])
    if ended.any() and log.timeline.date(0) is not None:
        where, groups = in_groups(advice, ended)
        message = (
            f"the log ends early{where}. The advice there is for the step after the last row; to "
            "leave a group out, use `only`."
        )
        yield Doubt("ends_early", message, groups=groups)
    if strays := sorted(row for each in logs for row in _out_of_order(each.rows[each.rows > 0])):
        message = f"out of order in the file: {rows_named(strays)}. Check the date, and its year."
        yield Doubt("out_of_order", message, row_numbers(strays))
    if week and period and round(period) in CALENDAR_SEASONS:
        message = (
            f"a step is a working day, so a week has {week} steps and a year about "
            f"{round(365.25 * week / 7)}. Check `period`, which is {period:g}."
        )
        yield Doubt("period", message)


def _gaps(log: DecisionLog) -> Iterator[str]:
    absent, timeline = np.flatnonzero(log.rows == 0), log.timeline
    if not absent.size:
        return
    for gap in np.split(absent, np.flatnonzero(np.diff(absent) > 1) + 1):
        first, last = int(gap[0]), int(gap[-1])
        if timeline.label(first) is None:
            steps = f"{len(gap)} {timeline.unit}s" if last > first else timeline.unit
            yield f"the {steps} after {log.place(first - 1)}"
        else:
            yield " to ".join(str(timeline.label(step)) for step in sorted({first, last}))


def _out_of_order(rows: Array) -> list[int]:
    """A few rows that break the order of a file which otherwise runs one way."""
    ranks = rows.argsort().argsort()
    joined = np.abs(np.diff(ranks)) <= 2  # a neighbour in the file, or beyond one stray
    alone = ~(np.append(joined, False) | np.append(False, joined))
    return rows[alone].tolist() if alone.sum() <= TYPOS.most_out_of_order * len(rows) else []
