"""What else moves the results: told, corrected, saved and forecast for."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from perfopt import InputWarning, Optimizer, PerfoptError

pytestmark = pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning")
ROWS = [
    {"heat": 21, "holiday": False, "sky": "sun"},
    {"heat": None, "holiday": True, "sky": "rain"},
    {"heat": 3.5, "sky": "sun"},
]
MATRIX = [[21, 0, 1, 0], [np.nan, 1, 0, 1], [3.5, np.nan, 1, 0]]


def lost_profit(price, sales):
    return -(price[0] - 2) * sales[0]


def shop(name="auto"):
    return Optimizer(name, lost_profit, [4], (3, 9))


def told(rows, name="auto"):
    optimizer = shop(name)
    for row in rows:
        optimizer.tell([100 - 10 * optimizer.ask()[0]], controls=row)
    return optimizer


@pytest.fixture(scope="module")
def confounded():
    """Prices rose with the heat, and so did sales. The best price at the mean heat is 6."""
    rng = np.random.default_rng(0)
    heat = rng.normal(0, 1, 150)
    heat = 20 + 5 * (heat - heat.mean())
    price = 5.5 + 0.1 * (heat - 20) + rng.uniform(-1.5, 1.5, 150)
    sales = 100 - 10 * price + 3 * (heat - 20) + rng.normal(0, 1, 150)
    optimizer = shop()
    optimizer.warm_start(price, sales, {"heat": heat})
    return optimizer


@pytest.mark.parametrize("name", ["auto", "dfo"])
def test_they_are_in_the_history_and_in_the_saved_file(name, reloaded, tmp_path):
    optimizer = reloaded(told(ROWS[:2], name), lost_profit)
    optimizer.skip(controls=[3.5, None, "sun"])
    optimizer.history().to_netcdf(tmp_path / "history.nc")
    controls = xr.load_dataset(tmp_path / "history.nc").controls
    assert controls.control.values.tolist() == ["heat", "holiday", "sky = sun", "sky = rain"]
    np.testing.assert_array_equal(controls, MATRIX)


@pytest.mark.parametrize(
    "table", [ROWS, pd.DataFrame(ROWS), [[None, True, "rain"], [3.5, None, "sun"]]]
)
def test_a_log_takes_them_as_tell_does(table):
    optimizer = told(ROWS[: 3 - len(table)])
    optimizer.warm_start([4, 5, 6][: len(table)], [60, 50, 40][: len(table)], table)
    np.testing.assert_array_equal(optimizer.history().controls, MATRIX)


def test_a_correction_changes_only_what_it_names():
    optimizer = told([ROWS[0] | {"heat": 210, "sky": "snu"}, *ROWS[1:]])
    readings = optimizer.history().mu_hat
    optimizer.correct(0, controls={"heat": 21, "sky": "sun"})
    optimizer.correct(1, readings[1].values)
    history = optimizer.history()
    labels = ["heat", "holiday", "sky = sun", "sky = rain"]
    assert sorted(history.control.values) == sorted(labels) and history.mu_hat.equals(readings)
    np.testing.assert_array_equal(history.controls.sel(control=labels), MATRIX)


def test_undo_and_a_refusal_leave_no_trace_of_them():
    optimizer, calm = told(ROWS * 3), told(ROWS * 3)
    optimizer.tell([50], controls={"sky": "fog", "wind": 3})
    optimizer.undo()
    with pytest.raises(PerfoptError, match=r"controls.heat: got 'warm' among numbers"):
        optimizer.tell([50], controls={"heat": "warm"})
    with pytest.raises(PerfoptError, match="controls: has 3 rows, but thetas has 2"):
        optimizer.warm_start([4, 5], [60, 50], ROWS)
    for each in (optimizer, calm):
        each.tell([50], controls=ROWS[0])
    assert optimizer.history().identical(calm.history()) and optimizer.ask() == calm.ask()


def test_a_misspelt_name_is_pointed_out():
    with pytest.warns(InputWarning, match="Did you mean 'holiday'"):
        told([*ROWS, {"heat": 2, "holliday": True}])


def test_a_forecast_averages_over_them_unless_it_is_given_some(confounded):
    assert confounded.forecast([6]).mu.item() == pytest.approx(40, abs=1)
    assert confounded.forecast([6], controls={"heat": 25}).mu.item() == pytest.approx(55, abs=1)
    assert confounded.forecast([6], controls=[15]).mu.item() == pytest.approx(25, abs=1)
    with pytest.raises(PerfoptError, match="Did you mean 'heat'"):
        confounded.forecast([6], controls={"heath": 25})


def test_the_best_decision_from_a_log_allows_for_them(confounded):
    assert confounded.theta[0] == pytest.approx(6, abs=0.25)


@pytest.mark.parametrize(("name", "role"), [("price", "decision"), ("cups", "reading")])
def test_a_decision_or_a_reading_among_them_is_pointed_out(name, role):
    optimizer = Optimizer("auto", lost_profit, {"price": 4}, {"price": (3, 9)})
    log = pd.DataFrame({"price": [4, 5], "cups": [60, 50], "heat": [20, 25]})
    with pytest.warns(InputWarning, match=f"'{name}' is also a {role}"):
        optimizer.warm_start(log, log[["cups"]], log[["heat", name]])


def test_a_category_that_is_sometimes_missing_is_forecast_for():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"price": rng.uniform(4, 8, 120), "sky": ["sun", "sun", "rain"] * 40})
    log["sky"] = rng.permutation(log.sky)
    sales = 100 - 10 * log.price - 15 * (log.sky == "rain") + rng.normal(0, 1, 120)
    log.loc[::20, "sky"] = None
    optimizer = shop()
    optimizer.warm_start(log.price, sales, log.sky)
    for sky, expected in (("sun", 40), ("rain", 25), (None, 35)):
        assert optimizer.forecast([6], {"sky": sky}).mu.item() == pytest.approx(expected, abs=1.5)


def distance_from_best(seed, weather, controls):
    """After a live run in which sales settle at 100 − 10·price, times the weather's effect."""
    rng, sales, heat = np.random.default_rng(seed), 60, 0
    optimizer = Optimizer("auto", lost_profit, [4], (3, 9), [sales], seed, budget=40)
    for _ in range(40):
        sales += 0.5 * (100 - 10 * optimizer.ask()[0] - sales)
        heat, useless, noise = 0.8 * heat + 0.6 * rng.normal(), *rng.normal(size=2)
        given = {name: {"heat": heat, "useless": useless}[name] for name in controls}
        optimizer.tell([sales * np.exp(weather * heat + 0.01 * noise)], controls=given)
    return abs(optimizer.theta[0] - 6)


@pytest.mark.parametrize(("weather", "controls"), [(0.15, ["heat"]), (0, ["useless"])])
def test_live_recorded_weather_and_a_useless_control_cost_next_to_nothing(weather, controls):
    """The start is 2 from the best price, so 0.45 leaves 5% of the gap."""
    assert np.median([distance_from_best(seed, weather, controls) for seed in range(3)]) < 0.45
