"""All that `auto` remembers. These fields are part of the format of a saved optimiser."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from perfopt.algorithms.auto.drives import reach_of
from perfopt.algorithms.auto.forecast import Estimate
from perfopt.algorithms.auto.search import Guess
from perfopt.algorithms.auto.terms import priors
from perfopt.algorithms.auto.tracking import Belief
from perfopt.algorithms.auto.verdict import Verdict
from perfopt.algorithms.auto.window import Rows, carried_forward, rows_kept
from perfopt.algorithms.base import Log, TypedState
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box

FIRST_WIDTH = 0.1  # in reaches: a change that people notice, and that most users would allow


@dataclass(kw_only=True)
class Memory(TypedState):
    """Arrays have a row for each run."""

    # The window. Its first row is the start, until that slides out.
    deployed: Array  # (runs, n, d)
    readings: Array | None  # (runs, n, k) with NaN for gaps; None until there has been one
    controls: Array  # (runs, n or more, c), with NaN where one is missing
    time: int = 0  # rows since the start, logged ones included
    # What is believed of the rows: see Rows.
    discounted: Array
    filled: Array | None
    jumps: Array
    frequency: Array
    # The hyperparameters: axis 1 is the guess, then its rival. They mean nothing before a fit.
    proportional: Array
    poles: Array
    variances: Array
    fits: int = 0
    # The decision.
    verdict: Array  # a Verdict on the last fit
    trusted: Array  # the last step followed the fit
    doubted: Array  # the steps since one did
    confirmed: Array  # some model has been proven better than the start
    anchor: Array  # the latest such model, or else the start
    earlier_theta: Array  # the optimum by the rows before the window,
    earlier_shortfall: Array  # and what its error is expected to cost
    # The probes.
    keys: Array  # seed their directions
    reach: Array  # (runs, d): the unit of length in each coordinate
    width: Array

    @classmethod
    def fresh(cls, theta: Array, mu: Array | None, keys: Array, box: Box) -> Self:
        runs, readings = len(theta), None if mu is None else mu[:, None]
        return cls(
            theta=theta,
            mu=mu,
            deployed=theta[:, None],
            readings=readings,
            controls=np.empty((runs, 1, 0)),
            discounted=np.zeros((runs, 1), bool),
            filled=readings,
            jumps=np.zeros((runs, 1), bool),
            frequency=np.zeros(runs),
            proportional=np.zeros((runs, 2), bool),
            poles=np.zeros((runs, 2)),
            variances=np.zeros((runs, 2, 0)),
            verdict=np.full(runs, Verdict.TOO_FEW),
            trusted=np.zeros(runs, bool),
            doubted=np.zeros(runs, int),
            confirmed=np.zeros(runs, bool),
            anchor=theta,
            earlier_theta=theta,
            earlier_shortfall=np.full(runs, np.inf),
            keys=keys,
            reach=reach_of(box, theta[:, None]),
            width=np.full(runs, FIRST_WIDTH),
        )

    def start_again(self, log: Log, box: Box) -> None:
        """Forget all that was learned, and take the end of one run's log for the window."""
        fresh = self.fresh(box.clip(log.deployed[-1:]), self.mu, self.keys, box)
        for field in fields(Memory):
            if field.name not in ("step", "asked"):
                setattr(self, field.name, getattr(fresh, field.name))
        self.time, self.readings, self.filled = len(log.deployed) - 1, None, None
        if np.isnan(log.readings).all():
            return
        kept = rows_kept(box.d, log.readings.shape[1])
        self.deployed, self.readings = log.deployed[None, -kept:], log.readings[None, -kept:]
        self.controls, self.filled = log.controls[None, -kept:], carried_forward(self.readings)
        self.discounted, self.jumps = np.zeros((2, *self.deployed.shape[:2]), bool)
        self.reach = reach_of(box, self.deployed)

    def add_row(self, deployed: Array, mu_hat: Array) -> None:
        self.time += 1
        if self.readings is None or self.filled is None:  # the window begins at the first reading
            self.deployed = deployed[:, None]
            if np.isfinite(mu_hat).all():
                self.readings = self.filled = mu_hat[:, None]
            return
        kept, unmarked = rows_kept(deployed.shape[1], mu_hat.shape[1]), np.zeros(len(mu_hat), bool)

        def extended(rows: Array, row: Array) -> Array:
            return np.concatenate([rows[:, 1 - kept :], row[:, None]], axis=1)

        self.deployed = extended(self.deployed, deployed)
        self.readings = extended(self.readings, mu_hat)
        self.filled = extended(self.filled, np.where(np.isnan(mu_hat), self.filled[:, -1], mu_hat))
        self.discounted = extended(self.discounted, unmarked)
        self.jumps = extended(self.jumps, unmarked)

    def history(self) -> tuple[Array, Array, Array]:
        """The window's deployments, readings and controls."""
        assert self.readings is not None
        runs, n, _ = self.deployed.shape
        controls = self.controls[:, -n:] if self.controls.size else np.empty((runs, n, 0))
        return self.deployed, self.readings, controls

    @property
    def rows(self) -> Rows:
        assert self.filled is not None
        return Rows(self.discounted, self.filled, self.jumps, self.frequency)

    def belief(self) -> Belief:
        """The terms of a control that is new have no variance yet."""
        variances = np.zeros((len(self.theta), 2, priors(self.controls.shape[2]).shape[1]))
        variances[..., : self.variances.shape[2]] = self.variances[..., : variances.shape[2]]
        guess, rival = (
            Guess(self.proportional[:, i], self.poles[:, i], variances[:, i]) for i in range(2)
        )
        return Belief(self.rows, guess, rival, self.fits)

    def believe(self, belief: Belief) -> None:
        self.discounted, self.filled, self.jumps, self.frequency = belief.rows
        pairs = zip(belief.guess, belief.rival, strict=True)
        self.proportional, self.poles, self.variances = (np.stack(p, axis=1) for p in pairs)
        self.fits = belief.fits

    def hold(self, best: Array, optimum: Estimate | None) -> None:
        """Take a whole log's `best` as proven. `optimum` is what the window alone says.

        The rows before the window keep a say in proportion to their number.
        """
        self.theta = self.anchor = self.earlier_theta = best
        self.confirmed, self.doubted = np.ones_like(self.confirmed), 0 * self.doubted
        n = self.deployed.shape[1]
        if optimum and self.time >= n and self.verdict[0] != Verdict.NOT_FINITE:
            self.earlier_shortfall = optimum.shortfall * n / (self.time + 1 - n)

    def bank(self, optimum: Estimate) -> None:
        """Keep what the window says of the optimum, before its rows leave."""
        worth = self.trusted | (self.verdict == Verdict.IDENTIFIED)
        self.earlier_theta = np.where(worth[:, None], optimum.theta, self.earlier_theta)
        self.earlier_shortfall = np.where(worth, optimum.shortfall, self.earlier_shortfall)
