"""What the classifier learns and says, against crowds whose truth is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from crowd_family import contest
from gaming import ALPHA, Gamers
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from perfopt import DynamicsWarning, PerformativeClassifier
from perfopt.rows import history

pytestmark = pytest.mark.filterwarnings("error::perfopt.errors.DynamicsWarning")


def ordinary(X, y, weights=None):
    total = len(y) if weights is None else weights.sum()
    steps = make_pipeline(StandardScaler(), LogisticRegression(C=1 / ALPHA / total, tol=1e-10))
    return steps.fit(
        X, y, standardscaler__sample_weight=weights, logisticregression__sample_weight=weights
    )


@pytest.fixture(scope="module")
def taught():
    crowd = Gamers()
    return crowd, crowd.teach(PerformativeClassifier(), 10)


def test_fit_starts_afresh_and_is_the_ordinary_fit_in_the_users_units():
    X, y = (crowd := Gamers()).batch()
    X, weights = X * [1e3, 1, 1e-3] + 50, crowd.rng.uniform(0, 3, len(y))
    model = crowd.teach(PerformativeClassifier(), 3).fit(X, y, weights)
    expected = ordinary(X, y, weights)
    assert model.n_batches_ == 1
    assert X @ model.coef_[0] + model.intercept_ == pytest.approx(
        expected.decision_function(X), abs=1e-4
    )
    assert model.predict_proba(X) == pytest.approx(expected.predict_proba(X), abs=1e-4)


@pytest.mark.parametrize("speed", [1.0, 0.5, 0.15])
@pytest.mark.parametrize("seed", range(2))
def test_nears_the_optimum_and_goes_on_improving(speed, seed):
    crowd, model = Gamers(seed, speed=speed), PerformativeClassifier()
    assert crowd.above_opt(crowd.teach(model, 1)) > 1
    assert crowd.above_opt(crowd.teach(model, 7)) < 0.03
    assert crowd.above_opt(crowd.teach(model, 16)) < 0.005


def test_costs_nothing_when_nobody_reacts():
    crowd = Gamers(ease=(0, 0, 0))
    model = crowd.teach(PerformativeClassifier(), 8)
    assert crowd.above_opt(model) < 0.002
    assert set(model.reaction_["who"]) == {"nobody"}


@pytest.mark.parametrize("kind", ["dragged", "flagged", "both_classes", "brown_gradual"])
def test_is_level_with_retraining_or_ahead_in_the_median(kind):
    found = pd.DataFrame(contest(kind, 10, seed) for seed in range(3)).median(numeric_only=True)
    for score in ("end", "regret"):
        assert found[f"{score} ours"] < min(found[f"{score} last"], found[f"{score} all"]) + 0.005


def test_the_table_says_who_moves_what_how_far_and_how_fast(taught):
    table = taught[1].reaction_
    moving = table.loc[1, 0]
    assert (moving["who"], table.loc[0, 0]["who"]) == ("everyone", "nobody")
    assert -2.7 < moving["per_weight_low"] < -2 < moving["per_weight_high"] < -1.3
    assert 0.35 < moving["speed_low"] < 0.5 < moving["speed_high"] < 0.65
    assert table["shift"].drop((1, 0)).abs().max() < 0.05


def test_the_table_is_of_the_present_model_and_gives_no_noise_as_an_estimate(taught):
    crowd, model = taught
    table, truth = model.reaction_, -crowd.ease[0] * model.coef_[0, 0]
    assert table.loc[(1, 0), "shift_low"] < truth < table.loc[(1, 0), "shift_high"] < 0
    others = table.drop((1, 0))
    assert set(others["who"]) == {"nobody"} and not others[["shift", "per_weight"]].any(axis=None)


def test_long_names_leave_the_whole_figure_in_its_frame():
    crowd, model = Gamers(size=300), PerformativeClassifier()
    names = [f"NUMBER_OF_WARNING_MEMOS_WHEN_WORKING_MONTH_{n}" for n in range(3)]
    for _ in range(3):
        X, y = crowd.batch(model)
        model.partial_fit(pd.DataFrame(X, columns=names), y)
    (figure := model.plot_reaction()).draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert drawn.x0 >= 0 and drawn.x1 <= figure.get_figwidth()
    assert len({label.get_text() for label in figure.axes[0].get_yticklabels()}) == 3


def test_the_forecast_matches_the_truth_and_real_retraining(taught):
    crowd, model = taught
    retrained, other_crowd, losses = PerformativeClassifier(), Gamers(1), []
    for _ in range(24):
        losses.append(other_crowd.loss_of(retrained.fit(*other_crowd.batch(retrained))))
    forecast = model.forecast()["loss"]
    assert forecast["this model"] == pytest.approx(crowd.loss_of(model), rel=0.02)
    assert forecast["retraining on the last batch"] == pytest.approx(np.mean(losses[-6:]), rel=0.05)


def test_nothing_is_claimed_from_one_batch():
    model = Gamers().teach(PerformativeClassifier(), 1)
    with pytest.warns(DynamicsWarning, match="no batch has shown"):
        assert model.forecast().isna().all(axis=None)
    assert set(model.reaction_["who"]) == {"unknown"}
    assert "Not to be relied on" in model.plot_reaction().get_suptitle()


def test_names_labels_and_units_do_not_change_the_model():
    crowd, plain, named = Gamers(), PerformativeClassifier(), PerformativeClassifier()
    columns, units = ["$a$", "b", "c"], np.array([2.0**20, 1, 2.0**-20])
    for _ in range(4):
        X, y = crowd.batch(plain)
        plain.partial_fit(X, y)
        named.partial_fit(pd.DataFrame(X * units, columns=columns), np.where(y, "spam", "ham"))
    assert named.coef_ * units == pytest.approx(plain.coef_, abs=1e-3)
    shift = named.reaction_.loc["spam", "shift"]
    assert shift["$a$"] / units[0] == pytest.approx(plain.reaction_.loc[(1, 0), "shift"], rel=1e-3)
    (axes,) = named.plot_reaction().axes
    assert axes.get_yticklabels()[0].get_text() == r"\$a\$"


def test_a_feature_that_cannot_be_changed_gets_no_reaction():
    model = Gamers().teach(PerformativeClassifier(immutable=[1, 2]), 4)
    assert model.reaction_.index.tolist() == [(0, 0), (1, 0)]
    for one in model._state.settled_loss(ALPHA).classes:
        assert not one.reaction.fit.matrix[1:].any()


def test_a_year_of_retraining_gives_the_benefit_at_once():
    crowd, model, theirs = Gamers(), PerformativeClassifier(), None
    pair = PerformativeClassifier()
    for _ in range(12):
        X, y = crowd.batch(pair)
        model.partial_fit(X, y, deployed=theirs)
        theirs, _ = ordinary(X, y), pair.fit(X, y)
    assert crowd.above_opt(model) < 0.01 < 0.05 < crowd.above_opt(pair)


def test_says_so_when_the_gaming_stops_and_learns_again():
    crowd = Gamers(speed=1.0)
    model, crowd.ease = crowd.teach(PerformativeClassifier(), 10), np.zeros(3)
    with pytest.warns(DynamicsWarning, match="batch 11 contradicted"):
        crowd.teach(model, 1)
    assert model.reaction_["shift_low"].isna().all()
    with warnings.catch_warnings(action="ignore"):
        assert crowd.above_opt(crowd.teach(model, 10)) < 0.02


@pytest.mark.parametrize("who", ["flagged", "wronged"])
def test_is_not_rewarded_for_driving_people_away(who):
    """Those who leave flatter the loss on the rest, the more so as the model is harsher."""
    crowd, model = Gamers(ease=(0, 0, 0), size=4000), PerformativeClassifier()
    crowd.teach(model, 1)
    with pytest.warns(DynamicsWarning, match="leaving"):
        for _ in range(10):
            X, y = crowd.batch()
            scores = model.decision_function(X) * (1 if who == "flagged" else 1 - 2 * y)
            stay = crowd.rng.random(len(y)) > 0.8 * expit(2 * scores)
            model.partial_fit(X[stay], y[stay])
    assert np.abs(model.coef_).max() <= np.abs(ordinary(X[stay], y[stay])[-1].coef_).max()


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 3000)
    monkeypatch.setattr(history, "EARLY_BATCHES", 4)
    monkeypatch.setattr(history, "LATE_BATCHES", 4)
    crowd = Gamers()
    kept = (model := crowd.teach(PerformativeClassifier(), 12))._state.history
    assert len(kept) == 8 and sum(len(one.rows) for batch in kept for one in batch.groups) <= 3000
    assert model.n_batches_ == 12 and crowd.above_opt(model) < 0.01
