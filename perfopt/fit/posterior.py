"""What the states say of one reading in one group, settled or on its way: equation (10)."""

from functools import cached_property

import numpy as np

from perfopt.fit.background import control_terms
from perfopt.fit.discrepancy import Discrepancy
from perfopt.fit.model import Moments, Name
from perfopt.fit.states import (
    ALL,
    MEANS,
    PAIRS,
    STATE_OF,
    STATES,
    State,
    States,
    member_normals,
    members,
)
from perfopt.fit.terms import Terms, owners, response_terms
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

BLOCKS = 12  # of rows, taken as independent when the doubt about the peaks' mean is judged


def _allowed(state: State, group: int) -> Array:
    """The weights, within the limits of the shapes. Their mean is then that of the draws."""
    weights = state.of_group(group)
    if state.cone:
        weights[1:] = [state.cone.projected(draw) for draw in weights[1:]]
        weights[0] = weights[1:].mean(axis=0)
    return weights


class Posterior:
    def __init__(self, fit: States, group: int) -> None:
        self.fit, self.states, self.inputs, self.group = fit, fit.states, fit.reading.inputs, group
        self.weights = [_allowed(state, group) for state in self.states]
        self.scales = np.array([state.structure.scale for state in self.states])[STATE_OF]
        options = frozenset().union(*(state.structure.options for state in self.states))
        self._widest = self.states[0].structure._replace(options=options)
        self._usual = self.background(None)

    def _held(self, x: Array) -> Terms:
        """Lags change nothing here, so the terms of all states are among these."""
        inputs, at, terms = self.inputs, self.inputs.held(x), Terms()
        for owner in owners(inputs, self._widest):
            terms |= response_terms(inputs, self._widest, {}, at, owner)
        return terms

    @cached_property
    def _lasting(self) -> Array:
        """Each member's weights of those terms."""
        terms = self._held(self.inputs.moments.x[:1])

        def padded(state: State, weights: Array, name: Name) -> Array:
            absent = np.zeros((len(weights), terms[name].shape[1]))
            return weights[:, state.places[name]] if name in state.places else absent

        return members(
            np.hstack([weights[:, :0], *(padded(state, weights, name) for name in terms)])
            for state, weights in zip(self.states, self.weights, strict=True)
        )

    def response(self, x: Array, which: slice) -> Array:
        """(members, points), from x of shape (1 or members, points, drives)."""
        rows = x.reshape(x.shape[0] * x.shape[1], -1)
        columns = np.hstack([rows[:, :0], *self._held(rows).values()]).reshape(*x.shape[:2], -1)
        weights = self._lasting[which]
        return weights @ columns[0].T if len(x) == 1 else (columns @ weights[..., None])[..., 0]

    @cached_property
    def profiles(self) -> Array:
        """The response as each drive goes over its range alone: (members, drives, 5)."""
        drives, usual = len(self.inputs.axes), np.median(self.inputs.moments.x, axis=0)
        x = np.tile(usual, (drives, 5, 1))
        for j, axis in enumerate(self.inputs.axes):
            x[j, :, j] = np.quantile(axis.seen, [0, 0.2, 0.5, 0.8, 1])
        found = self.response(x.reshape(1, 5 * drives, drives), ALL).reshape(-1, drives, 5)
        return found - found.mean(axis=2, keepdims=True)

    @cached_property
    def _discrepancy(self) -> Discrepancy:
        return Discrepancy(self)

    def background(self, controls: Array | None) -> Array:
        """What all but the response adds to z, averaged over the rows on the reading's own scale.

        `controls` has NaN for those that keep the values that were seen.
        """
        inputs, reading = self.inputs, self.fit.reading
        span = inputs.timeline.spans[self.group]
        span = span if reading.used[span].any() else ALL  # a group with no reading borrows
        used, seen, group = reading.used[span], inputs.controls[span], inputs.timeline.group[span]
        given = seen if controls is None else np.where(np.isnan(controls), seen, controls)
        timeline = Timeline(group - group[0], inputs.timeline.step[span])
        terms = control_terms(inputs, self._widest, Moments(timeline, seen[:, :0], seen, given))
        means, parts = [], []
        for state, weights in zip(self.states, self.weights, strict=True):
            controlled = np.zeros((len(used), len(weights)))
            for name in terms.keys() & state.places.keys():
                controlled += terms[name] @ weights[:, state.places[name]].T
            scatter = state.scatter[span][used]
            varying = scatter + (state.seasonal[span] + controlled[:, 0])[used]
            smear = reading.scales[state.structure.scale].smeared
            mean = np.average(scatter, weights=state.precisions[span][used])
            mean += smear(varying - varying.mean())[0]
            means.append(weights[:, 0] + controlled.mean(axis=0) + mean)
            parts.append(smear(scatter)[1] - scatter + state.peaks[span][used])
        doubt = _error_of_mean(np.transpose(parts))[STATE_OF] * member_normals([1, self.group])
        return (members(means) + doubt)[:, None]

    def _settled_z(self, x: Array, background: Array, which: slice) -> Array:
        z = background[which] + self.response(x, which)
        return z + self._discrepancy(x) if which != MEANS and self.inputs.axes else z

    def _natural(self, z: Array, which: slice) -> Array:
        mu, scales = np.empty_like(z), self.scales[which]
        for scale in set(scales.tolist()):
            own = scales == scale
            mu[own] = self.fit.reading.scales[scale].natural(z[own], self.group)
        return mu

    def settled(self, drives: Array, controls: Array | None = None, which: slice = ALL) -> Array:
        """(members, points), for drives of shape (1 or members, points, ·)."""
        background = self._usual if controls is None else self.background(controls)
        return self._natural(self._settled_z(self.inputs.placed(drives), background, which), which)

    def responses(self, starts: Array, ends: Array, steps: int) -> Array:
        """The response (members, changes, 1 + steps), settled under each x of `starts`, and then
        at each step under that of `ends`."""
        pairs = np.stack([starts, ends], axis=1)
        x = np.repeat(pairs, [1, steps], axis=1).reshape(-1, ends.shape[1])
        at = Moments(Timeline.stacked(len(ends), 1 + steps), x, np.zeros(len(x)), x[:, :0])
        found = np.zeros((STATES, 1 + 2 * PAIRS, len(x)))
        last, terms = None, Terms()
        for total, state, weights in zip(found, self.states, self.weights, strict=True):
            if state.values is not last:  # states that share their hyperparameters come together
                last, terms = state.values, Terms()
                for owner in owners(self.inputs, state.structure):
                    terms |= response_terms(self.inputs, state.structure, state.values, at, owner)
            for name, columns in terms.items():
                total += weights[:, state.places[name]] @ columns.T
        return members(found).reshape(-1, len(ends), 1 + steps)

    def path(self, ends: Array, steps: int) -> Array:
        """μ at each step after a population that has settled under one end meets the other."""
        x = self.inputs.placed(ends)
        after = self._settled_z(x, self._usual, ALL)[:, 1:]
        if not self.inputs.axes:
            return self._natural(after + np.zeros(steps), ALL)
        typical = np.nanmedian(x, axis=0)
        settled = self.response(typical[None], ALL)
        passing = self.responses(typical[:1], typical[1:], steps)[:, 0, 1:] - settled[:, 1:]
        # The error of form comes in as the response does.
        change = np.diff(settled)
        errors = np.diff(self._settled_z(x, self._usual, ALL)) - change
        to_come = np.nan_to_num(np.median(-passing / change, axis=0)).clip(0, 1)
        return self._natural(after + passing - to_come * errors, ALL)


def _error_of_mean(rows: Array) -> Array:
    """By batch means."""
    starts = np.unique(np.arange(BLOCKS) * len(rows) // BLOCKS)
    sums = np.add.reduceat(rows - rows.mean(axis=0), starts)
    return np.sqrt((sums**2).sum(axis=0) * len(starts) / max(len(starts) - 3, 1)) / len(rows)
