"""Find values that would wreck a fit: a 99999 that stands for no value, or a column of dates."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perfopt.numerics.arrays import Array
from perfopt.rows.inputs import Units


class WildCellTest(NamedTuple):
    """A long tail is not wild. A few cells that lie far beyond all the others are. By judgement."""

    gap: float = 20.0  # the ratio of their distances from the median to the next largest
    most_share: float = 0.02  # of the rows; one cell may always be wild
    fewest_others: int = 30  # that are off the median too, to show what is usual
    screened_rows: int = 200
    # One value, however often it comes, is wild at so many of the first batch's deviations.
    most_deviations: float = 1000.0


class ClockTest(NamedTuple):
    """By judgement."""

    fewest_rows: int = 30
    least_timestamp: float = 1e8  # in seconds, which need not be whole
    standard_errors: float = 4.0  # of the gap between the classes, if it tells them apart


WILD = WildCellTest()
CLOCK = ClockTest()


def clocks(rows: Array, labels: Array, first: Units) -> Array:
    """Whether each column is like a date or a serial number.

    All of it has left the first batch's values behind, and it says nothing of the classes. It is
    constant or has whole numbers, which a feature that people have moved far would not.
    """
    found = np.zeros(rows.shape[1], bool)
    is_constant = (
        (rows[0] == rows[-1]) & (first.scale == 1) & ~np.isclose(rows[0], first.centre, 1e-12, 0)
    )
    has_risen = rows[: CLOCK.fewest_rows].min(axis=0) > first.centre + first.scale
    for column in np.flatnonzero((is_constant | has_risen) & (len(rows) >= CLOCK.fewest_rows)):
        values = rows[:, column]
        by_class = values[labels == 0], values[labels == 1]
        error = np.sqrt(sum(values.var() / len(own) for own in by_class))
        is_silent = abs(by_class[0].mean() - by_class[1].mean()) <= CLOCK.standard_errors * error
        is_whole = not np.any(values % 1) or values.min() > CLOCK.least_timestamp
        is_count = is_whole and values.min() > first.centre[column] + first.scale[column]
        found[column] = (is_constant[column] and np.ptp(values) == 0) or (is_count and is_silent)
    return found


def without_wild_rows(
    rows: Any, weights: Array, scale: Array | None, names: Array | None
) -> tuple[Array, str | None]:
    """The weights, with zero for each row that has a wild cell, and a note if there is any."""
    found = wild_cells(rows, scale)
    if not found:
        return weights, None
    weights = weights.copy()
    left_out = np.unique(np.concatenate(list(found.values())))
    weights[left_out] = 0
    column, (row, *_) = next(iter(found.items()))
    return weights, (
        f"The column {column if names is None else names[column]!r} holds {rows[row, column]:g} at "
        f"position {row}, far beyond all its other values. Rows with such cells are left out: "
        f"{len(left_out)} in this batch. If the values are real, give the column's logarithm."
    )


def wild_cells(rows: Any, scale: Array | None) -> dict[int, Array]:
    """The rows with a wild cell, for each column that has any. `scale` is the first batch's."""
    suspects = _suspects(rows)
    columns = sparse.csc_array(rows[:, suspects]) if sparse.issparse(rows) else rows[:, suspects]
    found = {}
    for place, column in enumerate(suspects):
        values = columns[:, [place]].toarray() if sparse.issparse(rows) else columns[:, place]
        distances = np.abs(values.ravel() - np.median(values))
        wild = _beyond_a_gap(distances)
        if scale is not None and scale[column] != 1:  # a constant column's scale is no guide
            (far,) = np.nonzero(distances > WILD.most_deviations * scale[column])
            wild = np.union1d(wild, far) if len(np.unique(distances[far])) == 1 else wild
        if len(wild):
            found[int(column)] = wild
    return found


def _suspects(rows: Any) -> Array:
    """A quick look, which spares most columns the full test."""
    if sparse.issparse(rows):
        sizes = np.abs(rows.data)
        usual = np.median(sizes[:: len(sizes) // WILD.screened_rows + 1]) if len(sizes) else 0
        return np.unique(rows.indices[sizes > WILD.gap * usual])
    sample = rows[:: len(rows) // WILD.screened_rows + 1]
    centre = np.median(sample, axis=0)
    usual = np.quantile(np.abs(sample - centre), 0.6, axis=0)
    furthest = np.maximum(rows.max(axis=0) - centre, centre - rows.min(axis=0))
    return np.flatnonzero(furthest > WILD.gap * usual)


def _beyond_a_gap(distances: Array) -> Array:
    largest = np.sort(distances[distances > 0])[::-1]
    most = min(max(int(WILD.most_share * len(distances)), 1), len(largest) - WILD.fewest_others)
    if most < 1:
        return np.zeros(0, int)
    (gaps,) = np.nonzero(largest[:most] > WILD.gap * largest[1 : most + 1])
    return np.flatnonzero(distances >= largest[gaps[-1]]) if len(gaps) else gaps
