"""Logs and runs on which a wrong answer is easy to give."""

import numpy as np
import pytest
from fit_logs import demand, followed, holds, lost_profit, prices
from fit_worlds import live, logged

from perfopt import fit_history


@pytest.mark.parametrize(("rows", "within"), [(100, 0.25), (1000, 0.08)])
@pytest.mark.parametrize("seed", range(2))
def test_the_top_of_a_parabola(rows, within, seed):
    rng = np.random.default_rng(seed)
    price = np.append(prices(rng, rows - 1), 7.8)
    fit = fit_history(price, (price - 6.5) ** 2 - 100 + rng.standard_normal(rows))
    assert fit.identified and fit.best() == pytest.approx([6.5], abs=within)
    assert holds(fit.gain([6.5]), 1.3**2, slack=1.5) and fit.gain([6.5]).low > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_weeks_of_cuts_with_loud_noise(seed):
    rng = np.random.default_rng(seed)
    price = 1 - (rng.random(260) < 0.3) * rng.uniform(0.1, 0.45, 260)
    sold = 100 * price**-3.5 * rng.lognormal(0, 0.35, 260)
    fit = fit_history(price, sold, lambda theta, mu: (0.5 - theta[0]) * mu[0], bounds=(0.55, 1))
    best, top, usual = ((p - 0.5) * p**-3.5 for p in (fit.best()[0], 0.7, 1))
    assert fit.identified and best - usual > 0.85 * (top - usual)
    assert holds(fit.mu([0.8]), 100 * 0.8**-3.5 * np.exp(0.35**2 / 2), slack=1.5)


@pytest.mark.parametrize("seed", [0, 1, 9])
def test_a_profit_that_levels_off_does_not_turn_up_beyond_the_prices_tried(seed):
    rng, optimum, costs = np.random.default_rng(seed), np.array([3, 6]), np.array([2, 3.6])
    price = np.vstack([rng.uniform(0.6, 1.4, (150, 2))[:-1] * optimum, [3.9, 4.2]])

    def wanted(price):
        """With a constant elasticity e, the best price is the cost times e / (e − 1)."""
        return 100 * (price / optimum) ** -np.array([3, 2.5])

    sold = np.transpose([followed(each, 0.6) for each in wanted(price).T])
    profit = ((price - costs) * sold * rng.lognormal(0, 0.03, sold.shape)).sum(axis=1)
    fit = fit_history(price, -profit, bounds=([1.5, 3], [5, 10]))
    best, top, present = ((p - costs) @ wanted(p) for p in (fit.best(), optimum, price[-1]))
    assert best - present > 0.9 * (top - present)


def test_a_season_that_nobody_declared():
    rng = np.random.default_rng(0)
    price, season = prices(rng, 104, hold=4), 1 + 0.15 * np.cos(2 * np.pi * np.arange(104) / 52)
    sold = followed(demand(price), 0.3) * season * rng.normal(1, 0.02, 104)
    fit = fit_history(price, (2 - price) * sold)
    assert fit.seasons == pytest.approx([52], abs=2)
    assert fit.gain([6], versus=[7.5]).value == pytest.approx(45, rel=0.2)
    assert fit.loss([6]).value == pytest.approx(-320, rel=0.03)  # not that of today's high season


@pytest.mark.parametrize("kind", ["weather", "sale"])
def test_decisions_that_followed_a_control(kind):
    rng = np.random.default_rng(0)
    cause = rng.standard_normal(120) if kind == "weather" else rng.random(120) < 0.3
    price = 6 + 0.8 * cause + rng.uniform(-0.7, 0.7, 120)
    sold = demand(price) + 30 * cause + rng.normal(0, 3, 120)
    assert np.polyfit(price, sold, 1)[0] > -10  # so the control matters
    fit = fit_history(price, sold, lost_profit, controls={kind: cause})
    assert fit.best() == pytest.approx([6 + 0.75 * cause.mean()], abs=0.2)
    assert holds(fit.mu([6]), 80 + 30 * cause.mean(), slack=1.5)
    assert holds(fit.mu([6], controls={kind: cause[0]}), 80 + 30 * cause[0], slack=1.5)


def test_useless_controls_cost_little():
    rng = np.random.default_rng(0)
    price = prices(rng, 100)
    sold = demand(price) + rng.normal(0, 5, 100)
    fit = fit_history(price, sold, controls=rng.standard_normal((100, 5)))
    assert fit.effects([6]).value == pytest.approx([-20], rel=0.1)
    assert np.ptp(fit.mu([6])) < 6


def test_real_peaks_count_in_the_mean_and_a_typing_mistake_does_not():
    rng = np.random.default_rng(0)
    price, lift = prices(rng, 300), np.ones(300)
    lift[10::20] = rng.uniform(2, 4, 15)
    sold = demand(price) * lift * rng.normal(1, 0.05, 300)
    sold[155] *= 100
    fit = fit_history(price, sold)
    assert np.flatnonzero(fit.discounted).tolist() == [155]
    assert fit.mu([6]).value == pytest.approx([80 * lift.mean()], rel=0.04)


def test_each_decision_has_its_own_speed():
    rng = np.random.default_rng(0)
    spend = rng.uniform(0, 1, (150, 2))
    sold = 3 * followed(spend[:, 0], 0.9) + 5 * followed(spend[:, 1], 0.2)
    fit = fit_history(spend, sold + rng.normal(0, 0.05, 150))
    assert fit.effects([0.5, 0.5]).value == pytest.approx([3, 5], rel=0.1)
    assert fit.spectral_radius == pytest.approx(0.8, abs=0.04)


def test_the_step_response_has_the_delay_and_the_speed():
    rng = np.random.default_rng(0)
    price = prices(rng, 120)
    sold = followed(demand(np.append([price[0]] * 3, price[:-3])), 0.4) + rng.normal(0, 0.5, 120)
    fit, expected = fit_history(price, sold), -40 * (1 - 0.6 ** np.maximum(np.arange(10) - 2, 0))
    assert fit.delay == 3
    assert fit.step_response([7], 10, start=[5]).value == pytest.approx(expected, abs=1.5)


def test_answers_are_for_after_a_change():
    rng = np.random.default_rng(0)
    price, early = prices(rng, 160), np.arange(160) < 90
    sold = np.where(early, 150 - 8 * price, demand(price)) + rng.normal(0, 2, 160)
    assert fit_history(price, sold, lost_profit).best() == pytest.approx([6], abs=0.2)


def test_a_short_group_borrows_from_the_others():
    rng = np.random.default_rng(0)
    size = np.repeat([1, 2, 5, 3], [60, 60, 60, 5])
    price = prices(rng, len(size))
    sold = size * 1000 * price**-1.5 * rng.lognormal(0, 0.05, len(size))
    fit = fit_history(price, sold, groups=size).group(3)
    truth = 3000 * np.array([[5], [7]]) ** -1.5
    assert fit.mu([[5], [7]]).value == pytest.approx(truth, rel=0.08)


def test_the_interval_widens_far_from_what_was_tried():
    rng = np.random.default_rng(0)
    price = prices(rng, 80)
    _, low, high = fit_history(price, rng.normal(50 - 3 * price, 0.3)).loss([[6], [10], [14]])
    near, far, farther = high - low
    assert 5 * near < far < farther / 2


def test_noise_alone_is_not_taken_for_a_response():
    rng = np.random.default_rng(0)
    for noise in (rng.standard_normal(100), rng.standard_normal(100).cumsum()):
        assert fit_history(prices(rng, 100, hold=4), noise).reason == "no_response"


@pytest.mark.parametrize("kind", ["lopsided", "resentful", "stock"])
def test_intervals_hold_where_the_model_is_wrong(kind):
    """A guard against collapse; benchmarks/fit_coverage.py measures the share."""
    held, widths = [], []
    for history in (live(kind, 0), logged(kind, 0), logged(kind, 1)):
        points = history.thetas[-8:]
        (_, low, high), truth = history.fit().loss(points), history.true_loss(points)
        held.append((low <= truth) & (truth <= high))
        widths.append((high - low) / np.ptp(history.true_loss(history.thetas)))
    assert np.mean(held) > 0.65 and np.median(widths) < 0.7


@pytest.mark.parametrize(("noise", "furthest"), [(0.001, (6.9, 7.1)), (0.5, (6, 6.51))])
def test_goes_to_the_top_of_a_parabola_beyond_what_was_tried_only_if_that_is_plain(noise, furthest):
    rng = np.random.default_rng(0)
    price = np.append(rng.uniform(2, 5.6, 28), [2, 5.6])
    best = fit_history(price, rng.normal((price - 7) ** 2, noise), bounds=(0, 20)).best()
    assert furthest[0] < best[0] < furthest[1]


@pytest.mark.parametrize(("noise", "furthest"), [(0.001, (6.55, 9)), (1.0, (5.5, 6.51))])
def test_goes_far_beyond_what_was_tried_only_for_a_plain_gain(noise, furthest):
    rng = np.random.default_rng(0)
    price = np.append(rng.uniform(2, 5.6, 28), [2, 5.6])
    best = fit_history(price, rng.normal(4 - price, noise), bounds=(0, 9)).best()
    assert furthest[0] < best[0] < furthest[1]
