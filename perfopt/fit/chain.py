"""A Markov chain over the states, with the weights integrated out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from perfopt.fit import priors
from perfopt.fit.model import State, pooling_knob
from perfopt.fit.regression import Regression
from perfopt.fit.rows import with_new_rows
from perfopt.fit.terms import Term
from perfopt.numerics.arrays import Array

MOST_SHRINKS = 12  # of a slice, before a knob is left where it is
SWAPS, RIVALS = 3, 4  # terms in a sweep that may be replaced, and by how many others
TELLING = ("pole", "drift", "spells")  # the knobs that the long term depends on most
SIZE_PRICE = 1.0  # about what it costs a term's evidence that its size was not known


class Chain:
    def __init__(self, fit: Regression, rng: np.random.Generator) -> None:
        self.fit, self.model, self.rng = fit, fit.model, rng

    @property
    def state(self) -> State:
        return self.fit.state

    def sweep(self, effort: float, judging: bool = False) -> None:
        """Each move is made with the chance `effort`."""
        self.choose_terms(effort)
        for name in self.knobs():
            if self.rng.random() < effort * (2 if name in TELLING else 1):
                self.slide(partial(State.turned, self.state, name), self.state.knob(name))
        for slot, terms in enumerate(self.model.unnamed_seasons):
            if terms[0] in self.state.sizes and self.rng.random() < effort:
                middle = self.rng.random()
                self.slide(partial(self.detuned, self.state, slot, middle), middle)
        self.fit = with_new_rows(self.fit, self.rng, judging)

    def knobs(self) -> list[Any]:
        model, names = self.model, ["spells", "drift", "break", "pole", "delay"]
        own = range(len(model.bundles)) if len(model.bundles) > 1 else []
        pooling = dict.fromkeys(map(pooling_knob, model.pooled))
        speeds = [(name, place) for place in own for name in ("pole", "delay")]
        return ["spell pole", *names, *speeds, *(("lean", j) for j in model.single), *pooling]

    def detuned(self, state: State, slot: int, middle: float, knob: float) -> State:
        """With a season that makes `knob` − `middle` more cycles in the history."""
        length, periods = self.model.timeline.length, list(state.periods)
        cycles = length / periods[slot] + knob - middle
        periods[slot] = length / np.clip(cycles, priors.FEWEST_CYCLES, length / 2)
        return replace(state, periods=tuple(periods))

    def slide(self, turned: Callable[[float], State], knob: float) -> None:
        """Neal's slice sampler, which shrinks from the whole of (0, 1) and so needs no tuning."""
        level, low, high = self.fit.evidence - self.rng.exponential(), 0.0, 1.0
        for _ in range(MOST_SHRINKS):
            trial = self.rng.uniform(low, high)
            if (fit := self.fit.moved(turned(trial))).evidence > level:
                self.fit = fit
                return
            low, high = (trial, high) if trial < knob else (low, trial)

    def open_terms(self) -> list[Term]:
        """Those that may come or go."""
        sizes, seasons = self.state.sizes, self.model.unnamed_seasons
        unnamed = [
            term for terms in seasons for term in terms if terms[0] in sizes or term in sizes
        ]
        return [
            *self.model.terms[1:],
            *unnamed,
            *[self.model.memory] * (self.model.memory in sizes),
        ]

    def choose_terms(self, effort: float) -> None:
        terms = self.open_terms()
        for i in self.rng.permutation(len(terms)):
            if self.rng.random() < effort * (2 if terms[i] in self.state.sizes else 1):
                self.choose([terms[i]], or_none=terms[i].chance < 1)
        optional = [t for t in self.state.sizes if t.role == "response" and t.chance < 1]
        for i in self.rng.permutation(len(optional))[: self.rng.binomial(2 * SWAPS, effort / 2)]:
            self.swap(optional[i])

    def swap(self, term: Term) -> None:
        """Terms that are much alike would seldom replace each other one move at a time."""
        idle = [
            t for t in self.model.terms if t.bundle == term.bundle and t not in self.state.sizes
        ]
        self.fit = self.fit.moved(self.state.sized(term, 0))
        rivals = [idle[i] for i in self.rng.permutation(len(idle))[:RIVALS]]
        self.choose([term, *rivals], or_none=False)

    def choose(self, terms: list[Term], or_none: bool) -> None:
        """A draw of one of these terms, and of its size."""
        logs = np.concatenate([*map(self.log_odds, terms), [0.0 if or_none else -np.inf]])
        choice = np.argmax(np.fmax(logs, -np.inf) + self.rng.gumbel(size=len(logs)))
        which, size = divmod(int(choice), len(priors.SIZES))
        term, value = (terms[which], priors.SIZES[size]) if which < len(terms) else (terms[0], 0)
        if value != self.state.sizes.get(term, 0):
            self.fit = self.fit.moved(self.state.sized(term, value))

    def log_odds(self, term: Term) -> Array:
        """Of each size, against leaving the term out."""
        logs = self.fit.evidence_by_size(term)
        if term.chance == 1:
            return logs + priors.LOG_LINE_CHANCES
        in_use = sum(other.kind == term.kind for other in self.state.sizes if other is not term)
        others = max(self.model.kinds[term.kind] - 1, 0)
        chance = (priors.KIND_WEIGHT * term.chance + in_use) / (priors.KIND_WEIGHT + others)
        return logs + priors.LOG_SIZE_CHANCES + np.log(chance / (1 - chance))


def score(fit: Regression) -> float:
    """Roughly the log posterior of a state, by which chains that never meet are compared."""
    chances = np.array([term.chance for term in fit.state.sizes if term.chance < 1])
    prior = (np.log(chances / (1 - chances)) - SIZE_PRICE).sum()
    return float(fit.evidence + prior - fit.state.rows.price)
