"""PerformativeClassifier against retraining, on every kind of crowd in crowd_kinds.py.

python benchmarks/crowd_family.py [--seeds 9000 9001 ...] [--widths 10 60] [--kinds slow ...]

With `--past once`, `all` or `last`, the first batch is collected under an old model: see PASTS.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from crowd_kinds import ASSUMED, FIELD, KINDS, OTHER
from crowds import ALPHA, PASTS, Crowd, fit
from scipy.special import logit

import perfopt

ROUNDS = 24
EARLY = 8  # a round whose loss is reported too
FAR_BEHIND = 0.02  # of OPT
LEVEL = 0.005  # of OPT: a smaller difference does not count as behind


class Retraining:
    def __init__(self, window):
        self.window, self.batches, self.model = window, [], None

    def __call__(self, X, y, weights=None, deployed=None):
        self.batches.append((X, y, np.ones(len(y)) if weights is None else weights))
        X, y, weights = map(np.concatenate, zip(*self.batches[-self.window :], strict=True))
        self.model = fit(X, y, self.batches[0][0].std(axis=0), self.model, weights)
        return self.model


class Ours:
    """It gives a rule: the model with its threshold taken off the intercept."""

    def __init__(self, **parameters):
        self.classifier, self.doubts = perfopt.PerformativeClassifier(ALPHA, **parameters), []

    def __call__(self, X, y, weights=None, deployed=None):
        pair = None if deployed is None else (deployed[:-1], deployed[-1])
        if self.classifier.costs and self.doubts:  # it knows its own model and threshold
            pair = None
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            self.classifier.partial_fit(X, y, sample_weight=weights, deployed=pair)
        self.doubts.append(self.classifier.doubt_)
        cutoff = logit(self.classifier.threshold_)
        return np.append(self.classifier.coef_, self.classifier.intercept_ - cutoff)


def play(crowd, learner, rounds=ROUNDS):
    """The model of each round, and the loss that each but the last had while it was deployed."""
    crowd.restart()
    model, models, incurred, waiting = crowd.old, [], [], []
    for _ in range(rounds + crowd.late):
        X, y, loss = crowd.batch(model)
        in_force = np.zeros(X.shape[1] + 1) if model is None and waiting else model
        waiting.append((*crowd.recorded(X, y, model), in_force if crowd.told else None))
        if len(waiting) > crowd.late:
            batch = waiting.pop(0)
            if np.ptp(batch[1].astype(int)):  # a batch of one class is of no use to anyone
                model = learner(*batch)
            models.append(model)
            incurred.append(loss)
    return np.array(models), np.array(incurred[1:])


def long_term_losses(crowd, models):
    return np.array([crowd.long_term_loss(model, round) for round, model in enumerate(models, 1)])


def contest(kind, width, seed, past=None):
    """Losses above OPT. Regret is a mean, without the first fit, which all learners share."""
    crowd = Crowd(kind, width, seed, past)
    learners = {"ours": Ours(), "last": Retraining(1), "all": Retraining(ROUNDS)}
    plays = {name: play(crowd, learner) for name, learner in learners.items()}
    losses = {name: long_term_losses(crowd, models) for name, (models, _) in plays.items()}

    def optimum(round):
        starts = [plays[name][0][-1] for name in ("ours", "all")]
        return min(crowd.optimum(starts, round), *(one[round - 1] for one in losses.values()))

    best = optimum(ROUNDS)
    changing = crowd.trouble or crowd.drift
    doubts = list(map(bool, learners["ours"].doubts))
    row = {"kind": kind, "width": width, "seed": seed, "opt": best, "doubted": any(doubts)}
    row |= {"in doubt": doubts[-1], "rounds in doubt": np.mean(doubts)}
    if past:
        old = crowd.long_term_loss(crowd.old, 1)
        row |= {f"worst {name}": own[:EARLY].max() / old - 1 for name, own in losses.items()}
    row["early"] = losses["ours"][EARLY - 1] / (optimum(EARLY) if changing else best) - 1
    for name, (_, incurred) in plays.items():
        row[f"end {name}"] = losses[name][-1] / best - 1
        row[f"regret {name}"] = losses[name][1:].mean() / best - 1
        row[f"incurred {name}"] = incurred[1:].mean() / best - 1
    return row


def summary(rows):
    """Medians over the seeds. A lead is over the better way to retrain, paired by seed."""
    table = []
    for (kind, width), runs in rows.groupby(["kind", "width"], sort=False):
        line = {"kind": kind, "features": width, "doubted": runs["doubted"].mean()}
        line |= {"round 8": runs["early"].median(), "round 24": runs["end ours"].median()}
        line |= {name: runs[f"end {name}"].median() for name in ("last", "all")}
        for score in ("end", "regret", "incurred"):
            leads = [runs[f"{score} {name}"] - runs[f"{score} ours"] for name in ("last", "all")]
            line[f"lead, {score}"] = min(lead.median() for lead in leads)
        table.append(line)
    return pd.DataFrame(table)


def totals(runs):
    behind = runs["end ours"] - runs[["end last", "end all"]].min(axis=1) > FAR_BEHIND
    print(f"far behind in {behind.sum()} of {len(runs)} runs; with no doubt at the end in:")
    print(runs[behind & ~runs["in doubt"]].filter(regex="kind|width|doubted|end").round(3))
    handled = runs[runs["kind"].isin(ASSUMED | FIELD)]
    print(f"in doubt in {handled['rounds in doubt'].mean():.1%} of the rounds of kinds as assumed")
    ends, worst = runs.filter(like="end "), runs.filter(like="worst")
    print(pd.DataFrame({"median": ends.median(), "within 3%": (ends <= 0.03).mean()}).round(4))
    if worst.size:
        print("an early model is 10% worse than the old one in:", (worst > 0.1).mean().round(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(9000, 9003))
    parser.add_argument("--widths", type=int, nargs="+", default=(10, 60))
    parser.add_argument("--kinds", nargs="+", choices=KINDS)
    parser.add_argument("--past", choices=PASTS)
    parser.add_argument("--save", help="a CSV file for every run")
    given = parser.parse_args()
    kinds = given.kinds or (ASSUMED | OTHER | FIELD if given.past else KINDS)
    cases = [(k, w, s, given.past) for k in kinds for w in given.widths for s in given.seeds]
    runs = pd.DataFrame([contest(*case) for case in cases])
    if given.save:
        runs.to_csv(given.save, index=False)
    table = summary(runs)
    print(table.to_string(index=False, float_format="{:.2%}".format))
    for lead in table.filter(like="lead"):
        print(f"{lead}: behind in {np.sum(table[lead] < -LEVEL)} of {len(table)}")
    totals(runs)
