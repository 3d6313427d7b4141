"""What the states say of one reading in one group, settled or on its way: equation (10).

Arrays run over *members*: first each state's posterior mean, and then all the draws.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from perfopt.fit.background import control_terms
from perfopt.fit.model import Moments, Name
from perfopt.fit.states import PAIRS, STATES, State, States
from perfopt.fit.terms import FORMS, Terms, decay_rate, owners, response_terms
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

MEANS, ALL = slice(STATES), slice(None)
STATE_OF = np.concatenate([np.arange(STATES), np.repeat(np.arange(STATES), 2 * PAIRS)])
BLOCKS = 12  # of rows, taken as independent when the doubt about the peaks' mean is judged
UNTRIED = 0.3  # the doubt at half a range from all that was tried, in sizes of the response
UNTRIED_FACTOR = 0.5  # that in the log of the response beyond it, where the direction is known
UNSETTLED = 0.1  # and that in the slope, if people were never seen to settle
UNSETTLED_RETURNS = 0.12  # or in the log of all the channels' returns
HIDDEN = 3.0  # but in deviations of the noise, a larger error would have shown


def _members(per_state: Iterable[Array]) -> Array:
    stacked = np.array(list(per_state))
    return np.concatenate([stacked[:, 0], np.concatenate(stacked[:, 1:])])


def _normal(seed: Iterable[int], *shape: int) -> Array:
    """0 for the means, and opposite pairs for the draws."""
    half = np.random.default_rng(list(seed)).standard_normal((STATES, PAIRS, *shape))
    return _members(np.concatenate([0 * half[:, :1], half, -half], axis=1))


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
        bends = [
            not state.structure.options.isdisjoint([*FORMS, "asymmetry"]) for state in self.states
        ]
        self._bends = np.array(bends)[STATE_OF, None, None]
        self._usual = self.background(None)

    def _held(self, x: Array) -> Terms:
        """Lags change nothing here, so the terms of all states are among these."""
        inputs, at, terms = self.inputs, self.inputs.held(x), {}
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

        return _members(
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
    def _sizes(self) -> Array:
        """Of the response to each drive over half its range, or 0 if its shape is known."""
        sizes = np.sqrt((np.ptp(self.profiles, axis=2) ** 2).mean(axis=0)) / 2
        return sizes * [not shape for shape in self.inputs.shapes]

    @cached_property
    def _unsettled(self) -> Array:
        """The more people lagged behind a drive, the more their end rests on the model's form."""
        x, shares = self.inputs.moments.x, []
        for j in range(x.shape[1]):
            rate = decay_rate(np.median([state.values["lag time", j] for state in self.states]))
            shares.append(np.std(x[:, [j]] - self.inputs.timeline.smoothed(x[:, [j]], rate)))
        limit = np.minimum(UNSETTLED * self._sizes, HIDDEN * self._noise)
        return np.clip(shares / x.std(axis=0), 0.3, 1) * limit

    @cached_property
    def _tried(self) -> tuple[Array, Array, Array, Array]:
        """The group's mean x, the range that it may borrow, and half the range of a bold group."""
        x, spans = self.inputs.moments.x, self.inputs.timeline.spans
        own, reach = x[spans[self.group]], self.inputs.reach
        centre = own.mean(axis=0)
        low, high = (
            np.minimum(own.min(axis=0), centre - reach),
            np.maximum(own.max(axis=0), centre + reach),
        )
        return centre, low, high, reach

    @cached_property
    def _errors(self) -> Array:
        return _normal([0], 4, len(self.inputs.axes))

    def _discrepancy(self, x: Array) -> Array:
        """The error of the model's form, in each draw."""
        centre, low, high, reach = self._tried
        far = np.stack([axis.distance(x[..., j]) for j, axis in enumerate(self.inputs.axes)], -1)
        remote = np.maximum(far**2, (x - x.clip(low, high)) ** 2 / reach)
        first, second, third, _ = np.moveaxis(self._errors[..., None, :], 1, 0)
        form = second * (x - centre) + third * (x - centre) ** 2
        errors = UNTRIED * self._sizes * first * remote + self._unsettled * self._bends * form
        total = errors.sum(axis=-1)
        if self.inputs.shapes.count(None) > 1:  # each may have been tried, and yet not together
            gaps = 2 * self.inputs.hull.gaps(np.median(x, axis=0).clip(-1, 1))
            total += UNTRIED * self._errors[:, 3, [0]] * (gaps**2 @ self._sizes)
        for j, shape in enumerate(self.inputs.shapes):
            if shape in ("rising", "falling") and (np.abs(x[..., j]) > 1).any():
                inside = np.where(np.arange(x.shape[-1]) == j, x.clip(-1, 1), x)
                beyond = self.response(x, ALL) - self.response(inside, ALL)
                total += np.expm1(UNTRIED_FACTOR * first[..., j]) * beyond
        if (is_channel := np.array(self.inputs.shapes) == "diminishing").any():
            moved = self.response(x, ALL) - self.response(np.where(is_channel, centre, x), ALL)
            total += np.expm1(self._return_error * self._errors[:, 1, [0]]) * moved
        return total

    @cached_property
    def _return_error(self) -> float:
        return min(
            UNSETTLED_RETURNS,
            HIDDEN * self._noise / np.ptp(self.profiles, axis=2).mean(axis=0).max(),
        )

    @cached_property
    def _noise(self) -> float:
        return float(self.states[0].scatter[self.fit.reading.used].std())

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
        doubt = _error_of_mean(np.transpose(parts))[STATE_OF] * _normal([1, self.group])
        return (_members(means) + doubt)[:, None]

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
        x = np.repeat(np.stack([starts, ends], axis=1), [1, steps], axis=1).reshape(
            -1, ends.shape[1]
        )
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
        return _members(found).reshape(-1, len(ends), 1 + steps)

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
