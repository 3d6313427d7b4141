"""How often the 90% intervals of `reaction_` and `forecast()` hold, on random crowds.

python benchmarks/crowd_intervals.py [seed ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from crowd_family import ROUNDS, Ours, Retraining, long_term_losses, play
from crowd_kinds import ASSUMED, OTHER
from crowds import Crowd

WIDTH = 10
ASKED_AFTER = (4, 12)  # rounds
AVERAGED_ROUNDS = 6  # of retraining, as in the forecast


def holds(table, name, truth):
    low, high = table[f"{name}_low"] - 1e-9, table[f"{name}_high"] + 1e-9
    return ((low <= truth) & (truth <= high)).values


def reaction_checks(crowd, classifier, model):
    """For the features that really move, and for the others."""
    round, w = classifier.n_batches_, model[:-1]
    amounts = crowd.amounts(crowd.unmoved_scores(model, round), crowd.effect(w, round))
    reaction = classifier.reaction_
    for label in (False, True):
        own, table = amounts[crowd.y == label], reaction.loc[label]
        shift = own.mean() * crowd.push(w, round)
        if table["shift_low"].isna().all():  # too few are near the threshold
            continue
        for moves, held in zip(shift != 0, holds(table, "shift", shift), strict=True):
            yield "shift, if it moves" if moves else "shift, if it is still", held
        if shift.any() and table["speed"].notna().any():
            speed = np.average(crowd.speeds[crowd.y == label], weights=own)
            yield "speed", holds(table.dropna(subset="speed"), "speed", speed)[0]
            if crowd.law == "linear":
                strength = -own.mean() * np.diag(crowd.ease)
                for held in holds(table, "per_weight", strength)[strength != 0]:
                    yield "per_weight, if it moves", held


def checks(kind, seed):
    crowd, ours = Crowd(kind, WIDTH, seed), Ours()
    baselines = [long_term_losses(crowd, play(crowd, Retraining(n))[0]) for n in (1, ROUNDS)]
    baseline_losses = [losses[-AVERAGED_ROUNDS:].mean() for losses in baselines]
    crowd.restart()
    models = []
    for round in range(1, ASKED_AFTER[-1] + 1):
        X, y, _ = crowd.batch(models[-1] if models else None)
        models.append(ours(X, y))
        if round in ASKED_AFTER and not ours.classifier.doubt_:
            found = list(reaction_checks(crowd, ours.classifier, models[-1]))
            truth = [crowd.long_term_loss(models[-1], round), *baseline_losses]
            with warnings.catch_warnings(action="ignore"):
                forecast = ours.classifier.forecast()
            if forecast["loss"].notna().all():
                found += zip(
                    "loss of " + forecast.index, holds(forecast, "loss", truth), strict=True
                )
            crowds = "as assumed" if kind in ASSUMED else "other"
            yield from ((crowds, round, name, held) for name, held in found)


if __name__ == "__main__":
    seeds = [int(seed) for seed in sys.argv[1:]] or [9000, 9001]
    lines = [line for kind in ASSUMED | OTHER for seed in seeds for line in checks(kind, seed)]
    table = pd.DataFrame(lines, columns=["crowds", "round", "interval", "held"])
    for summary in ("mean", "count"):
        print(table.pivot_table("held", "interval", ["crowds", "round"], summary).round(2))
