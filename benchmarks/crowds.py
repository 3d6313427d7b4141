"""A wide random family of crowds that react to a linear classifier, with their true optima.

A crowd is a fixed population of individuals, from which each batch is drawn. Nothing here shares
code with the classifier or with the workflow's environments.
"""

import zlib

import numpy as np
from crowd_kinds import KINDS, STEPPERS
from scipy.optimize import minimize
from scipy.special import expit

ALPHA = 0.005
POPULATION = 20_000
PAST_ROUNDS = 12
# How often the old model was fitted, and on how many of the latest batches.
PASTS = {"once": (1, 1), "all": (PAST_ROUNDS, PAST_ROUNDS), "last": (PAST_ROUNDS, 1)}
SAMPLED_SHARE = 0.05  # of those refused, who get a label all the same

GATES = {  # who moves, by their score
    "everyone": lambda scores: 1,
    "likely": lambda scores: expit(2 * scores),
    "chance": lambda scores: 2 * expit(scores),
    "over": lambda scores: scores > 0,
    "near": lambda scores: np.exp(-(scores**2) / 4),
}


def log_loss(scores, y):
    wrong = np.where(y, -scores, scores)
    return np.maximum(wrong, 0) + np.log1p(np.exp(-np.abs(wrong)))


def fit(X, y, scale, start=None, weights=None):
    """The ordinary fit, by Newton's method. A model is its weights, then its intercept."""
    rows, penalty = np.column_stack([X, np.ones(len(X))]), np.append(ALPHA * scale**2, 1e-12)
    weights = np.ones(len(y)) if weights is None else weights / weights.mean()

    def loss(model):
        return np.mean(weights * log_loss(rows @ model, y)) + penalty @ model**2 / 2

    model = np.zeros(len(penalty))
    value = loss(model)
    if start is not None and loss(start) < value:
        model, value = start, loss(start)
    for _ in range(50):
        p = expit(rows @ model)
        gradient = (weights * (p - y)) @ rows / len(y) + penalty * model
        some = slice(None, None, len(y) // 4000 + 1)
        hessian = rows[some].T * (weights * p * (1 - p) + 1e-6)[some] @ rows[some] / len(p[some])
        step = np.linalg.solve(hessian + np.diag(penalty), gradient)
        if gradient @ step < 1e-7:
            break
        while (lower := loss(model - step)) > value:
            step /= 2
        model, value = model - step, lower
    return model


class Crowd:
    """These defaults, and the values that `__init__` draws, are overridden by the kind."""

    size = 2000  # of a batch
    features = "gaussian"  # see make_features
    matrix = "diagonal"  # see make_matrix
    strength = None  # of the matrix "three"
    law = "linear"  # how the move depends on the weights; see push
    who = "everyone"  # see amounts
    own_class = 1  # a multiple of the move, for the second class ...
    other_class = 0  # ... and for the first
    groups = None  # multiples of the move, one of which each person has
    drift = 0  # of a feature in a round, in its standard deviations
    path = "line"  # of the drift; see offset
    trouble = None  # an assumption of the classifier that is broken
    budget = 1.0  # of those who step past the threshold ...
    margin = 0.01  # ... and how far past it they go
    jumps = False  # whether a share of people make their whole move, and not all a share of it
    late = 0  # rounds, until a batch has its labels
    told = True  # whether a learner is told which model was in force

    def __init__(self, kind, width, seed, past=None):
        """`past` says how the model was made that is in force at the start; see `restart`."""
        self.past = past
        rng = self.rng = np.random.default_rng([zlib.crc32(kind.encode()), width, seed])
        self.share = rng.uniform(0.25, 0.55)
        self.harm = np.exp(rng.uniform(np.log(1), np.log(6)))  # to the first model's scores
        self.rounds = np.exp(rng.uniform(np.log(2), np.log(20)))  # until 95% of a move is made
        self.cost_spread, self.speed_spread = rng.uniform(0, 0.6, 2)
        vars(self).update((KINDS | STEPPERS)[kind])

        self.y = rng.random(POPULATION) < self.share
        self.base, movable = self.make_features(width)
        self.scale = self.base.std(axis=0)
        self.gap = self.base[self.y].mean(axis=0) - self.base[~self.y].mean(axis=0)
        self.first = fit(self.base, self.y, self.scale)
        self.ease = self.make_matrix(movable)
        self.costs = rng.lognormal(-(self.cost_spread**2) / 2, self.cost_spread, POPULATION)
        self.costs = rng.choice(self.groups, POPULATION) if self.groups else self.costs
        self.costs = self.costs * np.where(self.y, self.own_class, self.other_class)
        rounds = self.rounds * rng.lognormal(0, self.speed_spread, POPULATION)
        self.speeds = 1 - np.exp(-3 / (rounds + 1e-9))
        slopes = self.drift * rng.normal(size=len(self.scale))
        self.trend = slopes * (rng.random(len(movable)) < 0.5)
        self.walk = rng.normal(size=(100, len(movable))).cumsum(axis=0)
        self.restart()

    def make_features(self, width):
        rng, y = self.rng, self.y[:, None]
        if self.features == "cyffers":
            self.y = rng.random(POPULATION) < 0.5
            noise = rng.choice([0.15, 0.275, 0.5]) * rng.normal(size=(POPULATION, 7))
            return noise + self.y[:, None] * [1, 2, 0.5, 0.5, 0, 0, 0], np.arange(7) < 2
        loadings = rng.normal(size=(3, width)) * (1 if self.features == "correlated" else 0.3)
        X = rng.normal(size=(POPULATION, width)) + rng.normal(size=(POPULATION, 3)) @ loadings
        if self.features == "heavy":
            X = X / np.sqrt(rng.chisquare(4, (POPULATION, 1)) / 4)
        gap = rng.normal(size=width)
        X = X * np.where(y, rng.uniform(0.8, 1.25, width), 1)
        X += y * gap * rng.uniform(1.5, 3) / np.linalg.norm(gap)
        movable = rng.permutation(width) < round(width * rng.uniform(0.3, 0.7))
        if self.features == "heavy":
            X[:, ::3] = np.exp(X[:, ::3].clip(-8, 8) / 2)
        if self.features == "categories":
            still = np.flatnonzero(~movable)
            X[:, still[:3]] = X[:, still[:3]].argmax(axis=1)[:, None] == np.arange(3)
            X[:, still[3::2]] = X[:, still[3::2]] > 1.2
        return (X - X.mean(axis=0)) / X.std(axis=0), movable

    def make_matrix(self, movable):
        rng, width, w = self.rng, len(movable), self.first[:-1]
        if self.features == "cyffers":
            return np.diag([0.1, 3, 0, 0, 0, 0, 0])
        if self.matrix == "three":
            return self.strength * np.diag(rng.permutation(width) < 3)
        ease = np.diag(movable * rng.lognormal(0, 0.6, width))
        if self.matrix == "full":
            root = np.eye(width) + 0.7 * rng.normal(size=(width, width)) / np.sqrt(movable.sum())
            ease = np.sqrt(ease) @ root @ ease @ root.T @ np.sqrt(ease)
        if self.matrix == "low_rank":
            levers = rng.normal(size=(width, 3))
            ease = levers @ levers.T
        if self.matrix == "dragged":
            drag = np.eye(width)
            for driver in np.flatnonzero(movable):
                drag[rng.choice(np.flatnonzero(~movable)), driver] = rng.uniform(-0.8, 0.8)
            ease = drag @ ease
        return ease * self.harm / abs(w @ ease @ w)

    def push(self, w, round):
        """Everyone's settled move is a multiple of this vector."""
        push, usual = -self.ease @ w, self.ease @ self.first[:-1]
        if self.trouble == "tricks" and round >= 10:
            return -np.roll(np.diag(self.ease), 1) * w
        if self.trouble == "stops" and round >= 10:
            return 0 * push
        if self.law == "imitation":
            return -0.8 * self.gap * (np.diag(self.ease) > 0)
        if self.law == "normalised":
            return push * np.linalg.norm(usual) / np.sqrt(push @ push + 1e-6)
        if self.law == "sign":
            return np.tanh(-w / 0.01) * np.diag(self.ease) * np.abs(self.first[:-1]).mean() / 2
        if self.law == "saturating":
            most = np.abs(usual).max() / 3
            return most * np.tanh(push / most)
        return push

    def effect(self, w, round):
        """All that a person needs to know of the push: what it does to a score, and its length."""
        push = self.push(w, round)
        return np.array([w @ push, np.linalg.norm(push)])

    def amounts(self, scores, effect):
        """Each person's multiple of the push, from their score before moving."""
        amounts, fall = self.costs, 1e-12 - effect[0]
        if self.law == "capped":
            most = np.linalg.norm(self.ease @ self.first[:-1]) / 2
            return np.minimum(amounts, most / (effect[1] + 1e-12))
        if self.who == "just_enough":
            # Moving the score by s costs s²/(w·ease·w), and passing is worth the person's budget.
            affordable = (scores + 0.1) ** 2 < 1.5 * fall * amounts
            return (scores > 0) * affordable * (scores + 0.1) / fall
        if self.who == "steps":  # the same, with a margin that does not depend on the scale
            way = scores + self.margin * np.sqrt(fall)
            return (scores > 0) * (way**2 < self.budget * fall * amounts) * way / fall
        if self.who == "scatter":
            return 1.5 * amounts * np.where(np.arange(POPULATION) % 3, 1, -1)
        return amounts * GATES[self.who](scores)

    def present(self, scores, shifts, round):
        """Each person's probability of coming, and of having the label 1."""
        y, come = self.y.astype(float), np.ones(POPULATION)
        if self.trouble == "labels":
            y = y * np.exp(-np.abs(shifts) / 2)
        if self.trouble == "shift" and round >= 8:
            come = np.where(self.y, 0.4, 1)
        if self.trouble == "small_shift" and round >= 5:
            come = np.where(self.y, 1.35, 1)
        if self.trouble == "passing_shift" and 5 <= round < 9:
            come = np.where(self.y, 2, 1)
        if self.trouble == "shares":
            come = np.where(self.y, np.exp(0.2 * np.sin(2.4 * round)), 1)
        if self.trouble == "leave":
            come = 1 - 0.8 * expit(2 * scores)
        if self.trouble == "wronged":
            wrong = expit(2 * np.where(self.y, -scores, scores))
            come = 1 - 0.9 * wrong
            come /= np.where(self.y, come[self.y].mean(), come[~self.y].mean())
        return come / come.sum(), y

    def offset(self, round):
        """What time alone has done to the rows."""
        if self.trouble == "meaning" and round >= 10:
            return np.outer(self.y, np.roll(self.first[:-1], 1) - self.first[:-1])
        paths = {"line": round, "walk": self.walk[round], "seasons": 6 * np.sin(round * np.pi / 6)}
        return self.trend * paths[self.path]

    def unmoved_scores(self, model, round):
        return self.base @ model[:-1] + self.offset(round) @ model[:-1] + model[-1]

    def loss(self, scores, shifts, model, round):
        come, y = self.present(scores, shifts, round)
        ridge = ALPHA / 2 * np.sum((model[:-1] * self.scale) ** 2)
        return come @ (log_loss(scores, False) - y * scores) + ridge

    def long_term_loss(self, model, round):
        scores, effect = self.unmoved_scores(model, round), self.effect(model[:-1], round)
        shifts = self.amounts(scores, effect) * effect[0]
        return self.loss(scores + shifts, shifts, model, round)

    def optimum(self, starts, round):
        """The lowest long-term loss that a search from each start finds."""
        if self.matrix == "three" and self.other_class and not self.groups:
            return self.long_term_loss(self.absorbed(), round)
        step = 1e-5 if self.who == "everyone" else 0.05  # a threshold makes the loss a staircase

        def with_gradient(model):
            w = model[:-1]
            scores, effect = self.unmoved_scores(model, round), self.effect(w, round)
            come, _ = self.present(scores, 0 * scores, round)

            def losses(scores, effect):
                return log_loss(scores + self.amounts(scores, effect) * effect[0], self.y)

            def slope(by_score, by_effect):
                up, down = (losses(scores + s * by_score, effect + s * by_effect) for s in (1, -1))
                return come * (up - down) / 2

            slopes, nudges = slope(step, 0) / step, step * effect + 1e-12
            gradient = slopes @ self.base + slopes.sum() * self.offset(round)
            by_effect = [slope(0, nudge).sum() for nudge in np.diag(nudges)] / nudges
            nearby = [self.effect(one, round) for one in w + 1e-6 * np.eye(len(w))]
            gradient += (nearby - effect) / 1e-6 @ by_effect + ALPHA * self.scale**2 * w
            return self.long_term_loss(model, round), np.append(gradient, slopes.sum())

        options = {"maxfun": 60, "ftol": 1e-5}
        found = [
            minimize(with_gradient, start, jac=True, method="L-BFGS-B", options=options).fun
            for start in starts
        ]
        return min(found)

    def absorbed(self):
        """Where everyone shifts alike, the intercept undoes it."""
        w = self.first[:-1]
        return np.append(w, self.first[-1] + w @ self.ease @ w)

    def restart(self):
        self.moved, self.round = np.zeros(self.base.shape, dtype=np.float32), 0
        self.draws = np.random.default_rng(int(self.share * 1e9) + int(self.harm * 1e6))
        self.old = None
        if self.past:
            self.live_through(*PASTS[self.past])

    def live_through(self, fits, window):
        """The time before the first batch, in which nothing drifts and no trouble has begun."""
        batches = []
        for round in range(PAST_ROUNDS):
            self.round = -1
            batches.append(self.batch(self.old)[:2])
            if round < fits:
                X, y = map(np.concatenate, zip(*batches[-window:], strict=True))
                self.old = fit(X, y, self.scale)
        if fits == 1:
            self.moved = self.goals(self.old).astype(np.float32)
        self.round = -1

    def goals(self, model):
        w, scores = model[:-1], self.unmoved_scores(model, 0)
        return np.outer(self.amounts(scores, self.effect(w, 0)), self.push(w, 0))

    def recorded(self, X, y, model):
        """The rows, labels and weights that reach the learner, of a batch under `model`."""
        weights = np.ones(len(y))
        if self.trouble == "wild" and self.round == 2:
            X[0, np.argmax(np.abs(self.first[:-1]))] = 99999
        if self.trouble in ("accepted", "sampled", "cured") and model is not None:
            refused = X @ model[:-1] + model[-1] > 0
            is_sampled = self.trouble == "sampled" or (self.trouble == "cured" and self.round >= 8)
            chosen = is_sampled & (self.draws.random(len(y)) < SAMPLED_SHARE)
            weights[refused] = chosen[refused] / SAMPLED_SHARE
        return X[weights > 0], y[weights > 0], weights[weights > 0]

    def batch(self, model=None):
        """The next round's rows, and the loss that the deployed model has in that round."""
        come, y, loss = None, self.y, np.nan
        if model is None:
            self.round = 0
        else:
            self.round += 1
            w, scores = model[:-1], self.unmoved_scores(model, self.round)
            amounts = self.amounts(scores, self.effect(w, self.round))
            push = self.push(w, self.round)
            speeds = self.draws.random(POPULATION) < self.speeds if self.jumps else self.speeds
            self.moved *= (1 - speeds).astype(np.float32)[:, None]
            self.moved += np.outer((speeds * amounts).astype(np.float32), push.astype("f"))
            shifts = self.moved @ w.astype(np.float32)
            scores = scores + shifts
            come, y = self.present(scores, shifts, self.round)
            loss = self.loss(scores, shifts, model, self.round)
        chosen = self.draws.choice(POPULATION, self.size, p=come)
        offset = np.broadcast_to(self.offset(self.round), self.base.shape)[chosen]
        rows = self.base[chosen] + self.moved[chosen] + offset
        return rows, self.draws.random(self.size) < y[chosen], loss
