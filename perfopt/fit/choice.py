"""The best decision, and how far it may go beyond what was tried."""

from collections.abc import Callable

import numpy as np

from perfopt.fit import search
from perfopt.fit.reaction import Reaction
from perfopt.fit.search import Loss
from perfopt.numerics.arrays import Array
from perfopt.numerics.hull import Hull
from perfopt.numerics.region import Region

Gains = Callable[[Array, Array], Array]  # the draws for some decisions, against another

NEAR = 0.25  # of the range tried: how far beyond it a gain may be pursued that is not plain
BEYOND = 1.0  # ranges tried: how far the best decision may lie where there is no bound
CAUTION = 0.2  # the quantile of the gain, by which a move beyond all that was tried is judged
WORST, PLAIN = 0.05, 0.6  # a gain is plain if this quantile is this share of its median
RISK_AVERSION = 1.28  # standard deviations of the gain: its 10% quantile, if it is normal
ON_THE_WAY = np.linspace(0, 1, 9)[:, None]
SIDES = np.array([[-1], [1]])


def best_decision(
    reaction: Reaction, group: int, loss: Loss, gains: Gains, region: Region, start: Array
) -> Array:
    """`start` is allowed by the region."""
    history, ties = reaction.history, reaction.untried
    own, ranges = history.thetas[history.group == group], np.ptp(history.moves, axis=0)
    tried = np.where(history.varied, [own.min(axis=0), own.max(axis=0)], start)
    limits = np.array([region.box.low, region.box.high])
    limits = np.where(np.isfinite(limits) & history.varied, limits, tried + BEYOND * ranges * SIDES)
    wide = search.narrowed(region, limits, ties[:0], start)
    if wide is None:
        return start
    best = search.least(loss, wide, start)

    # Decisions of a known shape add up, so each needs to have been tried only by itself.
    hull = Hull(own * [not shape for shape in reaction.shapes])
    inside = (best == best.clip(*tried)).all() and reaction.reaches(group, best)
    inside &= np.linalg.norm(hull.gaps(best[None])) <= NEAR
    if not inside and (known := search.narrowed(wide.relaxed, tried, ties, start)):
        safe = search.least(loss, known, best)
        if np.linalg.norm(gap := hull.gaps(safe[None])) > NEAR:
            safe = known.nearest(safe - gap * np.ptp(own, axis=0))[0]
        near = search.narrowed(wide.relaxed, tried + NEAR * ranges * SIDES, ties[:0], start)
        way = _cautious(gains, safe, best, near or known, hull)
        if not np.array_equal(way, best):
            reach = np.array([np.minimum(tried[0], way), np.maximum(tried[1], way)])
            best, wide = way, search.narrowed(wide, reach, ties[:0], start) or wide
    if "diminishing" in reaction.shapes or history.tied.any():
        best = _prudent(gains, wide, start, best)
    return search.on_steps(loss, wide, best)


def _cautious(gains: Gains, tried: Array, untried: Array, near: Region, hull: Hull) -> Array:
    """As far from the best that was `tried` as the gain outweighs the doubt that is added.

    Outside `near`, or far from the hull, a line may simply have been extended, so the gain must be
    plain.
    """
    way = tried + ON_THE_WAY * (untried - tried)
    way[-1] = untried
    way = np.vstack([near.nearest(way), way])
    draws = np.nan_to_num(gains(way, tried)[1:], nan=-1e300)
    worst, sure, likely = np.quantile(draws, [WORST, CAUTION, 0.5], axis=0, method="lower")
    is_near = np.abs(hull.gaps(way)).max(axis=1) <= NEAR * (1 + 1e-3)
    is_near[0], is_near[len(ON_THE_WAY) :] = True, False
    return way[np.select([worst > PLAIN * likely, is_near], [likely, sure], -np.inf).argmax()]


def _prudent(gains: Gains, region: Region, present: Array, best: Array) -> Array:
    """The decision, no further out than the best, whose gain is highest once its risk is taken off.

    Among many channels some look good by luck, and the plain best would stake most on those.
    """

    def loss(thetas: Array) -> Array:
        draws = gains(thetas, present)
        return RISK_AVERSION * draws[1:].std(axis=0) - draws[0]

    ends = np.sort([present, best], axis=0)
    between = search.narrowed(region.relaxed, ends, np.empty((0, len(best))), present)
    start = search.lowest(loss, best + ON_THE_WAY[:-1] * (present - best))
    found = search.descended(loss, between, start) if between else start
    return search.lowest(loss, np.vstack([present, found]))
