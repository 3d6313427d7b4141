"""Logs on which a fit can be unsteady, or confident and wrong."""

from functools import cache

import numpy as np
import pytest
from fit_logs import followed, holds
from fit_reference import lasting_effect
from made_logs import media, plain, unrelated
from scipy.signal import lfilter

from perfopt import PerfoptError, fit_history


def furnace():
    """A smooth input, a hump three steps late that sums to -3.1, and noise that swings."""
    rng = np.random.default_rng(0)
    gas = lfilter([0.19], [1, -1.97, 1.37, -0.34], rng.normal(size=396))
    response = lfilter([0, 0, 0, 0.5, 0.4, 0.5], [1, -0.55], gas) * -3.1 * 0.45 / 1.4
    return gas[100:], 53 + (response + lfilter([0.24], [1, -1.53, 0.63], rng.normal(size=396)))[
        100:
    ]


@pytest.mark.parametrize(("rows", "seed"), [(slice(None), 1), (slice(3, None), 0), (slice(-1), 0)])
def test_a_trim_or_a_seed_does_not_move_a_hump_in_swinging_noise(rows, seed):
    gas, output = furnace()
    whole, fit = fit_history(gas, output), fit_history(gas[rows], output[rows], seed=seed)
    value, low, high = whole.effects([0])
    assert fit.delay == 3 and holds(fit.effects([0]), -3.1) and high - low < 1
    assert abs(fit.effects([0]).value - value) < 0.15 * (high - low)


@pytest.mark.xfail(strict=True, reason="it is just over 1.5 times as wide on this log")
def test_the_interval_for_that_hump_is_little_wider_than_the_references():
    assert np.ptp(fit_history(*furnace()).effects([0])) < 1.5 * np.ptp(lasting_effect(*furnace()))


def test_plain_logs_are_judged_about_as_the_reference_judges_them():
    """A guard against collapse; benchmarks/fit_steadiness.py measures the shares."""
    held, widths = [], []
    for log in map(plain, range(10)):
        found = fit_history(log.decision, log.reading).effects()
        held.append(holds(found, log.effect))
        widths.append(np.ptp(found) / np.ptp(lasting_effect(log.decision, log.reading)))
    assert sum(held) >= 8 and np.median(widths) < 1.75


def test_an_unrelated_series_is_seldom_taken_for_a_cause():
    assert sum(fit_history(*unrelated(seed)[:2]).identified for seed in range(12)) <= 2


@pytest.mark.parametrize("seed", range(6))
def test_the_settling_time_covers_what_the_gain_counts(seed):
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.uniform(0, 5, 20), 2)
    fit = fit_history(x, 1.4 * x + lfilter([0.5], [1, -0.9], rng.normal(size=40)))
    gain = fit.gain([1], versus=[4.7])
    path = fit.step_response([1], fit.delay + round(fit.settling_time) + 2, start=[4.7]).value
    assert gain.value == pytest.approx(1.4 * 3.7, rel=0.25) and holds(gain, 1.4 * 3.7, slack=1.5)
    assert -path[-1] == pytest.approx(gain.value, rel=0.1)


def test_the_gain_beyond_a_parabolas_top_is_not_that_of_the_top():
    rng = np.random.default_rng(0)
    price = np.append(rng.uniform(2, 5.6, 28), [2, 5.6])
    fit = fit_history(price, rng.normal((price - 7) ** 2, 0.001), bounds=(0, 20))
    assert fit.gain([8.28]).value == pytest.approx(1.96 - 1.28**2, abs=0.1)


@cache
def twenty_shops(seed):
    """They share a weekly shock and a plan for ads, which do nothing."""
    rng = np.random.default_rng(seed)
    ads, shock = (
        np.repeat(rng.uniform(0, 100, 26), 4),
        lfilter([8], [1, -0.5], rng.normal(size=104)),
    )
    sold = rng.uniform(200, 400, (20, 1)) + shock + rng.normal(0, 3, (20, 104))
    return fit_history(np.tile(ads, 20), sold.ravel(), groups=np.repeat(range(20), 104))


@pytest.mark.parametrize("seed", range(3))
def test_twenty_shops_with_one_plan_are_one_experiment(seed):
    assert twenty_shops(seed).reason == "no_response"


@pytest.mark.parametrize("seed", range(3))
def test_their_interval_holds_although_it_is_not_identified(seed):
    assert holds(twenty_shops(seed).group(0).effects(), 0, slack=1.5)


def test_shops_with_plans_of_their_own_see_through_a_shared_shock():
    rng = np.random.default_rng(0)
    ads, shock = rng.uniform(0, 100, (8, 60)), rng.normal(0, 30, 60)
    sold = 300 + 0.1 * ads + shock + rng.normal(0, 3, ads.shape)
    fit = fit_history(ads.ravel(), sold.ravel(), groups=np.repeat(range(8), 60))
    assert fit.identified and fit.group(0).effects().value == pytest.approx([0.1], abs=0.03)


def net_cost(spend, sales):
    return np.sum(spend) - sales[0]


def test_spend_that_rose_with_the_season_is_not_credited_with_it():
    held = []
    for log in (media(seed, channels=6, weeks=198, noise=0.2, root=True) for seed in range(6)):
        known = {"bounds": (0, log.spend.max(axis=0)), "candidate_periods": [52.18]}
        fit = fit_history(log.spend, log.sales, net_cost, shape="diminishing", **known)
        held.append(holds(fit.gain(fit.best()), log.profit(fit.best()) - log.profit(fit.present)))
    assert sum(held) >= 4


@cache
def two_channels(sign):
    """The fit, and its curves in one channel at a low and a high spend on the other."""
    rng = np.random.default_rng(0)
    spend = rng.uniform(0, 100, (80, 2))
    sales = 200 + followed(np.sqrt(spend) @ [8, 3], 0.6) + rng.normal(0, 5, 80)
    fit, levels = fit_history(spend, sign * sales, shape="diminishing"), np.linspace(0, 300, 13)
    low, high = (sign * fit.mu_draws(np.c_[levels, 0 * levels + b])[..., 0] for b in (10, 90))
    return fit, low, high


@pytest.mark.parametrize("sign", [1, -1])
def test_diminishing_returns_add_up_in_the_best_guess(sign):
    _, low, high = two_channels(sign)
    assert np.diff(low[0]) == pytest.approx(np.diff(high[0]), abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_diminishing_returns_add_up_and_flatten_in_every_draw(sign):
    fit, low, high = two_channels(sign)
    assert (np.diff(low) > -1e-4).all() and (np.diff(low[1:], 2) < 1e-4).all()
    assert np.diff(low[1:]) == pytest.approx(np.diff(high[1:]), abs=1e-6)
    assert holds(fit.gain([20, 50], versus=[80, 50]), sign * 8 * (80**0.5 - 20**0.5), slack=1.5)
    assert not fit.against_shape.any()


@pytest.mark.parametrize(("shape", "sign"), [("rising", 1), ("falling", -1)])
@pytest.mark.parametrize("level", [50, -50])
def test_a_direction_holds_in_every_draw_and_is_doubted_where_it_is_wrong(shape, sign, level):
    rng = np.random.default_rng(0)
    decisions = {"a": rng.uniform(1, 5, 80), "b": rng.uniform(1, 5, 80)}
    reading = (
        level + sign * (np.minimum(decisions["a"], 3) - decisions["b"]) + rng.normal(0, 0.5, 80)
    )
    fit = fit_history(decisions, reading, shape={"a": shape})
    curve = sign * fit.mu_draws({"a": np.linspace(0, 6, 25), "b": np.full(25, 3)})[..., 0]
    assert np.diff(curve).min() > -0.01 and not fit.against_shape.any()
    assert fit_history(decisions, reading, shape=shape).against_shape.tolist() == [False, True]


@pytest.mark.parametrize(
    "shape", ["concave", ["rising"], {"radio": "rising"}, 3, {"tv": ["rising"]}]
)
def test_a_mistake_in_a_shape_is_named(shape):
    with pytest.raises(PerfoptError, match="shape"):
        fit_history({"tv": [1, 2], "web": [3, 4]}, [5, 6], shape=shape)


def test_effects_at_a_step_follow_the_delay_and_the_lag():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 5, 100)
    fit = fit_history(
        x, 9 + 2 * followed(np.append([x[0]] * 2, x[:-2]), 0.5) + rng.normal(0, 0.02, 100)
    )
    found = [fit.effects([2.5], after=step).value[0] for step in (1, 3, 4, None)]
    assert found[0] == 0 and found[1:] == pytest.approx([1, 1.5, 2], abs=0.03)


def test_readings_that_share_their_noise_are_unsure_together():
    rng = np.random.default_rng(0)
    price, shock = rng.uniform(4, 8, 80), rng.normal(0, 5, (80, 1))
    fit = fit_history(price, np.outer(price, [-3, -5]) + shock + rng.normal(0, 1, (80, 2)))
    assert np.corrcoef(fit.mu_draws([6])[1:].T)[0, 1] > 0.6


def test_a_long_history_is_fitted_whole():
    rng = np.random.default_rng(0)
    price = rng.uniform(4, 8, 12_000)
    loss = followed((price - 6.5) ** 2, 0.4) + rng.normal(size=len(price))
    loss[100] *= 1000
    fit, latest = fit_history(price, loss), fit_history(price[-3000:], loss[-3000:])
    assert np.flatnonzero(fit.discounted).tolist() == [100]
    assert holds(fit.gain([6.5], [4.5]), 4, slack=1.5) and abs(fit.best()[0] - 6.5) < 0.05
    assert np.ptp(fit.gain([6.5], [4.5])) < np.ptp(latest.gain([6.5], [4.5]))
