"""A history as the user gave it, checked and put in order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.fit.timeline import Timeline
from perfopt.inputs.arrays import as_rows
from perfopt.inputs.controls import Controls
from perfopt.inputs.names import Names
from perfopt.inputs.variation import tied_to_controls
from perfopt.numerics.arrays import Array

ROUNDING = 1e-12  # relative; values that differ by no more are the same
LONGEST_CLOCK = 2_000_000  # steps from the first row to the last


@dataclass(frozen=True, eq=False)
class History:
    """Its arrays have the rows as they were given."""

    thetas: Array  # (n, d)
    mus: Array  # (n, k), with a row of NaN for no reading
    controls: Controls
    group: Array  # (n,), each row's place among the labels
    labels: list[Any]
    step: Array  # (n,)
    theta_names: Names
    mu_names: Names

    @classmethod
    def of(cls, thetas: Any, mus: Any, controls: Any, groups: Any, steps: Any, names: Any) -> Self:
        theta_names = Names(list(names)) if names else _names("thetas", thetas)
        mu_names = _names("mus", mus)
        thetas, mus = theta_names.rows("thetas", thetas, None), mu_names.rows("mus", mus, None)
        for row in np.flatnonzero(np.isnan(thetas).any(axis=1)):
            raise PerfoptError(f"row {row} holds NaN; give the decision in force.", "thetas")
        n = len(thetas)
        controls = Controls(matrix=np.empty((n, 0))) if controls is None else Controls.of(controls)
        group, labels = (np.zeros(n, int), [None]) if groups is None else _groups(groups)
        step = _counted(group) if steps is None else _steps(steps)
        for key, rows in {"mus": mus, "controls": controls, "groups": group, "steps": step}.items():
            if len(rows) != n:
                raise PerfoptError(f"has {len(rows)} rows, but thetas has {n}; give as many.", key)
        mus[np.isnan(mus).any(axis=1)] = np.nan
        return cls(thetas, mus, controls, group, labels, step, theta_names, mu_names)

    @cached_property
    def ordered(self) -> tuple[Timeline, Array, Array]:
        """See `Timeline.of`."""
        return Timeline.of(self.group, self.step)

    def on_timeline(self, rows: Array) -> Array:
        """With NaN at each absent step."""
        timeline, _, places = self.ordered
        spread = np.full((len(timeline), rows.shape[1]), np.nan)
        spread[places] = rows
        return spread

    @cached_property
    def read(self) -> Array:
        return ~np.isnan(self.mus[:, 0])

    @cached_property
    def last(self) -> Array:
        """Each group's latest decision."""
        if not len(self.thetas):
            return np.full((1, self.thetas.shape[1]), np.nan)
        timeline, in_force, _ = self.ordered
        return self.thetas[in_force[[span.stop - 1 for span in timeline.spans]]]

    @cached_property
    def moves(self) -> Array:
        """Each decision less its group's latest. A difference between groups is no experiment."""
        moves = self.thetas - self.last[self.group]
        return moves * (np.abs(moves) > ROUNDING * np.abs(self.thetas))

    @cached_property
    def varied(self) -> Array:
        return np.count_nonzero(self.moves, axis=0) > 0

    @cached_property
    def tied(self) -> Array:
        """(d, controls' columns): see `tied_to_controls`."""
        return tied_to_controls(self.thetas, self.controls.matrix, self.group)


def varies(rows: Array) -> Array:
    """For each column."""
    return np.ptp(rows, axis=0) > ROUNDING * np.abs(rows).max(axis=0)


def _names(key: str, table: Any) -> Names:
    if isinstance(table, list | tuple) and table:
        return Names.of(key, table[0])
    return Names.of(key, table, by_label=getattr(table, "ndim", 2) == 2)


def _groups(groups: Any) -> tuple[Array, list[Any]]:
    try:
        given = groups.tolist() if hasattr(groups, "tolist") else list(groups)
        places = {label: place for place, label in enumerate(dict.fromkeys(given))}
    except TypeError:
        raise PerfoptError("give a name or a number for each row.", "groups") from None
    for label in places:
        if label is None or type(label).__name__ == "NAType" or label != label:
            raise PerfoptError(f"row {given.index(label)} has none; give each a group.", "groups")
    return np.array([places[label] for label in given], int), list(places) or [None]


def _counted(group: Array) -> Array:
    """Each group's rows are consecutive steps, and all groups end together."""
    order = np.argsort(group, kind="stable")
    step = np.empty(len(group), int)
    step[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order], side="right")
    return step - step.min(initial=0)


def _steps(steps: Any) -> Array:
    if getattr(getattr(steps, "dtype", None), "kind", "") in ("M", "m"):
        raise PerfoptError("got dates; give whole numbers, such as weeks since the first.", "steps")
    step = as_rows("steps", steps, 1)[:, 0]
    for row in np.flatnonzero(step != np.rint(step)):
        raise PerfoptError(f"row {row} is {step[row]:g}; give whole numbers.", "steps")
    if len(step) and np.ptp(step) > LONGEST_CLOCK:
        raise PerfoptError(f"they span over {LONGEST_CLOCK:,}; count one for each step.", "steps")
    return (step - step.min(initial=np.inf)).astype(int)
