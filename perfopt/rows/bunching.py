"""People who step just past the threshold leave a pile beside it, and a gap beyond.

Their moves hardly show in the means. But one batch shows where they came from, because the scores
would be smooth without them. This is a bunching estimator: see docs/rows-method.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from perfopt.numerics.arrays import Array
from perfopt.rows.history import Batch, KeptBatches


class PileTest(NamedTuple):
    """On the rows in bands of the score: the pile, the band before it and the gap. By judgement."""

    band_width: float = 0.4  # in standard deviations of the scores within a class
    excess: float = 1.6  # over the geometric mean of its neighbours; a normal class has 1.08
    standard_errors: float = 4.0
    # A class with a sharp peak has a pile too, but no gap.
    gap_to_further: float = 0.8  # the gap has at most this share of some band further on ...
    gap_to_pile: float = 0.05  # ... or this share of the pile
    bands: int = 11  # on each side of the threshold
    rows: int = 4000  # of a class in a batch


PILE = PileTest()
# Both by judgement.
PRIOR_ROWS = 3  # the plot's slope is shrunk towards the scores' deviation, as by so many rows
LINGERING_BATCHES = 4


class Unbunched(NamedTuple):
    """One class in one batch. Scores are signed so that people flee the high ones."""

    rows: Array
    weights: Array
    scores: Array
    origins: Array  # the score that each would have had without stepping
    in_pile: Array
    reach: float  # as many origins are above this score as rows stayed above zero
    has_pile: bool  # that is clear from this batch alone


def fled_side(history: KeptBatches) -> int:
    """1 if people step from above the threshold to just below, −1 for the reverse, or else 0."""
    if not history:
        return 0
    counts = np.array([_band_counts(batch) for batch in history[::-1]])
    # In one batch, or in the latest few together.
    by_class = np.concatenate([counts, counts.cumsum(axis=0)]).reshape(-1, counts.shape[-1])
    for side in (1, -1):
        if any(_has_pile(one[::side]) for one in by_class):
            return side
    return 0


def _scores(rows: Array, batch: Batch) -> Array:
    return rows @ batch.model[:-1] + batch.model[-1]


def _band_width(batch: Batch) -> float:
    by_class = [_scores(group.rows[: PILE.rows], batch) for group in batch.groups]
    deviation = np.concatenate([own - own.mean() for own in by_class]).std()
    return float(PILE.band_width * deviation)


def _band_counts(batch: Batch) -> Array:
    """(2, 2 · bands): each class's rows in the bands on both sides of the threshold."""
    edges, counts = _band_width(batch) * np.arange(-PILE.bands, PILE.bands + 1), []
    for group in batch.groups:
        rows = group.rows[: PILE.rows]
        # Copies of one row, as of an empty message, are a pile that nobody made.
        _, distinct = np.unique(rows @ np.sqrt(np.arange(2, rows.shape[1] + 2)), return_index=True)
        counts.append(np.histogram(_scores(rows[distinct], batch), edges)[0] * edges.any())
    return np.array(counts)


def _has_pile(counts: Array) -> bool:
    """Just below the threshold."""
    before, pile, gap, *further = counts[PILE.bands - 2 :]
    if_smooth = PILE.excess * np.sqrt((before + 1) * (gap + 1))
    z_score = 2 * (np.sqrt(pile) - np.sqrt(if_smooth))  # a count's root has the deviation ½
    has_gap = gap <= max(PILE.gap_to_further * max(further), PILE.gap_to_pile * pile)
    return bool(z_score > PILE.standard_errors and has_gap and pile > before)


def unbunched(history: KeptBatches, label: int, side: int) -> Unbunched:
    """Of the last batch. Rows well short of the threshold have not moved, nor the furthest beyond.

    Between the two, the origins are filled in along a normal quantile plot.
    """
    batch = history[-1]
    group, width = batch.groups[label].first(PILE.rows), _band_width(batch)
    scores = side * _scores(group.rows, batch)
    order = np.argsort(scores)
    rows, weights, scores = group.rows[order], group.weights[order], scores[order]
    if not width:
        return Unbunched(rows, weights, scores, scores, np.zeros(len(rows), bool), 0.0, False)

    # Some people are still beside the thresholds of the last few models.
    lately = [one for one in history[-LINGERING_BATCHES:] if one.model[:-1].any()]
    scores_lately = side * np.array([_scores(rows, one) for one in lately])
    is_beyond = scores_lately.min(axis=0) > 0
    stayed = scores_lately.max(axis=0) < -width
    stayed |= is_beyond & (is_beyond.cumsum() > is_beyond.sum() / 2)
    stayed[[0, -1]] |= not stayed.any()

    quantiles = ndtri((weights.cumsum() - weights / 2) / weights.sum())
    centred = quantiles[stayed] - quantiles[stayed].mean()
    deviation = width / PILE.band_width
    slope = (centred @ scores[stayed] + PRIOR_ROWS * deviation) / (centred @ centred + PRIOR_ROWS)
    bends = scores[stayed] - slope * quantiles[stayed]
    origins = slope * quantiles + np.interp(quantiles, quantiles[stayed], bends)

    last_passed = max(int(np.sum(scores <= 0)) - 1, 0)
    return Unbunched(
        rows,
        weights,
        scores,
        origins,
        in_pile=(-width <= scores) & (scores <= 0),
        reach=float(origins[last_passed] - scores[last_passed]),
        has_pile=_has_pile(_band_counts(batch)[label, ::side]),
    )
