import copy
import io
import json
import pickle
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
        later.setattr(saving, "FORMAT", saving.FORMAT._replace(version=saving.FORMAT.version + 1))
        model.save(path)
    assert "upgrade" in refusal()
    with pytest.raises(PerfoptError, match="cannot write"):
        model.save(path / "beneath a file")


def frame(X):
    return pd.DataFrame(X, columns=list("abc"))


def test_pickles_of_the_first_release_carry_on(tmp_path):
    """Never regenerate them either. They name that release's modules and classes."""
    expected = json.loads((FIXTURES / "pickled.json").read_text())
    models = pickle.loads((FIXTURES / "classifiers.pickle").read_bytes())
    added = {"costs": None, "threshold": None, "warm_start": False}
    assert models["unfitted"].get_params() == {"alpha": 0.02, "immutable": [1]} | added
    assert models["first_batch"].coef_[0].tolist() == expected["first_coef"]
    assert models["first_batch"].partial_fit(*Gamers().batch()).n_batches_ == 2
    old = models["fitted"]
    old.save(tmp_path / "saved")
    pickled_again = pickle.loads(pickle.dumps(old))
    for model in (old, pickled_again, PerformativeClassifier.load(tmp_path / "saved")):
        assert model.coef_[0].tolist() == expected["coef"]
        assert (model.threshold_, model.warm_start) == (0.5, False)
        per_weight = np.reshape(expected["per_weight"], (2, 3))[:, :2].ravel()  # "c" is immutable
        stated = model.reaction_.per_weight.to_numpy()
        np.testing.assert_allclose(stated[[0, 2]], per_weight[[0, 2]], atol=1e-4)  # of "a"
        low, high = model.reaction_[["per_weight_low", "per_weight_high"]].to_numpy().T
        assert np.all((low <= per_weight) & (per_weight <= high))
        np.testing.assert_allclose(model.forecast(), expected["forecast"], atol=1e-3)
        X, y = Gamers(seed=4, speed=1.0, size=200).batch(model)
        model.partial_fit(frame(X), np.where(y, "spam", "ham"))
        np.testing.assert_allclose(model.coef_[0], expected["next_coef"], atol=1e-4)


@pytest.mark.xfail(strict=True, reason="no immutable rows, and no estimate where little is known")
def test_a_pickle_of_the_first_release_gives_that_release_s_whole_table():
    expected = json.loads((FIXTURES / "pickled.json").read_text())
    model = pickle.loads((FIXTURES / "classifiers.pickle").read_bytes())["fitted"]
    np.testing.assert_allclose(model.reaction_.per_weight, expected["per_weight"], atol=1e-4)


def test_a_pickle_names_none_of_our_modules_and_resumes_exactly():
    named = set()

    class Listening(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    crowd, straight, resumed = Gamers(size=300), PerformativeClassifier(), PerformativeClassifier()
    resumed.note = "the user's own"
    for _ in range(7):
        resumed = Listening(io.BytesIO(pickle.dumps(resumed))).load()
        batch = crowd.batch(straight)
        straight.partial_fit(*batch), resumed.partial_fit(*batch)
    assert np.array_equal(resumed.coef_, straight.coef_) and resumed.note == "the user's own"
    assert {module for module in named if module.startswith("perfopt")} == {"perfopt"}


class Mine(PerformativeClassifier):
    pass


@pytest.mark.parametrize("twin_of", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize("cls", [PerformativeClassifier, Mine])
def test_a_copy_keeps_its_class_and_learns_by_itself(cls, twin_of):
    model = Gamers(size=50).teach(cls(), 2)
    twin = twin_of(model)
    assert type(twin) is cls and twin.reaction_.equals(model.reaction_)
    assert (Gamers(size=50).teach(twin, 1).n_batches_, model.n_batches_) == (3, 2)


def test_a_pickle_of_a_later_format_asks_for_an_upgrade(monkeypatch):
    model = Gamers(size=50).teach(PerformativeClassifier(), 1)
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT", saving.FORMAT._replace(version=saving.FORMAT.version + 1))
        pickled = pickle.dumps(model)
    with pytest.raises(PerfoptError, match="upgrade"):
        pickle.loads(pickled)
