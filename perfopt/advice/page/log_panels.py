"""The top of the page: the log's readings with their fit, and its decisions, against time."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from perfopt.advice.advice import Advice
from perfopt.advice.page.marks import FAINT, FALSE, FIT, INK, NAME_LETTERS, number_axis
from perfopt.advice.wording import count, shortened
from perfopt.numerics.arrays import Array

MOST_POINTS = 1000  # a longer log is shown as averages
OFF_SCALE = 0.3  # of the other readings' range
MOST_LABELS = 3
LEAST_SPAN = 0.1  # of a range: smaller changes are not magnified to fill a lane
LANE = 0.8  # the share of its lane that a decision's range takes


class LogPanels:
    def __init__(self, advice: Advice) -> None:
        self.advice, steps, timeline = advice, advice.log.steps, advice.log.timeline
        self.together = math.ceil((steps.max() + 1) / MOST_POINTS)
        self.point = steps // self.together  # at which each step is drawn
        self.is_averaged = self.together > 1 or len(advice.groups) > 1
        first, last = timeline.date(0), timeline.date(int(steps.max()) + 1)
        self.has_dates = first is not None
        self.time = 1 + self.together * np.arange(self.point.max() + 2)
        if first is not None and last is not None:  # months are near enough equal for a picture
            seconds = (self.time - 1) * (last - first).total_seconds() / (steps.max() + 1)
            self.time = first.to_datetime64() + seconds.astype("timedelta64[s]")

    def _averaged(self, values: Array) -> Array:
        means = pd.Series(values).groupby(self.point).mean()
        return means.reindex(range(len(self.time))).to_numpy()

    def draw_readings(self, i: int, axes: Axes) -> None:
        log, fit = self.advice.log, self.advice.fit
        values, false = log.readings[:, i], fit.discounted
        kept = np.where(false, np.nan, values)
        # An average of the fit must be over the same rows as that of the readings.
        fitted = fit.fitted[:, i] + (0 * kept if self.is_averaged else 0)
        axes.plot(self.time, self._averaged(kept), ".", color=INK, markersize=3.5, label="reading")
        if np.isfinite(fitted).any():
            axes.plot(self.time, self._averaged(fitted), color=FIT, linewidth=1.1, label="fit")
        if false.any() and not self.is_averaged:
            _draw_false(axes, self.time[:-1][false], values[false])
        axes.set_ylabel(textwrap.fill(shortened(log.observed[i], 3 * NAME_LETTERS), NAME_LETTERS))
        number_axis(axes.yaxis, log.observed[i] in log.percentages)
        self._time_axis(axes)
        axes.tick_params(labelbottom=False)
        if i == 0:
            over = ["the groups"] * (len(log.groups) > 1)
            over += [count(self.together, log.timeline.unit)] * (self.together > 1)
            axes.set_title("The log" + f", averaged over {' and '.join(over)}" * bool(over))

    def draw_decisions(self, axes: Axes) -> None:
        """Each in a lane of its own, from its lowest value to its highest."""
        log, box, names = self.advice.log, self.advice.region.box, self.advice.problem.decisions
        for lane, decisions in enumerate(log.decisions.T):
            axes.axhspan(-lane, LANE - lane, color=FAINT, alpha=0.5, linewidth=0)
            means = self._averaged(decisions)
            low, high = np.nanmin(means), np.nanmax(means)
            shares = (means - (low + high) / 2) / max(high - low, LEAST_SPAN * box.width[lane])
            heights = LANE * (0.5 + shares) - lane
            heights[-1] = heights[-2]
            axes.step(self.time, heights, where="post", linewidth=0.9, color=INK)
        labels = [shortened(name, NAME_LETTERS) for name in names]
        axes.set_yticks(LANE / 2 - np.arange(len(names)), labels)
        axes.set_ylim(0.9 - len(names), LANE + 0.1)
        axes.tick_params(left=False)
        axes.spines.left.set_visible(False)
        self._time_axis(axes)
        if not self.has_dates:
            axes.set_xlabel(log.timeline.unit, labelpad=1)

    def _time_axis(self, axes: Axes) -> None:
        margin = (self.time[-1] - self.time[0]) / 100
        axes.set_xlim(self.time[0] - margin, self.time[-1] + margin)
        if self.has_dates:
            locator = AutoDateLocator(minticks=3)
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        else:
            number_axis(axes.xaxis, ticks=10, whole=True)


def _draw_false(axes: Axes, time: Array, values: Array) -> None:
    """One that is off the scale goes at its edge, so that the others can still be seen."""
    low, high = axes.get_ylim()
    places = np.clip(values, low - OFF_SCALE * (high - low), high + OFF_SCALE * (high - low))
    axes.plot(time, places, "x", color=FALSE, label="discounted")
    moved = np.flatnonzero(places != values)
    for i in moved if len(moved) <= MOST_LABELS else []:
        text, at = f"{values[i]:,.8g}", (time[i], places[i])
        axes.annotate(text, at, (-5, -3), textcoords="offset points", ha="right", color=FALSE)
