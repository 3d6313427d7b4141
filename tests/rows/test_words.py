"""Sparse rows, and text."""

import pickle
import tracemalloc

import numpy as np
import pytest
from crowd_words import Mail, Ours, Retraining, contest, losses
from gaming import Gamers
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from perfopt import DynamicsWarning, InputWarning, PerformativeClassifier
from perfopt.rows import history, words


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("source", [Gamers, Mail])
def test_sparse_rows_give_the_model_that_dense_ones_do(kind, source):
    crowd, dense, ours = source(0), PerformativeClassifier(), PerformativeClassifier()
    for _ in range(3):
        X, y = crowd.batch()
        X = X.toarray() if sparse.issparse(X) else X
        dense.partial_fit(X, y), ours.partial_fit(kind(X), y)
    assert ours.decision_function(kind(X)) == pytest.approx(dense.decision_function(X), abs=1e-3)


@pytest.mark.parametrize("cells", [10**7, 100_000], ids=["all_kept", "one_batch_kept"])
def test_where_nobody_reacts_each_batch_helps_as_it_does_retraining(cells, monkeypatch):
    monkeypatch.setattr(words, "SOLVER", words.SOLVER._replace(most_cells=cells))
    learner = Ours()
    ours, theirs = (losses(Mail(0, 1000), one, 6) for one in (learner, Retraining(6)))
    assert np.all(np.diff(ours) < 0) and np.all(ours < 1.02 * theirs)
    assert learner.classifier._encoding.words.kept.rows.nnz <= cells


def test_a_second_wide_batch_leaves_no_fewer_rows_than_the_first(monkeypatch):
    monkeypatch.setattr(history, "MOST_CELLS", 1500)
    kept = Gamers().teach(PerformativeClassifier(), 2)._state.history
    assert sum(len(group.rows) for batch in kept for group in batch.groups) == 2000


@pytest.mark.parametrize("reaction", ["worst_three", "thinning", "counts"])
def test_is_level_with_retraining_or_ahead_when_spammers_react(reaction):
    assert contest(0, 500, reaction, 2000)["behind"] < 0.02


@pytest.mark.long
def test_a_large_vocabulary_is_never_made_dense():
    mail, model = Mail(0, 20_000, rows=30_000), PerformativeClassifier()
    old = LogisticRegression().fit(*mail.batch())
    tracemalloc.start()
    for round in range(4):
        model.partial_fit(*mail.batch(), deployed=None if round else old)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500e6


@pytest.mark.filterwarnings("ignore:Retraining plainly")
def test_the_table_lists_the_words_that_changed_and_there_is_no_forecast():
    mail, model = Mail(0, reaction="worst_three"), PerformativeClassifier()
    weights = model.partial_fit(*mail.batch()).coef_[0]
    table = model.partial_fit(*mail.batch(weights)).reaction_
    changed = table[table["who"] == "changed since the first batch"]
    assert changed["shift"].idxmax() == (True, np.argmin(weights))
    assert set(changed.index.get_level_values("class")) == {True}
    assert model.plot_reaction().axes[0].get_yticklabels()[0].get_text() == str(np.argmin(weights))
    with pytest.warns(DynamicsWarning, match="No forecast"):
        assert model.forecast().isna().all(axis=None)


def test_a_wild_count_is_left_out():
    X, y = Mail(0).batch()
    X = X.tolil()
    X[7, 20] = 99999
    with pytest.warns(InputWarning, match="column 20 holds 99999 at position 7"):
        PerformativeClassifier().fit(X, y)


def texts(mail):
    X, y = mail.batch()
    return [" ".join(f"w{word}" for word in row) for row in X.tolil().rows], y


def test_a_pipeline_from_texts_carries_on():
    mail = Mail(0)
    steps = HashingVectorizer(n_features=4096), PerformativeClassifier(warm_start=True)
    pipeline = make_pipeline(*steps)
    for _ in range(3):
        pipeline.fit(*texts(mail))
    assert pipeline[-1].n_batches_ == 3 and pipeline.score(*texts(mail)) > 0.9


@pytest.mark.parametrize("most", [None, 400])
def test_a_vocabulary_that_is_fitted_again_is_refused(most):
    mail = Mail(0, 5000)
    steps = TfidfVectorizer(max_features=most), PerformativeClassifier(warm_start=True)
    pipeline = make_pipeline(*steps).fit(*texts(mail))
    with pytest.raises(ValueError, match="FrozenEstimator"):
        pipeline.fit(*texts(mail))


def test_resumes_exactly(tmp_path):
    mail, straight = Mail(0, reaction="counts"), PerformativeClassifier(costs=(1, 3))
    straight.partial_fit(*mail.batch()).partial_fit(*mail.batch(straight.coef_[0]))
    straight.save(tmp_path / "saved")
    twins = PerformativeClassifier.load(tmp_path / "saved"), pickle.loads(pickle.dumps(straight))
    batch = mail.batch(straight.coef_[0])
    straight.partial_fit(*batch)
    for twin in twins:
        assert twin.partial_fit(*batch).get_params() == straight.get_params()
        assert np.array_equal(twin.coef_, straight.coef_) and twin.threshold_ == straight.threshold_
