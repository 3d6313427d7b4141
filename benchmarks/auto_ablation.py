"""What each term and device of auto is worth, on the random families.

Usage: auto_ablation.py [first instance] [problems]. Instances below 1000 are for development.

Each problem is one batch, with a run for each thing that is switched off, and all meet the same
noise. A term is off when it has no size, and a device when its constant has the value given here.
"""

import os
import sys
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from random_problems import RandomProblem
from tabulate import tabulate
from troubled_problems import eventful_problem, troubled_problem

import perfopt
from perfopt.algorithms.auto import Auto, search, terms
from perfopt.algorithms.auto.state import Memory

NEVER, STEPS = 1e9, 60
NEEDED = {"first_state", "push", "delay_0", "level", "noise", "season", "season_detail"}
GROUPS = {"delays": terms.DELAYS[1:], "cycle": ["cycle", "cycle_detail"]}
TERMS = {
    name: [name]
    for name in terms.PRIORS
    if name not in {*NEEDED, *terms.DELAYS, "cycle_detail", "jumps"}
} | GROUPS
# The module, the constant, its value when off, and the axes of the arrays that it meets.
DEVICES = {
    "rival": [("tracking", "TO_WIN", NEVER, 1)],
    "banked optimum": [("forecast", "TOLERATED_CONFLICT", -NEVER, 1)],
    "anchor": [],
    "retreat": [("trust", "MOVED", NEVER, 1)],
    "false readings": [("odd_readings", "SMALLEST_ERROR", NEVER, 3)],
    "first screening": [("odd_readings", "OBVIOUS", NEVER, 3)],
    "jumps": [("odd_readings", "SMALLEST_JUMP", NEVER, 3)],
    "damping by doubt": [("forecast", "STRIDE", 0.3, 3)],
    "caution": [("forecast", "CAUTION", 0, 2)],
    "audible probes": [("widths", "AUDIBLE", 0, 1)],
    "narrower when plain": [("widths", "PLAIN_EVIDENCE", NEVER, 1)],
    "promising": [("widths", "PROMISING_EVIDENCE", NEVER, 1)],
    "patient growth": [("widths", "PATIENT_GROWTH", 1.3, 1)],
    "slow surcharge": [("verdict", "SLOW_SURCHARGE", 0, 1)],
    "early price": [("search", "EARLY_PRICE", 0, 2)],
    "least scatter": [("search", "LEAST_SCATTER", 0, 1)],
    "overfit": [("search", "OVERFIT", 0, 1)],
    "price per output": [("search", "PRICE_PER_OUTPUT", NEVER, 2)],
}
SWITCHES = ["nothing", *(TERMS | DEVICES)]
FLOOR, WORSE = 0.002, 1.001  # shares of the gap: less is as good as none, and more is harm


@dataclass(kw_only=True)
class Marked(Memory):
    off: np.ndarray  # each run's place in SWITCHES


class Ablated(Auto):
    off: perfopt.PerRun = 0

    def first_state(self, theta, mu):
        return Marked(**vars(super().first_state(theta, mu)), off=self.off[:, 0].astype(int))

    def _learn(self, state, thorough):
        names = np.array(SWITCHES)[state.off]

        def without_terms(*arguments):
            found = terms.Terms(*arguments)
            for name, group in TERMS.items():
                found.sizes[np.ix_(names == name, terms.places(*group))] = 0
            return found

        with ExitStack() as stack:
            stack.enter_context(patch.object(search, "Terms", without_terms))
            for name, constants in DEVICES.items():
                for place, constant, value, axes in constants if name in names else []:
                    module = import_module(f"perfopt.algorithms.auto.{place}".rstrip("."))
                    marked = (names == name).reshape(-1, *[1] * (axes - 1))
                    values = np.where(marked, value, getattr(module, constant))
                    stack.enter_context(patch.object(module, constant, values))
            before = state.theta
            super()._learn(state, thorough)
        adrift = (names == "anchor") & ~state.trusted  # it stays where it is when in doubt
        state.theta = np.where(adrift[:, None], before, state.theta)


def problem(instance):
    """A fifth are clean, and the rest troubled, half of them with events."""
    if instance % 5 == 0:
        env = RandomProblem(instance=instance // 5)
        return env, min(env.steps, STEPS), None
    env, _, period = (troubled_problem if instance % 5 < 3 else eventful_problem)(instance)
    return env, STEPS, period


def left(env, steps, period, seeds, switches):
    """The share of the start's gap that is left, of shape (switches, seeds)."""
    off = [SWITCHES.index(name) for name in switches]
    runs = perfopt.simulate(env, Ablated, steps=steps, seeds=seeds, period=period, off=off)
    late = runs.deployed_loss[..., -(steps // 10) :].mean("step")
    return ((late - runs.opt_loss) / (runs.loss.isel(step=0) - runs.opt_loss)).values


def table(shares, switches):
    """The geometric mean of what is left, over that with nothing off, and its standard error."""
    logs = np.log(shares.clip(0, 10) + FLOOR)
    rows = [
        (
            name,
            np.exp(ratio.mean()),
            ratio.std() / np.sqrt(len(ratio)),
            own.clip(0, 1).mean(),
            (own > WORSE).sum(),
        )
        for name, ratio, own in zip(switches, logs - logs[0], shares, strict=True)
    ]
    headers = "off", "ratio", "±", "mean left", "end worse"
    return tabulate(sorted(rows, key=lambda row: -row[1]), headers, floatfmt=".3f")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:] or (3000, 150))
    found = [left(*problem(i), [i], SWITCHES) for i in range(first, first + count)]
    print(table(np.hstack(found), SWITCHES))
