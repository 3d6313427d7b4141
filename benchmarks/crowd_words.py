"""PerformativeClassifier on sparse rows of words, beside retraining; and its time and memory.

python benchmarks/crowd_words.py [seed ...]
python benchmarks/crowd_words.py speed
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from crowds import ALPHA, log_loss
from scipy import sparse
from sklearn.linear_model import LogisticRegression

import perfopt

ROUNDS = 12
TEST_ROWS = 20_000
REACTIONS = ("nobody", "worst_three", "thinning", "counts")
COUNTS = 3  # columns of ordinary numbers, after the words


class Mail:
    """Messages of about 60 words from a Zipf distribution, which spam tilts."""

    def __init__(self, seed, vocabulary=500, reaction="nobody", rows=2000):
        self.rng, self.reaction, self.rows = np.random.default_rng(seed), reaction, rows
        common = 1 / (np.arange(vocabulary) + 10)
        tilts = self.rng.normal(0, 0.7, vocabulary) * (self.rng.random(vocabulary) < 0.4)
        self.rates = [rates / rates.sum() for rates in (common, common * np.exp(tilts))]

    def batch(self, coef=None, size=None, rng=None):
        size, rng = size or self.rows, rng or self.rng
        spam, vocabulary = rng.random(size) < 0.4, len(self.rates[0])
        words = np.empty((size, 60), np.int32)
        for label, rates in enumerate(self.rates):
            words[spam == label] = rng.choice(vocabulary, (np.sum(spam == label), 60), p=rates)
        words.sort(axis=1)
        present = np.diff(words, axis=1, prepend=-1) > 0
        if coef is not None:
            self.reword(words, present, spam, coef[:vocabulary], rng)
        places = np.nonzero(present)[0].astype(np.int32), words[present]
        X = sparse.csr_array((np.ones(present.sum()), places), shape=(size, vocabulary)).minimum(1)
        if self.reaction == "counts":  # spammers change the first of these, and no word
            counts = rng.normal(size=(size, COUNTS)) + spam[:, None]
            counts[spam, 0] -= 0 if coef is None else 2 * coef[vocabulary]
            X = sparse.hstack([X, sparse.csr_array(counts)], format="csr")
        return X, spam

    def reword(self, words, present, spam, weights, rng):
        if self.reaction == "thinning":  # the more a word counts, the likelier it is dropped
            present &= ~spam[:, None] | (rng.random(words.shape) < np.exp(-weights[words]))
        if self.reaction == "worst_three":  # and the most innocent word takes the place of one
            worst = np.argsort(np.where(present, -weights[words], np.inf), axis=1)[spam, :3]
            rows = np.flatnonzero(spam)
            present[rows[:, None], worst[:, 1:]] = False
            words[rows, worst[:, 0]] = np.argmin(weights)

    def long_term_loss(self, model):
        """Without the ridge. People react at once."""
        X, y = self.batch(model[:-1], TEST_ROWS, np.random.default_rng(0))
        return log_loss(X @ model[:-1] + model[-1], y).mean()


class Retraining:
    """With the classifier's ridge: standardised, but no word as if it were in under 1% of rows."""

    def __init__(self, window):
        self.window, self.batches = window, []

    def __call__(self, X, y):
        self.batches.append((X, y))
        first = self.batches[0][0]
        scale = np.sqrt(np.maximum(first.power(2).mean(axis=0) - first.mean(axis=0) ** 2, 0.01))
        rows, labels = zip(*self.batches[-self.window :], strict=True)
        X, y = sparse.vstack(rows) @ sparse.diags_array(1 / scale), np.concatenate(labels)
        fitted = LogisticRegression(C=1 / ALPHA / len(y), max_iter=500).fit(X, y)
        return np.append(fitted.coef_ / scale, fitted.intercept_)


class Ours:
    def __init__(self):
        self.classifier, self.doubts = perfopt.PerformativeClassifier(ALPHA), 0

    def __call__(self, X, y):
        with warnings.catch_warnings(action="ignore", category=perfopt.DynamicsWarning):
            self.doubts += bool(self.classifier.partial_fit(X, y).doubt_)
        return np.append(self.classifier.coef_, self.classifier.intercept_)


def losses(mail, learner, rounds=ROUNDS):
    models = [learner(*mail.batch())]
    for _ in range(rounds - 1):
        models.append(learner(*mail.batch(models[-1][:-1])))
    return np.array([mail.long_term_loss(model) for model in models])


def contest(seed, vocabulary, reaction, rows):
    learners = {"ours": Ours(), "last": Retraining(1), "all": Retraining(ROUNDS)}
    found = {n: losses(Mail(seed, vocabulary, reaction, rows), one) for n, one in learners.items()}
    row = {"words": vocabulary, "rows": rows, "reaction": reaction}
    row |= {name: own[-1] for name, own in found.items()}
    row["behind"] = row["ours"] / min(row["last"], row["all"]) - 1
    row["worst rise"] = np.max(found["ours"][1:] / found["ours"][:-1] - 1)
    return row | {"doubts": learners["ours"].doubts}


def speed():
    mail, ours, coef, lines = Mail(0, 20_000, "worst_three", 30_000), Ours(), None, []
    for _ in range(24):
        X, y = mail.batch(coef)
        began = time.perf_counter()
        coef = ours(X, y)[:-1]
        between = time.perf_counter()
        LogisticRegression().fit(X, y)
        lines.append((between - began, time.perf_counter() - between))
    table = pd.DataFrame(lines, columns=["s", "scikit-learn's s"])
    table["ratio"] = table["s"] / table["scikit-learn's s"]
    print(table.agg(["median", "max"]).round(2))
    print(
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB for the whole process"
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        sys.exit(speed())
    seeds = [int(seed) for seed in sys.argv[1:]] or range(9000, 9003)
    cases = [(500, reaction, 2000) for reaction in REACTIONS]
    cases += [(1000, "nobody", 30_000), (20_000, "nobody", 30_000), (20_000, "worst_three", 30_000)]
    runs = pd.DataFrame([contest(seed, *case) for case in cases for seed in seeds])
    how = dict.fromkeys(("ours", "last", "all"), "median")
    how |= dict.fromkeys(("behind", "worst rise", "doubts"), "max")
    print(runs.groupby(["words", "rows", "reaction"], sort=False).agg(how).round(3).to_string())
