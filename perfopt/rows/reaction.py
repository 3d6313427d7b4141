"""One class's estimated reaction, and its rows with that reaction taken out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis
from perfopt.rows.history import KeptBatches
from perfopt.rows.means import MeanFit
from perfopt.rows.replay import Replay, impute
from perfopt.rows.shapes import ALIKE, Movers


class Form(NamedTuple):
    """The choices that one round hands on to the next.

    Released pickles name this class, and hold its fields by position.
    """

    hypothesis: Hypothesis
    movers: Movers
    metric: Array
    reacts: bool
    shares_drift: bool  # with the other class


class UnmovedRows(NamedTuple):
    """The rows of one class as they would be in the next round if nobody had reacted."""

    rows: Array  # in single precision, which is enough and twice as fast
    weights: Array
    eagerness: Array


@dataclass(frozen=True)
class ClassReaction:
    """B, φ and the adjustment rate are in `fit`, and g is `movers`."""

    history: KeptBatches
    label: int
    fit: MeanFit
    movers: Movers

    @property
    def form(self) -> Form:
        return Form(
            hypothesis=self.fit.hypothesis,
            movers=self.movers,
            metric=self.fit.series.metric,
            reacts=self.fit.reacts,
            shares_drift=bool(self.fit.series.shared.any()),
        )

    @cached_property
    def unmoved(self) -> UnmovedRows:
        """Equation (4) of docs/rows-method.md."""
        groups = [batch.groups[self.label] for batch in self.history]
        sizes = [len(group.rows) for group in groups]
        rows = np.vstack([group.rows for group in groups], dtype=np.float32)
        weights = np.concatenate([group.weights for group in groups])
        parts = np.split(rows, np.cumsum(sizes)[:-1])  # views of `rows`, one for each batch
        batches = zip(parts, self.fit.moves, self.fit.drifts, strict=True)
        if self.movers == ALIKE:
            for part, move, drift in batches:
                part -= drift + move
            return UnmovedRows(rows, weights, np.ones(len(rows), dtype=np.float32))

        imputed = impute(Replay(self.history, self.label, self.fit), self.movers)
        multiples, eagerness = zip(*imputed, strict=True)
        for (part, move, drift), of_move in zip(batches, multiples, strict=True):
            part -= drift + np.outer(of_move, move)
        return UnmovedRows(rows, weights, np.concatenate(eagerness, dtype=np.float32))
