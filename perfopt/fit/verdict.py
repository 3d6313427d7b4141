"""Whether a fit supports a long-term forecast, and what it says of the dynamics."""

import math
from typing import NamedTuple

import numpy as np

from perfopt.fit.posterior import Posterior
from perfopt.fit.reaction import Reaction
from perfopt.fit.states import MEANS
from perfopt.inputs.explanations import explained
from perfopt.numerics.arrays import Array

DETECTION = 3.0  # the log Bayes factor for a response: odds of 20, which are usually called strong
TIME_CONSTANTS = 1.3  # of the slowest response, that a history must span
POOR_WIDENING, POOR_ERRORS = 2.0, 0.5  # both must be passed; see check.py
MATERIAL = 0.25  # of the largest response: a smaller one does not set the speed
ONSET = 1 / 3  # of the largest step of a response: it starts with the first that is as large
LEFT = 0.1  # the decay rate is that of a geometric lag which leaves this share equally late
FOLLOWED = 300  # steps of a response, at most
SURELY_UNSTABLE = 0.9  # the share of the draws
MOST_COUPLED = 12  # readings; a vector autoregression of more has too many weights to learn


class Verdict(NamedTuple):
    reason: str
    radius: float = math.nan
    delay: int = 0
    rests_on_shape: bool = False


def verdict(reaction: Reaction) -> Verdict:
    if not reaction.enough:
        return Verdict("too_few")
    if not reaction.history.varied.any():
        return Verdict("not_varied")
    if not reaction.fits or not reaction.inputs.axes:
        return Verdict("no_response")
    if (radius := _explosive_radius(reaction)) > 1:
        return Verdict("unstable", radius)
    longest = int(np.argmax([span.stop - span.start for span in reaction.inputs.timeline.spans]))
    # Whoever states diminishing returns has said that there are returns.
    strong = DETECTION + math.log(len(reaction.fits))
    needed = strong - DETECTION * ("diminishing" in reaction.inputs.shapes)
    responding = [p for p in reaction.posteriors(longest) if p.fit.response_evidence > needed]
    if not responding:
        return Verdict("no_response")
    radius, delay = max(_speed(reaction, posterior) for posterior in responding)
    if radius > math.exp(-TIME_CONSTANTS / reaction.inputs.steps):
        return Verdict("too_slow")
    checks = [posterior.fit.check for posterior in responding]
    if any(check.groups_compete for check in checks):
        return Verdict("groups_compete")
    if any(check.widening > POOR_WIDENING and check.errors > POOR_ERRORS for check in checks):
        return Verdict("poor_forecasts")
    return Verdict("", radius, delay, all(p.fit.response_evidence < strong for p in responding))


def warning(reason: str, needed: int = 0, radius: float = math.nan) -> str:
    """`needed` is the fewest readings that a fit takes."""
    if reason == "unstable":
        return explained(reason, f"spectral radius {radius:.4g}")
    detail = f"it takes at least {needed}" if reason == "too_few" else ""
    return reason and f"the history cannot identify the dynamics: {explained(reason, detail)}"


def seasons(reaction: Reaction) -> tuple[float, ...]:
    """Those of each reading's likeliest structure, without near repeats."""
    found: list[float] = []
    for period in (period for fit in reaction.fits for period in fit.seasons):
        if all(abs(1 / period - 1 / other) * reaction.inputs.steps > 0.5 for other in found):
            found.append(period)
    return tuple(found)


def _speed(reaction: Reaction, posterior: Posterior) -> tuple[float, int]:
    """The slowest decay among the responses that matter, and the delay of the largest. They are
    read from the step response, so that they cover whichever terms make it."""
    x, drives = posterior.inputs.moments.x, len(posterior.inputs.axes)
    usual, profiles = np.median(x, axis=0), reaction.best_guess(posterior.profiles)[0]
    levels = np.array([np.quantile(a.seen, [0, 0.2, 0.5, 0.8, 1]) for a in posterior.inputs.axes])
    starts, ends = (
        np.where(np.eye(drives), levels[np.arange(drives), places], usual)
        for places in (profiles.argmin(axis=1), profiles.argmax(axis=1))
    )
    paths = posterior.responses(starts, ends, min(3 * posterior.inputs.steps, FOLLOWED))[MEANS]
    lasting = posterior.response(ends[None], MEANS)[..., None]
    changes = reaction.best_guess(paths - paths[..., :1])[0]
    sizes, impulses = np.abs(changes).max(axis=1), np.abs(np.diff(changes))
    delays = (impulses >= ONSET * impulses.max(axis=1, keepdims=True)).argmax(axis=1)
    to_come = np.abs(reaction.best_guess(lasting - paths)[0])
    rates = [
        _decay_rate(to_come[j, 1 + delays[j] :] / max(sizes[j], to_come[j, 0]))
        for j in np.flatnonzero(sizes >= MATERIAL * sizes.max())
    ]
    return max(rates, default=0.0), int(delays[sizes.argmax()])


def _decay_rate(shares: Array) -> float:
    """From the share of a change that is still to come after each step."""
    shares = np.append(1, np.nan_to_num(shares)).clip(1e-12, 1)
    last = np.flatnonzero(shares > LEFT)[-1]
    if last == len(shares) - 1:
        return float(shares[last] ** (1 / last))
    steps = last + np.log(LEFT / shares[last]) / np.log(shares[last + 1] / shares[last])
    return float(LEFT ** (1 / steps))


def _explosive_radius(reaction: Reaction) -> float:
    """The model settles by its form. So it is compared with a vector autoregression on the drives,
    by Schwarz's criterion. This is that one's spectral radius if it wins and surely explodes."""
    inputs, fits = reaction.inputs, reaction.fits
    mus = np.column_stack([fit.reading.mu for fit in fits])
    used = np.all([fit.reading.used for fit in fits], axis=0)
    rows, k = np.flatnonzero(used[1:] & used[:-1]) + 1, len(fits)
    z = (mus - mus.mean(axis=0)) / (mus.std(axis=0) + 1e-300)
    x = np.hstack([z[rows - 1], inputs.moments.x[rows], np.ones((len(rows), 1))])
    if inputs.grouped or k > MOST_COUPLED or len(rows) < 2 * x.shape[1]:
        return 0.0
    inverse = np.linalg.pinv(x)
    weights = inverse @ z[rows]
    noise = np.sqrt(np.sum((z[rows] - x @ weights) ** 2, axis=0) / (len(rows) - x.shape[1])) + 1e-4
    fit = -used.sum() * (np.log(noise * mus.std(axis=0)) + 0.5)
    price = x.shape[1] * np.log(np.sqrt(len(rows)) / noise)
    normals = np.random.default_rng(0).standard_normal((100, len(inverse), k))
    draws = weights + np.linalg.qr(inverse.T)[1].T @ normals * noise
    radii = np.abs(np.linalg.eigvals(draws[:, :k])).max(axis=1)
    wins = (fit - price).sum() > sum(fit.evidence for fit in fits)
    return float(np.median(radii)) if wins and (radii > 1).mean() > SURELY_UNSTABLE else 0.0
