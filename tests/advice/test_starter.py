"""The problem file that is guessed from a log alone. The logs are random, in well-known layouts."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from perfopt import PerfoptError
from perfopt.advice import command
from perfopt.advice.log import read_log
from perfopt.advice.problem import read_problem
from perfopt.advice.starter import is_log, starter_text

WEEKS = pd.date_range("2024-01-05", periods=24, freq="7D").strftime("%d-%m-%Y").tolist()


def table(columns):
    """A list gives a row for each item. A pair is a range, and whole if its ends are."""
    rng = np.random.default_rng(0)
    keys = {name: values for name, values in columns.items() if isinstance(values, list)}
    log = pd.DataFrame(product(*keys.values()), columns=list(keys))
    for name, (low, high) in ((n, ends) for n, ends in columns.items() if n not in keys):
        log[name] = rng.uniform(low, high, len(log)).round(0 if type(low) is int else 2)
    return log


def started(tmp_path, log):
    log.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "p.yaml").write_text(starter_text(tmp_path / "log.csv"), encoding="utf-8")
    return read_log(read_problem(tmp_path / "p.yaml"))


FLAG, PRICE, SPEND, COUNT, MONEY = (0, 1), (2.0, 3.0), (0.0, 900.0), (100, 900), (5e3, 9e3)
LAYOUTS = [
    (
        {"region": ["East", "West"], "type": ["plain", "organic"], "Date": WEEKS}
        | {"AveragePrice": PRICE, "Total Volume": MONEY, "4046": MONEY, "Total Bags": MONEY},
        ["region", "type"], ["AveragePrice"], [], "AveragePrice * Total Volume",
    ),
    (
        {"Date": WEEKS, "Store": [1, 2], "Sales": COUNT, "Customers": COUNT}
        | {"Promo": FLAG, "SchoolHoliday": FLAG},
        ["Store"], ["Promo"], ["SchoolHoliday"], "Sales",
    ),
    (
        {"Store": [1, 2], "Dept": [1, 2], "Date": WEEKS, "Weekly_Sales": MONEY}
        | {"IsHoliday": FLAG, "Fuel_Price": PRICE, "MarkDown1": SPEND},
        ["Store", "Dept"], ["MarkDown1"], ["IsHoliday", "Fuel_Price"], "Weekly_Sales",
    ),
    (
        {"WEEK": list(range(1, 25)), "MOVE1": COUNT, "MOVE2": COUNT, "LPRICE1": (0.1, 0.5)}
        | {"LPRICE2": (0.1, 0.5), "LWHPRIC1": (-0.5, -0.4), "NSALE2": FLAG},
        [], ["LPRICE1"], ["LPRICE2", "NSALE2"], "(exp(LPRICE1) - exp(LWHPRIC1)) * MOVE1",
    ),
    (
        {"DATE": WEEKS, "revenue": MONEY, "tv_S": SPEND, "facebook_I": COUNT}
        | {"facebook_S": SPEND, "competitor_sales_B": MONEY},
        [], ["tv_S", "facebook_S"], ["competitor_sales_B"], "revenue - tv_S - facebook_S",
    ),
    (
        {"geo": ["A", "B"], "time": WEEKS, "Channel0_impression": COUNT, "Channel0_spend": SPEND}
        | {"conversions": COUNT, "revenue_per_conversion": PRICE},
        ["geo"], ["Channel0_spend"], [], "revenue_per_conversion * conversions - Channel0_spend",
    ),
    (
        {"date": WEEKS, "campaign": ["A", "B"], "clicks": COUNT, "cost": SPEND, "revenue": MONEY},
        ["campaign"], ["cost"], [], "revenue - cost",
    ),
    (
        {"week": WEEKS, "tea_price": PRICE, "cake_price": PRICE, "cake_sold": COUNT}
        | {"tea_sold": COUNT},
        [], ["cake_price", "tea_price"], [], "cake_price * cake_sold + tea_price * tea_sold",
    ),
    (
        {"week": WEEKS, "price": PRICE, "unit_cost": (0.5, 1.0), "sales": MONEY},
        [], ["price"], [], "(1 - unit_cost / price) * sales",
    ),
    (
        {"Day": WEEKS, "Cost": SPEND, "Impr.": COUNT, "Conversions": COUNT, "Conv. value": MONEY}
        | {"Cost / conv.": PRICE},
        [], ["Cost"], [], "`Conv. value` - Cost",
    ),
    (
        {"Datum": WEEKS, "Preis": PRICE, "Einkaufspreis": (0.5, 1.0), "Absatz": COUNT}
        | {"Ferien": FLAG},
        [], ["Preis"], ["Ferien"], "(Preis - Einkaufspreis) * Absatz",
    ),
    ({"week": WEEKS, "staff": (2, 6), "cost": MONEY}, [], ["staff"], [], "cost"),
]  # fmt: skip


@pytest.mark.parametrize(("columns", "group", "decisions", "controls", "goal"), LAYOUTS)
def test_roles(tmp_path, columns, group, decisions, controls, goal):
    problem = started(tmp_path, table(columns)).problem
    assert (problem.group, problem.decisions, problem.controls) == (group, decisions, controls)
    assert (problem.goal_text, problem.maximise) == (goal, goal != "cost")


def test_steps_switches_blanks_bursts_and_days_of_closure(tmp_path):
    log = table({"week": WEEKS, "flyer": FLAG, "tv": SPEND, "sold": COUNT})
    log = log.assign(price=[1.09, 1.29, 1.59] * 8, tv=log["tv"][::3], open=1)
    log["flyer"] = log["flyer"].map({0: "", 1: "x"})
    log.loc[4, ["open", "sold"]] = 0
    found = started(tmp_path, log)
    assert found.problem.steps == {"price": 0.1, "flyer": 1} and found.problem.compare_with > 1
    assert np.flatnonzero(np.isnan(found.readings)).tolist() == [4]


def test_of_every_brands_prices_the_brands_own_is_the_decision(tmp_path):
    keys = {"store": [1, 2, 5], "brand": [1, 2], "week": list(range(40, 64))}
    log = started(tmp_path, table(keys | {"logmove": (7.0, 9.0), "price1": PRICE, "price2": PRICE}))
    assert (list(log.groups), log.problem.controls) == (["1 / 1", "2 / 1", "5 / 1"], ["price2"])


@pytest.mark.parametrize(
    "oddity",
    ["#: [x], {y}", "'`", '"\\', "- * &a !b", "\n2", "\u2028\x85", "€ / 価格", "| > %", "(net)"],
)
def test_any_name_is_written_so_that_it_is_read_back(tmp_path, oddity):
    columns = {"store": ["A", "B"], "price": PRICE, "tv": SPEND, "rain": SPEND, "sold": COUNT}
    named = {f"{oddity} {name}".strip(): values for name, values in columns.items()}
    log = started(tmp_path, table({"week": WEEKS} | named))
    found = [*log.problem.group, *log.problem.decisions, *log.problem.controls, *log.observed]
    assert found == list(named)


@pytest.mark.parametrize("names", [("null", "true"), ("1e3x", "no"), ("~a", "2024-01-01")])
def test_names_that_say_nothing_give_a_stand_in(tmp_path, names):
    log = started(tmp_path, table({"week": WEEKS} | dict.fromkeys(names, MONEY)))
    assert (*log.problem.decisions, *log.observed) == names
    assert "REPLACE THIS" in (tmp_path / "p.yaml").read_text(encoding="utf-8")


def test_the_command_prints_it_and_says_if_it_cannot_run(tmp_path, capsys):
    (path := tmp_path / "sales.txt").write_text("date,price,sold\n" + "2024-01-01,5,1\n" * 4)
    command.run(path, False, None, True)
    assert "This does not run yet" in capsys.readouterr().out and list(tmp_path.iterdir()) == [path]
    with pytest.raises(PerfoptError, match="Leave out --json"):
        command.run(path, True, None, True)
    path.write_text("name,note\nA,b\n")
    with pytest.raises(PerfoptError, match=r"sales\.txt: .*two columns of numbers"):
        starter_text(path)
    path.write_text("log: a.csv\ndecide: {price: [5, 9]}\n")
    assert not is_log(path)


@pytest.mark.parametrize(("sales", "grain"), [(90, "s"), (2000, "s"), (90, "min"), (9000, "min")])
def test_single_sales_with_clock_times_must_be_summed(tmp_path, sales, grain):
    rng = np.random.default_rng(0)
    hours = 24 * rng.integers(0, 30, sales) + rng.uniform(9, 18, sales)
    times = (pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(hours), "h")).floor(grain)
    with pytest.raises(PerfoptError, match="sum them into one row for each day or week"):
        started(tmp_path, table({"time": list(times), "price": PRICE, "quantity": (1, 4)}))


@pytest.mark.parametrize(
    "minutes",
    [
        [60 * hour + hour % 7 for hour in range(48)],
        [60 * (24 * day + hour) for day in range(9) for hour in (8, 11, 19)],
    ],
)
def test_late_readings_and_uneven_shifts_are_steps(tmp_path, minutes):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    log = started(tmp_path, table({"time": list(times), "price": PRICE, "sold": COUNT}))
    assert (log.problem.date, log.step_count) == (False, len(minutes))


def shops():
    log = table({"store": ["A", "B"], "week": WEEKS, "price": PRICE, "sold": COUNT})
    return log.assign(price=np.resize([2.0, 2.9, 2.2, 2.5, 2.7], len(log)))


@pytest.mark.parametrize(
    ("name", "of"),
    [
        ("lprice", lambda log: np.log(log["price"]).round(3)),
        ("price_index", lambda log: 100 / log["price"]),
        ("price2", lambda log: (log["price"] - 2.4) ** 2),
        ("list_price", lambda log: log["price"] * log["store"].map({"A": 1.2, "B": 1.5})),
        ("price_band", lambda log: log["price"].map("band {:.2f} x".format)),
    ],
)
def test_a_function_of_a_decision_is_no_control(tmp_path, name, of):
    log = shops()
    log.insert(0, name, of(log))
    problem = started(tmp_path, log).problem
    assert (problem.decisions, problem.controls) == (["price"], [])
    assert f"# {name} is left out: it follows price" in problem.path.read_text()


@pytest.mark.parametrize("rows", [3, 24])
def test_a_rounded_logarithm_is_neither_a_decision_nor_a_control(tmp_path, rows):
    log = table({"week": WEEKS[:rows], "price": PRICE, "tv": SPEND, "sold": COUNT})
    log = log.assign(lprice=np.log(log["price"]).round(2), log_tv=np.log1p(log["tv"]).round(1))
    problem = started(tmp_path, log).problem
    assert (problem.decisions, problem.controls) == (["price", "tv"], [])


def test_what_only_moves_closely_with_a_decision_is_a_control(tmp_path):
    log = table({"week": WEEKS, "price": PRICE, "rival_price": (0.0, 0.08), "sold": COUNT})
    log = log.assign(rival_price=log["price"] + log["rival_price"], holiday=log["price"] > 2.8)
    assert log["price"].corr(log["rival_price"]) > 0.99
    assert started(tmp_path, log).problem.controls == ["rival_price", "holiday"]


@pytest.mark.parametrize("result", ["sold", "revenue", "Net sales", "conversions", "visits"])
def test_a_spend_is_proposed_to_have_diminishing_returns(tmp_path, result):
    log = table({"week": WEEKS, "price": PRICE, "tv": SPEND, "flyer": FLAG, result: COUNT})
    problem = started(tmp_path, log.assign(radio=[0, 1, 2] * 8)).problem
    assert problem.shapes == {"tv": "diminishing", "radio": "diminishing"}
    assert problem.steps["radio"] == 1 and "by less and less" in problem.path.read_text()


@pytest.mark.parametrize(
    "results",
    ["profit", "sales profit", "cost", "CPA", "cost_per_lead", "churn_rate", "net_income", "ROAS"],
)
def test_no_shape_is_proposed_for_a_profit_a_cost_or_a_rate(tmp_path, results):
    log = table({"week": WEEKS, "tv_spend": SPEND} | dict.fromkeys(results.split(), MONEY))
    problem = started(tmp_path, log).problem
    assert "tv_spend" in problem.decisions and "shape:" not in problem.path.read_text()
