"""A batch that is refused says why, and changes nothing."""

import pickle

import numpy as np
import pandas as pd
import pytest
from gaming import Gamers
from sklearn.svm import SVC

from perfopt import PerfoptError, PerformativeClassifier

ROWS, LABELS = Gamers(size=200).batch()
X, Y = pd.DataFrame(ROWS, columns=list("abc")), np.where(LABELS, "spam", "ham")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"y": ["ham"] * 200}, "only one class"),
        ({"sample_weight": LABELS}, "only one class"),
        ({"y": np.where(LABELS, "Spam", "ham")}, "'Spam', but the classes are"),
        ({"y": Y[1:]}, "inconsistent"),
        ({"X": X.mask(X > 2)}, "NaN"),
        ({"X": X.assign(b=np.inf)}, "infinity"),
        ({"X": X.assign(b="high")}, "column 'b' holds 'high'.*ColumnTransformer"),
        ({"X": X.assign(b=pd.Timestamp("2024-11-01"))}, "column 'b' holds dates"),
        ({"X": X.rename(columns={"b": "d"})}, "feature names"),
        ({"X": X[list("bac")]}, "same order"),
        ({"X": X[list("ab")]}, "missing"),
        ({"X": X[:0], "y": Y[:0]}, "0 sample"),
        ({"sample_weight": -np.ones(200)}, "sample_weight"),
        ({"classes": ["ham", "eggs"]}, "classes"),
        ({"deployed": ([1, 2], 0)}, "deployed.*3 features"),
        ({"deployed": "last"}, "deployed"),
        ({"deployed": ([1, 2, 3], 0, 5)}, "deployed.threshold.*between 0 and 1"),
        ({"deployed": SVC()}, "deployed.*not fitted"),
        ({"deployed": SVC().fit(ROWS[:, :2], Y)}, "deployed.*cannot score these rows"),
    ],
)
def test_a_bad_batch(given, message):
    model = PerformativeClassifier().partial_fit(X, Y).partial_fit(X, Y)
    before = pickle.dumps(model)
    with pytest.raises(PerfoptError, match=message):
        model.partial_fit(**{"X": X, "y": Y} | given)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"alpha": -1}, "alpha"),
        ({"immutable": ["d"]}, "immutable"),
        ({"immutable": 3}, "0 to 2"),
        *(({"costs": bad}, "costs.*two numbers") for bad in (5, "15", (1, 0), (1, np.nan), (1,))),
        *(({"threshold": bad}, "threshold.*between") for bad in (0, 1, "0.5", np.nan)),
        ({"costs": (1, 5), "threshold": 0.2}, "only one of the two"),
    ],
)
def test_a_bad_parameter(parameters, message):
    model = PerformativeClassifier(**parameters)
    with pytest.raises(PerfoptError, match=message):
        model.partial_fit(X, Y)
    assert vars(model).keys() == {"alpha", "immutable", "costs", "threshold", "warm_start"}
