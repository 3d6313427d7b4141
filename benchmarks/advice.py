"""`perfopt advise`: its time, its answers on confounded logs, its doubts on clean ones, and a year
of following it.

python benchmarks/advice.py time | controls | doubts | loop [FIRST_SEED END_SEED]

Seeds below 1000 are for development.
"""

import contextlib
import io
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import advice_logs
import numpy as np
import pandas as pd
from tabulate import tabulate

import perfopt
from perfopt.advice import command

PRICES, SALES = ["a", "b", "c"], ["sold_a", "sold_b", "sold_c"]
LOSS = "def loss(prices, sold):\n    return ([1, 4, 9] - prices) @ sold\n"
WEEKS = 52  # for which the advice is followed
LAST_TENTH = WEEKS // 10  # weeks without experiments, on which the end is judged
LOG_WEEKS = 156  # in a confounded log
HELD_OUT = {
    "time": range(1),
    "controls": range(2000, 2010),
    "doubts": range(2000, 2020),
    "loop": range(2000, 2004),
}


def write(folder, log, problem):
    log.to_csv(folder / "log.csv")
    (folder / "shop.py").write_text(LOSS)
    (folder / "problem.yaml").write_text(json.dumps({"log": "log.csv", **problem}))
    return folder / "problem.yaml"


def advise(folder, log, problem):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        command.run(write(folder, log, problem), True, None, False)
    return json.loads(printed.getvalue())


def vector(decision):
    return np.array(list(decision.values()))


def shop_problem(env, loss_only):
    limits = dict(zip(PRICES, np.transpose([env.box.low, env.box.high]).tolist(), strict=True))
    goal = {"minimise": "loss"} if loss_only else {"observe": SALES, "loss": "shop.py:loss"}
    return {"decide": limits, **goal}


def shop_log(thetas, mus, spacing="7D"):
    columns = PRICES + (SALES if len(mus[0]) == 3 else ["loss"])
    dates = pd.date_range("1990-01-01", periods=len(thetas), freq=spacing, name="date")
    return pd.DataFrame(np.hstack([thetas, mus]), dates, columns)


def cost(problem_file):
    """Of the whole command with its page, in a new process: wall time, CPU time and memory."""
    call, began = [sys.executable, "-m", "perfopt", "advise", problem_file], time.perf_counter()
    as_a_user = {name: value for name, value in os.environ.items() if "_THREADS" not in name}
    with subprocess.Popen(call, stdout=subprocess.DEVNULL, env=as_a_user) as process:
        _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit("perfopt advise failed")
    return time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def time_table(folder, seeds):
    rng, cases = np.random.default_rng(seeds[0]), {}
    for rows, loss_only in ((520, True), (520, False), (100_000, True)):
        env = perfopt.environment("shop", season=0.1, season_period=52, loss_only=loss_only)
        shop = perfopt.Population(env, [0])
        prices = rng.uniform([4, 8, 15], [7, 13, 25], (rows // 4, 3))
        thetas = np.repeat(prices, 4, axis=0).round(2)  # each is kept for four rows
        mus = [shop.deploy(theta)[0] for theta in thetas]
        name = f"{rows:,} rows of 3 prices, and {'profit' if loss_only else '3 sales'}"
        log = shop_log(thetas, mus, "7D" if rows == 520 else "h")
        cases[name] = log, shop_problem(env, loss_only) | {"period": 52}
    stores = advice_logs.stores(rng, steps=150, count=100)
    cases["100 stores of 150 rows"] = stores.log, stores.problem
    table = [(name, *cost(write(folder, *case))) for name, case in cases.items()]
    return tabulate(table, ("log", "wall s", "CPU s", "MB"), floatfmt=".1f")


def holds(interval, truth):
    """None if no interval is given."""
    if interval["value"] is None:
        return None
    return (interval["low"] or 0) - 1e-9 <= truth <= (interval["high"] or 0) + 1e-9


def judged(world, advice):
    """The share of the possible gain that is won, and whether each interval holds."""
    decide, won, possible, gains, effects = world.problem["decide"], 0, 0, [], []
    for name, truth in world.truths.items():
        answer = advice["groups"][name] if name else advice
        best, present = vector(answer["best"]), vector(answer["present"])
        won += truth(best) - truth(present)
        possible += truth(advice_logs.allowed_decisions(decide)).max() - truth(present)
        if (best != present).any():  # or else the interval could not fail
            gains.append(holds(answer["gain"], truth(best) - truth(present)))
        true_effects = advice_logs.true_effects(truth, present, decide)
        effects += map(holds, answer["effects"].values(), true_effects)
    share = won / possible if possible > 1e-9 else float(won > -1e-9)
    return share, *(pd.Series(each, dtype=float).mean() for each in (gains, effects))


def controls_table(folder, seeds):
    rows = []
    for kind in advice_logs.KINDS:
        for seed in seeds:
            world = kind(np.random.default_rng(seed), LOG_WEEKS)
            advice = advise(folder, world.log, world.problem)
            blind = advise(folder, world.log, world.problem | {"controls": None})
            named = [name for doubt in blind["doubts"] for name in doubt["columns"]]
            alarm = any(doubt["kind"] == "follows_results" for doubt in advice["doubts"])
            found = world.problem["controls"][0] in named
            rows.append((kind.__name__, *judged(world, advice), alarm, found))
    columns = ["won", "gains hold", "effects hold", "false alarm", "control named if left out"]
    results = pd.DataFrame(rows, columns=["kind", *columns])
    results = pd.concat([results, results.assign(kind="all")]).groupby("kind", sort=False)
    table = results.mean().assign(won=results.won.median(), worst=results.won.min())
    return tabulate(table.rename(columns={"won": "median won"}), "keys", floatfmt=".0%")


def doubts_table(folder, seeds):
    """How often each kind is raised on logs whose confounders are all given as controls."""
    raised = []
    for kind, seed in itertools.product(advice_logs.KINDS, seeds):
        world = kind(np.random.default_rng(seed), (52, 104, LOG_WEEKS)[seed % 3])
        doubts = advise(folder, world.log, world.problem)["doubts"]
        raised.append({"log": kind.__name__} | {doubt["kind"]: 1 for doubt in doubts})
    table = pd.DataFrame(raised).fillna(0)
    table = pd.concat([table, table.assign(log="all")]).groupby("log", sort=False).mean()
    return tabulate(table.T, "keys", floatfmt=".0%")


def followed(folder, troubles, seed):
    """The decisions of a year, and the share of its weeks in which they were said to follow."""
    env, loss_only = perfopt.environment("shop", **troubles), "loss_only" in troubles
    shop, folder = perfopt.Population(env, [seed]), Path(tempfile.mkdtemp(dir=folder))
    thetas, mus, alarms = [shop.theta0[0]], [shop.mu0[0]], 0
    problem = shop_problem(env, loss_only) | {"until": 1 + WEEKS - LAST_TENTH}
    for _ in range(WEEKS):
        advice = advise(folder, shop_log(thetas, mus), problem)
        alarms += any(doubt["kind"] == "follows_results" for doubt in advice["doubts"])
        thetas.append(vector(advice["next"]).round(2))
        mus.append(shop.deploy(thetas[-1])[0])
    return np.array(thetas), alarms / WEEKS


def shares_left(thetas):
    """Of the start's gap to OPT: in the last tenth, and over the whole run."""
    shop = perfopt.environment("shop")
    best = perfopt.simulate(shop, "rgd", steps=1, seeds=1).opt_loss.item()
    gaps = shop.objective.loss(thetas, shop.settled(thetas)) - best
    return gaps[-LAST_TENTH:].mean() / gaps[0], gaps[1:].mean() / gaps[0]


def loop_table(folder, seeds):
    rows = []
    for troubles in ({"loss_only": True}, {"outliers": 0.05, "gaps": 0.15}):
        with ProcessPoolExecutor() as pool:
            runs = list(pool.map(partial(followed, folder, troubles), seeds))
        left = np.array([shares_left(thetas) for thetas, _ in runs])
        last, whole = np.median(left, axis=0)
        alarms = np.mean([alarms for _, alarms in runs])
        rows.append((", ".join(troubles), last, left[:, 0].max(), whole, alarms))
    headers = ("troubles", "median left", "worst left", "median over the run", "false alarms")
    return tabulate(rows, headers, floatfmt=".1%")


if __name__ == "__main__":
    tables = {
        "time": time_table,
        "controls": controls_table,
        "doubts": doubts_table,
        "loop": loop_table,
    }
    part, *limits = sys.argv[1:] or [None]
    with tempfile.TemporaryDirectory() as name:
        for each in [part] if part else tables:
            print(tables[each](Path(name), range(*map(int, limits)) if limits else HELD_OUT[each]))
