"""One structure's regression matrix, and the prior scale of each of its columns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from perfopt.fit import background, priors, terms
from perfopt.fit.followed import FOLLOWED
from perfopt.fit.model import Hyperparameters, Name, Reading, Structure
from perfopt.fit.terms import Terms
from perfopt.numerics.arrays import Array

# The kinds of term in which groups differ, and the hyperparameter that says by how much.
OWN_RESPONSE = ("line", "saturation", *(f"parabola in {form}" for form in terms.FORMS[:2]))
OWN_BACKGROUND = ("control", "season", "old stock", "trend")
SHARED_RETURN = "shared return", None  # the mean of a hierarchical prior over the channels
MOST_OWN_BACKGROUND = 16  # columns

Builder = Callable[[Hyperparameters], Terms]


class DesignMatrix:
    """`moving` has the builders of the terms whose columns depend on a hyperparameter."""

    def __init__(self, reading: Reading, structure: Structure) -> None:
        self.inputs, self.structure = (inputs := reading.inputs), structure
        fixed = background.time_terms(inputs, structure)
        fixed |= background.control_terms(inputs, structure, inputs.moments)
        for period in sorted(structure.seasons):
            fixed |= self._season(period, period)
        fixed |= {(FOLLOWED, period): waves for period, waves in inputs.followed.items()}
        self.fixed, self.places, self.width = np.hstack([*fixed.values()]), dict[Name, slice](), 0
        self._place(fixed)

        builders: dict[Name, Builder] = {
            ("cycles", start): partial(self._found_season, start) for start in structure.found
        }
        for owner in terms.owners(inputs, structure):
            builders["lag time", owner] = partial(self._response, owner)
        self.moving = {
            name: (self._place(built), build)
            for name, build in builders.items()
            if (built := build({}))
        }
        self._built = list(self.moving.values())
        if "two speeds" in structure.options:
            self.moving |= {
                ("lean", j): self.moving["lag time", j] for j in range(len(inputs.axes))
            }

        # The channels share a weight on the sum of their curves, and one on each curve.
        channels = self._of_kind("saturation")
        curves = channels[0].stop - channels[0].start if channels[1:] else 0
        shares = np.column_stack([np.ones(curves), np.eye(curves)]) if curves else np.eye(0)
        self._shared = self._place({SHARED_RETURN: shares} if curves else {})
        self._offsets = self._log_offsets(reading)
        self._shares = np.zeros((self.width, shares.shape[1]))
        for at in channels if curves else []:
            self._shares[at] = np.exp(self._offsets[at, None]) * shares

        self.sized = [name for name in self.places if name[0] not in ("level", FOLLOWED)]
        self._free_lags = self._of_kind("free lag")
        self.scaling = self.sized + [("free lag time", None)] * bool(self._free_lags)
        self._membership = np.zeros((self.width, len(self.sized)))
        for i, name in enumerate(self.sized):
            self._membership[self.places[name], i] = 1
        self.own = self._own_columns() if inputs.grouped else {}

    def _of_kind(self, kind: str) -> list[slice]:
        return [at for name, at in self.places.items() if name[0] == kind]

    def _place(self, built: Terms) -> slice:
        start = self.width
        for name, columns in built.items():
            self.places[name] = slice(self.width, self.width + columns.shape[1])
            self.width += columns.shape[1]
        return slice(start, self.width)

    def _response(self, owner: int | None, values: Hyperparameters) -> Terms:
        inputs, structure = self.inputs, self.structure
        built = terms.response_terms(inputs, structure, values, inputs.moments, owner)
        if owner is terms.TOGETHER:
            return built
        return built | background.past_terms(inputs, structure, values, owner, built)

    def _found_season(self, start: float, values: Hyperparameters) -> Terms:
        period = background.found_period(self.inputs, start, values)
        return self._season(start, period)

    def _season(self, named: float, period: float) -> Terms:
        is_detailed = background.DETAIL in self.structure.options
        return background.season_terms(self.inputs.timeline, is_detailed, named, period)

    def _log_offsets(self, reading: Reading) -> Array:
        """Lines that are tied to each other get a wider prior, as in Zellner's g-prior. Otherwise
        the prior would share out their joint effect, where the history cannot.

        A channel's prior is set in returns on its spend, if the objective says what that costs.
        """
        scale = reading.scales[self.structure.scale]
        pays = reading.worth.break_even / (scale.size.mean() * scale.spread)
        pays *= priors.HIGH_RETURNS if "high returns" in self.structure.options else 1
        inputs, offsets = self.inputs, np.zeros(self.width)
        of_drives, of_controls = np.split(np.log(inputs.inflation) / 2, [len(inputs.axes)])
        for (kind, owner), at in self.places.items():
            if kind == "level":
                offsets[at] = np.log(priors.LEVEL_SIZE)
            elif kind == "line":
                offsets[at] = of_drives[owner]
            elif kind == "saturation" and pays[owner] > 0:
                offsets[at] = np.log(pays[owner] * inputs.axes[owner].half)
            elif kind == "control":
                offsets[at] = of_controls[inputs.owners == owner]
        return offsets

    def _own_columns(self) -> dict[Name, Array]:
        """The columns in which groups differ, by the hyperparameter of their size."""
        own: dict[Name, list[int]] = {}
        for (kind, owner), at in self.places.items():
            columns = list(range(at.start, at.stop))
            if kind in OWN_RESPONSE:
                own.setdefault(("own response", owner), []).extend(columns)
            elif kind in OWN_BACKGROUND:
                own.setdefault(("own background", None), []).extend(columns)
        own["own background", None] = own["own background", None][-MOST_OWN_BACKGROUND:]
        return {name: np.array(columns) for name, columns in own.items()}

    def columns(self, values: Hyperparameters) -> Array:
        matrix = np.empty((len(self.fixed), self.width), order="F")
        matrix[:, : self.fixed.shape[1]] = self.fixed
        for at, build in self._built:
            matrix[:, at] = np.hstack(list(build(values).values()))
        own = slice(self._shared.start)
        matrix[:, self._shared] = matrix[:, own] @ self._shares[own]
        return matrix

    def folded(self, weights: Array) -> Array:
        """With the weight that the channels share added to the own ones of each, along axis 0."""
        return weights + self._shares @ weights[self._shared]

    def log_scales(self, values: Hyperparameters) -> Array:
        logs = self._offsets + self._membership @ [values[name] for name in self.sized]
        for at in self._free_lags:
            lengths = terms.windows(self.inputs)
            logs[at] += np.log(terms.stable_spline(lengths, values["free lag time", None]))
        return logs

    def log_scale_slopes(self, values: Hyperparameters, nudge: float) -> Array:
        """In each of the hyperparameters that are `scaling`."""
        if not self._free_lags:
            return self._membership
        name = "free lag time", None
        rise = self.log_scales(values | {name: values[name] + nudge}) - self.log_scales(values)
        return np.column_stack([self._membership, rise / nudge])

    def own_scales(self, values: Hyperparameters) -> tuple[Array, Array]:
        """The columns in which groups differ, the level first, and the size of the differences."""
        scales = [np.full(len(at), np.exp(values[name])) for name, at in self.own.items()]
        return np.hstack([0, *self.own.values()]), np.hstack([priors.LEVEL_SIZE, *scales])
