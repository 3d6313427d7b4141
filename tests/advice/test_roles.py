"""Formulas, known quantities, controls, and the values that decisions may take."""

import numpy as np
import pandas as pd
import pytest
from reading import decided, observed, read, said

from perfopt import PerfoptError
from perfopt.advice.problem.formula import in_formula, read_formula

SHOP = pd.DataFrame(
    {
        "week": [1, 2, 3, 4],
        "store": "North",
        "price": [1.29, 1.49, 1.99, 1.59],
        "tv": [0, 3000, 0, 1000],
        "flyer": ["no", "Yes", "0", "TRUE"],
        "holiday": ["", "Easter", "easter", ""],
        "competitor_price": [1.5, np.nan, 1.6, 1.4],
        "unit cost": [0.7, 0.7, 0.9, np.nan],
        "sold": [900, 1500, 400, 1000],
    }
)
KEYS = {
    "group": "store",
    "decide": "\n  price: {range: [1.09, 2.19], step: 0.1}\n  tv: [0, 4000]\n  flyer: [no, yes]",
    "controls": "[holiday, competitor_price]",
    "maximise": "(price - unit_cost) * sold - tv - 300 * flyer",
}


@pytest.mark.parametrize("known", [None, "[unit_cost]", "{unit_cost: 0.9}"])
def test_sales_react_and_the_cost_stands_at_its_last_value(tmp_path, known):
    log = read(tmp_path, SHOP, **KEYS, known=known).of("North")
    assert (log.observed, observed(log)) == (["sold"], [900, 1500, 400, 1000])
    loss = log.objective.loss(np.array([2.0, 50, 1]), np.array([1000.0]))
    assert loss == pytest.approx(-(1.1 * 1000 - 50 - 300))
    assert ("taken as known" in said(log)) == (known is None)


def test_each_step_has_its_own_cost_controls_and_switch(tmp_path):
    log = read(tmp_path, SHOP, **KEYS)
    np.testing.assert_allclose(log.results, [531, 1185 - 3300, 436, 690 - 1300])
    assert log.decisions[:, 2].tolist() == [0, 1, 0, 1]
    assert log.controls["holiday"].tolist() == ["none", "Easter", "Easter", "none"]
    np.testing.assert_array_equal(log.controls["competitor_price"], SHOP["competitor_price"])
    assert (
        log.problem.steps == {"price": 0.1, "flyer": 1} and log.problem.bounds["price"][1] == 2.19
    )


def test_the_present_may_be_a_recent_average(tmp_path):
    for steps, expected in ((1, 1000), (2, 500), (99, 1000)):
        assert read(tmp_path, SHOP, **KEYS, compare_with=steps).present[1] == expected


def test_a_column_may_be_defined_from_others(tmp_path):
    table = pd.DataFrame({"LPRICE": np.log([6, 8]), "LMOVE": np.log([30, 20])})
    defined = "{price: exp(LPRICE), sold: exp(LMOVE)}"
    log = read(tmp_path, table, define=defined, maximise="(price - 2) * sold")
    np.testing.assert_allclose(
        [decided(log), observed(log), log.results], [[6, 8], [30, 20], [120, 120]]
    )


@pytest.mark.parametrize("name", ["profit (EUR)", "net-profit", "a - price", "2024", "profit %"])
def test_a_columns_whole_name_is_no_formula(tmp_path, name):
    table = pd.DataFrame({"price": [6, 7], "a": [1, 2], name: [3, 4]})
    assert observed(read(tmp_path, table, maximise=name)) == [3, 4]
    assert read_formula(f"2 * {in_formula(name)}").names == [name]


@pytest.mark.parametrize("name", ["sold (kg)", "net-sold", "sold/week"])
def test_a_name_with_signs_needs_no_quotes_if_it_is_clear(tmp_path, name):
    log = read(tmp_path, f"price,{name}\n6,3", maximise=f"(price - $2) * {name}")
    assert (log.observed, log.results.tolist()) == ([name], [12])


def test_codes_are_categories_but_a_slip_or_free_text_is_no_control(tmp_path):
    table = pd.DataFrame({"price": 6, "profit": range(14), "DayOfWeek": [*range(1, 8)] * 2})
    table = table.assign(holiday=[0] * 12 + ["a", "b"], heat=[1, 2, 3, 4] * 3 + [5, "6x"])
    controls = read(tmp_path, table, controls="[DayOfWeek, holiday]").controls
    assert controls.iloc[-1].tolist() == ["7", "b"]
    with pytest.raises(PerfoptError, match="'6x' in column 'heat'"):
        read(tmp_path, table, controls="heat")
    with pytest.raises(PerfoptError, match="another text in most rows"):
        read(tmp_path, table.assign(heat=[f"{k} °C" for k in range(14)]), controls="heat")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a - b - 1", -2),
        ("-a ^ 2 + b ** 2 / 3", -1),
        ("= MAX(a, b, 1) × 10% − min(a, 0)", 0.3),
        ("exp(log(a)) * sqrt(abs(-b * 3))", 6),
        ("unit cost * [unit_cost] + `Unit Cost`", 30),
        ("class * 1e-1 + 4046 units", 7.5),
    ],
)
def test_arithmetic(text, value):
    columns = {"a": 2, "b": 3, "unit cost": 5, "class": 5, "4046 units": 7}
    assert read_formula(text).value(columns) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "open('x')",
        "a[0]",
        "a +",
        "(a",
        "a < b",
        "a, b",
        "exp(a, b)",
        "a // b",
        "(a)(b)",
        "1e999",
        "-" * 999,
    ],
)
def test_nothing_but_arithmetic_is_read(text):
    with pytest.raises(PerfoptError, match=r"formula|not a function"):
        read_formula(text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maximise": "price * sould"}, r"Did you mean 'sold'.*`maximise`"),
        ({"maximise": "price - tv"}, "nothing in the goal reacts"),
        ({"maximise": "sold / tv"}, "no finite value where .*tv is 0"),
        ({"known": "[week]"}, "unknown column of the goal 'week'"),
        ({"controls": "[tv]"}, "named twice"),
        ({"controls": "[holidays]"}, r"Did you mean 'holiday'.*`controls`"),
        ({"define": "{a: b + 1, b: sold}"}, "must be defined above it"),
        ({"decide": "{flyer: [0, 5]}"}, r"`flyer: \[no, yes\]`"),
        ({"decide": "{tv: [no, yes]}"}, "tv is '3000' in row 3, which is neither"),
        ({"decide": "{tv: {range: [0, 9], step: 10}}"}, r"decide\.tv\.step"),
        ({"decide": "{tv: {range: [0, 9], whole: true}}"}, "`step: 1`"),
        ({"hold": "{price: 1.5}"}, "whole number of steps"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    with pytest.raises(PerfoptError, match=message):
        read(tmp_path, SHOP, **KEYS | changes)


def test_whole_numbers_suggest_steps(tmp_path):
    table = pd.DataFrame({"staff": [2, 3, 4, 5, 6] * 2, "flyer": [0, 1] * 5, "profit": range(10)})
    log = read(tmp_path, table, decide="{staff: [2, 6], flyer: [0, 1]}")
    assert "`staff: {range: [2, 6], step: 1}`" in said(log) and "`flyer: [no, yes]`" in said(log)


def test_a_switch_may_have_its_own_words(tmp_path):
    log = read(
        tmp_path, "shelf,profit\nTop,1\nlow,2", decide="{shelf: [low, top]}", hold="{shelf: top}"
    )
    assert (decided(log), log.problem.held) == ([1, 0], {"shelf": 1})


@pytest.mark.parametrize(
    "text",
    ["min(a, 1,200)", "max(1,5, a)", "min(a,$1,200.50)", "min(a, 2 * 1,200,000)", "1,200 * a"],
)
def test_a_comma_that_may_be_inside_a_number_is_refused(text):
    with pytest.raises(PerfoptError, match=r"1,(200|5).* is ambiguous"):
        read_formula(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [("min(a, 1, 200)", 1), ("max(0,100 - a)", 93), ("min(a,200)", 7), ("min(a,0.5,0.7)", 0.5)],
)
def test_a_comma_that_can_only_part_two_numbers(text, value):
    assert read_formula(text).value({"a": 7}) == value


@pytest.mark.parametrize("key", ["maximise", "constraints", "define"])
def test_a_very_long_formula_is_refused(tmp_path, key):
    text = "price * " + "1" * 50_000 + "x"
    with pytest.raises(PerfoptError, match="the formula is too long"):
        read(tmp_path, SHOP, **KEYS | {key: f"{{a: {text}}}" if key == "define" else text})


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("2 * log(tv) + 1", "takes the logarithm of 0 or less"),
        ("log(sold / tv)", "divides by 0"),
        ("sqrt(tv - 1)", "takes the square root of a negative number"),
        ("exp(1000 - tv / 3)", "gives too large a number"),
    ],
)
def test_a_definition_with_no_value_says_why(tmp_path, formula, cause):
    keys = {"decide": "{price: [1, 2]}", "define": f"{{y: {formula}}}", "maximise": "y"}
    log = read(tmp_path, SHOP.assign(tv=[0, 3000, 0, np.nan]), **keys)
    assert f"y has no value in rows 2 and 4, where its formula {cause}." in said(log)
    assert log.rows[log.blank].tolist() == [5]
    with pytest.raises(PerfoptError, match=f"{cause}.*`define`"):
        read(tmp_path, SHOP.assign(tv=0), **keys)
