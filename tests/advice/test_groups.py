"""Logs of several stores, and logs of one that must not be taken for them."""

import numpy as np
import pandas as pd
import pytest
from reading import observed, read, said

from perfopt import PerfoptError
from perfopt.advice.log import groups

WEEKS = pd.date_range("2024-01-01", periods=24, freq="7D")


def stores(names=("small", "large"), column="store"):
    """Week by week. Store k earns 1000 * k plus the week's number."""
    rows = [
        {"week": date, column: name, "price": 6 + (week + k) % 3, "profit": 1000 * k + week}
        for week, date in enumerate(WEEKS)
        for k, name in enumerate(names)
    ]
    return pd.DataFrame(rows)


def stacked(log):
    return log.sort_values(log.columns[1], kind="stable")


@pytest.mark.parametrize("column", ["store", "Laden"])
@pytest.mark.parametrize(
    "layout",
    [
        lambda log: log,
        lambda log: log.assign(week=np.arange(48) // 2 + 1),
        lambda log: log.sample(frac=1, random_state=0),
        lambda log: log.drop(columns="week"),
        lambda log: stacked(log).drop(columns="week"),
    ],
)
def test_several_logs_are_refused_and_their_column_is_named(tmp_path, layout, column):
    table = layout(stores(column=column))
    with pytest.raises(PerfoptError, match=f"several logs.*`group: {column}`"):
        read(tmp_path, table)
    log = read(tmp_path, table, group=column)
    assert observed(log.of("large")) == list(range(1000, 1024))


def test_stores_that_never_share_a_date_are_refused_unless_that_is_accounted_for(tmp_path):
    table = stacked(stores()).assign(week=range(48))
    with pytest.raises(PerfoptError, match=r"`group: store`.*`group: false`"):
        read(tmp_path, table)
    for keys in ({"group": "false"}, {"controls": "[store]"}):
        assert len(read(tmp_path, table, **keys).rows) == 48


def test_a_second_column_of_groups_is_named(tmp_path):
    table = pd.concat([stores().assign(campaign=name) for name in ("brand", "search")])
    with pytest.raises(PerfoptError, match=r"`group: \[store, campaign\]`"):
        read(tmp_path, table, group="store")
    assert "large / brand" in read(tmp_path, table, group="[store, campaign]").groups


def test_the_first_week_of_several_stores_is_refused(tmp_path):
    with pytest.raises(PerfoptError, match="`group: store`"):
        read(tmp_path, stores()[:2].assign(week=1))


def test_a_date_may_have_several_steps_if_the_problem_says_so(tmp_path):
    table = stores(["lunch", "dinner"], "service").assign(profit=range(48))
    assert observed(read(tmp_path, table, date="false")) == list(range(48))
    with pytest.raises(PerfoptError, match="`group: store`"):
        read(tmp_path, stores(), date="false")


def test_single_sales_are_not_offered_as_steps(tmp_path):
    with pytest.raises(
        PerfoptError, match=r"`group`.*sum them into one row for each day or week.$"
    ):
        read(tmp_path, stores().drop(columns="store"))


STEPS, RANDOM = np.arange(48), np.random.default_rng(0)
BYSTANDERS = {
    "store": "Harbour",
    "season": np.repeat(["spring", "summer", "autumn", "winter"], 12),
    "manager": np.repeat(["Ann", "Bo"], 24),
    "shift": np.tile(["Mon", "Tue", "Wed"], 16),
    "weather": RANDOM.choice(["dry", "wet"], 48),
    "market": RANDOM.choice(["calm", "busy"], 48),
    "customers": RANDOM.integers(100, 900, 48),
    "staff": RANDOM.integers(2, 6, 48),
    "prd": STEPS % 12 + 1,
    "tax": np.repeat([0.19, 0.21], 24),
    "remark": ["fair", *[""] * 47],
}


@pytest.mark.parametrize(
    "dates",
    [
        {},
        {"year": 2020 + STEPS // 12},
        {"week": STEPS % 26 + 1},
        {"date": pd.date_range("2024", periods=48)},
    ],
)
def test_one_log_with_a_trend_is_not_refused(tmp_path, dates):
    table = pd.DataFrame({**dates, **BYSTANDERS, "price": 7, "profit": 100 + STEPS})
    assert observed(read(tmp_path, table)) == table["profit"].tolist()


def test_groups_may_start_late_end_early_and_have_gaps(tmp_path):
    table = stores().drop([1, 3, 9, 46])  # large lacks weeks 0, 1 and 4, and small the last
    log = read(tmp_path, table[::-1], group="store")
    small, large = log.of("small"), log.of("large")
    assert (small.steps.tolist(), large.steps.tolist()) == (list(range(23)), list(range(2, 24)))
    assert observed(large)[:4] == [1002, 1003, None, 1005]
    assert large.decisions[2] == large.decisions[1] and large.timeline.label(0) == "2024-01-15"


def test_names_stay_text(tmp_path):
    names = ["10", "007", "7", "NA", "1.0", "no", "N"]
    log = read(tmp_path, stores(names), group="store")
    assert set(log.groups) == set(names)
    for name in names:
        log = read(tmp_path, stores(names), group="store", only=f"{{store: '{name}'}}")
        assert list(log.groups) == [name]


def test_a_name_has_its_usual_spelling_and_a_slip_is_said(tmp_path):
    table = stores()
    table.loc[[0, 47], "store"] = "SMALL", "large."
    log = read(tmp_path, table, group="store")
    assert list(log.groups) == ["large", "large.", "small"] and "'large.' for 'large'" in said(log)


def test_names_in_other_encodings(tmp_path):
    text = stores(["Köln", "Bonn"]).to_csv(index=False)
    mixed = text[:-200].encode() + text[-200:].encode("cp1252")
    assert list(read(tmp_path, mixed, group="store").groups) == ["Bonn", "Köln"]
    foreign = text.replace("Köln", "Киев").encode("cp1251")
    assert "save the log as UTF-8" in said(read(tmp_path, foreign, group="store"))


def test_a_name_written_once_holds_for_the_rows_below(tmp_path):
    table = stacked(stores())
    table["store"] = table["store"].mask(table["store"].duplicated())
    with pytest.raises(PerfoptError, match="`group: store`"):
        read(tmp_path, table)
    assert observed(read(tmp_path, table, group="store").of("small")) == list(range(24))
    log = read(tmp_path, table, only="{store: small}")
    assert observed(log) == list(range(24)) and "from the row above" in said(log)


def test_a_stray_blank_name_and_too_many_groups_are_refused(tmp_path, monkeypatch):
    with pytest.raises(PerfoptError, match="store is blank in row 5"):
        read(tmp_path, stores().assign(store=lambda t: t["store"].drop(3)), group="store")
    monkeypatch.setattr(groups, "MOST_GROUPS", 1)
    with pytest.raises(PerfoptError, match=r"2 groups, and the limit is 1.*`only`"):
        read(tmp_path, stores(), group="store")


@pytest.mark.parametrize(
    ("rules", "profits"),
    [
        ("{store: Small}", range(24)),
        ("{store: {not: [small]}, week: {from: 2024-06-01}}", [1022, 1023]),
        ("{store: [small], week: {to: 2024-01-08}}", [0, 1]),
        ("{profit: {from: 3, to: 5}}", [3, 4, 5]),
    ],
)
def test_only_keeps_some_rows(tmp_path, rules, profits):
    table = stores().assign(week=lambda t: t["week"].dt.strftime("%d/%m/%Y"))
    assert observed(read(tmp_path, table, only=rules)) == list(profits)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("{store: smal}", "Did you mean 'small'"),
        ("{shop: small}", "unknown column 'shop'"),
        ("{week: {after: 3}}", "write it as in"),
        ("{week: {from: 2030-01-01}}", "no row is left"),
    ],
)
def test_a_bad_rule_is_named(tmp_path, rules, message):
    with pytest.raises(PerfoptError, match=f"{message}.*`only`"):
        read(tmp_path, stores(), only=rules)


@pytest.mark.parametrize(
    ("span", "first", "last"),
    [
        ("{from: 1990-01, to: 1990-12}", "1990-01-01", "1990-12-31"),
        ("{from: 1990-02, to: 1990 Feb}", "1990-02-01", "1990-02-28"),
        ("{from: 1990-Q2, to: 1990-Q3}", "1990-04-01", "1990-09-30"),
        ("{from: 1990-W02, to: 1990-W03}", "1990-01-08", "1990-01-21"),
        ("{from: 1990-W02-2, to: 1990-W03-2}", "1990-01-09", "1990-01-16"),
        ("{from: 1990-01-02, to: 1990-01-05}", "1990-01-02", "1990-01-05"),
        ("{from: 1990-01-02 12:00, to: 1990-01-05 09:00}", "1990-01-03", "1990-01-05"),
    ],
)
def test_only_runs_to_the_end_of_the_period_that_is_named(tmp_path, span, first, last):
    days = pd.date_range("1989-12-01 09:00", "1991-02-01")
    table = pd.DataFrame({"day": days, "price": 6, "profit": 1})
    log = read(tmp_path, table, only=f"{{day: {span}}}")
    assert (log.timeline.label(0), log.timeline.label(log.step_count - 1)) == (first, last)


def test_a_number_that_only_names_must_be_in_the_log(tmp_path):
    table = stores(["11", "12"]).assign(open=1, price=6.5, region=lambda t: "r" + t["store"])
    with pytest.raises(PerfoptError, match=r"unknown store '21'.*Valid: 11, 12.*`only`"):
        read(tmp_path, table, group="store", only="{store: [11, 21]}")
    log = read(tmp_path, table, group="store", only="{region: r11, store: [11, 12]}")
    assert list(log.groups) == ["11"]
    log = read(tmp_path, table, group="store", only="{store: {not: 21}}")
    assert log.notes == ["store is never 21, which `only` leaves out."]
    assert not read(tmp_path, table, group="store", only="{open: {not: 0}, price: {not: 0}}").notes
