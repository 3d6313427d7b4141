"""NetworkReaction against retraining: with curved boundaries, and where everyone games ReLUs.

python benchmarks/crowd_network.py [seed ...]
"""

import copy
import sys
import warnings

import numpy as np
import pandas as pd
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as log_loss

import perfopt

WIDTH = 8
POPULATION = 20_000
BATCH = 2000
ROUNDS = 12
STEPS = 300  # of training, in each round
WEIGHT_DECAY = 1e-3


class CurvedCrowd:
    """Each class is three blobs. The second moves four features, at their own cost and speed."""

    def network(self):
        return nn.Sequential(nn.Linear(WIDTH, 32), nn.Tanh(), nn.Linear(32, 1))

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        y = rng.random(POPULATION) < rng.uniform(0.3, 0.5)
        centres = rng.normal(size=(2, 3, WIDTH))[y.astype(int), rng.integers(3, size=POPULATION)]
        X = centres + rng.normal(size=(POPULATION, WIDTH))
        ease = (rng.permutation(WIDTH) < 4) * rng.lognormal(0, 0.5, WIDTH) * rng.uniform(0.5, 2)
        ease = np.outer(y * rng.lognormal(0, 0.3, POPULATION), ease)
        rounds = rng.uniform(1, 8) * rng.lognormal(0, 0.3, (POPULATION, 1))  # for 95% of a move
        speeds = 1 - np.exp(-3 / rounds)
        values = (X - X.mean(axis=0)) / X.std(axis=0), y, ease, speeds
        self.base, self.y, self.ease, self.speeds = (torch.tensor(one).float() for one in values)

    def settled(self, net, who=slice(None)):
        rows = self.base[who].clone().requires_grad_()
        (slopes,) = torch.autograd.grad(net(rows).sum(), rows, create_graph=True)
        return self.base[who] - self.ease[who] * slopes

    def long_term_loss(self, net):
        ridge = WEIGHT_DECAY / 2 * sum(weights.square().sum() for weights in net.parameters())
        return (log_loss(net(self.settled(net))[:, 0], self.y) + ridge).item()


class Borrowers(CurvedCrowd):
    """Skewed features and overlapping classes. Everyone moves four, or the second class does."""

    def network(self):
        return nn.Sequential(nn.Linear(WIDTH, 48), nn.ReLU(), nn.Linear(48, 1))

    def __init__(self, seed, strength, everyone=True):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(POPULATION, WIDTH)) + 0.5 * rng.normal(size=(POPULATION, 1))
        X[:, ::2] = X[:, ::2].clip(0)
        X = (X - X.mean(axis=0)) / X.std(axis=0)
        log_odds = X @ rng.normal(0, 0.5, WIDTH) + 0.5 * X[:, 0] * X[:, 1] - 1.2
        y = rng.logistic(size=POPULATION) < log_odds
        ease = strength * np.outer(y | everyone, rng.permutation(WIDTH) < 4)
        values = X, y, ease, np.full((POPULATION, 1), 0.7)
        self.base, self.y, self.ease, self.speeds = (torch.tensor(one).float() for one in values)


def train(net, rows_of, y, steps=STEPS):
    optimizer = torch.optim.Adam(net.parameters(), lr=0.02, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for who in torch.randint(len(y), (steps, 256)):
        optimizer.zero_grad()
        log_loss(net(rows_of(who))[:, 0], y[who]).backward()
        optimizer.step()
        schedule.step()


def retraining(window=ROUNDS):
    batches = []

    def learn(net, X, y):
        batches.append((X, y))
        X, y = map(torch.cat, zip(*batches[-window:], strict=True))
        train(net, lambda who: X[who], y)

    return learn


def anticipating(reaction=None):
    reaction = reaction or perfopt.NetworkReaction()

    def learn(net, X, y):
        with warnings.catch_warnings(action="ignore", category=perfopt.DynamicsWarning):
            X, y = reaction.observe(X, y, net).unmoved(net)
        train(net, lambda who: reaction.settled(net, X[who], y[who]), y)

    return learn


def play(crowd, learn, seed):
    torch.manual_seed(seed)
    net = crowd.network()
    now, losses = crowd.base, []
    for _ in range(ROUNDS):
        who = torch.randint(POPULATION, (BATCH,))
        learn(net, now[who], crowd.y[who])
        losses.append(crowd.long_term_loss(net))
        now = now + crowd.speeds * (crowd.settled(net).detach() - now)
    return np.array(losses), net


def optimum(crowd, start):
    """Long training on the whole crowd, through its true reaction."""
    net = copy.deepcopy(start)
    train(net, lambda who: crowd.settled(net, who), crowd.y, 8 * STEPS)
    return crowd.long_term_loss(net)


def contest(crowd, seed):
    """The long-term loss after the last round."""
    reaction = perfopt.NetworkReaction()
    learners = {"ours": anticipating(reaction), "last": retraining(1), "all": retraining()}
    row = {name: play(crowd, learn, seed)[0][-1] for name, learn in learners.items()}
    behind = row["ours"] / min(row["last"], row["all"]) - 1
    return row | {"behind": behind, "in doubt": bool(reaction.doubt_)}


if __name__ == "__main__":
    torch.set_num_threads(1)
    crowds = {
        "curved": CurvedCrowd,
        "everyone, mildly": lambda seed: Borrowers(seed, 0.3),
        "everyone, strongly": lambda seed: Borrowers(seed, 3),
        "one class": lambda seed: Borrowers(seed, 1, everyone=False),
    }
    seeds = [int(seed) for seed in sys.argv[1:]] or range(9000, 9005)
    runs = {(name, seed): contest(crowds[name](seed), seed) for name in crowds for seed in seeds}
    table = pd.DataFrame.from_dict(runs, orient="index")
    print(table.round(3).to_string())
    print(table.groupby(level=0, sort=False).median().round(3).to_string())
