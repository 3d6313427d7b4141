import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from markdown_it import MarkdownIt

from perfopt.study.reporting import claims, criteria, markdown
from perfopt.study.reporting.outcomes import Outcome
from perfopt.study.store.settings import on_edge, setting_json


def outcome(*losses):
    made = object.__new__(Outcome)
    made.runs, made.opt = {"final_loss": np.array(losses)}, np.full(len(losses), -10.0)
    return made


def test_the_thresholds():
    for loss, found, near in ((-9.6, True, True), (-9.4, False, True), (-8.9, False, False)):
        outcomes = {"spgd": outcome(loss, loss)}
        assert criteria.finds("spgd")(outcomes).holds == found
        assert criteria.near_optimal("spgd")(outcomes).holds == near


def test_a_lead_is_paired_and_needs_two_standard_errors():
    def leads(*baseline):
        return criteria.ahead("a", "b")({"a": outcome(0, 50, 100), "b": outcome(*baseline)}).holds

    assert leads(1, 51.1, 100.9)
    assert not leads(3, 49, 101)
    assert leads(0, 50, math.inf)


@pytest.mark.parametrize(
    ("theirs", "word"),
    [
        ((1, 1.1, 0.9), "ahead"),
        ((-1, -1.1, -0.9), "behind"),
        ((0.1, -0.1, 0.03), "level"),  # 0.1% of OPT apart
        ((3, -1, 1), "unclear"),  # 10% apart, and within two standard errors
    ],
)
def test_level_means_close_and_not_only_unproven(theirs, word):
    assert criteria.comparison(outcome(0, 0, 0), outcome(*theirs), "final_loss") == word


@pytest.mark.parametrize(
    ("tune", "test", "verdict"),
    [
        (-9.9, -9.9, "holds"),
        (-9.9, -5, "fails on fresh seeds; holds on tuning seeds"),
        (-5, -5, "fails"),
    ],
)
def test_the_verdict_follows_the_numbers(tune, test, verdict):
    entry = SimpleNamespace(on={"tune": outcome(tune, tune), "test": outcome(test, test)}.get)
    claim = claims.Claim("5.3", "nonlinear", "", claims.each(criteria.finds("spgd")))
    assert claims.judged(claim, SimpleNamespace(scenarios={"": {"spgd": entry}}))[2] == verdict
    assert "not run" in claims.judged(claim, SimpleNamespace(scenarios={"": {}}))[2]


def test_an_edge_is_an_end_that_could_be_extended():
    grid = {
        "lr": [1, 2, 3],
        "wait": [1, 5],
        "horizon": [4, math.inf],
        "clip": [10],
        "x": [1, 2, 3],
    }
    setting = {"lr": 3, "wait": 1, "horizon": math.inf, "clip": 10, "x": 2}
    assert on_edge(setting, grid, limits={"wait": [1]}) == ["lr"]


def test_user_text_stays_text_in_markdown():
    hostile = "<b>x</b> | *a* _b_ [c](d) ![e](f) `g` &amp;\n# h"
    tokens = MarkdownIt().parseInline(markdown.text(hostile))[0].children
    assert [(token.type, token.content) for token in tokens] == [
        ("text", hostile.replace("\n", " "))
    ]


def test_settings_are_strict_json():
    setting = {"lr": 0.1, "horizon": math.inf, "base_point": "oldest"}
    assert json.loads(setting_json(setting), parse_constant=pytest.fail) == setting
