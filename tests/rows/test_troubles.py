"""The world moves, or the records are faulty."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from crowd_family import contest
from gaming import Gamers

from perfopt import DynamicsWarning, InputWarning, PerformativeClassifier

pytestmark = pytest.mark.filterwarnings(
    "error::perfopt.errors.DynamicsWarning", "error::perfopt.errors.InputWarning"
)


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.13), (0.3, 0.6), (0.4, 0.1)])
def test_goes_on_anticipating_after_the_share_of_positives_changes(before, after):
    crowd = Gamers(share=before, size=8000)
    model = crowd.teach(PerformativeClassifier(), 5)
    crowd.share = after
    assert crowd.above_opt(crowd.teach(model, 3)) < 0.02
    assert crowd.above_opt(crowd.teach(model, 10)) < 0.02


def test_a_share_that_changes_with_the_first_model_is_doubted_until_it_is_steady():
    warnings.simplefilter("ignore", DynamicsWarning)
    crowd = Gamers(share=0.3)
    model = crowd.teach(PerformativeClassifier(), 1)
    crowd.share = 0.6
    assert "labels may be changing" in crowd.teach(model, 2).doubt_
    assert crowd.teach(model, 12).doubt_ is None and crowd.above_opt(model) < 0.02


def test_late_labels_are_doubted_until_the_models_are_given():
    warnings.simplefilter("ignore", DynamicsWarning)
    crowd, model, waiting, doubts = Gamers(), PerformativeClassifier(), [], []
    for round in range(32):
        waiting.append((*crowd.batch(model), copy.copy(model)))
        if len(waiting) > 3:
            X, y, then = waiting.pop(0)
            doubts.append(model.partial_fit(X, y, deployed=then if round >= 14 else None).doubt_)
    assert "a delay of 3" in doubts[10] and "deployed=" in doubts[10]
    assert doubts[11] is None and doubts[-1] is None and crowd.above_opt(model) < 0.05


def test_late_labels_are_not_taken_for_a_slow_reaction():
    crowd = Gamers(ease=(1.5, 0, 0), speed=1.0, share=0.3)
    model, waiting = crowd.teach(PerformativeClassifier(), 1), []
    with pytest.warns(DynamicsWarning, match="labels come late"):
        for _ in range(15):
            waiting.append(crowd.batch(model))
            if len(waiting) > 3:
                model.partial_fit(*waiting.pop(0))


def accepted(crowd, model, sampled_share=0.0, side=1, limit=0.0):
    X, y = crowd.batch(model)
    refused = side * model.decision_function(X) > limit
    kept = ~refused | (crowd.rng.random(len(y)) < sampled_share)
    return X[kept], y[kept], None, np.where(refused, 1 / max(sampled_share, 1e-9), 1)[kept]


@pytest.mark.parametrize(("side", "limit"), [(1, 0), (-1, 0), (1, -0.7)])
def test_labels_only_for_the_accepted_are_doubted(side, limit):
    crowd = Gamers(ease=(0.3, 0, 0))
    model = crowd.teach(PerformativeClassifier(), 1)
    with pytest.warns(DynamicsWarning, match="only those accepted.*random sample.*sample_weight"):
        model.partial_fit(*accepted(crowd, model, side=side, limit=limit))


def test_a_weighted_sample_of_the_refused_cures_that_even_midstream():
    crowd, model = Gamers(size=20_000), PerformativeClassifier()
    old = crowd.teach(PerformativeClassifier(), 1)
    with pytest.warns(DynamicsWarning, match="accepted"):
        model.partial_fit(*accepted(crowd.settle(old.coef_[0]), old), deployed=old)
    assert set(model.reaction_["who"]) == {"unknown"}
    for _ in range(20):
        model.partial_fit(*accepted(crowd, model, 0.05))
    assert crowd.above_opt(model) < 0.02


@pytest.mark.parametrize(("round", "cells"), [(0, 1), (2, 1), (2, 12), (2, 300)])
def test_wild_cells_are_named_and_do_no_harm(round, cells):
    crowd, model = Gamers(), PerformativeClassifier()
    for now in range(8):
        X, y = crowd.batch(model)
        if now == round:
            X[5 : 5 + cells, 1] = 99999
        with warnings.catch_warnings(record=True, action="always") as caught:
            model.partial_fit(pd.DataFrame(X, columns=list("abc")), y)
        assert len(caught) == (now == round)
        assert all("'b' holds 99999 at position 5" in str(one.message) for one in caught)
    assert crowd.above_opt(model) < 0.01


def test_a_wild_cell_in_a_rare_flag_is_named():
    rng, model = np.random.default_rng(0), PerformativeClassifier()
    X, y = np.column_stack([rng.normal(size=2000), rng.random(2000) < 0.01]), np.arange(2000) % 2
    model.partial_fit(X, y)
    X[0, 1] = 99999
    with pytest.warns(InputWarning, match="column 1 holds 99999"):
        model.partial_fit(X, y)


def test_a_long_tail_or_a_rare_category_is_not_wild():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.lognormal(0, 2, (5000, 5)), np.arange(5000) < 2])
    assert PerformativeClassifier().fit(X, rng.integers(2, size=5000)).n_batches_ == 1


@pytest.mark.parametrize("days", [1, 28])
def test_a_column_of_dates_is_named_and_ignored(days):
    crowd, model, plain = Gamers(), PerformativeClassifier(), PerformativeClassifier()
    with pytest.warns(InputWarning, match="'date' only tells the time") as caught:
        for first_day in (20241101, 20241201, *range(20250101, 20250701, 100)):
            X, y = crowd.batch(plain)
            dates = first_day + crowd.rng.integers(days, size=len(y))
            model.partial_fit(pd.DataFrame(X, columns=list("abc")).assign(date=dates), y)
            plain.partial_fit(X, y)
    assert len(caught) == 1 and model.coef_[0, 3] == 0
    assert model.coef_[0, :3] == pytest.approx(plain.coef_[0], abs=0.02)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["few_levers", "sign", "copy_the_others", "late_untold"])
def test_is_not_far_behind_retraining_without_a_doubt(kind):
    for run in (contest(kind, 10, seed) for seed in range(3)):
        assert run["doubted"] or run["end ours"] < min(run["end last"], run["end all"]) + 0.02
