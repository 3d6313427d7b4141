"""The states that the chains visit, each with draws of its weights."""

from bisect import bisect
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perfopt.fit.chain import Chain, score
from perfopt.fit.check import Check, checked
from perfopt.fit.model import Model, State
from perfopt.fit.regression import Regression, Weights
from perfopt.fit.rows import Residuals
from perfopt.fit.search import FIRST_KINDS, climbed
from perfopt.fit.terms import Signals, Speed, Term
from perfopt.numerics.arrays import Array

STATES, PAIRS = 20, 5  # and so 200 draws
# Chains are compared by their scores over a temperature. It grows with the numbers read, because
# every state is somewhat wrong, and a slightly closer fit says little about the long term.
TEMPERATURE, WARMING = 3.0, 0.03
SEARCH_ROWS = (400, 3000)  # beyond each of these, there is one search fewer
MATERIAL = 0.2  # of the largest term's part in the response; a lesser one's speed is not reported
# A sweep takes time in proportion to its terms, and to its rows plus OVERHEAD_ROWS. Beyond
# FULL_WORK it makes fewer moves, since more rows leave the posterior less room. The effort rests
# at LEAST_EFFORT until HEAVY_WORK, where the search alone has all but settled the state.
OVERHEAD_ROWS, OVERHEAD_TERMS, FULL_WORK, LEAST_EFFORT = 1500, 30, 55_000, 0.1
HEAVY_WORK = 1_000_000


class Sample(NamedTuple):
    scale: int
    signals: Signals
    weights: Weights
    scatter: Array  # (n, k), a draw of the noise that does not last
    peaks: Array  # (n, k), the part of it that the regression ignores as a tail
    speed: Speed  # of the slowest response that matters, and the delay of the largest
    response_evidence: float
    seasons: dict[Term, float]  # the period of each season in use

    def of_group(self, group: int) -> dict[Term, Array]:
        weights = dict(self.weights.common)
        for term, own in self.weights.own.items():
            weights[term] = weights.get(term, 0) + own[group]
        return weights


class Samples(NamedTuple):
    model: Model
    states: list[Sample]
    used: Array  # (n,)
    fitted: Array  # (n, k)
    check: Check


def sampled(model: Model, rng: np.random.Generator) -> Samples:
    work = (len(model.x) + OVERHEAD_ROWS) * (len(model.terms) + OVERHEAD_TERMS)
    effort = float(np.clip(FULL_WORK / work, LEAST_EFFORT, 1)) * min(HEAVY_WORK / work, 1)
    starts = FIRST_KINDS[: len(FIRST_KINDS) - bisect(SEARCH_ROWS, len(model.x))]
    chains = [chain for kinds in starts for chain in climbed(model, kinds, rng, np.sqrt(effort))]
    chains.sort(key=lambda chain: -score(chain.fit))
    check, samples, fitted = checked(chains[0].fit), [], np.zeros(model.mus.shape)
    # Each chain gets its share of the states, by the mean of its scores so far.
    scores, visits = [[score(chain.fit)] for chain in chains], np.zeros(len(chains))
    temperature = TEMPERATURE + WARMING * chains[0].fit.count
    for _ in range(STATES):
        means = np.array([np.mean(own) for own in scores])
        i = np.argmax(means / temperature - np.log(visits + 0.5))
        chains[i].sweep(effort)
        scores[i].append(score(chains[i].fit))
        visits[i] += 1
        samples.append(_sample(chains[i], check.widening))
        fit = chains[i].fit
        fitted += fit.scale.natural(fit.z - samples[-1].scatter, model.timeline.group) / STATES
    model.forget_features()
    return Samples(model, samples, chains[0].state.rows.used, fitted, check)


def _sample(chain: Chain, widening: float) -> Sample:
    fit, state = chain.fit, chain.state
    residuals = Residuals.drawn(fit, chain.rng)
    kinds = [term.kind for term in state.sizes if term.role == "response"]
    silent = fit.moved(state.without(*kinds))
    return Sample(
        scale=state.scale,
        signals=replace(fit.signals, before=fit.z[:0], poles={}),
        weights=fit.weights(PAIRS, chain.rng, widening),
        scatter=residuals.white + residuals.spells,
        peaks=residuals.white * (1 - 1 / state.rows.tails)[:, None],
        speed=_speed(fit),
        response_evidence=fit.evidence - silent.evidence,
        seasons=_seasons(fit.model, state),
    )


def _speed(fit: Regression) -> Speed:
    parts = {
        term: float(np.sqrt((fit.x[:, at] @ fit.mean[at]).var(axis=0).sum()))
        for term, at in fit.places.items()
        if term.settled
    }
    least, poles, delays = MATERIAL * max(parts.values(), default=0), [0.0], []
    for term in sorted(parts, key=parts.__getitem__):
        if term.bundle and parts[term] >= least:
            poles.append(abs(term.bundle.pole(fit.signals, term.haste)))
            delays += [key.delay] if isinstance(key := term.key(fit.signals), Speed) else []
    return Speed(max(poles), delays[-1] if delays else 0)


def _seasons(model: Model, state: State) -> dict[Term, float]:
    periods = [
        *model.named_seasons.items(),
        *zip(state.periods, model.unnamed_seasons, strict=True),
    ]
    return {terms[0]: period for period, terms in periods if any(t in state.sizes for t in terms)}
