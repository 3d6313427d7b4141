"""Which readings are mistakes, and so count for nothing. All other surprises count in the mean."""

from typing import NamedTuple

import numpy as np

from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

NEIGHBOURS = 3  # on each side, whose median a reading is first compared with
ODD, GROSS = 4.0, 30.0  # distances from that median, in units of the usual distance
FALSE = 6.0  # standard deviations from the fit, at least
USUAL_CHANGES = 1.5  # and as many usual changes from one reading to the next
TAIL_GAP = 1.6  # a surprise within this factor of the next smaller one belongs to the same tail
SPELL = 3  # so many surprises of one sign in a row are real
PEAKS, PEAK_SHARE = 5, 0.02  # and so are as many peaks, in as large a share of the rows,
PEAK_HEIGHT = 8.0  # unless one has about an extra digit, or there are dips to match
MOST_FALSE = 0.25


class Suspicions(NamedTuple):
    filled: Array  # the readings, with their neighbours' median for a gap or a gross one
    used: Array
    trusted: Array  # not even odd


def first_suspicions(mus: Array, timeline: Timeline) -> Suspicions:
    """Before any fit. Each reading that the fit turns out to explain is restored."""
    seen = ~np.isnan(mus[:, 0])
    filled, distance = np.tile(np.median(mus[seen], axis=0), (len(mus), 1)), np.zeros(len(mus))
    medians = filled.copy()
    for span in timeline.spans:
        if not (rows := span.start + np.flatnonzero(seen[span])).size:
            continue
        padded = np.pad(mus[rows], ((NEIGHBOURS, NEIGHBOURS), (0, 0)), "reflect")
        windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * NEIGHBOURS + 1, axis=0)
        nearest = np.searchsorted(rows, np.arange(span.start, span.stop)).clip(max=len(rows) - 1)
        medians[span] = np.median(windows, axis=2)[nearest]
        away = np.abs(mus[rows] - medians[rows])
        usual = np.quantile(away, 0.75, axis=0) + 0.1 * np.ptp(medians[rows], axis=0)
        distance[rows] = (away / np.where(usual > 0, usual, np.inf)).max(axis=1)
    used = seen & (distance < GROSS)
    return Suspicions(np.where(used[:, None], mus, medians), used, seen & (distance <= ODD))


def false_rows(surprises: Array, changes: Array, ratios: Array, group: Array) -> Array:
    """For the rows with a reading.

    `surprises` are in standard deviations of the noise, `changes` are the reading's own from row
    to row in the same units, and `ratios` are the readings over their fitted values.
    """
    least = max(FALSE + 20 / len(surprises), USUAL_CHANGES * np.median(np.abs(changes)))
    up, down = (_beyond_the_tail(side, least, group) for side in (surprises, -surprises))
    peaks = up & (ratios < PEAK_HEIGHT)
    if peaks.sum() >= max(PEAKS, PEAK_SHARE * len(up), 8 * down.sum()):
        up &= ~peaks
    return (up | down) & ((up | down).mean() <= MOST_FALSE)


def _beyond_the_tail(surprise: Array, least: float, group: Array) -> Array:
    """The rows that stand alone: in size, and in time."""
    sizes = np.sort(np.append(surprise[surprise > FALSE / 2], FALSE / 2))
    breaks = (sizes[1:] > least) & (sizes[1:] > TAIL_GAP * sizes[:-1])
    if not breaks.any():
        return np.zeros(len(surprise), bool)
    odd = surprise >= sizes[1:][breaks][0]
    run = np.cumsum(np.append(True, (odd[1:] != odd[:-1]) | (group[1:] != group[:-1])))
    return odd & (np.bincount(run)[run] < SPELL)
