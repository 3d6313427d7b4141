"""`perfopt.HistoryFit`: every answer about a history, from one posterior."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from perfopt.errors import PerfoptError, unknown
from perfopt.fit import verdict as verdicts
from perfopt.fit.choice import best_decision
from perfopt.fit.estimate import Estimate, estimate, losses
from perfopt.fit.history import ROUNDING
from perfopt.fit.reaction import Reaction
from perfopt.inputs.bounds import as_box
from perfopt.inputs.forms import BoundsLike, IntegerLike, ObjectiveLike, VectorLike
from perfopt.inputs.objective import as_objective, with_names
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.region import Region
from perfopt.objectives.base import Objective

SETTLED = 0.01  # the share of a disturbance that is left after the settling time
SLOPE_OVER = 0.05  # of the range tried, to each side


class HistoryFit:
    """The posterior of how people react, which answers questions about the long term.

    Get one from `fit_history` or `Optimizer.fit`, not from the constructor. Answers are for when
    people have adapted, at today's level, and are averaged over seasons, noise and the controls
    seen. Decisions go in as vectors or dicts, and come out as vectors. There are d decisions, k
    readings and n rows.

    `mu`, `loss`, `gain`, `effects` and `step_response` give an `Estimate`. Each `…_draws` method
    has the best guess in row 0 and then 200 posterior draws, which are the same in every call and
    group, so they can be combined row by row. A draw is NaN where the history says nothing.

    Parameters
    ----------
    reaction : Reaction
        The fitted model, which `fit_history` makes.
    objective : Objective or None
        The loss. Without one, only the readings can be forecast.
    bounds : Box
        The limits of the decisions.

    Attributes
    ----------
    identified : bool
        Whether the history supports long-term answers. If not, they mean little.
    reason : str
        Why not: "too_few", "not_varied", "no_response", "too_slow", "unstable",
        "poor_forecasts" or "groups_compete". Empty if it is identified.
    warning : str
        The same in a sentence, with what would help.
    spectral_radius : float
        The share of a disturbance that outlasts a step: the slowest decay rate. NaN if unknown.
    delay : int
        Steps before people start to react. 0 if unknown.
    seasons : tuple of float
        The length in steps of each season that the fit uses.
    fitted : ndarray of shape (n, k)
        The fit's own reading for each row, in the order given. NaN if there are too few rows.
    discounted : ndarray of bool, of shape (n,)
        Whether each row's reading was left out as an outlier.
    rests_on_shape : bool
        Whether it counts as identified only because diminishing returns were stated.
    against_shape : ndarray of bool, of shape (d,)
        Whether the history speaks clearly against each decision's `shape`.
    groups : list
        The groups' labels, or an empty list. With several, choose one by `group` first.

    Examples
    --------
    >>> import numpy as np, perfopt
    >>> price = np.random.default_rng(0).uniform(4, 8, 60)
    >>> fit = perfopt.fit_history(price, (price - 6.5) ** 2 - 100)
    >>> fit.identified, fit.best().round(1), fit.gain([6.5], versus=[4.5]).value.round(1)
    (True, array([6.5]), np.float64(4.0))
    """

    def __init__(self, reaction: Reaction, objective: Objective | None, bounds: Box) -> None:
        self._reaction, self._history, self._objective = reaction, reaction.history, objective
        self._bounds, self._group = bounds, 0 if len(self._history.labels) == 1 else None
        self._region = Region(bounds)
        self.groups: list[Any] = [label for label in self._history.labels if label is not None]
        self.reason, self.spectral_radius, self.delay, self.rests_on_shape = verdicts.verdict(
            reaction
        )
        self.identified = not self.reason
        self.warning = verdicts.warning(self.reason, reaction.needed, self.spectral_radius)
        self.seasons = verdicts.seasons(reaction)
        self.fitted = np.full(self._history.mus.shape, np.nan)
        self.discounted = np.zeros(len(self.fitted), bool)
        self.against_shape = np.zeros(bounds.d, bool)
        if fits := reaction.fits:
            for drive in (drive for fit in fits for drive in fit.contradicted):
                self.against_shape[np.flatnonzero(reaction.driving)[drive]] = True
            places = self._history.ordered[2]
            self.fitted = reaction.whole(np.column_stack([fit.fitted[places] for fit in fits]))
            used = np.all([fit.reading.used[places] for fit in fits], axis=0)
            self.discounted = self._history.read & ~used
        elif reaction.enough:
            self.fitted = reaction.whole(self.fitted[:, :0])

    def __repr__(self) -> str:
        state = self.reason.replace("_", " ") or "identified"
        return f"<HistoryFit of {len(self.fitted)} rows: {state}>"

    @property
    def settling_time(self) -> float:
        """Steps until 1% of a disturbance is left, after the delay.

        It is infinite if the population never settles, and NaN if unknown.
        """
        if self.spectral_radius >= 1:
            return math.inf
        return float(np.log(SETTLED) / np.log(np.maximum(self.spectral_radius, SETTLED)))

    @property
    def present(self) -> Array:
        """The latest decision, as a vector of length d."""
        return self._history.last[self._place].copy()

    @property
    def _place(self) -> int:
        if self._group is None:
            raise PerfoptError(f"choose a group first, as in fit.group({self.groups[0]!r}).")
        return self._group

    def group(self, name: Hashable) -> Self:
        """The same posterior, answering for one group.

        Parameters
        ----------
        name : hashable
            One of `groups`.

        Returns
        -------
        HistoryFit
            Its `fitted` and `discounted` still cover the rows of all groups.
        """
        if name not in self.groups:
            raise PerfoptError(unknown("group", name, map(str, self.groups)))
        view = copy.copy(self)
        view._group = self.groups.index(name)
        return view

    def with_objective(self, objective: ObjectiveLike) -> Self:
        """The same posterior, answering for another loss. Nothing is fitted again.

        Parameters
        ----------
        objective : Objective or callable
            The loss, as for `fit_history`.

        Returns
        -------
        HistoryFit
        """
        view, history = copy.copy(self), self._history
        view._objective = with_names(as_objective(objective), history.theta_names, history.mu_names)
        return view

    def within(self, region: Region) -> Self:
        """The same posterior, with `best` and `effects` keeping to constraints and steps.

        `Optimizer.fit` has done this already. For plain bounds, pass them to `best`.

        Parameters
        ----------
        region : perfopt.numerics.region.Region
            The decisions that are allowed.

        Returns
        -------
        HistoryFit
        """
        view = copy.copy(self)
        view._region = region
        return view

    def warning_at(self, theta: VectorLike | None) -> str:
        """Why a forecast at a decision means little, or "" if the history supports it.

        Parameters
        ----------
        theta : vector or dict
            One decision.
        """
        if self.warning or self._reaction.reaches(self._place, self._one("theta", theta)):
            return self.warning
        return verdicts.warning("not_varied")

    def supports(self, theta: VectorLike | None) -> bool:
        """Whether the fit is identified, and a decision lies in the directions that were tried.

        Parameters
        ----------
        theta : vector or dict
            One decision.
        """
        return not self.warning_at(theta)

    def _one(self, key: str, theta: Any) -> Array:
        if theta is None:
            return self.present
        return self._history.theta_names.vector(key, theta, self._bounds.d)[0]

    def _several(self, thetas: Any) -> tuple[Array, int | slice]:
        """As rows, and the index that gives an answer the shape in which they came."""
        if thetas is None or (np.ndim(thetas) < 2 and not isinstance(thetas, list | dict)):
            return self._one("theta", thetas)[None], 0
        parts = thetas.values() if isinstance(thetas, dict) else thetas
        if np.ndim(thetas) < 2 and not any(np.ndim(p) or isinstance(p, dict) for p in parts):
            return self._one("theta", thetas)[None], 0
        return self._history.theta_names.rows("thetas", thetas, self._bounds.d), slice(None)

    def _mus(self, thetas: Array, controls: Any = None, draws: bool = True) -> Array:
        given = None if controls is None else self._history.controls.encode(controls)
        return self._reaction.settled(self._place, thetas, given, draws)

    def _losses(self, thetas: Array, mus: Array) -> Array:
        if self._objective is None:
            raise PerfoptError(
                "a loss of several readings needs one; give R(theta, mu).", "objective"
            )
        return losses(self._objective, thetas, mus)

    def mu_draws(
        self, thetas: VectorLike | None = None, controls: VectorLike | None = None
    ) -> Array:
        """The best guess of `mu`, and then its 200 draws.

        Parameters
        ----------
        thetas : vector, dict or table, optional
            One decision, or a table of m. By default, the present one.
        controls : dict, Series, vector or one value, optional
            Values at which to fix some controls. The others are averaged over the values seen.

        Returns
        -------
        ndarray of shape (201, k), or (201, m, k) for a table
        """
        rows, index = self._several(thetas)
        return self._mus(rows, controls)[:, index]

    def loss_draws(
        self, thetas: VectorLike | None = None, controls: VectorLike | None = None
    ) -> Array:
        """The best guess of `loss`, and then its 200 draws.

        Parameters
        ----------
        thetas : vector, dict or table, optional
            One decision, or a table of m. By default, the present one.
        controls : dict, Series, vector or one value, optional
            Values at which to fix some controls. The others are averaged over the values seen.

        Returns
        -------
        ndarray of shape (201,), or (201, m) for a table
        """
        rows, index = self._several(thetas)
        return self._losses(rows, self._mus(rows, controls))[:, index]

    def gain_draws(self, thetas: VectorLike | None, versus: VectorLike | None = None) -> Array:
        """The best guess of `gain`, and then its 200 draws.

        Parameters
        ----------
        thetas : vector, dict or table
            One decision, or a table of m.
        versus : vector or dict, optional
            The decision to compare with. By default, the present one.

        Returns
        -------
        ndarray of shape (201,), or (201, m) for a table
        """
        rows, index = self._several(thetas)
        both = self.loss_draws(np.vstack([self._one("versus", versus), rows]))
        return (both[:, :1] - both[:, 1:])[:, index]

    def effect_draws(
        self,
        at: VectorLike | None = None,
        units: VectorLike | None = None,
        after: IntegerLike | None = None,
    ) -> Array:
        """The best guess of `effects`, and then its 200 draws.

        Parameters
        ----------
        at, units : vector or dict, optional
            As for `effects`.
        after : int, optional
            As for `effects`.

        Returns
        -------
        ndarray of shape (201, d)
        """
        at, box, history = self._one("at", at), self._bounds, self._history
        units = 1.0 * (self._region.step == 1) if units is None else self._one("units", units)
        reach = SLOPE_OVER * np.ptp(np.vstack([history.thetas, at]), axis=0)
        low, high = np.minimum(box.low, at), np.maximum(box.high, at)
        stepped = np.where(at + units > high, at - units, at)
        down = np.where(units > 0, stepped, np.maximum(at - reach, low))
        up = np.where(units > 0, stepped + units, np.minimum(at + reach, high))
        ends = np.vstack([np.where(np.eye(box.d), end, at) for end in (up, down)])
        if after is None:
            rise = np.subtract(*np.split(self.loss_draws(ends), 2, axis=1))
        else:
            pairs = zip(*np.split(ends, 2), strict=True)
            rise = np.transpose(
                [self.step_response_draws(new, after, old)[:, -1] for new, old in pairs]
            )
        return rise / np.where(history.varied & (up > down), up - down, np.nan)

    def mu(self, theta: VectorLike | None = None, controls: VectorLike | None = None) -> Estimate:
        """The mean reading once people have adapted to a decision.

        Parameters
        ----------
        theta : vector, dict or table, optional
            One decision, or a table of m. By default, the present one.
        controls : dict, Series, vector or one value, optional
            Values at which to fix some controls. The others are averaged over the values seen.

        Returns
        -------
        Estimate
            Of shape (k,), or (m, k) for a table.
        """
        return estimate(self.mu_draws(theta, controls))

    def loss(self, theta: VectorLike | None = None, controls: VectorLike | None = None) -> Estimate:
        """The long-term loss of a decision: the objective at `mu`.

        Parameters
        ----------
        theta : vector, dict or table, optional
            One decision, or a table of m. By default, the present one.
        controls : dict, Series, vector or one value, optional
            Values at which to fix some controls. The others are averaged over the values seen.

        Returns
        -------
        Estimate
            Numbers, or of shape (m,) for a table.
        """
        return estimate(self.loss_draws(theta, controls))

    def gain(self, theta: VectorLike | None, versus: VectorLike | None = None) -> Estimate:
        """The long-term loss of `versus`, less that of `theta`. Positive if `theta` is better.

        Parameters
        ----------
        theta : vector, dict or table
            One decision, or a table of m.
        versus : vector or dict, optional
            The decision to compare with. By default, the present one.

        Returns
        -------
        Estimate
            Numbers, or of shape (m,) for a table.
        """
        return estimate(self.gain_draws(theta, versus))

    def effects(
        self,
        at: VectorLike | None = None,
        units: VectorLike | None = None,
        after: IntegerLike | None = None,
    ) -> Estimate:
        """The long-term change in the loss for one more unit of each decision.

        Parameters
        ----------
        at : vector or dict, optional
            The decision at which the effects are taken. By default, the present one.
        units : vector or dict, optional
            For each decision, the size of the step over which its effect is measured: upwards,
            or downwards at the upper bound. With 0 it is the slope, over 5% of the range tried
            to each side. The default is 0, or 1 where an optimiser's decision has steps of 1.
        after : int, optional
            The step at which the effects are taken, in place of the long term. The first is 1.

        Returns
        -------
        Estimate
            Of shape (d,). The value is NaN for a decision that never varied.
        """
        return estimate(self.effect_draws(at, units, after))

    def step_response(
        self, theta: VectorLike | None, steps: IntegerLike, start: VectorLike | None = None
    ) -> Estimate:
        """The change in the loss at each step after one decision replaces another.

        Parameters
        ----------
        theta : vector or dict
            The new decision.
        steps : int
            How many steps to follow, at least 1.
        start : vector or dict, optional
            The old decision, to which people have fully adapted. By default, the present one.

        Returns
        -------
        Estimate
            Of shape (steps,). It is negative where the new decision does better.
        """
        return estimate(self.step_response_draws(theta, steps, start))

    def step_response_draws(
        self, theta: VectorLike | None, steps: IntegerLike, start: VectorLike | None = None
    ) -> Array:
        """The best guess of `step_response`, and then its 200 draws.

        Parameters
        ----------
        theta, start : vector or dict
            As for `step_response`.
        steps : int
            As for `step_response`.

        Returns
        -------
        ndarray of shape (201, steps)
        """
        if not isinstance(steps, int | np.integer) or steps < 1:
            raise PerfoptError(f"got {steps!r}; give a whole number, at least 1.", "steps")
        ends = np.array([self._one("start", start), self._one("theta", theta)])
        before, after = self.loss_draws(ends).T[..., None]
        path = self._losses(ends[1], self._reaction.path(self._place, ends, steps))  # type: ignore[arg-type]
        change = path - before + 0 * after
        return np.where(np.abs(change) < ROUNDING * np.abs(before), 0, change)  # during a delay

    def best(
        self, region: Region | BoundsLike | None = None, start: VectorLike | None = None
    ) -> Array:
        """The allowed decision with the least long-term loss.

        It goes beyond all that was tried only as far as the gain outweighs the doubt. With
        diminishing returns, or a decision that is tied to a control, it weighs the risk everywhere.

        Parameters
        ----------
        region : (low, high), dict, Box or Region, optional
            Where to search. It replaces the fit's own bounds, constraints and steps, which are
            the default.
        start : vector or dict, optional
            A decision that never varied keeps its value from here. By default, the present one.

        Returns
        -------
        ndarray of shape (d,)
        """
        history, start = self._history, self._one("start", start)
        region = self._region if region is None else region
        if not isinstance(region, Region):
            region = Region(as_box(region, len(start), history.theta_names))
        start = region.nearest(start[None])[0]
        if not self._reaction.enough:
            return start

        def loss(thetas: Array) -> Array:
            return self._losses(thetas, self._mus(thetas, draws=False))[0]

        return best_decision(self._reaction, self._place, loss, self.gain_draws, region, start)
