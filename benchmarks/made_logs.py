"""Made logs with a known lasting effect: plain ones of one decision, and those of media."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from advice_logs import felt, persistent
from scipy.signal import lfilter

YEAR, HOLIDAY_WEEKS = 52, 5


class PlainLog(NamedTuple):
    decision: np.ndarray
    reading: np.ndarray
    effect: float


def swinging(rng, rows):
    """AR(2) noise of variance near 1, which may be white, wander or swing."""
    first, second = rng.choice([0, 0.5, 0.8, 0.95]), rng.choice([0, 0, -0.3, -0.6])
    noise = lfilter([1], [1, -first * (1 - second), -second], rng.normal(size=rows + 100))[100:]
    return noise * np.sqrt((1 - first**2) * (1 - second**2))


def plain(seed, rows=None):
    """A straight response that comes at once, decays or has a hump, perhaps after a delay."""
    rng = np.random.default_rng([91, seed])
    rows, warm_up = rows or int(rng.choice([40, 80, 150, 300])), 60
    decision = persistent(rng, rows + warm_up, rng.choice([0, 0.5, 0.85]))
    decision = np.repeat(decision, rng.choice([1, 1, 3]))[: rows + warm_up]
    lags, rate = np.arange(40), rng.uniform(0.3, 0.75)
    response = [1.0 * (lags == 0), rate**lags, (lags + 1) * (0.85 * rate) ** lags][rng.integers(3)]
    response = np.append(np.zeros(rng.choice([0, 0, 1, 3, 5])), response / response.sum())
    effect = rng.choice([-1, 1]) * rng.uniform(1, 3)
    signal = effect * lfilter(response, [1], decision)[warm_up:]
    reading = signal + signal.std() * rng.choice([0.15, 0.4, 0.8]) * swinging(rng, rows)
    return PlainLog(10 + decision[warm_up:], rng.choice([0, 50]) + reading, effect)


def unrelated(seed):
    """Two series of the kinds that economies make, which share nothing but perhaps a calendar."""
    rng = np.random.default_rng([92, seed])
    rows = int(rng.choice([50, 100, 200]))
    time = np.arange(rows)

    def series():
        walk = rng.normal(rng.choice([0, 0.3]), 1, rows).cumsum()
        smooth = persistent(rng, rows, 0.9).cumsum()
        slow = [swinging(rng, rows), walk, smooth, np.exp(walk / walk.std() / 2)][rng.integers(4)]
        season = np.cos(2 * np.pi * (time / 12 + rng.random())) * rng.choice([0, 0, 0.7])
        return 10 + slow / slow.std() + season + rng.choice([0.02, 0.2]) * rng.standard_t(4, rows)

    return PlainLog(series(), series(), 0.0)


class MediaLog(NamedTuple):
    spend: np.ndarray
    sales: np.ndarray
    profit: Callable  # in the long term, of rows of spend, but for a constant


def media(seed, channels=None, weeks=None, noise=None, root=None):
    """All spend rises for the last weeks of each year, when sales rise anyway."""
    rng = np.random.default_rng([93, seed])
    channels, weeks = channels or rng.integers(5, 11), weeks or rng.choice([130, 156, 198, 260])
    noise, root = noise or rng.choice([0.03, 0.08, 0.2]), root or rng.random() < 0.5
    holiday = (np.arange(weeks) % YEAR >= YEAR - HOLIDAY_WEEKS)[:, None]
    usual = 1000 * rng.lognormal(0, 0.5, channels)
    spend = usual * rng.lognormal(0, rng.uniform(0.25, 0.6), (weeks, channels))
    spend *= np.where(holiday, 3, 1) * (rng.random(spend.shape) > rng.choice([0, 0, 0.4], channels))
    returns, half = usual * rng.uniform(0.5, 5, channels), rng.uniform(0.5, 3, channels)

    def earned(x):
        amount = x / usual
        return returns * (np.sqrt(amount) if root else (1 + half) * amount / (amount + half))

    rates = rng.uniform(0.3, 1, channels)

    def carried(table):
        return np.transpose([felt(*pair) for pair in zip(table.T, rates, strict=True)])

    brought = earned(carried(spend)) if rng.random() < 0.5 else carried(earned(spend))
    base = returns.sum() * rng.uniform(1, 4) * np.where(holiday[:, 0], 2, 1)
    sales = (base + brought.sum(axis=1)) * rng.lognormal(-(noise**2) / 2, noise, weeks)
    return MediaLog(spend, sales, lambda x: (earned(x) - x).sum(axis=-1))
