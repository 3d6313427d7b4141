"""The best decision, its gain and the effects, against known truths."""

import numpy as np
import pandas as pd
import pytest
from advising import PARABOLA, adviser, doubt, holds, kinds, parabola, vector


@pytest.fixture
def advise(tmp_path, capsys):
    return adviser(tmp_path, capsys)


@pytest.mark.parametrize(("rows", "error"), [(100, 0.3), (1000, 0.1)])
def test_more_rows_of_a_parabola_give_a_better_answer(advise, rows, error):
    advice = advise(parabola(rows), **PARABOLA)
    assert advice["best"]["price"] == pytest.approx(6.5, abs=error)
    assert advice["gain"]["value"] == pytest.approx(1.69, abs=2 * error)
    assert advice["effects"]["price"]["value"] == pytest.approx(-2.6, abs=4 * error)
    assert kinds(advice) == {"file"}  # it has no dates


def test_promotions_show_the_best_price(advise):
    def gain(price):
        return (price - 1) * price**-3.5 - 2**-3.5

    won = []
    for rng in map(np.random.default_rng, range(3)):
        price = (2 * (1 - (rng.random(260) < 0.3) * rng.uniform(0.1, 0.45, 260))).round(2)
        sold = (1000 * price**-3.5 * rng.lognormal(0, 0.35, 260)).round()
        log = pd.DataFrame({"price": price, "sold": sold})
        advice = advise(log, decide={"price": [1.1, 2]}, maximise="(price - 1) * sold")
        won.append(gain(advice["best"]["price"]) / gain(3.5 / 2.5))
    assert np.median(won) > 0.9 and min(won) > 0.5


def test_each_store_gets_its_own_advice(advise):
    """Read as one series, the large dear store would make a rise look good."""
    rng, logs = np.random.default_rng(0), []
    for store, usual, size in ((7, 3, 300), ("north, dear", 6, 3000)):
        price = (usual + rng.uniform(-0.5, 0.5, 60)).round(2)
        profit = size * (1 - 0.2 * (price - usual)) * rng.lognormal(0, 0.02, 60)
        logs.append(pd.DataFrame({"week": range(60), "store": store, "price": price, "p": profit}))
    advice = advise(pd.concat(logs), group="store", decide={"price": [2, 7]}, maximise="p")
    for own, usual, size in zip(advice["groups"].values(), (3, 6), (300, 3000), strict=True):
        assert own["best"]["price"] < usual - 0.3
        assert own["effects"]["price"]["value"] == pytest.approx(-0.2 * size, rel=0.4)
    assert list(advice["groups"]) == ["7", "north, dear"]
    assert advice["steps"] == 60 and advice["readings"] == 120 and 2 < advice["next"]["price"] < 7


def test_effects_of_whole_numbers_and_switches_are_differences(advise):
    rng = np.random.default_rng(0)
    staff, flyer = np.append(rng.integers(2, 7, 119), 3), np.append(rng.integers(0, 2, 119), 1)
    profit = 900 - 30 * (staff - 4.8) ** 2 - 40 * flyer + rng.normal(0, 8, 120)
    log = pd.DataFrame({"staff": staff, "flyer": np.where(flyer, "yes", "no"), "profit": profit})
    keys = {"decide": {"staff": {"range": [2, 6], "step": 1}, "flyer": ["no", "yes"]}}
    advice = advise(log, maximise="profit", **keys)
    assert advice["best"] == {"staff": 5, "flyer": 0}
    assert advice["effects"]["staff"]["value"] == pytest.approx(30 * (1.8**2 - 0.8**2), rel=0.12)
    assert advice["effects"]["flyer"]["value"] == pytest.approx(-40, rel=0.2)
    text = advise(log, as_json=False, maximise="profit", **keys)
    assert next(line for line in text.splitlines() if "Best" in line).split()[-2:] == ["5", "no"]
    assert "yes, not no" in text


def test_a_channel_that_never_spent_spoils_no_other_answer(advise):
    keys = PARABOLA | {"decide": {"price": [4, 8], "radio": [0, 500]}}
    advice = advise(parabola(100).assign(radio=0), page="page.png", **keys)
    assert advice["best"]["radio"] == 0 < advice["next"]["radio"]
    assert holds(advice["gain"], 1.69 - (advice["best"]["price"] - 6.5) ** 2)
    assert advice["effects"]["radio"] == {"value": None, "low": None, "high": None}
    assert doubt(advice, "never_varied")["decisions"] == ["radio"]


def test_under_a_fixed_budget_an_effect_is_that_of_a_shift(advise):
    rng = np.random.default_rng(0)
    tv = rng.uniform(100, 900, 80).round()
    sales = 2000 + 3 * tv + (1000 - tv) + rng.normal(0, 40, 80)
    log = pd.DataFrame({"tv": tv, "web": 1000 - tv, "sales": sales})
    decide = {"tv": [0, 1000], "web": [0, 2000]}
    advice = advise(log, decide=decide, maximise="sales", constraints="tv + web = 1000")
    assert [each["value"] for each in advice["effects"].values()] == pytest.approx([2, -2], rel=0.2)
    assert vector(advice["next"]).sum() == pytest.approx(1000)


def test_an_unusual_last_row_points_to_a_recent_average(advise):
    rng = np.random.default_rng(0)
    tv = np.append(rng.uniform(300, 1000, 99) * (rng.random(99) < 0.4), 0).round()
    log = pd.DataFrame({"tv": tv, "sales": 5000 + 2 * tv + rng.normal(0, 50, 100)})
    keys = {"decide": {"tv": [0, 1000]}, "maximise": "sales - tv", "max_move": 0.1}
    assert "compare_with: 13" in doubt(advise(log, **keys), "unusual_present")["message"]
    advice = advise(log, compare_with=13, **keys)
    assert advice["present"]["tv"] == pytest.approx(tv[-13:].mean())
    assert advice["gain"]["value"] == pytest.approx(advice["best"]["tv"] - tv[-13:].mean(), rel=0.1)
    assert advice["next"]["tv"] <= 100 and "unusual_present" not in kinds(advice)


def test_a_decline_is_not_blamed_on_advice_that_nobody_followed(advise):
    log = parabola(150)
    text = advise(log.assign(profit=log.profit - 0.1 * log.index), as_json=False, **PARABOLA)
    assert "more profit" in text and "worse" not in text


def test_a_function_is_spoken_of_in_the_users_words(advise, tmp_path):
    (tmp_path / "f.py").write_text(
        "def lost_profit(theta, mu):\n    return -1e6 * mu[0]\n"
        "def earnings(theta, mu):\n    return 1e6 * mu[0]\n"
    )
    keys = {"decide": {"price": [4, 8]}, "observe": "profit", "as_json": False}
    text = advise(parabola(60), loss="f.py:lost_profit", **keys)
    assert "minimise lost_profit" in text and "0,000 per step" in text and " loss" not in text
    assert "0,000 more earnings" in advise(parabola(60), maximise="f.py:earnings", **keys)
