"""What the samples say of one group's μ, settled or on its way: equations (9) and (10).

Arrays run over *members*: first each state's posterior mean, and then all the draws.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from perfopt.fit.samples import PAIRS, STATES, Samples
from perfopt.fit.shapes import Shape
from perfopt.fit.terms import Bundle, Signals, Term
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array, apply

MEANS, ALL = slice(STATES), slice(None)
STATE_OF = np.concatenate([np.arange(STATES), np.repeat(np.arange(STATES), 2 * PAIRS)])
BLOCKS = 12  # of rows, taken as independent when the doubt about the peaks' mean is judged
UNTRIED = 0.3  # the doubt at half a range from all that was tried, in sizes of the response
UNSETTLED = 0.1  # and that in the slope, if people were never seen to settle
HIDDEN = 3.0  # but in deviations of the noise, a larger error would have shown
SURE_TO_SETTLE = 0.7  # the share of the draws; then the others are put down to chance
HIGHEST_POLE = 0.95  # at which the memory is taken to spread the noise


def _members(per_state: Iterable[Array]) -> Array:
    stacked = np.array(list(per_state))
    return np.concatenate([stacked[:, 0], np.concatenate(stacked[:, 1:])])


def _normal(seed: Iterable[int], *shape: int) -> Array:
    """0 for the means, and opposite pairs for the draws."""
    half = np.random.default_rng(list(seed)).standard_normal((STATES, PAIRS, *shape))
    return _members(np.concatenate([0 * half[:, :1], half, -half], axis=1))


class Posterior:
    def __init__(self, samples: Samples, group: int) -> None:
        self.samples, self.model, self.group = samples, samples.model, group
        self.weights = [sample.of_group(group) for sample in samples.states]
        self.k = self.model.mus.shape[1]
        self.scales = np.array([sample.scale for sample in samples.states])[STATE_OF]
        self._usual = self.background(None)

    @cached_property
    def _lasting(self) -> tuple[list[tuple[Bundle, Shape]], Array]:
        """The shapes that remain once all has settled, and their weights (members, features, k)."""
        sums: dict[tuple[Bundle, Shape], Array] = {}
        for state, weights in enumerate(self.weights):
            for term, weight in weights.items():
                if term.bundle and term.settled:
                    if (key := (term.bundle, term.settled)) not in sums:
                        sums[key] = np.zeros((STATES, *weight.shape))
                    sums[key][state] += weight
        none = np.zeros((STATES, 1 + 2 * PAIRS, 0, self.k))
        return list(sums), _members(np.concatenate([none, *sums.values()], axis=2))

    @cached_property
    def memory(self) -> tuple[Array, Array]:
        """Each member's E, and its spectral radius."""
        none = np.zeros((1 + 2 * PAIRS, self.k, self.k))
        if not any(self.model.memory in weights for weights in self.weights):
            return np.broadcast_to(none[0], (len(STATE_OF), self.k, self.k)), 0.0 * STATE_OF
        matrices = _members(weights.get(self.model.memory, none).mT for weights in self.weights)
        return matrices, np.abs(np.linalg.eigvals(matrices)).max(axis=1)

    def _amplified(self, pushes: Array, which: slice) -> Array:
        """(I − E)⁻¹ times the pushes, which are (members, points, k)."""
        matrices, radii = self.memory
        if not radii.any():
            return pushes
        settles = (radii[which] < 1)[:, None, None]
        z = np.linalg.solve(np.eye(self.k) - settles * matrices[which], pushes.mT).mT
        return np.where(settles, z, np.nan)

    @cached_property
    def _stand_ins(self) -> Array:
        """For each member itself; or if it never settles, while nearly all do, one that does."""
        settles, members = self.memory[1] < 1, np.arange(len(STATE_OF))
        if settles[STATES:].mean() >= SURE_TO_SETTLE and settles[MEANS].any():
            for part in (members[MEANS], members[STATES:]):
                failed = part[~settles[part]]
                members[failed] = np.resize(part[settles[part]][::-7], len(failed))
        return members

    def _response(self, x: Array, which: slice) -> Array:
        """`x` is (1 or members, points, drives)."""
        shapes, weights = self._lasting
        rows = x.reshape(x.shape[0] * x.shape[1], -1)
        features = np.hstack([rows[:, :0], *(shape(bundle.of(rows)) for bundle, shape in shapes)])
        return features.reshape(*x.shape[:2], -1) @ weights[which]

    @cached_property
    def profiles(self) -> Array:
        """The response as each drive goes over its range alone: (members, drives, 5, k)."""
        drives, usual = len(self.model.axes), np.median(self.model.x, axis=0)
        x = np.tile(usual, (drives, 5, 1))
        for j, axis in enumerate(self.model.axes):
            x[j, :, j] = np.quantile(axis.seen, [0, 0.2, 0.5, 0.8, 1])
        found = self._response(x.reshape(1, 5 * drives, drives), ALL)
        found = found.reshape(len(found), drives, 5, self.k)
        return found - found.mean(axis=2, keepdims=True)

    @cached_property
    def _sizes(self) -> Array:
        """Of the response to each drive, over half its range: (drives, k)."""
        return np.sqrt((np.ptp(self.profiles, axis=2) ** 2).mean(axis=0)) / 2

    @cached_property
    def _untried(self) -> Array:
        """The weights (members, drives, k) of the squared distance from what was tried."""
        return UNTRIED * self._sizes * _normal([0], *self._sizes.shape)

    @cached_property
    def _unsettled(self) -> Array:
        """The weights (members, drives, k) of an error in the slope.

        The more people lagged behind the decisions, the more their end rests on the model's form.
        """
        x, states = self.model.x, self.samples.states
        poles = np.maximum([one.speed.pole for one in states], self.memory[1][MEANS])
        lags = x - self.model.timeline.smoothed(x, min(float(np.median(poles)), 1))
        shares = np.minimum(lags.std(axis=0) / x.std(axis=0), 1)[:, None]
        noise = np.mean([one.scatter[self.samples.used].std(axis=0) for one in states], axis=0)
        errors = shares * np.minimum(UNSETTLED * self._sizes, HIDDEN * noise)
        return errors * _normal([2], *errors.shape)

    @cached_property
    def _centre(self) -> Array:
        return self.model.x[self.model.timeline.spans[self.group]].mean(axis=0)

    def _remoteness(self, x: Array) -> Array:
        """The squared distance from the nearest value tried. A group may borrow from the others
        only as far from its own values as they went from theirs."""
        model = self.model
        far = np.stack([axis.distance(x[..., j]) for j, axis in enumerate(model.axes)], axis=-1)
        own = model.x[model.timeline.spans[self.group]]
        low = np.minimum(own.min(axis=0), own.mean(axis=0) - model.reach)
        high = np.maximum(own.max(axis=0), own.mean(axis=0) + model.reach)
        return np.maximum(far**2, (x - x.clip(low, high)) ** 2 / model.reach)

    def background(self, controls: Array | None) -> tuple[Array, Array]:
        """The mean of all that is not the response, and its convexity. Each is (members, 1, k).

        `controls` has NaN for those that keep the values that were seen.
        """
        span, timeline = self.model.timeline.spans[self.group], self.model.timeline
        used, seen = self.samples.used[span], self.model.controls[span]
        if not used.any():  # so it borrows
            span, used, seen = ALL, self.samples.used, self.model.controls
        own = Timeline(timeline.group[span] - timeline.group[span][0], timeline.step[span])
        given = seen if controls is None else np.where(np.isnan(controls), seen, controls)
        features: dict[tuple[Term, object], Array] = {}
        means, convexities, doubts = [], [], []
        for sample, weights in zip(self.samples.states, self.weights, strict=True):
            signals = Signals(own, seen, (), timeline.age[span], given, sample.signals.periods)
            mean, scatter = weights[self.model.level][:, 0], sample.scatter[span]
            for term, weight in weights.items():
                if term.role in ("season", "control"):
                    if (key := (term, term.key(signals))) not in features:
                        features[key] = term.features(signals)
                    scatter = scatter + features[key] @ weight[0]
                    mean = mean + (term.role == "control") * features[key].mean(axis=0) @ weight
            if self.model.memory in weights:
                scatter = _remembered(own, scatter, weights[self.model.memory][0])
            scale, peaks = self.model.scales[sample.scale], sample.peaks[span][used]
            means.append(mean + peaks.mean(axis=0))
            convexities.append(scale.convexity(scatter[used] - scatter[used].mean(axis=0)))
            doubts.append(_error_of_mean(peaks + scale.excess(sample.scatter[span][used])))
        doubt = np.array(doubts)[STATE_OF] * _normal([1, self.group], self.k)
        return (_members(means) + doubt)[:, None], np.array(convexities)[STATE_OF, None]

    def _settled_z(self, x: Array, mean: Array, which: slice) -> Array:
        pushes = mean[which] + self._response(x, which)
        if which != MEANS and self.model.axes:
            pushes += self._remoteness(x) @ self._untried[which]
            pushes += (x - self._centre) @ self._unsettled[which]
        return self._amplified(pushes, which)

    def _natural(self, z: Array, convexity: Array, which: slice) -> Array:
        mu, scales = np.empty_like(z), self.scales[which]
        for scale in set(scales.tolist()):
            own = scales == scale
            mu[own] = self.model.scales[scale].natural(z[own], self.group, convexity[which][own])
        return mu[self._stand_ins[which]]

    def settled(self, drives: Array, controls: Array | None = None, which: slice = ALL) -> Array:
        """(9), of shape (members, points, k), for drives of shape (1 or members, points, ·)."""
        mean, convexity = self._usual if controls is None else self.background(controls)
        z = self._settled_z(self.model.placed(drives), mean, which)
        return self._natural(z, convexity, which)

    def path(self, ends: Array, steps: int) -> Array:
        """μ at each step after a population that has settled under one end meets the other."""
        (mean, convexity), x = self._usual, self.model.placed(ends)
        before, after = np.moveaxis(self._settled_z(x, mean, ALL), 1, 0)
        # The last row is a group of its own, and so has settled.
        timeline = Timeline(np.arange(steps + 2) // (steps + 1), np.arange(steps + 2))
        rows = np.repeat(np.nanmedian(x, axis=0), [1, steps + 1], axis=0)
        passing: dict[int, Array] = defaultdict(lambda: np.zeros((1 + 2 * PAIRS, steps, self.k)))
        for state, (sample, weights) in enumerate(
            zip(self.samples.states, self.weights, strict=True)
        ):
            signals = Signals(timeline, rows, sample.signals.speeds, np.zeros(steps + 2))
            for term, weight in weights.items():
                if term.role == "response":
                    features = term.features(signals)
                    passing[state] += (features[1:-1] - features[-1]) @ weight
        z, left = _members(passing[state] for state in range(STATES)), before - after
        for step in range(steps):
            z[:, step] = left = z[:, step] + apply(self.memory[0], left)
        return self._natural(after[:, None] + z, convexity, ALL)


def _remembered(timeline: Timeline, pushes: Array, memory: Array) -> Array:
    """Roughly what the memory makes of them: each coordinate is taken alone."""
    poles = memory.diagonal().clip(-HIGHEST_POLE, HIGHEST_POLE)
    centred = pushes - pushes.mean(axis=0)
    centred[0] = 0
    columns = [timeline.smoothed(centred[:, [i]], pole) for i, pole in enumerate(poles)]
    return np.hstack(columns) / (1 - poles)


def _error_of_mean(rows: Array) -> Array:
    starts = np.unique(np.arange(BLOCKS) * len(rows) // BLOCKS)
    sums = np.add.reduceat(rows - rows.mean(axis=0), starts)
    return np.sqrt((sums**2).sum(axis=0) * len(starts) / max(len(starts) - 3, 1)) / len(rows)
