"""What is remembered of the batches, in bounded memory. Everything is in standardised units."""

from dataclasses import dataclass, replace

import numpy as np

from perfopt.numerics.arrays import Array

# The early batches saw the most varied models, and the late ones show the present. Both limits
# are by judgement.
EARLY_BATCHES = 16
LATE_BATCHES = 32
MOST_ROWS = 100_000  # with so many, sampling adds about 0.1% to the loss at 100 features
MOST_CELLS = 10_000_000  # 80 MB
KEPT_AS_VIEW = 0.8  # the share of an array that must be in use
FEWEST_GROUP_ROWS = 2  # thinning leaves each group enough for a variance
REFERENCE_ROWS = 1000  # a sample that stands for a group; more would cost time and change little


@dataclass(frozen=True)
class Group:
    """The rows of one class in one batch. The statistics are of all, though fewer may be kept.

    Released pickles name this class, and hold its fields by name.
    """

    rows: Array  # shuffled, so that the first few are a random sample
    weights: Array
    total: float  # of the weights
    count: float  # the effective sample size: so many equal rows would give as precise a mean
    mean: Array
    variance: Array

    @classmethod
    def of(cls, rows: Array, weights: Array) -> "Group":
        total = float(weights.sum())
        mean = weights @ rows / total
        variance = np.einsum("i,ij,ij->j", weights, rows, rows) / total - mean**2
        count = total**2 / (weights @ weights)
        return cls(rows, weights, total, count, mean, variance.clip(0))

    def first(self, size: int) -> "Group":
        """With at most `size` rows, which carry the weight of all."""
        if size >= len(self.rows):
            return self
        weights = self.weights[:size] * self.total / self.weights[:size].sum()
        # A view keeps all the rows in memory, but a copy in every round takes time.
        stored = self.rows if self.rows.base is None else self.rows.base
        is_most = size * self.rows.shape[1] > KEPT_AS_VIEW * stored.size
        return replace(
            self, rows=self.rows[:size] if is_most else self.rows[:size].copy(), weights=weights
        )

    def sample(self, size: int) -> Array:
        """At most `size` rows of equal weight, by systematic resampling."""
        weights = self.weights[:size]
        marks = (np.arange(len(weights)) + 0.5) * weights.mean()
        return self.rows[np.searchsorted(weights.cumsum(), marks)]


@dataclass(frozen=True)
class Batch:
    """One round's rows. Released pickles name this class, and hold its fields by name."""

    round: int
    # What was deployed while it was collected: the weights, then the intercept less the threshold.
    # So a score above zero was flagged. It is all zero before any model.
    model: Array
    groups: tuple[Group, ...]  # one for each class
    is_selected: bool = False  # whether it lacks the rows that the model refused

    @property
    def has_model(self) -> bool:
        return bool(self.model[:-1].any())

    def scores(self, rows: Array) -> Array:
        """Under its model, of any rows."""
        return rows @ self.model[:-1] + self.model[-1]

    def score_deviation(self, size: int) -> float:
        """Within a class, from at most `size` rows of each."""
        by_class = [self.scores(group.rows[:size]) for group in self.groups]
        return float(np.concatenate([own - own.mean() for own in by_class]).std())

    @property
    def share(self) -> float:
        """Of the second class."""
        return self.groups[1].total / sum(group.total for group in self.groups)


KeptBatches = tuple[Batch, ...]


def new_batch(round: int, model: Array, rows: Array, labels: Array, weights: Array) -> Batch:
    order = np.random.default_rng(round).permutation(len(rows))
    order = order[weights[order] > 0]
    members = [order[labels[order] == label] for label in (0, 1)]
    groups = (Group.of(rows.take(which, axis=0), weights[which]) for which in members)
    return Batch(round, model, tuple(groups))


def thinned(history: KeptBatches) -> KeptBatches:
    """Drop a batch from the middle, and rows from the largest groups, until they fit."""
    if len(history) > EARLY_BATCHES + LATE_BATCHES:
        history = history[:EARLY_BATCHES] + history[-LATE_BATCHES:]
    sizes = np.sort([len(group.rows) for batch in history for group in batch.groups])
    # Wide rows get the room that the first batch took, or the second would leave us with less.
    first_size = round(sum(group.count for group in history[0].groups))
    room = min(MOST_ROWS, max(MOST_CELLS // len(history[0].groups[0].mean), first_size))
    if sizes.sum() <= room:
        return history
    # Keep the i smallest groups whole and share the rest of the room; the best i gives the most.
    kept_whole = sizes.cumsum() - sizes
    sharing = np.arange(len(sizes), 0, -1)
    most = max(int(np.max((room - kept_whole) / sharing)), FEWEST_GROUP_ROWS)
    return tuple(
        replace(batch, groups=tuple(group.first(most) for group in batch.groups))
        for batch in history
    )


def models_of(history: KeptBatches) -> Array:
    """The models deployed, one for each batch."""
    return np.array([batch.model for batch in history])


def rounds_of(history: KeptBatches) -> Array:
    """Counted from the first batch that is kept."""
    return np.array([batch.round - history[0].round for batch in history])
