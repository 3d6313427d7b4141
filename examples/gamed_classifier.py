"""A simulated spam filter whose senders reword slowly. Draws gamed_classifier.png beside itself."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.linear_model import LogisticRegression

import perfopt

FEATURES = ["links", "money words", "capitals", "new sender", "recipients"]
SPAMMINESS = np.array([1.4, 1.2, 0.8, 0.9, 0.7])  # how far spam is from other mail in each
EASE = np.array([1.0, 1.5, 0.7, 0.0, 0.0])  # how far a spammer moves for a unit of weight
SPEED = 0.3  # the share of what is left of that move that is made in a month
MONTHS = 18
ROWS = 2000  # in a month
ALPHA = 0.005  # the ridge penalty


def mail(moved, size, rng):
    spam = rng.random(size) < 0.4
    rows = rng.normal(size=(size, len(FEATURES))) + np.outer(spam, SPAMMINESS + moved)
    return pd.DataFrame(rows, columns=FEATURES), np.where(spam, "spam", "ham")


# The filter that is in force today. The spammers have finished adapting to it.
old_model = LogisticRegression().fit(*mail(0, ROWS, np.random.default_rng(2)))


def long_term_accuracies(learn):
    """Of each month's model, if it were kept until the spammers had finished adapting."""
    rng, moved, accuracies = np.random.default_rng(0), -EASE * old_model.coef_[0], []
    for _ in range(MONTHS):
        model = learn(*mail(moved, ROWS, rng))
        settled = -EASE * model.coef_[0]
        moved += SPEED * (settled - moved)
        accuracies.append(model.score(*mail(settled, 50_000, np.random.default_rng(1))))
    return 100 * np.array(accuracies)


def retraining(window):
    batches = []

    def learn(X, y):
        batches.append((X, y))
        rows, labels = zip(*batches[-window:], strict=True)
        X, y = pd.concat(rows), np.concatenate(labels)
        weights = np.full(len(y), 1 / (ALPHA * len(y)))  # against its penalty of 1, this is ALPHA
        return LogisticRegression().fit(X, y, sample_weight=weights)

    return learn


model = perfopt.PerformativeClassifier(alpha=ALPHA)


def anticipating(X, y):
    is_first = not hasattr(model, "coef_")
    return model.partial_fit(X, y, deployed=old_model if is_first else None)


figure = Figure(figsize=(6.4, 3), layout="constrained")
axes = figure.subplots()
for label, learn, style in (
    ("PerformativeClassifier", anticipating, {"color": "#0072B2", "linewidth": 2.5}),
    ("Retraining on all months", retraining(MONTHS), {"color": "#D55E00", "linestyle": "--"}),
    ("Retraining on the last month", retraining(1), {"color": "#666666", "linestyle": ":"}),
    ("Keeping the old model", lambda X, y: old_model, {"color": "#AAAAAA"}),
):
    axes.plot(range(1, MONTHS + 1), long_term_accuracies(learn), label=label, **style)
axes.set(xlabel="Month", ylabel="Accuracy once spammers\nhave adapted, %", xticks=range(2, 19, 2))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False, loc="center right")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)

print(model.reaction_.loc["spam", ["who", "shift", "shift_low", "shift_high", "speed"]])
print(model.forecast())
