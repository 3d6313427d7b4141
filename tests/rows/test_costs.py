"""`costs=` and `threshold=`, and people who step just past the threshold."""

import numpy as np
import pytest
from gaming import GAP, Gamers
from scipy.optimize import minimize
from scipy.special import logit
from scipy.stats import norm

from perfopt import DynamicsWarning, PerformativeClassifier

pytestmark = pytest.mark.filterwarnings("error::perfopt.errors.DynamicsWarning")


def rule_of(model):
    return np.append(model.coef_, model.intercept_ - logit(model.threshold_))


def cost_of(rule, costs, falls):
    """In closed form, if each class's scores fall by `falls(w)`."""
    w, (first_fall, second_fall) = rule[:-1], falls(rule[:-1])
    means = np.array([rule[-1] - first_fall, rule[-1] + w @ GAP - second_fall]) / np.linalg.norm(w)
    return (costs[0] * norm.cdf(means[0]) + costs[1] * norm.cdf(-means[1])) / 2


class Steppers(Gamers):
    """Whoever is on the `side` that is fled changes the first feature, if `reach` will do."""

    def __init__(self, reach, side=1, margin=1e-6):
        super().__init__(ease=(0, 0, 0))
        self.reach, self.side, self.margin = reach, side, margin

    def batch(self, model=None):
        X, y = super().batch()
        if hasattr(model, "coef_"):
            rule = self.side * rule_of(model)
            scores = X @ rule[:-1] + rule[-1]
            steps = (scores > 0) & (scores < self.reach * abs(rule[0]))
            X[steps, 0] -= (scores[steps] + self.margin) / rule[0]
        return X, y

    def cost(self, rule, costs):
        return cost_of(rule, costs, lambda w: [self.side * self.reach * abs(w[0])] * 2)

    def above_best(self, model, costs):
        best = minimize(self.cost, np.append(GAP, -1.75), args=(costs,), method="Nelder-Mead").fun
        return self.cost(rule_of(model), costs) / best - 1


@pytest.mark.parametrize("costs", [(1, 1), (1, 5), (3, 1)])
@pytest.mark.parametrize(("reach", "side"), [(1, 1), (2.5, 1), (1, -1)])
def test_the_cost_nears_that_of_the_best_linear_rule(costs, reach, side):
    crowd = Steppers(reach, side)
    model = crowd.teach(PerformativeClassifier(costs=costs), 12)
    assert crowd.above_best(model, costs) < 0.07


def test_people_may_step_well_past_the_threshold():
    crowd = Steppers(reach=1.5, margin=1.0)
    assert crowd.above_best(crowd.teach(PerformativeClassifier(costs=(1, 1)), 12), (1, 1)) < 0.07


@pytest.mark.parametrize("midstream", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_the_mode_of_a_skewed_score_is_no_pile(midstream, seed):
    crowd = Gamers(seed, ease=(0, 0, 0), share=0.3)
    batches = [(np.exp(0.8 * X), y) for X, y in (crowd.batch() for _ in range(22))]
    X, y = map(np.concatenate, zip(*batches[12:], strict=True))
    plain, model = (
        PerformativeClassifier(costs=(1, 10)).fit(X, y),
        PerformativeClassifier(costs=(1, 10)),
    )
    model.partial_fit(*batches[0], deployed=plain if midstream else None)
    for batch in batches[1:12]:
        model.partial_fit(*batch)
    ours, theirs = (np.mean(np.where(y, 10, 1) * (one.predict(X) != y)) for one in (model, plain))
    assert ours < 1.05 * theirs


def test_it_does_so_midstream_too_and_says_who_moves():
    crowd = Steppers(reach=2)
    old = PerformativeClassifier(threshold=0.3).fit(*crowd.batch())
    model = PerformativeClassifier(costs=(1, 1)).partial_fit(*crowd.batch(old), deployed=old)
    assert crowd.above_best(old, (1, 1)) > 0.5
    assert crowd.above_best(crowd.teach(model, 11), (1, 1)) < 0.07
    line = model.reaction_.loc[1, 0]
    assert line["who"] == "those who can cross the threshold" and line["shift_high"] < 0


@pytest.mark.parametrize("parameters", [{}, {"costs": (1, 2)}])
def test_the_forecast_declines_where_people_step(parameters):
    with pytest.warns(DynamicsWarning, match="No forecast"):
        forecast = Steppers(2).teach(PerformativeClassifier(**parameters), 8).forecast()
    assert forecast.isna().all(axis=None)


def test_the_forecast_of_the_cost_holds_where_people_move_smoothly():
    crowd, costs = Gamers(), (1, 4)
    model = crowd.teach(PerformativeClassifier(costs=costs), 10)
    line = model.forecast().loc["this model"]
    truth = cost_of(rule_of(model), costs, lambda w: [0, w @ (crowd.ease * w)])
    assert line["cost_low"] < truth < line["cost_high"] < 1.3 * truth


def test_if_nobody_reacts_the_threshold_is_that_of_bayes():
    model = Gamers(ease=(0, 0, 0)).teach(PerformativeClassifier(costs=(1, 4)), 8)
    assert model.threshold_ == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    ("parameters", "expected"), [({}, 0.5), ({"threshold": 0.1}, 0.1), ({"costs": (3, 1)}, 0.75)]
)
def test_predict_flags_above_the_threshold(parameters, expected):
    X, y = Gamers().batch()
    model = PerformativeClassifier(**parameters).fit(X, y)
    assert model.threshold_ == pytest.approx(expected)
    assert np.array_equal(model.predict(X), model.predict_proba(X)[:, 1] > expected)
    assert np.array_equal(model.coef_, PerformativeClassifier().fit(X, y).coef_)


def test_people_are_taken_to_react_to_a_fixed_threshold():
    crowd = Steppers(reach=1)
    model = crowd.teach(PerformativeClassifier(threshold=0.2), 3)
    last = model._state.history[-1]
    scores = np.vstack([group.rows for group in last.groups]) @ last.model[:-1] + last.model[-1]
    assert np.mean(np.abs(scores + 1e-6) < 1e-8) > 0.05  # the pile is where it expects one
