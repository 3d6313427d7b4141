"""With `costs=`, against people who step just past the threshold, and whether `forecast()` holds.

python benchmarks/crowd_costs.py [--seeds 9000 9001 ...] [--widths 3 10] [--past once]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from crowd_family import Ours, Retraining, play
from crowd_kinds import STEPPERS
from crowds import PASTS, Crowd
from scipy.optimize import minimize
from scipy.special import expit

ROUNDS = 12
COSTS = ((1, 1), (1, 5), (4, 1))  # seeds take turns


def long_term_cost(crowd, rule, costs):
    scores, effect = crowd.unmoved_scores(rule, 0), crowd.effect(rule[:-1], 0)
    flagged = scores + crowd.amounts(scores, effect) * effect[0] > 0
    return np.mean(costs[0] * (flagged & ~crowd.y) + costs[1] * (~flagged & crowd.y))


def least_cost(crowd, costs, starts):
    """Of any linear rule. A row stays flagged if its score is beyond the person's reach."""
    reach = (np.sqrt(crowd.budget * crowd.costs) - crowd.margin).clip(0)

    def smoothed(rule):
        w = rule[:-1]
        scores = crowd.base @ w + rule[-1]
        flagged = expit((scores - reach * np.sqrt(w @ crowd.ease @ w)) / (0.03 * scores.std()))
        return np.mean(np.where(crowd.y, costs[1] * (1 - flagged), costs[0] * flagged))

    found = [minimize(smoothed, start, options={"maxiter": 40}).x for start in starts]
    return min(long_term_cost(crowd, rule, costs) for rule in (*found, *starts))


def at_threshold(learner, costs):
    """Retraining, which flags above the probability at which both mistakes cost the same."""

    def learn(*batch):
        model = learner(*batch)
        return np.append(model[:-1], model[-1] - np.log(costs[0] / costs[1]))

    return learn


def contest(kind, width, seed, past=None):
    crowd, costs = Crowd(kind, width, seed, past), COSTS[seed % len(COSTS)]
    ours, plain = Ours(costs=costs), Ours()
    learners = {"ours": ours, "no costs": at_threshold(plain, (1, 1))}
    learners |= {"last": at_threshold(Retraining(1), costs)}
    learners |= {"all": at_threshold(Retraining(ROUNDS), costs)}
    rules = {name: play(crowd, learner, ROUNDS)[0][-1] for name, learner in learners.items()}
    found = {name: long_term_cost(crowd, rule, costs) for name, rule in rules.items()}
    best = least_cost(crowd, costs, [rules["ours"], crowd.first])
    row = {"kind": kind} | {name: cost / best - 1 for name, cost in found.items()}

    with warnings.catch_warnings(action="ignore"):
        cost = ours.classifier.forecast().iloc[0]
        accuracy = plain.classifier.forecast().iloc[0]["accuracy"]
    holds = cost["cost_low"] <= found["ours"] <= cost["cost_high"]
    row["cost holds"] = np.nan if np.isnan(cost["cost"]) else float(holds)
    row["accuracy off"] = abs(accuracy - 1 + long_term_cost(crowd, rules["no costs"], (1, 1)))
    return row | {"doubted": bool(ours.doubts[-1])}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(9000, 9003))
    parser.add_argument("--widths", type=int, nargs="+", default=(3, 10))
    parser.add_argument("--past", choices=PASTS)
    given = parser.parse_args()
    cases = [(k, w, s, given.past) for k in STEPPERS for w in given.widths for s in given.seeds]
    runs = pd.DataFrame([contest(*case) for case in cases])
    table = runs.groupby("kind", sort=False)[["ours", "no costs", "last", "all"]].median()
    table["worst"] = runs.groupby("kind")["ours"].max()
    print(table.to_string(float_format="{:.1%}".format))
    print(f"within 7%: {np.sum(runs['ours'] <= 0.07)} of {len(runs)}")
    print(f"in doubt at the end: {runs['doubted'].sum()}")
    held, off = runs["cost holds"].dropna(), runs["accuracy off"].dropna()
    print(f"the cost's interval is given in {len(held)}, and holds in {held.sum():.0f}")
    print(f"without costs, an accuracy is given in {len(off)}, and is off by:")
    print(off.describe()[["50%", "max"]].round(3).to_string())
