"""Adopting the classifier while an old model is being gamed."""

import copy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from gaming import Gamers
from scipy.special import logit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from perfopt import DynamicsWarning, InputWarning, PerformativeClassifier

pytestmark = pytest.mark.filterwarnings(
    "error::perfopt.errors.DynamicsWarning", "error::perfopt.errors.InputWarning"
)


def fitted_once(crowd):
    old = LogisticRegression().fit(*crowd.batch())
    crowd.settle(old.coef_[0])
    return old


def retrained(crowd):
    old, batches = None, []
    for _ in range(12):
        batches.append(crowd.batch(old))
        old = LogisticRegression().fit(*map(np.concatenate, zip(*batches, strict=True)))
    return old


@pytest.mark.parametrize("past", [fitted_once, retrained])
@pytest.mark.parametrize(("ease", "speed"), [((2, 0, 0), 0.5), ((0.5, 1, 0), 1), ((1, 1, 0), 0.25)])
def test_nears_the_optimum_and_no_round_is_much_worse_than_the_old_model(past, ease, speed):
    crowd = Gamers(ease=ease, speed=speed)
    old = past(crowd)
    model = PerformativeClassifier().partial_fit(*crowd.batch(old), deployed=old)
    losses = [crowd.loss_of(model)] + [crowd.loss_of(crowd.teach(model, 1)) for _ in range(23)]
    assert crowd.above_opt(model) < 0.03
    assert max(losses) < 1.1 * crowd.loss_of(old)


def test_finds_the_reaction_of_people_who_had_settled():
    crowd, old = Gamers(ease=(1.5, 0, 0), share=0.3), ([0.4, 1, 0.5], -1.5)
    model = PerformativeClassifier().partial_fit(*crowd.settle(old[0]).batch(), deployed=old)
    line = crowd.teach(model, 11).reaction_.loc[1, 0]
    assert line["who"] == "everyone"
    assert line["per_weight_low"] < -1.5 < line["per_weight_high"] < 0


def test_says_so_if_the_models_have_not_varied_and_stops_when_they_have():
    crowd, model = Gamers(), PerformativeClassifier()
    old = fitted_once(crowd)
    with pytest.warns(DynamicsWarning, match="varied too little"):
        for _ in range(6):
            model.partial_fit(*crowd.batch(old), deployed=old)
    table = model.reaction_
    assert set(table["who"]) == {"the models have varied too little to tell"}
    assert table[["shift", "per_weight"]].isna().all(axis=None)
    assert crowd.above_opt(crowd.teach(model, 12)) < 0.03


@pytest.mark.parametrize("trees", [HistGradientBoostingClassifier, RandomForestClassifier])
def test_an_old_model_that_is_not_linear_is_approximated_with_a_note(trees):
    crowd = Gamers(ease=(1, 0, 0))
    old = trees(max_depth=3, random_state=0).fit(*crowd.batch())
    crowd.settle([1.5, 1, 0.5])  # the true log odds, which the trees have learned
    with pytest.warns(InputWarning, match=f"{trees.__name__} is not linear.*same decision on"):
        model = PerformativeClassifier().partial_fit(*crowd.batch(), deployed=old)
    assert crowd.above_opt(crowd.teach(model, 23)) < 0.03


def rule_read_from(deployed, X, y, threshold=0.5):
    """In the user's units, with the threshold taken off the intercept."""
    model = PerformativeClassifier(threshold=threshold).partial_fit(X, y, deployed=deployed)
    return np.append(*model._encoding.units.to_user(model._state.history[0].model))


def test_a_threshold_on_the_deployed_model_is_honoured():
    X, y = Gamers().batch()
    plain = LogisticRegression().fit(X, y)
    ours = PerformativeClassifier(threshold=0.1).fit(X, y)
    scaled = make_pipeline(StandardScaler(), LogisticRegression())
    for deployed in (
        FixedThresholdClassifier(plain, threshold=0.1),
        FixedThresholdClassifier(plain, threshold=0.7, response_method="decision_function"),
        FixedThresholdClassifier(scaled, threshold=0.1).fit(X, y),
        make_pipeline(StandardScaler(), TunedThresholdClassifierCV(plain, scoring="f1")).fit(X, y),
        ours,
    ):
        rule = rule_read_from(deployed, X, y)
        assert np.array_equal(X @ rule[:-1] + rule[-1] > 0, deployed.predict(X))
    expected = np.append(plain.coef_, plain.intercept_ - logit(0.1))
    pair = plain.coef_, plain.intercept_
    assert rule_read_from((*pair, 0.1), X, y) == pytest.approx(expected)
    assert rule_read_from(pair, X, y, threshold=0.1) == pytest.approx(expected)


def test_says_so_if_the_old_threshold_would_be_lost():
    X, y = Gamers().batch()
    with pytest.warns(InputWarning, match="threshold= or costs="):
        PerformativeClassifier().fit(X, y, deployed=([1, 1, 1], -1, 0.1))


def test_an_old_model_without_probabilities_keeps_its_accuracy():
    crowd, model = Gamers(ease=(0, 0, 0), share=0.3), PerformativeClassifier()
    old, test = RidgeClassifier().fit(*crowd.batch()), crowd.batch()
    model.partial_fit(*crowd.batch(), deployed=old)
    assert min(crowd.teach(model, 1).score(*test) for _ in range(5)) > old.score(*test) - 0.02


def table_of(X):
    return pd.DataFrame(X, columns=list("abc")).assign(shop=np.resize(["x", "y"], len(X)))


def columns(numbers):
    return make_column_transformer((OneHotEncoder(), ["shop"]), (numbers, list("abc")))


def test_a_deployed_pipeline_may_have_transformed_the_rows_already():
    X, y = Gamers().batch()
    old = make_pipeline(columns(StandardScaler()), LogisticRegression()).fit(table_of(X), y)
    rule = rule_read_from(old, old[:-1].transform(table_of(X)), y)
    assert rule == pytest.approx(np.append(old[-1].coef_, old[-1].intercept_))
    wrapped = FixedThresholdClassifier(old, threshold=0.1).fit(table_of(X), y)
    shifted = rule_read_from(wrapped, old[:-1].transform(table_of(X)), y)
    assert shifted == pytest.approx(rule - [0, 0, 0, 0, 0, logit(0.1)])


def test_a_deployed_scaler_is_applied_once_whether_or_not_the_rows_have_been_through_it():
    X, y = Gamers().batch()
    X = X * [10, 1000, 1] + [40, 5000, 0]
    old = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
    for rows in (X, old[0].transform(X)):
        rule = rule_read_from(old, rows, y)
        assert rows @ rule[:-1] + rule[-1] == pytest.approx(old.decision_function(X))


@pytest.mark.parametrize("numbers", ["passthrough", StandardScaler()])
def test_a_pipeline_with_a_warm_start_carries_on(numbers):
    crowd, linear = Gamers(), None
    pipeline = make_pipeline(columns(numbers), PerformativeClassifier(warm_start=True))
    for _ in range(12):
        X, y = crowd.batch(linear)
        pipeline.fit(table_of(X), y)
        *scores, intercept = pipeline.decision_function(table_of(np.eye(4, 3)).assign(shop="x"))
        linear = SimpleNamespace(coef_=[np.array(scores) - intercept], intercept_=[intercept])
    assert pipeline[-1].n_batches_ == 12 and crowd.above_opt(linear) < 0.02


def test_late_labels_work_when_each_batch_comes_with_its_model():
    crowd, waiting, model = Gamers(), [], PerformativeClassifier()
    in_force = fitted_once(crowd)
    for _ in range(24):
        waiting.append((*crowd.batch(in_force), in_force))
        if len(waiting) > 3:
            X, y, then = waiting.pop(0)
            in_force = copy.copy(model.partial_fit(X, y, deployed=then))
    assert crowd.above_opt(model) < 0.02
