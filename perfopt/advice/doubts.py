"""Everything about a log that should make its owner less sure of the advice."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perfopt.advice.advice import Advice
from perfopt.advice.log.timeline import rows_named
from perfopt.live.variation import ROUNDING, listed, moved_together, never_varied, variation_doubts
from perfopt.numerics.arrays import Array

SHORT_LOG = 20  # steps; too few for a season to be what hides the response
FAR = 0.5  # of a range: a logged decision that is further beyond its limits may be a typo
STRAY_SHARE = 0.2  # of the rows; with more out of order, the file is sorted by something else
CALENDAR_SEASONS = (7, 364, 365)
# The fit's explanations speak to those who deploy models.
PLAIN_WORDS = {
    r"^.*cannot identify the dynamics.*?: ": "the log cannot show yet how people react: ",
    "the deployed models": "the decisions",
    "the model stands out from the noise, though it has": "the decisions stands out, though they",
    "the model stands": "the decisions stands",
    "time between deployments": "time between rows",
    "the population responds, but may or may not settle: it is": "they respond, but are",
    "where it ends": "where that ends",
    "a longer run": "a longer log",
    r"\bauto\b": "the advice",
    "proven model": "proven decision",
}


class Doubt(NamedTuple):
    kind: str
    message: str
    rows: list[int] = []
    decisions: list[str] = []


def doubts(advice: Advice) -> list[Doubt]:
    return [
        *_about_the_fit(advice),
        *_about_the_decisions(advice),
        *_about_the_dates(advice),
        *_about_the_readings(advice),
        *(Doubt("file", note) for note in advice.log.notes),
        *(Doubt("loss", caution) for caution in advice.cautions),
    ]


def _about_the_fit(advice: Advice) -> Iterator[Doubt]:
    log, analysis = advice.log, advice.analysis
    explained = never_varied(log.decisions, advice.run.limits).size  # by the doubt that says so
    if not explained and (reason := advice.run.warning or analysis.warning):
        if advice.problem.period is None and "`period`" not in reason and len(log.rows) > SHORT_LOG:
            reason += " If there is a season, give its length as `period`."
        for pattern, plain in PLAIN_WORDS.items():
            reason = re.sub(pattern, plain, reason)
        yield Doubt("not_identified", reason)
    if (false := np.flatnonzero(analysis.discounted)).size:
        places = listed(map(log.place, false.tolist()), most=12)
        message = (
            f"false readings, too far from the fit to be used: {places}. Correct any that is a "
            "typing mistake."
        )
        yield Doubt("false_readings", message, log.rows[false].tolist())


def _about_the_decisions(advice: Advice) -> Iterator[Doubt]:
    names, limits, decisions = advice.problem.decisions, advice.run.limits, advice.log.decisions

    def named(places: Array) -> list[str]:
        return [names[i] for i in places]

    concerned = {"never_varied": never_varied, "moved_together": moved_together}
    for kind, message in variation_doubts(decisions, limits, names).items():
        yield Doubt(kind, message, decisions=named(concerned[kind](decisions, limits)))
    box, room = limits.box, ROUNDING * limits.box.width
    allowed = limits.nearest(advice.present[None])[0]
    if (broken := np.flatnonzero(np.abs(allowed - advice.present) > room)).size:
        message = (
            f"the last row breaks the limits, constraints or holds in {listed(named(broken))}. "
            "The next decision keeps to them, even if that takes more than max_move."
        )
        yield Doubt("outside_limits", message, decisions=named(broken))
    far = np.abs(decisions - box.clip(decisions)) > FAR * box.width
    if (rows := advice.log.rows[far.any(axis=1) & (advice.log.rows > 0)]).size:
        which = named(np.flatnonzero(far.any(axis=0)))
        message = (
            f"far outside the limits, and taken as true: {listed(which)} in {rows_named(rows)}. "
            "Correct any that is a typing mistake."
        )
        yield Doubt("far_outside", message, sorted(rows.tolist()), which)
    beyond = (advice.best < decisions.min(axis=0) - room) | (
        advice.best > decisions.max(axis=0) + room
    )
    if (untried := np.flatnonzero(beyond & (advice.best != allowed))).size:
        message = (
            f"the best {listed(named(untried))} lies beyond all that was tried, so the gain is an "
            "extrapolation."
        )
        yield Doubt("untried", message, decisions=named(untried))
    at_limit = ((advice.best <= box.low) | (advice.best >= box.high)) & np.isnan(limits.held)
    if (stopped := np.flatnonzero(at_limit)).size and advice.analysis.identified:
        message = f"the best {listed(named(stopped))} is at its limit; a wider one may do better."
        yield Doubt("at_limit", message, decisions=named(stopped))


def _about_the_dates(advice: Advice) -> Iterator[Doubt]:
    log, period, week = advice.log, advice.problem.period, advice.log.timeline.working_days
    if (absent := np.flatnonzero(log.rows == 0)).size:
        spells = np.split(absent, np.flatnonzero(np.diff(absent) > 1) + 1)
        dates = listed(_spell(advice, int(spell[0]), int(spell[-1])) for spell in spells)
        yield Doubt("missing_dates", f"no row for {dates}: taken as no reading and no change.")
    if strays := _out_of_order(log.rows[log.rows > 0]):
        message = f"out of order in the file: {rows_named(strays)}. Check the date, and its year."
        yield Doubt("out_of_order", message, strays)
    if week and period and round(period) in CALENDAR_SEASONS:
        message = (
            f"a step is a working day, so a week has {week} steps and a year about "
            f"{round(365.25 * week / 7)}. Check `period`, which is {period:g}."
        )
        yield Doubt("period", message)


def _spell(advice: Advice, first: int, last: int) -> str:
    timeline, count = advice.log.timeline, last + 1 - first
    if timeline.label(first) is None:
        steps = f"{count} {timeline.unit}s" if count > 1 else timeline.unit
        return f"the {steps} after {advice.log.place(first - 1)}"
    return " to ".join(str(timeline.label(step)) for step in sorted({first, last}))


def _out_of_order(rows: Array) -> list[int]:
    """A few rows that break the order of a file which otherwise runs one way."""
    places = rows.argsort().argsort()
    joined = np.abs(np.diff(places)) <= 2  # a neighbour in the file, or beyond one stray
    alone = ~(np.append(joined, False) | np.append(False, joined))
    return sorted(rows[alone].tolist()) if alone.sum() <= STRAY_SHARE * len(rows) else []


def _about_the_readings(advice: Advice) -> Iterator[Doubt]:
    log = advice.log
    if (blank := log.rows[log.blank]).size:
        message = f"no reading in {rows_named(blank)}."
        if blank[-1] == log.rows[-1]:
            message += " The last row is taken as over: the advice is for the step after it."
        yield Doubt("no_reading", message, sorted(blank.tolist()))
