"""A wide random family of crowds that react to a linear classifier, with their true optima.

A crowd is a fixed population of individuals, from which each batch is drawn. Nothing here shares
code with the classifier or with the workflow's environments.
"""

import zlib

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

ALPHA = 0.005
POPULATION = 20_000

# Each kind overrides some of the defaults of Crowd. The first group reacts as the method assumes.
ASSUMED = {
    "one_class": {},
    "at_once": {"rounds": 0},
    "slow": {"rounds": 30},
    "own_cost_and_speed": {"cost_spread": 0.7, "speed_spread": 0.8},
    "categories": {"features": "categories"},
    "dragged": {"matrix": "dragged"},
    "both_classes": {"other_class": 0.4},
    "flagged": {"who": "likely"},
    "barely_visible": {"harm": 0.15},
    "overwhelming": {"harm": 25},
    "drift": {"drift": 0.02},
    "rare_class": {"share": 0.06},
    "nobody": {"harm": 0},
}
OTHER = {
    "over_threshold": {"who": "over", "other_class": 1},
    "near_threshold": {"who": "near"},
    "just_enough": {"who": "just_enough"},
    "just_enough_all": {"who": "just_enough", "other_class": 1},
    "capped": {"law": "capped"},
    "saturating": {"law": "saturating"},
    "normalised": {"law": "normalised"},
    "sign": {"law": "sign"},
    "full_costs": {"matrix": "full"},
    "two_speeds": {"speed_spread": 1.5},
    "heavy_tails": {"features": "heavy"},
    "correlated": {"features": "correlated"},
    "small_batches": {"size": 200},
    "drift_alone": {"harm": 0, "drift": 0.02},
}
EVERYONE = {"other_class": 1, "cost_spread": 0, "speed_spread": 0, "matrix": "three", "rounds": 0}
FIELD = {
    "perdomo_1": EVERYONE | {"strength": 1},
    "perdomo_100": EVERYONE | {"strength": 100},
    "brown_gradual": EVERYONE | {"strength": 100, "rounds": -3 / np.log(0.3)},
    "brown_groups": EVERYONE | {"strength": 1, "groups": (1, 25, 75)},
    "cyffers": EVERYONE | {"other_class": 0, "features": "cyffers", "size": 1000},
}
BROKEN = {
    "labels_improve": {"trouble": "labels"},
    "label_shift": {"trouble": "shift"},
    "flagged_leave": {"trouble": "leave", "harm": 0},
    "game_and_leave": {"trouble": "leave"},
    "wronged_leave": {"trouble": "wronged", "harm": 0},
    "new_meaning": {"trouble": "meaning", "harm": 0},
    "random_moves": {"who": "scatter"},
}
KINDS = ASSUMED | OTHER | FIELD | BROKEN


def log_loss(scores, y):
    return np.logaddexp(0, np.where(y, -scores, scores))


def fit(X, y, scale, start=None):
    """The ordinary fit, by Newton's method. A model is its weights, then its intercept."""
    rows, penalty = np.column_stack([X, np.ones(len(X))]), np.append(ALPHA * scale**2, 1e-12)

    def loss(model):
        return log_loss(rows @ model, y).mean() + penalty @ model**2 / 2

    model = np.zeros(len(penalty))
    value = loss(model)
    if start is not None and loss(start) < value:
        model, value = start, loss(start)
    for _ in range(50):
        p = expit(rows @ model)
        gradient = (p - y) @ rows / len(y) + penalty * model
        some = slice(None, None, len(y) // 4000 + 1)
        hessian = rows[some].T * (p * (1 - p) + 1e-6)[some] @ rows[some] / len(p[some])
        step = np.linalg.solve(hessian + np.diag(penalty), gradient)
        if gradient @ step < 1e-7:
            break
        while (lower := loss(model - step)) > value:
            step /= 2
        model, value = model - step, lower
    return model


class Crowd:
    size, other_class, drift, strength, groups, trouble = 2000, 0, 0, None, None, None
    features, matrix, who, law = "gaussian", "diagonal", "everyone", "linear"

    def __init__(self, kind, width, seed):
        rng = self.rng = np.random.default_rng([zlib.crc32(kind.encode()), width, seed])
        self.share = rng.uniform(0.25, 0.55)
        self.harm = np.exp(rng.uniform(np.log(1), np.log(6)))  # to the first model's scores
        self.rounds = np.exp(rng.uniform(np.log(2), np.log(20)))  # until 95% of a move is made
        self.cost_spread, self.speed_spread = rng.uniform(0, 0.6, 2)
        vars(self).update(KINDS[kind])

        self.y = rng.random(POPULATION) < self.share
        self.base, movable = self.make_features(width)
        self.scale = self.base.std(axis=0)
        self.first = fit(self.base, self.y, self.scale)
        self.ease = self.make_matrix(movable)
        self.costs = rng.lognormal(-(self.cost_spread**2) / 2, self.cost_spread, POPULATION)
        self.costs = rng.choice(self.groups, POPULATION) if self.groups else self.costs
        self.costs = self.costs * np.where(self.y, 1, self.other_class)
        rounds = self.rounds * rng.lognormal(0, self.speed_spread, POPULATION)
        self.speeds = 1 - np.exp(-3 / (rounds + 1e-9))
        self.trend = (
            self.drift * rng.normal(size=len(self.scale)) * (rng.random(len(movable)) < 0.5)
        )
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
        if self.matrix == "dragged":
            drag = np.eye(width)
            for driver in np.flatnonzero(movable):
                drag[rng.choice(np.flatnonzero(~movable)), driver] = rng.uniform(-0.8, 0.8)
            ease = drag @ ease
        return ease * self.harm / abs(w @ ease @ w)

    def response(self, model):
        """The settled move, as each person's multiple of one vector."""
        w, usual = model[:-1], self.ease @ self.first[:-1]
        push, amounts = -self.ease @ w, self.costs
        if self.law == "normalised":
            push = push * np.linalg.norm(usual) / np.sqrt(push @ push + 1e-6)
        if self.law == "sign":
            push = np.tanh(-w / 0.01) * np.diag(self.ease) * np.abs(self.first[:-1]).mean() / 2
        if self.law == "saturating":
            most = np.abs(usual).max() / 3
            push = most * np.tanh(push / most)
        if self.law == "capped":
            most = np.linalg.norm(usual) / 2
            amounts = np.minimum(amounts, most / (np.linalg.norm(push) + 1e-12))
        if self.who == "everyone":
            return amounts, push
        scores = self.base @ w + model[-1]
        if self.who == "just_enough":
            # Moving the score by s costs s²/(w·ease·w), and passing is worth the person's budget.
            shift = -w @ push + 1e-12
            affordable = (scores + 0.1) ** 2 < 1.5 * shift * amounts
            return (scores > 0) * affordable * (scores + 0.1) / shift, push
        if self.who == "scatter":
            return 1.5 * amounts * np.where(np.arange(POPULATION) % 3, 1, -1), push
        gates = {"likely": expit(2 * scores), "over": scores > 0, "near": np.exp(-(scores**2) / 4)}
        return amounts * gates[self.who], push

    def present(self, scores, shifts, round):
        """Each person's chance to come, and to have the label 1."""
        y, come = self.y.astype(float), np.ones(POPULATION)
        if self.trouble == "labels":
            y = y * np.exp(-np.abs(shifts) / 2)
        if self.trouble == "shift" and round >= 8:
            come = np.where(self.y, 0.4, 1)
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
        return self.trend * round

    def settled_scores(self, model, round):
        amounts, push = self.response(model)
        shifts = amounts * (push @ model[:-1])
        return self.base @ model[:-1] + self.offset(round) @ model[:-1] + model[-1] + shifts, shifts

    def loss(self, scores, shifts, model, round):
        come, y = self.present(scores, shifts, round)
        ridge = ALPHA / 2 * np.sum((model[:-1] * self.scale) ** 2)
        return come @ (np.logaddexp(0, scores) - y * scores) + ridge

    def long_term_loss(self, model, round):
        return self.loss(*self.settled_scores(model, round), model, round)

    def optimum(self, starts, round):
        """The lowest long-term loss that a search from each start finds."""
        if self.matrix == "three" and self.other_class and not self.groups:
            return self.long_term_loss(self.absorbed(), round)

        def with_gradient(model):
            if self.who != "everyone" or self.law == "capped":
                return self.smoothed_gradient(model, round)
            # Everyone's score is linear in the model but for one number, w·push.
            scores, shifts = self.settled_scores(model, round)
            slopes = (expit(scores) - self.y) / POPULATION
            steps = 1e-6 * np.eye(len(model))[:-1]
            reach = [self.response(m)[1] @ m[:-1] for m in (model, *(model + steps))]
            gradient = slopes @ self.base + slopes.sum() * self.offset(round)
            gradient += slopes @ self.costs * (np.array(reach[1:]) - reach[0]) / 1e-6
            gradient += ALPHA * self.scale**2 * model[:-1]
            return self.loss(scores, shifts, model, round), np.append(gradient, slopes.sum())

        found = [
            minimize(with_gradient, start, jac=True, method="L-BFGS-B", options={"maxfun": 40}).fun
            for start in starts
        ]
        return min(found)

    def smoothed_gradient(self, model, round):
        """Differences over wide steps, since a threshold makes the loss a staircase."""
        steps = 0.02 * np.eye(len(model))
        ups, downs = (
            [self.long_term_loss(model + s, round) for s in way] for way in (steps, -steps)
        )
        return self.long_term_loss(model, round), (np.array(ups) - downs) / 0.04

    def absorbed(self):
        """Where everyone shifts alike, the intercept undoes it."""
        w = self.first[:-1]
        return np.append(w, self.first[-1] + w @ self.ease @ w)

    def restart(self):
        self.moved, self.round = np.zeros(self.base.shape, dtype=np.float32), 0
        self.draws = np.random.default_rng(int(self.share * 1e9) + int(self.harm * 1e6))

    def batch(self, model=None):
        """The next round's rows, and the loss that the deployed model has in that round."""
        come, y, loss = None, self.y, np.nan
        if model is not None:
            self.round += 1
            amounts, push = self.response(model)
            self.moved *= (1 - self.speeds).astype(np.float32)[:, None]
            self.moved += np.outer((self.speeds * amounts).astype(np.float32), push.astype("f"))
            w = model[:-1]
            shifts = self.moved @ w.astype(np.float32)
            scores = self.base @ w + self.offset(self.round) @ w + model[-1] + shifts
            come, y = self.present(scores, shifts, self.round)
            loss = self.loss(scores, shifts, model, self.round)
        chosen = self.draws.choice(POPULATION, self.size, p=come)
        offset = np.broadcast_to(self.offset(self.round), self.base.shape)[chosen]
        rows = self.base[chosen] + self.moved[chosen] + offset
        return rows, self.draws.random(self.size) < y[chosen], loss
