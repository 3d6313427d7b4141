"""Notice selective labels: a batch that lacks the rows which the model refused.

Its scores then end at a cliff. People who step past the threshold also leave few rows beyond it,
but they pile up beside it.
"""

from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import Batch


class CliffTest(NamedTuple):
    """By judgement. Bands of the score lie side by side, from the cliff inwards."""

    band_width: float = 0.25  # in standard deviations of the scores
    bands: int = 3
    edge: float = 0.25  # the share of the first band, beside the cliff, that must be half as dense
    fewest_scores: int = 20  # different ones, in each band: a few flags give only a few scores
    # Beyond the cliff is at most this multiple of the emptiest band. A normal distribution has
    # 0.8 even three standard deviations out.
    most_beyond: float = 0.3
    pile: float = 1.5  # the multiple of the band further in that makes a band a pile
    least_lost: float = (
        0.05  # the share of the first batch beyond a cliff that is not the threshold
    )
    rows: int = 4000  # of each class


CLIFF = CliffTest()
SELECTED = (
    "the batch has hardly any rows beyond the threshold, as if only those accepted had labels. "
    "Label a random sample of the refused too, say 5%, and give those rows a sample_weight of 20"
)


def is_selected(batch: Batch, first: Batch) -> bool:
    """Either side may be the refused one, and the user may accept by a threshold of their own."""
    if not batch.has_model:
        return False
    scores, weights = _scored(batch, batch)
    deviation = batch.score_deviation(CLIFF.rows) + 1e-12
    first_scores, first_weights = _scored(first, batch)
    for side in (1, -1):
        edge = np.max(side * scores)
        lost = first_weights @ (side * first_scores > edge)
        cliffs = [0.0, edge] if lost > CLIFF.least_lost else [0.0]
        if any(_ends_at_zero(side * scores - cliff, weights, deviation) for cliff in cliffs):
            return True
    return False


def _scored(batch: Batch, judged_as: Batch) -> tuple[Array, Array]:
    """The scores of a sample, and weights that sum to 1."""
    groups = [group.first(CLIFF.rows) for group in batch.groups]
    weights = np.concatenate([group.weights for group in groups])
    scores = np.concatenate([judged_as.scores(group.rows) for group in groups])
    return scores, weights / weights.sum()


def _ends_at_zero(scores: Array, weights: Array, deviation: float) -> bool:
    band_of = np.floor(-scores / (CLIFF.band_width * deviation))
    masses = np.array([weights @ (band_of == band) for band in range(CLIFF.bands)])
    if weights @ (scores > 0) > CLIFF.most_beyond * masses.min():
        return False
    at_the_edge = weights @ ((-CLIFF.edge * CLIFF.band_width * deviation < scores) & (scores <= 0))
    if at_the_edge < CLIFF.edge * masses[0] / 2:  # a slope, and no cliff
        return False
    sizes = [len(np.unique(scores[band_of == band])) for band in range(CLIFF.bands)]
    has_pile = masses[:-1].max() > CLIFF.pile * masses[-1]
    return min(sizes) >= CLIFF.fewest_scores and not has_pile
