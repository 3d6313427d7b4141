import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gaming import Gamers

from perfopt import PerfoptError, PerformativeClassifier
from perfopt.rows import saving

FIXTURES = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("labels", [[0, 1], [False, True], ["häm", "spam"], [-1.0, 1.0]])
@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.Categorical])
def test_resumes_exactly_from_any_round(labels, kind, tmp_path):
    crowd, path = Gamers(size=300), tmp_path / "saved"
    straight, resumed = (PerformativeClassifier(0.01, immutable=["c"]) for _ in "ab")
    for _ in range(4):
        X, y = crowd.batch(straight)
        for model in (straight, resumed):
            model.partial_fit(pd.DataFrame(X, columns=list("abc")), kind([labels[i] for i in y]))
        resumed.save(path)
        resumed = PerformativeClassifier.load(path)
    assert resumed.get_params() == straight.get_params()
    assert np.array_equal(resumed.coef_, straight.coef_)
    assert resumed.classes_.tolist() == labels and resumed.reaction_.equals(straight.reaction_)


def test_a_file_of_version_1_still_resumes():
    """Never regenerate it: users have such files. It is of six rounds with such a crowd."""
    expected = json.loads((FIXTURES / "expected.json").read_text())
    model = PerformativeClassifier.load(FIXTURES / "classifier.npz")
    assert model.coef_[0] == pytest.approx(expected["coef"])
    assert model.intercept_ == pytest.approx(expected["intercept"])
    assert (model.n_batches_, model.immutable) == (6, ["c"])
    assert model.reaction_.loc[("spam", "a"), "per_weight"] == pytest.approx(-2, abs=0.4)
    crowd = Gamers(seed=1, speed=1.0, size=200)
    for _ in range(3):
        X, y = crowd.batch(model)
        model.partial_fit(pd.DataFrame(X, columns=list("abc")), np.where(y, "spam", "ham"))
    assert model.doubt_ is None and crowd.above_opt(model) < 0.02


def test_unusable_files_are_explained(tmp_path, monkeypatch):
    model, path = Gamers(size=50).teach(PerformativeClassifier(), 2), tmp_path / "saved.npz"

    def refusal():
        with pytest.raises(PerfoptError, match=r"saved\.npz") as caught:
            PerformativeClassifier.load(path)
        return str(caught.value)

    assert "Check the path" in refusal()
    model.save(path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 997):
        path.write_bytes(whole[:length])
        assert "damaged" in refusal()
    np.savez(path, header=np.array([{"pickled": 1}]))
    assert "damaged" in refusal()
    with monkeypatch.context() as later:
        later.setattr(saving, "VERSION", saving.VERSION + 1)
        model.save(path)
    assert "upgrade" in refusal()
    with pytest.raises(PerfoptError, match="cannot write"):
        model.save(path / "beneath a file")
