"""People who step just past the threshold leave a pile beside it, and a gap beyond.

Their moves hardly show in the means. But one batch shows where they came from, because the scores
would be smooth without them. This is a bunching estimator: see docs/rows-method.md.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from perfopt.numerics.arrays import Array
from perfopt.rows.history import REFERENCE_ROWS, Batch, KeptBatches, models_of


class PileTest(NamedTuple):
    """On the rows in bands of the score: the pile, those before it and the gap. By judgement."""

    # In standard deviations of the scores within a class. The second is for a margin of safety.
    band_widths: tuple[float, ...] = (0.4, 0.8)
    excess: float = 1.6  # over the geometric mean of its neighbours; a normal class has 1.1 to 1.4
    standard_errors: float = 4.0
    # A skewed class has a pile at its mode. So some band beyond the gap must clearly be fuller ...
    rise_errors: float = 2.5
    # ... or the gap has at most this share of the pile, and the pile is this multiple of the trend.
    gap_to_pile: float = 0.05
    spike: float = 3.0
    least_difference: float = 0.1  # the share of decisions, by which another threshold differs
    bands: int = 11  # on each side of the threshold
    rows: int = 4000  # of a class in a batch


PILE = PileTest()
# Both by judgement.
PRIOR_ROWS = 3  # the plot's slope is shrunk towards the scores' deviation, as by so many rows
LINGERING_BATCHES = 4


class Pile(NamedTuple):
    side: int  # 1 if people step from above the threshold to below it, and −1 for the reverse
    width: float  # as in PileTest


class Unbunched(NamedTuple):
    """One class in one batch. Scores are signed so that people flee the high ones."""

    rows: Array
    weights: Array
    scores: Array
    origins: Array  # the score that each would have had without stepping
    in_pile: Array
    reach: float  # as many origins are above this score as rows stayed above zero
    has_pile: bool  # that is clear from this batch alone


def find_pile(history: KeptBatches) -> Pile | None:
    """In any one batch, or in the latest few together."""
    under_models = [batch for batch in history[::-1] if batch.has_model]
    if not under_models:
        return None
    # A pile that its model also finds in a batch under another threshold is nobody's doing.
    others = [_most_unlike(batch, history) for batch in under_models]
    for width in PILE.band_widths:
        counts = np.array([_band_counts(batch, batch, width) for batch in under_models])
        natural = np.array(
            [
                _band_counts(other, batch, width) if other else 0 * own
                for batch, other, own in zip(under_models, others, counts, strict=True)
            ]
        )
        seen, natural = (
            np.concatenate([one, one.cumsum(axis=0)]).reshape(-1, 2 * PILE.bands)
            for one in (counts, natural)
        )
        for side in (1, -1):
            pairs = zip(seen[:, ::side], natural[:, ::side], strict=True)
            if any(_has_pile(one) and _is_new(one, other) for one, other in pairs):
                return Pile(side, width)
    return None


def _most_unlike(batch: Batch, history: KeptBatches) -> Batch | None:
    """The one from before any model, or the one whose model decides most rows otherwise."""
    if not history[0].has_model:
        return history[0]
    rows, models = (
        np.vstack([group.rows[:REFERENCE_ROWS] for group in batch.groups]),
        models_of(history),
    )
    flagged = rows @ models[:, :-1].T + models[:, -1] > 0
    differences = np.mean(flagged != (batch.scores(rows) > 0)[:, None], axis=0)
    return history[np.argmax(differences)] if differences.max() > PILE.least_difference else None


def _band_counts(batch: Batch, judged_as: Batch, width: float) -> Array:
    """(2, 2 · bands): each class's rows in the bands on both sides of the threshold."""
    edges, counts = (
        width * judged_as.score_deviation(PILE.rows) * np.arange(-PILE.bands, PILE.bands + 1),
        [],
    )
    for group in batch.groups:
        rows = group.rows[: PILE.rows]
        # Copies of one row, as of an empty message, are a pile that nobody made.
        _, distinct = np.unique(rows @ np.sqrt(np.arange(2, rows.shape[1] + 2)), return_index=True)
        counts.append(np.histogram(judged_as.scores(rows[distinct]), edges)[0])
    return np.array(counts)


def _has_pile(counts: Array) -> bool:
    """Just below the threshold. The root of a count has a standard error of ½."""
    earlier, before, pile, gap, *further = counts[PILE.bands - 3 :]
    if_smooth = PILE.excess * np.sqrt((before + 1) * (gap + 1))
    is_pile = pile > before and 2 * (np.sqrt(pile) - np.sqrt(if_smooth)) > PILE.standard_errors
    rises_again = np.sqrt(2) * (np.sqrt(max(further)) - np.sqrt(gap)) > PILE.rise_errors
    trend = (before + 1) * max((before + 1) / (earlier + 1), 1)
    stands_alone = gap <= PILE.gap_to_pile * pile and pile > PILE.spike * trend
    return bool(is_pile and (rises_again or stands_alone))


def _is_new(counts: Array, natural: Array) -> bool:
    """Whether the pile has a larger share of the rows than it has by nature."""
    share, natural_share = (one[PILE.bands - 1] / max(one.sum(), 1) for one in (counts, natural))
    return bool(share > PILE.excess * natural_share)


def unbunched(history: KeptBatches, label: int, pile: Pile) -> Unbunched:
    """Of the last batch. Rows well short of the threshold have not moved, nor the furthest beyond.

    Between the two, the origins are filled in along a normal quantile plot.
    """
    batch, side = history[-1], pile.side
    group, deviation = batch.groups[label].first(PILE.rows), batch.score_deviation(PILE.rows)
    width = pile.width * deviation
    scores = side * batch.scores(group.rows)
    order = np.argsort(scores)
    rows, weights, scores = group.rows[order], group.weights[order], scores[order]
    if not width:
        return Unbunched(rows, weights, scores, scores, np.zeros(len(rows), bool), 0.0, False)

    # Some people are still beside the thresholds of the last few models.
    lately = [one for one in history[-LINGERING_BATCHES:] if one.has_model]
    scores_lately = side * np.array([one.scores(rows) for one in lately])
    is_beyond = scores_lately.min(axis=0) > 0
    stayed = scores_lately.max(axis=0) < -width
    stayed |= is_beyond & (is_beyond.cumsum() > is_beyond.sum() / 2)
    stayed[[0, -1]] |= not stayed.any()

    quantiles = ndtri((weights.cumsum() - weights / 2) / weights.sum())
    centred = quantiles[stayed] - quantiles[stayed].mean()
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
        has_pile=_has_pile(_band_counts(batch, batch, pile.width)[label, ::side]),
    )
