"""The command, on the worked example and on logs made from it."""

import json
import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from advising import adviser, doubt, holds, kinds, vector
from problems import ROOT

from perfopt import ExpectedLoss, PerfoptError, fit_history
from perfopt.advice import command

EXAMPLE = ROOT / "examples" / "cafe"
CAFE = runpy.run_path(EXAMPLE / "simulate.py")
LOG = pd.read_csv(EXAMPLE / "simulated_sales.csv", skiprows=1)
SHORT = LOG[:28]
BOUNDS = {"tea_price": [5, 9], "coffee_price": [12, 22]}


@pytest.fixture
def advise(tmp_path, capsys):
    run = adviser(tmp_path, capsys)
    return lambda log=SHORT, **keys: run(log, **{"decide": BOUNDS, "maximise": "profit"} | keys)


def test_the_worked_example_finds_the_simulated_truth(tmp_path, capsys):
    folder = shutil.copytree(EXAMPLE, tmp_path / "cafe", ignore=shutil.ignore_patterns("*.png"))
    command.run(folder / "problem.yaml", True, None, True)
    advice = json.loads(capsys.readouterr().out)
    best, present = (CAFE["long_term_profit"](vector(advice[key])) for key in ("best", "present"))
    assert best > 2218 - 0.1 * (2218 - present)
    assert advice["gain"]["value"] == pytest.approx(best - present, rel=0.3)
    assert advice["settling_steps"] == pytest.approx(np.log(0.01) / np.log(0.7), rel=0.35)
    assert doubt(advice, "false_readings")["rows"] == [64]
    assert doubt(advice, "no_reading")["rows"] == [33]
    assert "2025-06-23" in doubt(advice, "missing_dates")["message"]
    assert advice["next_date"] == "2025-12-29"
    assert (folder / "problem-advice.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "simulated_sales.csv").read_text() == CAFE["simulated_log"]()


def test_the_cafe_needs_no_period(advise):
    advice = advise(LOG)
    best, present = (CAFE["long_term_profit"](vector(advice[key])) for key in ("best", "present"))
    assert advice["seasons"] == [pytest.approx(52, abs=0.5)]
    assert holds(advice["gain"], best - present) and advice["gain"]["high"] < 200


def test_the_example_with_groups_finds_the_simulated_truth(capsys):
    folder = ROOT / "examples" / "bakeries"
    bakeries = runpy.run_path(folder / "simulate.py")
    assert (folder / "simulated_sales.csv").read_text() == bakeries["simulated_log"]()
    command.run(folder / "problem.yaml", True, None, False)
    advice, won, possible = json.loads(capsys.readouterr().out), 0, 0
    grid = np.meshgrid(np.arange(2.19, 4.2, 0.1), np.arange(401), [0, 1])
    assert list(advice["groups"]) == list(bakeries["STORES"])
    for store, own in advice["groups"].items():
        assert list(own) == ["next", "best", "present", "gain", "effects"]
        present = bakeries["long_term_profit"](store, **own["present"])
        won += bakeries["long_term_profit"](store, **own["best"]) - present
        possible += bakeries["long_term_profit"](store, *grid).max() - present
    assert won > 0.85 * possible and advice["gain"]["value"] == pytest.approx(won, rel=0.3)
    total = sum(own["gain"]["value"] for own in advice["groups"].values())
    assert advice["gain"]["value"] == pytest.approx(total)
    assert not kinds(advice) & {"unused_column", "follows_results", "not_identified"}


def test_it_is_the_public_fit_of_the_log_however_that_is_saved(advise):
    advice = advise(date=False)
    csv = {"sep": ";", "decimal": ",", "encoding": "utf-16"}
    assert advise(SHORT[::-1], csv=csv) == advise()
    bounds = tuple(np.transpose(list(BOUNDS.values())))
    lost = ExpectedLoss(lambda theta, mu: -mu[0])
    fit = fit_history(SHORT[list(BOUNDS)].to_numpy(), SHORT.profit.to_numpy(), lost, bounds=bounds)
    assert vector(advice["gain"])[:3] == pytest.approx(fit.gain(vector(advice["best"])))
    slopes = [effect["value"] for effect in advice["effects"].values()]
    assert slopes == pytest.approx(-fit.effects().value)


def test_a_cost_goes_down_where_a_profit_goes_up(advise):
    profit = advise(LOG)
    cost = advise(LOG.assign(cost=5000 - LOG.profit), maximise=None, minimise="cost")
    assert cost["gain"]["value"] == pytest.approx(profit["gain"]["value"], rel=0.3)
    assert cost["effects"]["tea_price"]["low"] > 0 > profit["effects"]["tea_price"]["high"]


def test_a_missing_date_is_a_blank_reading(advise):
    blank = advise(SHORT.assign(profit=SHORT.profit.mask(SHORT.index == 9)))
    assert advise(SHORT.drop(9))["next"] == blank["next"] != advise()["next"]


@pytest.mark.parametrize(
    ("prices", "kind", "named"),
    [
        ({"tea_price": 7}, "never_varied", ["tea_price"]),
        ({"coffee_price": 2.3 * SHORT.tea_price}, "moved_together", list(BOUNDS)),
    ],
)
def test_decisions_that_teach_nothing_are_named_and_probed(advise, prices, kind, named):
    advice = advise(SHORT.assign(**prices))
    assert doubt(advice, kind)["decisions"] == named
    assert advice["next"] != advice["best"]


@pytest.mark.parametrize(
    ("tea", "rule"),
    [
        (7, {"hold": {"tea_price": 7}}),
        (17 - LOG.coffee_price[:40] / 2, {"constraints": "2 * tea_price + coffee_price = 34"}),
    ],
)
def test_what_may_not_move_need_not_have_moved(advise, tea, rule):
    log, demand = LOG[:40].assign(tea_price=tea), None
    for row, prices in enumerate(log[list(BOUNDS)].to_numpy()):
        settled = CAFE["settled_demand"](prices)
        demand = settled if demand is None else demand + CAFE["RATE"] * (settled - demand)
        log.loc[row, "profit"] = round((prices - CAFE["COSTS"]) @ demand)
    advice = advise(log, page="page.png", decide=BOUNDS | {"tea_price": [5, 11]}, **rule)
    best, present = (CAFE["long_term_profit"](vector(advice[key])) for key in ("best", "present"))
    assert advice["gain"]["value"] == pytest.approx(best - present, rel=0.2) and best > present


def test_likely_typing_mistakes_are_named_by_row(advise):
    log = LOG[:12].copy()
    log.loc[9, "tea_price"], log.loc[5, "week"], log.loc[3, "coffee_price"] = 25, "2023-02-06", None
    advice = advise(log)
    assert doubt(advice, "far_outside")["rows"] == [11]
    assert doubt(advice, "out_of_order")["rows"] == [7]
    assert "2023-02-13 to 2023-12-25 and 2024-02-05" in doubt(advice, "missing_dates")["message"]
    assert "no_reading" not in str(advice) and "auto" not in str(advice)


def test_a_calendar_week_is_no_period_for_working_days(advise):
    log = LOG[:10].assign(week=pd.bdate_range("2024-01-01", periods=10))
    advice = advise(log, period=7, until="2024-01-14")
    assert "a week has 5 steps" in doubt(advice, "period")["message"]
    assert (advice["next_date"], advice["experimenting"]) == ("2024-01-15", False)


def test_the_command_limits_threads_before_numpy_starts_them():
    script = "import sys, perfopt.cli, perfopt.study.jobs.worker; sys.exit('numpy' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", script], cwd=ROOT) == 0


def test_from_the_command_line_in_a_terminal_without_accents(tmp_path):
    (tmp_path / "log.csv").write_text("thé,profit\n7,100\n", encoding="utf-8")
    problem = "log: log.csv\ndecide: {thé: [5, 9]}\nmaximise: profit"
    (tmp_path / "p.yaml").write_text(problem, encoding="utf-8")
    call = [sys.executable, "-m", "perfopt", "advise", tmp_path / "p.yaml", "--no-page"]
    variables = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"Try next" in subprocess.check_output(call, env=variables, cwd=ROOT)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "p.yaml"]


@pytest.mark.parametrize("log", [LOG[:1], LOG[:3], LOG[:3].assign(profit=None)])
def test_a_new_log_gets_a_probe_and_no_promises(advise, tmp_path, log):
    advice = advise(log, page="page.svg")
    assert advice["best"] == advice["present"] != advice["next"]
    assert advice["gain"]["value"] is advice["settling_steps"] is None
    assert "cannot tell yet" in advise(log, as_json=False)


@pytest.mark.parametrize(
    ("until", "probes"),
    [
        (28, False),
        (29, True),
        ("2024-07-14", False),
        ("15 July 2024", True),
        ("2024-07", True),
        ("2200-01-01", True),
    ],
)
def test_the_experiments_end(advise, until, probes):
    advice = advise(until=until)
    assert (advice["next"] != advice["best"]) == probes


def test_the_printed_decision_keeps_every_rule(advise):
    rules = {"constraints": "coffee_price >= 2.777 * tea_price", "max_move": 0.0333}
    log = SHORT.copy()
    log.loc[27, list(BOUNDS)] = 6.0, 16.7
    line = next(x for x in advise(log, as_json=False, **rules).splitlines() if "Try next" in x)
    tea, coffee = map(float, line.split()[-2:])
    assert coffee >= 2.777 * tea and abs(tea - 6) <= 0.1332 and abs(coffee - 16.7) <= 0.333
    assert advise(hold={"tea_price": 6.5})["next"]["tea_price"] == 6.5


def test_a_loss_of_ones_own_goes_by_name_or_by_position(advise, tmp_path):
    (tmp_path / "mine.py").write_text(
        "print('loaded')\n"
        "def named(theta, mu):\n    return theta['tea_price'] - mu['profit']\n"
        "def placed(theta, mu):\n    return theta[0] - mu[0]\n"
        "def broken(theta, mu):\n    return mu[1]\n"
    )
    goal = {"maximise": None, "observe": ["profit"]}
    assert advise(loss="mine.py:named", **goal) == advise(loss="mine.py:placed", **goal)
    with pytest.raises(PerfoptError, match=r"IndexError.*mine\.py, line 7"):
        advise(loss="mine.py:broken", **goal)


def test_the_page_never_takes_the_place_of_the_log(advise, tmp_path):
    (tmp_path / "page.png").symlink_to(tmp_path / "log.csv")
    for page in ("log.csv", "page.png"):
        with pytest.raises(PerfoptError, match="--page"):
            advise(page=page)
    assert pd.read_csv(tmp_path / "log.csv").shape == SHORT.shape
