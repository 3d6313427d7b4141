"""One posterior behind every answer, the forms that a history may take, and mistakes in it."""

import numpy as np
import pandas as pd
import pytest
from fit_logs import demand, followed, lost_profit, prices

from perfopt import PerfoptError, fit_history

RNG = np.random.default_rng(0)
PRICE = prices(RNG, 40)
SOLD = followed(demand(PRICE), 0.6) + RNG.normal(0, 1, 40)


@pytest.fixture(scope="module")
def fit():
    return fit_history(PRICE, SOLD, lost_profit, bounds=(3, 9))


def test_a_gain_is_the_difference_of_the_curve_in_every_draw(fit):
    grid = np.linspace(3, 9, 25)[:, None]
    curve = fit.loss_draws(grid)
    assert fit.gain_draws(grid, versus=grid[3]) == pytest.approx(curve[:, [3]] - curve)
    assert fit.gain([6]).value == pytest.approx(fit.loss().value - fit.loss([6]).value)
    assert fit.loss_draws(grid[7]) == pytest.approx(curve[:, 7])
    assert curve == pytest.approx((2 - grid.T) * fit.mu_draws(grid)[..., 0])


def test_the_best_is_the_lowest_point_of_the_curve(fit):
    assert (
        fit.loss(fit.best()).value <= fit.loss(np.linspace(4, 8, 401)[:, None]).value.min() + 1e-4
    )
    assert fit.best((6.5, 7)) == pytest.approx([6.5])


def test_effects_and_the_step_response_agree_with_the_curve(fit):
    gain = fit.gain([6], versus=[5]).value
    assert fit.effects([5], units=[1]).value == pytest.approx([-gain])
    assert fit.step_response([6], 300, start=[5]).value[-1] == pytest.approx(-gain, rel=1e-3)


def test_another_objective_keeps_the_posterior(fit):
    assert fit.with_objective(lambda theta, mu: mu[0]).loss([5]).value == fit.mu([5]).value[0]
    assert fit.loss([5]).value < 0


def test_frames_dicts_and_rows_give_the_same_fit(fit):
    frame = pd.DataFrame({"price": PRICE, "sold": SOLD}, index=np.arange(40)[::-1])

    def by_name(theta, mu):
        return -(theta["price"] - 2) * mu["sold"]

    for form in (lambda t: t, lambda t: t.to_dict("list"), lambda t: t.to_dict("records")):
        named = fit_history(form(frame[["price"]]), form(frame[["sold"]]), by_name)
        assert named.loss_draws({"price": 5}) == pytest.approx(fit.loss_draws([5]))


def test_the_order_of_rows_with_steps_does_not_matter(fit):
    order = np.random.default_rng(1).permutation(40)
    shuffled = fit_history(PRICE[order], SOLD[order], steps=order + 100)
    assert shuffled.mu_draws([5]) == pytest.approx(fit.mu_draws([5]))
    assert shuffled.fitted == pytest.approx(fit.fitted[order])


def test_units_do_not_matter(fit):
    scaled = fit_history(PRICE * 2.0**30, SOLD * 2.0**-30).mu([5 * 2.0**30])
    assert np.array(scaled) * 2.0**30 == pytest.approx(np.array(fit.mu([5])), rel=0.02)


def test_gaps_are_fitted_and_the_input_is_left_alone():
    sold = np.where(np.arange(40) % 7 == 0, np.nan, SOLD)
    given = sold.copy()
    assert fit_history(PRICE, given).fitted[1:, 0] == pytest.approx(SOLD[1:], abs=4)
    assert np.array_equal(given, sold, equal_nan=True)


@pytest.mark.parametrize(
    ("thetas", "mus", "reason"),
    [
        (PRICE[:3], SOLD[:3], "too_few"),
        (PRICE, SOLD * np.nan, "too_few"),
        (np.ones(40), SOLD, "not_varied"),
        (PRICE, np.ones(40), "no_response"),
    ],
)
def test_a_history_that_says_nothing_says_why(thetas, mus, reason):
    fit = fit_history(thetas, mus)
    assert (fit.identified, fit.reason) == (False, reason) and "cannot identify" in fit.warning
    assert fit.best() == fit.present


def test_nothing_is_claimed_of_a_decision_that_never_varied():
    fit = fit_history({"price": PRICE, "adverts": np.ones(40)}, SOLD, lost_profit)
    assert fit.best()[1] == 1 and np.isnan(fit.effects().value[1])
    assert fit.supports([5, 1]) and not fit.supports([5, 2])
    assert fit.loss([5, 2]).high == np.inf


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mus": SOLD[1:]}, "mus.*39 rows"),
        ({"thetas": np.append(PRICE[1:], np.nan)}, "thetas.*row 39"),
        ({"thetas": ["cheap"] * 40}, "thetas"),
        ({"mus": np.append(SOLD[1:], np.inf)}, "mus"),
        ({"controls": {"heat": [1, 2]}}, "controls.*2 rows"),
        ({"groups": [None] * 40}, "groups.*row 0"),
        ({"steps": np.zeros(40)}, "steps.*same step"),
        ({"steps": np.arange(40) / 2}, "steps.*whole"),
        ({"steps": pd.date_range("2024", periods=40)}, "steps.*dates"),
        ({"period": 1}, "period.*at least 2"),
        ({"candidate_periods": ["week"]}, "candidate_periods"),
        ({"seed": -1}, "seed"),
        ({"bounds": (9, 3)}, "bounds"),
        ({"objective": lambda theta, mu: mu[1]}, "objective"),
    ],
)
def test_a_mistake_in_the_history_is_named(given, message):
    with pytest.raises(PerfoptError, match=message):
        fit_history(**{"thetas": PRICE, "mus": SOLD} | given)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.loss([5, 6]), "theta"),
        (lambda fit: fit.mu([5], controls={"heat": 1}), "heat"),
        (lambda fit: fit.step_response([5], 0), "steps"),
        (lambda fit: fit.group("north"), "north"),
        (lambda _: fit_history(PRICE[:3], np.ones((3, 2))).loss(), "objective"),
        (lambda _: fit_history(PRICE[:3], SOLD[:3], groups=list("abb")).mu(), "choose a group"),
    ],
)
def test_a_mistake_in_a_question_is_named(fit, ask, message):
    with pytest.raises(PerfoptError, match=message):
        ask(fit)
