"""Nothing is promised that the log cannot show, and the analyst's numbers are right."""

import numpy as np
import pandas as pd
import pytest
from advising import adviser, doubt, holds, kinds
from fit_logs import followed


@pytest.fixture
def advise(tmp_path, capsys):
    return adviser(tmp_path, capsys)


def two_products(seed, rivalry):
    rng = np.random.default_rng(seed)
    price = np.vstack([rng.uniform(5, 7, (79, 2)), [6, 6]]).round(2)
    sold = 200 - 20 * price + rivalry * (price[:, ::-1] - price) + rng.normal(0, 4, price.shape)
    columns = {"week": np.repeat(range(80), 2), "product": ["a", "b"] * 80}
    return pd.DataFrame(columns | {"price": price.ravel(), "sold": sold.ravel()})


@pytest.mark.parametrize("seed", range(2))
def test_products_that_take_sales_from_each_other_get_no_promise(advise, seed):
    keys = {"group": "product", "decide": {"price": [4, 8]}, "maximise": "(price - 2) * sold"}
    advice = advise(two_products(seed, rivalry=30), **keys)
    assert "columns of their own" in doubt(advice, "groups_compete")["message"]
    assert advice["gain"]["value"] is None and advice["best"] == advice["present"]
    assert advise(two_products(seed, rivalry=0), **keys)["identified"]


def test_a_price_that_is_tied_to_a_rivals_gets_a_doubt_and_a_wide_interval(advise):
    held = []
    for rng in map(np.random.default_rng, range(5)):
        rival = rng.uniform(6, 8.5, 120)
        price = rival - 0.2 + rng.normal(0, 0.02, 120)
        sold = 260 - 30 * price + 10 * rival + rng.normal(0, 5, 120)
        log = pd.DataFrame({"price": price, "rival": rival, "sold": sold})
        keys = {"decide": {"price": [5, 9]}, "controls": "rival", "maximise": "(price - 3) * sold"}
        advice = advise(log, **keys)
        found = doubt(advice, "moved_together")
        assert (found["decisions"], found["columns"]) == (["price"], ["rival"])
        best, present = (
            (p - 3) * (260 - 30 * p + 10 * rival.mean())
            for p in (advice["best"]["price"], price[-1])
        )
        held.append(not advice["identified"] or holds(advice["gain"], best - present))
    assert sum(held) >= 4


def test_a_corner_that_was_never_approached_is_untried(advise):
    rng = np.random.default_rng(0)
    a = rng.uniform(0, 1, 150)
    b = (a + rng.normal(0, 0.15, 150)).clip(0, 1)
    keys = {"decide": {"a": [0, 1], "b": [0, 1]}, "maximise": "profit"}
    log = pd.DataFrame({"a": a, "b": b, "profit": 50 + 3 * (a - b) + rng.normal(0, 0.02, 150)})
    assert doubt(advise(log, **keys), "untried")["decisions"] == ["a", "b"]
    loud = advise(log.assign(profit=log.profit + rng.normal(0, 1, 150)), **keys)
    assert loud["identified"] and loud["best"]["a"] - loud["best"]["b"] < 0.95


def test_a_gain_beyond_all_that_the_goal_has_done_is_doubted(advise):
    rng = np.random.default_rng(0)
    ads = rng.uniform(0, 100, 150)
    log = pd.DataFrame({"ads": ads, "sales": 10 + followed(ads, 0.08) + rng.normal(0, 0.3, 150)})
    log.loc[150] = 0, 0.92 * (log.sales[149] - 10) + 10
    advice = advise(log, decide={"ads": [0, 100]}, maximise="sales")
    assert advice["gain"]["value"] > np.ptp(log.sales) and "out_of_proportion" in kinds(advice)


def test_many_channels_on_a_growing_scale_do_not_multiply(advise):
    rng, names = np.random.default_rng(0), [f"spend {i}" for i in range(10)]
    spend = rng.lognormal(4, 0.7, (160, 10)).round()
    sales = (2000 + 30 * np.sqrt(spend).sum(axis=1)) * rng.lognormal(0, 0.04, 160)
    tops = spend.max(axis=0).tolist()
    decide = {
        n: {"range": [0, top], "shape": "diminishing"} for n, top in zip(names, tops, strict=True)
    }
    log = pd.DataFrame(spend, columns=names).assign(sales=sales)
    advice = advise(log, decide=decide, maximise=" - ".join(["sales", *names]))
    best, present = (
        (30 * np.sqrt(x) - x).sum() for x in (np.array(list(advice["best"].values())), spend[-1])
    )
    assert best > present and advice["gain"]["value"] == pytest.approx(best - present, rel=0.5)


def shop(rng, weeks=120):
    price, tv = rng.uniform(4, 8, weeks).round(2), rng.uniform(0, 200, weeks).round()
    price[-1], tv[-1], tv[::5] = 6, 100, 0
    sold = 30_000 * price**-2 + followed(20 * np.sqrt(tv), 0.5) + rng.normal(0, 8, weeks)
    return pd.DataFrame({"week": range(weeks), "price": price, "tv": tv, "sold": sold})


SHOP = {
    "decide": {"price": [4, 8], "tv": {"range": [0, 200], "shape": "diminishing"}},
    "maximise": "(price - 3) * sold - tv",
}


def test_the_numbers_that_an_analyst_checks(advise):
    log, sold = shop(np.random.default_rng(0)), 30_000 / 36 + 200
    advice = advise(log, **SHOP)
    expected = [
        (advice["goal_level"], 3 * sold - 100),
        (advice["elasticities"]["price"]["sold"], -2 * (sold - 200) / sold),
        (advice["returns"]["tv"]["marginal"], 3),
        (advice["returns"]["tv"]["average"], 60 * np.sqrt(log.tv).sum() / log.tv.sum()),
        (advice["effects"]["tv"], 3 - 1),
        (advice["first_effects"]["tv"], 3 / 2 - 1),
    ]
    for found, truth in expected:
        assert found["low"] < found["value"] < found["high"]
        assert found["value"] == pytest.approx(truth, rel=0.1, abs=0.3)
    assert list(advice["elasticities"]) == ["price"] and list(advice["returns"]) == ["tv"]
    text = advise(log, as_json=False, **SHOP)
    assert all(words in text for words in ("settles at", "in the first", "Elasticity", "margin"))


def test_with_groups_an_effect_is_also_given_for_one_of_them(advise):
    logs = [shop(np.random.default_rng(seed), 60).assign(store=seed) for seed in range(3)]
    advice = advise(pd.concat(logs), group="store", **SHOP)
    assert advice["effects"]["tv"]["value"] == pytest.approx(3 * 2, rel=0.25)
    assert advice["effects_in_one_group"]["tv"]["value"] == pytest.approx(2, rel=0.25)
    assert advice["returns"]["tv"]["marginal"]["value"] == pytest.approx(3, rel=0.25)


def test_a_shape_that_the_log_contradicts_is_doubted(advise):
    decide = SHOP["decide"] | {"price": {"range": [4, 8], "shape": "rising"}}
    advice = advise(shop(np.random.default_rng(0)), **SHOP | {"decide": decide})
    assert doubt(advice, "against_shape")["decisions"] == ["price"]


def test_a_decisions_logarithm_is_no_control(advise):
    log = shop(np.random.default_rng(0))
    log["lprice"] = np.log(log.price)
    assert "unused_column" not in kinds(advise(log, **SHOP))
    assert doubt(advise(log, controls="lprice", **SHOP), "moved_together")["columns"] == ["lprice"]
