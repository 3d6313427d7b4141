"""Signs of confounding are named, and random decisions raise no alarm."""

import numpy as np
import pandas as pd
import pytest
from advising import adviser, doubt, kinds

from perfopt.advice.doubts import confounding

KEYS = {"decide": {"price": [0, 10], "ads": [0, 10]}, "maximise": "sales"}


@pytest.fixture
def advise(tmp_path, capsys):
    return adviser(tmp_path, capsys)


def shop(follows, seed=0, weeks=150):
    """`follows` gives what is added to the price, from the week, the weather and past sales."""
    rng = np.random.default_rng(seed)
    weather, rows, sales = rng.normal(size=weeks + 2), [], [100.0]
    for week in range(weeks):
        price, ads = 5 + rng.uniform(-1, 1, 2) + [follows(week, weather, sales), 0]
        sales.append(100 - 3 * (price - 5) + ads - 5 + 4 * weather[week] + rng.normal())
        rows.append((price, ads, weather[week], sales[-1]))
    log = pd.DataFrame(rows, columns=["price", "ads", "weather", "sales"])
    return log.assign(index=rng.normal(size=weeks).cumsum(), clerk=rng.choice(list("abc"), weeks))


@pytest.mark.parametrize("as_text", [False, True])
def test_a_column_that_moves_with_both_is_named_and_then_mends_the_answer(advise, as_text):
    log = shop(lambda week, weather, sales: 0.7 * weather[week])
    if as_text:
        told = log.assign(weather=np.where(log.weather > 0, "warm", "cold"))
        assert doubt(advise(told, **KEYS), "unused_column")["columns"] == ["weather"]
        return
    found = doubt(advise(log, **KEYS), "unused_column")
    assert (found["columns"], found["decisions"]) == (["weather"], ["price"])
    assert "controls: [weather]" in found["message"]
    advice = advise(log, controls="weather", **KEYS)
    assert advice["effects"]["price"]["value"] == pytest.approx(-3, rel=0.3)
    assert not kinds(advice) & {"unused_column", "follows_results"}


def test_the_result_in_another_form_is_not_suggested_as_a_control(advise):
    log = shop(lambda *_: 0, weeks=60).drop(columns="weather")
    log["till"], log["profit"] = (log.price * log.sales).round(2), log.sales + log["index"] / 9
    assert "unused_column" not in kinds(advise(log, **KEYS))
    takings = KEYS | {"maximise": "till"}
    assert "unused_column" not in kinds(advise(log, **takings))


def test_what_the_decisions_bring_about_is_not_urged_as_a_control(advise):
    log, rng = shop(lambda week, weather, sales: 0.7 * weather[week]), np.random.default_rng(1)
    log["ad_impressions"] = 900 * log.price + rng.normal(0, 50, len(log))
    log["customers"] = log.sales / 2 + rng.normal(0, 0.3, len(log))
    assert doubt(advise(log, **KEYS), "unused_column")["columns"] == ["weather"]
    found = doubt(advise(log, controls="weather", **KEYS), "unused_column")
    assert found["columns"] == ["customers"] and "would hide the effect" in found["message"]


@pytest.mark.parametrize(
    ("follows", "words"),
    [
        (lambda week, weather, sales: 0.1 * (sales[-1] - 100), "earlier results"),
        (lambda week, weather, sales: 0.5 * weather[week + 2], "ahead of the results"),
    ],
)
def test_decisions_that_follow_results_are_named(advise, follows, words):
    found = doubt(advise(shop(follows).drop(columns="weather"), **KEYS), "follows_results")
    assert found["decisions"] == ["price"] and words in found["message"]


def test_random_decisions_seldom_raise_an_alarm():
    alarms = 0
    for seed in range(30):
        log = shop(lambda *_: 0, seed)
        readings = log[["sales"]].to_numpy()
        residuals = readings - (log.ads - 3 * log.price).to_numpy()[:, None]
        group, decisions = np.zeros(len(log), int), log[["price", "ads"]].to_numpy()
        rows = confounding.LatestSteps(
            group, decisions, readings, residuals, np.empty((len(log), 0))
        )
        alarms += (
            any(confounding.confounders(rows, log[["weather", "index", "clerk"]]))
            or confounding.following_earlier(rows).any()
            or confounding.following_coming(rows).any()
        )
    assert alarms <= 2
